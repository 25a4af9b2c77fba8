"""A blue horizontal branch. How blue a real one is depends on mass loss and helium.

Libraries fix those, so that without this its stars are taken for a main sequence of a few hundred
million years. It is blurred by the priors of the distance and the dust.
"""

import numpy as np

from sfhlab.model.contaminants.base import Contaminant, ContaminantInputs, KnownLocus, band
from sfhlab.model.mixture import GaussianMixture

RICHEST = -1.0  # the [M/H] above which a horizontal branch is red
THICKNESS, COLOUR_SD = 0.12, 0.04  # mag: evolution brightens its stars, and models have errors
FALLING = 4.0  # its stars thin out by this many factors of e from its cool end to its hot one


class BlueBranch(KnownLocus):
    name = "blue_branch"
    note = "A blue horizontal branch is allowed for, apart from the history."

    @classmethod
    def of(cls, inputs: ContaminantInputs) -> Contaminant | None:
        given, population = inputs.unknowns.parameters, inputs.population
        metallicity = inputs.unknowns.chemistry or given.get("mh")
        if not inputs.observing.blue_branch or not metallicity or metallicity.lo >= RICHEST:
            return None
        stars, (mags, extinction) = (
            population.at(inputs.unknowns.at()),
            population.models.blue_branch,
        )
        locus = stars.to_axes(stars.apparent(mags, extinction))
        brighter = np.hypot(THICKNESS, given["distance_modulus"].spread) * stars.matrix.sum(axis=1)
        dust = given["av"].spread * stars.to_axes(extinction[..., 0].mean(axis=0))
        cov = (
            np.outer(brighter, brighter) + np.outer(dust, dust) + band(locus, population, COLOUR_SD)
        )
        weight = np.exp(-FALLING * np.linspace(0, 1, len(mags)) ** 2)
        return cls.if_seen(GaussianMixture.of(locus, cov, weight), inputs)
