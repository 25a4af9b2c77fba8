"""The strips of the CMD between neighbouring isochrones, at any metallicity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sfhlab.stellar.cache import Arrays
from sfhlab.stellar.dust import KNOTS
from sfhlab.stellar.grid import OLDER, POORER, RICHER, YOUNGER

# The columns of a table of points: four links, mass, log Te, helium, magnitudes, extinctions.
_MASS = 4


@dataclass(frozen=True, eq=False)
class Strip:
    """The surface between two isochrones, on which point p is the same evolutionary point.

    `age_myr` is (2,), `mass` and `log_te` (2, P), `mags` (2, P, F), and `extinction` (2, P, F, K)
    at the A_V of `dust.KNOTS`. Across the strip, log mass and the rest are linear in `position`.
    Along it, magnitudes are linear in mass, and a jump has no difference in mass.
    """

    age_myr: np.ndarray
    mass: np.ndarray
    mags: np.ndarray
    extinction: np.ndarray
    log_te: np.ndarray
    helium: np.ndarray  # (2, P): 1 from the start of helium burning, where the files say

    def position(self, age_myr: ArrayLike) -> np.ndarray:
        """The fraction of the way across, linear in log age; 0 on the strip from age zero."""
        young, old = self.age_myr
        age = np.clip(np.asarray(age_myr, dtype=float), young, old)
        if young == 0:
            return np.zeros_like(age)
        return np.clip(np.log(age / young) / np.log(old / young), 0, 1)


def _resample(table: np.ndarray, own: np.ndarray, common: np.ndarray) -> np.ndarray:
    """The rows of `table` at `common`, held at its ends. Equal neighbours stay exactly equal."""
    index = np.interp(common, own, np.arange(len(own)))
    lo = index.astype(int)
    below, above = table.take(lo, axis=0), table.take(lo + 1, axis=0, mode="clip")
    return below + (index - lo)[:, None] * (above - below)


def paired(a: np.ndarray, u: np.ndarray, b: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Both tables at the points of both, so that neither changes shape."""
    common = np.union1d(u, v)
    return np.array([_resample(a, u, common), _resample(b, v, common)])


def _blend(poor: np.ndarray, rich: np.ndarray, weight: float) -> np.ndarray:
    """The isochrone between two metallicities, with its links in age blended too."""
    a, b = paired(poor, poor[:, RICHER], rich, rich[:, POORER])
    table = (1 - weight) * a + weight * b
    table[:, _MASS] = a[:, _MASS] ** (1 - weight) * b[:, _MASS] ** weight
    return table


def _strip(young: float, old: float, ends: np.ndarray) -> Strip:
    filters = (ends.shape[2] - 3) // (1 + len(KNOTS))
    mags, extinction = np.split(ends[:, :, 3:], [filters], axis=2)
    extinction = extinction.reshape(*mags.shape, -1)
    mass = np.maximum.accumulate(ends[:, :, 0], axis=1)
    return Strip(
        np.array([young, old]), mass, mags.copy(), extinction, ends[:, :, 1], ends[:, :, 2]
    )


def make_strips(grid: Arrays, node: int, weight: float, from_zero: bool) -> list[Strip]:
    """The strips at `weight` of the way from one metallicity of the grid to the next."""
    ages, starts, points = grid["age_myr"], grid["starts"], grid["points"]

    def isochrone(k: int) -> np.ndarray:
        return points[starts[k] : starts[k + 1]]

    tables = [
        _blend(isochrone(k), isochrone(k + len(ages)), weight) if weight else isochrone(k)
        for k in range(node * len(ages), (node + 1) * len(ages))
    ]
    strips = [_strip(0.0, ages[0], np.array([tables[0][:, _MASS:]] * 2))] if from_zero else []
    for young, old, a, b in zip(ages, ages[1:], tables, tables[1:], strict=False):
        ends = paired(a[:, _MASS:], a[:, OLDER], b[:, _MASS:], b[:, YOUNGER])
        strips.append(_strip(young, old, ends))
    return strips
