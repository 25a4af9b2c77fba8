"""Distance and dust as people quote them, turned into the settings."""

import re

import numpy as np

from sfhlab.parameters import Parameter
from sfhlab.support.errors import InputError

PARSECS = {"pc": 1.0, "kpc": 1e3, "mpc": 1e6}


def as_modulus(text: str) -> str:
    """From `850 pc`, `48:52 kpc` or `3.2+-0.1 Mpc`. Any other text is returned as it is."""
    if not (found := re.fullmatch(r"(?i)(.*\d)\s*([km]?pc)\s*", text)):
        return text
    try:
        distance = Parameter.parse(found[1])
    except (InputError, ValueError):
        return text
    ends = [distance.mean] if np.isfinite(distance.sd) else sorted({distance.lo, distance.hi})
    if ends[0] <= 0:
        return text
    moduli = ":".join(f"{5 * np.log10(x * PARSECS[found[2].lower()]) - 5:.3f}" for x in ends)
    return moduli + f"+-{2.1715 * distance.sd / distance.mean:.3g}" * bool(np.isfinite(distance.sd))


def as_extinction(reddening: str, rv: float) -> str:
    """A_V from E(B-V), in whichever form that has."""
    return re.sub(r"\d*\.?\d+(?:[eE]-?\d+)?", lambda x: f"{rv * float(x[0]):.4g}", reddening)
