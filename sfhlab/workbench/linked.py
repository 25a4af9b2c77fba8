"""The same stars on the sky, in proper motion and in parallax."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from sfhlab.photometry.catalog import Catalog
from sfhlab.plots import COLOURS
from sfhlab.workbench import markup
from sfhlab.workbench.facts import StarFacts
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
from sfhlab.workbench.preview import Preview

MOST_NAMED = 16  # regions


@dataclass(frozen=True, eq=False)
class Located:
    """Each star's region by its row, and the regions' outlines on the sky."""

    by_row: pd.Series
    outlines: Sequence[np.ndarray]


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
        preview: Preview,
        values: Mapping[str, Any],
        highlighted: Any,
        facts: StarFacts | None,
        regions: Located | None,
    ) -> None:
        """`regions` colour the sky, unless some stars are `highlighted` or `facts` colour them."""
        kept = preview.stars.info["row"].to_numpy()[preview.kept]
        drawn = values["where"], values["field_where"]
        state = (all_stars, kept.tobytes(), drawn, id(highlighted), facts, regions)
        if state == self._shown:
            return
        self._shown, rows = state, all_stars.info["row"].to_numpy()
        kind = np.where(np.isin(rows, kept), KEPT, LEFT_OUT)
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
            outlines = [
                outline(rings(polygon.shape), colour, 1.5)
                for name, colour in (("field_where", COLOURS[2]), ("where", COLOURS[0]))
                for polygon in drawn_in(values[name], plane)
            ]
            y_scale = None
            if view == SKY:  # so that a circle on the sky is one on the screen
                y_scale = 1 / np.cos(np.radians(np.nanmedian(y))) if plane.mirrored else 1.0
            if view == SKY and regions is not None:
                outlines.append(
                    outline([_beside(line, x, plane) for line in regions.outlines], "#333", 1)
                )
                if highlighted is None and not (facts and facts.column):
                    own, extras = (
                        np.where(kind == KEPT, LEFT_OUT, kind),
                        _coloured(regions.by_row, plane),
                    )
            plot.show(
                StarPoints(plane.titles, x, y, own, rows, ids, full_view, facts, y_scale), *extras
            )
            plot.marks = {"outlines": outlines}


def _beside(line: np.ndarray, x: np.ndarray, plane: Plane) -> np.ndarray:
    """With its right ascensions on the same side of 0h as the stars'."""
    turns = np.round((line[:, 0].mean() - np.nanmedian(x)) / 360) * plane.mirrored
    return line - [360 * turns, 0]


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
