"""The axes of the diagram, chosen from the columns that a table has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as w

from sfhlab.inputs.reading import MAX_AXES
from sfhlab.inputs.suggestions import FAMILIES, Option, by_position
from sfhlab.readers.table import RawTable
from sfhlab.stellar import filter_names
from sfhlab.workbench import markup
from sfhlab.workbench.controls import Change, on_edit, quietly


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


class ColumnPanel:
    """One row for each axis, and a blank one for the next."""

    def __init__(self, change: Change) -> None:
        self.change = change
        self.columns: list[str] = []
        self.rows: list[AxisRow] = []
        self.suggestions: dict[str, list[str]] = {}
        self.instrument = w.Dropdown(
            description="Instrument",
            tooltip="It fills in two axes. Check their filters and columns.",
        )
        on_edit(markup.named(self.instrument, "instrument"), self._suggested)
        headings = [
            w.HTML(markup.text(title, "hint"), layout={"flex": flex})
            for title, flex in (("Axis", "1 1 30%"), ("Column", "0 0 25%"), ("Error", "0 0 25%"))
        ]
        self.table = w.VBox()
        self.widget = w.VBox([self.instrument, w.HBox(headings), self.table])

    def offer(self, table: RawTable, options: list[Option], file: str) -> None:
        """If the header names no filter, every instrument is offered, on the likeliest columns."""
        self.columns, self.suggestions = table.columns, {x.family: x.axes for x in options}
        self.suggestions = self.suggestions or {x: by_position(table, x, file) for x in FAMILIES}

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

    def _in_full(self, name: str) -> str:
        """BP-RP as Gaia_BP-Gaia_RP, if that is the instrument chosen."""
        full = [f"{self.instrument.value}_{band.strip()}" for band in name.split("-")]
        return "-".join(full) if set(full) <= set(filter_names()) else name

    def _edited(self, _: Any) -> None:
        for row in self.rows:
            with quietly():
                row.name.value = self._in_full(row.name.value)
            row.error.disabled = not row.column.value
        if all(row.text for row in self.rows) and len(self.rows) < MAX_AXES:
            self.rows.append(AxisRow("", self.columns, self._edited))
            self.table.children = [row.widget for row in self.rows]
        self.change(axes=[row.text for row in self.rows if row.text])
