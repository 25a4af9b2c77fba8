"""Isochrones as they are in a file or a folder of files."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sfhlab.stellar.layouts import IsochroneTable, read_isochrone_table
from sfhlab.stellar.text import read_lines
from sfhlab.support.errors import InputError

MAX_BYTES = 300_000_000  # of text, over all the files
MAX_ISOCHRONES = 3000
MAX_POINTS = 50_000  # on one isochrone
_RANGES = {
    "age_myr": ("an age in Myr", 1e-3, 3e4),
    "mass": ("an initial mass", 1e-3, 1e4),
    "mh": ("an [M/H]", -12, 2),
    "log_te": ("a log temperature", 2, 7),
    "log_l": ("a log luminosity", -10, 10),
    "phase": ("a phase label", -100, 100),
    "eep": ("an EEP", -1e6, 1e6),
}


@dataclass(frozen=True, eq=False)
class Isochrone:
    """Stars of one age and metallicity (NaN if unstated), in the order of their evolution.

    `mass` is the initial mass, (points,); `mags` is (points, columns); `phase` is PARSEC's label.
    """

    age_myr: float
    mh: float
    mass: np.ndarray
    mags: np.ndarray
    log_l: np.ndarray | None = None
    log_te: np.ndarray | None = None
    phase: np.ndarray | None = None
    eep: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class IsochroneSet:
    """Isochrones by ascending metallicity, then age. `photometry` is the file's own description."""

    isochrones: tuple[Isochrone, ...]
    columns: tuple[str, ...]
    layout: str
    photometry: str


def _listed(folder: Path) -> list[Path]:
    skipped = (".", "readme", "licen")
    return sorted(entry for entry in folder.iterdir() if not entry.name.lower().startswith(skipped))


def isochrone_files(path: str | Path) -> list[Path]:
    """The file, or those in a folder and its subfolders, except hidden ones and READMEs."""
    path = Path(path).expanduser()
    try:
        if not path.is_dir():
            path.stat()
            return [path]
        entries = [
            entry for top in _listed(path) for entry in (_listed(top) if top.is_dir() else [top])
        ]
        files = [entry for entry in entries if entry.is_file()]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not 0 < len(files) <= MAX_ISOCHRONES:
        raise InputError(
            f"The folder {path} has {len(files)} files. "
            f"Give one that holds from 1 to {MAX_ISOCHRONES} isochrone files."
        )
    return files


def _check(path: Path, table: IsochroneTable) -> None:
    if table.reddened:
        raise InputError(
            f"The magnitudes in {path} include extinction. Fetch them with Av = 0, and use --av."
        )
    for name, column in table.values.items():
        label, lo, hi = _RANGES[name]
        if (wrong := column[(column < lo) | (column > hi)]).size:
            raise InputError(
                f"{path} has {label} of {wrong[0]:g}, outside {lo:g} to {hi:g}. "
                "Check the names and units of its columns."
            )


def _mend_tip(mass: np.ndarray) -> None:
    """Dartmouth's last mass can leap, which would pile giants at the tip. Mend it in place."""
    if len(mass) > 2 and mass[-1] - mass[-2] > 10 * (step := mass[-2] - mass[-3]) > 0:
        mass[-1] = mass[-2] + step


def _is_seam(old: Isochrone, new: Isochrone) -> bool:
    """Dartmouth's young and old files both have 1 Gyr. The young one runs on, with more EEPs."""
    return new.age_myr == 1000 and abs(len(old.mass) - len(new.mass)) > 30


def _split(path: Path, table: IsochroneTable) -> Iterator[Isochrone]:
    values = dict(table.values)
    age, mh, mass = values.pop("age_myr"), values.pop("mh"), values["mass"]
    same = (np.abs(np.diff(np.log(age))) < 1e-6) & ~(np.abs(np.diff(mh)) > 1e-6)
    # The same isochrone again, from downloads that overlap, starts from its least mass.
    again = (mass[1:] < 0.5 * mass[:-1]) & (mass[1:] <= mass.min() * 1.5)
    again[:-1] &= mass[2:] > mass[1:-1]
    again[-1:] = False
    starts = np.flatnonzero(np.append(True, ~same | again))
    for start, stop in zip(starts, [*starts[1:], len(mass)], strict=True):
        where = f"The isochrone of {age[start]:.4g} Myr in {path}"
        if not 2 <= stop - start <= MAX_POINTS:
            raise InputError(
                f"{where} has {stop - start} rows together, not 2 to {MAX_POINTS}. Each isochrone "
                "needs one age and one metallicity, and its rows together in order of mass."
            )
        rows = np.arange(start, stop)[:: 1 if mass[stop - 1] >= mass[start] else -1]
        if (mass[rows] < 0.8 * np.maximum.accumulate(mass[rows])).any() or not np.ptp(mass[rows]):
            raise InputError(f"{where} is not in order of initial mass. Sort its rows by that.")
        columns = {name: column[rows] for name, column in values.items()}
        if table.layout == "Dartmouth":
            _mend_tip(columns["mass"])
        yield Isochrone(float(age[start]), float(mh[start]), mags=table.mags[rows], **columns)


def read_isochrones(path: str | Path) -> IsochroneSet:
    """Read PARSEC, MIST, BaSTI, Dartmouth or plain-table isochrones from a file or a folder."""
    found: dict[tuple[float, float], Isochrone] = {}
    kinds, size, files = [], 0, isochrone_files(path)
    for file in files:
        lines = read_lines(file, MAX_BYTES)
        if (size := size + sum(map(len, lines))) > MAX_BYTES:
            raise InputError(
                f"{path} passes the limit of {MAX_BYTES / 1e6:.3g} MB of text. Give fewer files."
            )
        table = read_isochrone_table(file, lines)
        _check(file, table)
        unstated = bool(np.isnan(table.values["mh"][0]))
        kinds.append((table.names, table.layout, table.photometry, set(table.values), unstated))
        if kinds[-1] != kinds[0]:
            raise InputError(
                f"{file} differs from {files[0]} in its columns or photometric system. "
                "Keep one kind of isochrone in a folder."
            )
        for new in _split(file, table):
            old = found.setdefault(key := (0 if unstated else round(new.mh, 4), new.age_myr), new)
            if table.layout == "Dartmouth" and _is_seam(old, new):
                found[key] = min(old, new, key=lambda isochrone: len(isochrone.mass))
            elif not (np.array_equal(old.mass, new.mass) and np.array_equal(old.mags, new.mags)):
                raise InputError(
                    f"{path} has two different isochrones of {new.age_myr:.4g} Myr at one "
                    "metallicity. Keep one of them, with its rows in order of initial mass."
                )
            if len(found) > MAX_ISOCHRONES:
                raise InputError(
                    f"{path} passes the limit of {MAX_ISOCHRONES} isochrones. Give fewer: steps "
                    "of 0.05 in log age and 0.1 in [M/H] are plenty."
                )
    return IsochroneSet(tuple(found[key] for key in sorted(found)), *kinds[0][:3])
