"""The history: its rate, the mass formed, and its metallicity."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfhlab.plots.style import COLOURS, Spelled, figure_of, label_ages, legend, panel
from sfhlab.sampler.shapes import History, history_masses
from sfhlab.summaries.chemistry import typical_spread
from sfhlab.summaries.fitted import Fitted

REDSHIFTS = (0.1, 0.3, 0.5, 1, 2, 5)
COSMIC_MYR = 5000  # a history that reaches past this is drawn against look-back time and redshift


def _age_axis(ax: Axes, edges: np.ndarray, rate: np.ndarray) -> None:
    """Show the ages that hold the mass; in log, if most of it is in a small part of them."""
    formed = np.append(0, np.cumsum(rate * np.diff(edges)))
    early, last = np.interp(np.array([0.15, 0.98]) * formed[-1], formed, edges)
    last = min(1.25 * last, edges[-1])
    if early < last / 25:
        ax.set(xscale="log", xlim=(max(edges[1], early / 30), edges[-1]))
    else:
        ax.set_xlim(edges[0], last)
    label_ages(ax)


def bands(
    ax: Axes, ages: np.ndarray, table: pd.DataFrame, scale: Any = 1.0, **options: Any
) -> None:
    """The 68% interval; or, for several libraries, the statistical and the systematic one."""
    shade: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.25, "lw": 0}
    hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.45", "hatch": "////", "lw": 0.4}
    parts = [("", "68% interval", shade)]
    if "sys_lo" in table:
        parts = [("stat_", "statistical, 68%", shade), ("sys_", "systematic", hatched)]
    for key, label, style in parts:
        lo, hi = (table[key + end] * scale for end in ("lo", "hi"))
        ax.fill_between(ages, lo, hi, label=label, **style, **options)


def area_scale(ax: Axes, ages: Any, absolute: bool) -> Any:
    """What multiplies a rate so that area means mass: on a log axis, that makes it mass per dex."""
    return ages * np.log(10) * (1e6 if absolute else 1) if ax.get_xscale() == "log" else 1.0


def draw_history(
    ax: Axes, table: pd.DataFrame, curves: Sequence[str] = ("mean", "mode"), *, linear: bool = False
) -> None:
    """Draw a table like that of `Result.history`. The ages may be in log, unless `linear`."""
    edges = np.append(table["age_lo_myr"], table["age_hi_myr"].iloc[-1])
    ages, absolute = (
        (edges[1:] + edges[:-1]) / 2,
        "unit" in table and table["unit"].iloc[0] == "Msun/yr",
    )
    _age_axis(ax, edges, (table["hi"] + 0.05 * table["mean"]).to_numpy())
    if linear:
        ax.set_xscale("linear")
    bands(ax, ages, table, scale := area_scale(ax, ages, absolute))
    styles = {"mean": (COLOURS[0], "-"), "mode": (COLOURS[1], "--"), "map": (COLOURS[2], "-")}
    for name in curves:
        colour, line = styles[name]
        ax.plot(
            ages, table[name] * scale, line, color=colour, lw=1.3, label=name.replace("map", "MAP")
        )
    mass = r"$M_\odot$" if absolute else "mass fraction"
    if ax.get_xscale() == "log":
        ax.set_ylabel(f"Formed ({mass} per dex)")
    else:
        ax.set_ylabel(rf"Rate ({mass} $\mathrm{{{'yr' if absolute else 'Myr'}}}^{{-1}}$)")
    ax.yaxis.set_major_formatter(Spelled(partial(_plain, ax)))


def _plain(ax: Axes, value: float) -> str:
    """Each tick in full, so that no power of ten sits where the legend does."""
    if not value or 1e-3 < ax.get_ylim()[1] < 1e4:
        return np.format_float_positional(value, 3, fractional=False, trim="-")
    digits, _, power = f"{value:.2e}".partition("e")
    return rf"${float(digits):g}\times10^{{{int(power)}}}$"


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
        edges = posterior.edges
        rate = history_masses(truth, posterior.prior.shape, edges) / np.diff(edges)
        ages = (edges[1:] + edges[:-1]) / 2
        rate *= (posterior.mass.mean() / 1e6 if absolute else 1) * area_scale(ax, ages, absolute)
        ax.plot(ages, rate, ":", color="k", lw=1.3, label="truth")
    ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
    events = result.episodes()
    ages, lo, hi = (events[f"age_myr{end}"] for end in ("", "_lo", "_hi"))
    ax.errorbar(
        ages, [0.96] * len(ages), xerr=[ages - lo, hi - ages], fmt="v", color="k", ms=4, lw=0.8,
        transform=ax.get_xaxis_transform(), label="episodes",
    )  # fmt: skip
    legend(ax, title=f"$M$ = {m}" if m else None, title_fontsize=8)
    return figure_of(ax)


def _look_back(ax: Axes, oldest: float) -> None:
    """The present on the right, and redshift (Planck 2018) along the top."""
    from astropy.cosmology import Planck18

    ax.set(xscale="linear", xlim=(oldest, 0))
    label_ages(ax, "Look-back time")
    ax.tick_params(which="both", top=False)
    top = ax.secondary_xaxis("top")
    top.set_xticks(Planck18.lookback_time(REDSHIFTS).to_value("Myr"), [f"{z:g}" for z in REDSHIFTS])
    top.tick_params(direction="in", labelsize=9)
    top.set_xlabel("Redshift")
    ax.set_title(
        ax.get_title("right"), loc="right", y=1.1, size=8, style="italic", parse_math=False
    )


def _legend_below(ax: Axes) -> None:
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.2, ncols=3, fontsize=8,
        frameon=False, columnspacing=0.9, handlelength=1.4,
    )  # fmt: skip


def cumulative(result: Fitted, m: int | None = None, *, ax: Axes | None = None) -> Figure:
    """The fraction of the mass formed by each age, with the times of 50% and 90% marked."""
    ax, table = panel(ax, result.label, (4.6, 3.8)), result.cumulative(m)
    ages, mean = table["age_myr"].to_numpy(), table["mean"].to_numpy()
    bands(ax, ages, table)
    ax.plot(ages, mean, color=COLOURS[0], lw=1.3, label="mean")
    if m is None:
        time, lo, hi = result.formation_times()[["mode", "lo", "hi"]].to_numpy().T
        label = "50% and 90%"
        ax.errorbar(
            time,
            [0.5, 0.9],
            xerr=[time - lo, hi - time],
            fmt="o",
            color="k",
            ms=3,
            lw=0.8,
            label=label,
        )
    _age_axis(ax, ages, np.maximum(-np.diff(table["hi"] + 0.05 * mean), 0) / np.diff(ages))
    ax.set(ylabel="Fraction of the mass formed", ylim=(-0.02, 1.02))
    if np.interp(COSMIC_MYR, ages, mean) > 0.05:
        _look_back(ax, ages[-1])
        _legend_below(ax)
    else:
        legend(ax)
    return figure_of(ax)


def rates(
    result: Fitted, edges_myr: Sequence[float] | None = None, *, ax: Axes | None = None
) -> Figure:
    """The mean rate in Msun/yr over some age bins; by default those of the setting `age_bins`."""
    ax, table = panel(ax, result.label), result.rates(edges_myr)
    edges = np.append(table["age_lo_myr"], table["age_hi_myr"].iloc[-1])
    bands(ax, edges, pd.concat([table, table.tail(1)]), step="post")
    ax.stairs(table["mean"], edges, baseline=None, color=COLOURS[0], lw=1.3, label="mean")
    ax.set(xlim=edges[[-1, 0]], ylim=(0, None), ylabel=r"Rate ($M_\odot\,\mathrm{yr}^{-1}$)")
    ax.yaxis.set_major_formatter(Spelled(partial(_plain, ax)))
    label_ages(ax, "Look-back time")
    legend(ax)
    return figure_of(ax)


def metallicity(result: Fitted, *, ax: Axes | None = None) -> Figure:
    """The mean [M/H] at each age; and each burst's, if it has its own, larger for more mass."""
    ax, table = panel(ax, result.label), result.metallicity()
    bands(ax, ages := table["age_myr"].to_numpy(float), table)
    ax.plot(ages, table["mode"], color=COLOURS[0], lw=1.3, label="mean [M/H]")
    if "mh" in (own := result.bursts()):
        x, y = ([own[k] - own[f"{k}_lo"], own[f"{k}_hi"] - own[k]] for k in ("time_myr", "mh"))
        ax.errorbar(own["time_myr"], own["mh"], y, x, "none", color=COLOURS[1], lw=0.8)
        ax.scatter(
            own["time_myr"], own["mh"], 8 + 120 * own["fraction"], COLOURS[1], label="bursts"
        )
    elif result._chemistry is not None:
        spread = typical_spread(result.posterior, result._chemistry, ages)
        for sign, label in ((1, "the stars' spread"), (-1, None)):
            ax.plot(ages, table["mode"] + sign * spread, ":", color=COLOURS[0], lw=0.9, label=label)
    ax.set(xlim=result.posterior.edges[[-1, 0]], ylabel="[M/H] (dex)")
    label_ages(ax, "Look-back time")
    legend(ax)
    return figure_of(ax)
