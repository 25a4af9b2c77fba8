"""A manifest, in YAML or as a table, read into jobs. See docs/batch.md."""

import csv
import difflib
import hashlib
import io
import os
import re
import unicodedata
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from sfhlab.readers import cells, sources
from sfhlab.readers.yamlio import MAX_BYTES, read_text, read_yaml
from sfhlab.settings import Settings
from sfhlab.settings.definitions import replaced_by
from sfhlab.settings.kinds import PATH, TABLE, TEXTS
from sfhlab.support.errors import InputError

MAX_JOBS = 100_000
MAX_NAME_BYTES = 200
KINDS = {setting.name: setting.metadata["kind"] for setting in fields(Settings)}
KEYS = ("name", "catalog", *KINDS)
_CURVES = ("error_law", "completeness_table")  # each is a file, or is written out in place
_IN_PLACE = re.compile(r"(?i)paper|[-+\d.e\s:,\u2212]+")
_NOT_A_FOLDER = re.compile(r'^\.|\.$|[/\\:*?"<>|\x00-\x1f\x7f\ud800-\udfff]')
_DELIMITERS = {".csv": ",;\t", ".tsv": "\t"}
_ASTROPY = {".ecsv": "ascii.ecsv", ".fits": "fits", ".vot": "votable"}

Entry = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """One fit. `values` are its `catalog` and settings, unchecked, with absolute paths."""

    name: str
    values: Entry

    @property
    def catalog(self) -> str:
        if not isinstance(catalog := self.values.get("catalog"), str):
            raise InputError("The job has no catalog. Give it the path of one file.")
        return catalog

    @property
    def settings(self) -> Settings:
        """Without a seed the job gets one from its name, whatever the other jobs are."""
        settings = Settings.of({key: self.values[key] for key in self.values.keys() & KINDS})
        if settings.seed is not None:
            return settings
        digest = hashlib.sha256(self.name.encode()).digest()
        return Settings.of(settings, seed=int.from_bytes(digest[:4]) // 2)


def read_manifest(path: Path) -> list[Job]:
    """Faults of the whole are refused here. A wrong value in one job fails only that job."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        defaults, entries = _from_yaml(path)
    else:
        defaults, entries = {}, _from_table(path)
    with sources.naming(path):
        if not 1 <= len(entries) <= MAX_JOBS:
            raise InputError(f"it has {len(entries):,} jobs. Give from 1 to {MAX_JOBS:,}.")
        jobs = [_job(defaults, entry, number) for number, entry in enumerate(entries, 1)]
        first: dict[str, int] = {}
        for number, job in enumerate(jobs, 1):
            folded = unicodedata.normalize("NFC", job.name).casefold()
            if first.setdefault(folded, number) != number:
                raise InputError(
                    f"jobs {first[folded]} and {number} are both called {job.name!r}. Give each "
                    "its own name; letter case does not tell them apart."
                )
    return jobs


def is_file_setting(key: str, value: str) -> bool:
    """Whether a setting's value names a file or folder."""
    return KINDS.get(key) in (PATH, TABLE) and not (key in _CURVES and _IN_PLACE.fullmatch(value))


def _job(defaults: Entry, entry: Entry, number: int) -> Job:
    defaults = {key: value for key, value in defaults.items() if key not in replaced_by(entry)}
    values = defaults | entry
    name = (
        values.pop("name", None) or Path(str(values.get("catalog") or "").removesuffix(".gz")).stem
    )
    if not name:
        raise InputError(f"job {number} has no catalog. Give it the path of one file.")
    if (
        not isinstance(name, str)
        or _NOT_A_FOLDER.search(name := name.strip() or ".")
        or len(name.encode()) > MAX_NAME_BYTES
    ):
        raise InputError(
            f"job {number} is called {name!r:.80}, which cannot name its folder. Give a name of "
            f'up to {MAX_NAME_BYTES} bytes, without / \\ : * ? " < > | or a dot at either end.'
        )
    return Job(name, values)


def _from_yaml(path: Path) -> tuple[Entry, list[Entry]]:
    top = read_yaml(path, text=True)
    with sources.naming(path):
        if not isinstance(top, dict) or "jobs" not in top or top.keys() - {"defaults", "jobs"}:
            found = f"has {', '.join(top):.200}" if isinstance(top, dict) else "has neither"
            raise InputError(
                f"a manifest has `jobs` and, optionally, `defaults`, and this {found}. Put shared "
                "settings under `defaults`."
            )
        defaults = _entry(top.get("defaults") or {}, path.parent, "defaults")
        Settings.of({key: defaults[key] for key in defaults.keys() & KINDS})
        if not isinstance(jobs := top["jobs"] or [], list | str):
            raise InputError("`jobs` is a mapping. Start each job with a dash, or name a table.")
        if isinstance(jobs, list):
            return defaults, [
                _entry({"catalog": job} if isinstance(job, str) else job, path.parent, f"job {n}")
                for n, job in enumerate(jobs, 1)
            ]
    return defaults, _from_table(Path(_locate(jobs, path.parent)))


def _from_table(path: Path) -> list[Entry]:
    """An empty cell leaves the default, and semicolons separate the items of a list."""
    with sources.naming(path):
        # Not through `read_table`, whose guesses at titles, units and blanks suit stars, not names.
        grid = _delimited(path) if path.suffix.lower() in _DELIMITERS else _other(path)
        grid = [[cells.unescape(cell.strip()) for cell in row] for row in grid]
        header, *rows = [row for row in grid if any(row)] or [[]]
        keys = [_key(name, "the header") for name in header]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"there are two columns {repeated[0]!r}. Keep one.")
        entries = []
        for number, row in enumerate(rows, 1):
            if len(row) < len(keys) or any(row[len(keys) :]):
                raise InputError(
                    f"job {number} has {len(row)} cells under {len(keys)} headings. Give one for "
                    "each, and put quotes round a cell that has a comma."
                )
            given = {
                key: [x for x in cell.split(";") if x.strip()] if KINDS.get(key) is TEXTS else cell
                for key, cell in zip(keys, row, strict=False)
                if cell
            }
            entries.append(_entry(given, path.parent, f"job {number}"))
        return entries


def _delimited(path: Path) -> list[list[str]]:
    lines = [x for x in io.StringIO(read_text(path), newline="") if x.strip() and x[0] != "#"]
    marks = _DELIMITERS[path.suffix.lower()]
    mark = max(marks, key="".join(lines[:1]).count)
    try:
        return list(csv.reader(lines, delimiter=mark, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise InputError(f"it is not valid CSV ({error}). Check its quotes.") from None


def _other(path: Path) -> list[list[str]]:
    from astropy.table import Table

    if (suffix := path.suffix.lower()) not in (*_ASTROPY, ".xlsx"):
        raise InputError(
            "this is not a kind of manifest. Give a .yaml, .csv, .tsv, .ecsv, .fits, .vot or "
            ".xlsx file."
        )
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES // 2**20} MiB, the limit")
        if suffix == ".xlsx":
            return pd.read_excel(path, header=None, dtype=str, na_filter=False).values.tolist()
        frame = Table.read(path, format=_ASTROPY[suffix]).to_pandas()
    except Exception as error:  # each format has errors of its own, and all have the same cure
        raise InputError(f"cannot be read ({error}). Check the path, or save it as CSV.") from error
    columns = [cells.texts(column) for _, column in frame.items()]
    return [list(frame.columns), *map(list, zip(*columns, strict=True))]


def _key(written: str, place: str) -> str:
    key = written.strip().lower().replace("-", "_")
    if key not in KEYS:
        nearest = difflib.get_close_matches(key, KEYS, 1, 0.5)
        remedy = f"Did you mean {nearest[0]}?" if nearest else "See docs/settings.md."
        raise InputError(f"{place} has {written!r:.80}, which is not a setting. {remedy}")
    return key


def _entry(given: Any, folder: Path, place: str) -> Entry:
    """Known keys, with paths made absolute."""
    if not isinstance(given, dict):
        raise InputError(f"{place} must be lines of `setting: value`. Check its dashes.")
    entry: Entry = {}
    for written, value in given.items():
        if (key := _key(written, place)) in entry:
            raise InputError(f"{place} gives {key} twice. Keep one.")
        if KINDS.get(key) is TEXTS and value is not None:
            value = [_item(key, x, folder) for x in (value if isinstance(value, list) else [value])]
        elif isinstance(value, str) and (value := value.strip()):
            value = (
                _locate(value, folder) if key == "catalog" or is_file_setting(key, value) else value
            )
        entry[key] = value
    return entry


def _item(key: str, item: Any, folder: Path) -> Any:
    if isinstance(item, dict) and list(item.values()) == [None]:
        return f"{next(iter(item))}:"  # YAML takes the open cut `V=18:` for a key
    if key == "filter_curves" and isinstance(item, str) and "=" in item:
        name, file = item.split("=", 1)
        return f"{name}={_locate(file.strip(), folder)}"
    return item


def _locate(path: str, folder: Path) -> str:
    return str(folder.absolute() / os.path.expanduser(path))
