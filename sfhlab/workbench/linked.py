"""The same stars on the sky, in proper motion and in parallax."""

import html
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from sfhlab.photometry.catalog import Catalog
from sfhlab.plots import COLOURS
from sfhlab.workbench import markup
from sfhlab.workbench.lassos import SKY, VIEWS, Plane, drawn_in
from sfhlab.workbench.plot import (
    CONTROL,
    HIGHLIGHTED,
    KEPT,
    LEFT_OUT,
    MOST_POINTS,
    Plot,
    StarPoints,
    outline,
    rings,
    span,
)

MOST_NAMED = 16  # regions


class Linked:
    """`drawn` gets the view's name, a lasso's corners, and whether Shift was held."""

    def __init__(self, drawn: Callable[[str, np.ndarray, bool], None]) -> None:
        layout = {"flex": "1 1 0", "min_width": "0", "max_width": "430px", "display": "none"}
        self.plots = {
            x: markup.named(Plot(290, partial(drawn, x), layout=layout), x) for x in VIEWS
        }
        self.widget = w.HBox(list(self.plots.values()))
        self._shown: object = None

    def show(
        self,
        planes: dict[str, Plane],
        all_stars: Catalog,
        stars: Catalog,
        values: Mapping[str, Any],
        highlighted: Any,
        regions: pd.Series | None = None,
    ) -> None:
        """`regions`, by row, colour the sky unless some stars are `highlighted`."""
        state = (all_stars, stars, values["field_where"], id(highlighted), id(regions))
        if state == self._shown:
            return
        self._shown, rows = state, all_stars.info["row"].to_numpy()
        self._regions = regions  # held, so that its id is not reused
        kind = np.where(np.isin(rows, stars.info["row"]), KEPT, LEFT_OUT)
        if SKY in planes and (field := drawn_in(values["field_where"], planes[SKY])):
            points = planes[SKY].points[rows - 1].T
            kind[np.all([polygon.passes(*points) for polygon in field], axis=0)] = CONTROL
        kind[np.isin(rows, () if highlighted is None else highlighted)] = HIGHLIGHTED
        for view, plot in self.plots.items():
            plane = planes.get(view)
            points = plane.points[rows - 1] if plane else np.empty((0, 2))
            markup.visible(plot, known := np.isfinite(points).all(axis=1).any())
            if plane is None or not known:
                continue
            (x, y), trim = points.T, 0 if view == SKY else 0.01
            full_view = span(x, 1e-4, trim)[:: -1 if plane.mirrored else 1], span(y, 1e-4, trim)
            own, ids = kind, all_stars.info.get("id", ())
            extras: tuple[list[Any], list[Any]] = [], []
            if view == SKY and regions is not None and highlighted is None:
                own, extras = np.where(kind == KEPT, LEFT_OUT, kind), _coloured(regions, plane)
            plot.show(StarPoints(plane.titles, x, y, own, rows, ids, full_view), *extras)
            outlines = [
                outline(rings(polygon.shape), colour, 1.5)
                for name, colour in (("field_where", COLOURS[2]), ("where", COLOURS[0]))
                for polygon in drawn_in(values[name], plane)
            ]
            plot.marks = {"outlines": outlines}


def _coloured(regions: pd.Series, plane: Plane) -> tuple[list[Any], list[Any]]:
    """Plotly's trace for each region, and its name, at the star nearest to its middle."""
    traces, notes, every = [], [], len(regions) // MOST_POINTS + 1
    for k, (name, own) in enumerate(regions.groupby(regions, observed=True)):
        points, text = plane.points[own.index[::every] - 1], html.escape(str(name))
        if not len(points := points[np.isfinite(points).all(axis=1)]):
            continue
        marker = {"color": COLOURS[k % len(COLOURS)], "size": 4 if every == 1 else 3}
        traces.append(
            dict(zip("xy", points.T.tolist(), strict=True))
            | {"name": text, "mode": "markers", "marker": marker, "hoverinfo": "name"}
        )
        x, y = points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()].tolist()
        look = {"showarrow": False, "font": {"size": 10}, "bgcolor": "rgba(255,255,255,0.6)"}
        notes.append({"x": x, "y": y, "text": text.replace("$", "&#36;"), **look})
    return traces, notes if len(notes) <= MOST_NAMED else []
