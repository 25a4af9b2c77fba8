"""The house style, and saving."""

import io
from pathlib import Path
from typing import Any, cast

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    ax.legend(fontsize=8, frameon=False, **options)
