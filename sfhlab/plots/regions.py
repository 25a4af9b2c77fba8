"""Where the stars of each age lie. Regions' names are the user's, and are never parsed."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import LogLocator

from sfhlab.photometry import sky
from sfhlab.plots.histories import looks_back, smooth
from sfhlab.plots.stars import frame_sky, likely_ages, position_columns
from sfhlab.plots.style import (
    COLOURS,
    MOST_POINTS,
    Sheet,
    Spelled,
    age_text,
    figure_of,
    label_ages,
    panel,
)
from sfhlab.summaries import regions
from sfhlab.summaries.history import PERCENTILES
from sfhlab.tables.fitted import Fitted

MOST_NAMED = 26  # regions that are named along one axis
MOST_MARKED = 16  # and within a plot
TEXT: dict[str, Any] = {"size": 8, "parse_math": False}


def _names(result: Fitted) -> list[str]:
    """Shortened; or by number, if the font lacks their letters."""
    font, shown = get_font(findfont(FontProperties())), []
    for k, name in enumerate(result._region_names, 1):
        name = name if len(name) <= 20 else f"{name[:9]}…{name[-10:]}"
        shown.append(name if all(font.get_char_index(ord(x)) for x in name) else f"region {k}")
    return shown


def _ages(result: Fitted) -> tuple[str, np.ndarray]:
    """What to call the regions' ages, and their (median, p16, p84) in Myr."""
    name, key = ("t₅₀", "median_age_myr") if result.is_galaxy else ("Main age", "main_age_myr")
    return name, np.array([[own[key][x] for own in result._regions] for x in PERCENTILES])


def _name_ticks(ax: Axes, result: Fitted) -> None:
    names = _names(result)
    every = -(-len(names) // MOST_NAMED)
    upright = sum(map(len, names)) > 40
    ax.set_xticks(range(0, len(names), every), names[::every], rotation=90 * upright, **TEXT)
    ax.set_xlim(-0.6, len(names) - 0.4)


def _name_points(ax: Axes, result: Fitted, x: np.ndarray, y: np.ndarray) -> None:
    """Each name goes at the nearest height that is clear of points and names. Rings need none."""
    if len(x) > MOST_MARKED or "radius" in result.stars:
        return
    ax.autoscale_view()
    points = np.column_stack([x, y])
    places = 200 * (ax.transScale + ax.transLimits).transform(points)  # roughly, in points
    taken = list(places)
    look: dict[str, Any] = TEXT | {"bbox": {"fc": "w", "alpha": 0.7, "lw": 0, "pad": 0.5}}
    # Dotted, since a solid line would pass for an error bar.
    leader = {"arrowstyle": "-", "ls": (0, (1, 3)), "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
    look |= {"arrowprops": leader, "va": "center"}
    for name, point, at in zip(_names(result), points, places, strict=True):
        for rise in (side * step for step in range(11, 100, 11) for side in (1, -1)):
            near = np.abs(at + np.array([0, rise]) - taken) < (22, 8)
            if 5 < at[1] + rise < 195 and not near.all(axis=1).any():
                break
        taken.append(at + np.array([0, rise]))
        ax.annotate(name, point, (0, rise), textcoords="offset points", ha="center", **look)


def _paint(
    ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, ink: float, **look: Any
) -> Any:
    """Stars without a value are grey. `ink` scales the points' area."""
    shown = np.random.default_rng(0).permutation(len(x))[:MOST_POINTS]  # no region covers another
    x, y, values, size = x[shown], y[shown], values[shown], np.clip(ink / len(x) ** 0.5, 2, 18)
    ax.scatter(x[np.isnan(values)], y[np.isnan(values)], size / 2, "0.8", lw=0, rasterized=True)
    return ax.scatter(x, y, size, values, lw=0, rasterized=True, **look)


def age_map(result: Fitted) -> Figure:
    """The stars on the sky or the detector, coloured by their region's age and by their own.

    Parameters
    ----------
    result : Result
        A fit, usually with regions.

    Returns
    -------
    matplotlib.figure.Figure
        Two maps. A region's age is its main age, or in a galaxy its t50. A star's is the mean in
        log of the bursts' ages, weighted by its probabilities; likely contaminants are grey.

    Raises
    ------
    InputError
        If the stars have no positions.

    Examples
    --------
    >>> plots.age_map(result)
    """
    figure, (name, (ages, *_)) = Sheet((9.6, 4.3), layout="constrained"), _ages(result)
    code = regions.codes(result.stars, result._region_names)
    titles = {
        f"{name} of the region": ages[code],
        "Likely age of the star": likely_ages(result, None),
    }
    lo, hi = np.nanquantile(list(titles.values()), [0, 1]).clip(0.5) * [0.9, 1.1]
    unit, scale = ("Gyr", 1000) if hi > 2500 else ("Myr", 1)
    for ax, (title, values) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        x, y = frame_sky(panel(ax, result.label), result)
        norm = (LogNorm if hi > 20 * lo else Normalize)(lo / scale, hi / scale)
        dots = _paint(ax, x, y, values.clip(0.5) / scale, 400, norm=norm, cmap="viridis_r")
        figure.colorbar(dots, ax=ax, label=f"{title} ({unit})", format="{x:g}")
        if np.isnan(values).any():
            ax.set_title("Grey: likely contaminants", loc="left", y=1, size=8)
    middles = pd.DataFrame({"x": x, "y": y}).groupby(code).median()
    _name_points(figure.axes[0], result, *middles.to_numpy().T)
    return figure


def episode_shares(result: Fitted, *, bursts: bool | None = None) -> Figure:
    """Each episode's share of the stars in each region.

    Parameters
    ----------
    result : Result
        A fit, usually with regions.
    bursts : bool, optional
        Show the bursts instead. By default, only if they all make one episode.

    Returns
    -------
    matplotlib.figure.Figure
        Each episode has a row: the median share with its 68% interval, by region, and as a map if
        the stars have positions. So do the contaminants, if they are a tenth of any region.

    Examples
    --------
    >>> plots.episode_shares(result, bursts=True)
    """
    if bursts or (bursts is None and result.n_episodes == 1 < result.n_bursts):
        kind, ages = "Burst", result.bursts()["time_myr_median"]
        shares = regions.share_percentiles(result.labelled(), result.likelihood, None)
    else:
        kind, ages = "Episode", result.episodes()["peak_myr_median"]
        shares = regions.share_percentiles(result.posterior, result.likelihood, result._episodes)
    rows = {
        f"{kind} {k + 1}, at {age_text(age)}": COLOURS[k % len(COLOURS)]
        for k, age in enumerate(ages)
    } | ({"Contaminants": "0.4"} if shares[-1, 0].max() > 0.1 else {})
    code, maps = regions.codes(result.stars, result._region_names), bool(position_columns(result))
    figure = Sheet((5.4 + 3.2 * maps, 1 + (1.3 + 0.5 * maps) * len(rows)), layout="constrained")
    ratios = (1.8, 1)[: 1 + maps]
    grid = figure.subplots(len(rows), 1 + maps, squeeze=False, width_ratios=ratios)
    for title, (median, lo, hi), (ax, *beside) in zip(rows, shares, grid, strict=False):
        places = np.arange(len(median))
        panel(ax, result.label).bar(places, median, color=rows[title], alpha=0.6)
        ax.vlines(places, lo, hi, "k", lw=1 if len(median) <= MOST_NAMED else 0.5)
        ax.set(ylim=(0, 1.04), ylabel="Share of the stars")
        ax.set_title(title, loc="left", y=1, size=10)
        _name_ticks(ax, result)
        ax.tick_params(labelbottom=ax is grid[-1, 0])
        for sheet in beside:
            x, y = frame_sky(panel(sheet, result.label), result, brief=True)
            dots = _paint(sheet, x, y, median[code], 200, vmin=0, vmax=1, cmap="plasma_r")
            figure.colorbar(dots, ax=sheet, label="Share in the region")
            sheet.xaxis.label.set_visible(sheet is grid[-1, 1])
    return figure


def age_radius(result: Fitted, *, ax: Axes | None = None) -> Figure:
    """Each region's age against its distance from the centre.

    Parameters
    ----------
    result : Result
        A fit, usually with regions.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The main age, or in a galaxy t50, with its 68% interval. Horizontal bars hold 68% of the
        region's stars. The centre is that of the rings, or else the stars' centroid. Without
        positions, the regions are in their own order.

    Examples
    --------
    >>> plots.age_radius(result)
    """
    ax, (name, ages) = panel(ax, result.label, (5.2, 3.7)), _ages(result)
    unit, scale = ("Gyr", 1000) if ages[0].max() > 2500 else ("Myr", 1)
    (age, lo, hi), radii = ages / scale, regions.radii(result.stars, result._region_names)
    if radii is None:
        place = np.arange(len(age))
        ax.set_xlabel("Region")
        _name_ticks(ax, result)
    else:
        on_sky = position_columns(result) == sky.SKY
        small = on_sky and np.nanmax(radii) < 0.2
        place, inner, outer = radii * (3600 if small else 1)
        ax.hlines(age, inner, outer, "0.75", lw=0.8)
        ax.set_xlim(0, 1.08 * np.nanmax(outer))
        title = "Radius" if "radius" in result.stars else "Distance from the centroid"
        ax.set_xlabel(f"{title} ({'arcsec' if small else 'deg' if on_sky else 'units of x and y'})")
    ax.vlines(place, lo, hi, COLOURS[0], lw=1 if len(age) <= MOST_NAMED else 0.5)
    ax.plot(place, age, "o", color=COLOURS[0], ms=4 if len(age) <= MOST_NAMED else 2.5)
    if hi.max() > 30 * lo.min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(Spelled("{:g}".format))
    ax.set_ylabel(f"{name} ({unit})")
    ax.margins(y=0.12)
    if radii is not None:
        _name_points(ax, result, place, age)
    return figure_of(ax)


def region_histories(result: Fitted) -> Figure:
    """Each region's history, one below another.

    Parameters
    ----------
    result : Result
        A fit, usually with regions.

    Returns
    -------
    matplotlib.figure.Figure
        The median rate and its 68% interval, each scaled to the peak of that interval. Area means
        mass: on a log axis of age, the rate is per dex. `Result.region_rates` has the numbers.

    Examples
    --------
    >>> plots.region_histories(result)
    """
    names, edges, back = _names(result), result.posterior.edges, looks_back(result)
    ages, rates = (edges[1:] + edges[:-1]) / 2, regions.rate_percentiles(result.posterior)
    rates = rates * (1 if back else ages)
    rates = 0.95 * rates / (rates.max(axis=(1, 2), keepdims=True) + 1e-300)
    seen = np.flatnonzero(rates[:, 2].max(axis=0) > 0.03)
    span = max(edges[seen[0]] / 1.5, ages[0]), min(1.5 * edges[seen[-1] + 1], edges[-1])
    ages, curves = smooth(pd.DataFrame(np.vstack(list(rates)).T, dtype=float), edges)
    rates = curves.to_numpy().T.reshape(len(names), 3, -1)
    columns = np.array_split(np.arange(len(names)), -(-len(names) // MOST_NAMED))
    height = 1 + min(0.9 * len(columns[0]), 3 + 0.2 * len(columns[0]))
    figure = Sheet((2.8 + 2.4 * len(columns), height), layout="constrained")
    for ax, own in zip(figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True):
        panel(ax, result.label).tick_params(axis="y", length=0)
        for row, (median, lo, hi) in enumerate(rates[own]):
            ax.axhline(-row, color="0.8", lw=0.5, zorder=0)
            ax.fill_between(ages, lo - row, hi - row, color=COLOURS[0], alpha=0.25, lw=0)
            ax.plot(ages, median - row, color=COLOURS[0], lw=1)
        ax.set_yticks(0.3 - np.arange(len(own)), [names[r] for r in own], **TEXT)
        ax.set(ylim=(0.9 - len(columns[0]), 1.05), xscale="linear" if back else "log")
        ax.set_xlim(edges[[-1, 0]] if back else span)
        label_ages(ax, "Look-back time" if back else "Age")
        if not back and len(columns) == 1 and span[1] < 300 * span[0]:
            ax.xaxis.set_major_locator(
                LogLocator(subs=(1, 2, 5) if span[1] > 6 * span[0] else (1, 1.5, 2, 3, 5, 7))
            )
    figure.axes[0].set_ylabel(f"{'Rate' if back else 'Mass per dex'}, scaled for each region")
    return figure
