"""The user's own names for filters: the columns of their isochrones, and their curves."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sfhlab.stellar.filters import KNOWN, Filter, candidates, find_filter, resolve_filter, squash
from sfhlab.stellar.grid import GridSource, load_grid
from sfhlab.support.errors import InputError

# What a file's description of its photometry says, in lower case without punctuation, of a family.
_SIGNS = {
    "ACS_WFC": "acs(?!hrc)",
    "ACS_HRC": "hrc",
    "WFC3_UVIS": "wfc3",
    "WFC3_IR": "wfc3",
    "NIRCAM": "nircam|jwst(?!niriss|miri|nirspec)",
    "Roman": "roman|wfirst",
    "Bessell": "ubv|bessell|johnson",
    "Gaia": "^(?!.*dr[12]).*gaia|gaia.*dr3",
    "Gaia_DR2": "gaia.*dr2",
    "SDSS": "sdss|sloan",
    "PS1": "panstarrs|ps1",
    "HSC": "hsc|hypersuprime",
    "UKIRT": "ukirt|ukidss",
    "UVOT": "uvot|swift",
    "IRAC": "irac|spitzer",
}
# Column names of PARSEC, MIST and BaSTI that are neither a band nor a standard name.
_COLUMNS = {
    "Gaia": ("G_{b}", "G{b}", "Gaia_{b}_EDR3", "{b}_EDR3", "G_{b}_EDR3"),
    "Gaia_DR2": ("G_{b}", "G_{b}br", "G_{b}ft", "Gaia_{b}_DR2Rev"),
    "PS1": ("{b}P1",),
    "WFC3_UVIS": ("{b}1", "UV{b}"),
    "WFC3_IR": ("IR{b}",),
    "UVOT": ("UV{b}", "Swift_UV{b}"),
    "UKIRT": ("UKIDSS_{b}",),
}
# And those that follow no pattern. MIST 2.5 misnames two of NIRCam's medium bands.
_ODD_COLUMNS = {
    "LSST_y": ("Y",),
    "NIRCAM_F140M": ("NIRCAM_F140W",),
    "NIRCAM_F480M": ("NIRCAM_F480W",),
    "IRAC_CH1": ("IRAC_3.6", "[3.6]"),
    "IRAC_CH2": ("IRAC_4.5", "[4.5]"),
    "IRAC_CH3": ("IRAC_5.8", "[5.8]"),
    "IRAC_CH4": ("IRAC_8.0", "[8.0]"),
    "Roman_F062": ("R062",),
    "Roman_F087": ("Z087",),
    "Roman_F106": ("Y106",),
    "Roman_F129": ("J129",),
    "Roman_F146": ("W146", "W149"),
    "Roman_F158": ("H158",),
}


def describes(options: Sequence[Filter], text: str) -> bool:
    """Whether a description of photometry mentions the family of any of these filters."""
    return any(re.search(_SIGNS.get(x.family, squash(x.family)), squash(text)) for x in options)


def _stem(column: str) -> str:
    return re.sub(r"(?<=.)_?mag$", "", column)


def _fits(known: Filter, column: str) -> bool:
    """Whether a column's name is this filter's band. Case tells R from r and G from g."""
    stem = _stem(column)
    if stem in _ODD_COLUMNS.get(known.name, ()):
        return True
    if len(stem) == 1:
        return stem == known.band
    forms = ("{b}", *_COLUMNS.get(known.family, ()))
    return stem.lower() in {form.format(b=known.band).lower() for form in forms}


@dataclass(frozen=True)
class Names:
    """The names at hand. `columns` is empty for a built-in library.

    `is_plain` is false for a file as its modellers serve it, whose header names the instrument.
    """

    columns: tuple[str, ...]
    photometry: str
    curves: tuple[str, ...]
    is_plain: bool = True

    @classmethod
    def of(cls, source: GridSource, curves: Sequence[str]) -> "Names":
        for name in curves:
            if not re.fullmatch(r"[\w./+]+", name):
                raise InputError(
                    f"{name!r} cannot name a filter curve. Use letters, digits and underscores."
                )
        if source.path is None:
            return cls((), "", tuple(curves))
        grid = load_grid(source)
        columns, is_plain = tuple(grid["columns"].tolist()), str(grid["layout"]) == "plain"
        return cls(columns, str(grid["photometry"]), tuple(curves), is_plain)

    def _families(self) -> set[str]:
        """The families that the file says it holds."""
        return {known.family for known in KNOWN.values() if describes([known], self.photometry)}

    def is_foreign(self, known: Filter) -> bool:
        """Whether the file names its instruments, and this filter's is not among them."""
        families = self._families()
        return bool(families or (self.photometry and not self.is_plain)) and (
            known.family not in families
        )

    def _own_column(self, name: str) -> str | None:
        """The column of this name. A single letter must have the right case."""
        for fold in (str, str.lower) if len(_stem(name)) > 1 else (str,):
            found = [c for c in self.columns if fold(name) in (fold(c), fold(_stem(c)))]
            if len(found) == 1 or name in found:
                return name if name in found else found[0]
        return None

    def resolve(self, name: str) -> str:
        """The standard name of a known filter, else the name of the user's curve or column."""
        name = name.strip()
        if known := find_filter(name):
            return known.name
        curves = [curve for curve in self.curves if curve.lower() == name.lower()]
        if curves:
            return name if name in curves else curves[0]
        if column := self._own_column(name):
            stem = _stem(column)
            return next((c for c in self.curves if c in (column, stem)), column)
        if not self.columns:
            return resolve_filter(name)
        raise self._missing(name)

    def _missing(self, name: str) -> InputError:
        return InputError(
            f"The isochrones have no column for {name!r}. Name one of theirs "
            f"({', '.join(self.columns)}), or fetch isochrones in that filter."
        )

    def column(self, name: str) -> str:
        """The column that holds a resolved filter."""
        known = KNOWN.get(name)
        if known is None:
            if column := self._own_column(name):
                return column
            raise self._missing(name)
        exact = [column for column in self.columns if find_filter(_stem(column)) == known]
        found = exact or [column for column in self.columns if _fits(known, column)]
        if not found:
            raise self._missing(name)
        if len(found) > 1:
            raise InputError(
                f"{name} could be the isochrones' {' or '.join(found)}. Name the axis after one."
            )
        if not exact and "Gaia_" not in found[0] and self.is_foreign(known):
            raise InputError(
                f"The isochrones are in {self.photometry!r}, so {found[0]} is not {name}. Fetch "
                f"isochrones in that filter, or name the axis {found[0]} to use it all the same."
            )
        return found[0]

    def likely_filters(self, column: str) -> list[Filter]:
        """The known filters that a column could be, narrowed by what the file says."""
        if known := find_filter(_stem(column)):
            return [known]
        found = [known for known in KNOWN.values() if _fits(known, column)]
        return [known for known in found if known.family in self._families()] or found


def filter_resolver(
    isochrones: str | Path | None = None,
    filter_curves: Mapping[str, str] | None = None,
    beside: Sequence[str] = (),
) -> Callable[[str], str]:
    """Like `resolve_filter`, but also taking the names of the user's own columns and curves.

    A band alone, such as BP, is that of the instrument of the filters named in full `beside` it.
    """
    names = Names.of(GridSource.of(isochrones), list(filter_curves or ()))
    named = [known for name in beside if (known := find_filter(name))]

    def resolve(name: str) -> str:
        own = [x for x in candidates(name) if x.family in {known.family for known in named}]
        own = [x for x in own if len(name) > 1 or x.band == name]  # G is not g
        own = [x for x in own if x in named] or own
        if len(own) == 1 and own[0] in named and name not in names.curves:
            return own[0].name
        try:
            return names.resolve(name)
        except InputError:
            if len(own) != 1:
                raise
            return own[0].name

    return resolve
