"""What a column's numbers are: magnitudes in some system, or fluxes in some unit."""

import re
from functools import lru_cache

import numpy as np

from sfhlab.photometry.axes import Axis
from sfhlab.readers import names, words
from sfhlab.readers.surveys import HUBBLE_SOURCE_CATALOG, survey_of
from sfhlab.readers.table import RawTable
from sfhlab.support.errors import InputError

MAG_PER_FLUX = 2.5 / np.log(10)
# The AB magnitude of a flux of one unit.
ZERO_POINTS = {"Jy": 8.9, "mJy": 16.4, "uJy": 23.9, "nJy": 31.4, "maggy": 0.0, "nanomaggy": 22.5}
_SPELLINGS = {
    "mJy": r"(?-i:m)jy|millij(y|ansk(y|ys|ies))",
    "uJy": r"(u|µ|μ|mu|micro)j(y|ansk(y|ys|ies))",
    "nJy": r"(n|nano)j(y|ansk(y|ys|ies))",
    "Jy": r"jy|jansk(y|ys|ies)",
    "nanomaggy": r"n(ano)?-?(mgy|magg(y|ys|ies))",
    "maggy": r"mgy|magg(y|ys|ies)",
}
# The keys of flux columns, the best for a star first.
_FLUXES = [
    "{}psfflux",
    "{}meanpsfflux",
    "{}psffluxflux",
    "psfflux{}",
    "flux{}psf",
    "flux{}templfit",
]
_FLUXES += ["flux{}", "{}flux", "f{}", "{}cmodelflux", "flux{}2fwhmaper", "{}"]
_SYSTEM = r"(?i)(?<![a-z])(?:mag)?(vega|ab|st)(?:mags?)?(?![a-z])"
_SYSTEM_PHRASE = r"(?i)\b(?:vega|ab|st)[ -]?(?:mag\b|system)|\b(?:vega|ab)(?= magn)|\((?:vega|ab)\)"
_SYSTEM_ENDING = r"(?i)(?:mag|\d[wmnp])(vega|ab|st)$|(vega|ab|st)mags?$"


@lru_cache(maxsize=20_000)
def flux_unit(text: str) -> str | None:
    """The unit of flux that a name or label ends with or is."""
    for unit, spelling in _SPELLINGS.items():
        if re.search(rf"(?i)(?:^|[_ (\[])(?:{spelling})[)\]]?$", text.strip()):
            return unit
    return None


def _key(column: str) -> str:
    """A flux column's key, without any unit."""
    return names.key(re.sub(r"[_ (\[]+[^_ (\[]+$", "", column) if flux_unit(column) else column)


def unit_of(table: RawTable, column: str, name: str) -> str | None:
    """The unit if a column holds fluxes in the filter `name`: as stated, or by the survey's use."""
    label = table.labels.get(column, "")
    other = re.search(r"(?i)mag|/|-1|count|adu|electron|erg|jy", label)
    return flux_unit(label) or flux_unit(column) or (None if other else customary(column, name))


def customary(column: str, name: str) -> str | None:
    """The unit, if the column is named as the survey of the filter `name` names its fluxes."""
    pattern, unit = survey_of(name).fluxes or ("", None)
    return unit if re.fullmatch(pattern, column.replace(" ", "_"), re.IGNORECASE) else None


def flux_columns(table: RawTable, name: str) -> list[str]:
    """Those of the best kind that hold fluxes in a filter, in a known unit."""
    fluxes = {x: _key(x) for x in table.columns if unit_of(table, x, name)}
    for form in _FLUXES if fluxes else ():
        keys = {form.format(stem) for stem in names.stems(name)}
        if found := [column for column, key in fluxes.items() if key in keys]:
            return found
    return []


def refuse_unknown_flux(table: RawTable, column: str, axis: Axis) -> None:
    said = f"{column} {table.labels.get(column, '')}".lower()
    if re.search(r"flux|jy|erg|/s\b", said) and "mag" not in said:
        raise InputError(
            f"column {column!r} holds fluxes, in a unit that is not known. Give it, as in --axis "
            f"{axis.name}={column},ERROR,nJy. It may be {', '.join(ZERO_POINTS)}."
        )


def to_magnitudes(flux: np.ndarray, unit: str) -> np.ndarray:
    """AB magnitudes, and NaN where the flux is not positive."""
    return ZERO_POINTS[unit] - 2.5 * np.log10(np.where(flux > 0, flux, np.nan))


def flux_error_columns(table: RawTable, column: str) -> list[str]:
    key = _key(column)
    endings = ("err", "error", "ivar", "sigma")
    keys = {key + word for word in endings} | {word + key for word in ("e", "err")}
    keys |= {key.replace("flux", f"flux{word}", 1) for word in endings} | {f"e{key[1:]}"}
    found = [x for x in table.columns if x != column and _key(x) in keys - {key}]
    return found or words.errors_of(column, table.columns)


def flux_errors(
    table: RawTable, column: str, noise: np.ndarray, flux: np.ndarray, unit: str
) -> np.ndarray:
    """The errors in mag, from a column of `noise`: errors, inverse variances, or already in mag."""
    label = table.labels.get(column, "")
    if label == "mag" or "mag" in _key(column):
        return noise
    with np.errstate(all="ignore"):
        if "ivar" in column.lower():
            return MAG_PER_FLUX / (flux * np.sqrt(noise))
        own = flux_unit(label) or flux_unit(column) or unit
        return MAG_PER_FLUX * noise / flux * 10 ** (0.4 * (ZERO_POINTS[unit] - ZERO_POINTS[own]))


def system_of(table: RawTable, column: str) -> str | None:
    """The magnitude system that a column's unit or description states, or else its name."""
    described = " ".join(re.findall(_SYSTEM_PHRASE, table.descriptions.get(column, "")))
    label, name = _said(table.labels.get(column, "")) or _said(described), _said(column)
    if label and name and label != name:
        table.warnings.append(
            f"The name of column {column} says {name}, but its unit says {label}, which is taken. "
            "If that is wrong, give --system."
        )
    if HUBBLE_SOURCE_CATALOG.fullmatch(column):
        name = "ab"
    of_all = re.search(
        r"(?i)\bmagnitudes (?:are|in)\b(?: in| the| given)* ((?:vega|ab|st)\w*)", table.about
    )
    return label or name or _said(of_all[1] if of_all else "")


def _said(text: str) -> str | None:
    found = {word.lower() for word in re.findall(_SYSTEM, text)}
    if not found and (ending := re.search(_SYSTEM_ENDING, text)):
        found = {(ending[1] or ending[2]).lower()}
    return found.pop() if len(found) == 1 else None
