"""The controls that save a result and export settings."""

import shlex
from collections.abc import Callable
from pathlib import Path

import ipywidgets as w

from sfhlab.results.folder import Taken, unused
from sfhlab.workbench import export, markup
from sfhlab.workbench.controls import GROW
from sfhlab.workbench.jobs import JobQueue
from sfhlab.workbench.launch import notebook
from sfhlab.workbench.session import Session


class SavePanel:
    def __init__(self, session: Session, output: str | Path | None) -> None:
        self.session, self.jobs = session, JobQueue(self._failed)
        home = Path(output or "output/workbench").expanduser()
        self.folder = w.Text(
            str(unused(home / "fit-1")),
            description="Folder",
            style={"description_width": "50px"},
            layout=GROW,
        )
        self.overwrite = w.Checkbox(description="Overwrite", indent=False)
        self.save = markup.button(
            "Save result",
            lambda: self._start("Saving", export.save_result),
            "Write the result, its tables and figures, and the settings that made it",
            icon="save",
        )
        self.export = markup.button(
            "Export settings",
            lambda: self._start("Exporting", export.export_settings),
            "Write the controls as a papermill YAML and as a Python script",
            icon="file-code-o",
        )
        self.message, self.listing = markup.named(w.HTML(), "saved"), w.HTML()
        row = w.HBox([markup.named(self.folder, "folder"), self.overwrite, self.save, self.export])
        self.widget = w.VBox([row, self.message, self.listing])

    def _failed(self, error: Exception) -> None:
        self.message.value, self.listing.value = markup.failure(error), ""

    def _start(self, doing: str, write: Callable[..., tuple[Path, export.RunFiles | None]]) -> None:
        where, overwrite = self.folder.value, self.overwrite.value
        self.overwrite.value = False  # it is asked for one write at a time

        def job() -> None:
            self.message.value, self.listing.value = markup.text(f"{doing}...", "hint"), ""
            try:
                folder, made = write(self.session, where, overwrite)
            except Taken as error:
                self.folder.value = str(unused(Path(where.strip()).expanduser()))
                raise Taken(
                    f"{error} Press again to write to {self.folder.value} instead. To replace it, "
                    "give its name again and tick Overwrite."
                ) from None
            what = "the result, its tables and figures" if doing == "Saving" else ""
            what = ", ".join(filter(None, [what, "run.yaml and run.py" if made else ""]))
            note = made.note if made else "Its inputs are unknown or have changed: no run.yaml."
            if made:
                paths = notebook("fit.ipynb"), folder / "rerun.ipynb", "-f", folder / "run.yaml"
                command = shlex.join(["papermill", *map(str, paths)])
                blocks = (command, made.parameters, made.script)
                titles = ("To repeat it:", "run.yaml", "run.py")
                self.listing.value = "".join(
                    markup.text(title) + markup.code(block)
                    for title, block in zip(titles, blocks, strict=True)
                )
            self.message.value = markup.text(f"Wrote {what} to {folder}.", "good") + markup.text(
                note, "warn"
            )

        self.jobs.submit(doing, job)
