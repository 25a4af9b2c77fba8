"""The figures of the reproduction that `sfhlab.plots` does not have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfhlab import plots
from sfhlab.fitting.prepare import Problem
from sfhlab.histogram import STATISTICS, Histogram, fit_histogram
from sfhlab.reproduce.tables import true_rate
from sfhlab.sampler.shapes import History, history_masses
from sfhlab.summaries.bursts import METHODS
from sfhlab.summaries.fitted import Fitted

NAMES = {
    "unbinned": "unbinned",
    "chi2": r"$\chi^2$",
    "chi2_lambda": r"$\chi^2_\lambda$",
    "chi2_gamma": r"$\chi^2_\gamma$",
}
RATE = r"Rate ($M_\odot\,\mathrm{yr}^{-1}$)"
LEGEND: dict[str, Any] = {"fontsize": 8, "title_fontsize": 8, "frameon": False}


def _instants(truth: History) -> list[float]:
    return [] if callable(truth) else [time for time, width, _ in truth if not width]


def _draw_truth(ax: Axes, truth: History, edges: np.ndarray, rate: np.ndarray) -> None:
    """Instants have no rate, so they are lines. The ages shown are those of the truth."""
    if times := _instants(truth):
        where = ax.get_xaxis_transform()
        ax.vlines(times, 0, 0.7, "k", ":", lw=1.1, transform=where, label="true times")
    else:
        ax.plot((edges[1:] + edges[:-1]) / 2, rate, ":", color="k", lw=1.3, label="truth")
    oldest = edges[np.flatnonzero(rate > 0.002 * rate.max())[-1] + 1]
    ax.set(xscale="linear", xlim=(edges[0], min(1.6 * oldest, edges[-1])), xlabel="Age (Myr)")


def history(
    result: Fitted,
    m: int | None,
    truth: History | None = None,
    curves: Sequence[str] = ("mean", "mode"),
) -> Figure:
    """The rate given `m` bursts, over the history that made the stars if that is known."""
    ax, edges = plots.panel(None, result.label), result.posterior.edges
    table = result.history(m)
    if tuple(curves) == ("map",):
        ages = (edges[1:] + edges[:-1]) / 2
        ax.plot(ages, table["map"], color=plots.COLOURS[2], lw=1.3, label="MAP")
        ax.set_ylabel(r"Rate (mass fraction $\mathrm{Myr}^{-1}$)")
    else:
        plots.draw_history(ax, table, curves, linear=truth is not None)
    if truth is not None:
        _draw_truth(ax, truth, edges, history_masses(truth, "gaussian", edges) / np.diff(edges))
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    shape = result.settings.shape.replace("gaussian", "Gaussian")
    ax.legend(title=f"{shape}, " + (f"$M$ = {m}" if m else "all $M$"), loc="upper right", **LEGEND)
    return ax.figure


def _draw_histogram(ax: Axes, fit: Histogram, name: str) -> None:
    ax.stairs(fit.rate, fit.edges, fill=True, color=plots.COLOURS[4], alpha=0.55, label=name)


def _share_scale(axes: Sequence[Axes], fits: Sequence[Histogram], least: float) -> None:
    """Leave room for every bin in view."""
    oldest = axes[0].get_xlim()[1]
    top = max(least, *(fit.rate[fit.edges[:-1] < oldest].max() for fit in fits))
    for ax in axes:
        ax.set_ylim(0, 1.25 * top)
        ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)


def _beyond(fit: Histogram, oldest: float) -> str:
    share = fit.rate @ np.diff(np.maximum(fit.edges, oldest)) / (fit.rate @ np.diff(fit.edges))
    return f"\n{share:.0%} of its mass is older than shown" if share >= 0.01 else ""


def histogram(
    result: Fitted, problem: Problem, truth: History, fit: Histogram, printed: Histogram
) -> Figure:
    """The posterior rate beside the histogram, with that of the `printed` likelihood outlined."""
    figure, rate = plots.Sheet((9, 3.3), layout="constrained"), true_rate(problem, truth)
    left, right = (plots.panel(ax, result.label) for ax in figure.subplots(1, 2, sharey=True))
    table = result.history(absolute=True)
    plots.draw_history(left, table, ("mean",), linear=True)
    _draw_histogram(right, fit, "unbinned")
    right.stairs(printed.rate, printed.edges, color="0.25", lw=0.8, label=r"$L_2$ as printed")
    for ax in (left, right):
        _draw_truth(ax, truth, problem.likelihood.edges, rate)
    left.legend(title="posterior, all $M$", **LEGEND)
    right.legend(title="histogram" + _beyond(fit, right.get_xlim()[1]), **LEGEND)
    peak = max(table["hi"].max(), table["mean"].max(), 0 if _instants(truth) else rate.max())
    _share_scale([left, right], [fit, printed], peak)
    return figure


def statistics(problem: Problem, truth: History, step_dex: float) -> Figure:
    """The same bins, fitted by each statistic."""
    fits = [fit_histogram(problem, name, step_dex=step_dex) for name in STATISTICS]
    figure, rate = plots.Sheet((8, 5.2), layout="constrained"), true_rate(problem, truth)
    axes = [plots.panel(ax, fits[0].label) for ax in figure.subplots(2, 2, sharey=True).flat]
    for ax, fit in zip(axes, fits, strict=True):
        _draw_histogram(ax, fit, NAMES[fit.statistic])
        _draw_truth(ax, truth, problem.likelihood.edges, rate)
        title = f"predicts {fit.stars.sum():,.0f} stars" + _beyond(fit, ax.get_xlim()[1])
        ax.legend(title=title, **LEGEND)
    for ax in axes[::2]:
        ax.set_ylabel(RATE)
    _share_scale(axes, fits, 0 if _instants(truth) else rate.max())
    return figure


def criteria(scanned: Mapping[str, Histogram]) -> Figure:
    """AIC and BIC against the number of bins, each above its least value."""
    figure, label = plots.Sheet((9, 3.3), layout="constrained"), next(iter(scanned.values())).label
    for ax, criterion in zip(figure.subplots(1, 2), ("aic", "bic"), strict=True):
        plots.panel(ax, label)
        for k, (name, fit) in enumerate(scanned.items()):
            excess = fit.criteria[criterion] - fit.criteria[criterion].min()
            style = {"color": plots.COLOURS[k], "marker": plots.MARKERS[k], "ms": 3, "lw": 0.8}
            ax.plot(fit.criteria["bins"], excess, label=NAMES[name], **style)
        ax.set_yscale("symlog", linthresh=10)
        ax.set(xlabel="Number of bins", ylabel=f"{criterion.upper()} above its least value")
        ax.set_ylim(-1, 4 * ax.get_ylim()[1])
        ax.legend(ncols=4, loc="upper right", columnspacing=1, **LEGEND)
    return figure


def relabellings(result: Fitted, m: int) -> Figure:
    """The bursts' times under each way of labelling them."""
    figure = plots.Sheet((10, 3.2), layout="constrained")
    titles = {"stephens": "Stephens", "time": "Ordered by time", "map": "Nearest the MAP"}
    for ax, method in zip(figure.subplots(1, len(METHODS)), METHODS, strict=True):
        plots.marginals(result, "time_myr", m, relabel=method, ax=ax)
        ax.set_title(titles[method], loc="left", fontsize=9)
    return figure
