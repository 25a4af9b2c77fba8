"""Theta for large catalogues: Langevin steps, in which every burst's age and mass move with it.

With many stars, theta and the history are each tightly fixed by the other, and steps of one at a
time would crawl. For a step the masses are given a total, drawn afresh, which turns their
Dirichlet prior into independent Gamma ones.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from sfhlab.sampler.free.proposal import LENGTHS, length_chances
from sfhlab.sampler.free.tangent import LENGTH, RANK, Chart, Tangent
from sfhlab.sampler.free.target import Point, Target
from sfhlab.sampler.free.walk import Map, Walk

TRIES = 8  # steps of theta in a sweep
LONGER = 4  # times the usual sweep, for a history of many bursts
NEWTON_STEPS = 3  # in each sweep that climbs
LONGEST, NEARER = 6.0, 1.5  # such a step in the chart, and the part of it that closes on a limit


@dataclass(frozen=True, eq=False)
class Footing:
    """A point, its log posterior without the masses' prior and with it, and its local Gaussian."""

    point: Point
    plain: float
    height: float
    position: np.ndarray
    to_peak: np.ndarray
    lower: np.ndarray

    def centre(self, length: float) -> np.ndarray:
        """That of a step which would leave the Gaussian unchanged."""
        return self.position + (1 - np.sqrt(1 - length**2)) * self.to_peak

    def log_chance(self, other: "Footing", length: float) -> float:
        white = (other.position - self.centre(length)) @ self.lower / length
        return float(np.log(np.diag(self.lower)).sum() - 0.5 * white @ white)


class GuidedWalk(Walk):
    climbs, lagging, first_lessons = 6, 15.0, (3, 5, 7, 12, 18)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.sweep *= LONGER if self.prior.is_extended else 1
        likelihood, self.chart = self.targets[0].likelihood, Chart(self.free)
        rows, n = len(likelihood.q), likelihood.by_age[1]
        size = len(self.free.names) + len(likelihood.components) + len(n)
        scores, root = np.zeros((size, rows), np.float32), np.zeros((size, min(size, RANK)))
        self.tangent = Tangent(scores, np.zeros(rows), n.copy(), 0 * self.free.mean, root)
        self.chances = length_chances(self.counts[0])

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return (
            super().arrays
            | {"chances": self.chances}
            | {f"tangent_{k}": v for k, v in vars(self.tangent).items()}
        )

    def start(self, states: list[np.ndarray], pooled: Map) -> None:
        """One burst cannot show the way to an extended history, which keeps its own start."""
        if not self.prior.is_extended:
            return super().start(states, pooled)
        self.theta[:] = self.free.guesses[0][0] if self.free.guesses else self.free.mean

    def _footing(self, target: Target, tangent: Tangent, point: Point) -> Footing | None:
        """None outside the prior."""
        if point.mass.min() <= 0 or (prior := target.log_prior(point)) == -np.inf:
            return None
        log_rows = target.log_rows(point)
        plain = prior + float(target.counts @ log_rows)
        height = plain + np.log(self.chart.slope(point.theta)).sum()
        height += np.sum((point.alpha - 1) * np.log(point.mass) - point.mass)
        gaussian = tangent.gaussian(target, self.chart, point, log_rows)
        return Footing(point, plain, height, self.chart.out(point), *gaussian)

    def _climb(self, k: int, point: Point) -> tuple[Point, float]:
        target, size = self.targets[k], len(point.theta)
        inside = self.chart.out(point)
        inside[:size] = np.where(
            self.chart.bounded, inside[:size].clip(-5, LENGTH + 5), inside[:size]
        )
        point = replace(point, theta=self.chart.back(inside, point).theta)
        tangent = Tangent.of([Tangent.measure(target, self.chart, point)], target.counts)
        if (here := self._footing(target, tangent, point)) is None:
            return point, target(point)
        for _ in range(NEWTON_STEPS):
            step = here.to_peak.copy()
            u = here.position[:size].clip(0, LENGTH)
            least, most = (
                np.maximum(-LONGEST, -u - NEARER),
                np.minimum(LONGEST, LENGTH - u + NEARER),
            )
            step[:size] = step[:size].clip(least, most)
            step[-len(point.mass) :] = np.maximum(step[-len(point.mass) :], -0.8 * here.point.mass)
            for length in (1.0, 0.4, 0.1):
                trial = self._within_prior(
                    self.chart.back(here.position + length * step, here.point), here.point
                )
                if (there := self._footing(target, tangent, trial)) and there.height > here.height:
                    here = there
                    break
        return here.point, here.plain

    def _within_prior(self, trial: Point, old: Point) -> Point:
        """With any burst that has left the prior put back."""
        lo, hi = self.prior.width_limits(trial.time)
        inside = (trial.width > lo) & (trial.width < hi)
        inside &= (trial.time > self.prior.time[0]) & (trial.time < self.prior.time[1])
        time, width = np.where(inside, [trial.time, trial.width], [old.time, old.width])
        return replace(trial, time=time, width=width)

    def _metropolis(self, k: int, point: Point, rng: np.random.Generator) -> tuple[Point, float]:
        target, total = self.targets[k], rng.gamma(point.alpha * len(point.mass)) + 1e-100
        start = replace(point, mass=point.mass / point.mass.sum() * total)
        if (here := self._footing(target, self.tangent, start)) is None:
            return point, target(point)
        for _ in range(TRIES):
            level = int(self.chances[:-1].searchsorted(rng.random()))
            length, noise = LENGTHS[level], rng.normal(size=len(here.position))
            noise = solve_triangular(here.lower, noise, lower=True, trans="T", check_finite=False)
            trial = self.chart.back(here.centre(length) + length * noise, here.point)
            self.counts[k, 0, level] += 1
            if there := self._footing(target, self.tangent, trial):
                odds = there.log_chance(here, length) - here.log_chance(there, length)
                if there.height - here.height + odds > -rng.exponential():
                    self.counts[k, 1, level] += 1
                    here = there
        return here.point, here.plain

    def _fit(self, states: list[np.ndarray], recent: np.ndarray, afresh: bool, pooled: Map) -> None:
        if recent[-1] < self.climbs and states[0]["step"][0] < self.pilot_steps:
            return  # each climb measures its own slopes

        def measure(k: int) -> list[np.ndarray]:
            return Tangent.measure(self.targets[k], self.chart, self._point(k, states[k][0]))

        self.tangent = Tangent.of(list(pooled(measure, range(len(states)))), self.targets[0].counts)
        self.chances = length_chances(self.counts.sum(axis=0))
