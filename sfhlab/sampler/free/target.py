"""The posterior as theta varies, and all the ages stretch with it."""

from dataclasses import dataclass, replace

import numpy as np

from sfhlab.likelihood import Free, Likelihood
from sfhlab.sampler.prior import YOUTH_MYR, Prior
from sfhlab.sampler.shapes import bin_masses
from sfhlab.sampler.vectors import FLOOR

EMPTY = 1e-6  # a bin with less than this share of the stars is skipped
AGE_STEP = 0.01  # in log age, for derivatives
AGE_STIFFNESS = 4.0  # the precision that log age is given before any star has spoken


@dataclass(frozen=True, eq=False)
class Point:
    """Theta and a history. `blend` is the weight of the second shape, if there are two."""

    theta: np.ndarray
    time: np.ndarray
    width: np.ndarray
    mass: np.ndarray
    shares: np.ndarray
    blend: float = 0.0

    def moved(self, step: np.ndarray, log_age: float) -> "Point":
        """Widths keep their ratio to the time plus `YOUTH_MYR`, which is what stretches."""
        stretch = np.exp(log_age)
        time = (self.time + YOUTH_MYR) * stretch - YOUTH_MYR
        return Point(
            self.theta + step, time, self.width * stretch, self.mass, self.shares, self.blend
        )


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
        self.visibility = np.maximum(likelihood.n, 1e-3 * likelihood.n.max())

    def log_prior(self, point: Point) -> float:
        """Of theta and the bursts, as a density in the coordinates that `Point.moved` shifts."""
        if (total := self.free.log_prior(point.theta)) == -np.inf:
            return total
        if (bursts := self.prior.log_density(point.time, point.width)) == -np.inf:
            return bursts
        return total + bursts + float(np.log(point.time + YOUTH_MYR).sum())

    def sources(self, point: Point) -> np.ndarray:
        """The (1 + components, rows) densities of the population and of each component."""
        edges = self.likelihood.edges
        bursts = bin_masses(self.prior.shape, edges, point.time, point.width)
        if point.blend:
            other = bin_masses(self.other_shape, edges, point.time, point.width)
            bursts += point.blend * (other - bursts)
        masses = point.mass @ bursts
        stars = masses * self.visibility
        density, n, extras = self.evaluator.under(
            point.theta, masses * (stars > EMPTY * stars.sum())
        )
        sources = np.concatenate([density[None] / max(n, 1e-300), extras])
        return self.likelihood.with_membership(sources, extras)

    def log_rows(self, point: Point) -> np.ndarray:
        shares = np.concatenate([[1 - point.shares.sum()], point.shares])
        return np.log(shares @ self.sources(point) + FLOOR)

    def __call__(self, point: Point) -> float:
        """The log posterior, without the priors of the fractions and shares, which do not move."""
        prior = self.log_prior(point)
        return prior if prior == -np.inf else prior + float(self.counts @ self.log_rows(point))

    def slopes(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and Fisher's information over theta and log age, from each star's score."""
        free, here, size = self.free, self.log_rows(point), len(point.theta)
        steps = np.minimum(0.02 / np.sqrt(np.diag(free.stiffness)), 0.004)
        steps *= np.where(point.theta + steps > free.hi, -1, 1)
        nearby = [point.moved(step, 0.0) for step in np.diag(steps)]
        nearby.append(point.moved(np.zeros(size), AGE_STEP))
        changes = np.array([self.log_rows(other) - here for other in nearby]).clip(-1, 1)
        scores = changes / np.append(steps, AGE_STEP)[:, None]
        gradient = scores @ self.counts
        information = np.einsum("ai,bi->ab", scores * self.counts, scores)
        gradient[:size] -= free.precision @ (point.theta - free.mean)
        information[:size, :size] += free.stiffness
        information[size, size] += AGE_STIFFNESS
        return gradient, information

    def climb(self, point: Point) -> tuple[Point, float]:
        """One step of Fisher scoring within the limits, and the log posterior that it reaches."""
        free, (gradient, information) = self.free, self.slopes(point)
        margin = 0.3 / np.sqrt(np.diag(information)[:-1])  # no draw would lie on a limit
        lo, hi = free.lo + margin, free.hi - margin
        pinned = np.where(gradient[:-1] > 0, point.theta > hi - margin, point.theta < lo + margin)
        loose, step = ~np.append(pinned, False), np.zeros(len(gradient))
        step[loose] = np.linalg.solve(information[np.ix_(loose, loose)], gradient[loose])
        best, height = point, self(point)
        for stretch in (1, 0):  # the ages may be at a limit
            for length in (0.3, 1.0, 2.5, 6.0):
                trial = point.moved(length * step[:-1], stretch * length * step[-1])
                trial = replace(trial, theta=trial.theta.clip(lo, hi))
                if (reached := self(trial)) <= height:
                    break
                best, height = trial, reached
            if best is not point:
                break
        return best, height

    def reshared(self, point: Point) -> Point:
        """With the components' shares near their best, by expectation-maximisation."""
        sources, shares = self.sources(point), np.append(1 - point.shares.sum(), point.shares)
        for _ in range(5):
            stars = shares * (sources @ (self.counts / (shares @ sources + FLOOR))) + 1
            shares = stars / stars.sum()
        return replace(point, shares=shares[1:])
