"""The dense metric, or mass matrix, which is an estimate of the log posterior's curvature.

Its coordinates are the same whatever the number of bursts: theta, the shares' log odds, and the
changes in log age and in log mass at each of some knots of age. A burst takes the changes that are
interpolated at its own age. So the history can follow theta along their degeneracies.
Regions with their own dust or distance each add a change in log mass, and its slope with log age.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.hmc.log_posterior import LogPosterior, moving_regions
from sfhlab.sampler.prior import YOUTH_MYR, Prior

KNOTS = 10
# The most that the metric lets these change, in their logs: a share; all the ages together; the
# age at one knot beyond that; and the mass at one knot.
SHARE_SCALE, STRETCH_SCALE, AGE_SCALE, MASS_SCALE = 1.0, 0.5, 0.2, 0.8
REGION_SCALE = 0.5  # likewise a region's mass, and its slope


class Metric(NamedTuple):
    """`root` times its transpose is the inverse of the mass matrix. `force` is along theta."""

    root: np.ndarray
    force: np.ndarray


class Window(NamedTuple):
    """Sums over one adaptation window. Steps are in the coordinates that the metric whitens."""

    moves: np.ndarray  # of outer products
    gradient_changes: np.ndarray
    # The rest are over the points between trajectories.
    points: np.ndarray  # (1,)
    theta: np.ndarray
    theta_squared: np.ndarray
    force: np.ndarray  # the gradient of the log posterior, along theta
    to_limit: np.ndarray  # each theta's distance from its nearer limit
    ages_to_limit: np.ndarray  # (1,): the like in log age, averaged over the mass

    @classmethod
    def zeros(cls, chains: int, size: int, thetas: int) -> "Window":
        shapes = (size, size), (size, size), (1,), *[(thetas,)] * 4, (1,)
        return cls(*(np.zeros((chains, *shape)) for shape in shapes))

    def add_point(self, target: LogPosterior, gradient: np.ndarray) -> None:
        theta = target.start[target.theta]
        to_limit = np.minimum(target.start - target.lo, target.hi - target.start)
        ages = target.first.mass @ to_limit[target.ages]
        terms = 1, theta, theta**2, gradient[target.theta], to_limit[target.theta], ages
        for total, term in zip(self[2:], terms, strict=True):
            total += term

    def add_steps(self, moves: np.ndarray, changes: np.ndarray, steepest: float) -> None:
        """Each step counts alike, but one that is steeper than `steepest` counts less."""
        length = np.maximum(
            np.linalg.norm(moves, axis=1), np.linalg.norm(changes, axis=1) / steepest
        )
        for total, steps in ((self.moves, moves), (self.gradient_changes, changes)):
            unit = steps / (length[:, None] + 1e-300)
            total += unit.T @ unit


def knot_weights(prior: Prior, time: np.ndarray) -> np.ndarray:
    """(bursts, `KNOTS`). The knots are even in the cube root of time, so most are at great ages."""
    lo, hi = np.cbrt(prior.time)
    place = (np.cbrt(time) - lo).clip(0, hi - lo) / (hi - lo) * (KNOTS - 1)
    return (1 - np.abs(place[:, None] - np.arange(KNOTS))).clip(0)


def region_weights(target: LogPosterior, log_ages: np.ndarray) -> np.ndarray:
    """(bursts times regions, twice the regions). The slope pivots on the first guess's age."""
    guesses = target.free.guesses
    pivot = np.log((guesses[0][1] if guesses else np.mean(target.prior.time)) + YOUTH_MYR)
    terms = np.column_stack([np.ones(len(log_ages)), 2 * np.tanh(log_ages - pivot)])
    return np.kron(terms, np.eye(moving_regions(target.likelihood)))


def least_precision(
    likelihood: Likelihood, of_theta: np.ndarray, ages_to_limit: float
) -> np.ndarray:
    """What is added to the curvature, where the stars give too little."""
    together, apart = np.clip(ages_to_limit, 0.005, [STRETCH_SCALE, AGE_SCALE])
    ages = np.linalg.inv(together**2 + apart**2 * np.eye(KNOTS))
    shares = np.eye(len(likelihood.components)) / SHARE_SCALE**2
    regions = np.eye(2 * moving_regions(likelihood)) / REGION_SCALE**2
    return block_diag(np.diag(of_theta), shares, ages, np.eye(KNOTS) / MASS_SCALE**2, regions)


def force_at_limits(sums: Window) -> np.ndarray:
    """How hard each theta is pressed against a limit: its mean slope.

    That is also one over its distance from the limit. Each is too great in some cases, the first
    for a degenerate parameter and the second for one that has yet to leave the limit.
    """
    most = sums.points / (sums.to_limit + 1e-12)
    return np.clip(sums.force / sums.points, -most, most)


def excess_widths(root: np.ndarray, sums: Window) -> np.ndarray:
    """Each theta's spread over the metric's, which is large along a curved ridge."""
    variance = sums.theta_squared / sums.points - (sums.theta / sums.points) ** 2
    return np.sqrt(variance.clip(0) / (root[: len(variance)] ** 2).sum(axis=1))


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """R, such that R @ R.T is the inverse of the precision."""
    return np.linalg.inv(np.linalg.cholesky(precision)).T


def hessian(root: np.ndarray, sums: Window, before: np.ndarray, doubt: float) -> np.ndarray:
    """The H that takes the moves to the changes in the gradient: H @ moves @ H = changes.

    That is a geometric mean, as in nutpie, and is exact for a Gaussian once the moves span the
    space. The estimate from `before` counts as `doubt` moves along each direction.
    """
    before = root.T @ before @ root
    half = _power(sums.moves + doubt * np.eye(len(root)), 0.5)
    changes, unwhiten = sums.gradient_changes + doubt * before @ before, np.linalg.inv(root @ half)
    return unwhiten.T @ _power(half @ changes @ half, 0.5) @ unwhiten


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(0) ** exponent @ vectors.T
