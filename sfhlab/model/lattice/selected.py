"""The chance that a star of each Gaussian passes the cuts, with its gradient.

Unlike `Selection.probability`, this takes the limits as independent of one another.
"""

from collections.abc import Callable

import numpy as np

from sfhlab.model.mixture import GaussianMixture
from sfhlab.model.outline import shares
from sfhlab.model.survey import Survey
from sfhlab.support import simd
from sfhlab.support.jit import bare_kernel, inline
from sfhlab.support.simd import WIDTH, Vector, load, store


class SelectedShare:
    """A cut is on a magnitude or colour, so it needs only each Gaussian's mean and variance in it.

    Polygons also need the covariance in their plane. Each such moment is u' C v for a pair of
    directions, u and v. `of_cov` and `of_noise` are the matrices that give them all from a
    mixture's arrays. The stars' own errors are taken at their mean squares.
    """

    def __init__(self, survey: Survey) -> None:
        selection, scale_squared = survey.selection, np.mean(survey.typical_scales**2, axis=0)
        axes = len(scale_squared)
        self.signs, self.boxes = selection.signed_boxes()
        self.outline, self.limits = selection.outline, len(selection.directions)
        plane = self.outline.plane if self.outline else selection.directions[:0]
        self.directions = np.vstack([selection.directions, plane])
        pairs = [(x, x) for x in selection.directions]
        pairs += [(plane[a], plane[b]) for a, b in ((0, 0), (0, 1), (1, 1)) if self.outline]
        self.pairs = np.array(list(zip(*pairs, strict=True)), "f4").reshape(2, -1, axes)
        products = np.einsum("ka,kb->kab", *self.pairs)
        self.of_cov = (products + products.swapaxes(1, 2)).reshape(-1, axes**2) / 2
        self.of_noise = np.float32(np.einsum("kaa->ka", products) * scale_squared)
        shared = 0 * scale_squared if survey.shared is None else survey.shared
        self.of_parallax = (products @ shared @ shared).astype(np.float32)[:, None]

    def __call__(
        self, seen: GaussianMixture
    ) -> tuple[np.ndarray, Callable[[np.ndarray, GaussianMixture], None]]:
        """Each Gaussian's chance, and the transpose: see "The gradient" in docs/method.md.

        Rows of `mean` and `variance` are the cuts' up to `limits`, and then the polygons'.
        """
        limits, mean = self.limits, self.directions @ seen.mean
        variance = self.of_cov @ seen.cov.reshape(-1, len(seen)) + self.of_noise @ seen.noise
        variance += self.of_parallax
        if seen.dust_range.size:
            lengths = self.pairs @ seen.dust_range  # along the two directions of each pair
            variance += lengths[0] * lengths[1] / 12  # that of a uniform distribution
        chance = np.zeros(len(seen), np.float32)
        by_mean, by_variance = np.zeros(mean.shape, np.float32), np.zeros_like(variance)
        for sign, box in zip(self.signs, self.boxes, strict=True):
            ends = (box[..., None].clip(-999, 999) - mean[:limits]).astype(np.float32)
            _add_box(sign, ends, variance, chance, by_mean, by_variance)
        if self.outline:
            inside, by_moments = shares(
                self.outline.edges, np.vstack([mean[limits:], variance[limits:]])
            )
            by_mean *= inside
            by_variance *= inside
            by_mean[limits:], by_variance[limits:] = (
                chance * by_moments[:2],
                chance * by_moments[2:],
            )
            chance *= inside

        def transpose(by_chance: np.ndarray, cotangent: GaussianMixture) -> None:
            by_moment = by_variance * by_chance
            cotangent.mean += np.dot(np.float32(self.directions.T), by_mean * by_chance)
            cotangent.noise += np.dot(self.of_noise.T, by_moment)
            cotangent.cov += np.dot(self.of_cov.T, by_moment).reshape(seen.cov.shape)
            if seen.dust_range.size:
                by_lengths = lengths[::-1] * (by_moment / 12)
                cotangent.dust_range += np.tensordot(self.pairs, by_lengths, ([0, 1], [0, 1]))

        return chance, transpose


@inline
def _between(ends: np.ndarray, variance: np.ndarray, k: int, start: int) -> tuple[Vector, ...]:
    """The chance of being within limit k, and its derivatives by the mean and by the variance."""
    per_error = 1.0 / simd.sqrt(simd.maximum(load(variance[k], start), 1e-8))
    lo, hi = load(ends[0, k], start) * per_error, load(ends[1, k], start) * per_error
    (at_lo, below_lo), (at_hi, below_hi) = simd.normal(0.0 - lo), simd.normal(0.0 - hi)
    by_variance = 0.5 * (lo * at_lo - hi * at_hi) * per_error * per_error
    return below_hi - below_lo, (at_lo - at_hi) * per_error, by_variance


@bare_kernel
def _add_box(
    sign: float,
    ends: np.ndarray,
    variance: np.ndarray,
    chance: np.ndarray,
    by_mean: np.ndarray,
    by_variance: np.ndarray,
) -> None:
    """Add `sign` times the chance of being in a box to `chance`, and likewise its derivatives.

    `ends` is (2, limits, n): the box's lower and upper ends, less the Gaussians' means.
    """
    for start in range(0, len(chance), WIDTH):
        product = simd.full(sign)
        for k in range(ends.shape[1]):
            product = product * _between(ends, variance, k, start)[0]
        store(chance, start, load(chance, start) + product)
        for k in range(ends.shape[1]):
            own, own_by_mean, own_by_variance = _between(ends, variance, k, start)
            others = product / simd.maximum(own, 1e-20)  # the product rule
            store(by_mean[k], start, load(by_mean[k], start) + others * own_by_mean)
            store(by_variance[k], start, load(by_variance[k], start) + others * own_by_variance)
