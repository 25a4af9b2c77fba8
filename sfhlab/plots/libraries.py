"""What depends on the choice of stellar library."""

from matplotlib.figure import Figure

from sfhlab.plots.histories import cumulative
from sfhlab.plots.style import COLOURS, Sheet, panel
from sfhlab.summaries.fitted import Fitted
from sfhlab.support.errors import InputError


def libraries(result: Fitted) -> Figure:
    """Each library's ages, their combination and its two intervals; and the cumulative history."""
    if not result.libraries:
        raise InputError('This fit has one library. Fit again with library="all".')
    figure, table = Sheet((10.5, 3.3), layout="constrained"), result.by_library()
    *axes, right = figure.subplots(1, 3, width_ratios=(1, 1, 1.5))
    colours = [*COLOURS[1 : 1 + len(result.libraries)], "k", COLOURS[0], "0.5"]
    for ax, name in zip(axes, ("main", "median"), strict=True):
        ages = table[[f"{name}_age_myr{end}" for end in ("", "_lo", "_hi")]].to_numpy()
        unit, scale = ("Gyr", 1000) if ages.max() > 2000 else ("Myr", 1)
        for row, (age, lo, hi) in enumerate(ages / scale):
            panel(ax, result.label).plot([lo, hi], [row, row], "|-", color=colours[row])
            ax.plot(age, row, "o", color=colours[row], ms=4)
        ax.set_yticks(range(len(table)), table["library"] if ax is axes[0] else [""] * len(table))
        ax.set(xlabel=f"{name.capitalize()} age ({unit})", ylim=(len(table) - 0.5, -0.5))
    cumulative(result, ax=right)
    return figure
