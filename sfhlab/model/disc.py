"""A field that needs no control catalogue: stars of every age, at about the population's place.

Interlopers in a list of members were chosen for a like parallax or lie in the same galaxy. So they
are a steady rate of star formation, blurred in distance, dust and colour.
"""

from dataclasses import dataclass, replace

import numpy as np

from sfhlab.likelihood import Component
from sfhlab.model.blobs import Blobs
from sfhlab.model.density import Rows, densities
from sfhlab.model.population import Population
from sfhlab.model.survey import Survey
from sfhlab.model.values import Values
from sfhlab.photometry.axes import cmd_basis
from sfhlab.stellar import dust_weights

SHARE_PRIOR = (1.0, 5.0)  # a Beta law with a mean of a sixth
DISTANCE_SD, AV_SD, COLOUR_SD = 0.5, 0.3, 0.07  # mag; the last stands for metallicity and binaries
OLDEST_MYR = 10_000.0
CELL = 0.15  # mag


@dataclass(frozen=True, eq=False)
class Disc:
    """`dust` is the (blobs, knots, axes) extinction of `blobs`, which lie behind `values.av`."""

    blobs: Blobs
    dust: np.ndarray
    values: Values
    survey: Survey

    @classmethod
    def steady(cls, population: Population, survey: Survey, central: Values) -> "Disc":
        values = Values(central.distance_modulus, central.av, central.mh)
        stars, (youngest, oldest) = population.at(values), population.models.age_range_myr
        edges = np.array(
            [youngest, oldest if youngest > OLDEST_MYR / 2 else min(oldest, OLDEST_MYR)]
        )
        strips = stars.strips(edges)
        extinction = np.concatenate([strip.extinction.mean(axis=0) for strip in strips])
        on_axes = stars.to_axes(extinction.transpose(0, 2, 1))
        blobs, dust, _ = stars.integrate(
            strips,
            edges,
            lambda lo, _: np.full(len(lo), CELL),
            0,
            on_axes.reshape(len(on_axes), -1),
        )
        dust = dust.reshape(-1, *on_axes.shape[1:])
        further = DISTANCE_SD * stars.matrix.sum(axis=1)
        colours = COLOUR_SD * np.linalg.inv(cmd_basis(population.axes)[1])
        cov = blobs.cov + np.outer(further, further) + colours @ colours.T
        cov += AV_SD**2 * dust[:, 0, :, None] * dust[:, 0, None, :]
        return cls(replace(blobs, cov=cov), dust, values, survey)

    def _observed(self, values: Values) -> Blobs:
        """Behind the population's mean dust."""
        change = dust_weights(values.mean_av) - dust_weights(self.values.av)
        mean = self.blobs.mean + np.einsum("nka,k->na", self.dust, change)
        return self.survey.observe(replace(self.blobs, mean=mean), values)

    def draw(self, size: int, rng: np.random.Generator, values: Values) -> np.ndarray:
        blobs = self._observed(values)
        near = blobs.weight * (self.survey.selection.probability(blobs.mean, blobs.cov) > 1e-2)
        if not near.any():
            return np.empty((0, blobs.mean.shape[1]))
        return blobs[rng.choice(len(near), size, p=near / near.sum())].scatter(1.0, rng)

    def component(self, rows: Rows, values: Values) -> Component:
        blobs = self._observed(values)
        chance = self.survey.selection.probability(blobs.mean, blobs.total_cov())
        seen = replace(blobs, noise=np.ones(blobs.noise.shape)) if self.survey.own_errors else blobs
        density = densities(seen[chance > 1e-6], rows, 1)[:, 0] / (blobs.weight @ chance + 1e-300)
        return Component("field", density.astype(float), SHARE_PRIOR)
