"""Metallicity that differs from star to star: rising with time, or one for each burst.

Either way the model has layers at even steps of [M/H], and each age is a mixture of them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sfhlab.parameters import Parameter

STEP = 0.15  # dex between layers, at most
FIRST_STARS_MYR = 14_000.0
EARLY_MYR = 3000.0  # the time scale of the first, quick enrichment
SPREAD = Parameter(0.1, 0.4, 0.25)  # dex; any less would show the layers


@dataclass(frozen=True)
class Relation:
    """[M/H] is Gaussian at each age, within the range, about a centre that rises in two ways.

    One rise is steady, as when gas flows in and out. The other is over in the first few Gyr, as
    when a galaxy's first metals are made. Both are in dex.
    """

    mh_now: float
    mh_steady_rise: float
    mh_early_rise: float
    mh_spread: float

    def centre(self, ages_myr: np.ndarray) -> np.ndarray:
        past = (ages_myr / FIRST_STARS_MYR).clip(0, 1)
        early = np.expm1(past * FIRST_STARS_MYR / EARLY_MYR) / np.expm1(FIRST_STARS_MYR / EARLY_MYR)
        return self.mh_now - self.mh_steady_rise * past - self.mh_early_rise * early


@dataclass(frozen=True)
class Chemistry:
    """`kind` is "rising" or "bursts", between [M/H] of `lo` and `hi`."""

    kind: str
    lo: float
    hi: float

    @cached_property
    def layers(self) -> np.ndarray:
        return np.linspace(self.lo, self.hi, max(int(np.ceil((self.hi - self.lo) / STEP)), 2) + 1)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The priors of a `Relation`, if there is one."""
        now = Parameter(self.lo, self.hi, (self.lo + self.hi) / 2)
        rise = Parameter(0.0, self.hi - self.lo, 0.5 * min(self.hi - self.lo, 1), 0.5)
        rising = {"mh_now": now, "mh_steady_rise": rise, "mh_early_rise": rise, "mh_spread": SPREAD}
        return rising if self.kind == "rising" else {}

    def shares(self, relation: Relation | None, edges: np.ndarray) -> np.ndarray:
        """(layers, bins): each layer's share of each bin's mass. With no relation, all alike."""
        return self._at(relation, (edges[1:] + edges[:-1]) / 2)

    def mean(self, relation: Relation, ages_myr: np.ndarray) -> np.ndarray:
        """The stars' mean [M/H], which the range's ends push in from the relation's centre."""
        return self.layers @ self._at(relation, ages_myr)

    def spread(self, relation: Relation, ages_myr: np.ndarray) -> np.ndarray:
        """The stars' standard deviation, which the range's ends make less than the relation's."""
        shares = self._at(relation, ages_myr)
        apart = self.layers[:, None] - self.layers @ shares
        return np.sqrt((apart**2 * shares).sum(axis=0))

    def _at(self, relation: Relation | None, ages_myr: np.ndarray) -> np.ndarray:
        trapezoid = np.ones((len(self.layers), len(ages_myr)))
        trapezoid[[0, -1]] /= 2
        if relation is None:
            return trapezoid / trapezoid.sum(axis=0)
        centre, spread = relation.centre(ages_myr).clip(self.lo - 1), relation.mh_spread
        weight = trapezoid * np.exp(-0.5 * ((self.layers[:, None] - centre) / spread) ** 2)
        weight /= weight.sum(axis=0)
        # That rule gives an end layer too much of a steep tail. Move some in, to mend the mean.
        short = self._cut_mean(centre, spread) - self.layers @ weight
        for end, inner in ((0, 1), (-1, -2)):
            moved = (short / (self.layers[inner] - self.layers[end])).clip(0, weight[end])
            weight[end] -= moved
            weight[inner] += moved
        return weight

    def _cut_mean(self, centre: np.ndarray, spread: float) -> np.ndarray:
        """That of a Gaussian between `lo` and `hi`."""
        ends = (np.array([[self.lo], [self.hi]]) - centre) / spread
        height, above = np.exp(-0.5 * ends**2) / np.sqrt(2 * np.pi), ndtr(-ends)
        return centre + spread * (height[0] - height[1]) / (above[0] - above[1])
