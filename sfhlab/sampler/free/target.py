"""The posterior as theta varies, with the parts of a history that follow it.

Those followers are a stretch of all the ages, in log, and the log of each component's share.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from sfhlab.likelihood import Free, Likelihood
from sfhlab.sampler.prior import YOUTH_MYR, Prior
from sfhlab.sampler.shapes import bin_masses, layer_shares
from sfhlab.sampler.vectors import FLOOR

EMPTY = 2e-4  # a bin in which fewer stars than this are expected is skipped
AGE_STEP = 0.01  # in log age, for derivatives
STIFFNESS = 2.0  # the precision that a follower is given before any star has spoken


@dataclass(frozen=True, eq=False)
class Point:
    """Theta and a history. `blend` is the weight of the second shape, if there are two."""

    theta: np.ndarray
    time: np.ndarray
    width: np.ndarray
    mass: np.ndarray
    shares: np.ndarray
    blend: float = 0.0
    metal: np.ndarray | None = None
    alpha: float = 1.0

    def moved(self, step: np.ndarray, followers: np.ndarray) -> "Point":
        """Widths keep their ratio to the time plus `YOUTH_MYR`, which is what stretches."""
        factors = np.exp(followers)
        time = (self.time + YOUTH_MYR) * factors[0] - YOUTH_MYR
        width, shares = self.width * factors[0], self.shares * factors[1:]
        return replace(self, theta=self.theta + step, time=time, width=width, shares=shares)


class Target:
    """Holds an evaluator, and so belongs to one chain."""

    def __init__(self, likelihood: Likelihood, free: Free, prior: Prior, other_shape: str) -> None:
        self.likelihood, self.free, self.prior = likelihood, free, prior
        self.other_shape, self.evaluator, self.counts = (
            other_shape,
            free.evaluator(),
            likelihood.weights,
        )
        # Where n is tiny at the likely theta it may not be at others.
        self.visibility = np.maximum(likelihood.by_age[1], 1e-3 * likelihood.n.max())

    def log_prior(self, point: Point) -> float:
        """Of all that moves, as a density in the coordinates that `Point.moved` shifts."""
        if (total := self.free.log_prior(point.theta)) == -np.inf:
            return total
        if (bursts := self.prior.log_density(point.time, point.width)) == -np.inf:
            return bursts
        jacobian = np.log(point.time + YOUTH_MYR).sum() + np.log(point.shares).sum()
        return total + bursts + float(jacobian) + self.likelihood.log_share_prior(point.shares)

    def bursts(self, point: Point) -> np.ndarray:
        """The share of each burst's mass in each of the evaluator's bins."""
        edges = self.likelihood.edges
        bursts = bin_masses(self.prior.shape, edges, point.time, point.width)
        if point.blend:
            other = bin_masses(self.other_shape, edges, point.time, point.width)
            bursts += point.blend * (other - bursts)
        if point.metal is None:
            return bursts
        layers = layer_shares(point.metal, self.likelihood.layers)
        return (layers[:, :, None] * bursts[:, None]).reshape(len(bursts), -1)

    def sources(self, point: Point) -> np.ndarray:
        """The (1 + components, rows) densities of the population and of each component."""
        masses = point.mass / point.mass.sum() @ self.bursts(point)
        stars = masses * self.visibility
        stars *= self.likelihood.size / (stars.sum() + 1e-300)
        density, n, extras = self.evaluator.under(point.theta, masses * (stars > EMPTY))
        sources = np.concatenate([density[None] / max(n, 1e-300), extras])
        return self.likelihood.with_membership(sources, extras)

    def log_rows(self, point: Point) -> np.ndarray:
        shares = np.concatenate([[1 - point.shares.sum()], point.shares])
        return np.log(shares @ self.sources(point) + FLOOR)

    def __call__(self, point: Point) -> float:
        """The log posterior, without the prior of the fractions, which do not move."""
        prior = self.log_prior(point)
        return prior if prior == -np.inf else prior + float(self.counts @ self.log_rows(point))

    def share_scores(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of each row's log density along the log shares; and the densities."""
        sources = self.sources(point)
        density = np.append(1 - point.shares.sum(), point.shares) @ sources + FLOOR
        return point.shares[:, None] * (sources[1:] - sources[0]) / density, density

    def _scores(self, point: Point) -> np.ndarray:
        """Those along theta and all its followers."""
        free, size, (by_share, density) = self.free, len(point.theta), self.share_scores(point)
        steps = np.minimum(0.02 / np.sqrt(np.diag(free.stiffness)), 0.004)
        steps = np.append(steps * np.where(point.theta + steps > free.hi, -1, 1), AGE_STEP)
        moves = np.pad(np.diag(steps), ((0, 0), (0, len(point.shares))))
        moved = np.array([self.log_rows(point.moved(move[:size], move[size:])) for move in moves])
        return np.vstack([(moved - np.log(density)).clip(-1, 1) / steps[:, None], by_share])

    def slopes(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and Fisher's information over theta and its followers."""
        free, size, scores = self.free, len(point.theta), self._scores(point)
        gradient = scores @ self.counts
        gradient[:size] -= free.precision @ (point.theta - free.mean)
        prior = block_diag(free.stiffness, STIFFNESS * np.eye(len(scores) - size))
        return gradient, np.einsum("ai,bi->ab", scores * self.counts, scores) + prior

    def climb(self, point: Point) -> tuple[Point, float]:
        """One step of Fisher scoring within the limits, and the log posterior that it reaches."""
        free, size, (gradient, information) = self.free, len(point.theta), self.slopes(point)
        margin = 0.3 / np.sqrt(np.diag(information)[:size])  # no draw would lie on a limit
        lo, hi = free.lo + margin, free.hi - margin
        loose, step = np.ones(len(gradient), bool), np.zeros(len(gradient))
        loose[:size] = np.where(
            gradient[:size] > 0, point.theta < hi - margin, point.theta > lo + margin
        )
        step[loose] = np.linalg.solve(information[np.ix_(loose, loose)], gradient[loose])
        best, height = point, self(point)
        for following in (step[size:].clip(-0.5, 0.5), 0 * step[size:]):  # they may be at a limit
            for length in (0.3, 1.0, 2.5, 6.0):
                trial = point.moved(length * step[:size], length * following)
                trial = replace(trial, theta=trial.theta.clip(lo, hi))
                if (reached := self(trial)) <= height:
                    break
                best, height = trial, reached
            if best is not point:
                break
        return best, height
