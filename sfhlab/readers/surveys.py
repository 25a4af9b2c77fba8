"""What is known about how each survey and camera labels its photometry."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sfhlab.readers.cells import texts
from sfhlab.readers.table import RawTable


class Archive(NamedTuple):
    """Patterns are regular expressions, in any letter case."""

    words: str  # the pattern of its name, in a column's name or description
    bands: str  # the pattern of its bands
    prefixes: str = ""  # other than its own name, which may come before a band
    magnitudes: str = ""  # its own names for a band's column, in lower case without punctuation
    fluxes: tuple[str, str] | None = None  # the pattern of its fluxes' names, and their unit
    cmd: tuple[str, ...] = ()  # its usual magnitude, and the two bands of its usual colour


_WIDE, _SLOAN = r"f\d{3,4}[a-z]+\d?", "[ugrizy]"
_GAIA = Archive("gaia", "g|bp|rp", "", "phot{}mean", cmd=("G", "BP", "RP"))
SURVEYS = {
    "ACS_WFC": Archive(r"acs(?!.?hrc)|wfc(?=.?f\d)|^a(?=[\W_]f\d)", _WIDE),
    "ACS_HRC": Archive(r"acs(?!.?wfc)|hrc", _WIDE),
    "WFC3_UVIS": Archive(r"wfc3(?!.?ir)|uvis|^w3(?=[\W_]f[2-9])", _WIDE),
    "WFC3_IR": Archive(r"wfc3(?!.?uvis)|ir(?=.?f\d)|^w3(?=[\W_]f[01])", _WIDE),
    "WFPC2": Archive(r"wfpc2|^w2(?=[\W_]f\d)", _WIDE),
    "NIRCAM": Archive("nircam", _WIDE, "jwst jwstnircam"),
    "NIRISS": Archive("niriss", _WIDE),
    "MIRI": Archive("miri", _WIDE),
    "Roman": Archive("roman", r"f\d{3}", "wfi romanwfi"),
    "Euclid": Archive("euclid", "vis|[yjh]", fluxes=(r"flux_(vis|[yjh])_\w+", "uJy")),
    "Bessell": Archive("bessell?|johnson|cousins|landolt", "[ubvrijhk]", "johnson cousins"),
    "Gaia": _GAIA,
    "Gaia_DR2": _GAIA,
    "SDSS": Archive("sdss|sloan", _SLOAN, fluxes=(r"(psf|model)flux_[ugriz]", "nanomaggy")),
    "2MASS": Archive(r"[2t]mass|2m\b", "[jh]|ks?", "tmass", "{}m {}m2mass"),
    "PS1": Archive(
        "ps1|pan-?starrs|[grizy]meanpsfmag", _SLOAN, "ps",
        fluxes=(r"[grizy](mean)?(psf|ap|kron)flux", "Jy"),
    ),
    "LSST": Archive(
        "lsst|rubin", _SLOAN, fluxes=(r"[ugrizy]_(psf|cmodel|ap\d+|calib|kron)_?flux", "nJy")
    ),
    "DECam": Archive(  # its fluxes are the Legacy Survey's
        "decam|(?-i:DES)|delve|wavg_mag_psf", _SLOAN, "des", fluxes=(r"flux_[griz]", "nanomaggy")
    ),
    "HSC": Archive("hsc", _SLOAN, fluxes=(r"[grizy]_psfflux_flux", "nJy")),
    "SkyMapper": Archive("skymapper|smss", "[uvgriz]"),
    "VISTA": Archive("vista|vvv|vmc|vhs", "[zyjh]|ks?"),
    "UKIRT": Archive("ukirt|ukidss", "[jhk]"),
}  # fmt: skip
# The Hubble Source Catalog gives the camera as a prefix, and all its magnitudes in AB.
HUBBLE_SOURCE_CATALOG = re.compile(rf"(?i)(a|w[23])[\W_]{_WIDE}")
# Catalogues whose names mislead: the columns that mark one, and the axis that each column holds.
CATALOGUES = {
    # The ACS survey of globular clusters (Anderson et al. 2008)
    ("vvega", "vivega", "ivega"): {
        "vvega": "ACS_WFC_F606W",
        "vivega": "ACS_WFC_F606W-ACS_WFC_F814W",
        "ivega": "ACS_WFC_F814W",
        "vground": "Bessell_V",
        "iground": "Bessell_I",
    },
}
# Each release of Gaia: its name, its VizieR catalogues, and what the archive's columns start with.
_GAIA_RELEASES = {
    "Gaia_DR2": (
        "dr2",
        "I/345",
        {"solution_id": "1635721458409799680", "ref_epoch": r"2015\.5", "designation": "Gaia DR2"}
        | dict.fromkeys(["astrometric_pseudo_colour", "frame_rotator_object_type", "DR2Name"], ""),
    ),
    "Gaia": (
        "e?dr3",
        "I/35[05]",
        {"solution_id": "163604251|163614806", "ref_epoch": "2016", "designation": "Gaia E?DR3"}
        | dict.fromkeys(["pseudocolour", "nu_eff_used_in_astrometry", "DR3Name", "EDR3Name"], ""),
    ),
}


def survey_of(name: str) -> Archive:
    """That of a filter, or a blank one."""
    return SURVEYS.get(name.rpartition("_")[0], Archive("", ""))


def mentioned(text: str, band: str) -> list[str]:
    """The surveys that have this band, and that the text names."""
    return [
        family
        for family, survey in SURVEYS.items()
        if re.fullmatch(survey.bands, band, re.IGNORECASE)
        and re.search(rf"(?i)(?<![a-z])(?:{survey.words})(?-i:(?![a-eg-z]{{3}}))", text)
    ]


def catalogued(table: RawTable) -> dict[str, str]:
    """The axis of each column that `CATALOGUES` explains."""
    lower = {name.lower(): name for name in table.columns}
    found = next((own for marks, own in CATALOGUES.items() if set(marks) <= set(lower)), {})
    return {lower[name]: axis for name, axis in found.items() if name in lower}


def gaia_release(table: RawTable, columns: Sequence[str], file: str) -> str | None:
    """Gaia_DR2 or Gaia, by the first of these that shows just one: what is said of the
    photometry's columns, the archive's own columns, the title, any column's name, the file's."""
    said = " ".join(map(table.said, columns))
    signs = {}
    for family, (name, vizier, starts) in _GAIA_RELEASES.items():
        alone, after_gaia = rf"(?i)(?<![a-df-z]){name}", rf"(?i)g(aia)?[\W_]*{name}|\b{vizier}\b"
        own = set(starts) & set(table.columns)
        signs[family] = [
            re.search(alone, said),
            any(re.match(starts[x], texts(table[x].head(1)).iloc[0]) for x in own),
            re.search(after_gaia, table.about),
            re.search(after_gaia, " ".join(table.columns)),
            re.search(alone, file),
        ]
    for shown in zip(*signs.values(), strict=True):
        if len(found := [x for x, sign in zip(signs, shown, strict=True) if sign]) == 1:
            return found[0]
    return None
