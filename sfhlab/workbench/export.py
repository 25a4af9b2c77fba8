"""A fit as a papermill YAML and as a script, with copies of uploads and tables in memory."""

import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

import sfhlab
from sfhlab.photometry.catalog import Catalog
from sfhlab.readers import read_table, write_csv
from sfhlab.results.folder import FILES, Taken
from sfhlab.sampler.run import choose_seed
from sfhlab.settings import Settings
from sfhlab.settings.kinds import InMemory
from sfhlab.settings.records import ModelChoice, resolve
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic
from sfhlab.workbench.figures import MATPLOTLIB_LOCK
from sfhlab.workbench.session import PATHS, ChosenStars, Session, file_versions

UNFINISHED = "The fit was stopped early. These settings run it to its end, so its numbers differ."


@dataclass(frozen=True)
class RunFiles:
    """`files` maps paths to contents, among them the `parameters` and the `script`."""

    parameters: str
    script: str
    note: str
    files: dict[Path, bytes]

    def check_overwrite(self, overwrite: bool) -> None:
        for path, content in self.files.items():
            if path.exists() and not overwrite and path.read_bytes() != content:
                raise Taken(f"{path} exists.")

    def write(self) -> None:
        for path, content in self.files.items():
            with atomic(path, overwrite=True) as draft:
                draft.write_bytes(content)


def _as_csv(catalog: Any) -> bytes:
    table, stream = read_table(catalog), io.StringIO()
    write_csv(table, stream)
    headerless = list(table.columns) == [str(k + 1) for k in range(table.shape[1])]
    return (stream.getvalue().partition("\n")[2] if headerless else stream.getvalue()).encode()


def run_files(
    source: ChosenStars,
    settings: Settings,
    folder: Path,
    is_upload: Callable[[Path], bool],
    note: str,
) -> RunFiles:
    """Paths become absolute. Uploads and tables in memory are copied to `folder`/inputs."""
    files: dict[Path, bytes] = {}

    def permanent_path(role: str, value: Any) -> str:
        if isinstance(value, InMemory):
            files[copy := folder / "inputs" / f"{role}.csv"] = _as_csv(value.table)
            return str(copy)
        path = Path(os.path.expanduser(value)).absolute()
        if not os.path.exists(path):
            return str(value)  # such as an error law given in place
        if not is_upload(path):
            return str(path)
        home = folder / "inputs" / role
        files.update({home / file.name: file.read_bytes() for file in path.parent.iterdir()})
        return str(home / path.name)

    values = settings.to_dict(changed=True)
    values |= {name: permanent_path(name, values[name]) for name in PATHS if name in values}
    if curves := resolve(ModelChoice, settings).curves:
        values["filter_curves"] = [
            f"{name}={permanent_path(name, x)}" for name, x in curves.items()
        ]
    if isinstance(stars := source.catalog, str | os.PathLike):
        catalog = permanent_path("catalog", stars)
    else:
        simulated = isinstance(stars, Catalog) and stars.simulated
        copy = folder / "inputs" / ("simulated_stars.csv" if simulated else "stars.csv")
        files[copy], catalog = _as_csv(stars), str(copy)
        if isinstance(stars, Catalog):
            values = {"axes": [axis.name for axis in stars.axes]} | values

    head = "".join(f"# {x}\n" for x in (f"Exported by sfhlab {sfhlab.__version__}.", note) if x)
    run = {"notebook": "fit.ipynb", "catalog": catalog, "output": str(folder / "rerun")}
    parameters = head + yaml.safe_dump(run | {"settings": values}, sort_keys=False, width=1000)
    arguments = "".join(f"    {name}={value!r},\n" for name, value in values.items())
    script = (
        f"{head}import sfhlab\n\nresult = sfhlab.fit(\n    {catalog!r},\n{arguments})\n"
        "print(result)\n"
    )
    files |= {folder / "run.py": script.encode(), folder / "run.yaml": parameters.encode()}
    return RunFiles(parameters, script, note, files)


def _folder(text: str) -> Path:
    if not text.strip():
        raise InputError("Name a folder to write to.")
    return Path(os.path.expanduser(text.strip())).absolute()


def _of_result(session: Session, folder: Path) -> RunFiles | None:
    """None if the result's inputs are unknown, or are no longer what was fitted."""
    fitted = session.fitted
    if fitted is None or fitted.source is None:
        return None
    settings, stopped = fitted.result.settings, fitted.result.posterior.stopped == "interrupted"
    if file_versions(fitted.source, settings) != fitted.file_versions:
        return None
    return run_files(fitted.source, settings, folder, session.is_upload, UNFINISHED * stopped)


def _has_seed(run: Path, seed: int | None) -> bool:
    return run.is_file() and f"  seed: {seed}" in run.read_text("utf-8", "replace").splitlines()


def export_settings(session: Session, where: str, overwrite: bool) -> tuple[Path, RunFiles]:
    """The controls as they stand, with the seed of the result if that matches them."""
    folder = _folder(where)
    made = None if session.stale() else _of_result(session, folder)
    if made is None:
        source, settings = session.chosen()
        settings = Settings.of(settings, seed=choose_seed(settings.seed))
        note = "These settings have not been fitted in the workbench."
        made = run_files(source, settings, folder, session.is_upload, note)
    made.check_overwrite(overwrite)
    made.write()
    return folder, made


def save_result(session: Session, where: str, overwrite: bool) -> tuple[Path, RunFiles | None]:
    """The last good result, with the settings that made it, whatever the controls say now."""
    if session.fitted is None:
        raise InputError("There is no result to save yet. Press Run.")
    folder = _folder(where)
    if not overwrite and any((folder / name).exists() for name in FILES):
        raise Taken(f"{folder} already holds a result.")
    made = _of_result(session, folder)
    if made:
        made.check_overwrite(overwrite)
    elif not overwrite and (folder / "run.yaml").exists():
        raise Taken(f"{folder} holds another fit's run.yaml.")
    with MATPLOTLIB_LOCK:
        session.fitted.result.save(folder, overwrite=overwrite)
    if made:
        made.write()
    elif overwrite and not _has_seed(folder / "run.yaml", session.fitted.result.settings.seed):
        for name in ("run.yaml", "run.py"):
            (folder / name).unlink(missing_ok=True)  # it would describe the old result
    return folder, made
