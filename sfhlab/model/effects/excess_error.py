"""Errors larger than those stated, by a free fraction. Pipelines and artificial stars miss some."""

from dataclasses import replace

import numpy as np

from sfhlab.model.effects.base import Context, Effect
from sfhlab.model.effects.scatter import half_normal
from sfhlab.model.mixture import GaussianMixture, Gradient, Transpose, Values

PRIOR_SD = 0.3


def variance_factor(values: Values) -> tuple[float, float]:
    """What multiplies the variance of every measurement, and its derivative."""
    return (1 + values["excess_error"]) ** 2, 2 * (1 + values["excess_error"])


class ExcessError(Effect):
    """It scales the mixture's `noise`. Artificial stars apply `variance_factor` themselves."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.parameters = {"excess_error": half_normal(PRIOR_SD, context)}

    def after_errors(
        self, mixture: GaussianMixture, values: Values
    ) -> tuple[GaussianMixture, Transpose]:
        factor, derivative = variance_factor(values)

        def transpose(cotangent: GaussianMixture, gradient: Gradient) -> GaussianMixture:
            gradient["excess_error"] += derivative * np.vdot(cotangent.noise, mixture.noise)
            cotangent.noise *= factor
            return cotangent

        return replace(mixture, noise=factor * mixture.noise), transpose
