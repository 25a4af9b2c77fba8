"""The bursts: how many there are, and the time, width and mass of each."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from sfhlab.plots.histories import looks_back
from sfhlab.plots.style import (
    COLOURS,
    Sheet,
    Spelled,
    figure_of,
    label_ages,
    legend,
    panel,
    power_of_ten,
)
from sfhlab.summaries.bursts import quantities
from sfhlab.support.errors import InputError
from sfhlab.tables.fitted import Fitted

LABELS = {
    "time_myr": "Time",
    "width_myr": "Width",
    "fraction": "Mass fraction",
    "mh": "[M/H] (dex)",
}


def p_bursts(result: Fitted, *, ax: Axes | None = None) -> Figure:
    """The posterior of the number of episodes, beside that of bursts.

    Parameters
    ----------
    result : Result
        A fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Bars of probability against number.

    Examples
    --------
    >>> plots.p_bursts(result)
    """
    ax, table, events = panel(ax, result.label), result.p_bursts(), result.p_episodes()
    ax.bar(events["episodes"] - 0.2, events["probability"], 0.4, color=COLOURS[0], label="episodes")
    ax.bar(
        table["bursts"] + 0.2, table["probability"], 0.4, label="bursts, M",
        facecolor="w", edgecolor=COLOURS[1], hatch="////",
    )  # fmt: skip
    most = int(table["bursts"][table["probability"] >= 0.005].max())
    if (table["probability"] - table["visible"]).abs().max() > 0.02:
        shown = table[:most]
        look = {"color": COLOURS[4], "ms": 4, "label": "bursts with stars"}
        ax.plot(shown["bursts"] + 0.2, shown["visible"], "o", **look)
    legend(ax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Number", ylabel="Posterior probability")
    highest = max(table[["probability", "visible"]].max(axis=None), events["probability"].max())
    ax.set(xlim=(0.4, max(most, 3) + 0.6), ylim=(0, 1.05 * highest))
    ax.set_xticks([1, *(tick for tick in ax.get_xticks() if 1.5 < tick <= max(most, 3))])
    return figure_of(ax)


def _bulk(values: np.ndarray) -> np.ndarray:
    """The range of some draws, without a long thin tail."""
    least, lo, hi, most = np.quantile(values, [0.002, 0.1, 0.9, 0.998])
    return np.clip([least, most], lo - 1.5 * (hi - lo), hi + 1.5 * (hi - lo))


def _density(values: np.ndarray, span: np.ndarray, log: bool) -> tuple[np.ndarray, np.ndarray]:
    """A histogram with a peak of 1, per unit of the axis, in bins that resolve the peak."""
    lo, hi = span[0] - 1e-9 * abs(span[0]), span[1] + 1e-9
    ordered, quarter = np.sort(values), max(len(values) // 4, 1)
    core = np.min(ordered[quarter:] - ordered[:-quarter], initial=hi - lo) + 1e-9
    bins = 30 if log else int(np.clip(3 * (hi - lo) / core, 30, 150))
    counts, edges = np.histogram(values, (np.geomspace if log else np.linspace)(lo, hi, bins + 1))
    return counts / counts.max(), edges


def marginals(
    result: Fitted,
    quantity: str = "time_myr",
    m: int | None = None,
    *,
    relabel: str = "stars",
    ax: Axes | None = None,
) -> Figure:
    """Each burst's posterior of one quantity, a row each.

    Parameters
    ----------
    result : Result
        A fit.
    quantity : {"time_myr", "width_myr", "fraction", "mh"}
        What to show.
    m : int, optional
        The number of bursts. By default, the most probable.
    relabel : {"stars", "stephens", "time", "map"}
        How bursts are matched across draws: by their stars; or, as in the paper, by their
        parameters, in order of time, or to the draw of highest posterior density.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Histograms that each peak at the same height.

    Examples
    --------
    >>> plots.marginals(result, "width_myr")
    """
    labelled = result.labelled(m, relabel=relabel)
    if quantity not in (known := [name for name in quantities(labelled) if name in LABELS]):
        raise InputError(f"There is no quantity {quantity!r}. Use {', '.join(known)}.")
    draws = getattr(labelled, quantities(labelled)[quantity])[0]
    ax, count = panel(ax, result.label, (4.6, _height(draws.shape[1]))), draws.shape[1]
    limits, middles = np.transpose(list(map(_bulk, draws.T))), np.median(draws, axis=0)
    log = quantity == "width_myr" or (quantity != "mh" and limits.max() > 30 * middles.min())
    if log:  # times and fractions reach zero, and a log axis cannot
        limits = limits.clip(middles.min() / 5)
    for k, values in enumerate(draws.T):
        density, edges = _density(values, limits[:, k], log)
        colour = COLOURS[k % len(COLOURS)]
        ax.stairs(
            k + 1 + 0.85 * density, edges, baseline=k + 1, fill=True, color=colour, alpha=0.75
        )
        ax.axhline(k + 1, color="0.85", lw=0.5, zorder=0)
    if log:
        ax.set(xscale="log", xlim=(limits.min() / 1.2, 1.2 * limits.max()))
    elif quantity == "fraction":
        ax.set_xlim(-0.03, min(1.03, 1.2 * limits.max()))
    ax.set(
        xlabel=LABELS[quantity], ylabel="Burst", ylim=(0.9, count + 1), yticks=range(1, count + 1)
    )
    if count == 1:
        ax.set(ylabel="Posterior density", ylim=(1, 2), yticks=[])
    if quantity.endswith("_myr"):
        label_ages(ax, LABELS[quantity])
    elif log:
        ax.xaxis.set(major_formatter=Spelled(power_of_ten), minor_formatter=NullFormatter())
    if quantity == "time_myr" and looks_back(result):
        ax.invert_xaxis()
    return figure_of(ax)


def _height(count: int) -> float:
    return max(3.2, 1 + 0.24 * count)


def bursts(result: Fitted, m: int | None = None, *, relabel: str = "stars") -> Figure:
    """The `marginals` of every quantity, side by side.

    Parameters
    ----------
    result : Result
        A fit.
    m : int, optional
        The number of bursts. By default, the most probable.
    relabel : {"stars", "stephens", "time", "map"}
        How bursts are matched across draws: by their stars; or, as in the paper, by their
        parameters, in order of time, or to the draw of highest posterior density.

    Returns
    -------
    matplotlib.figure.Figure
        Panels of time and width (Myr or Gyr), mass fraction and any [M/H].

    Examples
    --------
    >>> plots.bursts(result)
    """
    shown = [name for name in quantities(result.posterior) if name in LABELS]
    shown = [name for name in shown if name != "fraction" or (m or result.n_bursts) > 1]
    figure = Sheet((10, _height(m or result.n_bursts)), layout="constrained")
    for quantity, ax in zip(shown, figure.subplots(1, len(shown)), strict=True):
        marginals(result, quantity, m, relabel=relabel, ax=ax)
        ax.label_outer()
    return figure
