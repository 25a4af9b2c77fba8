"""Where the stars come from: an example, a file, an upload, or an earlier run."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from sfhlab.inputs import suggestions
from sfhlab.photometry.catalog import Catalog
from sfhlab.readers import sources
from sfhlab.readers.sources import name_of, naming
from sfhlab.readers.table import RawTable
from sfhlab.support.errors import InputError
from sfhlab.workbench import markup, opening
from sfhlab.workbench.browser import Browser
from sfhlab.workbench.columns import ColumnPanel
from sfhlab.workbench.controls import GROW, Change, on_edit, quietly, uploader
from sfhlab.workbench.examples import EXAMPLES
from sfhlab.workbench.label_picker import LabelPicker
from sfhlab.workbench.session import ChosenStars, Session

FIRST_ROWS, FIRST_COLUMNS = 5, 40
Load = Callable[[Callable[[], None]], None]  # runs a job that opens stars, then shows them


class Data:
    """A file that cannot be read changes no setting, but nothing runs until it is put right."""

    def __init__(self, session: Session, change: Change, set_and_show: Change, load: Load) -> None:
        self.session, self.columns = session, ColumnPanel(change)
        self.labels = LabelPicker(session, set_and_show)
        narrow = {"style": {"description_width": "60px"}}
        self.example = w.Dropdown(
            options=[("choose...", ""), *((name, name) for name in EXAMPLES)],
            value="", description="Example", **narrow,
        )  # fmt: skip
        on_edit(
            self.example,
            lambda name: load(lambda: self._open_example(name, False)) if name else None,
        )
        self.missing = ""
        self.download = markup.button(
            "Download",
            lambda: load(lambda: self._open_example(self.missing, True)),
            "Fetch the example from its public source, and check it against its SHA-256",
            icon="download",
            layout={"display": "none"},
        )
        self.path = w.Text(
            description="File", placeholder="stars, a run or a result", continuous_update=False,
            layout=GROW, **narrow,
        )  # fmt: skip

        def open_path(text: str) -> None:
            if path := text.strip().strip("'\""):
                load(lambda: self._open_file(path))
            elif session.unreadable:
                load(lambda: None)  # the stars that were open come back

        on_edit(self.path, open_path)
        reopen = markup.button("Open", lambda: open_path(self.path.value), "Read the file again")
        self.upload = uploader(lambda files: load(lambda: self._open_file(session.receive(files))))
        self.keep = w.Checkbox(
            session.source is None and session.fitted is None,
            description="Keep the settings",
            indent=False, tooltip="Otherwise a new file starts from the defaults",
        )  # fmt: skip
        self.about, self.reading = w.HTML(), markup.named(w.HTML(), "reading")
        self.rows, self.browser = markup.named(w.HTML(), "rows"), Browser(open_path)
        self.advice = ""  # on the settings that a new file was given
        self.widget = w.VBox(
            [
                markup.named(self.example, "example"),
                self.download,
                self.browser.widget,
                w.HBox([markup.named(self.path, "path"), reopen]),
                w.HBox([markup.named(self.upload, "catalog"), self.keep]),
                self.about,
                self.rows,
                self.labels.widget,
                self.columns.widget,
                self.reading,
            ]
        )
        self.follow()

    def follow(self) -> None:
        """Describe the session's catalogue, which came from anywhere but these controls."""
        if (source := self.session.source) is not None:
            with suppress(InputError):  # the preview reads it too, and says what is wrong
                self._describe(source.catalog, source.example)
            with quietly():
                self.path.value = str(source.catalog) * isinstance(source.catalog, str | Path)

    def _describe(self, catalog: Any, example: str) -> tuple[RawTable, list[suggestions.Option]]:
        with naming(catalog):
            table = sources.load(catalog, which=self.session.values["table"])[0]
            options = suggestions.options(table, name_of(catalog))
            first = {x: table[x].head(FIRST_ROWS) for x in table.columns[:FIRST_COLUMNS]}
        self.columns.offer(table, options, name_of(catalog))
        self.labels.offer(table)
        size = f"{name_of(catalog)}: {table.size:,} rows, {len(table.columns)} columns."
        self.about.value = markup.text([size, EXAMPLES[example].about if example else ""])
        self.rows.value = markup.folded("First rows", markup.table(pd.DataFrame(first)))
        self.reading.value = ""
        markup.visible(self.download, False)
        with quietly():
            self.example.value = example
        return table, options

    def _open_example(self, name: str, download: bool) -> None:
        try:
            catalog, settings = EXAMPLES[name].open(download)
        except InputError as error:
            self.missing, self.download.description = name, f"Download {name}"
            markup.visible(self.download, True)
            with quietly():
                self.example.value = ""
            if download:
                raise
            raise InputError(f"{name} is not on this computer. Press Download.") from error
        self._describe(catalog, name)
        self.session.open(ChosenStars(catalog, EXAMPLES[name].truth, name), settings)
        with quietly():
            self.path.value = ""

    def _open_file(self, path: str | Path) -> None:
        whole, before = Path(path).expanduser().absolute(), self.session.source
        if kept := opening.saved(whole):
            if kept.catalog:
                self._describe(kept.catalog, "")
            self.session.open(
                ChosenStars(kept.catalog) if kept.catalog else None, kept.settings, kept.result
            )
            return
        table, options = self._describe(path, "")
        again = before and isinstance(before.catalog, Path) and before.catalog == whole
        settings = dict(self.session.values) if self.keep.value or again else {}
        if not settings.get("axes"):
            found = opening.parallaxes(table, whole.name, settings.get("parallax_offset"))
            guessed, self.advice = opening.first_settings(options, *found)
            settings |= {"axes": guessed.get("axes", [])} if settings else guessed
            settings["table"] = self.session.values["table"]
        self.session.open(ChosenStars(whole), settings)
        with quietly():
            self.path.value = "" if isinstance(path, Path) else path

    def report(self, stars: Catalog) -> None:
        """What the reader took and dropped."""
        dropped = [f"Dropped {count:,}: {why}." for why, count in stars.dropped.items()]
        self.reading.value = (
            markup.text(stars.warnings, "warn")
            + markup.text(dropped)
            + markup.folded("How the file was read", markup.text(stars.notes, "hint"))
        )
