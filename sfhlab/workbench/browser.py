"""A list of the kernel's folders and files to click through."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import ipywidgets as w

from sfhlab.workbench import markup
from sfhlab.workbench.controls import on_edit, quietly

MOST_LISTED = 2000


class Browser:
    def __init__(self, chosen: Callable[[str], None], name: str = "files") -> None:
        self.chosen, self.place = chosen, w.HTML()
        self.entries = markup.named(w.Select(rows=5, layout={"width": "98%"}), name)
        self.widget = w.VBox([self.place, on_edit(self.entries, self._clicked)])
        markup.named(self.widget, "browser")
        self.enter(Path.cwd())

    def enter(self, folder: Path) -> None:
        found = []
        with suppress(OSError):
            found = [(x.is_file(), x.name) for x in folder.iterdir() if not x.name.startswith(".")]
        names = [name + "/" * (not file) for file, name in [(False, ".."), *sorted(found)]]
        self.folder, self.place.value = folder, markup.text(str(folder), "path")
        with quietly():
            self.entries.options, self.entries.index = names[:MOST_LISTED], None

    def _clicked(self, name: str | None) -> None:
        if name and name.endswith("/"):
            self.enter((self.folder / name).resolve())
        elif name:
            self.chosen(str(self.folder / name))
