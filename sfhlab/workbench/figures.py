"""The workbench's pictures, as PNG. That of the prior has fixed margins, for speed."""

import io
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sfhlab import plots
from sfhlab.plots.stars import colours_of
from sfhlab.plots.style import label_ages, legend
from sfhlab.results.folder import REGIONAL
from sfhlab.results.result import Result
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.shapes import History
from sfhlab.workbench.plot import rings, span
from sfhlab.workbench.preview import Preview, age_label

MATPLOTLIB_LOCK = threading.RLock()  # matplotlib's fonts and its parser of formulae are shared
DPI = 150
MOST_POINTS = 8000
DASHES = ("-", "--", "-.", ":")
PINNED = plots.COLOURS[1]
Arguments = ParamSpec("Arguments")


def picture(draw: Callable[Arguments, Any]) -> Callable[Arguments, bytes]:
    """Turn a function that makes a Figure into one that any thread can ask for a PNG."""

    @wraps(draw)
    def png(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        image = io.BytesIO()
        with MATPLOTLIB_LOCK:
            draw(*args, **kwargs).savefig(image, dpi=DPI, pil_kwargs={"compress_level": 2})
        return image.getvalue()

    return png


def _fixed_axes(width: float, height: float, label: str = "") -> Axes:
    left, bottom, right, top = 0.66 / width, 0.48 / height, 0.16 / width, 0.26 / height
    figure = Figure((width, height))
    ax = figure.add_axes((left, bottom, 1 - left - right, 1 - bottom - top))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return plots.panel(ax, label)


_cached_axes = cache(_fixed_axes)


def _reused_axes(width: float, height: float, label: str = "") -> Axes:
    """The same axes as last time, without their contents: making ticks is half of the cost."""
    ax = _cached_axes(width, height, label)
    for artist in (*ax.lines, *ax.patches, *ax.collections):
        artist.remove()
    return ax


def _label(preview: Preview) -> str:
    return "simulated" if preview.stars.simulated else ""


def _draw_cmd(ax: Axes, preview: Preview, x_name: str, y_name: str) -> None:
    plane, every = preview.plane(x_name, y_name), len(preview.stars) // MOST_POINTS + 1
    (x, y), kept = plane @ preview.stars.values[::every].T, preview.kept[::every]
    size = float(np.clip(13 / len(x) ** 0.25, 1.3, 3.5))
    if not kept.all():
        ax.plot(x[~kept], y[~kept], "x", color="0.65", ms=size, mew=0.6, label="left out")
    ax.plot(x[kept], y[kept], "o", color="0.1", ms=size, mew=0, label="kept")
    for k, (age, isochrone) in enumerate(preview.isochrones.items()):
        ax.plot(
            *plane @ isochrone.T,
            DASHES[k % 4],
            color=plots.COLOURS[k % 7],
            lw=0.9,
            label=age_label(age),
        )
    for ring in rings(preview.region(x_name, y_name)):
        ax.plot(*ring.T, color="0.35", lw=0.8)
    ax.set(xlim=span(x, 1), ylim=span(y, 1)[::-1])
    ax.set_xlabel(plots.axis_label(x_name) if x_name else "", parse_math=False)
    ax.set_ylabel(plots.axis_label(y_name), parse_math=False)
    legend(ax)


@picture
def artificial(fakes: Any, preview: Preview) -> Any:
    """Their completeness, and their errors in each axis, against the magnitude put in."""
    figure, name = Figure((3.6, 3.2), layout="constrained"), preview.names[0]
    upper, lower = (plots.panel(ax, "") for ax in figure.subplots(2, sharex=True))
    table, true = pd.DataFrame(fakes.observed - fakes.true), preview.along(name, fakes.true)
    edges = np.linspace(true.min(), true.max() + 1e-6, int(np.clip(len(true) / 100, 5, 40)))
    groups = table.groupby((edges[1:] + edges[:-1])[np.digitize(true, edges) - 1] / 2)
    upper.plot(groups[0].count() / groups.size(), color="k", lw=1.2)
    lo, middle, hi = (groups.quantile(level) for level in (0.16, 0.5, 0.84))
    for k, axis in enumerate(fakes.axes):
        lower.plot(middle[k], color=plots.COLOURS[k], lw=1, label=plots.axis_label(axis.name))
        lower.fill_between(middle.index, lo[k], hi[k], color=plots.COLOURS[k], alpha=0.2, lw=0)
    upper.set(ylabel="Completeness", ylim=(0, 1.05))
    lower.set(ylabel="Out - in, 68%", ylim=np.clip(lower.get_ylim(), -0.5, 0.5))
    lower.set_xlabel(plots.axis_label(name), parse_math=False)
    legend(lower)
    return figure


def _draw_prior(ax: Axes, prior: Prior, rough: bool) -> None:
    """Five histories, one above another. The seed is fixed so that only the prior moves them."""
    edges = np.linspace(*prior.time, 301)
    for k in range(5):
        masses = prior.draw_masses(edges, np.random.default_rng([7, k]))
        ages, height = (edges[1:] + edges[:-1]) / 2, k + 0.9 * masses / masses.max()
        ax.fill_between(ages, k, height, color=plots.COLOURS[2], alpha=0.6, lw=0.6)
    ax.set(xlim=prior.time, ylim=(-0.1, 5.1), yticks=[])
    label_ages(ax)
    ax.set_xlabel(ax.get_xlabel() + "; range is rough until run" * rough)
    ax.set_ylabel("Rate\n(peak = 1)")


@picture
def prior_draws(prior: Prior, rough: bool) -> Any:
    ax = _reused_axes(3.6, 1.7)
    _draw_prior(ax, prior, rough)
    ax.set_title("Five histories drawn from the prior", loc="left", fontsize=9, y=1)
    return ax.figure


def _history_axes(label: str = "") -> Axes:
    return plots.panel(None, label, (3.8, 3.5))


def _pinned(result: Result) -> str:
    marks = ", simulated" * result._simulated + ", quick look" * result.settings.quick
    return f"pinned ({result.grade}{marks})"


def _pin_history(ax: Axes, pinned: Result, m: int | None, absolute: bool) -> None:
    """The axes grow to hold it."""
    shared = m if m in pinned.posterior.n_bursts else None
    table, (left, right), top = (
        pinned.history(shared, absolute=absolute),
        ax.get_xlim(),
        ax.get_ylim()[1],
    )
    ages = ((table["age_lo_myr"] + table["age_hi_myr"]) / 2).to_numpy()
    lo, hi, mean = (table[key] for key in ("p16", "p84", "mean"))
    ax.plot(ages, lo, ages, hi, color=PINNED, lw=0.5, alpha=0.6)
    label = _pinned(pinned) + ", all $M$" * (shared != m)
    ax.plot(ages, mean, "--", color=PINNED, lw=1.3, label=label)
    held = ages[mean > 0.02 * mean.max()]
    ax.set_ylim(top=max(top, 1.1 * max(*hi, *mean)))
    if not ax.xaxis_inverted():  # a galaxy's axis has all its ages already
        ax.set_xlim(min(left, held[0]), max(right, 1.1 * held[-1]))
        label_ages(ax)
    above = ax.get_legend()
    legend(ax, title=above and above.get_title().get_text(), title_fontsize=8)


@picture
def history(
    result: Result, m: int | None, absolute: bool, pinned: Result | None, truth: History | None
) -> Any:
    ax = _history_axes()
    plots.history(result, m, absolute=absolute, curves=("median", "mean"), truth=truth, ax=ax)
    if pinned is not None:
        _pin_history(ax, pinned, m, absolute)
    return ax.figure


@picture
def history_so_far(table: pd.DataFrame, simulated: bool) -> Any:
    ax = _history_axes("simulated" * simulated)
    plots.draw_history(ax, table, ("mean",), interval="central")
    legend(ax, title="So far", title_fontsize=8)
    return ax.figure


@picture
def galaxy(result: Result) -> Any:
    figure = Figure((6.6, 3.0), layout="constrained")
    for draw, ax in zip((plots.rates, plots.metallicity), figure.subplots(1, 2), strict=True):
        draw(result, ax=ax)
    return figure


@picture
def summary(result: Result, m: int | None, pinned: Result | None) -> Any:
    """The numbers of episodes and bursts, and the cumulative history; also the pinned fit's."""
    figure = Figure((6.6, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.p_bursts(result, ax=left)
    plots.cumulative(result, m, ax=right)
    if pinned is not None:
        style: dict[str, Any] = {"color": PINNED, "lw": 1.3, "label": _pinned(pinned)}
        chances = pinned.p_episodes()
        left.plot(chances["episodes"] - 0.2, chances["probability"], "D--", ms=5, mfc="w", **style)
        left.set_xlim(right=max(left.get_xlim()[1], len(chances) + 0.6))
        left.set_ylim(top=1.1 * max(left.get_ylim()[1], 1.25 * chances["probability"].max()))
        formed = pinned.cumulative(m if m in pinned.posterior.n_bursts else None)
        right.plot(formed["age_myr"], formed["median"], "--", **style)
        if not right.xaxis_inverted():
            last = formed["age_myr"][formed["mean"] > 0.005].max()
            right.set_xlim(right=max(right.get_xlim()[1], last))
            label_ages(right)
        legend(left)
    return figure


@picture
def classified(result: Result, m: int | None) -> Any:
    """The stars by origin in the CMD and, if they have positions, on the sky."""
    colours = colours_of(result)
    figure = Figure((6 + 4 * len(colours), 4.4), layout="constrained")
    *diagrams, right = figure.subplots(1, len(colours) + 1)
    for colour, ax in zip(colours, diagrams, strict=True):
        plots.cmd(result, m, colour=colour, ax=ax)
    if plots.position_columns(result):
        plots.positions(result, m, ax=right)
    else:
        right.set_axis_off()
        right.text(0.5, 0.5, "These stars have no positions, so there is no map.", ha="center")
    return figure


marginals = picture(plots.bursts)
check = picture(plots.check)
offsets = picture(plots.offsets)
overview = picture(plots.overview)
regional = {name: picture(getattr(plots, name)) for name in REGIONAL}


@picture
def static_view(preview: Preview, result: Result | None, caption: str) -> Any:
    """The CMD with its cuts, beside the history or else draws from the prior."""
    figure = Figure((7.2, 4.0), layout="constrained")
    left, right = (plots.panel(ax, _label(preview)) for ax in figure.subplots(1, 2))
    _draw_cmd(left, preview, preview.colour, preview.names[0])
    if result is not None:
        plots.history(result, curves=("mean",), ax=right)
    elif preview.prior is not None:
        _draw_prior(right, preview.prior, preview.rough)
        right.set_title("Drawn from the prior", loc="left", fontsize=9)
    else:
        right.set_axis_off()
    figure.supxlabel(f"{preview.count}. {caption}", fontsize=8, color="0.3")
    return figure
