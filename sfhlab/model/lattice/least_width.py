"""A least width for the lattice's sites, so that the lattice never shows in the density.

It shows as ripples along each axis and each diagonal, unless the Gaussians are wide enough across
them. An axis that is too narrow is widened alone, and a diagonal by weakening the correlations. So
the width in colour, which is what the stars measure best, is kept wherever that is possible.
"""

from dataclasses import replace

import numpy as np

from sfhlab.model.mixture import GaussianMixture, Gradient, Transpose, Values

NARROWEST = 0.25  # the least variance of a site, in squared spacings: it leaves ripples of 1.4%
ROUNDING = 0.04  # in the same unit: the range over which that limit sets in


def no_narrower(
    seen: GaussianMixture, _: Values, spacing: np.ndarray, least_scale: np.ndarray
) -> tuple[GaussianMixture, Transpose]:
    """Widen, smoothly, any site that the star with the least errors would see as too narrow."""
    unit = np.resize(spacing**2, len(seen))
    scale_squared = np.array(least_scale, np.float32)[:, None] ** 2
    variance = _diagonal(seen.cov) + seen.noise * scale_squared
    added, widening = _positive_part(NARROWEST * unit - variance, unit)
    kept, by_variances, by_covariance = _share_of_covariance(seen.cov, variance + added, unit)
    cov = seen.cov * kept
    _diagonal(cov)[:] = _diagonal(seen.cov) + added

    def transpose(slope: GaussianMixture, _: Gradient) -> GaussianMixture:
        by_diagonal = _diagonal(slope.cov).copy()
        _diagonal(slope.cov)[:] = 0
        by_kept = np.einsum("abn,abn->n", slope.cov, seen.cov)
        by_variance = -widening * by_diagonal
        by_variance[:2] += (1 - widening[:2]) * by_variances * by_kept
        slope.cov *= kept
        slope.cov[0, 1:2] += by_covariance * by_kept / 2
        slope.cov[1:2, 0] += by_covariance * by_kept / 2
        _diagonal(slope.cov)[:] = by_diagonal + by_variance
        slope.noise += by_variance * scale_squared
        return slope

    return replace(seen, cov=cov), transpose


def _share_of_covariance(
    cov: np.ndarray, variance: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What may be kept; and its derivatives by the first two variances and by their covariance.

    A diagonal's ripples are shorter by root two, so it needs only half an axis's variance.
    """
    if len(cov) == 1:
        return np.ones_like(unit), 0 * variance, 0 * unit
    to_spare = variance[:2] - NARROWEST / 2 * unit
    greatest, size = np.sqrt(to_spare[0] * to_spare[1]), np.abs(cov[0, 1]) + 1e-12
    excess, weakening = _positive_part(size - greatest, unit)
    by_variances = weakening * greatest / (2 * size) / to_spare
    return 1 - excess / size, by_variances, (excess / size - weakening) * cov[0, 1] / size**2


def _positive_part(x: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """max(x, 0) with its corner rounded, and the derivative of that."""
    rounding = ROUNDING * unit
    slope = (0.5 + x * (0.5 / rounding)).clip(0, 1)
    return np.maximum(rounding * slope**2, x), slope


def _diagonal(cov: np.ndarray) -> np.ndarray:
    """A view of the (axes, n) variances."""
    return np.einsum("aan->an", cov)
