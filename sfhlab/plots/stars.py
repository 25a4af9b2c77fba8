"""The stars by origin, in the CMD and on the sky."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sfhlab.photometry import sky
from sfhlab.plots.style import (
    COLOURS,
    MOST_POINTS,
    SOLAR_MASS,
    Sheet,
    Spelled,
    age_text,
    figure_of,
    legend,
    look_of,
    panel,
    power_of_ten,
)
from sfhlab.summaries import origins
from sfhlab.support.errors import InputError
from sfhlab.tables import answer
from sfhlab.tables.fitted import Fitted

OTHERS = {
    "unclear": ("0.62", "."),
    "field": ("0.35", "+"),
    "blue branch": (COLOURS[5], "+"),
    "foreground": ("0.35", "+"),
    "outlier": ("k", "x"),
}

MOST_NAMED = 6  # episodes or bursts; past this, stars are coloured by age
NEAR = 0.25  # a saved isochrone is drawn for an age that is within this share of its own


def axis_label(name: str) -> str:
    """The label of an axis of the CMD.

    Parameters
    ----------
    name : str
        A filter, or a colour such as "ACS_WFC_F555W-ACS_WFC_F814W".

    Returns
    -------
    str
        Such as "F555W − F814W (mag)".

    Examples
    --------
    >>> plots.axis_label("Gaia_G")
    """
    return " \u2212 ".join(part.split("_")[-1] for part in name.split("-")) + " (mag)"


def likely_ages(result: Fitted, m: int | None) -> np.ndarray:
    """Each star's mean in log of the bursts' ages, in Myr; NaN for a likely contaminant."""
    chances = result.classify(m).filter(like="p_burst_").to_numpy()
    logs, total = np.log(result.bursts(m)["time_myr_median"].to_numpy() + 1), chances.sum(axis=1)
    return np.expm1(chances @ logs / np.where(total > 0.25, total, np.nan))


def _by_episode(result: Fitted, m: int | None) -> bool:
    """Whether the stars are shown by episode, or else by burst."""
    return m is None and not result.is_galaxy and result.n_episodes <= MOST_NAMED


def _by_origin(ax: Axes, result: Fitted, m: int | None, x: np.ndarray, y: np.ndarray) -> None:
    every, size = len(x) // MOST_POINTS + 1, float(np.clip(250 / np.sqrt(len(x)), 2, 18))
    x, y = x[::every], y[::every]
    if _by_episode(result, m):
        kind, by_row = "episode", result._by_episode
    else:
        kind, by_row = "burst", result._by_burst(m or result.n_bursts)
    origin = origins.likely(by_row)[result._arrays["row"][::every]]
    count = by_row.columns.str.startswith(f"p_{kind}_").sum()
    styles = {f"{kind} {k + 1}": look_of(k) for k in range(count)}
    if count > MOST_NAMED:
        likely, styles = likely_ages(result, m)[::every], {}
        own = np.isfinite(likely)
        mean = (likely[own] + 1) / 1000
        dots = ax.scatter(
            x[own], y[own], size / 2, mean, cmap="viridis_r", norm="log", lw=0, rasterized=True
        )
        figure_of(ax).colorbar(dots, ax=ax, label="Likely age (Gyr)", format=Spelled(power_of_ten))
        origin = np.where(own, "", origin)
    for name, (colour, marker) in (styles | OTHERS).items():
        if (chosen := origin == name).any():
            ax.scatter(
                x[chosen], y[chosen], size * (2 if marker == "." else 1), colour, marker=marker,
                lw=0.8 * (marker in "+x"), label=name, rasterized=len(x) > 3000,
                zorder=2 if name in ("unclear", "field") else 3,
            )  # fmt: skip
    if ax.get_legend_handles_labels()[1]:
        legend(ax, markerscale=np.sqrt(18 / size))


def cmd_plane(points: np.ndarray, colour: int = 1) -> tuple[np.ndarray, ...]:
    return points[:, colour] if points.shape[1] > 1 else 0 * points[:, 0], points[:, 0]


def frame_cmd(ax: Axes, result: Fitted, colour: int = 1) -> None:
    names, (x, y) = result._arrays["cmd_names"], cmd_plane(result._arrays["cmd"], colour)
    ax.set(xlim=(x.min() - 0.15, x.max() + 0.3), ylim=(y.max() + 0.15, y.min() - 0.3))
    ax.set_xlabel(axis_label(names[colour]) if len(names) > 1 else "", parse_math=False)
    absolute = bool(result.settings.parallax) and "-" not in names[0]
    ax.set_ylabel("Absolute " * absolute + axis_label(names[0]), parse_math=False)


def colours_of(result: Fitted) -> range:
    """The numbers of its colours. With one axis there is still a CMD, which has no width."""
    return range(1, max(len(result._arrays["cmd_names"]), 2))


def draw_isochrones(ax: Axes, result: Fitted, m: int | None, colour: int) -> None:
    """Of those that the result saved, the nearest to each episode's peak or each burst's time."""
    tracks = result._arrays["isochrones"]
    if _by_episode(result, m):
        ages = result.episodes()["peak_myr_median"]
    elif (m or result.n_bursts) <= MOST_NAMED:
        ages = result.bursts(m).query("stars >= 1")["time_myr"]
    else:
        return
    for k, age in ages.items():
        nearest = tracks[np.abs(tracks[:, 0] - age).argmin(), 0]
        if abs(nearest - age) <= NEAR * age:
            track = cmd_plane(tracks[tracks[:, 0] == nearest, 1:], colour)
            shade = 0.6 * np.array(to_rgb(look_of(k)[0]))  # to show over its stars
            at_peak = _by_episode(result, m) and np.isclose(nearest, age)
            label = f"{answer.peaks(result)[k]} Myr" if at_peak else age_text(nearest)
            ax.plot(*track, color=shade, lw=0.6, alpha=0.8, zorder=3.5, label=label)


def cmd(
    result: Fitted, m: int | None = None, *, colour: int | None = None, ax: Axes | None = None
) -> Figure:
    """The stars by episode in the CMD, with an isochrone at each episode's peak.

    Parameters
    ----------
    result : Result
        A fit.
    m : int, optional
        Show the stars by burst instead, for this number of bursts. A galaxy's always are, by
        default for the most probable number.
    colour : int, optional
        Which colour to put on the x axis, counting from 1. By default each has a panel, or with
        `ax` it is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Magnitude against colour, in mag. Past six bursts, stars are coloured by their likely
        age.

    Examples
    --------
    >>> plots.cmd(result)
    """
    if colour is None and ax is None and len(colours := colours_of(result)) > 1:
        figure = Sheet((4.2 * len(colours), 4.6), layout="constrained")
        for each, own in zip(colours, figure.subplots(1, len(colours)), strict=True):
            cmd(result, m, colour=each, ax=own)
        return figure
    if (colour := 1 if colour is None else colour) not in colours_of(result):
        raise InputError(f"This result has no colour number {colour}; they count from 1.")
    ax = panel(ax, result.label, (4.2, 4.6))
    draw_isochrones(ax, result, m, colour)
    frame_cmd(ax, result, colour)
    _ring_the_incomplete(ax, result, colour)
    _by_origin(ax, result, m, *cmd_plane(result._arrays["cmd"], colour))
    return figure_of(ax)


def _ring_the_incomplete(ax: Axes, result: Fitted, colour: int) -> None:
    """Mark the stars whose place is partly drawn from the model, since they lack a filter."""
    names = result._arrays["cmd_names"]
    shown = set("-".join([names[0], *names[colour : colour + 1]]).split("-"))
    axes = [
        name
        for name in result.stars
        if shown & set(name.split("-")) and name[:2] not in ("e_", "l_")
    ]
    lacking = result.stars[axes].isna().any(axis=1).to_numpy()
    if lacking.any():
        x, y = cmd_plane(result._arrays["cmd"][lacking][:: len(lacking) // MOST_POINTS + 1], colour)
        size = np.clip(700 / np.sqrt(len(lacking)), 6, 50)
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.4", "lw": 0.4}
        ax.scatter(x, y, size, **look, label="lacks a filter: placed by the model", rasterized=True)


def single_stars(result: Fitted) -> Figure:
    """The CMD, coloured by each star's initial mass and by its chance of a companion.

    Parameters
    ----------
    result : Result
        A fit.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels, with the values of `Result.star_table`. Likely contaminants are grey.

    Raises
    ------
    InputError
        If it is a quick look, or from a release that gave no masses.

    Examples
    --------
    >>> plots.single_stars(result)
    """
    if "p_binary" not in result._by_row:
        raise InputError("This result has no masses of single stars. Run the full fit again.")
    figure, every = Sheet((9.2, 4.8), layout="constrained"), len(result.stars) // MOST_POINTS + 1
    x, y = cmd_plane(result._arrays["cmd"][::every])
    table = result._by_row.iloc[result._arrays["row"][::every]]
    size = float(np.clip(350 / np.sqrt(len(x)), 2, 22))
    looks: dict[str, dict[str, Any]] = {
        "mass_msun_median": {"cmap": "viridis_r", "norm": "log"},
        "p_binary": {"cmap": "coolwarm", "vmin": 0, "vmax": 1},
    }
    titles = f"Initial mass ({SOLAR_MASS})", "Probability of a companion"
    for ax, (name, look), title in zip(figure.subplots(1, 2), looks.items(), titles, strict=True):
        draw_isochrones(panel(ax, result.label), result, None, 1)
        frame_cmd(ax, result)
        _ring_the_incomplete(ax, result, 1)
        ax.scatter(x, y, size / 2, "0.6", lw=0, rasterized=True)
        dots = ax.scatter(x, y, size, table[name], lw=0, zorder=4, rasterized=True, **look)
        bar = figure.colorbar(dots, ax=ax, label=title, format="{x:g}")
        if "norm" in look:
            bar.set_ticks(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
            bar.minorticks_off()
        if ax.get_legend_handles_labels()[1]:
            legend(ax)
    return figure


def position_columns(result: Fitted) -> tuple[str, ...]:
    """The columns that hold the stars' positions.

    Parameters
    ----------
    result : Result
        A fit.

    Returns
    -------
    tuple of str
        ("ra", "dec"), ("x", "y"), or empty if there are none.

    Examples
    --------
    >>> plots.position_columns(result)
    """
    return next(iter(sky.frames(result.stars)), ())


def positions(result: Fitted, m: int | None = None, *, ax: Axes | None = None) -> Figure:
    """The stars by origin, on the sky or the detector.

    Parameters
    ----------
    result : Result
        A fit.
    m : int, optional
        As for `cmd`: show the stars by burst, and not by episode.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Offsets from the middle in degrees or arcseconds, or else the catalogue's x and y.

    Raises
    ------
    InputError
        If the stars have no positions.

    Examples
    --------
    >>> plots.positions(result)
    """
    ax = panel(ax, result.label, (4.6, 4.3))
    _by_origin(ax, result, m, *frame_sky(ax, result))
    return figure_of(ax)


def frame_sky(ax: Axes, result: Fitted, brief: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Make these axes a map, and give the stars' places in it. `brief` labels omit the origin."""
    if not (columns := position_columns(result)):
        raise InputError("These stars have no positions. Name them with position_columns.")
    stars = result.stars
    x, y = (stars[name].to_numpy(float) for name in columns)
    ax.set(xlabel="x", ylabel="y")
    if columns[0] == "ra":
        points = sky.positions(stars, sky.SKY)
        ra, dec = middle = sky.centroid(points, sky.SKY)
        x, y = sky.offsets(points, middle, sky.SKY).T
        unit, factor = ("deg", 1) if np.nanmax(np.abs(y)) > 0.2 else ("arcsec", 3600)
        x, y = x * factor, y * factor
        ax.set(xlabel=f"East of RA {ra:.4f}° ({unit})", ylabel=f"North of Dec {dec:.4f}° ({unit})")
        if brief:
            ax.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
        ax.xaxis.set_inverted(True)
    ax.set_aspect("equal", "datalim")
    ax.locator_params(nbins=4)  # coordinates can have many digits
    ax.margins(0.12)
    return x, y
