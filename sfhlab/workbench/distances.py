"""Distance and dust as people quote them, turned into the settings."""

import re

import numpy as np

from sfhlab.parameters import Parameter
from sfhlab.support.errors import InputError

PARSECS = {"pc|parsecs?": 1.0, "kpc|kiloparsecs?": 1e3, "mpc|megaparsecs?": 1e6}
PARSECS["ly|light[ -]?years?"] = 0.3066
MOST_MODULUS = 40.0  # a bare number above this is in parsecs


def as_modulus(text: str) -> str:
    """From `850 pc`, `48:52 kpc`, `3.2+-0.1 Mpc` or `1,400`. Other text is returned as it is."""
    number, unit = re.fullmatch(r"(?s)(.*?)([a-zA-Z][a-zA-Z -]*|)", text.strip()).groups()  # type: ignore[union-attr]
    try:
        distance = Parameter.parse(re.sub(r"(?<=\d)[, ](?=\d{3}(?!\d))", "", number))
    except ValueError:
        return text
    scale = next((x for name, x in PARSECS.items() if re.fullmatch(f"(?i){name}", unit)), None)
    scale = 1.0 if not unit and distance.mean > MOST_MODULUS else scale
    ends = [distance.mean] if np.isfinite(distance.sd) else sorted({distance.lo, distance.hi})
    if scale is None or ends[0] <= 0:
        return number.strip() if unit == "mag" else text
    moduli = ":".join(f"{5 * np.log10(x * scale) - 5:.3f}" for x in ends)
    return moduli + f"+-{2.1715 * distance.sd / distance.mean:.3g}" * bool(np.isfinite(distance.sd))


def check_distance(text: str) -> None:
    try:
        Parameter.parse(text.strip() or 0)
    except ValueError:
        raise InputError(
            f"{text!r} is not a distance. Write it like 850 pc, 48:52 kpc or 850+-20 pc; or as a "
            "modulus, such as 9.65."
        ) from None


def scaled(text: str, factor: float) -> str:
    """A value, a range or a mean with its error, times a factor: A_V from E(B-V), and back."""
    return re.sub(r"\d*\.?\d+(?:[eE]-?\d+)?", lambda x: f"{factor * float(x[0]):.4g}", text)
