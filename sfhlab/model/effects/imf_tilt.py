"""A tilt of the IMF: each system is weighted by its heaviest living star's mass ** -tilt."""

from functools import cached_property

import numpy as np

from sfhlab.model.effects.base import LOG_MASSES, Effect, Term
from sfhlab.model.mixture import Values


class IMFTilt(Effect):
    settings = {"imf_tilt": ("The IMF's tilt", -3, 3, "It is added to the slopes of --imf.")}
    in_population = True

    @cached_property
    def _mass_formed(self) -> np.ndarray:
        """The untilted IMF's share of the mass at each of `LOG_MASSES`, by the trapezoid rule."""
        imf, mass = self.context.imf, np.exp(LOG_MASSES)
        formed = imf.density(mass.clip(*imf.limits)) * mass**2  # m dN / d ln m
        formed[[0, -1]] /= 2
        return formed / formed.sum()

    def reweight_by_mass(self, values: Values) -> Term:
        """The IMF is normalised afresh, to the same mass formed."""
        factor = np.exp(-values["imf_tilt"] * LOG_MASSES)
        factor /= factor @ self._mass_formed
        # The derivative of ln(factor) is -ln m, and the normalisation adds the mean of ln m.
        mean_log_mass = (factor * self._mass_formed) @ LOG_MASSES
        return Term(factor, {"imf_tilt": factor * (mean_log_mass - LOG_MASSES)})
