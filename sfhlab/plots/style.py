"""The house style, and saving."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from sfhlab.support.files import atomic

# Okabe and Ito's colours, which stay apart under colour blindness; markers differ as well.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>ph*"
MOST_POINTS = 20_000


class Sheet(Figure):
    """A Figure that a notebook can show whatever the backend."""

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
    """Axes in the house style, marked with `label` if the data are simulated."""
    ax = ax or Sheet(size, layout="constrained").add_subplot()
    ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)
    # A title of given height, even an empty one, spares matplotlib a slow search for room.
    ax.set_title(label, loc="right", y=1, size=8, style="italic", color="0.3", parse_math=False)
    return ax


def save(figure: Figure, stem: str | Path, *, overwrite: bool = False) -> None:
    """Write `stem`.png and `stem`.pdf."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        # With an engine, even the user's default one, each format would be drawn twice.
        with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
    for kind in ("png", "pdf"):
        with atomic(f"{stem}.{kind}", overwrite=overwrite) as path:
            figure.savefig(path, dpi=200)


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.get_figure(root=True))


def legend(ax: Axes, **options: Any) -> None:
    """Above the axes and their label, where it covers nothing."""
    inches = ax.get_position().width * figure_of(ax).get_figwidth()
    labels = ax.get_legend_handles_labels()[1]
    columns = max(int(inches / (0.45 + 0.055 * max(map(len, labels), default=1))), 1)
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1),
        borderaxespad=1.4 if ax.get_title("right") else 0.3,
        borderpad=0, ncols=columns, fontsize=8, frameon=False, columnspacing=0.9, handlelength=1.4,
        handletextpad=0.4, labelspacing=0.2, alignment="left", **options,
    )  # fmt: skip


def label_ages(ax: Axes, name: str = "Age") -> None:
    """Label the x axis, whose values stay in Myr, in Gyr if it reaches far."""
    large = max(ax.get_xlim()) > 2500
    ax.xaxis.set_major_formatter(Spelled(lambda age: f"{age / (1000 if large else 1):g}"))
    if ax.get_xscale() == "log":
        narrow = np.ptp(np.log10(ax.get_xlim())) < 1.6
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel(f"{name} ({'Gyr' if large else 'Myr'})")
