"""The history: its rate, the mass formed, and its metallicity."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.interpolate import PchipInterpolator

from sfhlab.plots import style
from sfhlab.plots.style import COLOURS, Spelled, figure_of, label_ages, legend, panel, split_ages
from sfhlab.sampler.shapes import History, history_masses
from sfhlab.summaries.chemistry import typical_spread
from sfhlab.summaries.history import PERCENTILES
from sfhlab.tables import answer
from sfhlab.tables.fitted import Fitted

# Look-back times in Myr under astropy's Planck18, whose import takes a second.
REDSHIFTS = {0.1: 1345.198, 0.3: 3528.329, 0.5: 5196.240, 1: 7935.542, 2: 10510.055, 5: 12616.179}
COSMIC_MYR = 5000
MOST_LISTED = 4  # episodes, above a history
INTERVALS = {"central": ("p16", "p84"), "shortest": ("lo", "hi")}


def looks_back(result: Fitted) -> bool:
    """Whether its figures run from the past on the left to the present, as a galaxy's do."""
    if result.settings.preset == "cluster":
        return False
    if result.is_galaxy or result.settings.chemistry != "single":
        return True
    draws = result.posterior.select(limit=500)
    return bool(np.nansum(draws.fraction * (draws.time > COSMIC_MYR), axis=-1).mean() > 0.05)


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


def _split_axis(ax: Axes, edges: np.ndarray) -> None:
    """`split_ages`, with a legend entry for the recent ages if it shades them."""
    before = len(ax.patches)
    split_ages(ax, edges)
    for shading in ax.patches[before:]:
        shading.set(label=f"last {style.RECENT_MYR:g} Myr", edgecolor="0.4", linewidth=0.6)


def bands(
    ax: Axes,
    ages: np.ndarray,
    table: pd.DataFrame,
    interval: str = "central",
    **options: Any,
) -> None:
    """The 68% interval; or, for several libraries, the statistical and the systematic one."""
    shade: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.25, "lw": 0}
    hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.45", "hatch": "////", "lw": 0.4}
    parts = [(INTERVALS[interval], "68% interval", shade)]
    if "sys_lo" in table:
        parts = [(("stat_lo", "stat_hi"), "statistical, 68%", shade)]
        parts += [(("sys_lo", "sys_hi"), "systematic", hatched)]
    for columns, label, look in parts:
        lo, hi = (table[column] for column in columns)
        ax.fill_between(ages, lo, hi, label=label, **look, **options)


def _rate_axis(ax: Axes, edges: np.ndarray, table: pd.DataFrame) -> None:
    """Rates at very different ages differ by as much, so a log axis of age has one of rate."""
    if ax.get_xscale() != "log":
        return
    rate = np.sort(mean := table["mean"].to_numpy())
    formed = (mean * np.diff(edges))[mean.argsort()].cumsum()
    typical = rate[formed.searchsorted(0.3 * formed[-1])]
    ax.set(yscale="log", ylim=(min(typical / 10, rate[-1] / 100), 3 * rate[-1]))
    ax.yaxis.set_minor_formatter(NullFormatter())


def smooth(table: pd.DataFrame, edges: np.ndarray) -> tuple[np.ndarray, pd.DataFrame]:
    """Curves through the values at the bins' centres, with no new peaks and no corners."""
    centres = np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
    steps = np.arange(len(centres))
    ages = np.interp(np.linspace(0, steps[-1], 6 * steps[-1] + 1), steps, centres)
    numbers = table.select_dtypes(float)
    values = np.pad(numbers.fillna(0).to_numpy(), ((1, 1), (0, 0)), "edge")
    with np.errstate(over="ignore"):  # in the slopes of a rate that is all but zero
        return ages, pd.DataFrame(PchipInterpolator(centres, values)(ages), columns=numbers.columns)


def draw_history(
    ax: Axes,
    table: pd.DataFrame,
    curves: Sequence[str] = ("mean", "mode"),
    *,
    linear: bool = False,
    interval: str = "shortest",
    look_back: bool = False,
) -> None:
    """Draw a table of rates on your own axes.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    table : pandas.DataFrame
        As `Result.history` gives it.
    curves : sequence of str
        The curves to draw, of "median", "mean", "mode" and "map".
    linear : bool
        Never put the ages in log.
    interval : {"shortest", "central"}
        The 68% band: the paper's, bin by bin; or the 16th to 84th percentiles, as smooth
        curves through the bins' centres.
    look_back : bool
        Put the present on the right, and enlarge the last 500 Myr.

    Examples
    --------
    >>> plots.draw_history(plots.panel(None, ""), result.history(), ["map"])
    """
    edges = np.append(table["age_lo_myr"], table["age_hi_myr"].iloc[-1])
    ages = (edges[1:] + edges[:-1]) / 2
    absolute = "unit" in table and table["unit"].iloc[0] == "Msun/yr"
    if look_back:
        _split_axis(ax, edges)
    else:
        _age_axis(ax, edges, (table[INTERVALS[interval][1]] + 0.05 * table["mean"]).to_numpy())
    if linear:
        ax.set_xscale("linear")
    _rate_axis(ax, edges, table)
    if interval == "central":
        ages, table = smooth(table, edges)
    bands(ax, ages, table, interval)
    solid, dashed = (COLOURS[0], "-"), (COLOURS[1], "--")
    styles = {"median": solid, "mean": solid, "mode": dashed, "map": (COLOURS[2], "-")}
    if "median" in curves:
        styles |= {"mean": dashed, "mode": (COLOURS[3], "-.")}
    for name in curves:
        colour, line = styles[name]
        ax.plot(ages, table[name], line, color=colour, lw=1.3, label=name.replace("map", "MAP"))
    unit = f"{style.SOLAR_MASS} {style.PER_YEAR}" if absolute else "mass fraction Myr⁻¹"
    ax.set_ylabel(f"Rate ({unit})")
    ax.yaxis.set_major_formatter(Spelled(partial(_plain, ax)))


def _plain(ax: Axes, value: float) -> str:
    """Each tick in full, so that no power of ten sits where the legend does."""
    if ax.get_yscale() == "log":
        return style.power_of_ten(value)
    if not value or 1e-3 < ax.get_ylim()[1] < 1e4:
        return np.format_float_positional(value, 3, fractional=False, trim="-")
    digits, _, power = f"{value:.2e}".partition("e")
    return f"{float(digits):g}\u00d710{str(int(power)).translate(style.SUPERSCRIPTS)}"


def _error_bars(table: pd.DataFrame, prefix: str = "") -> tuple[np.ndarray, np.ndarray]:
    """The medians, and their distances to the 16th and 84th percentiles."""
    median, lo, hi = (table[prefix + key].to_numpy() for key in PERCENTILES)
    return median, np.array([median - lo, hi - median])


def _time_axis(ax: Axes, result: Fitted, edges: np.ndarray) -> None:
    if looks_back(result):
        _split_axis(ax, edges)
    else:
        ax.set_xlim(edges[0], edges[-1])
        label_ages(ax)


def history(
    result: Fitted,
    m: int | None = None,
    *,
    absolute: bool = False,
    curves: Sequence[str] = ("median", "mean"),
    truth: History | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The star formation rate against age, with its 16th to 84th percentiles.

    The episodes are listed above it, and marked at their peaks. A galaxy has none marked, and
    its last 500 Myr are enlarged.

    Parameters
    ----------
    result : Result
        A fit.
    m : int, optional
        Use only the draws with this number of bursts. By default, all the draws.
    absolute : bool
        In Msun/yr, instead of mass fraction per Myr.
    curves : sequence of str
        The curves to draw, of "median", "mean", "mode" and "map". With "mode", the band is
        the shortest 68% interval.
    truth : sequence or callable, optional
        A history as `simulate` takes it, to draw with the result's burst shape. It has the mass
        that was simulated, or else the result's mean.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        If the ages span a wide range, both axes are in log.

    Examples
    --------
    >>> plots.history(result, absolute=True)
    """
    ax, posterior = panel(ax, result.label), result.posterior
    table = result.history(m, absolute=absolute)
    interval = "shortest" if "mode" in curves else "central"
    draw_history(ax, table, curves, interval=interval, look_back=looks_back(result))
    if truth is not None:
        edges = posterior.edges
        rate = history_masses(truth, posterior.prior.shape, edges) / np.diff(edges)
        ages = (edges[1:] + edges[:-1]) / 2
        rate *= result._arrays.get("true_mass", posterior.mass.mean()) / 1e6 if absolute else 1
        ax.plot(ages, rate, ":", color="k", lw=1.3, label="truth")
    if ax.get_yscale() != "log":
        ax.set_ylim(0, 1.12 * ax.get_ylim()[1])
    title = f"M = {m}" if m else None
    if not m and not result.is_galaxy:
        _mark_episodes(ax, result)
        each = answer.briefly(result) if result.n_episodes <= MOST_LISTED else []
        title = "\n".join([answer.count(result), *each])
    legend(ax, title=title, title_fontsize=8)
    return figure_of(ax)


def _mark_episodes(ax: Axes, result: Fitted) -> None:
    """Each peak with its interval, in the episode's colour. The axis grows to hold them."""
    peaks, errors = _error_bars(result.episodes(), "peak_myr_")
    if not ax.xaxis_inverted():
        left, right = ax.get_xlim()
        oldest = min(1.3 * peaks[-1], result.posterior.edges[-1])
        ax.set_xlim(min(left, peaks[0] / 1.5), max(right, oldest))
    along_the_top: dict[str, Any] = {"ms": 4, "lw": 1, "transform": ax.get_xaxis_transform()}
    for k, peak in enumerate(peaks):
        colour, marker = style.look_of(k)
        ax.errorbar(peak, 0.95, None, errors[:, k, None], marker, color=colour, **along_the_top)


def _look_back(ax: Axes, oldest: float) -> None:
    """The present on the right, and redshift (Planck 2018) along the top."""
    ax.set(xscale="linear", xlim=(oldest, 0))
    label_ages(ax, "Look-back time")
    if oldest < min(REDSHIFTS.values()):
        return
    ax.tick_params(which="both", top=False)
    top = ax.secondary_xaxis("top")
    ticks = {age: f"{z:g}" for z, age in REDSHIFTS.items() if age < oldest}
    top.set_xticks(list(ticks), list(ticks.values()))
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
    """The fraction of the mass formed by each age, with t50 and t90 marked.

    Parameters
    ----------
    result : Result
        A fit.
    m : int, optional
        Use only the draws with this number of bursts. By default, all the draws.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The median and the 16th to 84th percentiles. A galaxy has redshift along the top.

    Examples
    --------
    >>> plots.cumulative(result)
    """
    ax, table = panel(ax, result.label, (4.6, 3.8)), result.cumulative(m)
    ages, mean = table["age_myr"].to_numpy(), table["mean"].to_numpy()
    bands(ax, ages, table)
    ax.plot(ages, table["median"], color=COLOURS[0], lw=1.3, label="median")
    if m is None:
        time, errors = _error_bars(result.formation_times())
        ax.errorbar(time, [0.5, 0.9], None, errors, "ko", ms=3, lw=0.8, label="50% and 90%")
    _age_axis(ax, ages, np.maximum(-np.diff(table["p84"] + 0.05 * mean), 0) / np.diff(ages))
    ax.set(ylabel="Fraction of the mass formed", ylim=(-0.02, 1.02))
    if looks_back(result):
        _look_back(ax, ages[-1])
        _legend_below(ax)
    else:
        legend(ax)
    return figure_of(ax)


def rates(
    result: Fitted, edges_myr: Sequence[float] | None = None, *, ax: Axes | None = None
) -> Figure:
    """The mean star formation rate in age bins. A galaxy's last 500 Myr are enlarged.

    Parameters
    ----------
    result : Result
        A fit.
    edges_myr : sequence of float, optional
        The bins' edges, as for `Result.rates`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Steps of the median and the 16th to 84th percentiles, in Msun/yr.

    Examples
    --------
    >>> plots.rates(result, [0, 10, 100])
    """
    ax, table = panel(ax, result.label), result.rates(edges_myr)
    edges = np.append(table["age_lo_myr"], table["age_hi_myr"].iloc[-1])
    bands(ax, edges, pd.concat([table, table.tail(1)]), step="post")
    ax.stairs(table["median"], edges, baseline=None, color=COLOURS[0], lw=1.3, label="median")
    ax.set(ylim=(0, None), ylabel=f"Rate ({style.SOLAR_MASS} {style.PER_YEAR})")
    ax.yaxis.set_major_formatter(Spelled(partial(_plain, ax)))
    _time_axis(ax, result, edges)
    legend(ax)
    return figure_of(ax)


def metallicity(result: Fitted, *, ax: Axes | None = None) -> Figure:
    """The mean [M/H] of the stars formed at each age.

    Parameters
    ----------
    result : Result
        A fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Its median and 16th to 84th percentiles in dex, with the intrinsic spread; or with
        each burst that has its own [M/H], larger for more mass.

    Examples
    --------
    >>> plots.metallicity(result)
    """
    ax, table = panel(ax, result.label), result.metallicity()
    bands(ax, ages := table["age_myr"].to_numpy(float), table)
    ax.plot(ages, table["median"], color=COLOURS[0], lw=1.3, label="mean [M/H]")
    if "mh" in (own := result.bursts()):
        (time, x), (mh, y) = _error_bars(own, "time_myr_"), _error_bars(own, "mh_")
        ax.errorbar(time, mh, y, x, "none", color=COLOURS[1], lw=0.8)
        ax.scatter(time, mh, 8 + 120 * own["fraction_median"], COLOURS[1], label="bursts")
    elif result._chemistry is not None:
        spread = typical_spread(result.posterior, result._chemistry, ages)
        for sign, label in ((1, "intrinsic spread"), (-1, None)):
            ax.plot(
                ages, table["median"] + sign * spread, ":", color=COLOURS[0], lw=0.9, label=label
            )
    ends, back = result.posterior.edges[[0, -1]], looks_back(result)
    ax.set(xlim=ends[::-1] if back else ends, ylabel="[M/H] (dex)")
    label_ages(ax, "Look-back time" if back else "Age")
    legend(ax)
    return figure_of(ax)
