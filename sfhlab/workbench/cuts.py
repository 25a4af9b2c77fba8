"""A range slider, with a box at each end, for every magnitude and colour."""

import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import compress

import ipywidgets as w
import numpy as np

from sfhlab.inputs.reading import resolver
from sfhlab.parameters import number
from sfhlab.photometry.axes import Axis, combination
from sfhlab.plots import axis_label
from sfhlab.settings import Settings
from sfhlab.settings.kinds import typed
from sfhlab.support.errors import InputError
from sfhlab.workbench import markup
from sfhlab.workbench.controls import Change, Slider, on_edit, quietly
from sfhlab.workbench.preview import Preview
from sfhlab.workbench.session import Session

STEP = 0.01


class Cut:
    """An empty box, or a handle at the slider's end, leaves that side open."""

    def __init__(self, name: str, preview: Preview, send: Callable[[str, str, str], None]) -> None:
        self.name, self.send = name, send
        self._slider_outdated = False  # until it follows what was typed
        values, limits = preview.along(name), preview.limits(name, automatic=False)
        ends = [values.min(), values.max(), *(end for end in limits if np.isfinite(end))]
        self.stops = np.floor(10 * min(ends) - 2) / 10, np.ceil(10 * max(ends) + 2) / 10
        self.slider = Slider(STEP, self._slid)
        self.slider.place(*self.stops, *limits)
        self.boxes = [
            w.Text(
                typed(end) if np.isfinite(end) else "",
                placeholder="open",
                continuous_update=False,
                layout={"width": "62px"},
            )
            for end in limits
        ]
        for box in self.boxes:
            on_edit(box, self._typed)
        row = w.HBox([self.boxes[0], self.slider, self.boxes[1]])
        self.widget = markup.named(w.VBox([w.HTML(markup.text(axis_label(name))), row]), "cut")

    def _slid(self, end: int, value: float) -> None:
        with quietly():
            self.boxes[end].value = "" if abs(value - self.stops[end]) < STEP / 2 else typed(value)
        self.send(self.name, *(box.value for box in self.boxes))

    @property
    def _ends(self) -> list[str]:
        return [box.value.strip().replace("\u2212", "-") for box in self.boxes]

    def _typed(self, _: str) -> None:
        self._slider_outdated = True
        self.send(self.name, *self._ends)

    def follow_boxes(self) -> None:
        """A browser is slow to make a slider, so this waits until the CMD has been redrawn."""
        if self._slider_outdated:
            self._slider_outdated, (lo, hi) = False, self._ends
            with suppress(ValueError):  # the preview says what is wrong with it
                self.slider.place(*self.stops, *sorted((number(lo or -99), number(hi or 99))))


class Cuts:
    """Rewrites only the cuts on the magnitude or colour that was touched."""

    def __init__(self, session: Session, change: Change) -> None:
        self.session, self.change = session, change
        self.rows: dict[str, Cut] = {}
        self._shown: object = None
        self._cuts: list[str] = []
        self._lock = threading.Lock()
        self.widget = w.VBox([markup.hint("The cuts appear when there are stars.")])

    def show(self, preview: Preview) -> None:
        """New sliders for new stars, or for cuts that came from anywhere but the sliders."""
        with self._lock:
            if self._shown is preview.stars and self.session.values["cuts"] == self._cuts:
                for row in self.rows.values():
                    row.follow_boxes()
            else:
                self._shown, self._cuts = preview.stars, list(preview.cuts)
                names = sorted(preview.names, key=lambda name: "-" in name)
                self.rows = {name: Cut(name, preview, self._send) for name in names}
                self.widget.children = [row.widget for row in self.rows.values()]
            for name, row in self.rows.items():
                automatic = preview.faint_cut and preview.faint_cut[0] == name
                row.boxes[1].placeholder = "auto" if automatic else "open"

    def names(self, cut: str) -> str:
        """The standard name of what a cut limits."""
        name, values = cut.partition("=")[0], self.session.values
        try:
            own = Settings(**{x: values[x] for x in ("axes", "isochrones", "filter_curves")})
            return Axis.parse(name, resolver(own)).name
        except InputError:
            return name

    def prune(self) -> list[str]:
        """Remove, and return, the cuts on what the axes no longer give."""
        try:
            values = self.session.values
            axes = [Axis.parse(self.names(axis)) for axis in values["axes"]]
            wanted = [Axis.parse(self.names(cut)) for cut in values["cuts"]]
        except InputError:
            return []
        given = [bool(axes) and combination(axis, axes) is not None for axis in wanted]
        self.session.change(cuts=list(compress(values["cuts"], given)))
        return [cut for cut, kept in zip(values["cuts"], given, strict=True) if not kept]

    def drag(self, name: str, end: int, value: float | None) -> None:
        """Move one end of a cut, or open it."""
        if row := self.rows.get(name):
            with quietly():
                row.boxes[end].value = typed(value)
            row._typed("")

    def _send(self, name: str, lo: str, hi: str) -> None:
        cuts = list(self.session.values["cuts"])
        same = [self.names(cut) == name for cut in cuts]
        others = [cut for cut, found in zip(cuts, same, strict=True) if not found]
        if lo or hi:
            others.insert(same.index(True) if any(same) else len(others), f"{name}={lo}:{hi}")
        with self._lock:
            self._cuts = others
            self.change(cuts=others)
