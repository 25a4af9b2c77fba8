"""What the controls are called, and the library's messages put in those words."""

import re
from dataclasses import fields

from sfhlab.settings import Settings
from sfhlab.support.flags import flag

LABELS = {
    "axes": "Axis",
    "where": "Keep rows where",
    "max_error": "Largest error (mag)",
    "id_column": "Column of names",
    "system": "Magnitude system",
    "missing": "Filters that stars may lack",
    "parallax_offset": "Parallax offset (mas)",
    "cuts": "Cuts",
    "polygons": "Polygons",
    "field_where": "Field's rows",
    "exclude": "Boxes left out",
    "completeness_limit": "50% complete (mag)",
    "completeness_scale": "Sigmoid scale (mag)",
    "fakes": "Artificial stars",
    "fakes_sign": "Their sign",
    "fakes_columns": "Their columns",
    "distance_modulus": "Distance (modulus, or pc)",
    "av": "A_V (mag)",
    "mh": "[M/H] (dex)",
    "feh": "[Fe/H] (dex)",
    "alpha_fe": "[\u03b1/Fe] (dex)",
    "z": "Z",
    "rv": "R_V",
    "differential_av": "Extra A_V (mag)",
    "imf": "IMF",
    "imf_tilt": "IMF tilt",
    "depth_pc": "Depth (pc)",
    "error_floor": "Error floor (mag)",
    "field": "Control field",
    "bin_myr": "Age bin (Myr)",
    "ess": "Effective size",
    "max_bursts": "Most bursts, M_max",
    "time": "Times (Myr)",
    "width": "Widths (Myr)",
    "shape": "Burst shape",
    "burn": "Burn-in steps",
}
_NAMES = [setting.name for setting in fields(Settings)]
_MEANT = {flag(name): name for name in _NAMES} | {name: name for name in _NAMES if "_" in name}
_MENTION = re.compile(rf"(?<![\w/-])(?:{'|'.join(_MEANT)})(?![\w/-]|\.\w)")


def label_of(name: str) -> str:
    return LABELS.get(name, name.replace("_", " ").capitalize())


def in_controls(message: str) -> str:
    """With each flag, or name of a setting, as the label of its control."""

    def quoted(found: re.Match[str]) -> str:
        return f"\u201c{label_of(_MEANT[found[0]]).partition(' (')[0]}\u201d"

    return _MENTION.sub(quoted, message)
