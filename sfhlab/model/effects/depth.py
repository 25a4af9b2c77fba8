"""Depth along the line of sight, which gives the stars' distance moduli a Gaussian spread."""

import numpy as np

from sfhlab.model.effects.base import Effect, SiteProperties, Term
from sfhlab.model.mixture import Values

NEAREST_MODULUS = 2.0  # under this, magnitudes are taken to be absolute


def mag_per_pc(distance_modulus: float) -> float:
    return 5 / np.log(10) / 10 ** (1 + distance_modulus / 5)


class Depth(Effect):
    settings = {"depth_pc": ("The depth", 0, 1e6, "It is in pc.")}

    @property
    def active(self) -> bool:
        return super().active and self.context.central("distance_modulus") >= NEAREST_MODULUS

    def basis(self, properties: SiteProperties) -> np.ndarray:
        return np.ones((1, len(properties.log_te)))

    def variance(self, values: Values) -> Term:
        depth, per_pc = values["depth_pc"], mag_per_pc(values["distance_modulus"])
        unit = per_pc**2 * np.outer(self.per_modulus, self.per_modulus)[..., None]
        by_modulus = -0.4 * np.log(10) * depth**2 * unit
        return Term(depth**2 * unit, {"depth_pc": 2 * depth * unit, "distance_modulus": by_modulus})
