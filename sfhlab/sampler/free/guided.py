"""Theta for large catalogues: Langevin steps, in which every burst's age and mass move with it.

With many stars, theta and the history are each tightly fixed by the other, and steps of one at a
time would crawl. For a step the masses are given a total, drawn afresh, which turns their
Dirichlet prior into independent Gamma ones.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfhlab.sampler.free.chart import LENGTH, Chart
from sfhlab.sampler.free.correction import Correction, Gaussian
from sfhlab.sampler.free.proposal import LENGTHS, length_chances
from sfhlab.sampler.free.readings import Reading, read, short_steps, wide_steps
from sfhlab.sampler.free.tangent import RANK, Tangent
from sfhlab.sampler.free.target import Point, Target
from sfhlab.sampler.free.walk import Map, Walk

TRIES = (8, 24)  # the fewest and the most steps of theta in a sweep
TRAVEL = 3.0  # the sum of the accepted steps' squared lengths that a sweep aims at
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
    rough: Gaussian  # as the tangent gives it
    local: Gaussian  # corrected

    def step(self, length: float, noise: np.ndarray) -> np.ndarray:
        """One that would leave the Gaussian unchanged."""
        return self.local.unround(self._drift(length) + length * noise)

    def log_chance(self, step: np.ndarray, length: float) -> float:
        noise = (step @ self.local.lower - self._drift(length)) / length
        return float(np.log(np.diag(self.local.lower)).sum() - 0.5 * noise @ noise)

    def _drift(self, length: float) -> np.ndarray:
        return (1 - np.sqrt(1 - length**2)) * self.local.gradient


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
        self.correction = Correction(size - len(n), len(self.targets))
        self.chances, self.tries = length_chances(self.counts[0]), np.array([TRIES[0]])

    @property
    def lesson_sweeps(self) -> list[int]:
        """A new tangent is corrected a little later."""
        usual = super().lesson_sweeps
        return sorted(usual + [x + x // 5 for x in usual[len(self.first_lessons) :]])

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return (
            super().arrays
            | {"chances": self.chances, "tries": self.tries}
            | self.correction.arrays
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
        rough = tangent.gaussian(target, self.chart, point, log_rows)
        position = self.chart.out(point)
        return Footing(point, plain, height, position, rough, self.correction.mend(rough))

    def _read(self, k: int, point: Point, guide: Tangent | None = None) -> Reading:
        """Across the posterior, if there is a `guide` to its width."""
        target = self.targets[k]
        if guide is None:
            ends = short_steps(self.free, point.theta)
        else:
            lower = guide.gaussian(target, self.chart, point, guide.log_rows).lower
            ends = wide_steps(self.chart, point, lower)
        return read(target, self.chart, point, ends)

    def _climb(self, k: int, point: Point) -> tuple[Point, float]:
        target, size = self.targets[k], len(point.theta)
        inside = self.chart.out(point)
        inside[:size] = np.where(
            self.chart.bounded, inside[:size].clip(-5, LENGTH + 5), inside[:size]
        )
        point = replace(point, theta=self.chart.back(inside, point).theta)
        tangent = Tangent.of([self._read(k, point)], target.counts)
        if (here := self._footing(target, tangent, point)) is None:
            return point, target(point)
        for _ in range(NEWTON_STEPS):
            step = here.rough.to_peak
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
        for _ in range(self.tries[0]):
            level = int(self.chances[:-1].searchsorted(rng.random()))
            length = LENGTHS[level]
            step = here.step(length, rng.normal(size=len(here.position)))
            trial = self.chart.back(here.position + step, here.point)
            self.counts[k, 0, level] += 1
            if there := self._footing(target, self.tangent, trial):
                step, rise = there.position - here.position, there.height - here.height
                self.correction.record(k, step, length, [here.rough, there.rough], rise)
                odds = there.log_chance(-step, length) - here.log_chance(step, length)
                if rise + odds > -rng.exponential():
                    self.counts[k, 1, level] += 1
                    here = there
        return here.point, here.plain

    def _fit(self, states: list[np.ndarray], recent: np.ndarray, afresh: bool, pooled: Map) -> None:
        sweeps, pilot = int(states[0]["step"][0]) // self.sweep, self.first_lessons[-1]
        if sweeps <= self.climbs:
            return  # each climb measures its own slopes

        def measured(guide: Tangent | None) -> Tangent:
            points = [self._point(k, chain[0]) for k, chain in enumerate(states)]
            readings = pooled(lambda k: self._read(k, points[k], guide), range(len(states)))
            return Tangent.of(list(readings), self.targets[0].counts)

        self.correction.learn()
        if sweeps != pilot and sweeps in super().lesson_sweeps:
            self.tangent = measured(measured(None) if afresh else self.tangent)
            self.correction.forget()
        tried, accepted = counts = self.counts.sum(axis=0)
        travel = (accepted @ LENGTHS**2 + 0.1) / (tried.sum() + 1)  # in one try
        self.chances, self.tries[0] = length_chances(counts), np.clip(TRAVEL / travel, *TRIES)
