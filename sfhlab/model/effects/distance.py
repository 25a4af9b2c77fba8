"""The distance modulus, which dims every star alike."""

import numpy as np

from sfhlab.model.effects.base import Effect, SiteProperties, Term
from sfhlab.model.mixture import Values

HINT = "It is in mag: 5 log10(distance in pc) - 5."


class Distance(Effect):
    settings = {"distance_modulus": ("The distance modulus", -1, 40, HINT)}
    in_population = True

    def basis(self, properties: SiteProperties) -> np.ndarray:
        return np.ones((1, len(properties.log_te)))

    def shift(self, values: Values) -> Term:
        """The lattice is built at the centre of the prior."""
        moved = values["distance_modulus"] - self.parameters["distance_modulus"].mean
        return Term(
            moved * self.per_modulus[:, None], {"distance_modulus": self.per_modulus[:, None]}
        )
