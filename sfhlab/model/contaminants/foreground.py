"""Dwarfs of the Milky Way in front of a galaxy, at every distance and behind all its dust."""

import numpy as np

from sfhlab.model.contaminants.base import Contaminant, ContaminantInputs, KnownLocus, band
from sfhlab.model.mixture import GaussianMixture
from sfhlab.model.population import Stars

MASSES = np.linspace(0.15, 0.85, 15)  # Msun: from the disc's M dwarfs to the halo's turn-off
MH, AGE_MYR, COLOUR_SD = -0.7, 5000.0, 0.08
RISING = 0.2  # the rise in ln(number) per magnitude: slow, since the Galaxy ends
STEP = 0.5  # mag between their distances


class Foreground(KnownLocus):
    name = "foreground"
    note = "Foreground dwarfs of the Milky Way are allowed for."

    @classmethod
    def of(cls, inputs: ContaminantInputs) -> Contaminant | None:
        if not inputs.observing.foreground:
            return None
        stars, to_magnitude = inputs.population.at(inputs.unknowns.at()), inputs.survey.magnitude
        dwarfs, per_modulus = _main_sequence(stars), stars.matrix.sum(axis=1)
        # Each dwarf is moved to the distance at which its magnitude is 0, and then to each of the
        # magnitudes that the stars span. Its variance fills the gaps in mass and in distance.
        at_zero = dwarfs - np.outer(dwarfs @ to_magnitude, per_modulus)
        observed = inputs.stars @ to_magnitude
        magnitudes = np.arange(observed.min() - STEP, observed.max() + 2 * STEP, STEP)
        between_masses = band(at_zero, inputs.population, COLOUR_SD)
        cov = between_masses + STEP**2 / 3 * np.outer(per_modulus, per_modulus)
        at_each = [
            GaussianMixture.of(at_zero + m * per_modulus, cov, np.exp(RISING * (m - magnitudes[0])))
            for m in magnitudes
        ]
        return cls.if_seen(GaussianMixture.join(at_each), inputs)


def _main_sequence(stars: Stars) -> np.ndarray:
    """(masses, axes): dwarfs of `MASSES`, at the population's distance and behind its dust."""
    models = stars.models
    mh = None if np.isnan(models.mh_range[0]) else float(np.clip(MH, *models.mh_range))
    track = models.isochrone(float(np.clip(AGE_MYR, *models.age_range_myr)), mh)
    sequence = stars.to_axes(stars.apparent(track.mags, track.extinction))
    return np.column_stack([np.interp(MASSES, track.mass, column) for column in sequence.T])
