"""Keep the rows that have one label in a column, such as the name of a cluster."""

from contextlib import suppress

import ipywidgets as w

from sfhlab.readers import cells
from sfhlab.readers.table import RawTable
from sfhlab.readers.where import Condition
from sfhlab.support.errors import InputError
from sfhlab.workbench import markup
from sfhlab.workbench.controls import GROW, Change, on_edit, quietly
from sfhlab.workbench.session import Session

MOST_LABELS = 500  # the commonest are listed


def _quoted(text: str) -> str:
    return f"'{text}'" if '"' in text else f'"{text}"'


class LabelPicker:
    """Two menus, which write and follow a condition `COLUMN == "LABEL"` in `where`."""

    def __init__(self, session: Session, change: Change) -> None:
        self.session, self.change = session, change
        self.table: RawTable | None = None
        self.column = w.Dropdown(
            description="Keep only", tooltip="A column of labels, such as the names of clusters",
            style={"description_width": "64px"}, layout={"flex": "0 0 55%"},
        )  # fmt: skip
        self.label = w.Dropdown(layout=GROW)
        menus = [on_edit(self.column, self._column_chosen), on_edit(self.label, self._label_chosen)]
        self.widget = markup.named(w.HBox(menus), "labels")

    def offer(self, table: RawTable) -> None:
        self.table = table
        with quietly():
            self.column.options = [("column...", ""), *((x, x) for x in table.columns)]
            self.column.index = 0
        self._list_labels()

    def show(self) -> None:
        """Follow `where`, which may have been typed or loaded."""
        found = self._conditions()
        with quietly():
            if found and self.column.value not in (x for x, _ in found.values()):
                self.column.value = next(iter(found.values()))[0]
                self._list_labels()
            listed = [label for _, label in self.label.options]
            own = (x for column, x in found.values() if column == self.column.value and x in listed)
            self.label.value = next(own, "") if listed else None

    def _conditions(self) -> dict[str, tuple[str, str]]:
        """The column and label of each condition in `where` that picks one."""
        found, table = {}, self.table
        for text in self.session.values["where"]:
            with suppress(InputError):  # the preview says what is wrong with it
                x = Condition.parse(text)
                if table is None or x.symbol not in ("==", "="):
                    continue
                is_label = x.quoted or cells.is_number(x.value) or not table.find(x.value)
                if is_label and (column := table.find(x.column)):
                    found[text] = column, x.value
        return found

    def _list_labels(self) -> None:
        options = [("all rows", "")]
        if self.table and self.column.value:
            counts = cells.texts(self.table[self.column.value]).str.strip().value_counts()
            listed = counts.head(MOST_LABELS).sort_index().items()
            options += [(f"{label} ({count:,})", str(label)) for label, count in listed if label]
        with quietly():
            self.label.options, self.label.index = options, 0

    def _column_chosen(self, column: str) -> None:
        self._list_labels()
        if column in (x for x, _ in self._conditions().values()):
            self.show()

    def _label_chosen(self, label: str) -> None:
        column = self.column.value
        old = [text for text, (x, _) in self._conditions().items() if x == column]
        where = [text for text in self.session.values["where"] if text not in old]
        name = column if column.isidentifier() else _quoted(column)
        self.change(where=where + [f"{name} == {_quoted(label)}"] * bool(label))
