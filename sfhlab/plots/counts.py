"""The bursts: how many there are, and the time, width and mass of each."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sfhlab.plots.style import COLOURS, Sheet, figure_of, legend, panel
from sfhlab.summaries.bursts import QUANTITIES
from sfhlab.summaries.fitted import Fitted
from sfhlab.support.errors import InputError

LABELS = {"time_myr": "Time (Myr)", "width_myr": "Width (Myr)", "fraction": "Mass fraction"}


def p_bursts(result: Fitted, *, ax: Axes | None = None) -> Figure:
    """The posterior probability of the number of bursts, beside that of episodes."""
    ax, table, events = panel(ax, result.label), result.p_bursts(), result.p_episodes()
    ax.bar(table["bursts"] - 0.2, table["probability"], 0.4, color=COLOURS[0], label="bursts, $M$")
    ax.bar(
        events["episodes"] + 0.2, events["probability"], 0.4, label="episodes",
        facecolor="w", edgecolor=COLOURS[1], hatch="////",
    )  # fmt: skip
    if (table["probability"] - table["visible"]).abs().max() > 0.02:
        ax.plot(
            table["bursts"] - 0.2,
            table["visible"],
            "o",
            color=COLOURS[4],
            ms=4,
            label="bursts with stars",
        )
    legend(ax, loc="upper right")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Number", ylabel="Posterior probability")
    highest = max(table[["probability", "visible"]].max(axis=None), events["probability"].max())
    ax.set(xlim=(0.4, len(table) + 0.6), ylim=(0, 1.35 * highest))
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(1, 1.35 * highest)])
    return figure_of(ax)


def _density(values: np.ndarray, span: np.ndarray, log: bool) -> tuple[np.ndarray, np.ndarray]:
    """A histogram with a peak of 1, in bins that resolve the peak however long the tails are."""
    lo, hi = span[0] * (1 - 1e-9), span[1] + 1e-9
    ordered, quarter = np.sort(values), max(len(values) // 4, 1)
    core = np.min(ordered[quarter:] - ordered[:-quarter], initial=hi - lo) + 1e-9
    bins = 30 if log else int(np.clip(3 * (hi - lo) / core, 30, 150))
    counts, edges = np.histogram(values, (np.geomspace if log else np.linspace)(lo, hi, bins + 1))
    density = counts / np.diff(edges)
    return density / density.max(), edges


def marginals(
    result: Fitted,
    quantity: str = "time_myr",
    m: int | None = None,
    *,
    relabel: str = "stephens",
    ax: Axes | None = None,
) -> Figure:
    """Each burst's posterior of "time_myr", "width_myr" or "fraction"."""
    if quantity not in LABELS:
        raise InputError(f"There is no quantity {quantity!r}. Use {', '.join(LABELS)}.")
    ax = panel(ax, result.label)
    draws = getattr(result.labelled(m, relabel=relabel), QUANTITIES[quantity])[0]
    limits = np.quantile(draws, [0.005, 0.99], axis=0)
    middles = np.median(draws, axis=0)
    log = quantity != "fraction" and limits.max() > 30 * middles.min()
    if log and quantity == "time_myr":  # times reach zero, and a log axis cannot
        limits = limits.clip(middles.min() / 5)
    for k, values in enumerate(draws.T):
        style: dict[str, Any] = {"color": COLOURS[k % len(COLOURS)], "ls": ("-", "--", "-.")[k % 3]}
        ax.stairs(*_density(values, limits[:, k], log), lw=1.3, label=f"burst {k + 1}", **style)
    if quantity == "fraction":
        ax.set_xlim(-0.03, 1.03)
    elif log:
        ax.set(xscale="log", xlim=(limits.min(), 1.1 * limits.max()))
    columns = min(draws.shape[1], 3)
    ax.set(xlabel=LABELS[quantity], ylabel="Posterior density (peak = 1)")
    ax.set(ylim=(0, 1.08 + 0.11 * np.ceil(draws.shape[1] / columns)), yticks=(0, 0.5, 1))
    legend(ax, ncols=columns, loc="upper center", columnspacing=1, handlelength=1.6)
    return figure_of(ax)


def bursts(result: Fitted, m: int | None = None, *, relabel: str = "stephens") -> Figure:
    """The marginals of time, width and mass fraction, side by side."""
    figure = Sheet((10, 3.2), layout="constrained")
    for quantity, ax in zip(LABELS, figure.subplots(1, 3), strict=True):
        marginals(result, quantity, m, relabel=relabel, ax=ax)
    return figure
