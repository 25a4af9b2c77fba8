"""The controls that divide the field into regions, and each star's region before a fit."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from sfhlab.fitting.absolute import check_parallax
from sfhlab.fitting.assignment import assign_regions, check_regions
from sfhlab.model.messages import Messages
from sfhlab.photometry import sky
from sfhlab.photometry.polygon import Polygon
from sfhlab.photometry.regions import kind_of
from sfhlab.readers import names
from sfhlab.readers.table import RawTable
from sfhlab.settings.definitions import PER_REGION
from sfhlab.support.errors import InputError
from sfhlab.workbench import markup
from sfhlab.workbench.controls import Change, on_edit, quietly
from sfhlab.workbench.lassos import KEYS
from sfhlab.workbench.preview import Preview
from sfhlab.workbench.session import Session

RING, REGION = "Ring", "Region"
OWN = dict(zip(PER_REGION, ("Own A_V", "Own extra A_V", "Own distance"), strict=True))
NO_RINGS = {"centre": None, "ellipse": None}


def with_region(values: Mapping[str, Any], frame: sky.Frame, corners: np.ndarray) -> dict[str, Any]:
    """The settings with one more polygon. The first replaces regions of any other kind."""
    old = values["regions"] if kind_of(values["regions"] or "") == "polygons" else ""
    number = max(map(int, re.findall(r"region (\d+)\s*=", old)), default=0) + 1
    new = f"region {number}={Polygon(True, frame, corners).text}"
    return {"regions": f"{old}; {new}" if old else new, **NO_RINGS}


def with_ring(values: Mapping[str, Any], frame: sky.Frame, corners: np.ndarray) -> dict[str, Any]:
    """The settings with one more circle, near this outline. The first sets the centre."""
    drawn = Polygon.parse(Polygon(True, frame, corners).text).shape.convex_hull
    outline = np.array(drawn.exterior.segmentize(drawn.length / 100).coords)
    old = re.fullmatch(r"rings:((?:[\d.]+,)*\d*\.\d+)", values["regions"] or "")
    centre = np.array(drawn.centroid.coords[0])
    radii: list[str] = []
    if old and values["centre"] and not values["ellipse"]:
        centre, radii = np.array(values["centre"].split(","), float), old[1].split(",")
    radius = np.hypot(*sky.offsets(outline, centre, frame).T).mean()
    radii.append(np.format_float_positional(radius, 3, fractional=False, trim="0"))
    text = "rings:" + ",".join(sorted(set(radii), key=float))
    return {"regions": text, "centre": "{:.8g},{:.8g}".format(*centre), "ellipse": None}


def cleared(values: Mapping[str, Any]) -> dict[str, Any]:
    drawn = kind_of(values["regions"] or "") in ("rings", "polygons")
    return {"regions": None, "per_region": [], **NO_RINGS} if drawn else {}


class RegionPanel:
    """Shortcuts that write, and follow, the settings `regions`, `per_region` and `parallax`."""

    def __init__(self, session: Session, change: Change) -> None:
        self.session, self.change = session, change
        self.column = markup.named(w.Dropdown(description="Column of labels"), "region-column")
        on_edit(self.column, lambda name: change(regions=name or None, **NO_RINGS))
        self.own = {
            name: on_edit(w.Checkbox(description=words, indent=False), partial(self._own, name))
            for name, words in OWN.items()
        }
        self.boxes = markup.named(w.HBox(list(self.own.values())), "wrap")
        self.parallax = w.Checkbox(description="Each star at its own parallax", indent=False)
        on_edit(self.parallax, self._use_parallax)
        self.note = markup.named(w.HTML(), "region-note")
        self._parallaxes: str | None = None  # their column
        self._last: tuple[Any, pd.Series | None] = None, None

    def _own(self, name: str, wanted: bool) -> None:
        others = [x for x in self.session.values["per_region"] if x != name]
        self.change(per_region=others + [name] * wanted)

    def _use_parallax(self, wanted: bool) -> None:
        """The parallaxes take the place of one distance for all the stars."""
        self.change(parallax=self._parallaxes if wanted else None, distance_modulus=None)

    def follow(self, table: RawTable | None) -> None:
        values, columns = self.session.values, table.columns if table else []
        options = (("none", ""), *((x, x) for x in columns))
        self._parallaxes = next((x for x in columns if names.key(x) in KEYS["parallax"]), None)
        self.parallax.disabled = not (self._parallaxes or values["parallax"])
        with quietly():
            if self.column.options != options:
                self.column.options = options
            self.column.value = values["regions"] if values["regions"] in columns else ""
            self.parallax.value = bool(values["parallax"])
            for name, box in self.own.items():
                box.value = name in values["per_region"]

    def locate(self, preview: Preview) -> tuple[pd.Series | None, str]:
        """The region of each star inside the cuts, by its row; and what would stop a fit."""
        try:
            self._locate(preview)
            check_regions(settings := self.session.settings)
            if settings.parallax:
                check_parallax(settings, preview.stars)
        except InputError as error:
            return self._last[1], str(error)
        return self._last[1], ""

    def _locate(self, preview: Preview) -> None:
        settings, stars, messages = self.session.settings, preview.stars, Messages()
        key = stars, preview.kept.tobytes(), settings.regions, settings.centre, settings.ellipse
        if key != self._last[0]:
            self._last, self.note.value, found = (None, None), "", None
            if settings.regions and preview.kept.any():
                info = assign_regions(stars, None, preview.kept, settings, messages)[0].info
                found = info.set_index("row")["region"]
                found = found[found.index.isin(stars.info["row"][preview.kept])]
            self._last = key, found
            self.note.value = markup.text(messages.warnings, "warn") + markup.text(messages.notes)
