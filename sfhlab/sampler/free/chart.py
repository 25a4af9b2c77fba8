"""The coordinates in which guided steps are taken."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from sfhlab.likelihood import Free
from sfhlab.sampler.free.target import Point
from sfhlab.sampler.prior import YOUTH_MYR

LENGTH = 32.0  # of a bounded theta's range, in the chart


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
