"""Patchy dust: each star has a further extinction, uniform from 0 to `differential_av`.

That draws each site of the lattice out along the reddening vector. Errors and completeness are
taken as constant along that range, so a long one is cut into pieces, at fixed steps of A_V.
"""

import math

import numpy as np

from sfhlab.model.effects.base import Effect, SiteProperties, Term
from sfhlab.model.effects.extinction import reddening
from sfhlab.model.mixture import GaussianMixture, Gradient, Transpose, Values

SHORTEST = 0.005  # mag of A_V, added in quadrature: float32 cannot resolve a shorter dust range
PIECE = 0.7  # mag of A_V; half that where the catalogue is incomplete


class DifferentialDust(Effect):
    settings = {"differential_av": ("The differential A_V", 0, 5, "It is in mag.")}
    in_population = True

    def basis(self, properties: SiteProperties) -> np.ndarray:
        return properties.extinction.reshape(-1, len(properties.log_te))

    def dust_range(self, values: Values) -> Term:
        av, spread, axes = values["av"], values["differential_av"], len(self.per_modulus)
        length = math.hypot(spread, SHORTEST)
        (least, by_least), (most, by_most) = reddening(av, axes), reddening(av + length, axes)
        derivatives = {"av": by_most - by_least, "differential_av": by_most * spread / length}
        return Term(most - least, derivatives)

    def before_errors(
        self, mixture: GaussianMixture, values: Values
    ) -> tuple[GaussianMixture, Transpose]:
        """From dust ranges that start at the means, to pieces that are centred on them."""
        given, spread = self.context.observing, values["differential_av"]
        incomplete = bool(
            self.context.inferred
            or given.fakes
            or given.completeness_limit
            or given.completeness_table
        )
        length, piece = math.hypot(spread, SHORTEST), PIECE / (2 if incomplete else 1)
        ends = np.append(np.arange(0, length - 1e-6, piece) / length, 1)
        by_spread = np.append(-ends[:-1] * spread / length**2, 0)
        count, dust_range = len(ends) - 1, mixture.dust_range[:, None]
        share, middle = (x[:, None].astype(np.float32) for x in _spans(ends))
        pieces = GaussianMixture.join([mixture] * count)
        pieces.weight = (share * mixture.weight).ravel()
        pieces.mean += (middle * dust_range).reshape(pieces.mean.shape)
        pieces.dust_range = (share * dust_range).reshape(pieces.mean.shape)

        def transpose(cotangent: GaussianMixture, gradient: Gradient) -> GaussianMixture:
            by_weight = cotangent.weight.reshape(count, -1)
            by_mean, by_range = (
                x.reshape(len(x), count, -1) for x in (cotangent.mean, cotangent.dust_range)
            )
            by_share = by_weight @ mixture.weight + np.vecdot(by_range, dust_range).sum(axis=0)
            by_middle = np.vecdot(by_mean, dust_range).sum(axis=0)
            gradient["differential_av"] += np.vdot([by_share, by_middle], _spans(by_spread))
            by_weight *= share
            by_range[:] = share * by_range + middle * by_mean
            return cotangent.fold(count) if count > 1 else cotangent

        return pieces, transpose


def _spans(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The length and the middle of each."""
    return ends[1:] - ends[:-1], (ends[1:] + ends[:-1]) / 2
