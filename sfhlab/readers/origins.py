"""Signs in a table that its photometry is not from the instrument that the axes name."""

import re
from collections.abc import Sequence

from sfhlab.photometry.axes import Axis
from sfhlab.readers.cells import texts
from sfhlab.readers.table import RawTable

_CAMERAS = re.compile(r"(?<![A-Z])(ACS|HRC|WFC3|UVIS|WFPC2|NIRCAM|NIRISS|MIRI)(?![A-Z])")
_GAIA_SIGNS = {
    "solution_id": {"1635721458409799680": "DR2", "163604251": "DR3", "163614806": "DR3"},
    "ref_epoch": {"2015.5": "DR2", "2016": "DR3"},
    "designation": {"Gaia DR2": "DR2", "Gaia EDR3": "DR3", "Gaia DR3": "DR3"},
}
_GAIA_COLUMNS = {
    "DR2": ("astrometric_pseudo_colour", "frame_rotator_object_type", "DR2Name"),
    "DR3": ("pseudocolour", "nu_eff_used_in_astrometry", "DR3Name", "EDR3Name"),
}


def cameras(table: RawTable, column: str) -> list[str]:
    """Those that a column's name or description mentions."""
    return _CAMERAS.findall(f"{column} {table.labels.get(column, '')}".upper())


def gaia_release(table: RawTable, columns: Sequence[str], file: str) -> str | None:
    """DR2 or DR3: by the photometry's columns, else by the archive's own, else the file's name."""

    def named(text: str) -> set[str]:
        return {f"DR{number}" for number in re.findall(r"(?i)(?<![a-df-z])dr([23])", text)}

    shown = {key for key, own in _GAIA_COLUMNS.items() if set(own) & set(table.columns)}
    for name, signs in _GAIA_SIGNS.items():
        if name in table.columns:
            first = texts(table[name].head(1)).iloc[0]
            shown |= {release for sign, release in signs.items() if first.startswith(sign)}
    found = named(" ".join(columns)) or shown or named(file)
    return found.pop() if len(found) == 1 else None


def wrong_instrument(table: RawTable, axis: Axis, columns: Sequence[str], file: str) -> list[str]:
    warnings = []
    for column in columns if re.search(r"_F\d{3}", axis.name) else ():
        if other := [x for x in cameras(table, column) if x not in axis.name.upper()]:
            warnings.append(
                f"Column {column} was measured with {other[0]}, but is used for {axis.name}. "
                "Name the filter of the right instrument."
            )
    if axis.name.startswith("Gaia_") and (release := gaia_release(table, columns, file)):
        family = "Gaia_DR2" if release == "DR2" else "Gaia"
        if ("DR2" in axis.name) != (release == "DR2"):
            warnings.append(
                f"The table seems to be from Gaia {release}, but the axes name the other release's "
                f"filters. For {release}, use {family}_G, {family}_BP and {family}_RP."
            )
    return warnings
