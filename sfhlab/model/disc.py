"""A field that needs no control catalogue: stars of every age, at about the population's place.

Interlopers in a list of members were chosen for a like parallax or lie in the same galaxy. So they
are a steady rate of star formation, blurred in distance, dust and colour. They have an extinction
of their own, and can crowd towards faint magnitudes, where members are harder to tell.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from sfhlab.likelihood import Component
from sfhlab.model.blobs import Blobs
from sfhlab.model.density import Rows, at_points
from sfhlab.model.population import Population
from sfhlab.model.survey import Survey
from sfhlab.model.values import Values
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import cmd_basis
from sfhlab.stellar import dust_weights

SHARE_PRIOR = (1.0, 5.0)  # a Beta law with a mean of a sixth
DISTANCE_SD, AV_SD, COLOUR_SD = 0.4, 0.2, 0.04  # mag; the last stands for metallicity and binaries
OLDEST_MYR = 10_000.0
CELL = 0.15  # mag
DUST_STEP, MOST_STEPS = 0.2, 40  # of the tables in A_V
PARAMETERS = {
    "field_av": Parameter(-3.0, 4.0, 0.0, 0.8),  # beyond the population's mean
    "field_tilt": Parameter(-0.5, 1.5, 0.2, 0.3),  # in log numbers, for each magnitude
}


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
            1e-6,
            on_axes.reshape(len(on_axes), -1),
        )
        dust = dust[:, :-1].reshape(-1, *on_axes.shape[1:])
        further = DISTANCE_SD * stars.matrix.sum(axis=1)
        colours = COLOUR_SD * np.linalg.inv(cmd_basis(population.axes)[1])
        cov = blobs.cov + np.outer(further, further) + colours @ colours.T
        cov += AV_SD**2 * dust[:, 0, :, None] * dust[:, 0, None, :]
        return cls(replace(blobs, cov=cov), dust, values, survey)

    def _observed(self, av: float, values: Values) -> tuple[Blobs, np.ndarray]:
        """The blobs that can be selected behind this much dust, and the chance that they are."""
        change = dust_weights(max(av, 0)) - dust_weights(self.values.av)
        mean = self.blobs.mean + np.einsum("nka,k->na", self.dust, change)
        blobs = self.survey.observe(replace(self.blobs, mean=mean), values)
        chance = self.survey.selection.probability(blobs.mean, blobs.total_cov())
        return blobs[chance > 1e-5], chance[chance > 1e-5]

    def _sample(
        self, blobs: Blobs, chance: np.ndarray, size: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Selected stars, before the tilt: fewer than `size`."""
        weight = blobs.weight * (chance > 1e-2)
        if not weight.any():
            return np.empty((0, blobs.mean.shape[1]))
        stars = blobs[rng.choice(len(weight), size, p=weight / weight.sum())].scatter(1.0, rng)
        return stars[self.survey.selection.contains(stars)]

    def draw(self, size: int, rng: np.random.Generator, values: Values) -> np.ndarray:
        stars = self._sample(*self._observed(values.mean_av + values.field_av, values), size, rng)
        if not len(stars):
            return stars
        weight = softmax(values.field_tilt * (stars @ self.survey.magnitude))
        return stars[rng.choice(len(stars), size, p=weight)]

    def tabulate(
        self, rows: Rows, lo: float, hi: float, values: Values
    ) -> Callable[[Values], np.ndarray]:
        """The density at the rows, for any values that put the field's A_V between these."""
        magnitudes = rows.values @ self.survey.magnitude
        middle, steps = np.median(magnitudes), min(int((hi - lo) / DUST_STEP) + 2, MOST_STEPS)
        tilts = np.linspace(PARAMETERS["field_tilt"].lo, PARAMETERS["field_tilt"].hi, 41)
        table, totals = np.zeros((steps, len(magnitudes))), np.zeros((steps, len(tilts)))
        for k, av in enumerate(np.linspace(lo, hi, steps) if hi > lo else [lo]):
            blobs, chance = self._observed(av, values)
            sample = self._sample(blobs, chance, 8000, np.random.default_rng(0))
            if len(sample):
                counts, edges = np.histogram(sample @ self.survey.magnitude - middle, 100)
                tilted = np.exp(np.outer(tilts, edges[1:] + edges[:-1]) / 2) @ counts
                totals[k] = np.log(tilted / len(sample))
                if self.survey.own_errors:
                    blobs = replace(blobs, noise=np.ones(blobs.noise.shape))
                table[k] = at_points(blobs, rows, 1)[:, 0] / (blobs.weight @ chance)

        def density(at: Values) -> np.ndarray:
            position = (at.mean_av + at.field_av - lo) / max(hi - lo, 1e-9)
            k, past = divmod(min(max(position, 0), 1 - 1e-9) * (steps - 1), 1)
            near, far = (
                np.exp(-np.interp(at.field_tilt, tilts, totals[int(k) + j])) for j in (0, 1)
            )
            plain = (1 - past) * near * table[int(k)] + past * far * table[int(k) + 1]
            return rows.pooled(plain * np.exp(at.field_tilt * (magnitudes - middle)))

        return density

    def component(self, rows: Rows, values: Values) -> Component:
        av = values.mean_av + values.field_av
        return Component("field", self.tabulate(rows, av, av, values)(values), SHARE_PRIOR)
