"""One isochrone file as named columns: PARSEC CMD, MIST, BaSTI-IAC, Dartmouth or a plain table."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sfhlab.stellar.metallicity import MAX_Z, mh_over_feh, z_to_mh
from sfhlab.stellar.text import fields, numbers, starts_with_number
from sfhlab.support.errors import InputError

MAX_COLUMNS = 3000

# The names of each quantity, in lower case and in order of preference.
_MASS = ("mini", "m_ini", "initial_mass", "m/mo(ini)", "m/mo", "mass")
_LOG_AGE = ("logage", "log_age", "log(age/yr)", "log10_isochrone_age_yr")
_AGE_IN_MYR = {"age_myr": 1.0, "age_gyr": 1e3, "age_yr": 1e-6, "isochrone_age_yr": 1e-6}
_MH = ("mh", "[m/h]", "[fe/h]_init", "feh")
_Z = ("zini", "z_ini")
_LOG_L = ("logl", "log_l", "logl/lo", "log(l/lo)")
_LOG_TE = ("logte", "log_teff", "logteff", "log_te")
_PHASE = ("label", "stage", "phase", "ph")
_OTHER = re.compile(
    r"age|eep|int_imf|m_act|star_mass|m/mo\(fin\)|log_?g|mbol(mag)?|\[fe/h\]|c/o|m_hec|period\d?"
    r"|pmode|logmdot|slope|flum|teff|log_r|log_surf_z|surface_\w+"
)
_NOT_MAGNITUDES = {*_MASS, *_LOG_AGE, *_AGE_IN_MYR, *_MH, *_Z, *_LOG_L, *_LOG_TE, *_PHASE}
# MIST's phases as PARSEC's labels. Wolf-Rayet stars, 9, are burning helium.
_MIST_PHASES = {-1: 0, 0: 1, 2: 3, 3: 4, 4: 7, 5: 8, 6: 9, 9: 4}
_MIST_LAST_EEP = 1409  # remnants follow, and MIST 2.5 labels a few of them as giants, or as -9
_VALUE = r"\s*=\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d{1,2})?)"


@dataclass(frozen=True, eq=False)
class IsochroneTable:
    """The rows of one file. `values` holds what it has of the quantities of an `Isochrone`."""

    layout: str
    photometry: str
    names: tuple[str, ...]
    mags: np.ndarray
    values: dict[str, np.ndarray]
    reddened: bool


def mist_phases(phase: np.ndarray) -> np.ndarray:
    return np.select([phase == theirs for theirs in _MIST_PHASES], list(_MIST_PHASES.values()), 1)


def _names(line: str) -> list[str]:
    """Dartmouth gives each name eight places, so one that fills them touches the next."""
    line = line.lstrip("# \t")
    return fields(re.sub(r"(?i)(?<=\w\wf\d{3}lp)(?=[a-z])", " ", line) if "M/Mo" in line else line)


def _is_header(line: str) -> bool:
    names = [name.lower() for name in _names(line)]
    return len(names) > 1 and any(name in _MASS for name in names)


def _find_rows(path: Path, lines: list[str]) -> tuple[list[str], list[int], list[int]]:
    """The column names, and the indices of the lines of data and of the other lines."""
    rows: list[int] = []
    other: list[int] = []
    for k, line in enumerate(lines):
        if line:
            (rows if starts_with_number(line) else other).append(k)
    if not rows:
        raise InputError(f"{path} has no rows of numbers. Give a table of isochrones.")
    headers = [k for k in other if k < rows[0] and _is_header(lines[k])]
    if not headers:
        raise InputError(
            f"{path} has no header that names an initial mass (Mini, M_ini, initial_mass or "
            "mass). Give PARSEC, MIST, BaSTI or Dartmouth isochrones, or name the columns."
        )
    width = len(fields(lines[rows[0]]))
    options = [_names(lines[k]) for k in reversed(headers)]
    names = next((names for names in options if len(names) == width), options[0])
    if len(names) > MAX_COLUMNS or len(set(names)) < len(names):
        raise InputError(
            f"The header of {path} repeats a name or has over {MAX_COLUMNS}. "
            "Keep the columns that you need, each with its own name."
        )
    for k in other:
        if k > rows[0] and (found := _names(lines[k])) != names:
            if lines[k][0] != "#":
                raise InputError(
                    f"Line {k + 1} of {path} is neither numbers nor the header: "
                    f"{lines[k][:60]!r}. Remove it, or start it with #."
                )
            if found[:1] == names[:1] and _is_header(lines[k]):
                raise InputError(
                    f"The columns of {path} change at line {k + 1}. "
                    "Give isochrones that all have the same columns."
                )
    return names, rows, other


def _stated(pattern: str, lines: list[str], rows: list[int], other: list[int]) -> np.ndarray | None:
    """For each row, the latest value that a comment gives as `pattern = value`."""
    found = {k: float(m[1]) for k in other if (m := re.search(pattern + _VALUE, lines[k]))}
    return _latest(found, rows)


def _tabled(name: str, lines: list[str], rows: list[int], other: list[int]) -> np.ndarray | None:
    """Likewise, for a comment that has names, above one that has their values."""
    found = {}
    for k in other[:-1]:
        names, values = (line.lstrip("# ").split() for line in lines[k : k + 2])
        if name in names and len(names) == len(values) and k + 1 < rows[-1] and "#" in lines[k + 1]:
            with suppress(ValueError):
                found[k] = float(values[names.index(name)])
    return _latest(found, rows)


def _latest(found: dict[int, float], rows: list[int]) -> np.ndarray | None:
    if not found or min(found) > rows[0]:
        return None
    return np.array(list(found.values()))[np.searchsorted(list(found), rows) - 1]


def _age_myr(path: Path, columns: dict[str, np.ndarray]) -> np.ndarray | None:
    for name in _LOG_AGE:
        if name in columns:
            # CMD's ages drift in the fifth decimal: 10.10001.
            return 10 ** (columns[name].clip(-20, 20).round(4) - 6)
    for name, unit in _AGE_IN_MYR.items():
        if name in columns:
            return columns[name].clip(-1e20, 1e20) * unit
    if "age" in columns and columns["age"].min() < 1e5:
        raise InputError(
            f"The unit of the Age column of {path} is unclear. "
            "Name it logAge, age_yr, age_myr or age_gyr."
        )
    return columns["age"] / 1e6 if "age" in columns else None


def _mh(path: Path, z: np.ndarray) -> np.ndarray:
    if not 1e-12 < z.min() <= z.max() <= MAX_Z:
        raise InputError(
            f"Z in {path} is not a metal fraction between 0 and {MAX_Z:g}. If it is [M/H], name "
            "the column MH; if it is a magnitude, name it Zmag."
        )
    unique, index = np.unique(z, return_inverse=True)
    return np.array([z_to_mh(value) for value in unique])[index]


def _layout(names: list[str]) -> str:
    lower = {name.lower() for name in names}
    if "m/mo(ini)" in lower:
        return "BaSTI"
    if {"eep", "m/mo"} <= lower:
        return "Dartmouth"
    if {"eep", "initial_mass", "star_mass"} <= lower:
        return "MIST"
    return (
        "PARSEC" if {"zini", "mini", "label"} <= lower or {"m_ini", "m_act"} <= lower else "plain"
    )


def read_isochrone_table(path: Path, lines: list[str]) -> IsochroneTable:
    """Parse the lines of one file."""
    names, rows, other = _find_rows(path, lines)
    layout, comments = _layout(names), "\n".join(lines[k] for k in other)
    if "generated by CMD" in comments and "Zini" in names and "terminated" not in lines[other[-1]]:
        raise InputError(
            f"{path} lacks CMD's last line, '#isochrone terminated', so it is truncated. Fetch it "
            "again, or add that line if you shortened the file on purpose."
        )
    if names[-1] == "stage" and not all(lines[k][-1].isdigit() for k in rows):
        # The oldest CMD files mark a few rows with words.
        names = names[:-1]
        for k in rows:
            lines[k] = " ".join(lines[k].split()[: len(names)])
    table = numbers(path, lines, rows, len(names))
    promised = re.findall(r"(?:Np|EEPS|number of EEPs, cols)\s*=\s*(\d{1,9})", comments)
    if promised and sum(map(int, promised)) > len(rows):
        raise InputError(
            f"{path} has {len(rows)} rows where its header promises {sum(map(int, promised))}, "
            "so it is truncated. Fetch it again."
        )
    columns = {name.lower(): column for name, column in zip(names, table.T, strict=True)}

    def first(options: tuple[str, ...]) -> np.ndarray | None:
        return next((columns[name] for name in options if name in columns), None)

    age, mh, z = _age_myr(path, columns), first(_MH), first(_Z)
    phase, eep = first(_PHASE), first(("eep",))
    if layout == "BaSTI":
        age, mh = (_stated(p, lines, rows, other) for p in (r"Age \(Myr\)", r"\[M/H\]"))
        # Every BaSTI isochrone has its key points on the same rows.
        starts = np.flatnonzero(np.diff(rows, prepend=-9) > 3)
        eep = np.arange(len(rows)) - np.repeat(starts, np.diff(starts, append=len(rows)))
    if layout == "Dartmouth" and (gyr := _stated("AGE", lines, rows, other)) is not None:
        age = 1000 * gyr
    if layout in ("MIST", "Dartmouth"):
        iron, alpha = (_tabled(name, lines, rows, other) for name in ("[Fe/H]", "[a/Fe]"))
        mh = iron if mh is None else mh
        if mh is not None and alpha is not None:  # Salaris, Chieffi and Straniero (1993)
            mh = mh + mh_over_feh(alpha.clip(-2, 2))
    # Z is a magnitude only if something else gives the metallicity, and it is no metal fraction.
    z_is_metals = False
    if "Z" in names:
        column = table[:, names.index("Z")]
        z_is_metals = (mh is None and z is None) or 0 < column.min() <= column.max() <= MAX_Z
        z = column if z is None else z
    if mh is None:
        z = _stated(r"Isochrone\s+Z", lines, rows, other) if z is None else z
        mh = np.full(len(rows), np.nan) if z is None else _mh(path, z)
    if age is None:
        raise InputError(f"{path} gives no age. Add a column named logAge, age_myr or age_gyr.")
    if layout == "MIST" and phase is not None:
        phase = np.where(columns["eep"] > _MIST_LAST_EEP, 9, mist_phases(phase))
    if layout == "PARSEC" and "Zini" in names:
        keep = [k for k, n in enumerate(names) if n.endswith("mag") and n != "mbolmag"]
        keep = keep or list(range(names.index("Z") + 1 if "Z" in names else 0, len(names)))
    else:
        keep = [k for k, name in enumerate(names) if not (name == "Z" and z_is_metals)]
    keep = [
        k
        for k in keep
        if names[k].lower() not in _NOT_MAGNITUDES and not _OTHER.fullmatch(names[k].lower())
    ]
    if not keep:
        raise InputError(f"{path} has no magnitudes. Fetch isochrones in a photometric system.")
    values = {"age_myr": age, "mh": mh, "mass": first(_MASS), "phase": phase, "eep": eep}
    values |= {"log_l": first(_LOG_L), "log_te": first(_LOG_TE)}
    photometry = re.search(r"(?:system\**\s*[:=]|transformations\s+-)[ \t]*(.*)", comments, re.I)
    system = re.sub(r"</?\w+>", "", photometry[1][:200]).strip() if photometry else ""
    if "JWST" in system and (old := re.search(r"MIST version number\s*=\s*(1\.\d)", comments)):
        system = f"MIST {old[1]}: {system}"  # which has a Vega of its own
    av = re.findall(r"\bA_?[vV](?:\s*,\s*R_?[vV])?" + _VALUE, comments)
    return IsochroneTable(
        layout=layout,
        photometry=system,
        # PARSEC 2.0's _fSBmag is without rotation. A hyphen would read as a colour.
        names=tuple(names[k].replace("_fSBmag", "mag").replace("-", "_") for k in keep),
        mags=table[:, keep],
        values={name: column for name, column in values.items() if column is not None},
        reddened=any(map(float, av)),
    )
