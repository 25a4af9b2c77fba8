"""A set of chains on one problem: their start, their threads, and their draws."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from sfhlab.likelihood import MAX_COMPONENTS, Likelihood
from sfhlab.sampler import state
from sfhlab.sampler.bursts import Work
from sfhlab.sampler.free.guided import GuidedWalk
from sfhlab.sampler.free.walk import Walk
from sfhlab.sampler.loop import advance
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import MAX_BURSTS, Prior
from sfhlab.sampler.setup import MOVE_SETS, first_state, make_setup
from sfhlab.sampler.sketch import LEAST_ROWS, LEG, Sketch
from sfhlab.sampler.tables import TableMaker, Tables
from sfhlab.support.arrays import aligned
from sfhlab.support.errors import InputError
from sfhlab.support.files import cores

GUIDED_STARS = 1000  # from here on, theta's posterior is Gaussian enough for gradients to guide it


class Chains:
    """The result depends on the seed and the steps, never on threads or on how a run is cut up.

    With `other_shape`, the chains also move between the two shapes, over `rungs` blends.
    `rates` replaces the rates of the move set, for testing moves apart.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Prior,
        *,
        chains: int,
        seed: int,
        burn: int,
        thin: int,
        capacity: int,
        moves: str = "tuned",
        rates: dict[str, float] | None = None,
        other_shape: str | None = None,
        rungs: int = 0,
    ) -> None:
        edges = likelihood.edges
        if prior.time[0] < edges[0] or prior.time[1] > edges[-1] * (1 + 1e-9):
            raise InputError(
                f"The time prior {prior.time} reaches past the age bins, {edges[0]:g} to "
                f"{edges[-1]:g} Myr. Narrow the prior or extend the bins."
            )
        if moves not in MOVE_SETS:
            raise InputError(f"There is no move set {moves!r}. Use {' or '.join(MOVE_SETS)}.")
        self.likelihood, self.prior, self.seed = likelihood, prior, seed
        self.burn, self.thin = burn, thin
        shapes, free = (prior.shape, other_shape or prior.shape), likelihood.free
        if (likelihood.layers > 1) != (prior.mh is not None):
            raise InputError("A prior with mh needs a likelihood with layers, and no other does.")
        self.walk = None
        if free:
            kind = GuidedWalk if likelihood.size >= GUIDED_STARS or prior.is_extended else Walk
            self.walk = kind(likelihood, free, prior, shapes[1], rungs, chains, seed)
        self.pilot = self.walk.pilot_steps if self.walk else 0  # steps that come before step zero
        sketched = len(likelihood.q) >= LEAST_ROWS and moves == "tuned" and not rungs
        self.sketch, leg = Sketch(likelihood, prior) if sketched else None, LEG * sketched
        self.setup = make_setup(
            likelihood, prior, shapes, rungs, moves, rates, self.pilot + burn, leg
        )
        streams = np.random.SeedSequence(seed).spawn(chains)
        self.states = [first_state(likelihood, prior, stream) for stream in streams]
        self.maker = TableMaker(likelihood, prior, shapes)
        self.tables = [self._tables() for _ in streams] if free else [self._tables()] * chains
        self.work = [(self._work(pair[0]), self._work(pair[1])) for pair in self.tables]
        self._fill(0, likelihood.by_age, learn=True)
        for chain, pair in zip(self.states, self.work, strict=True):
            chain["unchecked"] = state.FORCED * sketched
            for work, first in zip(pair, self.work[0], strict=True):
                work.vectors[:] = first.vectors
        if self.walk:
            self.setup["trusted"] = self.walk.climbs * self.walk.sweep
            with self._pool() as pool:
                self.walk.start(self.states, pool.map)
        self.filled = [False] * chains  # whether each chain's tables are those of its theta
        self.theta_column = state.DRAW_HEAD + len(state.DRAW_BURSTS) * prior.max_bursts
        self.draws = np.empty(
            (chains, capacity, self.theta_column + len(free.names if free else ()))
        )
        self.interrupted = False

    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(min(cores(), len(self.states)))

    def _tables(self) -> tuple[Tables, Tables]:
        """Those that the moves use, and the whole likelihood's."""
        whole = self.maker.empty()
        return self.sketch.empty(whole) if self.sketch else whole, whole

    def _work(self, tables: Tables) -> Work:
        likelihood, stars = self.likelihood, tables.rows.shape[1]
        slots = len(likelihood.components) + 2 * self.prior.max_bursts + 1
        terms = 6 * len(likelihood.edges) + MAX_BURSTS + MAX_COMPONENTS + 192
        return Work(
            vectors=aligned((slots, stars), 0),
            density=aligned((stars,), 0),
            row=np.zeros(terms, np.int64),
            coefficient=np.zeros(terms),
            factor=np.zeros(terms, np.float32),
            busy=np.zeros(slots, bool),
            overlap=np.full((slots, slots), -1.0),
            solver=np.zeros((self.prior.max_bursts + 2, self.prior.max_bursts)),
            unmoved=np.zeros(self.prior.max_bursts, np.int64),
        )

    def _fill(self, k: int, arrays: tuple[np.ndarray, ...], learn: bool = False) -> None:
        """Give chain k's tables what an evaluator returns, and perhaps make a new sketch of it."""
        (tables, whole), (work, whole_work) = self.tables[k], self.work[k]
        components = self.maker.fill(whole, *arrays)
        whole_work.vectors[: len(components)] = components
        if self.sketch:
            if learn:
                with threadpool_limits(1):  # BLAS rounds differently on more threads
                    self.sketch.learn(whole, components)
            components = self.sketch.fill(tables, whole, components)
        work.vectors[: len(components)] = components

    @property
    def learnt(self) -> dict[str, np.ndarray]:
        """The state beside the chains' own, to save or to overwrite."""
        sketch = {"group": self.sketch.group, "weight": self.sketch.weight} if self.sketch else {}
        return sketch | (self.walk.arrays if self.walk else {})

    @property
    def steps(self) -> int:
        return int(min(chain["step"][0] for chain in self.states)) - self.pilot

    @property
    def kept(self) -> int:
        return max(self.steps - self.burn, 0) // self.thin

    def run_to(self, step: int) -> None:
        """Advance every chain. Ctrl-C lets this stretch end, and sets `interrupted`."""
        while (step - self.burn) // self.thin > self.draws.shape[1]:
            kept = self.kept
            self.draws[:, : kept // 2] = self.draws[:, 1:kept:2]
            self.thin *= 2
        with ThreadPoolExecutor(1) as apart:  # so that Ctrl-C lands here, and not in mid-step
            job = apart.submit(self._run_all, self.pilot + step)
            while not job.done():
                try:
                    wait([job])
                except KeyboardInterrupt:
                    self.interrupted = True
        job.result()

    def _run_all(self, until: int) -> None:
        chains, walk = range(len(self.states)), self.walk
        with self._pool() as pool, threadpool_limits(1) if walk else nullcontext():
            for lesson in walk.lessons(self.pilot + self.steps, until) if walk else ():
                list(pool.map(self._run_one, chains, [lesson] * len(chains)))
                cast(Walk, walk).learn(self.states, pool.map)
                if self.sketch:
                    self._fill(0, cast(Walk, walk).by_age(0), learn=True)
            list(pool.map(self._run_one, chains, [until] * len(chains)))

    def _run_one(self, k: int, until: int) -> None:
        tables, work, chain, draws = self.tables[k], self.work[k], self.states[k], self.draws[k]
        if (walk := self.walk) is None:
            advance(tables, self.setup, work, chain, until, self.thin, draws)
            return
        while (step := int(chain["step"][0])) < until:
            if step and step % walk.sweep == 0:
                walk.step(k, chain[0])
                self.filled[k], chain["unchecked"] = False, state.FORCED * bool(self.sketch)
            if not self.filled[k]:
                self._fill(k, walk.by_age(k))
                self.filled[k] = True
            end = min(until, (step // walk.sweep + 1) * walk.sweep)
            advance(tables, self.setup, work, chain, end, self.thin, draws)
            first, last = (max(s - self.pilot - self.burn, 0) // self.thin for s in (step, end))
            draws[first:last, self.theta_column :] = walk.theta[k]

    def column(self, name: str) -> np.ndarray:
        """One of `state.DRAW_SCALARS`, as (chains, draws)."""
        return self.draws[:, : self.kept, state.DRAW_SCALARS.index(name)]

    def posterior(self, discard: float = 0.0, stopped: str = "steps") -> Posterior:
        """The draws so far, less the first `discard` of them, with bursts ordered by age."""
        first = int(discard * self.kept)
        draws, likelihood = self.draws[:, first : self.kept], self.likelihood
        scalars = {name: self.column(name)[:, first:] for name in state.DRAW_SCALARS}
        bursts = draws[..., state.DRAW_HEAD : self.theta_column].reshape(
            *draws.shape[:2], len(state.DRAW_BURSTS), self.prior.max_bursts
        )
        order = np.argsort(bursts[:, :, :1], axis=-1)
        time, width, fraction, stars, metal = np.moveaxis(
            np.take_along_axis(bursts, order, -1), 2, 0
        )
        shares = draws[..., len(state.DRAW_SCALARS) :][..., : len(likelihood.components)]
        # The expected number of stars has a scale-free prior, and so a Gamma posterior.
        control = sum(c.control_count for c in likelihood.components)
        ratios = np.array([c.control_ratio for c in likelihood.components])
        whole = likelihood.whole_shares(shares)
        total = np.random.default_rng([self.seed, 1]).gamma(
            likelihood.weights.sum() + control, 1 / (1 + (whole * ratios).sum(axis=-1))
        )
        members = total * (1 - whole.sum(axis=-1))
        extras = {
            f"{c.name}_share": shares[..., e].copy() for e, c in enumerate(likelihood.components)
        }
        if self.prior.alpha_spread:
            extras["alpha"] = scalars["alpha"].copy()
        for column, name in enumerate(likelihood.free.names if likelihood.free else ()):
            extras[name] = draws[..., self.theta_column + column].copy()
        return Posterior(
            n_bursts=scalars["m"].astype(np.int64),
            time=time,
            width=width,
            fraction=fraction,
            stars=stars * members[..., None],
            mass=members / scalars["visibility"],
            log_likelihood=scalars["log_likelihood"] + self.maker.offset,
            node=np.zeros(total.shape, np.int64),
            parameters=extras,
            edges=likelihood.edges,
            prior=self.prior,
            seed=self.seed,
            steps=self.steps,
            stopped=stopped,
            moving=self.walk is not None,
            mh=None if self.prior.mh is None else self.prior.mh[0] + metal * np.ptp(self.prior.mh),
        )
