"""The workbench's pictures, as PNG. Those that follow a control have fixed margins, for speed."""

import io
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from sfhlab import plots
from sfhlab.results.result import Result
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.shapes import History
from sfhlab.workbench.preview import Preview

DRAWING = threading.RLock()  # matplotlib's fonts and its parser of formulae are shared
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
        with DRAWING:
            draw(*args, **kwargs).savefig(image, dpi=DPI, pil_kwargs={"compress_level": 2})
        return image.getvalue()

    return png


def _fixed(width: float, height: float, label: str = "") -> Axes:
    left, bottom, right, top = 0.66 / width, 0.48 / height, 0.16 / width, 0.26 / height
    figure = Figure((width, height))
    ax = figure.add_axes((left, bottom, 1 - left - right, 1 - bottom - top))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return plots.panel(ax, label)


_kept = cache(_fixed)


def _emptied(width: float, height: float, label: str = "") -> Axes:
    """The same axes as last time, without their contents: making ticks is half of the cost."""
    ax = _kept(width, height, label)
    for artist in (*ax.lines, *ax.patches, *ax.collections):
        artist.remove()
    return ax


def _label(preview: Preview) -> str:
    return "simulated" if preview.stars.simulated else ""


def _span(values: np.ndarray, limits: tuple[float, float]) -> tuple[float, float]:
    """The stars, less any strays, and those cuts that are near them."""
    lo, hi = np.quantile(values, [0.0005, 0.9995], method="nearest")
    reach = max(hi - lo, 0.5)
    ends = [lo, hi, *(end for end in limits if lo - reach / 2 < end < hi + reach / 2)]
    return min(ends) - 0.07 * reach, max(ends) + 0.07 * reach


def _draw_cmd(ax: Axes, preview: Preview, x_name: str | None, y_name: str) -> None:
    def plane(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y = preview.along(y_name, points)
        return preview.along(x_name, points) if x_name else 0 * y, y

    every = len(preview.stars) // MOST_POINTS + 1
    (x, y), kept = plane(preview.stars.values[::every]), preview.kept[::every]
    size = float(np.clip(13 / len(x) ** 0.25, 1.3, 3.5))
    if not kept.all():
        ax.plot(x[~kept], y[~kept], "x", color="0.65", ms=size, mew=0.6, label="left out")
    ax.plot(x[kept], y[kept], "o", color="0.1", ms=size, mew=0, label="kept")
    for k, (age, track) in enumerate(preview.tracks.items()):
        label = f"{age:g} Myr" if age < 1000 else f"{age / 1000:g} Gyr"
        ax.plot(*plane(track), DASHES[k % 4], color=plots.COLOURS[k % 7], lw=0.9, label=label)
    left, right = _span(x, preview.limits(x_name or ""))
    top, bottom = _span(y, preview.limits(y_name))
    names = preview.selection.names
    for k, box in enumerate(preview.selection.boxes):
        ends = dict(zip(names, box.T.clip(-99, 99), strict=True))
        (x0, x1), (y0, y1) = (ends.pop(name or "", (-99, 99)) for name in (x_name, y_name))
        if k == 0:
            outside = [(-99, -99, 99, y0), (-99, y1, 99, 99), (-99, y0, x0, y1), (x1, y0, 99, y1)]
            ax.plot([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], color="0.35", lw=0.8)
        else:  # a box with a limit that this plane lacks hides only some of the stars under it
            flat = all(lo == -99 and hi == 99 for lo, hi in ends.values())
            outside = [(x0, y0, x1, y1)] if flat else []
        for a, b, c, d in outside:
            ax.add_artist(Rectangle((a, b), c - a, d - b, color="0.93", lw=0, zorder=0))
    ax.set(xlim=(left, right), ylim=(bottom, top - 0.14 * (bottom - top)))
    ax.set_xlabel(plots.axis_label(x_name) if x_name else "", parse_math=False)
    ax.set_ylabel(plots.axis_label(y_name), parse_math=False)
    ax.legend(
        loc="upper center", ncols=3, fontsize=8, columnspacing=0.6, handlelength=1.6,
        handletextpad=0.4, edgecolor="none", framealpha=0.9,
    )  # fmt: skip


@picture
def cmd(preview: Preview, x_name: str | None, y_name: str) -> Any:
    ax = _emptied(3.3, 4.7, _label(preview))
    _draw_cmd(ax, preview, x_name, y_name)
    return ax.figure


def _draw_prior(ax: Axes, prior: Prior, rough: bool) -> None:
    """Five histories, one above another. The seed is fixed so that only the prior moves them."""
    edges = np.linspace(*prior.time, 301)
    for k in range(5):
        masses = prior.draw_masses(edges, np.random.default_rng([7, k]))
        ages, height = (edges[1:] + edges[:-1]) / 2, k + 0.9 * masses / masses.max()
        ax.fill_between(ages, k, height, color=plots.COLOURS[2], alpha=0.6, lw=0.6)
    ax.set(xlim=prior.time, ylim=(-0.1, 5.1), yticks=[])
    ax.set_xlabel("Age (Myr)" + "; range is rough until run" * rough)
    ax.set_ylabel("Rate\n(peak = 1)")


@picture
def prior_draws(prior: Prior, rough: bool) -> Any:
    ax = _emptied(3.6, 1.7)
    _draw_prior(ax, prior, rough)
    ax.set_title("Five histories drawn from the prior", loc="left", fontsize=9, y=1)
    return ax.figure


def _headed(ax: Axes, title: str) -> Any:
    """With a title, and room for the legend above the curves."""
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.set_title(title, loc="left", fontsize=9, x=0.2, y=1)  # clear of any power of ten
    ax.legend(loc="upper center", ncols=2, fontsize=8, frameon=False, labelspacing=0.2)
    return ax.figure


def _pinned(result: Result) -> str:
    return "pinned" + " (simulated)" * bool(result.label)


def _pin_history(ax: Axes, pinned: Result | None, m: int | None, absolute: bool) -> None:
    if pinned is not None:
        shared = m if m in pinned.posterior.n_bursts else None
        table = pinned.history(shared, absolute=absolute)
        ages = (table["age_lo_myr"] + table["age_hi_myr"]) / 2
        ax.plot(ages, table[["lo", "hi"]], color=PINNED, lw=0.5, alpha=0.6)
        label = _pinned(pinned) + ", all $M$" * (shared != m)
        ax.plot(ages, table["mean"], "--", color=PINNED, lw=1.3, label=label)


@picture
def history(
    result: Result, m: int | None, absolute: bool, pinned: Result | None, truth: History | None
) -> Any:
    ax = _fixed(3.6, 3.0)
    _pin_history(ax, pinned, m, absolute)
    plots.history(result, m, absolute=absolute, curves=("mean",), truth=truth, ax=ax)
    return _headed(ax, f"$M$ = {m}" if m else "All $M$")


@picture
def history_so_far(table: pd.DataFrame, simulated: bool) -> Any:
    ax = _fixed(3.6, 3.0, "simulated" * simulated)
    plots.draw_history(ax, table, ("mean",))
    return _headed(ax, "So far")


@picture
def summary(result: Result, m: int | None, pinned: Result | None) -> Any:
    """P(M) and the cumulative history, with those of the pinned fit."""
    figure = Figure((6.6, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.p_bursts(result, ax=left)
    plots.cumulative(result, m, ax=right)
    if pinned is not None:
        style: dict[str, Any] = {"color": PINNED, "lw": 1.3, "label": _pinned(pinned)}
        chances = pinned.p_bursts()
        left.plot(chances["bursts"], chances["probability"], "D--", ms=5, mfc="w", **style)
        left.set_xlim(right=max(left.get_xlim()[1], len(chances) + 0.6))
        left.set_ylim(top=1.1 * max(left.get_ylim()[1], 1.25 * chances["probability"].max()))
        formed = pinned.cumulative(m if m in pinned.posterior.n_bursts else None)
        right.plot(formed["age_myr"], formed["mean"], "--", **style)
        for ax in (left, right):
            ax.legend(fontsize=8, frameon=False)
    return figure


@picture
def classified(result: Result, m: int | None) -> Any:
    """The stars by origin in the CMD and, if they have positions, on the sky."""
    figure = Figure((10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.cmd(result, m, ax=left)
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


@picture
def still(preview: Preview, result: Result | None, caption: str) -> Any:
    """The CMD with its cuts, beside the history or else draws from the prior."""
    figure = Figure((7.2, 3.6))
    figure.subplots_adjust(0.09, 0.19, 0.98, 0.92, 0.3)
    left, right = (plots.panel(ax, _label(preview)) for ax in figure.subplots(1, 2))
    colour = next((name for name in preview.names if "-" in name), None)
    _draw_cmd(left, preview, colour, preview.names[0])
    left.set_title(preview.count, loc="left", fontsize=9)
    if result is not None:
        plots.history(result, curves=("mean",), ax=right)
    elif preview.prior is not None:
        _draw_prior(right, preview.prior, preview.rough)
        right.set_title("Drawn from the prior", loc="left", fontsize=9)
    else:
        right.set_axis_off()
    figure.text(0.5, 0.02, caption, ha="center", fontsize=8, color="0.3")
    return figure
