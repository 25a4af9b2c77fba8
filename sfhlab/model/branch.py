"""A blue horizontal branch, as stars of their own beside the history.

How blue a real branch is depends on mass loss and helium, which the libraries fix. Without this
component, its stars are taken for a main sequence of a few hundred million years.
"""

from dataclasses import dataclass, replace

import numpy as np

from sfhlab.likelihood import Component
from sfhlab.model.blobs import Blobs
from sfhlab.model.density import Rows, densities
from sfhlab.model.population import Population
from sfhlab.model.survey import Survey
from sfhlab.model.values import Unknowns, Values
from sfhlab.photometry.axes import cmd_basis

SHARE_PRIOR = (1.0, 49.0)  # a Beta law with a mean of 2%
RICHEST = -1.0  # the [M/H] above which a branch is red
THICKNESS, COLOUR_SD = 0.12, 0.04  # mag: evolution brightens its stars, and models have errors
FALLING = 4.0  # its stars thin out by this many factors of e from its cool end to its hot one


@dataclass(frozen=True, eq=False)
class BlueBranch:
    """It does not move with the distance or the dust, but is blurred by their priors."""

    blobs: Blobs
    survey: Survey

    @classmethod
    def of(cls, population: Population, survey: Survey, unknowns: Unknowns) -> "BlueBranch | None":
        """None if the population is too rich to have one, or the cuts leave it out."""
        given, values = unknowns.parameters, unknowns.at()
        if "mh" not in given or given["mh"].lo >= RICHEST:
            return None
        stars, (mags, extinction) = population.at(values), population.models.blue_branch
        blobs = Blobs.points(stars.to_axes(stars.apparent(mags, extinction)))
        brighter = np.hypot(THICKNESS, given["distance_modulus"].spread) * stars.matrix.sum(axis=1)
        dust = given["av"].spread * stars.to_axes(extinction[..., 0].mean(axis=0))
        colours = COLOUR_SD * np.linalg.inv(cmd_basis(population.axes)[1])
        along = np.gradient(blobs.mean, axis=0)
        cov = np.outer(brighter, brighter) + np.outer(dust, dust) + colours @ colours.T
        blobs = replace(
            blobs,
            weight=np.exp(-FALLING * np.linspace(0, 1, len(mags)) ** 2),
            bin=0 * blobs.bin,
            cov=cov + along[:, :, None] * along[:, None] / 3,
        )
        total, blobs = blobs.weight.sum(), survey.observe(blobs, values)
        return cls(blobs, survey) if blobs.weight @ survey.selected(blobs) > 0.05 * total else None

    def draw(self, size: int, rng: np.random.Generator, _: Values | None = None) -> np.ndarray:
        weight = self.blobs.weight
        return self.blobs[rng.choice(len(weight), size, p=weight / weight.sum())].scatter(1.0, rng)

    def component(self, rows: Rows, _: Values) -> Component:
        blobs, total = self.blobs, self.blobs.weight @ self.survey.selected(self.blobs)
        if self.survey.own_errors:
            blobs = replace(blobs, noise=np.ones(blobs.noise.shape))
        return Component("blue_branch", densities(blobs, rows, 1)[:, 0] / total, SHARE_PRIOR)
