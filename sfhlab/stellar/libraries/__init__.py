"""The built-in stellar libraries. A new one is one file here, and one entry below."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from sfhlab.parameters import Parameter
from sfhlab.stellar.libraries import basti, mist, parsec
from sfhlab.stellar.libraries.library import Library
from sfhlab.stellar.metallicity import PARSEC, covers, mh_over_feh, z_to_mh
from sfhlab.support.errors import InputError

# In order of preference.
LIBRARIES = {library.name: library for library in (parsec.LIBRARY, mist.LIBRARY, basti.LIBRARY)}
# Below this [M/H] MIST comes first. It and BaSTI agree on globular clusters, and with their
# published ages; PARSEC makes them up to a fifth younger.
METAL_POOR = -1.0
LIKE_Z = (1e-4, 0.02)  # an [M/H] between these is more likely a metal fraction


def mh_prior(settings: Any, library: str | None = None) -> Parameter | None:
    """The setting `mh`, `feh` or `z` as [M/H], against this library's Sun or else PARSEC's."""
    if settings.feh is not None:
        iron, more = Parameter.parse(settings.feh), round(float(mh_over_feh(settings.alpha_fe)), 3)
        lo, hi, mean = (round(x + more, 9) for x in (iron.lo, iron.hi, iron.mean))
        return Parameter(lo, hi, mean, iron.sd)
    if (z := settings.z) is None:
        return None if settings.mh is None else Parameter.parse(settings.mh)
    if math.isfinite((given := Parameter.parse(z)).sd):
        raise InputError("A Gaussian prior on the metallicity goes in [M/H]: use --mh.")
    composition = LIBRARIES[library].composition if library in LIBRARIES else PARSEC
    return Parameter.parse([z_to_mh(end, composition) for end in (given.lo, given.hi)])


def choose(
    asked: str | None, mh: Sequence[float], ages_myr: Sequence[float], z: Sequence[float] = ()
) -> tuple[list[str], list[str]]:
    """The libraries that are to serve these metallicities and ages, and notes on the choice.

    `asked` is a name, "all", or None for the best that covers them. Metallicities are given as
    [M/H] in `mh`, or as mass fractions in `z`.
    """
    wanted = {
        name: [*mh, *(z_to_mh(x, library.composition) for x in z)]
        for name, library in LIBRARIES.items()
    }
    lacks = {name: library.lacks(wanted[name], ages_myr) for name, library in LIBRARIES.items()}
    names = [name for name in ([asked] if asked in LIBRARIES else LIBRARIES) if not lacks[name]]
    if not names:
        raise InputError(_refusal(asked, lacks))
    if asked is None and "mist" in names and wanted["mist"] and fmean(wanted["mist"]) < METAL_POOR:
        return ["mist"], [f"MIST is used, since [M/H] is under {METAL_POOR:g}."]
    if asked is None:
        names, passed_over = names[:1], list(LIBRARIES)[: list(LIBRARIES).index(names[0])]
        if len(set(mh)) == 1 and LIKE_Z[0] < mh[0] < LIKE_Z[1] and not covers(mh[0], 0, 0):
            raise InputError(
                f"[M/H] = {mh[0]:g} looks like the metal fraction Z: give that as --z {mh[0]:g}. "
                f"If it is [M/H], give --mh=0, or add --library {names[0]}."
            )
        return names, [
            f"{lacks[name]}, so {LIBRARIES[names[0]].title} is used." for name in passed_over
        ]
    return names, [f"{why}, and is left out." for why in lacks.values() if why and asked == "all"]


def _refusal(asked: str | None, lacks: dict[str, str]) -> str:
    ranges = "; ".join(f"{name} has {library.ranges}" for name, library in LIBRARIES.items())
    others = [name for name, why in lacks.items() if not why]
    cause = lacks.get(asked or "", "The metallicity or the ages are outside every built-in library")
    remedy = f"Use --library {' or '.join(others)}" if others else "Keep within one of those"
    return f"{cause}: {ranges}. {remedy}, or give your own with --isochrones."


__all__ = ["LIBRARIES", "Library", "choose", "mh_prior"]
