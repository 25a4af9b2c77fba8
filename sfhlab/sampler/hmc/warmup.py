"""Hamiltonian Monte Carlo of theta, the free parameters: the warm-up, and each chain's updates.

A sweep is two trajectories at a fixed number of bursts, some Metropolis steps of the parameters
that have several modes, and then many reversible jumps at fixed theta.

Warm-up first optimises. Then, as in Stan, it adapts the metric and the step size in windows that
grow, but it pools all the chains. The user's `steps` do not count it. After it only the
proposal of `episodes` adapts, and ever more rarely.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sfhlab.likelihood import Arrays, Likelihood
from sfhlab.sampler.hmc import episodes, metric
from sfhlab.sampler.hmc.contaminants import jump_contaminants
from sfhlab.sampler.hmc.leapfrog import Trajectory, drift
from sfhlab.sampler.hmc.log_posterior import LogPosterior, Point
from sfhlab.sampler.hmc.optimise import ascend, one_burst
from sfhlab.sampler.hmc.regions import jump_regions
from sfhlab.sampler.hmc.transition import Conditional, update
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import MAX_BURSTS, Prior
from sfhlab.sampler.state import Record
from sfhlab.support.workers import Pool

ACCEPTANCE = 0.75  # the step size's target, as Stan's adapt_delta
# The limits of the integration time, and that time per unit of the widest parameter's standard
# deviation over the metric's. A Gaussian that the metric fits is crossed in a time of about 2.
DURATION, PER_WIDTH = (2.2, 8.0), 1.4
# A long trajectory keeps much of each direction's energy, so that spreads, and parameters near
# zero, mix slowly. A second one, with this integration time, draws that energy afresh.
SHORT = 1.2
# The first metric is from finite differences of the gradient, in a round for each of these step
# lengths. They are in standard deviations of the metric so far.
PROBES = (0.01, 0.1, 0.3)
STEEPEST = 3.0  # a leapfrog step with over this times the metric's curvature is down-weighted
MEMORY = 0.25  # the last metric counts as this many steps each way: more would keep it too narrow
WORSE = 15.0  # in mean log posterior: a chain that is so far behind is restarted, and reported

FIRST_LOOK, LOOK_GROWTH = 16, 1.25  # the sweeps after warm-up at which an episode is looked for


class Schedule(NamedTuple):
    """`windows` has the sweep at which each stage ends.

    Stage 0 optimises. Stages 1 to 4 tune the step size and end with a new metric. Stage 5 tunes
    the step size alone.
    """

    sweep: int  # reversible-jump steps in a sweep
    windows: tuple[int, ...]


FEW_BURSTS = Schedule(500, (2, 4, 7, 11, 17, 20))
MANY_BURSTS = Schedule(5000, (4, 6, 9, 13, 18, 21))
QUICK_WINDOWS = (2, 3, 4, 6, 8, 9)


class Hamiltonian:
    """Every chain's theta and step size, and the metric and integration time that they share.

    All that changes is in arrays, so that a checkpoint can save it. `root @ root.T` is the inverse
    mass matrix, and `force` the mean gradient of the parameters that pile up at a limit.
    `other_shape` and `rungs` are as in `Chains`.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Prior,
        other_shape: str,
        rungs: int,
        chains: int,
        seed: int,
        quick: bool = False,
    ) -> None:
        assert likelihood.free is not None
        self.likelihood, self.free, self.prior = likelihood, likelihood.free, prior
        self.other_shape, self.rungs, self.seed = other_shape, rungs, seed
        self.schedule = MANY_BURSTS if prior.is_extended else FEW_BURSTS
        if quick:
            self.schedule = self.schedule._replace(windows=QUICK_WINDOWS)
        precision = metric.least_precision(likelihood, self.free.scale**-2, 1.0)
        size, thetas, shares = len(precision), len(self.free.names), len(likelihood.components)
        self.theta, self.step_size = np.zeros((chains, thetas)), np.full(chains, 0.3)
        self.root, self.hessian = metric.inverse_root(precision), precision
        self.force, self.duration = np.zeros(thetas), np.array(DURATION[:1])
        self.window = metric.Window.zeros(chains, size, thetas)
        self.episode = episodes.Episode.unknown(thetas + shares)
        self.jumps_episodes = not (prior.is_extended or prior.mh or rungs or likelihood.regions > 1)
        self.log_posterior = np.zeros(chains)  # each chain's mean over a window, to compare them
        self.restarted = np.zeros(chains)  # if it was: its gap to the best log posterior
        self.updates, self.divergences = np.zeros((2, chains), np.int64)  # after warm-up

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        own = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        for name in ("window", "episode"):
            own |= {f"{name}/{field}": x for field, x in getattr(self, name)._asdict().items()}
        return own

    @property
    def window_ends(self) -> list[int]:
        """In reversible-jump steps from the start of warm-up."""
        return [self.schedule.sweep * sweeps for sweeps in self.schedule.windows]

    def looks(self, after: int, until: int) -> Iterator[int]:
        """The steps between these, counted from warm-up, at which to call `look_for_episode`."""
        sweeps = FIRST_LOOK
        while self.jumps_episodes and (step := sweeps * self.schedule.sweep) <= until:
            if step > after:
                yield step
            sweeps = int(sweeps * LOOK_GROWTH)

    def look_for_episode(self, so_far: Posterior, steps: int) -> None:
        """`steps` is how many each chain took for these draws."""
        sweeps = len(self.theta) * steps // self.schedule.sweep
        episodes.learn(so_far.select(), sweeps, self.likelihood, self.root, self.episode)

    def _target(self, point: Point) -> LogPosterior:
        return LogPosterior(self.likelihood, self.prior, point)

    def _point(self, k: int, chain: Record) -> Point:
        """A copy of chain k's theta, and of the history in its compiled state."""
        now, blend = chain["now"], chain["now"]["rung"] / max(self.rungs, 1)
        bursts = (now[name][: now["m"]].copy() for name in ("time", "width", "mass", "metal"))
        shapes = {self.other_shape: blend} | {self.prior.shape: 1 - blend}
        shapes = {shape: weight for shape, weight in shapes.items() if weight}
        shares = now["share"][: now["components"]].copy()
        by_region = now["by_region"][_rows(now["m"], len(shares)), : now["regions"]]
        return Point(self.theta[k].copy(), shares, *bursts, now["alpha"], shapes, by_region)  # type: ignore[call-arg, arg-type]

    def _put(self, k: int, chain: Record, point: Point) -> None:
        """The inverse of `_point`. The chain is marked stale, so its next step evaluates it."""
        now, m, components = chain["now"], len(point.time), len(point.shares)
        now["m"], now["share"][:components], self.theta[k] = m, point.shares, point.theta
        now["time"][:m] = time = point.time.clip(*self.prior.time)
        narrowest, widest = self.prior.width_limits(time)  # rounding must not take it outside
        now["width"][:m] = point.width.clip(narrowest * (1 + 1e-12), widest * (1 - 1e-12))
        now["mass"][:m], now["metal"][:m] = point.mass, point.metal
        now["by_region"][_rows(m, components), : now["regions"]] = point.by_region
        now["slot"][:m], chain["stale"] = components + np.arange(m), 1

    def start(self, states: list[np.ndarray], pool: Pool) -> None:
        """Optimise a one-burst history from each guess, and start the chains at the best modes.

        The second chain starts at the first guess unoptimised, in case no single age fits. If over
        ten bursts are allowed, one burst is no guide: every chain takes the first guess's theta,
        and keeps its history from the prior.
        """
        guesses = self.free.guesses or ((self.free.mean, float(np.mean(self.prior.time))),)
        if self.prior.is_extended:
            self.theta[:] = guesses[0][0]
            return
        points = [one_burst(self.likelihood, self.prior, *guess) for guess in guesses]
        peaks = sorted(pool.map(ascend, map(self._target, points)), key=lambda peak: -peak[1])
        starts = [point for point, value in peaks if value >= peaks[0][1] - WORSE]
        starts.insert(1, points[0])
        for k, chain in enumerate(states):
            self._put(k, chain[0], starts[k % len(starts)])

    def move(self, k: int, state: np.ndarray, pool: Pool) -> Arrays:
        """The part of chain k's sweep that changes theta. Returns the model at the new theta."""
        own, state[:], model = pool.call(self._move, k, state)
        self._take_back(k, own)
        return model

    def _own(self, k: int) -> list[np.ndarray]:
        """Views of what chain k's updates change, which a worker process must send back."""
        arrays = self.theta, self.step_size, self.log_posterior, self.updates, self.divergences
        return [array[k : k + 1] for array in (*arrays, *self.window)]

    def _take_back(self, k: int, own: list[np.ndarray]) -> None:
        for view, changed in zip(self._own(k), own, strict=True):
            view[:] = changed

    def _move(self, k: int, state: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, Arrays]:
        """Optimise, warm up or sample."""
        sweep, point = int(state["step"][0]) // self.schedule.sweep, self._point(k, state[0])
        windows, rng = self.schedule.windows, np.random.default_rng([self.seed, 4, k, sweep])
        if sweep < windows[0]:
            point = ascend(self._target(point))[0]
        elif sweep < windows[-1]:
            point = self._warm_up(k, point, sweep, rng)
        else:
            target = self._target(point)
            for duration in (self.duration[0], SHORT):
                target, path = self._update(k, target, duration, rng)
                self.updates[k] += 1
                self.divergences[k] += path.divergent
            point = self._jump(target, rng)
        self._put(k, state[0], point)
        return self._own(k), state, self.free.model.by_age(self.theta[k])

    def _update(
        self, k: int, target: LogPosterior, duration: float, rng: np.random.Generator
    ) -> tuple[LogPosterior, Trajectory]:
        adapted = metric.Metric(self.root, self.force)
        return update(target, adapted, self.step_size[k], duration, rng)

    def _jump(self, target: LogPosterior, rng: np.random.Generator) -> Point:
        """Metropolis steps: of an episode, and of the contaminants' and the regions' own theta."""
        target = episodes.jump_episode(target, self.episode, rng)
        return jump_regions(self._target(jump_contaminants(target, rng)), rng)

    def _warm_up(self, k: int, point: Point, sweep: int, rng: np.random.Generator) -> Point:
        """Two trajectories, which tune the step size and add to the sums for the next metric."""
        windows, window, target = self.schedule.windows, self._window(k), self._target(point)
        for _ in range(2):
            target, path = self._update(k, before := target, self.duration[0], rng)
            window.add_steps(path.moves, path.gradient_changes, STEEPEST)
            window.add_point(before, path.first_gradient)
            gain = 2 / np.sqrt(2 * (sweep - windows[0]) + 2)
            tuned = self.step_size[k] * np.exp(gain * (path.acceptance - ACCEPTANCE))
            self.step_size[k] = min(tuned, 1.0)
        point = self._jump(target, rng)
        if windows[2] <= sweep < windows[4]:  # stages 3 and 4, which end by comparing the chains
            value = self._target(point).log_likelihood(point) + self.free.log_prior(point.theta)
            value += self.prior.log_chance(len(point.time))
            count = sweep + 1 - max(end for end in windows if end <= sweep)
            self.log_posterior[k] += (value - self.log_posterior[k]) / count
        return point

    def _window(self, k: int) -> metric.Window:
        return metric.Window(*(sums[k] for sums in self.window))

    def adapt(self, states: list[np.ndarray], pool: Pool) -> None:
        """End a stage for all the chains: pool the metric and step size, and restart laggards."""
        windows, chains = self.schedule.windows, range(len(states))
        stage = windows.index(int(states[0]["step"][0]) // self.schedule.sweep)
        for number, length in enumerate(PROBES if stage == 0 else ()):
            directions = (
                length * np.linalg.qr(np.random.default_rng(number).normal(size=self.root.shape))[0]
            )
            each_chains_steps = [directions[k :: len(states)] for k in chains]
            for k, own in enumerate(pool.map(self._probe, chains, states, each_chains_steps)):
                self._take_back(k, own)
            self._update_metric(doubt=0.01)
        if 0 < stage < len(windows) - 1:
            self._update_metric(doubt=MEMORY, durations_too=stage > 2)
        self.step_size[:] = np.exp(np.mean(np.log(self.step_size)))
        best = int(self.log_posterior.argmax())
        for k in chains if stage in (3, 4) else ():
            if (gap := self.log_posterior[best] - self.log_posterior[k]) > WORSE:
                self._put(k, states[k][0], self._point(best, states[best][0]))
                self.restarted[k] = gap

    def _probe(self, k: int, state: np.ndarray, steps: np.ndarray) -> list[np.ndarray]:
        """Add to chain k's window the change in gradient over each of some short `steps`."""
        target, window = self._target(self._point(k, state[0])), self._window(k)
        no_force = metric.Metric(self.root, 0 * self.force)
        conditional = Conditional(target, no_force, np.random.default_rng([self.seed, 5, k]))
        gradient = conditional(target.start)[1]
        for step in steps:
            if not (drifted := drift(conditional.space, target.start, step, 1.0)):
                continue
            value, there = conditional(drifted[0])
            if np.isfinite(value):
                change = (there - gradient) @ conditional.space.root
                window.add_steps(drifted[2][None], change[None], np.inf)
        window.add_point(target, gradient)
        return self._own(k)

    def _update_metric(self, doubt: float, durations_too: bool = False) -> None:
        """Estimate it from every chain's window, and empty those.

        The previous estimate counts as `doubt` leapfrog steps along each direction.
        """
        sums = metric.Window(*(each.sum(axis=0) for each in self.window))
        self.hessian[:] = metric.hessian(self.root, sums, self.hessian, doubt)
        self.force[:], ages = metric.force_at_limits(sums), sums.ages_to_limit / sums.points
        # A parameter that piles up at a limit is exponential: its precision is its slope squared.
        # The second term is the precision of a uniform prior.
        span = self.free.coordinates(self.free.hi) - self.free.coordinates(self.free.lo)
        limits = self.force**2 + 12 / span**2
        least = metric.least_precision(self.likelihood, limits, ages[0])
        self.root[:] = metric.inverse_root(self.hessian + least)
        if durations_too:
            widths = metric.excess_widths(self.root, sums)
            widest = widths[~self.free.has_jumps].max(initial=0)
            self.duration[:] = np.clip(PER_WIDTH * widest, *DURATION)
        for each in self.window:
            each[:] = 0


def _rows(bursts: int, components: int) -> np.ndarray:
    """The rows of a history's `by_region` that its bursts and its components use."""
    return np.r_[:bursts, MAX_BURSTS : MAX_BURSTS + components]
