"""The ways in which tables spell the columns of a magnitude, a colour and their errors."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain

from sfhlab.photometry.axes import Axis
from sfhlab.readers.surveys import SURVEYS, survey_of

_INSTRUMENTS = ["acs", "acswfc", "wfc", "wfc3", "uvis", "wfc3uvis", "wfc3ir", "wfpc2", "nircam"]
_INSTRUMENTS += ["niriss"]
_PLAIN = ["{}", "{}mag", "mag{}", "{}magnitude"] + [
    form.replace("_", system)
    for system in ("vega", "ab", "st")
    for form in ("{}_", "{}_mag", "{}mag_", "_mag{}")
]
# The best for a star first: the mean of PSF fits, one PSF fit, unstated, and an aperture or model.
_MAGNITUDES = [
    ["wavgmagpsf{}", "{}meanpsfmag"],
    ["{}psfmag", "psfmag{}", "magpsf{}", "{}magpsf", "{}psf"],
    _PLAIN,
    ["{}magauto", "magauto{}", "modelmag{}", "petromag{}", "{}meanapmag", "{}meankronmag"],
]
_ERROR = [
    "e{}",
    "err{}",
    "error{}",
    "d{}",
    "s{}",
    "sig{}",
    "sigma{}",
    "unc{}",
    "{}e",
    "{}err",
    "{}error",
    "{}sig",
    "{}sigma",
    "{}sigcom",
    "{}unc",
    "{}uncertainty",
]
_UNSEPARATED = {"ub", "bv", "vr", "vi", "ri", "bi", "jh", "hk", "jk", "ug", "gr", "gi", "iz"}
_DASH = re.compile("[-\u2212\u2013]|minus")
_BAND_NM = dict(
    zip(
        ["u", "b", "g", "bp", "v", "r", "rp", "i", "z", "y", "j", "h", "k", "ks"],
        (360, 440, 480, 510, 550, 640, 780, 790, 900, 1000, 1230, 1650, 2190, 2160),
        strict=True,
    )
)


@lru_cache(maxsize=20_000)
def key(name: str) -> str:
    """A name without its case, punctuation, unit or mark of repetition."""
    name = re.sub(
        r"(?<=.)[(\[]\s*(?:ab|vega|st)? ?mag(?:\(\w+\))?\s*[)\]]| #\d+$", "", name.lower()
    )
    return re.sub(r"[\W_]", "", name.replace("\u03c3", "sigma").replace("minus", ""))


def band(name: str) -> str:
    """F555W, of ACS_WFC_F555W."""
    return name.rpartition("_")[2] or name


def stems(name: str) -> set[str]:
    """The keys that stand for a filter: its band, alone or with any part of its instrument."""
    *instrument, _ = [key(part) for part in name.split("_")]
    short = key(band(name))
    prefixes = {"", "".join(instrument), *instrument}
    survey = SURVEYS["Gaia"] if name in ("G", "BP", "RP") else survey_of(name)
    prefixes.update(survey.prefixes.split())
    if re.fullmatch(r"f\d{3}\w+", short):
        prefixes.update(() if instrument else _INSTRUMENTS)
        prefixes.update([f"hst{prefix}" for prefix in prefixes])
    bands = {short, "k"} if short == "ks" else {short}
    found = {x for p in prefixes for b in bands for x in (p + b, b + p)}
    found |= {form.format(b) for form in survey.magnitudes.split() for b in bands}
    return (found | ({f"g{short}"} if short in ("bp", "rp") else set())) - {""}


def preference(axis: Axis, column: str) -> int:
    """The place of a column's kind of magnitude in `_MAGNITUDES`."""
    own = stems(axis.filters[0])
    if band(axis.filters[0]) in ("U", "G", "R", "I") and key(column) in _spelled(_PLAIN, own):
        return -1  # beside Gmag or Rmag, MAG_PSF_G and MAG_PSF_R are another survey's
    places = (k for k, forms in enumerate(_MAGNITUDES) if key(column) in _spelled(forms, own))
    return next(places, _MAGNITUDES.index(_PLAIN))


def _spelled(forms: list[str], own: set[str]) -> set[str]:
    return {form.format(stem) for stem in own for form in forms}


def spellings(axis: Axis, *, plain_only: bool = False) -> set[str]:
    """The keys of the columns that may hold an axis; `plain_only` omits PSF, aperture and such."""
    if not axis.is_colour:
        return _spelled(_PLAIN if plain_only else [*chain(*_MAGNITUDES)], stems(axis.filters[0]))
    pairs = {
        first + mag + second + mag
        for first in stems(axis.filters[0])
        for second in stems(axis.filters[1])
        for mag in ("", "mag")
    }
    return {
        pair + end for pair in pairs for end in ("", "mag", "color", "colour", "vega", "ab", "st")
    }


def value_columns(axis: Axis, columns: list[str]) -> list[str]:
    """Every column whose name says that it holds the axis."""
    if "_" in axis.name:
        exact = [x for x in columns if re.sub(r" #\d+$", "", x).lower() == axis.name.lower()]
        if exact:
            return exact
    keys = spellings(axis)
    found = [name for name in columns if key(name) in keys]
    # Beside F555W_VEGA, F555W_ST is a flag of quality, and so is GST anywhere.
    others = [x for x in found if not key(x).endswith("st") or key(x).endswith("magst")]
    found = others or [x for x in found if re.search(r"(?i)[_ ]st$", x)]
    if axis.is_colour:
        # RV is a velocity and R_V an extinction law: two letters need a dash, or to be well known.
        found = [x for x in found if _DASH.search(x) or len(key(x)) > 2 or key(x) in _UNSEPARATED]
    else:
        lower = {name.lower() for name in columns}
        coordinates = {"y"} if "x" in lower else set()
        coordinates |= {"b"} if "l" in lower else set()
        found = [x for x in found if x.lower() not in coordinates]
    return _by_case(axis, found, columns)


def _by_case(axis: Axis, found: list[str], columns: list[str]) -> list[str]:
    """Rmag and rmag are different filters, unless the header does not tell cases apart.

    People write v for Johnson's V, but nobody writes V for SkyMapper's v.
    """
    bands = [band(name) for name in axis.filters]
    letters = [x for x in bands if x in set("ugrivUGRI") and len("".join(bands)) == len(bands)]

    def agrees(name: str) -> bool:
        rest = re.sub(r"(?i)mag(nitude)?|vega|err(or)?|sig(ma)?|psf|mean|auto|colou?r", "", name)
        shouted = re.search("MAG(ERR)?_(PSF|AUTO)_", name)  # as DES writes MAG_PSF_G
        return len(key(rest)) > 3 or bool(shouted) or all(letter in rest for letter in letters)

    if {"bv", "ub", "b-v", "u-b"} & set(columns) and "g" not in columns:  # Johnson's, in lower case
        return [] if set(bands) <= set("uvri") else found
    header = "".join(columns)
    one_case = header in (header.lower(), header.upper())
    return [x for x in found if agrees(x)] or (found if one_case else [])


def error_columns(names: Iterable[str], axis: Axis, columns: list[str]) -> list[str]:
    """Every column whose name says that it holds the error of one of these keys."""
    keys = set()
    for name in names:
        keys |= {form.format(name) for form in _ERROR}
        keys |= {name.replace("mag", f"mag{word}") for word in ("err", "error") if "mag" in name}
        keys |= {name.replace("m2mass", "msig2mass"), name.replace("mpro", "sigmpro")} - {name}
    found = [x for x in columns if key(x) in keys]
    exact = [x for x in found if key(x) == key(f"e_{axis.name}") and "_" in axis.name]
    if len(exact) == 1:
        return exact
    return _by_case(axis, found, columns)


def column_stems(column: str) -> set[str]:
    """The keys that an error's name may be built on: F555W_VEGA goes with F555W_ERR."""
    full = key(column)
    short = re.sub(r"^(?:instvega|mag(?=mag))|(?:vega|ab|std?|acs|wfc3|wfpc2)(?:mag)?$", "", full)
    return {full, short, short.removesuffix("mag"), short + "mag"} - {"", "mag"} | {full}


def wavelength_nm(name: str) -> float | None:
    """A rough wavelength from a filter's name, good enough to tell blue from red."""
    short = band(name).lower()
    if numbered := re.fullmatch(r"f(\d{3})[a-z]+\d?", short):
        infrared = re.search("(?i)nircam|niriss|roman|_ir_", name) or int(numbered[1]) < 200
        return int(numbered[1]) * (10 if infrared else 1)
    return 620 if band(name) == "G" else _BAND_NM.get(short)
