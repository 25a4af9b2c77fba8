"""Where the model and the stars differ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from sfhlab.plots.stars import axis_label, cmd_plane, colours_of, draw_isochrones, frame_cmd
from sfhlab.plots.style import (
    COLOURS,
    MOST_POINTS,
    Sheet,
    Spelled,
    figure_of,
    legend,
    panel,
    power_of_ten,
)
from sfhlab.support.errors import InputError
from sfhlab.tables.fitted import Fitted


def _maps(result: Fitted, colour: int) -> dict[str, np.ndarray]:
    """The check's maps in one colour. Results before format 5 have only the first colour's."""
    if colour == 1:
        return result._arrays
    ending = f"_{colour}"
    return {k.removesuffix(ending): x for k, x in result._arrays.items() if k.endswith(ending)}


def _residuals(ax: Axes, arrays: dict[str, np.ndarray]) -> None:
    residual = np.ma.masked_where(arrays["observed"] + arrays["expected"] < 0.2, arrays["residual"])
    edges = arrays["colour_edges"], arrays["magnitude_edges"]
    mesh = ax.pcolormesh(*edges, residual, cmap="RdBu_r", vmin=-5, vmax=5, rasterized=True)
    figure_of(ax).colorbar(mesh, ax=ax, label="Observed \u2212 predicted (\u03c3)", extend="both")


def hess(result: Fitted) -> Figure:
    """The observed and the model Hess diagram, and their difference.

    Parameters
    ----------
    result : Result
        A fit.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels of stars in each cell, and one of residuals in standard deviations.

    Examples
    --------
    >>> plots.hess(result)
    """
    figure, arrays = Sheet((11, 4.4), layout="constrained"), result._arrays
    axes = [panel(ax, result.label) for ax in figure.subplots(1, 3, sharey=True)]
    edges, norm = (
        (arrays["colour_edges"], arrays["magnitude_edges"]),
        LogNorm(0.3, max(arrays["observed"].max(), 3)),
    )
    for ax, name in zip(axes, ("observed", "expected"), strict=False):
        counts = np.ma.masked_less(arrays[name], 0.1)
        mesh = ax.pcolormesh(*edges, counts, cmap="magma_r", norm=norm, rasterized=True)
    figure.colorbar(mesh, ax=axes[1], label="Stars in a cell", format=Spelled(power_of_ten))
    _residuals(axes[2], arrays)
    for ax, title in zip(axes, ("Observed", "Model", "Residual"), strict=True):
        frame_cmd(ax, result)
        ax.set_title(title, loc="left", size=10, y=1)
        ax.label_outer()
    return figure


def _observed_and_predicted(ax: Axes, result: Fitted, colour: int) -> None:
    stars = result._arrays["cmd"][:: len(result.stars) // MOST_POINTS + 1]
    style: dict[str, Any] = {"s": float(np.clip(200 / np.sqrt(len(stars)), 1, 12)), "lw": 0}
    style["rasterized"] = len(stars) > 500
    ax.scatter(*cmd_plane(stars, colour), color="k", label="observed", **style)
    replicate = cmd_plane(result._arrays["replicate"], colour)
    under: dict[str, Any] = style | {"s": 2.2 * style["s"], "zorder": 0}
    ax.scatter(*replicate, color=COLOURS[4], marker="s", alpha=0.5, label="predicted", **under)
    if not result.is_galaxy:
        draw_isochrones(ax, result, None, colour)
    frame_cmd(ax, result, colour)
    legend(ax, markerscale=np.sqrt(18 / style["s"]))


def check(result: Fitted) -> Figure:
    """The posterior predictive check.

    Parameters
    ----------
    result : Result
        A fit.

    Returns
    -------
    matplotlib.figure.Figure
        For each colour, a predicted CMD under the real one with the episodes' isochrones, and the
        residuals in standard deviations; and the luminosity function.

    Examples
    --------
    >>> plots.check(result)
    """
    colours, arrays = colours_of(result), result._arrays
    figure = Sheet((11, 4 * len(colours)), layout="constrained")
    grid = figure.add_gridspec(len(colours), 3)
    for colour in colours:
        left = panel(figure.add_subplot(grid[colour - 1, 0]), result.label)
        _observed_and_predicted(left, result, colour)
        if maps := _maps(result, colour):
            middle = panel(figure.add_subplot(grid[colour - 1, 1]), result.label)
            _residuals(middle, maps)
            frame_cmd(middle, result, colour)
    right = panel(figure.add_subplot(grid[0, 2]), result.label)
    magnitudes, observed, expected = (
        arrays[name] for name in ("magnitude_edges", "observed", "expected")
    )
    counts, centres = observed.sum(axis=1), (magnitudes[1:] + magnitudes[:-1]) / 2
    right.stairs(
        expected.sum(axis=1), magnitudes, color=COLOURS[4], lw=1.5, baseline=None, zorder=3,
        label="predicted",
    )  # fmt: skip
    right.errorbar(
        centres, counts, np.sqrt(counts), fmt="o", color="k", ms=3, lw=0.8, label="observed"
    )
    if len(empty := centres[counts == 0]):  # a log axis would hide them
        right.plot(empty, np.full(len(empty), 0.34), "kv", ms=4, mfc="w", label="none observed")
    right.locator_params(axis="x", nbins=4)
    right.set_xlabel(left.get_ylabel(), parse_math=False)
    right.set(ylabel="Stars per bin", yscale="log", ylim=(0.3, 3 * counts.max()))
    right.yaxis.set(major_formatter=Spelled(power_of_ten), minor_formatter=NullFormatter())
    p = "< 0.001" if result.p_value < 0.001 else f"= {result.p_value:.2g}"
    legend(right, title=f"p {p}", title_fontsize=8)
    return figure


def offsets(result: Fitted) -> Figure:
    """How far the fit moved the stellar models at each temperature, against the prior.

    Parameters
    ----------
    result : Result
        A fit.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each magnitude or colour: medians and 16th to 84th percentiles, in mag.

    Raises
    ------
    InputError
        If the fit took the models as exact.

    Examples
    --------
    >>> plots.offsets(result)
    """
    if (table := result.offsets()).empty:
        raise InputError("This fit took the models as exact. Fit again with a model_error above 0.")
    priors = {"prior": result._arrays["offset_sd"], "centre": result._arrays.get("offset_mean", 0)}
    groups = table.assign(**priors).groupby("quantity", sort=False)
    figure = Sheet((4.6, 1.0 + 1.8 * len(groups)), layout="constrained")
    axes = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for ax, (name, rows) in zip(axes, groups, strict=True):
        panel(ax, result.label).axhline(0, color="0.5", lw=0.6)
        kelvin = rows["kelvin"].dropna().to_numpy()
        place = np.append(kelvin, kelvin.min() / 1.5)  # helium burning stands apart, at the end
        median, lo, hi, prior = rows[["median", "p16", "p84", "prior"]].to_numpy().T
        least, most = rows["centre"].to_numpy() + [-prior, prior]
        ax.fill_between(kelvin, least[:-1], most[:-1], color="0.88", lw=0, label="prior, 68%")
        ax.fill_between(place[-1] * np.array([0.92, 1.08]), least[-1], most[-1], color="0.88", lw=0)
        ax.errorbar(
            place,
            median,
            [median - lo, hi - median],
            fmt="o",
            color=COLOURS[0],
            ms=4,
            lw=1,
            label="fit, 68%",
        )
        ax.plot(kelvin, median[:-1], color=COLOURS[0], lw=1)
        ax.set_ylabel(f"Offset of\n{axis_label(name)}", parse_math=False)
    ax.set(
        xscale="log", xlabel="Effective temperature (K)", xlim=(1.15 * place.max(), place[-1] / 1.2)
    )
    ax.set_xticks(place, [*(f"{k:,.0f}" for k in kelvin), "Helium\nburning"])
    ax.set_xticks([], minor=True)
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside upper center",
        ncols=2,
        fontsize=8,
        frameon=False,
    )
    return figure
