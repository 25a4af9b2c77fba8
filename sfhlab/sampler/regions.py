"""How a burst or a component is spread over the regions: the prior, and the division of a pair.

Its contrast is the log of each region's share of it over that region's share of the stars, less
the mean of those logs. A priori the contrast has any direction, and its rms is exponential: so a
burst may lie as all the stars do, or in one region alone. With one region there is none.

The compiled functions work on `chain.new`, and hold one contrast in `chain.contrast`.
"""

import math

import numpy as np

from sfhlab.sampler.random import uniform
from sfhlab.sampler.state import Record
from sfhlab.support.jit import inline

MEAN_CONTRAST = 1.5  # of the rms, in natural logs
START_CONTRAST = 0.2  # the prior's density is infinite at none, which a chain could not leave


def log_normalisation(regions: int) -> float:
    free = max(regions - 1, 1)
    sphere = math.log(2) + free / 2 * math.log(math.pi) - math.lgamma(free / 2)
    return -sphere - math.log(MEAN_CONTRAST * math.sqrt(free))


def log_prior_and_gradient(
    by_region: np.ndarray, region_shares: np.ndarray
) -> tuple[float, np.ndarray]:
    """As `log_density`, up to a constant, for (bursts, regions) shares; and by their logs."""
    contrast, free = np.log(by_region / region_shares), len(region_shares) - 1
    contrast -= contrast.mean(axis=1, keepdims=True)
    length, rate = np.linalg.norm(contrast, axis=1, keepdims=True), free**-0.5 / MEAN_CONTRAST
    total = -(rate * length + (free - 1) * np.log(length)).sum()
    return float(total), -contrast / length * (rate + (free - 1) / length)


def nearly_even(region_shares: np.ndarray, count: int) -> np.ndarray:
    """(count, regions) shares to start from."""
    contrast = np.random.default_rng(0).normal(0, START_CONTRAST, (count, len(region_shares)))
    shares = region_shares * np.exp(contrast)
    return shares / shares.sum(axis=1, keepdims=True)


@inline
def _centred_length(chain: Record) -> float:
    regions, mean, squared = chain.new.regions, 0.0, 0.0
    for r in range(regions):
        mean += chain.contrast[r] / regions
    for r in range(regions):
        chain.contrast[r] -= mean
        squared += chain.contrast[r] ** 2
    return np.sqrt(squared)


@inline
def log_density(setup: Record, chain: Record) -> float:
    """The prior's, at `chain.contrast`."""
    length, free = _centred_length(chain), chain.new.regions - 1
    return setup.log_contrast - length / np.sqrt(free) / MEAN_CONTRAST - (free - 1) * np.log(length)


@inline
def draw_contrast(chain: Record) -> None:
    regions = chain.new.regions
    for r in range(regions):  # Box and Muller's Gaussians
        radius = np.sqrt(-2 * np.log(uniform(chain)))
        chain.contrast[r] = radius * np.cos(2 * np.pi * uniform(chain))
    scale = -MEAN_CONTRAST * np.log(uniform(chain)) * np.sqrt(regions - 1) / _centred_length(chain)
    for r in range(regions):
        chain.contrast[r] *= scale


@inline
def read_contrast(setup: Record, chain: Record, k: int) -> float:
    """That of row k of `by_region`. Returns its log prior."""
    for r in range(chain.new.regions):
        chain.contrast[r] = np.log(chain.new.by_region[k, r] / setup.region_share[r])
    return log_density(setup, chain)


@inline
def write_contrast(setup: Record, chain: Record, k: int) -> None:
    new, total = chain.new, 0.0
    for r in range(new.regions):
        new.by_region[k, r] = setup.region_share[r] * np.exp(chain.contrast[r])
        total += new.by_region[k, r]
    for r in range(new.regions):
        new.by_region[k, r] /= total


@inline
def log_pair_density(setup: Record, chain: Record, a: int, b: int, u: float) -> float:
    """The prior of rows a and b, as a density in what `join` makes of them."""
    new, overlap = chain.new, 0.0
    for r in range(new.regions):
        first, second = new.by_region[a, r], new.by_region[b, r]
        overlap += first * second / (u * first + (1 - u) * second)
    return read_contrast(setup, chain, a) + read_contrast(setup, chain, b) - np.log(overlap)


@inline
def join(chain: Record, a: int, b: int, u: float) -> None:
    """Make row a the pair as one, of which a was the share u; and keep their difference."""
    new = chain.new
    for r in range(new.regions):
        chain.contrast[r] = np.log(new.by_region[a, r] / new.by_region[b, r])
        new.by_region[a, r] = u * new.by_region[a, r] + (1 - u) * new.by_region[b, r]


@inline
def divide(chain: Record, a: int, b: int, u: float) -> None:
    """The inverse of `join`. Every region keeps its total, and a bisection gives a its share."""
    new, lo, hi, scale = chain.new, -200.0, 200.0, 1.0
    _centred_length(chain)
    for r in range(new.regions):
        chain.contrast[r] = np.exp(-chain.contrast[r])
    for _ in range(50):
        scale, share = np.exp(-(lo + hi) / 2), 0.0
        for r in range(new.regions):
            share += new.by_region[a, r] / (1 + scale * chain.contrast[r])
        lo, hi = (lo, (lo + hi) / 2) if share > u else ((lo + hi) / 2, hi)
    first, second = 0.0, 0.0
    for r in range(new.regions):
        new.by_region[a, r] /= 1 + scale * chain.contrast[r]
        new.by_region[b, r] = new.by_region[a, r] * scale * chain.contrast[r]
        first, second = first + new.by_region[a, r], second + new.by_region[b, r]
    for r in range(new.regions):
        new.by_region[a, r] /= first
        new.by_region[b, r] /= second
