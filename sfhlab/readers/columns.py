"""What each column is, from its name, unit, UCD, description and values.

`sfhlab read`, the fit and the workbench all ask here.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sfhlab.photometry.axes import Axis
from sfhlab.readers import cells, names, surveys, units, words
from sfhlab.readers.layout import OTHER_UNITS
from sfhlab.readers.placeholders import is_placeholder
from sfhlab.readers.table import RawTable

SAMPLE_ROWS = 5000
_PHOTOMETRY = re.compile(r"(?i)\bmag(nitude)?s?\b|colou?r(?! excess)|flux|photometr")
_OTHER = re.compile(
    r"(?i)\b(radius|radial|distance|separation|velocity|redshift|latitude|longitude|position"
    r"|coordinate|declination|proper motion|parallax|extinction|absorption|reddening|excess|flag"
    r"|number|probability|period|amplitude|temperature|gravity|metallicity|height|variability"
    r"|surface brightness)\b(?![- ](corrected|free))"
)
_ERROR = re.compile(r"(?i)\b(error|uncertainty|standard deviation)\b|ucd=.*stat\.(error|stdev)")
_OTHER_UCD = r"(?i)^(meta|pos)\.|excess|distMod|mag\.(sb|bc)|^(?!.*(phot|magAbs|error|stdev))\w+\."
_DESCRIBED = re.compile(
    r"^(?!.*(?i:absolute|redden|corrected|intrinsic|error|uncertaint|limit)).*?(?:"
    r"(?<![\w'-])\(?([\w'-]+?)\)?(?:[- ]band)?(?: mean| PSF| apparent| AB| Vega)* (?:mag|colou?r)"
    r"|[Mm]agnitude in (?:the )?([\w']+))"
)


def other_kind(table: RawTable, column: str, *, error: bool = False) -> str:
    """How the file says that a column is not photometry (or its `error`); empty if it does not."""
    unit = table.labels.get(column, "").strip("[]() ")
    description, _, ucd = table.descriptions.get(column, "").removesuffix("]").partition("[ucd=")
    if re.fullmatch(OTHER_UNITS, unit, re.IGNORECASE):
        return f"its unit is {unit}"
    if re.search(_OTHER_UCD, ucd) or (not error and re.search(r"stat\.(error|stdev)", ucd)):
        return f"its UCD is {ucd}"
    subject = _PHOTOMETRY.split(description)[0]  # "V magnitude at the position of ..." is one
    if "phot" not in ucd and (_OTHER.search(subject) or (not error and _ERROR.search(subject))):
        return f"it is described as {description.strip()!r}"
    if re.fullmatch("_[rxy]|_RA.*|_DE.*", column):
        return "it is a position that VizieR computed"
    if re.fullmatch(r"[bBflnoqru]_\w+mag", column) and column[2:] in table.columns:
        return f"it is a flag, limit or count for {column[2:]}"
    return ""


def is_stated_photometry(table: RawTable, column: str) -> bool:
    """Whether more than the name of a band says so."""
    return bool(re.search(r"(?i)mag|colou?r|vega", table.said(column)))


def sample(table: RawTable, column: str) -> np.ndarray:
    """The first values, with NaN for text and placeholders."""
    values = cells.numbers(table[column].head(SAMPLE_ROWS))[0]
    return np.where(is_placeholder(values), np.nan, values)


def has_photometric_values(table: RawTable, column: str) -> bool:
    """False for text, for flags and counts, and for numbers too large to be magnitudes."""
    values, text = cells.numbers(table[column].head(SAMPLE_ROWS))
    values = values[np.isfinite(values) & ~np.isin(np.abs(values).round(), (99, 100, 1000, 9999))]
    if not len(values):
        return not text.any()
    flags = len(values) > 3 and not (values % 1).any() and np.median(values) < 8
    return not (text.mean() > 0.5 or flags or np.median(np.abs(values)) > 50)


def named_like(table: RawTable, axis: Axis) -> list[str]:
    """The columns whose names say that they hold an axis, or else whose descriptions do."""
    known = surveys.catalogued(table)
    if found := [column for column, own in known.items() if own == axis.name]:
        return found
    found = names.value_columns(axis, [x for x in table.columns if x not in known])
    if found := [x for x in found if _is_colour(table, x) in (None, axis.is_colour)]:
        return found
    said = {x: m[1] or m[2] for x, text in table.descriptions.items() if (m := _described(text))}
    # The word makes the header one of mixed case, in which R is not r.
    found = names.value_columns(axis, [*said.values(), "Described"])
    return [column for column, name in said.items() if name in found]


def _is_colour(table: RawTable, column: str) -> bool | None:
    """Gaia's g_rp is a colour and G_RP a magnitude, so their values decide. None for any other."""
    if not re.fullmatch("g(bp|rp)(mag)?", names.key(column)):
        return None
    values = np.abs(sample(table, column))
    return "-" in column or bool(np.sum(values > 4) <= 0.05 * np.isfinite(values).sum())


@lru_cache(maxsize=20_000)
def _described(text: str) -> re.Match[str] | None:
    return _DESCRIBED.match(text[:300])


def holding(table: RawTable, axis: Axis) -> list[str]:
    """The columns that may hold an axis, as magnitudes or else as fluxes. Several are a tie."""
    found = [x for x in named_like(table, axis) if not other_kind(table, x)]
    if len(found) > 1:
        found = [x for x in found if has_photometric_values(table, x)] or found
        found = [x for x in found if not other_survey(table, axis, x)] or found
        best = min(names.preference(axis, x) for x in found)
        found = [x for x in found if names.preference(axis, x) == best]
    if found or axis.is_colour:
        return found
    return units.flux_columns(table, axis.name) or _within_longer_names(table, axis)


def _within_longer_names(table: RawTable, axis: Axis) -> list[str]:
    """The best of those that `words` finds. Of equals, any that have errors."""

    def is_measured(column: str) -> bool:
        """A_F555W may also be an extinction."""
        if units.unit_of(table, column, axis.name) or "flux" in words.words(column):
            return bool(units.unit_of(table, column, axis.name))
        values = sample(table, column)
        said = words.MAGNITUDES & set(words.words(column))
        return has_photometric_values(table, column) and bool(said or np.mean(values < 5) < 0.05)

    found = [x for x in table.columns if words.hold(axis.name, x) and not other_kind(table, x)]
    ranks = {
        x: (
            bool(other_survey(table, axis, x)),
            words.rank(x),
            not words.errors_of(x, table.columns),
        )
        for x in filter(is_measured, found)
    }
    return [x for x, rank in ranks.items() if rank == min(ranks.values())]


def passed_over(table: RawTable, axis: Axis, taken: Sequence[str] = ()) -> list[str]:
    """A sentence for each other column that is named like an axis."""
    return [
        f"Column {x} was not taken as {axis.name}: "
        f"{other_kind(table, x) or 'another column suits it better'}."
        for x in named_like(table, axis)
        if x not in taken
    ]


def errors_of(table: RawTable, axis: Axis, column: str | None) -> tuple[list[str], str]:
    """The columns that may hold the errors of `column`, or of an axis without one; and any doubt
    that kept one out."""
    others = [x for x in table.columns if x != column]
    keys = names.column_stems(column) if column else set()
    for stems in (keys, names.spellings(axis, plain_only=bool(column))):
        found = names.error_columns(stems, axis, others)
        found = [x for x in found if not other_kind(table, x, error=True)]
        sure = [x for x in found if not (axis.is_colour and _may_be_reddening(table, x))]
        if found:
            return (
                sure,
                "" if sure else f"Column {found[0]} may be the reddening, so was not taken.",
            )
    if column and words.hold(axis.name, column) and (found := words.errors_of(column, others)):
        return [x for x in found if not other_kind(table, x, error=True)], ""
    # A header may repeat one word, such as err, after each magnitude.
    repeated = [x for x in others if re.fullmatch(r"(?i)(e|err|error|sig|sigma)( #\d+|\.\d+)?", x)]
    following = table.columns[table.columns.index(column) + 1 :][:1] if column else []
    return [x for x in following if x in repeated and len(repeated) > 1], ""


def _may_be_reddening(table: RawTable, column: str) -> bool:
    """E(B-V), EBV and E_B-V; but not the last in a header of capitals, or after a filter's name."""
    if sum(f"{column[0]}{other}" in table.columns for other in table.columns) > 2:
        return False  # every error is spelled so
    capitals = "".join(table.columns).isupper()
    pattern = r"[eE] ?\(.*|ebv|EBV|Ebv" + ("" if capitals else "|E[^Rr].{,7}")
    return bool(re.fullmatch(pattern, column)) and not _ERROR.search(table.said(column))


def surveys_of(table: RawTable, axis: Axis, column: str) -> list[str]:
    """Those that the file names for a column."""
    if known := surveys.catalogued(table).get(column):
        return [known.partition("-")[0].rpartition("_")[0]]
    band = names.band(axis.filters[0])
    whole = table.about if re.match(r"F\d", band) else ""  # a title may name many surveys
    return surveys.mentioned(table.said(column), band) or surveys.mentioned(whole, band)


def other_survey(table: RawTable, axis: Axis, column: str) -> str | None:
    """The survey that the file names for a column, if that is not the axis's."""
    own, said = {x.rpartition("_")[0] for x in axis.filters}, surveys_of(table, axis, column)
    return said[0] if said and own <= set(surveys.SURVEYS) and not own & set(said) else None


def wrong_instrument(table: RawTable, axis: Axis, columns: Sequence[str], file: str) -> list[str]:
    """Warnings that the photometry is not from the instrument that the axis names."""
    warnings = [
        f"Column {column} was measured with {other}, but is used for {axis.name}. "
        "Name the filter of the right instrument."
        for column in columns
        if (other := other_survey(table, axis, column))
    ]
    family = axis.name.startswith("Gaia_") and surveys.gaia_release(table, columns, file)
    if family and family != axis.filters[0].rpartition("_")[0]:
        warnings.append(
            f"The table seems to be from Gaia {family[5:] or 'DR3'}, but the axes name the other "
            f"release's filters. Use {family}_G, {family}_BP and {family}_RP."
        )
    return warnings
