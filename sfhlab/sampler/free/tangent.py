"""A linear model of every row's log density, and the Gaussian that it implies at any point.

The slopes along theta cost an evaluation each, so they are measured seldom. With them, the rows'
densities at a new point give its gradient at no further cost. Both only shape proposals.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import expit

from sfhlab.likelihood import Free
from sfhlab.sampler.free.target import AGE_STEP, Point, Target
from sfhlab.sampler.prior import YOUTH_MYR

LENGTH = 32.0  # of a bounded theta's range, in the chart
RANK = 128  # of Fisher's information, at most
# Where the stars leave them free, a step changes a mass by about this share of itself, a time by
# this share of its width, and all the ages together by this share.
MASS_STEP, TIME_STEP, STRETCH = 0.04, 0.04, 0.02


class Chart:
    """Coordinates without limits: theta, log shares, log ages and masses.

    A bounded theta is linear, so that ridges stay straight, but logarithmic near each limit.
    """

    def __init__(self, free: Free) -> None:
        self.bounded = np.isfinite(free.hi - free.lo)
        self.lo = np.where(self.bounded, free.lo, 0)
        self.unit = np.where(self.bounded, (free.hi - free.lo) / LENGTH, 1)

    def _coordinate(self, theta: np.ndarray) -> np.ndarray:
        """Each theta's, or the middle if it has no limits."""
        y = np.where(self.bounded, (theta - self.lo) / self.unit, LENGTH / 2).clip(
            1e-12, LENGTH - 1e-12
        )
        return np.log(np.expm1(y)) - np.log(-np.expm1(y - LENGTH))

    def slope(self, theta: np.ndarray) -> np.ndarray:
        u = self._coordinate(theta)
        return self.unit * expit(u) * expit(LENGTH - u)

    def bend(self, theta: np.ndarray) -> np.ndarray:
        """The derivative of the log of `slope`."""
        u = self._coordinate(theta)
        return expit(-u) - expit(u - LENGTH)

    def out(self, point: Point) -> np.ndarray:
        theta = np.where(self.bounded, self._coordinate(point.theta), point.theta)
        return np.concatenate(
            [theta, np.log(point.shares), np.log(point.time + YOUTH_MYR), point.mass]
        )

    def back(self, position: np.ndarray, like: Point) -> Point:
        """Widths keep their ratios to the ages."""
        sizes = np.cumsum([len(like.theta), len(like.shares), len(like.time)])
        theta, shares, ages, mass = np.split(position, sizes)
        inside = np.logaddexp(0, theta) - np.logaddexp(0, theta - LENGTH)
        theta = np.where(self.bounded, self.lo + self.unit * inside, theta)
        shares, ages = np.exp(shares.clip(-99, 1)), np.exp(ages.clip(-99, 99))
        width = like.width * ages / (like.time + YOUTH_MYR)
        return replace(
            like, theta=theta, shares=shares, time=ages - YOUTH_MYR, width=width, mass=mass
        )


@dataclass(eq=False)
class Tangent:
    """`scores` are the rows' slopes along theta, the log shares, and each bin's mass a star."""

    scores: np.ndarray
    log_rows: np.ndarray
    n: np.ndarray
    slope: np.ndarray  # of theta in the chart
    root: np.ndarray  # (scores, rank): its square is Fisher's information

    @staticmethod
    def measure(target: Target, chart: Chart, point: Point) -> list[np.ndarray]:
        """All the fields but the last, at one point."""
        scores, density = target.scores(point, central=True)
        q, n, extras = target.evaluator.by_age(point.theta)
        masses = point.mass @ target.bursts(point)
        by_bin = q - np.outer(n, masses @ q / (masses @ n + 1e-300))
        belongs = target.likelihood.membership
        by_bin *= (1 - point.shares.sum()) * (1 if belongs is None else belongs) / density
        scores = np.vstack([np.delete(scores, len(point.theta), axis=0), by_bin.clip(-1e9, 1e9)])
        return [scores.astype(np.float32), np.log(density), n.copy(), chart.slope(point.theta)]

    @classmethod
    def of(cls, measured: list[list[np.ndarray]], counts: np.ndarray) -> "Tangent":
        """The mean of some measurements."""
        scores, log_rows, n, slope = (np.mean(part, axis=0) for part in zip(*measured, strict=True))
        information = (scores * counts) @ scores.T
        scale = np.sqrt(np.diag(information)) + 1e-30
        strength, directions = np.linalg.eigh(information / np.outer(scale, scale))
        root = (scale[:, None] * directions * np.sqrt(strength.clip(0)))[:, -RANK:]
        return cls(np.ascontiguousarray(scores), log_rows, n, slope, np.ascontiguousarray(root))

    def gaussian(
        self, target: Target, chart: Chart, point: Point, log_rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """In the chart: the step to the peak, and the Cholesky factor of the precision."""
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
        return cho_solve((lower, True), gradient, check_finite=False), lower

    def _history_slopes(self, target: Target, point: Point) -> np.ndarray:
        """How each bin's mass for one star changes with each log age, then with each mass."""
        bursts = target.bursts(point)
        older = target.bursts(point.moved(0 * point.theta, np.append(AGE_STEP, 0 * point.shares)))
        slopes = np.vstack([point.mass[:, None] * (older - bursts) / AGE_STEP, bursts])
        masses = point.mass @ bursts
        stars = masses @ self.n + 1e-300
        return (slopes - np.outer(slopes @ self.n, masses / stars)) / stars
