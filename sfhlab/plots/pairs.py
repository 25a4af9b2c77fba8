"""The corner plot of the quoted parameters."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sfhlab.plots.style import COLOURS, PER_YEAR, SOLAR_MASS, SUPERSCRIPTS, Sheet, panel
from sfhlab.summaries import episodes
from sfhlab.summaries.names import heading, split_region
from sfhlab.support.errors import InputError
from sfhlab.tables.fitted import Fitted

MOST = 4  # parameters by default: each panel costs a twentieth of a second
PANEL, MARGIN, EDGE = 1.4, 0.95, 0.35  # inches
SYMBOLS = {"Msun/yr": f"{SOLAR_MASS} {PER_YEAR}", "Msun": SOLAR_MASS, "A_V": "Aᵥ"}
SYMBOLS |= {"t50": "t₅₀", "t90": "t₉₀"}


def _default_names(result: Fitted) -> list[str]:
    """The quoted ages, then the free parameters and the mass, as far as there is room."""
    names = list(result.quoted()["name"])
    own = [name for name in names if split_region(name)[1]]  # they take what room is left
    names = [name for name in names if name not in own]
    peaks = [name for name in names if name.endswith("_peak_myr")]
    names = [name for name in names if not name.startswith("episode_")]
    if len(peaks) > 1:
        names = peaks + names[1:]  # in place of the main age
    elif not result.is_galaxy and not result._has_one_age:
        names = ["t50_myr", "t90_myr", *(x for x in names[1:] if x not in ("t50_myr", "t90_myr"))]
    if len(names) > MOST and not result.is_galaxy:
        names.remove("mass_formed_msun")
    return (names + own)[:MOST]


def _scaled(name: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    """A label and values whose ticks are short: in Gyr, or with a power of ten in the unit."""
    label, size = heading(name), np.quantile(np.abs(values), 0.9) or 1.0
    if "(Myr" in label and size > 1000:
        label, values = label.replace("(Myr", "(Gyr"), values / 1000
    elif "(Msun" in label and not 0.1 < size < 1e4:
        power = math.floor(math.log10(size))
        label = label.replace("(", f"(10{str(power).translate(SUPERSCRIPTS)} ")
        values = values / 10.0**power
    label = label if name in ("t50_myr", "t90_myr") else label[0].upper() + label[1:]
    head, joint, tail = label.partition(" in ") if split_region(name)[1] else (label, "", "")
    for plain, symbol in SYMBOLS.items():
        head = head.replace(plain, symbol)
    label = head + joint + tail
    return label.replace(" (", "\n(") if len(label) > 18 else label, values


def _range(values: np.ndarray) -> tuple[float, float]:
    lo, hi = np.quantile(values, [0.005, 0.995])
    pad = 0.1 * (hi - lo) or 0.01 * abs(hi) or 1.0
    if lo == hi:
        return lo - pad, hi + pad
    return max(lo - pad, values.min()), min(hi + pad, values.max())


def corner(result: Fitted, names: Sequence[str] | None = None) -> Figure:
    """A corner plot of the quoted parameters, by corner.py.

    Parameters
    ----------
    result : Result
        A fit.
    names : sequence of str, optional
        Any variables of `Result.to_arviz`. By default up to four of `Result.quoted`: a
        cluster's ages with its free distance, extinction and [M/H], or a galaxy's t50, t90,
        mass and recent rate.

    Returns
    -------
    matplotlib.figure.Figure
        Histograms with the 16th, 50th and 84th percentiles, and contours that hold 68% and
        95%. Ages are the draws' own, without the error of the models' age scale.

    Raises
    ------
    InputError
        If a name is unknown.

    Examples
    --------
    >>> plots.corner(result, ["t50_myr", "mass_formed_msun"])
    """
    from corner import corner as draw

    known = result._per_draw(episodes.DRAWS)
    known |= {name.replace("/", "_"): x for name, x in known.items()}  # as `to_arviz` has them
    names = [names] if isinstance(names, str) else names
    names = _default_names(result) if names is None else names
    if not names or set(names) - set(known):
        raise InputError(f"Cannot plot {list(names)}. Choose from {', '.join(known)}.")
    values = np.column_stack([known[name] for name in names])
    values = values[np.isfinite(values).all(axis=1)]
    values = np.tile(values, (-(-len(names) // len(values)), 1))  # corner wants a draw a parameter
    labels, columns = zip(*map(_scaled, names, values.T), strict=True)
    count = len(names)
    side = MARGIN + PANEL * max(count, 2) + EDGE
    figure = Sheet((side, side))
    figure.set_layout_engine("none")  # corner places the panels itself
    axes = figure.subplots(count, count, squeeze=False)
    for ax in axes[np.tril_indices(count)]:
        panel(ax, result.label if ax is axes[0, 0] else "").tick_params(top=False, right=False)
        ax.locator_params(nbins=3)  # corner labels every default tick before it sets its own
    draw(
        np.column_stack(columns), fig=figure, labels=labels, range=list(map(_range, columns)),
        color=COLOURS[0], quantiles=[0.16, 0.5, 0.84], levels=[0.68, 0.95], smooth=1.0,
        plot_datapoints=False, fill_contours=True, no_fill_contours=True, max_n_ticks=4,
        contour_kwargs={"linewidths": 0.8}, label_kwargs={"size": 9, "parse_math": False},
        hist_kwargs={"linewidth": 1.2}, labelpad=0.05 if count > 1 else -0.15, quiet=True,
    )  # fmt: skip
    for ax in axes[np.triu_indices(count, 1)]:
        ax.remove()
    for ax in figure.axes:
        for line in ax.lines:
            line.set(linewidth=0.7, color="0.3")
        for axis in (ax.xaxis, ax.yaxis):
            if hasattr(formatter := axis.get_major_formatter(), "set_useOffset"):
                formatter.set_useOffset(False)
    figure.subplots_adjust(MARGIN / side, MARGIN / side, 1 - EDGE / side, 1 - EDGE / side)
    return figure
