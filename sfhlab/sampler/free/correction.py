"""What the steps that have been tried say of the tangent's gradient: a gain and an offset.

The tangent is linear, and misjudges parameters that few stars speak to. Every try shows how far
the log posterior really changed, and a regression on those mends the gradient. It works in the
coordinates in which the tangent's Gaussian is round. All the history's share one gain.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

GAINS = (0.0, 5.0)
LEAST_STIFFNESS = 0.4  # the share of the tangent's precision that a coordinate keeps
DOUBT = 2.0  # the prior precision of each gain about 1, and each offset about 0
TYPICAL_ERROR = 2.0  # in the change that is predicted for a step of length 1
KEPT = 0.2  # the weight that tries under an earlier tangent keep, for the gains


class Gaussian(NamedTuple):
    lower: np.ndarray  # the Cholesky factor of its precision
    gradient: np.ndarray  # where it is round

    @property
    def to_peak(self) -> np.ndarray:
        return self.unround(self.gradient)

    def unround(self, step: np.ndarray) -> np.ndarray:
        return solve_triangular(self.lower, step, lower=True, trans="T", check_finite=False)


class Correction:
    """`size` coordinates come before the history's."""

    def __init__(self, size: int, chains: int) -> None:
        self.size, self.gain, self.offset = size, np.ones(size + 1), np.zeros(size)
        self.sums = np.zeros((chains, 2 * size + 2, 2 * size + 2))  # the normal equations

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {"gain": self.gain, "offset": self.offset, "sums": self.sums}

    def mend(self, rough: Gaussian) -> Gaussian:
        """A steeper gradient means a narrower Gaussian too."""
        history = len(rough.gradient) - self.size
        gain = np.append(self.gain[:-1], [self.gain[-1]] * history)
        gradient = gain * rough.gradient + np.append(self.offset, np.zeros(history))
        scale = np.sqrt(np.maximum(gain, LEAST_STIFFNESS))
        return Gaussian(rough.lower * scale, gradient / scale)

    def record(
        self, chain: int, step: np.ndarray, length: float, ends: list[Gaussian], change: float
    ) -> None:
        """Note a try: its step in the chart, the rough Gaussians at its ends, and its outcome."""
        size, step = self.size, step @ ends[0].lower
        predicted = step * (ends[0].gradient + ends[1].gradient) / 2
        terms = np.concatenate([predicted[:size], [predicted[size:].sum()], step[:size]])
        error = change - terms @ np.append(self.gain, self.offset)
        variance = (TYPICAL_ERROR * length) ** 2 + error**2 / 3  # so that wild tries count little
        row = np.append(terms, change - predicted.sum())
        self.sums[chain] += np.outer(row, row) / variance

    def learn(self) -> None:
        sums = self.sums.sum(axis=0)
        found = np.linalg.solve(sums[:-1, :-1] + DOUBT * np.eye(len(sums) - 1), sums[:-1, -1])
        self.gain = (1 + found[: self.size + 1]).clip(*GAINS)
        self.offset = found[self.size + 1 :]

    def forget(self) -> None:
        """For a new tangent, which errs in the same ways but has offsets of its own."""
        offsets = slice(self.size + 1, -1)
        self.sums *= KEPT
        self.offset[:] = self.sums[:, offsets] = self.sums[:, :, offsets] = 0
