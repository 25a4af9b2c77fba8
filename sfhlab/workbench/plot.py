"""A live plot of stars, drawn by the plotly.js that comes in the plotly package.

The whole figure is the widget's state, so no update is lost while the page is still loading.
"""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anywidget
import numpy as np
import shapely
import traitlets

from sfhlab.plots import COLOURS
from sfhlab.workbench.facts import StarFacts

LEFT_OUT, KEPT, CONTROL, HIGHLIGHTED = range(4)
KINDS = (
    ("left out", "#c4c4c4"),
    ("kept", "#222"),
    ("control", COLOURS[2]),
    ("highlighted", COLOURS[1]),
)
MOST_POINTS = 3000  # of those kept, or left out, in view; past this they show as a Hess diagram
CELLS = (90, 120)
LASSO_TOLERANCE = 0.004  # of the view: how far a drawn outline may be moved, to simplify it
Ranges = Sequence[Sequence[float]]  # the ends of x, and of y


@dataclass(frozen=True, eq=False)
class StarPoints:
    """Stars in one plane. `kind` indexes `KINDS`, and `ids` may be empty.

    If `y_scale` is given, a unit of y is drawn that many times as long as one of x.
    """

    titles: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    kind: np.ndarray
    rows: np.ndarray
    ids: Any
    full_view: Ranges
    facts: StarFacts | None = None
    y_scale: float | None = None


class Plot(anywidget.AnyWidget):
    """`drawn` gets a lasso's corners and whether Shift was held; `dragged` a cut's index and value.

    `marks` holds "outlines", as `outline` makes them, and "cuts", each with an `axis`, where it is
    `at`, and whether it is `open`. They are redrawn without the stars.
    """

    _esm = Path(__file__).with_suffix(".js")
    library = traitlets.Unicode().tag(sync=True)  # plotly.js; only one plot on a page carries it
    figure: Any = traitlets.Dict({"data": [], "layout": {}}).tag(sync=True)
    marks: Any = traitlets.Dict().tag(sync=True)
    tool = traitlets.Unicode("zoom").tag(sync=True)

    def __init__(
        self,
        height: int,
        drawn: Callable[[np.ndarray, bool], None],
        dragged: Callable[[int, float], None] = lambda *_: None,
        **state: Any,
    ) -> None:
        super().__init__(**state)
        self.height, self.drawn, self.dragged = height, drawn, dragged
        self.stars: StarPoints | None = None
        self.zoom: Ranges | None = None
        self.extras: tuple[list[dict[str, Any]], list[dict[str, Any]]] = [], []
        self.on_msg(lambda _, message, __: self.receive(message))

    def receive(self, message: dict[str, Any]) -> None:
        if self.stars is None:
            return
        if "zoom" in message:
            self.zoom_to(message["zoom"])
        elif "cut" in message:
            self.dragged(message["cut"], message["at"])
        elif len(message["lasso"][0]) > 2:
            size = np.ptp(self.zoom or self.stars.full_view, axis=1)
            line = shapely.LineString(np.transpose(message["lasso"]) / size).simplify(
                LASSO_TOLERANCE
            )
            corners, digits = shapely.get_coordinates(line) * size, 4 - int(np.log10(size.min()))
            if len(corners) > 2:
                self.drawn(corners.round(digits), message.get("shift", False))

    def zoom_to(self, zoom: Ranges | None) -> None:
        self.zoom = zoom
        if self.stars is not None:
            self.show(self.stars, *self.extras)

    def show(
        self, stars: StarPoints, traces: list[dict[str, Any]], notes: list[dict[str, Any]]
    ) -> None:
        """With further `traces` and plotly's annotations. Other stars or axes end any zoom."""
        old = self.stars
        if old is None or (old.titles, old.full_view) != (stars.titles, stars.full_view):
            self.zoom = None
        self.stars, self.extras, view = stars, (traces, notes), self.zoom or stars.full_view
        frame = {"zeroline": False, "showgrid": False, "showline": True, "mirror": True}
        frame |= {"ticks": "inside", "linecolor": "#444"}  # type: ignore[dict-item]
        axes = {
            name: frame
            | {"range": list(ends), "title": {"text": html.escape(title), "standoff": 6}}
            for name, ends, title in zip(("xaxis", "yaxis"), view, stars.titles, strict=True)
        }
        if stars.y_scale:
            axes["yaxis"] |= {"scaleanchor": "x", "scaleratio": stars.y_scale}  # type: ignore[dict-item]
        layout = {"height": self.height, "margin": {"l": 52, "r": 8, "t": 8, "b": 42}}
        layout |= {"showlegend": False, "hovermode": "closest", "annotations": notes, **axes}
        self.figure = {"data": [*_stars(stars, view), *traces], "layout": layout}


def _stars(stars: StarPoints, view: Ranges) -> list[dict[str, Any]]:
    (left, right), (bottom, top) = np.sort(view)
    seen = (stars.x >= left) & (stars.x <= right) & (stars.y >= bottom) & (stars.y <= top)
    left_out = seen & (stars.kind == LEFT_OUT)
    crowded, traces = (seen & ~left_out).sum() > MOST_POINTS, []
    # Points are drawn over any Hess diagram, so stars left out are binned if those kept are.
    coloured = stars.facts is not None and bool(stars.facts.column)
    binned = {LEFT_OUT: crowded or left_out.sum() > MOST_POINTS, KEPT: crowded and not coloured}
    if binned[LEFT_OUT] and left_out.any():
        traces.append(_hess(stars, left_out, view, ("#eee", "#bbb")))
    if crowded:
        palest = "#888" if left_out.any() else "#ddd"
        traces.append(_hess(stars, seen & ~left_out, view, (palest, "#000")))
    for kind, (name, colour) in enumerate(KINDS):
        chosen = np.flatnonzero(seen & (stars.kind == kind) & (not binned.get(kind)))
        chosen = chosen[:: len(chosen) * (1 + crowded) // (MOST_POINTS + 1) + 1]
        ids = stars.ids.iloc[chosen].tolist() if len(stars.ids) else [""] * len(chosen)
        rows = stars.rows[chosen]
        known = stars.facts.described(rows) if stars.facts else [""] * len(rows)
        words = [
            f"row {row} {html.escape(str(x))}{more}"
            for row, x, more in zip(rows, ids, known, strict=True)
        ]
        size = float(np.clip(22 / (seen.sum() + 1) ** 0.25, 2.5, 6)) + (kind == HIGHLIGHTED)
        marker: dict[str, Any] = {"color": colour, "size": size}
        if stars.facts and coloured and kind == KEPT:
            marker |= stars.facts.marker(rows)
        traces.append(
            {"x": stars.x[chosen].tolist(), "y": stars.y[chosen].tolist(), "text": words}
            | {"name": name, "mode": "markers", "marker": marker}
            | {"hovertemplate": "%{text}<br>%{x:.3f}, %{y:.3f}<extra></extra>"}
        )
    return traces


def _hess(
    stars: StarPoints, chosen: np.ndarray, view: Ranges, greys: tuple[str, str]
) -> dict[str, Any]:
    """Stars that came binned lie on a grid, which finer cells would show as stripes."""
    x, y = stars.x[chosen], stars.y[chosen]
    edges: list[Any] = []
    for values, ends, cells in zip((x, y), np.sort(view), CELLS, strict=True):
        places = np.unique(values[:: len(values) // 20_000 + 1].round(6))
        if 1 < len(places) < min(4 * cells, len(values) / 2):
            step = np.median(np.diff(places))
            wider = np.ceil(np.ptp(places) / step / (2 * cells))
            edges.append(np.arange(places[0] - step / 2, places[-1] + wider * step, wider * step))
        else:
            edges.append(np.linspace(ends[0], ends[1], cells + 1))
    counts = np.histogram2d(x, y, edges)[0].T
    shade = np.where(counts > 0, np.log10(counts + 1).round(2), None)  # type: ignore[call-overload]
    return {
        "type": "heatmap", "x": edges[0].tolist(), "y": edges[1].tolist(), "z": shade.tolist(),
        "colorscale": list(enumerate(greys)), "showscale": False, "hoverinfo": "skip",
    }  # fmt: skip


def outline(lines: list[np.ndarray], colour: str, width: float, fill: str = "none") -> Any:
    """A mark of some (points, 2) lines."""
    points = [line.tolist() for line in lines if len(line)]
    return {"lines": points, "stroke": colour, "stroke-width": width, "fill": fill}


def rings(region: Any) -> list[np.ndarray]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(region))]


def span(values: np.ndarray, least: float, trim: float = 0.0005) -> tuple[float, float]:
    """That of the stars, without outliers, with a margin."""
    lo, hi = np.nanquantile(values, [trim, 1 - trim], method="nearest")
    margin = 0.09 * max(hi - lo, least)
    return float(lo - margin), float(hi + margin)
