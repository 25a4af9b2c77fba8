"""A filter's name inside a longer one, such as `MagAP2_f555w`, `psf_f106_flux` or `J_2M`.

The name is split into words. It holds a filter if one word is its band and no other says that it is
something else; and its error has the same words, and one more that means error.
"""

import re
from collections import Counter
from functools import lru_cache

from sfhlab.readers.surveys import mentioned

ERRORS = {"e", "err", "error", "sig", "sigma", "unc", "uncertainty", "mad", "rms", "dm"}
MAGNITUDES = {"mag", "m", "magnitude", "vega", "ab"}
EXTENDED = r"(aper|aperture|ap)\d*|auto|kron|segment|petro|c?model|iso|isophotal"
_NOT_PHOTOMETRY = re.compile(
    r"snr?|sharp\w*|round\w*|crowd\w*|flags?|chi\w*|ci|qf\w*|q|n|nobs|num|sky|bkg|background|counts?"
    r"|cts|rate|fwhm|x|y|ra|dec|lim|limit|l|u|in|input|true|inj|diff|abs|absolute|ext|extinction"
    r"|zp|exp\w*|time|mjd|std|st|gst|min|max|var\w*|amp\w*|sb|mu|ivar|id"
)
_NUMBERED = r"f\d{3,4}(?:lp|w2|[wmnx])?"
_GLUED = re.compile(
    rf"{_NUMBERED}|{EXTENDED}|magnitude|mag|flux|vega|ab|psf|error|err|sigma|sig|e(?=mag|flux)"
)


@lru_cache(maxsize=20_000)
def words(name: str) -> tuple[str, ...]:
    """In lower case. Letters are parted where they change case, or are all known words."""
    found: list[str] = []
    for part in re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()):
        glued = [match[0] for match in _GLUED.finditer(part)]
        found += glued if "".join(glued) == part else [part]
    return tuple(found)


def hold(name: str, column: str) -> bool:
    """Whether a column's name says that it holds the filter `name`, in magnitudes or fluxes."""
    family, _, band = name.rpartition("_")
    others = list(words(column))
    if band.lower() not in others:
        return False
    others.remove(band.lower())
    if any(
        x in ERRORS or re.fullmatch(_NUMBERED, x) or _NOT_PHOTOMETRY.fullmatch(x) for x in others
    ):
        return False
    # A letter could be anything, unless the name also has its survey.
    return bool(re.fullmatch(_NUMBERED, band.lower())) or family in mentioned(column, band)


def rank(column: str) -> tuple[int, bool]:
    """The best for a star is least: a PSF fit, then unstated, then an aperture; fluxes after."""
    own = words(column)
    method = 0 if "psf" in own else 2 if any(re.fullmatch(EXTENDED, x) for x in own) else 1
    return method, "flux" in own


def errors_of(column: str, columns: list[str]) -> list[str]:
    own = Counter(words(column))
    extra = {
        x: list((Counter(words(x)) - own).elements()) for x in columns if own <= Counter(words(x))
    }
    return [x for x, more in extra.items() if len(more) == 1 and more[0] in ERRORS]
