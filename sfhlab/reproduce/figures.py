"""The figures of the reproduction that `sfhlab.plots` does not have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfhlab import paper, plots
from sfhlab.histogram import STATISTICS, Histogram, fit_histogram
from sfhlab.paper import Estimates
from sfhlab.plots.style import figure_of, legend
from sfhlab.problem import Problem
from sfhlab.reproduce.catalogues import Trials
from sfhlab.reproduce.tables import true_rate
from sfhlab.sampler.shapes import History, history_masses
from sfhlab.summaries.bursts import METHODS
from sfhlab.tables.fitted import Fitted

NAMES = {
    "unbinned": "unbinned",
    "chi2": r"$\chi^2$",
    "chi2_lambda": r"$\chi^2_\lambda$",
    "chi2_gamma": r"$\chi^2_\gamma$",
}
RATE = r"Rate ($M_\odot\,\mathrm{yr}^{-1}$)"
RELATIVE_RATE = "Rate (mass fraction Myr⁻¹)"
TALLEST = 2.0  # times our own rate: a spike that is taller does not set its axis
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
    ax: Axes | None = None,
) -> Figure:
    """The rate given `m` bursts, over the history that made the stars if that is known."""
    ax, edges = plots.panel(ax, result.label), result.posterior.edges
    table = result.history(m)
    if tuple(curves) == ("map",):
        ages = (edges[1:] + edges[:-1]) / 2
        ax.plot(ages, table["map"], color=plots.COLOURS[2], lw=1.3, label="MAP")
        ax.set_ylabel(RELATIVE_RATE)
    else:
        plots.draw_history(ax, table, curves, linear=True)
    fitted = ax.get_ylim()[1]
    if truth is not None:
        _draw_truth(ax, truth, edges, history_masses(truth, "gaussian", edges) / np.diff(edges))
    ax.set_ylim(0, 1.1 * min(ax.get_ylim()[1], TALLEST * fitted))
    shape = result.settings.shape.replace("gaussian", "Gaussian")
    ax.legend(title=f"{shape}, " + (f"$M$ = {m}" if m else "all $M$"), loc="best", **LEGEND)
    return figure_of(ax)


def named(figure: Figure, filters: str) -> Figure:
    """With the filters that it is of, above all else."""
    figure.suptitle(filters, size=10, x=0.02, ha="left", parse_math=False)
    return figure


def histories(
    results: Mapping[str, Fitted],
    m: int | None,
    truth: History | None = None,
    published: Estimates | None = None,
) -> Figure:
    """Each fit's rate given `m` bursts, beside the one that the paper's modes make."""
    count = len(results) + bool(published)
    figure = plots.Sheet((3.7 * count + 0.5, 3.3), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    ours = axes[-len(results) :]
    for ax, (name, result) in zip(ours, results.items(), strict=True):
        history(result, m, truth, ax=ax)
        ax.set_title(f"Ours, {name}", loc="left", size=10, y=1)
    right = max(ax.get_xlim()[1] for ax in ours)
    if published:
        bursts, ax = paper.modes(published), plots.panel(axes[0], "")
        edges = np.linspace(0, max(right, *(1.1 * time for time, *_ in bursts)), 1000)
        rate = history_masses(bursts, "gaussian", edges) / np.diff(edges)
        ax.plot((edges[1:] + edges[:-1]) / 2, rate, color=plots.COLOURS[2], lw=1.3)
        ax.set(xlabel="Age (Myr)", ylabel=RELATIVE_RATE, xlim=(0, edges[-1]))
        ax.set_title("The paper, from its table", loc="left", size=10, y=1)
    for ax in ours:
        ax.set_xlim(0, right)
    _alike_scales(axes)
    return figure


def _alike_scales(axes: Sequence[Axes]) -> None:
    """Give the panels one scale of rate, but for those that it would flatten."""
    tops = [ax.get_ylim()[1] for ax in axes]
    for ax, own in zip(axes, tops, strict=True):
        ax.set_ylim(0, max(top for top in tops if top < TALLEST * own))


def p_bursts(results: Mapping[str, Fitted], m: int | None) -> Figure:
    """P(M) under each way of fitting, with the paper's own `m` marked."""
    ax, most = plots.panel(None, next(iter(results.values())).label), m or 1
    width = 0.8 / len(results)
    for k, (name, result) in enumerate(results.items()):
        table = result.p_bursts()
        places = table["bursts"] + width * (k + 0.5) - 0.4
        ax.bar(places, table["probability"], width, color=plots.COLOURS[k], label=name)
        most = max(most, table["bursts"][table["probability"] >= 0.005].max())
    if m:
        ax.axvspan(m - 0.5, m + 0.5, color="0.9", zorder=0, label="the paper's M")
    ax.set(xticks=range(1, most + 1), xlim=(0.4, most + 0.6))
    ax.set(xlabel="Number of bursts, M", ylabel="Posterior probability")
    legend(ax)
    return figure_of(ax)


def catalogues(trials: Trials, m: int, truth: History, label: str = "simulated") -> Figure:
    """For each way of fitting, every catalogue's P(M) and mean rate: a line each."""
    figure = plots.Sheet((3.6 * len(trials) + 0.5, 5.8), layout="constrained")
    grid = figure.subplots(2, len(trials), squeeze=False)
    every = [trial for own in trials.values() for trial in own]
    most = max(m + 1, *(np.flatnonzero(x.p_bursts >= 0.01)[-1] + 1 for x in every))
    line: dict[str, Any] = {"color": plots.COLOURS[0], "lw": 0.8, "alpha": 0.6}
    for (upper, lower), (name, own) in zip(grid.T, trials.items(), strict=True):
        plots.panel(upper, label).axvspan(m - 0.5, m + 0.5, color="0.9", label="the paper's M")
        plots.panel(lower, label)
        for trial in own:
            upper.plot(range(1, len(trial.p_bursts) + 1), trial.p_bursts, ".-", **line)
            lower.plot((trial.edges[1:] + trial.edges[:-1]) / 2, trial.mean_rate, **line)
        upper.set(xticks=range(1, most + 1), xlim=(0.5, most + 0.5), ylim=(0, 1.12))
        upper.set_xlabel("Number of bursts, M")
        upper.set_title(name.capitalize(), loc="left", size=10, y=1)
        agree = sum(trial.n_bursts == m for trial in own)
        upper.legend(title=f"{agree} of {len(own)} peak at", loc="upper right", **LEGEND)
        edges = max((trial.edges for trial in own), key=len)
        _draw_truth(lower, truth, edges, history_masses(truth, "gaussian", edges) / np.diff(edges))
        lower.set_ylim(0, min(lower.get_ylim()[1], TALLEST * max(x.mean_rate.max() for x in own)))
        lower.legend(loc="best", **LEGEND)
    grid[0, 0].set_ylabel("Posterior probability")
    grid[1, 0].set_ylabel("Mean rate (mass fraction Myr⁻¹)")
    _alike_scales(grid[1])
    return figure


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
    figure = plots.Sheet((12.5, 3.2), layout="constrained")
    titles = {"stars": "By their stars", "stephens": "By their parameters"}
    titles |= {"time": "In order of time", "map": "Nearest the MAP"}
    for ax, method in zip(figure.subplots(1, len(METHODS)), METHODS, strict=True):
        plots.marginals(result, "time_myr", m, relabel=method, ax=ax)
        ax.set_title(titles[method], loc="left", fontsize=9)
    return figure
