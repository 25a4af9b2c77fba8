"""Find runs and their notebooks, and check each run's values before anything is executed."""

import ast
import difflib
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sfhlab.readers.text import to_utf8
from sfhlab.readers.yamlio import MAX_BYTES, read_yaml
from sfhlab.settings import Settings
from sfhlab.settings.kinds import FLAG
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic

RUNS, NOTEBOOKS = "papermill_runs", "notebooks"
SUFFIXES = (".yaml", ".yml")


@dataclass(frozen=True)
class Run:
    """`values` are the file's. `defaults` are the parameters that the notebook declares."""

    path: Path
    notebook: Path
    values: dict[str, Any]
    defaults: dict[str, Any]

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def needs(self) -> list[str]:
        return self.values.get("needs", [])

    def parameters(self, output: Path, profile: str | None) -> dict[str, Any]:
        values = self.values | {"output": str(output)}
        values["profile"] = profile or values.get("profile") or "paper"
        return {name: value for name, value in values.items() if name in self.defaults}


def templates() -> Path:
    """The folder that holds the notebooks and runs: inside a wheel, or else the checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / "templates" if (package / "templates").is_dir() else package.parent


def copy_templates(folder: Path, overwrite: bool) -> int:
    """Copy what is missing, and return how many files. Unless all can be copied, none is."""
    root = templates()
    sources = [*(root / NOTEBOOKS).glob("*.ipynb"), *_run_files(root / RUNS)]
    copies = {folder / source.relative_to(root): source.read_bytes() for source in sources}
    copies = {
        path: data
        for path, data in sorted(copies.items())
        if not (path.is_file() and path.read_bytes() == data)
    }
    if not overwrite and (changed := [str(path) for path in copies if path.exists()]):
        raise InputError(
            f"These files exist and differ from sfhlab's: {', '.join(changed)}. Choose another "
            "folder, or give --overwrite to replace them."
        )
    for path, data in copies.items():
        with atomic(path, overwrite=overwrite) as temporary:
            temporary.write_bytes(data)
    return len(copies)


def find_runs(names: Sequence[str]) -> list[Run]:
    """Runs by name or path. Names are those in ./papermill_runs if it exists, else sfhlab's own."""
    folder = Path(RUNS) if Path(RUNS).is_dir() else templates() / RUNS
    known = _run_files(folder)
    if not known and not names:
        raise InputError(f"{folder} holds no YAML file. Name a run's file, or use `sfhlab init`.")
    paths: list[Path] = [] if names else known
    for name in names:
        named = [path for path in known if name in (path.stem, path.name)]
        if Path(name).expanduser().is_file() and (Path(name).suffix or not named):
            named = [Path(name).expanduser()]
        if not named:
            stems = [path.stem for path in known]
            raise InputError(f"There is no run or file {name!r}. {_hint(name, stems, 'runs')}")
        paths += named
    runs: dict[str, Run] = {}
    for path in paths:
        if not path.stem.strip("."):
            raise InputError(f"{path} has no name to give its results. Rename it.")
        first = runs.setdefault(path.stem.casefold(), read_run(path))
        if not first.path.samefile(path):
            raise InputError(f"{first.path} and {path} would share a folder. Rename one of them.")
    return list(runs.values())


def read_run(path: Path) -> Run:
    _check_characters(path)
    values = read_yaml(path)
    try:
        if not isinstance(values, dict):
            cause = "it is empty" if values is None else "it does not hold parameters"
            raise InputError(
                f"{cause}. Write lines of `name: value`, with a space after the colon."
            )
        notebook = _notebook(path, values)
        defaults = declared(notebook)
        return Run(
            path, notebook, _checked(values, {"notebook": "", "needs": []} | defaults), defaults
        )
    except InputError as error:
        raise InputError(f"Cannot use the run {path}: {error}") from None


def _check_characters(path: Path) -> None:
    """Refuse, outside comments, letters whose encoding is a guess and spaces that are not."""
    try:
        with open(path, "rb") as stream:
            data, guessed = to_utf8(stream.read(MAX_BYTES))
    except InputError:
        return  # the YAML reader says why
    for number, line in enumerate(data.decode().splitlines(), 1):
        line = re.sub(r"(^|\s)#.*", "", line)
        if guessed and not line.isascii():
            cause = "is not UTF-8, so its letters could be misread. Save the file as UTF-8."
        elif re.match("[^'\"]*\u00a0", line):
            cause = "has a no-break space. Type it again as a plain one."
        else:
            continue
        raise InputError(f"Cannot use the run {path}: line {number} {cause}")


def declared(notebook: Path) -> dict[str, Any]:
    """The names in the cell tagged `parameters`, with their defaults (None if not a literal)."""
    try:
        cells = json.loads(notebook.read_bytes())["cells"]
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
        body = ast.parse("".join(tagged[0]["source"])).body
    except (ValueError, LookupError, TypeError, SyntaxError):
        raise InputError(
            f"{notebook} is not a notebook with a cell of plain Python tagged `parameters`. "
            "Tag one, or name another notebook."
        ) from None
    defaults: dict[str, Any] = {}
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            try:
                value = ast.literal_eval(node.value)
            except ValueError:
                value = None
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            defaults |= {target.id: value for target in targets if isinstance(target, ast.Name)}
    return defaults


def _run_files(folder: Path) -> list[Path]:
    files = folder.glob("[!.]*")
    return sorted(path for path in files if path.suffix.lower() in SUFFIXES and path.is_file())


def _hint(name: str, known: Iterable[str], what: str) -> str:
    nearest = difflib.get_close_matches(name.lower(), list(known), 1)
    return f"Did you mean {nearest[0]}?" if nearest else f"The {what} are {', '.join(known)}."


def _notebook(path: Path, values: dict[str, Any]) -> Path:
    name = values.get("notebook")
    if not isinstance(name, str) or not name.isprintable():
        near = [key for key in values if "notebook" in key.lower() and key != "notebook"]
        found = f" (it has {near[0]!r})" if near else ""
        raise InputError(f"it names no notebook{found}. Add a line `notebook: NAME.ipynb`.")
    here = path.absolute().parent
    folders = (here, here.parent / NOTEBOOKS, Path(NOTEBOOKS), templates() / NOTEBOOKS)
    for folder in folders:
        if (folder / name).is_file():
            return (folder / name).resolve()
    known = sorted({file.name for folder in folders for file in folder.glob("*.ipynb")})
    raise InputError(f"there is no notebook {name!r}. {_hint(name, known, 'notebooks')}")


def _checked(values: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Refuse what the notebook would ignore or misread."""
    values = dict(values)
    for name, value in values.items():
        if name not in defaults:
            remedy = _hint(name, defaults, "parameters")
            if name in Settings().to_dict():
                remedy = "Indent it under `settings:`."
            raise InputError(f"its notebook has no parameter {name!r}. {remedy}")
        default = defaults[name]
        if isinstance(default, dict | list) and value is None:
            value = values[name] = type(default)()
        elif isinstance(default, list) and isinstance(value, str):
            value = values[name] = [value]
        elif isinstance(default, bool):
            with suppress(ValueError):
                value = values[name] = FLAG.read(value)
        for kind, expected in ((bool, "true or false"), (dict, "indented lines of `name: value`")):
            if isinstance(default, kind) and not isinstance(value, kind):
                raise InputError(f"{name} is {value!r:.80}. Give {expected}.")
        if isinstance(default, str | int | float) and isinstance(value, dict):
            raise InputError(f"{name} is {value!r:.80}. Give one value; put a range in quotes.")
        if value is None and default not in (None, ""):
            raise InputError(f"{name} has no value. Give one, or remove the line.")
    needs = values.get("needs", [])
    if not isinstance(needs, list) or not all(isinstance(item, str) for item in needs):
        raise InputError(f"needs is {needs!r:.80}. Give a list such as [ngc628/bubble.cat].")
    if values.get("profile", "paper") not in ("quick", "paper"):
        raise InputError(f"profile is {values['profile']!r:.80}. Give quick or paper.")
    if isinstance(values.get("settings"), dict):
        Settings.of(values["settings"])
    return values
