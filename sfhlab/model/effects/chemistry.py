"""Metallicity that differs from star to star: rising with time, or one for each burst.

Either way the model has layers at even steps of [M/H], and each age is a mixture of them.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from sfhlab.model.effects.base import Context, Effect, Term
from sfhlab.model.mixture import Values
from sfhlab.parameters import Parameter
from sfhlab.support.errors import InputError

STEP = 0.15  # dex between layers, at most
FIRST_STARS_MYR = 14_000.0
EARLY_MYR = 3000.0  # the time scale of the first, quick enrichment
SPREAD = Parameter(0.1, 0.4, 0.25)  # dex; any less would show the layers
SLIGHT = 1e-4  # is taken off each layer's share of an age, so that distant ones cost nothing
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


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

    @classmethod
    def of(cls, values: Values) -> "Relation | None":
        return cls(*(values[x.name] for x in fields(cls))) if "mh_now" in values else None

    @staticmethod
    def derivatives(ages_myr: np.ndarray) -> np.ndarray:
        """(3, ages): the centre's derivatives by `mh_now` and by each rise."""
        past = (ages_myr / FIRST_STARS_MYR).clip(0, 1)
        early = np.expm1(past * FIRST_STARS_MYR / EARLY_MYR) / np.expm1(FIRST_STARS_MYR / EARLY_MYR)
        return np.array([np.ones(len(past)), -past, -early])

    def centre(self, ages_myr: np.ndarray) -> np.ndarray:
        return [self.mh_now, self.mh_steady_rise, self.mh_early_rise] @ self.derivatives(ages_myr)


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

    def mean(self, relation: Relation, ages_myr: np.ndarray) -> np.ndarray:
        """The stars' mean [M/H], which the range's ends push in from the relation's centre."""
        return self.layers @ self.shares(relation, ages_myr)[0]

    def spread(self, relation: Relation, ages_myr: np.ndarray) -> np.ndarray:
        """The stars' standard deviation, which the range's ends make less than the relation's."""
        shares = self.shares(relation, ages_myr)[0]
        apart = self.layers[:, None] - self.layers @ shares
        return np.sqrt((apart**2 * shares).sum(axis=0))

    def shares(self, relation: Relation, ages_myr: np.ndarray) -> np.ndarray:
        """(3, layers, ages): each layer's share, and its derivatives by the centre and spread."""
        centre, trapezoid = relation.centre(ages_myr), np.ones(len(self.layers))
        trapezoid[[0, -1]] /= 2
        shares = _gaussian_weights(self.layers, trapezoid, centre, relation.mh_spread)
        # That rule gives an end layer too much of a steep tail. Move some in, to mend the mean.
        nodes = self.lo + (self.hi - self.lo) * (_NODES + 1) / 2
        exact = nodes @ _gaussian_weights(nodes, _WEIGHTS, centre, relation.mh_spread)
        shortfall = exact - self.layers @ shares
        for end, inner in ((0, 1), (-1, -2)):
            moved = shortfall / (self.layers[inner] - self.layers[end])
            moved = np.where(moved[0] > shares[0, end], shares[:, end], moved * (moved[0] > 0))
            shares[:, end] -= moved
            shares[:, inner] += moved
        return shares


def _gaussian_weights(
    nodes: np.ndarray, rule: np.ndarray, centre: np.ndarray, spread: float
) -> np.ndarray:
    """(3, nodes, centres): weights that sum to 1, and their derivatives by centre and spread."""
    z = (nodes[:, None] - centre) / spread
    squared = z * z
    weight = rule[:, None] * np.exp(0.5 * (squared.min(axis=0) - squared))
    weight /= weight.sum(axis=0)
    derivatives = [weight * (x - (weight * x).sum(axis=0)) / spread for x in (z, squared)]
    return np.array([weight, *derivatives])


class Enrichment(Effect):
    """The layers' shares of each age. If each burst has its own [M/H], the sampler sets them."""

    in_population = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        kind, prior, self.chemistry = context.physics.chemistry, context.metallicity, None
        if kind == "single":
            return
        if prior is None or np.isfinite(prior.sd) or prior.hi - prior.lo < 0.2:
            raise InputError(
                f"With {kind} chemistry, the metallicity is the range allowed, at least 0.2 dex "
                "wide. Give it as --mh=LO:HI, such as --mh=-2.5:-0.5, or give --chemistry single."
            )
        self.chemistry = Chemistry(kind, prior.lo, prior.hi)
        self.parameters = {"mh": Parameter.parse(prior.mean)} | self.chemistry.parameters

    @property
    def active(self) -> bool:
        return self.chemistry is not None

    def reweight(self, values: Values, edges: np.ndarray) -> Term | None:
        if self.chemistry is None or (relation := Relation.of(values)) is None:
            return None
        ages = (edges[1:] + edges[:-1]) / 2
        shares = self.chemistry.shares(relation, ages)[:, :, None]
        shares[0] -= SLIGHT
        shares, by_centre, by_spread = shares * (shares[0] > 0)
        derivatives = [
            *(by_centre * derivative for derivative in relation.derivatives(ages)),
            by_spread,
        ]
        return Term(shares, dict(zip(vars(relation), derivatives, strict=True)))
