"""Unresolved pairs. The lattice holds single stars and pairs apart, per unit mass of primaries."""

import numpy as np

from sfhlab.model.effects.base import Effect, Term
from sfhlab.model.mixture import Values
from sfhlab.parameters import Parameter

FRACTION = "It is a fraction, not a percentage."


def mean_mass_ratio(slope: float) -> float:
    return (slope + 1) / (slope + 2)


class Binaries(Effect):
    settings = {"binary_fraction": ("The binary fraction", 0, 1, FRACTION)}
    in_population = True

    @property
    def active(self) -> bool:
        """A fixed fraction is built into the lattice, unless stragglers need the single stars."""
        stragglers = Parameter.parse(self.context.physics.stragglers).hi
        return self.parameters["binary_fraction"].free or bool(super().active and stragglers)

    def reweight(self, values: Values, edges: np.ndarray) -> Term:
        pairs = values["binary_fraction"]
        ratio = mean_mass_ratio(self.context.physics.mass_ratio_slope)
        in_primaries = 1 / (1 + pairs * ratio)  # the share of the mass formed
        by_kind = in_primaries * np.array([1 - pairs, pairs, 1])[:, None]
        derivative = in_primaries * (np.array([-1, 1, 0])[:, None] - ratio * by_kind)
        return Term(by_kind, {"binary_fraction": derivative})
