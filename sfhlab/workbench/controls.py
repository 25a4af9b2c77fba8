"""A control for every setting, made from the setting's own kind and help."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import ipywidgets as w

from sfhlab.parameters import Parameter
from sfhlab.settings.definitions import replaced_by
from sfhlab.settings.kinds import FLAG, SPAN, TEXTS, typed
from sfhlab.stellar import z_to_mh
from sfhlab.support.errors import InputError
from sfhlab.workbench.distances import as_modulus
from sfhlab.workbench.labels import label_of
from sfhlab.workbench.markup import hint, named
from sfhlab.workbench.session import FIELDS

Change = Callable[..., None]  # takes settings as keywords
Upload = Callable[[dict[str, bytes]], None]
GROW = {"flex": "1 1 0"}
PLACEHOLDERS = {
    "distance_modulus": "24.5, or 790 kpc",
    "time": "LO:HI, or from the cuts",
    "width": "LO:HI, or from the times",
    "steps": "until converged",
    "seed": "a fresh one",
    "where": "crowd < 0.5",
    "exclude": "NAME=LO:HI,NAME=LO:HI",
    "model_error": "1, or 0 if simulated",
    "effective_stars": "500, or 10000 for a galaxy",
    "membership": "a column",
    "extra_bursts": "a mean, paper or uniform",
    "regions": "rings:4, or grid:3x3",
    "centre": "the densest place",
    "ellipse": "RATIO,ANGLE",
    "parallax": "COLUMN[,ERROR]",
    "parallax_offset": "that of Gaia's release",
    "missing": "FILTER, or FILTER=LIMIT",
    "fakes": "path",
    "field": "path",
    "isochrones": "a built-in library",
}
SLIDERS = {  # the least value, the most, and the step
    "distance_modulus": (0, 35, 0.05),
    "av": (0, 3, 0.01),
    "mh": (-2.5, 0.5, 0.05),
    "binary_fraction": (0, 1, 0.05),
    "max_bursts": (1, 20, 1),
    "alpha": (0.1, 5, 0.1),
}
_thread = threading.local()


@contextmanager
def quietly() -> Iterator[None]:
    """Set widgets from code, without calling their `on_edit` actions."""
    before, _thread.quiet = getattr(_thread, "quiet", False), True
    try:
        yield
    finally:
        _thread.quiet = before


def on_edit(widget: Any, action: Callable[[Any], object], trait: str = "value") -> Any:
    """Call `action` with each value that the user gives a widget."""
    widget.observe(
        lambda event: None if getattr(_thread, "quiet", False) else action(event["new"]), trait
    )
    return widget


class Slider(w.HBox):
    """A slider with one handle or two, which reports only what the user moves.

    A browser rounds and clips whatever a slider is set to, and sends that back as if the user had
    dragged it there. So placing a slider makes a new one, and less than a step is not a move.
    """

    children: tuple[Any, ...]

    def __init__(self, step: float, moved: Callable[[int, float], None]) -> None:
        super().__init__(layout=GROW)
        self.step, self.moved = step, moved

    def place(self, lo: float, hi: float, *handles: float) -> None:
        at = [min(max(handle, lo), hi) for handle in handles]

        def slid(value: Any) -> None:
            for k, now in enumerate(value if len(at) > 1 else [value]):
                if self.children == (slider,) and abs(now - at[k]) > 0.6 * self.step:
                    at[k] = now
                    self.moved(k, round(now, 4))

        kind, value = (w.FloatRangeSlider, at) if len(at) > 1 else (w.FloatSlider, at[0])
        slider = kind(value=value, min=lo, max=hi, step=self.step, readout=False, layout=GROW)
        old, self.children = self.children, (on_edit(slider, slid),)
        for widget in old:
            widget.close()


def uploader(receive: Upload) -> w.FileUpload:
    def arrived(files: Any) -> None:
        with quietly():
            widget.value = ()  # so that the same file can be sent again
        if files:
            receive({file["name"]: bytes(file["content"]) for file in files})

    about = "Upload a table of up to 10 MB, with its ReadMe or .columns file if it has one"
    widget = w.FileUpload(multiple=True, tooltip=about)
    return on_edit(named(widget, "upload"), arrived)


class Control:
    """One setting's widgets. They send what was typed, and `Settings` validates it."""

    def __init__(self, name: str, change: Change, upload: Upload | None = None) -> None:
        self.name, self.change, setting = name, change, FIELDS[name]
        self.kind, about = setting.metadata["kind"], setting.metadata["about"]
        label = label_of(name)
        common = {"description": label, "tooltip": f"{name}: {about}", "layout": GROW}
        options: list[tuple[str, Any]] = []
        if self.kind is FLAG:
            options = [("yes", True), ("no", False)]
        elif self.kind.expected.startswith("one of "):
            options = [(word, word) for word in self.kind.expected[len("one of ") :].split(", ")]
        common_text = common | {
            "continuous_update": False,
            "placeholder": PLACEHOLDERS.get(name, ""),
        }
        if options:
            blank = (
                [("none" if name == "preset" else "automatic", "")]
                if setting.default is None
                else []
            )
            self.entry = w.Dropdown(options=blank + options, **common)
        elif self.kind is TEXTS:
            self.entry = named(w.Textarea(rows=3 if name == "cuts" else 2, **common_text), "lines")
        elif name == "imf":
            self.entry = w.Combobox(options=("kroupa", "salpeter", "chabrier"), **common_text)
        else:
            self.entry = w.Text(**common_text)
        parts, self.slider = [on_edit(self.entry, self._edited)], None
        if name in SLIDERS:
            self.slider = Slider(SLIDERS[name][2], self._slid)
            self.entry.layout.flex = "0 0 250px"
            parts.append(self.slider)
        if upload:
            parts.append(uploader(upload))
        self.widget = named(w.HBox(parts), f"set-{name}")
        self.help = hint(about[0].upper() + about[1:] + ("; one a line" * (self.kind is TEXTS)))

    def _edited(self, value: Any) -> None:
        if self.kind is TEXTS:
            value = [line.strip() for line in value.splitlines() if line.strip()]
        if self.name == "distance_modulus":
            with quietly():
                self.entry.value = value = as_modulus(value)
        self._place({self.name: value})
        self.change(**{self.name: value}, **replaced_by({self.name: value}))

    def _slid(self, _: int, value: float) -> None:
        with quietly():
            self.entry.value = typed(value)
        self.change(**{self.name: self.entry.value}, **replaced_by({self.name: value}))

    def _place(self, values: Mapping[str, Any]) -> None:
        """Put the slider at the value; that of the distance spans only its neighbourhood."""
        if self.slider is None:
            return
        lo, hi, _ = SLIDERS[self.name]
        centre = float(lo)
        with suppress(ValueError, TypeError, InputError):
            if self.name == "mh" and values.get("z"):
                centre = z_to_mh(Parameter.parse(values["z"]).mean)
            else:
                centre = Parameter.parse(values[self.name]).mean
            if self.name == "distance_modulus":
                lo, hi = max(round(centre) - 2, -1), round(centre) + 2
        self.slider.place(min(lo, centre), max(hi, centre), centre)

    def show(self, values: Mapping[str, Any]) -> None:
        value = values[self.name]
        if isinstance(self.entry, w.Dropdown):
            value = "" if value is None else value
        elif isinstance(value, list | tuple):
            value = (":" if self.kind is SPAN else "\n").join(map(typed, value))
        else:
            value = typed(value)
        with quietly():
            self.entry.value = value
        self._place(values)
