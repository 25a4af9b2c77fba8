"""What a fit in absolute magnitudes, with each star at its own distance, cannot allow for."""

import re

import numpy as np

from sfhlab.model.selection import Selection
from sfhlab.parameters import Parameter
from sfhlab.photometry.catalog import Catalog
from sfhlab.settings import Settings
from sfhlab.support.errors import InputError
from sfhlab.support.flags import flag

MAX_ZERO_POINT = 0.5  # mag
FEWEST_LOST = 3.0  # stars that are expected past the faintest; about 1 is by chance
APPARENT = ("fakes", "completeness_limit", "completeness_table", "free_laws", "foreground")


def check_parallax(settings: Settings, catalog: Catalog) -> None:
    """Refuse what is in apparent magnitudes, and a second distance."""
    if catalog.cells is not None:
        raise InputError("A binned CMD has no parallaxes. Give --parallax a list of stars.")
    apparent = [name for name in APPARENT if getattr(settings, name) not in (None, False)]
    if not re.fullmatch(r"[0-9.e-]*", settings.error_law or ""):  # a constant holds anywhere
        apparent.append("error_law")
    if apparent:
        raise InputError(
            f"{flag(apparent[0])} works in apparent magnitudes, which --parallax makes absolute. "
            "Leave it out (or turn it off), and cut where the catalogue is complete; or give one "
            "--distance-modulus in place of --parallax."
        )
    modulus = Parameter.parse(settings.distance_modulus)
    if abs(modulus.mean) + modulus.spread > MAX_ZERO_POINT:
        raise InputError(
            f"The parallaxes give the distances, but the distance modulus is {modulus.spec}. "
            "Leave it out, or give a small zero point, such as 0+-0.05."
        )


def limit_warnings(catalog: Catalog, selection: Selection) -> list[str]:
    """Warn of each faint cut that, for the farther stars, is beyond the catalogue's faintest."""
    modulus, warnings = catalog.info["modulus"].to_numpy(), []
    limits = (selection.project(catalog.values) + modulus[:, None]).max(axis=0)
    inside = selection.contains(catalog.values)
    modulus, absolute = np.sort(modulus[inside]), selection.project(catalog.values[inside]).T
    for name, cut, limit, own in zip(
        selection.names, selection.boxes[0, 1], limits, absolute, strict=True
    ):
        share = np.mean(cut + modulus > limit + 0.1)
        # Were the sample complete, any star could lie at any other's distance.
        expected = np.sum(1 - modulus.searchsorted(limit - own) / len(modulus))
        if "-" not in name and np.isfinite(cut) and share > 0.1 and expected > FEWEST_LOST:
            warnings.append(
                f"The catalogue's apparent limit, {name} = {limit:.1f}, cuts into the absolute "
                f"cuts at the distances of {share:.0%} of the stars. Faint stars are missing "
                f"there, which biases the history: cut at {name}=:{limit - modulus.max():.1f} or "
                "brighter, or drop the farthest stars with --where."
            )
    return warnings
