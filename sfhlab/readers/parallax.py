"""Each star's distance modulus, from its parallax."""

import re

import numpy as np

from sfhlab.photometry.axes import Axis
from sfhlab.readers import names, surveys
from sfhlab.readers.table import RawTable
from sfhlab.support.errors import InputError

MIN_SIGNAL_TO_NOISE = 5  # below it, the error of a modulus is far from Gaussian
MAX_MAS = 800  # no star is nearer, so more is a placeholder
# In mas: the median parallax of quasars.
GAIA_OFFSETS = {
    "Gaia": (-0.017, "Gaia EDR3 and DR3 (Lindegren et al. 2021)"),
    "Gaia_DR2": (-0.029, "Gaia DR2 (Lindegren et al. 2018)"),
}
_IN_MAS = {"": 1.0, "mas": 1.0, "arcsec": 1e3, "uas": 1e-3}


def read_moduli(
    table: RawTable, text: str, offset: float | None, rows: np.ndarray, file: str
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The moduli and their errors in mag, and masks of the rows to drop, by reason.

    `text` is COLUMN[,ERROR]. ERROR may also be a constant such as 0.05, or "none".
    """
    wanted, _, given = (part.strip() for part in text.partition(","))
    column = table.column(wanted, "--parallax")
    parallax = _in_mas(table, column, rows)
    error, origin = _errors(table, column, given, parallax, rows)
    table.notes.append(f"Magnitudes are absolute, by the parallaxes in column {column}{origin}.")
    offset, note = zero_point(table, column, offset, file)
    table.notes.append(note)
    parallax -= offset
    unusable = {
        "missing parallax": ~(parallax < MAX_MAS),
        "parallax not positive": parallax <= 0,
        "missing parallax error": ~(error >= 0),
        f"parallax under {MIN_SIGNAL_TO_NOISE} times its error": (
            parallax < MIN_SIGNAL_TO_NOISE * error
        ),
    }
    with np.errstate(all="ignore"):
        return 10 - 5 * np.log10(parallax), 5 / np.log(10) * error / parallax, unusable


def zero_point(table: RawTable, column: str, given: float | None, file: str) -> tuple[float, str]:
    """The offset to subtract from a column of parallaxes, in mas, and a note that says so."""
    if given is not None:
        return given, f"An offset of {given:g} mas was subtracted from each parallax, as given."
    reason = "the file shows no release of Gaia"
    if re.search(r"(?i)(?<!un)corr(?!el)|zp|zero.?p|debias", table.said(column)):
        reason = f"column {column} seems to be corrected already"
    elif release := surveys.gaia_release(table, [column], file):
        offset, title = GAIA_OFFSETS[release]
        return offset, (
            f"An offset of {offset:g} mas was subtracted from each parallax, which is that of "
            f"{title}. --parallax-offset sets another."
        )
    return (
        0.0,
        f"The parallaxes have no offset taken off, since {reason}. --parallax-offset sets one.",
    )


def _in_mas(table: RawTable, column: str, rows: np.ndarray) -> np.ndarray:
    unit = table.labels.get(column, "").strip("[]()- ")  # dashes stand for no unit
    if (scale := _IN_MAS.get(unit.lower())) is None:
        raise InputError(f"column {column} is in {unit}. Give --parallax a column in mas.")
    return scale * table.numbers(column, rows)


def _errors(
    table: RawTable, column: str, given: str, parallax: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, str]:
    if given and not table.find(given) and re.fullmatch(r"(?i)none|[0-9]*\.[0-9]+", given):
        constant = 0.0 if given.isalpha() else float(given)
        return np.full(table.size, constant), f", with errors of {constant:g} mas"
    key = names.key(column)
    found = [table.column(given, "--parallax")] if given else []
    for stems in ([key], ["parallax", "plx"]):
        found = found or names.error_columns(stems, Axis(("parallax",)), table.columns)
    if found := found or [x for x in table.columns if names.key(x) == f"{key}overerror"]:
        remedy = f"Choose one with --parallax {column},ERROR."
        name = table.only(found, "the error of the parallax", remedy)
        if not names.key(name).endswith("overerror"):
            return _in_mas(table, name, rows), f", with errors from {name}"
        with np.errstate(all="ignore"):
            return parallax / table.numbers(name, rows), f", with errors from {name}"
    table.warnings.append(
        f"No errors were found for the parallaxes in {column}, so they are taken as exact. Give "
        f"--parallax {column},ERROR, where ERROR is a column or a constant in mas, such as 0.05."
    )
    return np.zeros(table.size), ""
