"""The extinction that all the stars share. Each one's depends on its spectrum."""

from functools import cached_property

import numpy as np

from sfhlab.model.effects.base import Effect, SiteProperties, Term
from sfhlab.model.mixture import Values
from sfhlab.stellar.dust import KNOTS

_POWERS = np.arange(1, len(KNOTS) + 1)
_CUBIC = np.linalg.inv(KNOTS[:, None] ** _POWERS)


def reddening(av: float, axes: int) -> tuple[np.ndarray, np.ndarray]:
    """`stellar.dust_weights` and its slope, as coefficients of the knots' extinctions."""
    inside = min(av, KNOTS[-1])
    derivative = _POWERS * inside ** (_POWERS - 1)
    weights = np.array([inside**_POWERS + (av - inside) * derivative, derivative]) @ _CUBIC
    value, derivative = (weights[:, None, :, None] * np.eye(axes)[:, None]).reshape(2, axes, -1)
    return value, derivative


class Extinction(Effect):
    settings = {"av": ("A_V", 0, 30, "It is in mag.")}
    in_population = True

    @cached_property
    def _built_at(self) -> np.ndarray:
        return reddening(self.parameters["av"].mean, len(self.per_modulus))[0]

    def basis(self, properties: SiteProperties) -> np.ndarray:
        return properties.extinction.reshape(-1, len(properties.log_te))

    def shift(self, values: Values) -> Term:
        value, derivative = reddening(values["av"], len(self.per_modulus))
        return Term(value - self._built_at, {"av": derivative})
