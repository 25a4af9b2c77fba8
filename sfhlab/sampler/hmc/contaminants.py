"""Long Metropolis steps of the parameters that change only the components' densities.

A field's extinction often has several modes, each of which explains other odd stars. Trajectories
seldom cross between them, and these steps cost little, since the population's density is fixed.
"""

from dataclasses import replace

import numpy as np

from sfhlab.sampler.hmc.log_posterior import LogPosterior, Point
from sfhlab.sampler.vectors import FLOOR

STEPS, EM_STEPS = 16, 8


def jump_contaminants(target: LogPosterior, rng: np.random.Generator) -> Point:
    """The shares' log odds move as the best-fitting ones do, which has a Jacobian of 1."""
    likelihood, free, point = target.likelihood, target.free, target.first
    own = free.moves_components
    if not own.any() or (found := target.predict(point)) is None:
        return point

    def mixture(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The densities of the population and of each component, and about their best shares."""
        parts = target.sources(found, free.model.extras(theta)) + FLOOR
        best = np.ones(len(parts))
        for _ in range(EM_STEPS):
            best = best * (parts @ (likelihood.effective_weights / (best @ parts))) + 1
        return parts, best

    def log_posterior(theta: np.ndarray, shares: np.ndarray, parts: np.ndarray) -> float:
        prior = free.log_prior(theta) + likelihood.log_share_prior(shares[1:])[0]
        return prior + np.log(shares).sum() + likelihood.effective_weights @ np.log(shares @ parts)

    theta, shares = point.theta, np.append(1 - point.shares.sum(), point.shares)
    parts, best = mixture(theta)
    value = log_posterior(theta, shares, parts)
    for _ in range(STEPS):
        kick = own * rng.normal(size=len(own)) * free.scale * rng.choice([0.2, 0.6, 1.5], len(own))
        if free.log_prior(theta + kick) > -np.inf:
            parts, best_there = mixture(theta + kick)
            moved = shares * best_there / best / (shares @ (best_there / best))
            if (reached := log_posterior(theta + kick, moved, parts)) > value - rng.exponential():
                theta, shares, best, value = theta + kick, moved, best_there, reached
    return replace(point, theta=theta, shares=shares[1:])
