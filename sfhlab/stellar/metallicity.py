"""Metallicity as Z or [M/H], and its place on a grid."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sfhlab.support.errors import InputError

MAX_Z = 0.1
SOLAR_Z = 0.0152
ROUNDING = 0.005  # dex: a value given to two decimals


class Composition(NamedTuple):
    """A library's Z/X at [M/H] = 0, and its helium: Y = `primordial_y` + `dy_dz` Z."""

    solar_z_over_x: float
    primordial_y: float
    dy_dz: float


PARSEC = Composition(0.0207, 0.2485, 1.78)


def z_to_mh(z: float, composition: Composition = PARSEC) -> float:
    """[M/H] = log(Z/X) - log(Z/X of the Sun), for a metal mass fraction Z."""
    if not 0 < z <= MAX_Z:
        raise InputError(
            f"Z = {z:g} is not a metal mass fraction, which is above 0 and at most {MAX_Z:g} "
            f"(the Sun has {SOLAR_Z:g}). If it is [M/H], give it as --mh={z:g}."
        )
    solar, helium, slope = composition
    return math.log10(z / (1 - helium - (1 + slope) * z) / solar)


def mh_over_feh(alpha_fe: ArrayLike) -> np.ndarray:
    """[M/H] - [Fe/H] of a mixture with this [alpha/Fe], after Salaris & Cassisi (2005)."""
    return np.log10(0.694 * np.power(10.0, alpha_fe) + 0.306)


def _mh_to_z(mh: float) -> float:
    ratio = PARSEC.solar_z_over_x * 10**mh
    return (1 - PARSEC.primordial_y) * ratio / (1 + (1 + PARSEC.dy_dz) * ratio)


def covers(mh: float, lo: float, hi: float) -> bool:
    """Whether a grid from `lo` to `hi` has this metallicity, or one that passes for it."""
    edge = hi if math.isnan(mh) else min(max(mh, lo), hi)
    like_z = 1e-4 < mh < 0.07 and abs(mh - edge) > 1e-4 and abs(edge) < 0.01
    # "Solar" is [M/H] = 0 to some and Z = 0.0152, which is [M/H] = 0.015, to others.
    solar = all(min(abs(x), abs(x - z_to_mh(SOLAR_Z))) < 2e-4 for x in (mh, edge))
    return solar or (abs(mh - edge) <= ROUNDING and not like_z)


def locate(mh: float | None, nodes: np.ndarray) -> tuple[int, float]:
    """The node at or below `mh`, and the fraction of the way to the next."""
    lo, hi = float(nodes[0]), float(nodes[-1])
    if math.isnan(lo):
        if mh is None:
            return 0, 0.0
        raise InputError(
            "These isochrones do not state their metallicity. Leave out --mh and --z, "
            "or add a column named MH or Z."
        )
    span = f"only [M/H] = {lo:.4g}" if lo == hi else f"[M/H] from {lo:.4g} to {hi:.4g}"
    if mh is None:
        if lo == hi:
            return 0, 0.0
        raise InputError(f"The isochrones have {span}. Choose a metallicity with --mh or --z.")
    edge = hi if math.isnan(mh) else min(max(mh, lo), hi)
    if not covers(mh, lo, hi):
        covered = 1e-4 < mh < 0.07 and lo - ROUNDING <= z_to_mh(mh) <= hi + 0.02
        hint = f" If {mh:g} is the metal fraction Z, give it as --z {mh:g}." if covered else ""
        raise InputError(
            f"[M/H] = {mh:g} is outside the isochrones, which have {span}.{hint} "
            f"The nearest that they cover is --mh={edge:.4g} (Z = {_mh_to_z(edge):.3g}); or give "
            "others with --isochrones."
        )
    k = int(np.searchsorted(nodes, edge, side="right")) - 1
    return k, 0.0 if edge == nodes[k] else float((edge - nodes[k]) / (nodes[k + 1] - nodes[k]))
