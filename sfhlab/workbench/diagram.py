"""The live CMD: the stars, the cuts to drag, the polygons, and the isochrones."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np
import shapely
from plotly.offline import get_plotlyjs

from sfhlab.photometry.catalog import Catalog
from sfhlab.plots import COLOURS, axis_label
from sfhlab.workbench import markup
from sfhlab.workbench.facts import StarFacts
from sfhlab.workbench.plot import (
    HIGHLIGHTED,
    KEPT,
    LEFT_OUT,
    Plot,
    StarPoints,
    outline,
    rings,
    span,
)
from sfhlab.workbench.preview import Preview, age_label

OPEN_CUT_INSET = 0.025  # of the view: how far from its edge the line of an open cut is drawn
BARS = 5
SYMBOLS = {"distance_modulus": "(m\u2212M)\u2080", "av": "A_V", "mh": "[M/H]"}


class Diagram:
    """`drawn` gets the plane's names and `Plot`'s lasso; `cut` a name, an end and its value."""

    def __init__(
        self,
        drawn: Callable[[tuple[str, str], np.ndarray, bool], None],
        cut: Callable[[str, int, float | None], None],
    ) -> None:
        self.cut, self.names, self._shown, self._moves = cut, ("", ""), None, 0
        self.plot = Plot(
            470, lambda *lasso: drawn(self.names, *lasso), self._dragged, library=get_plotlyjs()
        )
        self.key = markup.named(w.HTML(), "key")
        self.widget = w.VBox([self.key, markup.named(self.plot, "cmd")])

    def show(
        self,
        preview: Preview,
        all_stars: Catalog,
        names: tuple[str, str],
        highlighted: Any,
        facts: StarFacts | None,
    ) -> None:
        """`all_stars` includes those that a lasso left out. `highlighted` is rows, or None."""
        state: Any = (
            preview.stars,
            all_stars,
            names,
            id(highlighted),
            facts,
            preview.reddening is None,
        )
        if state != self._shown:
            self._shown, self.names = state, names
            stars = replace(self._star_points(preview, all_stars, highlighted), facts=facts)
            self.plot.show(stars, self._bars(preview, stars), self._notes(preview, stars))
        isochrones = [
            outline(self._pieces(preview, isochrone), COLOURS[k % 7], 1.3)
            for k, isochrone in enumerate(preview.isochrones.values())
        ]
        self.plot.marks = {
            "outlines": [self._excluded_shading(preview), *isochrones],
            "cuts": self._cuts(preview),
        }
        self.key.value = markup.key(
            {age_label(x): COLOURS[k % 7] for k, x in enumerate(preview.isochrones)}
        )
        if facts and facts.column:
            self.key.value += "<br>" + markup.key(facts.key, "&#9679;")
        if preview.guessed:
            values = (f"{SYMBOLS[name]} {x:.1f}" for name, x in preview.guessed.items())
            self.key.value += markup.text(f"First guess: {', '.join(values)}", "hint")

    def _place(self, preview: Preview, points: np.ndarray) -> np.ndarray:
        return points @ preview.plane(*self.names).T

    def _star_points(self, preview: Preview, all_stars: Catalog, highlighted: Any) -> StarPoints:
        (x, y), rows = self._place(preview, all_stars.values).T, all_stars.info["row"].to_numpy()
        kind = np.where(np.isin(rows, preview.stars.info["row"]), KEPT, LEFT_OUT)
        full_view = span(x[kind == KEPT], 1), span(y[kind == KEPT], 1)[::-1]
        kind[np.isin(rows, () if highlighted is None else highlighted)] = HIGHLIGHTED
        titles = axis_label(self.names[0]) if self.names[0] else "", axis_label(self.names[1])
        return StarPoints(titles, x, y, kind, rows, all_stars.info.get("id", ()), full_view)

    def _pieces(self, preview: Preview, isochrone: np.ndarray) -> list[np.ndarray]:
        parts = np.split(self._place(preview, isochrone), np.flatnonzero(np.isnan(isochrone[:, 0])))
        return [part[~np.isnan(part[:, 0])].round(3) for part in parts]

    def _open_cut_positions(self, axis: int) -> np.ndarray:
        assert self.plot.stars is not None
        ends = np.sort(self.plot.stars.full_view[axis])
        return ends + OPEN_CUT_INSET * np.ptp(ends) * np.array([1, -1])

    def _cuts(self, preview: Preview) -> list[dict[str, Any]]:
        """The lower and upper on x, then on y. `moves` sends back a drag that changed nothing."""
        cuts = []
        for axis, name in enumerate(self.names):
            limits = preview.limits(name)
            for limit, at in zip(
                limits, np.clip(limits, *self._open_cut_positions(axis)).tolist(), strict=True
            ):
                cuts.append({"axis": axis, "at": at, "open": limit != at, "moves": self._moves})
        return cuts

    def _dragged(self, number: int, at: float) -> None:
        (axis, end), self._moves = divmod(number, 2), self._moves + 1
        if self.names[axis]:
            past = (at - self._open_cut_positions(axis)[end]) * (1 if end else -1) >= 0
            self.cut(self.names[axis], end, None if past else round(at, 2))

    def _excluded_shading(self, preview: Preview) -> dict[str, Any]:
        """Grey over the part of the CMD that is left out."""
        assert self.plot.stars is not None
        around = shapely.box(*np.sort(self.plot.stars.full_view).T.ravel()).buffer(
            15, join_style="mitre"
        )
        hidden = around.difference(preview.region(*self.names))
        return outline(rings(hidden), "#555", 0.7, "rgba(200,205,215,0.6)")

    def _bars(self, preview: Preview, stars: StarPoints) -> list[dict[str, Any]]:
        """The median errors, along the right edge."""
        if (errors := preview.stars.errors) is None:
            return []
        errors = np.sqrt(errors**2 @ preview.plane(*self.names).T ** 2)
        y = self._place(preview, preview.stars.values)[:, 1]
        edges = np.linspace(min(stars.full_view[1]), max(stars.full_view[1]), BARS + 1)
        groups = [own for k in range(BARS) if (own := (y >= edges[k]) & (y < edges[k + 1])).any()]
        typical = np.array([[*np.median(errors[own], axis=0), np.median(y[own])] for own in groups])
        x, style = (
            np.interp(0.88, [0, 1], stars.full_view[0]),
            {"color": COLOURS[3], "width": 2, "thickness": 1},
        )
        bars = {
            f"error_{name}": style | {"array": typical[:, k].tolist()}
            for k, name in enumerate("xy")
        }
        marks = {"mode": "markers", "marker": {"size": 2, "color": COLOURS[3]}}
        where = {"x": [float(x)] * len(groups), "y": typical[:, 2].tolist()}
        return [where | marks | bars | {"hovertemplate": "typical errors<extra></extra>"}]

    def _notes(self, preview: Preview, stars: StarPoints) -> list[dict[str, Any]]:
        """The reddening vector, and the mark of simulated stars."""
        notes: list[dict[str, Any]] = []
        if preview.reddening is not None:
            step = self._place(preview, preview.reddening)
            room = 0.2 * np.ptp(stars.full_view, axis=1)
            av = next((x for x in (2, 1, 0.5) if (x * np.abs(step) < room).all()), 0.2)
            x, y = (
                float(np.interp(f, [0, 1], ends))
                for f, ends in zip((0.66, 0.9), stars.full_view, strict=True)
            )
            tail = {"ax": x, "ay": y, "axref": "x", "ayref": "y", "text": f"A<sub>V</sub> = {av:g}"}
            notes.append(
                tail
                | {
                    "x": x + av * step[0],
                    "y": y + av * step[1],
                    "arrowhead": 2,
                    "yanchor": "bottom",
                }
            )
        if preview.stars.simulated:
            corner = {"xref": "paper", "yref": "paper", "x": 0.05, "y": 0.97, "showarrow": False}
            notes.append(corner | {"text": "<i>simulated</i>"})
        return notes
