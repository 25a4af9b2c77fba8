"""Find the posterior's peaks: those from which the chains start, and those along a profile."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.hmc.log_posterior import LogPosterior, Point
from sfhlab.sampler.hmc.metric import KNOTS
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.regions import nearly_even

EVALUATIONS = 35
INSET = 0.02  # of a coordinate's scale: no draw would lie on a limit
NEWTON_STEPS, CLOSE_ENOUGH = 12, 0.04  # the latter is the rise in log posterior that is left


def one_burst(likelihood: Likelihood, prior: Prior, theta: np.ndarray, age: float) -> Point:
    lo, hi = prior.time
    time = np.clip([age], lo + 1e-3 * (hi - lo) * (age <= lo), hi - 1e-3 * (hi - lo))
    narrowest, widest = prior.width_limits(time)
    margin = (widest / narrowest) ** 0.25
    width = np.clip(0.05 * time, narrowest * margin, widest / margin)
    shares = np.full(len(likelihood.components), 0.2 / max(len(likelihood.components), 4))
    burst, by_region = (time, width, np.ones(1), np.full(1, 0.5)), likelihood.region_shares
    by_region = nearly_even(by_region, 1 + len(shares))
    return Point(theta, shares, *burst, prior.alpha, {prior.shape: 1}, by_region)


def ascend(target: LogPosterior) -> tuple[Point, float]:
    """Some way towards the nearest peak, by L-BFGS; and the log posterior there."""
    moved = slice(target.masses.stop)  # the prior of the regions' shares has no finite peak
    start, lo, hi = target.start[moved], target.lo[moved], target.hi[moved]
    scale = np.ones(len(start))
    scale[target.theta], scale[target.ages] = np.minimum(target.free.scale, 0.2), 0.1
    scale[target.odds] = 2.0
    inset = np.minimum(INSET * scale, (hi - lo) / 4)
    bounds = (np.column_stack([lo + inset, hi - inset]) - start[:, None]) / scale[:, None]

    def position(scaled: np.ndarray) -> np.ndarray:
        return np.append(start + scale * scaled, target.start[target.regions])

    def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = target(position(scaled))
        return -max(value, -1e12), -gradient[moved] * scale

    options = {"maxfun": EVALUATIONS, "maxcor": 30, "ftol": 1e-12, "gtol": 0.3}
    found = minimize(
        loss, np.clip(0, *bounds.T), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return target.point(position(found.x)), -float(found.fun)


def common_age(target: LogPosterior) -> np.ndarray:
    """The matrix that takes a change in `Maximiser`'s coordinates to one in the target's."""
    matrix = np.eye(len(target.start), target.ages.start + 1)
    matrix[target.ages, -1] = 1
    return matrix


class Maximiser:
    """A quasi-Newton method that starts from the metric, and so needs only a few steps.

    A place has theta, the shares' log odds, and one change in log age for all the bursts.
    """

    def __init__(self, target: LogPosterior, root: np.ndarray) -> None:
        self.target, self.to_position, ages = target, common_age(target), target.ages
        to_metric = block_diag(np.eye(ages.start), np.ones((KNOTS, 1)))
        whitened = np.linalg.inv(root)[:, : len(to_metric)] @ to_metric
        self.precision, self.start = whitened.T @ whitened, self.place_of(target)
        limits = np.array([target.lo, target.hi])
        below, above = limits[:, ages] - target.start[ages]
        self.limits = np.column_stack([limits[:, : ages.start], [below.max(), above.min()]])

    def place_of(self, other: LogPosterior) -> np.ndarray:
        """Another chain's, as far as these coordinates go."""
        there, here = (x.start[x.ages][_most_stars(x)] for x in (other, self.target))
        return np.append(other.start[: other.ages.start], there - here)

    def _at(self, place: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.target(self.target.start + self.to_position @ (place - self.start))
        return value, gradient @ self.to_position

    def maximum(self, place: np.ndarray, held: int) -> tuple[np.ndarray, float]:
        """With one coordinate held, and any that is pressed against a limit."""
        lo, hi = self.limits
        (value, gradient), damping = self._at(place := place.clip(lo, hi)), 1.0
        for _ in range(NEWTON_STEPS):
            moves = np.where(gradient > 0, place < hi, place > lo)
            moves[held], step = False, np.zeros(len(place))
            step[moves] = np.linalg.solve(self.precision[np.ix_(moves, moves)], gradient[moves])
            if gradient @ step / 2 < CLOSE_ENOUGH:
                break
            reached, slope = self._at(tried := (place + damping * step).clip(lo, hi))
            self._update_precision(tried - place, gradient - slope)
            if reached > value:
                place, value, gradient, damping = tried, reached, slope, 1.0
            else:
                damping /= 2
        return place, value

    def _update_precision(self, step: np.ndarray, change: np.ndarray) -> None:
        """By the BFGS formula, unless the curvature along the step is next to none."""
        expected = self.precision @ step
        if step @ change > 0.1 * step @ expected > 0:
            self.precision += np.outer(change, change) / (step @ change)
            self.precision -= np.outer(expected, expected) / (step @ expected)


def _most_stars(target: LogPosterior) -> int:
    """Which burst shows about the most."""
    likelihood, point = target.likelihood, target.first
    shown = np.interp(point.time, likelihood.edges[1:], likelihood.n)
    return int((point.mass * shown).argmax())
