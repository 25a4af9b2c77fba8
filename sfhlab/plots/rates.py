"""The history: its rate, and the mass formed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfhlab.plots.style import COLOURS, figure_of, legend, panel
from sfhlab.sampler.shapes import History, history_masses
from sfhlab.summaries.fitted import Fitted


def _age_axis(ax: Axes, edges: np.ndarray, rate: np.ndarray) -> None:
    """Show the ages that hold the mass; in log, if the rate peaks at a small part of them."""
    formed = np.append(0, np.cumsum(rate * np.diff(edges)))
    last = min(1.25 * np.interp(0.98 * formed[-1], formed, edges), edges[-1])
    peak = edges[rate.argmax() + 1]
    if peak < last / 25:
        ax.set(xscale="log", xlim=(max(edges[1], peak / 30), edges[-1]))
    else:
        ax.set_xlim(edges[0], last)
    ax.set_xlabel("Age (Myr)")


def _bands(ax: Axes, ages: np.ndarray, table: pd.DataFrame) -> None:
    """The 68% interval; or, for several libraries, the statistical and the systematic one."""
    shade: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.25, "lw": 0}
    if "sys_lo" not in table:
        ax.fill_between(ages, table["lo"], table["hi"], label="68% interval", **shade)
        return
    ax.fill_between(ages, table["stat_lo"], table["stat_hi"], label="statistical, 68%", **shade)
    hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.45", "hatch": "////", "lw": 0.4}
    ax.fill_between(ages, table["sys_lo"], table["sys_hi"], label="systematic", **hatched)


def draw_history(ax: Axes, table: pd.DataFrame, curves: Sequence[str] = ("mean", "mode")) -> None:
    """Draw a table like that of `Result.history`."""
    edges = np.append(table["age_lo_myr"], table["age_hi_myr"].iloc[-1])
    ages, blue = (edges[1:] + edges[:-1]) / 2, COLOURS[0]
    _bands(ax, ages, table)
    styles = {"mean": (blue, "-"), "mode": (COLOURS[1], "--"), "map": (COLOURS[2], "-")}
    for name in curves:
        colour, line = styles[name]
        ax.plot(ages, table[name], line, color=colour, lw=1.3, label=name.replace("map", "MAP"))
    _age_axis(ax, edges, (table["hi"] + 0.05 * table["mean"]).to_numpy())
    absolute = "unit" in table and table["unit"].iloc[0] == "Msun/yr"
    unit = r"$M_\odot\,\mathrm{yr}^{-1}$" if absolute else r"mass fraction $\mathrm{Myr}^{-1}$"
    ax.set_ylabel(f"Rate ({unit})")
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)


def history(
    result: Fitted,
    m: int | None = None,
    *,
    absolute: bool = False,
    curves: Sequence[str] = ("mean", "mode"),
    truth: History | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The rate with its 68% interval, and any of the "mean", "mode" and "map" `curves`.

    Marks along the top are the episodes' ages. `truth` is a history as `simulate` takes it, drawn
    with the result's shape and mean mass.
    """
    ax, posterior = panel(ax, result.label), result.posterior
    draw_history(ax, result.history(m, absolute=absolute), curves)
    if truth is not None:
        rate = history_masses(truth, posterior.prior.shape, posterior.edges) / np.diff(
            posterior.edges
        )
        scale = posterior.mass.mean() / 1e6 if absolute else 1
        ages = (posterior.edges[1:] + posterior.edges[:-1]) / 2
        ax.plot(ages, rate * scale, ":", color="k", lw=1.3, label="truth")
    ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
    events = result.episodes()
    ages, lo, hi = (events[f"age_myr{end}"] for end in ("", "_lo", "_hi"))
    ax.errorbar(
        ages, [0.96] * len(ages), xerr=[ages - lo, hi - ages], fmt="v", color="k", ms=4, lw=0.8,
        transform=ax.get_xaxis_transform(), label="episodes",
    )  # fmt: skip
    legend(ax, title=f"$M$ = {m}" if m else "all $M$", title_fontsize=8)
    return figure_of(ax)


def cumulative(result: Fitted, m: int | None = None, *, ax: Axes | None = None) -> Figure:
    """The fraction of the mass that had formed by each age."""
    ax, table = panel(ax, result.label), result.cumulative(m)
    ages, mean = table["age_myr"].to_numpy(), table["mean"].to_numpy()
    _bands(ax, ages, table)
    ax.plot(ages, mean, color=COLOURS[0], lw=1.3, label="mean")
    _age_axis(ax, ages, np.maximum(-np.diff(table["hi"] + 0.05 * mean), 0) / np.diff(ages))
    ax.set(ylabel="Fraction of mass formed by this age", ylim=(-0.02, 1.02))
    legend(ax)
    return figure_of(ax)
