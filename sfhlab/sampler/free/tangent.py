"""A linear model of every row's log density, and the Gaussian that it implies at any point.

The slopes along theta cost an evaluation each, so they are measured seldom. With them, the rows'
densities at a new point give its gradient at no further cost. Both only shape proposals.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from sfhlab.sampler.free.chart import LENGTH, Chart
from sfhlab.sampler.free.correction import Gaussian
from sfhlab.sampler.free.readings import Reading
from sfhlab.sampler.free.target import AGE_STEP, Point, Target
from sfhlab.sampler.prior import YOUTH_MYR

RANK = 128  # of Fisher's information, at most
# Where the stars leave them free, a step changes a mass by about this share of itself, a time by
# this share of its width, and all the ages together by this share.
MASS_STEP, TIME_STEP, STRETCH = 0.04, 0.04, 0.02


@dataclass(eq=False)
class Tangent:
    """`scores` are the rows' slopes along theta, the log shares, and each bin's mass a star."""

    scores: np.ndarray
    log_rows: np.ndarray
    n: np.ndarray
    slope: np.ndarray  # of theta in the chart
    root: np.ndarray  # (scores, rank): its square is Fisher's information

    @classmethod
    def of(cls, readings: list[Reading], counts: np.ndarray) -> "Tangent":
        """The slopes along theta that fit the readings best, and the mean of all else."""
        steps, changes, *others = zip(*readings, strict=True)
        along_theta = np.linalg.pinv(np.vstack(steps)) @ np.vstack(changes)
        scores, log_rows, n, slope = (np.mean(part, axis=0) for part in others)
        scores = np.vstack([along_theta, scores]).astype(np.float32)
        information = (scores * counts) @ scores.T
        scale = np.sqrt(np.diag(information)) + 1e-30
        strength, directions = np.linalg.eigh(information / np.outer(scale, scale))
        root = (scale[:, None] * directions * np.sqrt(strength.clip(0)))[:, -RANK:]
        return cls(np.ascontiguousarray(scores), log_rows, n, slope, np.ascontiguousarray(root))

    def gaussian(
        self, target: Target, chart: Chart, point: Point, log_rows: np.ndarray
    ) -> Gaussian:
        """In the chart."""
        free, likelihood, size = target.free, target.likelihood, len(point.theta)
        head = size + len(point.shares)
        residual = 1 - (log_rows - self.log_rows).clip(-2, 2)
        pull = self.scores @ (target.counts * residual).astype(np.float32)
        history = self._history_slopes(target, point)

        along_theta = pull[:size] - free.precision @ (point.theta - free.mean)
        along_theta = along_theta * chart.slope(point.theta) + chart.bend(point.theta)
        nearby = point.shares * np.exp(-1e-4 * np.eye(len(point.shares)))
        before = np.array([likelihood.log_share_prior(shares) for shares in nearby])
        along_shares = (
            pull[size:head] + 1 + (likelihood.log_share_prior(point.shares) - before) / 1e-4
        )
        along_history = history @ pull[head:]
        along_history[len(point.mass) :] += (point.alpha - 1) / point.mass - 1
        gradient = np.concatenate([along_theta, along_shares, along_history])

        root = np.vstack(
            [
                self.slope[:, None] * self.root[:size],
                self.root[size:head],
                history @ self.root[head:],
            ]
        )
        ages = np.diag((TIME_STEP * point.width / (point.time + YOUTH_MYR)) ** 2) + STRETCH**2
        tied = [c.control_count / (1 + c.control_ratio) for c in likelihood.components]
        precision, of_ages = root @ root.T, slice(head, head + len(ages))
        precision[:size, :size] += free.precision * np.outer(self.slope, self.slope)
        precision[of_ages, of_ages] += np.linalg.inv(ages)
        near_limits = 1 - self.slope / chart.unit + chart.bounded * 12 / LENGTH**2
        held = [near_limits, 1 + np.array(tied), 0 * point.time, (MASS_STEP * point.mass) ** -2]
        lower = np.linalg.cholesky(precision + np.diag(np.concatenate(held)))
        return Gaussian(lower, solve_triangular(lower, gradient, lower=True, check_finite=False))

    def _history_slopes(self, target: Target, point: Point) -> np.ndarray:
        """How each bin's mass for one star changes with each log age, then with each mass."""
        bursts = target.bursts(point)
        older = target.bursts(point.moved(0 * point.theta, np.append(AGE_STEP, 0 * point.shares)))
        slopes = np.vstack([point.mass[:, None] * (older - bursts) / AGE_STEP, bursts])
        masses = point.mass @ bursts
        stars = masses @ self.n + 1e-300
        return (slopes - np.outer(slopes @ self.n, masses / stars)) / stars
