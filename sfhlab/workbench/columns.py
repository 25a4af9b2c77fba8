"""The axes of the diagram, chosen from the columns that a table has."""

from collections.abc import Callable, Mapping, Sequence
from itertools import permutations
from typing import Any

import ipywidgets as w

from sfhlab.fitting.reading import MAX_AXES
from sfhlab.photometry.axes import Axis, combination
from sfhlab.readers.names import value_columns, wavelength_nm
from sfhlab.stellar import filter_names
from sfhlab.workbench import markup
from sfhlab.workbench.controls import Change, on_edit, quietly

SUGGESTED_AXES = 3


def instruments(columns: list[str]) -> dict[str, list[str]]:
    """For each instrument that the header could describe, two or three axes, the bluest first."""
    families: dict[str, list[str]] = {}
    for name in sorted(filter_names(), key=lambda name: wavelength_nm(name) or 0):
        families.setdefault(name.rpartition("_")[0], []).append(name)
    found = {}
    for family, names in families.items():
        axes = [Axis((name,)) for name in names if value_columns(Axis((name,)), columns)]
        for pair in permutations(names, 2) if len(axes) == 1 else ():
            colour = Axis(pair)
            if value_columns(colour, columns) and combination(colour, axes) is None:
                axes.append(colour)
        if len(axes) > 1:
            found[family] = [axis.name for axis in axes[:SUGGESTED_AXES]]
    return dict(sorted(found.items(), key=lambda item: -len(item[1])))


class AxisRow:
    """NAME[=COLUMN[,ERROR]] as three widgets."""

    def __init__(self, text: str, columns: Sequence[str], edited: Callable[[Any], None]) -> None:
        name, _, rest = text.partition("=")
        column, _, error = (part.strip() for part in rest.partition(","))
        self.name = w.Combobox(
            name, options=filter_names(), placeholder="filter or colour", continuous_update=False,
            tooltip="A filter, such as ACS_WFC_F555W, or a colour, FILTER-FILTER; or nothing",
            layout={"flex": "1 1 100%" if len(name) > 18 else "1 1 30%"},
        )  # fmt: skip
        # A comma would end the name, so such a column goes by its number.
        listed = [(x, str(k) if "," in x else x) for k, x in enumerate(columns, 1)]

        def menu(value: str, extra: list[tuple[str, str]]) -> w.Dropdown:
            options = [("auto", ""), *extra, *listed]
            options += [(value, value)] * (value not in dict(options).values())
            return w.Dropdown(options=options, value=value, layout={"flex": "0 0 25%"})

        self.column, self.error = menu(column, []), menu(error, [("none", "none")])
        self.error.disabled = not column
        parts = [on_edit(part, edited) for part in (self.name, self.column, self.error)]
        self.widget = markup.named(w.HBox(parts), "axis")

    @property
    def text(self) -> str:
        name, column, error = self.name.value.strip(), self.column.value, self.error.value
        return name + (f"={column}" + f",{error}" * bool(error)) * bool(name and column)


class Columns:
    """One row for each axis, and a blank one for the next."""

    def __init__(self, change: Change) -> None:
        self.change = change
        self.columns: list[str] = []
        self.rows: list[AxisRow] = []
        self.suggestions: dict[str, list[str]] = {}
        self.instrument = w.Dropdown(
            description="Instrument", tooltip="Those whose filters match the file's columns"
        )
        on_edit(markup.named(self.instrument, "instrument"), self._suggested)
        headings = [
            w.HTML(markup.text(title, "hint"), layout={"flex": flex})
            for title, flex in (("Axis", "1 1 30%"), ("Column", "0 0 25%"), ("Error", "0 0 25%"))
        ]
        self.table = w.VBox()
        self.widget = w.VBox([self.instrument, w.HBox(headings), self.table])

    def offer(self, columns: list[str]) -> None:
        self.columns, self.suggestions = columns, instruments(columns)

    def show(self, values: Mapping[str, Any]) -> None:
        axes = list(values["axes"])
        with quietly():
            self.instrument.options = [("choose...", ""), *((x, x) for x in self.suggestions)]
            families = {text.split("=")[0].split("-")[0].rpartition("_")[0] for text in axes}
            family = families.pop() if len(families) == 1 else ""
            self.instrument.value = family if family in self.suggestions else ""
        markup.visible(self.instrument, self.suggestions)
        texts = [*axes, *[""] * max(2 - len(axes), len(axes) < MAX_AXES)]
        self.rows = [AxisRow(text, self.columns, self._edited) for text in texts]
        self.table.children = [row.widget for row in self.rows]

    def _suggested(self, family: str) -> None:
        if family:
            self.show({"axes": self.suggestions[family]})
            self.change(axes=self.suggestions[family])

    def _edited(self, _: Any) -> None:
        for row in self.rows:
            row.error.disabled = not row.column.value
        if all(row.text for row in self.rows) and len(self.rows) < MAX_AXES:
            self.rows.append(AxisRow("", self.columns, self._edited))
            self.table.children = [row.widget for row in self.rows]
        self.change(axes=[row.text for row in self.rows if row.text])
