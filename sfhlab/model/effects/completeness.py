"""Completeness as a sigmoid in one true magnitude: 1 / (1 + exp((m - limit) / scale))."""

from dataclasses import replace

import numpy as np

from sfhlab.model.effects.base import Context, Effect
from sfhlab.model.mixture import GaussianMixture, Gradient, Transpose, Values


def sigmoid(
    mixture: GaussianMixture, values: Values, direction: np.ndarray, limit: str, scale: str
) -> tuple[GaussianMixture, Transpose]:
    """In the magnitude that `direction` gives, with the parameters of these names."""
    past_limit = (mixture.along(direction) - values[limit]) / values[scale]
    complete = 1 / (1 + np.exp(np.minimum(past_limit, 30)))
    detected = replace(mixture, weight=mixture.weight * complete)

    def transpose(cotangent: GaussianMixture, gradient: Gradient) -> GaussianMixture:
        by_limit = cotangent.weight * detected.weight * (1 - complete) / values[scale]
        gradient[limit] += by_limit.sum()
        gradient[scale] += by_limit @ past_limit
        cotangent.mean -= direction[:, None].astype(np.float32) * by_limit
        cotangent.weight *= complete
        return cotangent

    return detected, transpose


class SigmoidCompleteness(Effect):
    settings = {
        "completeness_limit": ("The completeness limit", -np.inf, np.inf, ""),
        "completeness_scale": ("The completeness scale", 0.02, 5, "It is in mag."),
    }

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if "completeness_limit" not in self.parameters:
            self.parameters = {}

    def before_errors(
        self, mixture: GaussianMixture, values: Values
    ) -> tuple[GaussianMixture, Transpose]:
        assert self.context.magnitude is not None
        return sigmoid(mixture, values, self.context.magnitude, *self.settings)
