"""Long Metropolis steps of the regions' own dust and distance.

A small region's dust often has several modes. With its mass scaled to keep its number of stars, a
step in one region changes no other's likelihood, so one prediction tries a step in every region.
"""

from dataclasses import replace

import numpy as np

from sfhlab.sampler.hmc.log_posterior import LogPosterior, Point
from sfhlab.sampler.regions import log_prior_and_gradient
from sfhlab.sampler.vectors import FLOOR

STEPS, LENGTHS = 3, (0.1, 0.5, 2.0)  # the lengths are in the prior's standard deviations


def jump_regions(target: LogPosterior, rng: np.random.Generator) -> Point:
    """The scaling shifts log masses by what depends only on their ratios: its Jacobian is 1."""
    likelihood, free, point = target.likelihood, target.free, target.first
    if not free.of_regions or (first := target.predict(point)) is None:
        return point
    region, shares = likelihood.row_region, np.append(1 - point.shares.sum(), point.shares)
    masses = point.mass[:, None] * point.by_region[: len(point.mass)]

    def each_region(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its log-likelihood, and the factor on its first masses that keeps its stars."""
        found = target.predict(replace(point, theta=theta))
        if found is None or not (found.n.all() and first.n.all()):
            return np.full(likelihood.regions, np.nan), np.ones(likelihood.regions)
        kept = first._replace(density=found.density * (first.by_region / found.by_region)[region])
        density = shares @ target.sources(kept, found.extras) + float(FLOOR)
        return np.bincount(
            region, likelihood.effective_weights * np.log(density)
        ), first.n / found.n

    def log_prior(theta: np.ndarray, factors: np.ndarray) -> float:
        totals = masses @ factors
        spread = masses * factors / totals[:, None]
        total = log_prior_and_gradient(spread, likelihood.region_shares)[0]
        return total + point.alpha * np.log(totals / totals.sum()).sum() + free.log_prior(theta)

    theta = point.theta
    values, factors = each_region(theta)
    for _ in range(STEPS):
        places, tried = rng.choice(free.of_regions), theta.copy()
        tried[places] += free.scale[places] * rng.normal(0, rng.choice(LENGTHS, len(places)))
        tried = np.where((tried < free.lo) | (tried > free.hi), theta, tried)
        reached, needed = each_region(tried)
        for r, place in enumerate(places):
            moved, scaled = theta.copy(), factors.copy()
            moved[place], scaled[r] = tried[place], needed[r]
            gain = reached[r] - values[r] + log_prior(moved, scaled) - log_prior(theta, factors)
            if gain > -rng.exponential():
                theta, factors, values[r] = moved, scaled, reached[r]
    totals = masses @ factors
    by_region = np.vstack([masses * factors / totals[:, None], target.by_region])
    return replace(point, theta=theta, mass=totals / totals.sum(), by_region=by_region)
