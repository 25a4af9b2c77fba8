"""The live plots together, with the mouse's tools."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w
import numpy as np

from sfhlab.parameters import number
from sfhlab.photometry import sky
from sfhlab.photometry.polygon import Polygon
from sfhlab.plots import axis_label
from sfhlab.support.errors import InputError
from sfhlab.workbench import lassos, markup, regions
from sfhlab.workbench.controls import GROW, Change, on_edit, quietly
from sfhlab.workbench.diagram import Diagram
from sfhlab.workbench.facts import StarFacts
from sfhlab.workbench.linked import Linked, Located
from sfhlab.workbench.preview import Preview
from sfhlab.workbench.session import Session

TOOLS = {
    "Zoom": "Drag a box to zoom in, or drag the line of a cut",
    "Pan": "Drag to move the view",
    lassos.KEEP: "Draw round the stars to keep, in any plot. Hold Shift to add to them",
    lassos.LEAVE: "Draw round the stars to leave out, in any plot",
    lassos.FIELD: "Draw round a control field, on the sky",
    regions.RING: "Draw a circle on the sky, to divide rings there. The first sets their centre",
    regions.REGION: "Draw round a region, on the sky. Stars in no region are left out",
}
DIVIDERS = {regions.RING: regions.with_ring, regions.REGION: regions.with_region}


class Views:
    """`change` sets settings and shows them in their controls."""

    def __init__(
        self,
        session: Session,
        change: Change,
        cut: Callable[[str, int, float | None], None],
        request_preview: Callable[[], None],
        failed: Callable[[Exception], None],
    ) -> None:
        self.session, self.change, self.failed = session, change, failed
        self.diagram, self.linked = Diagram(self._polygon, cut), Linked(self._lasso)
        self.plots = [self.diagram.plot, *self.linked.plots.values()]
        self.highlighted: np.ndarray | None = None
        self.colour_by = ""  # a column of the star table
        self._known: tuple[Any, StarFacts | None] = None, None
        self.tool = w.ToggleButtons(options=list(TOOLS), tooltips=list(TOOLS.values()))
        on_edit(markup.named(self.tool, "tools"), self._select_tool)
        whole = markup.button("Unzoom", self._unzoom, "Undo every zoom")
        self.clear = markup.button(
            "Clear",
            lambda: change(**lassos.cleared(session.values), **regions.cleared(session.values)),
            "Remove every lasso, polygon and ring",
        )  # fmt: skip
        self.toolbar = markup.named(w.HBox([self.tool, whole, self.clear]), "wrap")
        self.count = markup.named(w.HTML(), "count")
        self.y, self.x = w.Dropdown(layout=GROW), w.Dropdown(layout=GROW)
        self.typed_ages = w.Text(
            description="Isochrones (Myr)", placeholder="automatic", continuous_update=False,
            style={"description_width": "116px"}, tooltip="Ages to draw, such as 10 30 100",
        )  # fmt: skip
        for widget in (self.y, self.x, markup.named(self.typed_ages, "ages")):
            on_edit(widget, lambda _: request_preview())
        self.plane = w.HBox([self.y, self.x])
        self.widget = w.VBox([self.diagram.widget, self.count, self.plane, self.typed_ages])

    def _select_tool(self, tool: str) -> None:
        for plot in self.plots:
            plot.tool = tool.lower() if tool in ("Zoom", "Pan") else "lasso"

    def _unzoom(self) -> None:
        for plot in self.plots:
            plot.zoom_to(None)

    def _polygon(self, names: tuple[str, str], corners: np.ndarray, add: bool) -> None:
        if self.tool.value in DIVIDERS:
            return self._lasso("cmd", corners, add)
        if self.tool.value == lassos.FIELD or not names[0]:
            return self.failed(
                InputError("Draw a control field on the sky, and a polygon on two axes.")
            )
        drawn = Polygon(self.tool.value == lassos.KEEP, names, corners)
        old = self.session.values["polygons"]
        if drawn.inside and not add:
            old = [text for text in old if not text.lower().startswith("inside")]
        self.change(polygons=[*old, drawn.text])

    def _lasso(self, view: str, corners: np.ndarray, add: bool) -> None:
        try:
            if divide := DIVIDERS.get(self.tool.value):
                frames = sky.frames(self.session.all_stars().info) if view == lassos.SKY else []
                if not frames:
                    raise InputError("Rings and regions are parts of the sky. Draw them there.")
                return self.change(**divide(self.session.values, frames[0], corners))
            plane = self.session.planes()[view]
            self.change(
                **lassos.lassoed(self.session.values, self.tool.value, view, plane, corners, add)
            )
        except InputError as error:
            self.failed(error)

    @property
    def ages(self) -> list[float]:
        try:
            return [number(age) for age in self.typed_ages.value.replace(",", " ").split()]
        except ValueError:
            raise InputError("Give the isochrones' ages in Myr, such as 10 30 100.") from None

    def show(self, preview: Preview, located: Located | None) -> None:
        self._offer_planes(preview)
        self.set_visible(True)
        all_stars, highlighted = self.session.all_stars(), self.highlighted
        facts = self._facts()
        self.diagram.show(
            preview, all_stars, (self.x.value or "", self.y.value), highlighted, facts
        )
        self.count.value = markup.text(preview.count)
        planes, values = self.session.planes(), self.session.values
        self.linked.show(planes, all_stars, preview, values, highlighted, facts, located)

    def _facts(self) -> StarFacts | None:
        """Those of the last fit, if it is of these stars."""
        fitted = self.session.fitted
        if fitted is None or fitted.source is not self.session.source:
            return None
        if self._known[0] != (key := (fitted, self.colour_by)):
            table = fitted.result.star_table().set_index("row")
            self._known = key, StarFacts(table, self.colour_by * (self.colour_by in table))
        return self._known[1]

    def set_visible(self, shown: bool) -> None:
        """The plots are hidden while they hold the stars of another file."""
        for widget in (self.diagram.widget, self.count, self.linked.widget):
            markup.visible(widget, shown)
        if not shown:
            markup.visible(self.plane, False)

    def _offer_planes(self, preview: Preview) -> None:
        for menu, colour in ((self.y, False), (self.x, True)):
            names = [name for name in preview.names if ("-" in name) == colour]
            options: Any = tuple((axis_label(name).removesuffix(" (mag)"), name) for name in names)
            if options != menu.options:
                cut = next((k for k, x in enumerate(names) if x in preview.boxes.names), 0)
                with quietly():
                    menu.options, menu.index = options, cut if options else None
        markup.visible(self.plane, len(preview.names) > 2)
