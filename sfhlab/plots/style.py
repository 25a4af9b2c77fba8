"""The house style, and saving."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter, ScalarFormatter

from sfhlab.support.files import atomic

# Okabe and Ito's colours, which stay apart under colour blindness; markers differ as well.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>ph*"
MOST_POINTS = 20_000
DPI = {"png": 150, "pdf": 200}  # in a PDF, that of its rasterised parts
# Symbols are Unicode: matplotlib's mathtext would take a fifth of the time of all the figures.
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
SOLAR_MASS, PER_YEAR = "M\u2299", "yr⁻¹"
RECENT_MYR, RECENT_SHARE = 500.0, 0.3  # these last years get that share of a split axis


class Sheet(Figure):
    """A matplotlib Figure that a notebook can show whatever the backend.

    It takes Figure's arguments.

    Examples
    --------
    >>> figure = sfhlab.plots.Sheet((8, 3), layout="constrained")
    >>> sfhlab.plots.history(result, ax=figure.add_subplot())
    """

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=160)
        return image.getvalue(), {"width": int(110 * self.get_figwidth())}


class Spelled(ScalarFormatter):
    """Ticks as `spell` writes them. `ticklabel_format` accepts only a ScalarFormatter."""

    def __init__(self, spell: Callable[[float], str]) -> None:
        super().__init__()
        self.spell = spell

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.spell(x)

    def get_offset(self) -> str:
        return ""


def panel(ax: Axes | None, label: str, size: tuple[float, float] = (4.6, 3.3)) -> Any:
    """Axes in the house style.

    Parameters
    ----------
    ax : matplotlib.axes.Axes or None
        The axes to style, or None for those of a new figure.
    label : str
        A mark at the top right, such as `Result.label` for simulated stars.
    size : (float, float)
        The width and height of a new figure, in inches.

    Returns
    -------
    matplotlib.axes.Axes
        With ticks inside, on all four sides.

    Examples
    --------
    >>> plots.panel(None, result.label).plot([1, 2], [3, 4])
    """
    ax = ax or Sheet(size, layout="constrained").add_subplot()
    ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)
    if any(rcParams[key] != rcParamsDefault[key] for key in ("font.family", "font.sans-serif")):
        fonts = [*rcParams["font.family"], "DejaVu Sans"]  # the user's may lack the symbols
        ax.tick_params(labelfontfamily=fonts)
        for text in (ax.xaxis.label, ax.yaxis.label, ax.title):
            text.set_fontfamily(fonts)
    # A title of given height, even an empty one, spares matplotlib a slow search for room.
    ax.set_title(label, loc="right", y=1, size=8, style="italic", color="0.3", parse_math=False)
    return ax


def save(figure: Figure, stem: str | Path, *, overwrite: bool = False) -> None:
    """Write a figure as PNG and PDF. Its layout is then fixed.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Any figure.
    stem : str or Path
        The path, without ".png" or ".pdf".
    overwrite : bool
        Replace files that are there.

    Raises
    ------
    InputError
        If a file exists, or cannot be written.

    Examples
    --------
    >>> plots.save(plots.history(result), "history")
    """
    if engine := figure.get_layout_engine():
        figure.set_dpi(DPI["png"])  # so that the PNG reuses the layout's measurements of text
        engine.execute(figure)
        # With an engine, even the user's default one, each format would be drawn twice.
        with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
    for kind, dpi in DPI.items():
        options: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if kind == "png" else {}
        with atomic(f"{stem}.{kind}", overwrite=overwrite) as path:
            figure.savefig(path, dpi=dpi, **options)


def look_of(k: int) -> tuple[str, str]:
    """The colour and the marker of an episode or a burst, counting from 0."""
    return COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)]


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.get_figure(root=True))


def legend(ax: Axes, **options: Any) -> None:
    """Above the axes and their label, where it covers nothing."""
    inches = ax.get_position().width * figure_of(ax).get_figwidth()
    labels = ax.get_legend_handles_labels()[1]
    columns = max(int(inches / (0.45 + 0.055 * max(map(len, labels), default=1))), 1)
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1),
        borderaxespad=1.8 if ax.get_title("right") else 0.3,
        borderpad=0, ncols=columns, fontsize=8, frameon=False, columnspacing=0.9, handlelength=1.4,
        handletextpad=0.4, labelspacing=0.2, alignment="left", **options,
    )  # fmt: skip


def age_text(myr: float) -> str:
    return f"{myr / 1000:.3g} Gyr" if myr >= 1000 else f"{myr:.3g} Myr"


def power_of_ten(value: float) -> str:
    """A tick of a log axis: in full, unless it is very large or small."""
    if value <= 0 or 1e-3 <= value < 1e5:
        return f"{value:g}"
    return f"10{str(round(np.log10(value))).translate(SUPERSCRIPTS)}"


def split_ages(ax: Axes, edges: np.ndarray) -> None:
    """Look-back time, with the present on the right and the last 500 Myr enlarged."""
    youngest, oldest = edges[[0, -1]]
    if youngest < RECENT_MYR / 2 and oldest > 5 * RECENT_MYR:
        zoom = RECENT_SHARE / (1 - RECENT_SHARE) * (oldest / RECENT_MYR - 1)
        ax.set_xscale("function", functions=(_stretch(zoom), _stretch(1 / zoom)))
        step = 2000 if oldest > 7000 else 1000
        older = np.arange(step, oldest + 1, step)
        ax.xaxis.set_major_locator(FixedLocator([0, RECENT_MYR / 2, RECENT_MYR, *older]))
        ax.axvline(RECENT_MYR, color="0.4", lw=0.6)
        ax.axvspan(youngest, RECENT_MYR, color="0.95", lw=0, zorder=0)
    ax.set_xlim(oldest, youngest)
    label_ages(ax, "Look-back time")


def _stretch(zoom: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda age: np.where(age < RECENT_MYR, RECENT_MYR + zoom * (age - RECENT_MYR), age)


def label_ages(ax: Axes, name: str = "Age") -> None:
    """Label the x axis, whose values stay in Myr, in Gyr if it reaches far."""
    large = max(ax.get_xlim()) > 2500
    ax.xaxis.set_major_formatter(Spelled(lambda age: f"{age / (1000 if large else 1):g}"))
    if ax.get_xscale() == "log":
        narrow = np.ptp(np.log10(ax.get_xlim())) < 1.6
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel(f"{name} ({'Gyr' if large else 'Myr'})")
