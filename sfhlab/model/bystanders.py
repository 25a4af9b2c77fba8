"""Stars beside the history whose place in the CMD is known: a blue branch, and the foreground.

Neither moves with the distance or the dust, and each has a free share of the stars.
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
RICHEST = -1.0  # the [M/H] above which a horizontal branch is red
THICKNESS, COLOUR_SD = 0.12, 0.04  # mag: evolution brightens its stars, and models have errors
FALLING = 4.0  # its stars thin out by this many factors of e from its cool end to its hot one
DWARFS = np.linspace(0.15, 0.85, 15)  # Msun: from the disc's M dwarfs to the halo's turn-off
DWARF_MH, DWARF_MYR, DWARF_SD = -0.7, 5000.0, 0.08
RISING = 0.2  # their log number a magnitude: the Galaxy ends, so it hardly grows
STEP = 0.5  # mag between their distances


@dataclass(frozen=True, eq=False)
class Bystanders:
    """`blobs` are as observed."""

    name: str
    blobs: Blobs
    survey: Survey

    @classmethod
    def seen(cls, name: str, blobs: Blobs, survey: Survey, values: Values) -> "Bystanders | None":
        """None if the cuts leave nearly all of them out."""
        total, blobs = blobs.weight.sum(), survey.observe(replace(blobs, bin=0 * blobs.bin), values)
        return (
            cls(name, blobs, survey)
            if blobs.weight @ survey.selected(blobs) > 0.02 * total
            else None
        )

    def draw(self, size: int, rng: np.random.Generator, _: Values | None = None) -> np.ndarray:
        weight = self.blobs.weight
        return self.blobs[rng.choice(len(weight), size, p=weight / weight.sum())].scatter(1.0, rng)

    def component(self, rows: Rows, _: Values) -> Component:
        blobs, total = self.blobs, self.blobs.weight @ self.survey.selected(self.blobs)
        if self.survey.own_errors:
            blobs = replace(blobs, noise=np.ones(blobs.noise.shape))
        return Component(self.name, densities(blobs, rows, 1)[:, 0] / total, SHARE_PRIOR)


def blue_branch(population: Population, survey: Survey, unknowns: Unknowns) -> Bystanders | None:
    """How blue a real horizontal branch is depends on mass loss and helium, which libraries fix.

    Without this, its stars are taken for a main sequence of a few hundred million years. It is
    blurred by the priors of the distance and the dust.
    """
    given, values = unknowns.parameters, unknowns.at()
    if "mh" not in given or (unknowns.chemistry or given["mh"]).lo >= RICHEST:
        return None
    stars, (mags, extinction) = population.at(values), population.models.blue_branch
    blobs = Blobs.points(stars.to_axes(stars.apparent(mags, extinction)))
    brighter = np.hypot(THICKNESS, given["distance_modulus"].spread) * stars.matrix.sum(axis=1)
    dust = given["av"].spread * stars.to_axes(extinction[..., 0].mean(axis=0))
    cov = (
        np.outer(brighter, brighter)
        + np.outer(dust, dust)
        + _joining(blobs.mean, population, COLOUR_SD)
    )
    weight = np.exp(-FALLING * np.linspace(0, 1, len(mags)) ** 2)
    return Bystanders.seen("blue_branch", replace(blobs, weight=weight, cov=cov), survey, values)


def foreground(
    population: Population, survey: Survey, values: Values, seen: np.ndarray
) -> Bystanders | None:
    """The Milky Way's dwarfs behind all its dust, at each magnitude of the (stars, axes) `seen`."""
    stars, models = population.at(values), population.models
    mh = None if np.isnan(models.mh_range[0]) else float(np.clip(DWARF_MH, *models.mh_range))
    track = models.isochrone(float(np.clip(DWARF_MYR, *models.age_range_myr)), mh)
    sequence = stars.to_axes(stars.apparent(track.mags, track.extinction))
    dwarfs = np.column_stack([np.interp(DWARFS, track.mass, column) for column in sequence.T])
    further, guide = stars.matrix.sum(axis=1), seen @ survey.magnitude
    dwarfs -= np.outer(dwarfs @ survey.magnitude, further)
    magnitudes = np.arange(guide.min() - STEP, guide.max() + 2 * STEP, STEP)
    blobs = Blobs.points(np.concatenate([dwarfs + m * further for m in magnitudes]))
    cov = _joining(dwarfs, population, DWARF_SD) + STEP**2 / 3 * np.outer(further, further)
    weight = np.repeat(np.exp(RISING * (magnitudes - magnitudes[0])), len(dwarfs))
    blobs = replace(blobs, weight=weight, cov=np.tile(cov, (len(magnitudes), 1, 1)))
    return Bystanders.seen("foreground", blobs, survey, values)


def _joining(points: np.ndarray, population: Population, colour_sd: float) -> np.ndarray:
    """Covariances that join a row of points into a band."""
    along, colours = (
        np.gradient(points, axis=0),
        colour_sd * np.linalg.inv(cmd_basis(population.axes)[1]),
    )
    return along[:, :, None] * along[:, None] / 3 + colours @ colours.T
