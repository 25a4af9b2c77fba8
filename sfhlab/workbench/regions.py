"""The controls that divide the field into regions, and each star's region before a fit."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np

from sfhlab.checks.absolute import check_parallax
from sfhlab.inputs.assignment import assign_regions, check_regions
from sfhlab.model.messages import Messages
from sfhlab.parameters import Parameter, number
from sfhlab.photometry import sky
from sfhlab.photometry.polygon import Polygon
from sfhlab.photometry.regions import divide, kind_of
from sfhlab.readers import names
from sfhlab.readers.table import RawTable
from sfhlab.settings.definitions import PER_REGION
from sfhlab.settings.kinds import PAIR, typed
from sfhlab.support.errors import InputError
from sfhlab.workbench import markup
from sfhlab.workbench.controls import Change, on_edit, quietly
from sfhlab.workbench.lassos import KEYS
from sfhlab.workbench.linked import Located
from sfhlab.workbench.preview import Preview
from sfhlab.workbench.session import Session

RING, REGION = "Ring", "Region"
APPARENT = ("distance_modulus", "cuts", "exclude", "polygons")  # what parallaxes replace
OWN = dict(zip(PER_REGION, ("Own A_V", "Own extra A_V", "Own distance"), strict=True))


def with_region(values: Mapping[str, Any], frame: sky.Frame, corners: np.ndarray) -> dict[str, Any]:
    """The settings with one more polygon. The first replaces regions of any other kind."""
    old = values["regions"] if kind_of(values["regions"] or "") == "polygons" else ""
    count = max(map(int, re.findall(r"region (\d+)\s*=", old)), default=0) + 1
    new = f"region {count}={Polygon(True, frame, corners).text}"
    return {"regions": f"{old}; {new}" if old else new}


def with_ring(values: Mapping[str, Any], frame: sky.Frame, corners: np.ndarray) -> dict[str, Any]:
    """The settings with one more circle, near this outline. The first sets the centre."""
    drawn = Polygon.parse(Polygon(True, frame, corners).text).shape.convex_hull
    outline = np.array(drawn.exterior.segmentize(drawn.length / 100).coords)
    old = re.fullmatch(r"rings:((?:[\d.]+,)*\d*\.\d+)", values["regions"] or "")
    centre = np.array(drawn.centroid.coords[0])
    radii: list[str] = []
    if old and values["centre"] and not values["ellipse"]:
        with suppress(ValueError):  # a centre that cannot be read is replaced
            centre = np.array(PAIR.read(values["centre"]).split(","), float)
            radii = old[1].split(",")
    radius = np.hypot(*sky.offsets(outline, centre, frame).T).mean()
    radii.append(np.format_float_positional(radius, 3, fractional=False, trim="0"))
    text = "rings:" + ",".join(sorted(set(radii), key=float))
    return {"regions": text, "centre": "{:.8g},{:.8g}".format(*centre), "ellipse": None}


def cleared(values: Mapping[str, Any]) -> dict[str, Any]:
    drawn = kind_of(values["regions"] or "") != "labels"
    return {"centre": None, "ellipse": None} | (
        {"regions": None, "per_region": []} if drawn else {}
    )


def absolute_cuts(cuts: Sequence[str], distance: Any) -> list[str]:
    """Cuts on apparent magnitudes, moved by the distance modulus. Without one, they go."""

    def moved(cut: str) -> str:
        name, _, span = cut.partition("=")
        modulus = 0 if "-" in name else Parameter.parse(distance).mean
        ends = (x.strip() and typed(round(number(x) - modulus, 2)) for x in span.split(":"))
        return f"{name}={':'.join(ends)}"

    try:
        return list(map(moved, cuts))
    except (TypeError, ValueError):
        return []


class RegionPanel:
    """Shortcuts that write, and follow, the settings `regions`, `per_region` and `parallax`."""

    def __init__(self, session: Session, change: Change) -> None:
        self.session, self.change = session, change
        self.column = markup.named(w.Dropdown(description="Column of labels"), "region-column")
        on_edit(self.column, lambda name: change(regions=name or None))
        self.own = {
            name: on_edit(w.Checkbox(description=words, indent=False), partial(self._own, name))
            for name, words in OWN.items()
        }
        self.boxes = markup.named(w.HBox(list(self.own.values())), "wrap")
        self.parallax = w.Checkbox(description="Each star at its own parallax", indent=False)
        on_edit(self.parallax, self._use_parallax)
        self.note = markup.named(w.HTML(), "region-note")
        self._parallaxes: str | None = None  # their column
        self._apparent: tuple[Any, dict[str, Any]] = None, {}  # what they replaced, for which stars
        self._last: tuple[Any, Located | None] = None, None

    def _own(self, name: str, wanted: bool) -> None:
        others = [x for x in self.session.values["per_region"] if x != name]
        self.change(per_region=others + [name] * wanted)

    def _use_parallax(self, wanted: bool) -> None:
        """The parallaxes replace one distance, and the cuts move to absolute magnitudes."""
        values = self.session.values
        if wanted:
            self._apparent = self.session.source, {name: values[name] for name in APPARENT}
            cuts = absolute_cuts(values["cuts"], values["distance_modulus"])
            self.change(
                parallax=self._parallaxes, cuts=cuts, distance_modulus=None, exclude=[], polygons=[]
            )
        else:
            source, before = self._apparent
            unknown: dict[str, Any] = {"distance_modulus": None}
            self.change(
                parallax=None, **(before if source is self.session.source and before else unknown)
            )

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

    def locate(self, preview: Preview) -> tuple[Located | None, str]:
        """The regions of the stars inside the cuts; and what would stop a fit."""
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
                inside = stars.info[preview.kept]
                by_row = info[info["row"].isin(inside["row"])].set_index("row")["region"]
                drawn = divide(settings.regions, inside, settings.centre, settings.ellipse)
                found = Located(by_row, drawn.outlines)
            self._last = key, found
            self.note.value = markup.text(messages.warnings, "warn") + markup.text(messages.notes)
