"""Theta in a set of chains: its start, its steps, and what the chains learn together.

A sweep is some steps of theta, then `SWEEP` steps of the history. A pilot comes before step zero.
Its first sweeps climb, and chains that end up far below the best are moved to it. The proposal is
fitted again whenever the run has doubled, so that adaptation dies away.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from sfhlab.likelihood import Free, Likelihood
from sfhlab.sampler.free.proposal import LENGTHS, Proposal
from sfhlab.sampler.free.target import Point, Target
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.state import Record

SWEEP = 500
TRIES = 16  # steps of theta in a sweep
CLIMBS = 5  # steps from each guess, and then sweeps that climb
PILOT = 42  # sweeps
FIRST_LESSONS = (CLIMBS + 1, 14, 26, PILOT)
LAGGING = 6.0  # in log posterior
MEMORY = 512  # sweeps of theta that each chain remembers
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # such as a pool's


class Walk:
    climbs, lagging = CLIMBS, LAGGING
    first_lessons: tuple[int, ...] = FIRST_LESSONS

    def __init__(
        self, likelihood: Likelihood, free: Free, prior: Prior, other_shape: str, rungs: int,
        chains: int, seed: int,
    ) -> None:  # fmt: skip
        self.free, self.prior, self.rungs, self.seed = free, prior, rungs, seed
        self.targets = [Target(likelihood, free, prior, other_shape) for _ in range(chains)]
        size, self.sweep = len(free.names), SWEEP
        self.theta = np.zeros((chains, size))
        self.trace = np.zeros((chains, MEMORY, size + 1))  # theta, then the log posterior
        self.counts = np.zeros((chains, 2, len(LENGTHS)))  # tried and accepted
        self.information = np.eye(size + 1 + len(likelihood.components))
        self.proposal = Proposal.fit(free, free.mean[None], self.information, self.counts[0])

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """All the state, to save or to overwrite."""
        own = {name: getattr(self, name) for name in ("theta", "trace", "counts", "information")}
        return own | self.proposal.arrays

    @property
    def lesson_sweeps(self) -> list[int]:
        return [*self.first_lessons, *(self.first_lessons[-1] * 2**k for k in range(1, 40))]

    @property
    def pilot_steps(self) -> int:
        return self.sweep * self.first_lessons[-1]

    def lessons(self, after: int, until: int) -> list[int]:
        """The steps, counting the pilot's, at which the chains learn together."""
        return [self.sweep * x for x in self.lesson_sweeps if after < self.sweep * x <= until]

    def by_age(self, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.targets[k].evaluator.by_age(self.theta[k])

    def start(self, states: list[np.ndarray], pooled: Map) -> None:
        """Put each chain on one burst. The second takes the first guess as it is, in case no one
        age will do; the others take the highest points that a single burst climbs to.
        """
        guesses = self.free.guesses or ((self.free.mean, float(np.mean(self.prior.time))),)
        points, lanes = [self._one_burst(*guess) for guess in guesses], len(self.targets)
        climbed = pooled(
            lambda k: [_summit(self.targets[k], point) for point in points[k::lanes]], range(lanes)
        )
        summits = sorted((found for lane in climbed for found in lane), key=lambda found: -found[1])
        starts = [point for point, height in summits if height >= summits[0][1] - 3 * LAGGING]
        starts.insert(1, points[0])
        for k, chain in enumerate(states):
            self._put(k, chain[0], starts[k % len(starts)])

    def _one_burst(self, theta: np.ndarray, age: float) -> Point:
        lo, hi = self.prior.time
        time = np.clip([age], lo + 1e-3 * (hi - lo) * (age <= lo), hi - 1e-3 * (hi - lo))
        narrowest, widest = self.prior.width_limits(time)
        margin = (widest / narrowest) ** 0.25
        width = np.clip(0.05 * time, narrowest * margin, widest / margin)
        shares = np.full(len(self.targets[0].likelihood.components), 0.05)
        return Point(theta, time, width, np.ones(1), shares, metal=self._metal(np.full(1, 0.5)))

    def _metal(self, metal: np.ndarray) -> np.ndarray | None:
        return None if self.prior.mh is None else metal

    def _point(self, k: int, chain: Record) -> Point:
        now, components = chain["now"], len(self.targets[k].likelihood.components)
        time, width, mass = (now[name][: now["m"]].copy() for name in ("time", "width", "mass"))
        blend = now["rung"] / max(self.rungs, 1)
        shares, metal = (
            now["share"][:components].copy(),
            self._metal(now["metal"][: now["m"]].copy()),
        )
        return Point(self.theta[k].copy(), time, width, mass, shares, blend, metal, now["alpha"])

    def _put(self, k: int, chain: Record, point: Point) -> None:
        now, m, components = chain["now"], len(point.time), len(point.shares)
        now["m"], now["share"][:components], self.theta[k] = m, point.shares, point.theta
        now["time"][:m], now["width"][:m], now["mass"][:m] = point.time, point.width, point.mass
        now["metal"][:m] = 0 if point.metal is None else point.metal
        now["slot"][:m], chain["stale"] = components + np.arange(m), 1

    def step(self, k: int, chain: Record) -> None:
        """Move chain k's theta, at the start of a sweep."""
        sweep, target, point = (
            int(chain["step"]) // self.sweep,
            self.targets[k],
            self._point(k, chain),
        )
        if sweep <= self.climbs:
            point, height = self._climb(k, point)
        else:
            point, height = self._metropolis(
                k, point, np.random.default_rng([self.seed, 4, k, sweep])
            )
        height += self.prior.log_chance(len(point.time)) - target.log_prior(point)
        self.trace[k, sweep % MEMORY] = *point.theta, height + self.free.log_prior(point.theta)
        self._put(k, chain, point)

    def _climb(self, k: int, point: Point) -> tuple[Point, float]:
        return self.targets[k].climb(point)

    def _metropolis(self, k: int, point: Point, rng: np.random.Generator) -> tuple[Point, float]:
        target, proposal = self.targets[k], self.proposal
        height, white = target(point), proposal.whiten(point.theta)
        rarity = proposal.unwhiten(white)[1]
        for _ in range(TRIES):
            new_white, level = proposal.step(white, rng)
            theta, new_rarity = proposal.unwhiten(new_white)
            trial = point.moved(theta - point.theta, proposal.following @ (theta - point.theta))
            reached = target(trial)
            accepted = reached + new_rarity - height - rarity > -rng.exponential()
            self.counts[k, :, level] += 1, accepted
            if accepted:
                point, height, white, rarity = trial, reached, new_white, new_rarity
        return point, height

    def learn(self, states: list[np.ndarray], pooled: Map) -> None:
        """Fit the proposal to the later sweeps of all the chains, which are at the same step."""
        sweeps = int(states[0]["step"][0]) // self.sweep
        first = (
            sweeps - 1
            if sweeps <= self.climbs + 1
            else max(sweeps // 3, self.climbs + 3, sweeps - MEMORY)
        )
        recent = np.arange(first, sweeps) % MEMORY
        if sweeps <= self.first_lessons[-1]:
            heights = self.trace[:, recent[len(recent) // 2 :], -1].mean(axis=1)
            best = int(heights.argmax())
            for k in np.flatnonzero(heights < heights[best] - self.lagging).tolist():
                self._put(k, states[k][0], self._point(best, states[best][0]))
                self.trace[k] = self.trace[best]

        self._fit(states, recent, sweeps == self.climbs + 1, pooled)
        self.counts *= 0.3

    def _fit(self, states: list[np.ndarray], recent: np.ndarray, afresh: bool, pooled: Map) -> None:
        def information(k: int) -> np.ndarray:
            return self.targets[k].slopes(self._point(k, states[k][0]))[1]

        fresh = np.mean(list(pooled(information, range(len(states)))), axis=0)
        self.information += (fresh - self.information) * (1 if afresh else 0.4)
        draws = self.trace[:, recent, :-1].reshape(-1, self.theta.shape[1])
        self.proposal = Proposal.fit(self.free, draws, self.information, self.counts.sum(axis=0))


def _summit(target: Target, point: Point) -> tuple[Point, float]:
    height = -np.inf
    for _ in range(CLIMBS):
        before, (point, height) = height, target.climb(point)
        if height < before + 0.3:
            break
    return point, height
