"""What depends on the choice of stellar library."""

from matplotlib.figure import Figure

from sfhlab.plots.histories import cumulative, looks_back
from sfhlab.plots.style import COLOURS, Sheet, panel
from sfhlab.support.errors import InputError
from sfhlab.tables.fitted import Fitted


def libraries(result: Fitted) -> Figure:
    """What depends on the stellar library.

    Parameters
    ----------
    result : Result
        A fit with `library="all"`.

    Returns
    -------
    matplotlib.figure.Figure
        Each library's ages, their combination and its two intervals; and the cumulative
        history.

    Raises
    ------
    InputError
        If the fit has one library.

    Examples
    --------
    >>> plots.libraries(result)
    """
    if not result.libraries:
        raise InputError('This fit has one library. Fit again with library="all".')
    figure, table = Sheet((10.5, 3.3), layout="constrained"), result.by_library()
    colours = [*COLOURS[1 : 1 + len(result.libraries)], "k", COLOURS[0], "0.5"]
    titles = {"main_age_myr": "Main age", "median_age_myr": "Median age"}
    if result.is_galaxy:
        del titles["main_age_myr"]
    *axes, right = figure.subplots(1, len(titles) + 1, width_ratios=[1] * len(titles) + [1.5])
    for ax, name in zip(axes, titles, strict=True):
        ages = table[[name + end for end in ("_median", "_p16", "_p84")]].to_numpy()
        unit, scale = ("Gyr", 1000) if ages.max() > 2000 else ("Myr", 1)
        for row, (age, lo, hi) in enumerate(ages / scale):
            panel(ax, result.label).plot([lo, hi], [row, row], "|-", color=colours[row])
            ax.plot(age, row, "o", color=colours[row], ms=4)
        ax.set_yticks(range(len(table)), table["library"] if ax is axes[0] else [""] * len(table))
        ax.set(xlabel=f"{titles[name]} ({unit})", ylim=(len(table) - 0.5, -0.5))
        ax.xaxis.set_inverted(looks_back(result))
    cumulative(result, ax=right)
    return figure
