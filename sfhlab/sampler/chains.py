"""A set of chains on one problem: their start, their threads, and their draws."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import cast

import numpy as np

from sfhlab.likelihood import MAX_COMPONENTS, Likelihood
from sfhlab.sampler import state
from sfhlab.sampler.bursts import Work
from sfhlab.sampler.free.walk import PILOT, SWEEP, Walk, lessons
from sfhlab.sampler.loop import advance
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import MAX_BURSTS, Prior
from sfhlab.sampler.setup import MOVE_SETS, first_state, make_setup
from sfhlab.sampler.tables import TableMaker
from sfhlab.sampler.vectors import aligned
from sfhlab.support.errors import InputError
from sfhlab.support.files import cores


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
        self.pilot = SWEEP * PILOT if free else 0  # steps that come before step zero
        self.setup = make_setup(likelihood, prior, shapes, rungs, moves, rates, self.pilot + burn)
        streams = np.random.SeedSequence(seed).spawn(chains)
        self.states = [first_state(likelihood, prior, stream) for stream in streams]
        self.maker = TableMaker(likelihood, prior, shapes)
        self.tables = (
            [self.maker.empty() for _ in streams] if free else [self.maker.empty()] * chains
        )
        components = self.maker.fill(
            self.tables[0], likelihood.q.T, likelihood.n, likelihood.extras
        )
        self.work = [self._work(components) for _ in streams]
        self.walk = None
        if free:
            self.walk = Walk(likelihood, free, prior, shapes[1], rungs, chains, seed)
            with self._pool() as pool:
                self.walk.start(self.states, pool.map)
        self.filled = [False] * chains  # whether each chain's tables are those of its theta
        self.theta_column = state.DRAW_HEAD + 4 * prior.max_bursts
        self.draws = np.empty(
            (chains, capacity, self.theta_column + len(free.names if free else ()))
        )
        self.interrupted = False

    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(min(cores(), len(self.states)))

    def _work(self, components: np.ndarray) -> Work:
        slots, stars = len(components) + 2 * self.prior.max_bursts + 1, components.shape[1]
        vectors = aligned((slots, stars), 0)
        vectors[: len(components)] = components
        terms = 2 * len(self.likelihood.edges) + MAX_BURSTS + MAX_COMPONENTS + 64
        return Work(
            vectors=vectors,
            density=aligned((stars,), 0),
            row=np.zeros(terms, np.int64),
            coefficient=np.zeros(terms),
            factor=np.zeros(terms, np.float32),
            busy=np.zeros(slots, bool),
        )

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
        chains = range(len(self.states))
        with self._pool() as pool:
            for lesson in lessons(self.pilot + self.steps, until) if self.walk else ():
                list(pool.map(self._run_one, chains, [lesson] * len(chains)))
                cast(Walk, self.walk).learn(self.states, pool.map)
            list(pool.map(self._run_one, chains, [until] * len(chains)))

    def _run_one(self, k: int, until: int) -> None:
        tables, work, chain, draws = self.tables[k], self.work[k], self.states[k], self.draws[k]
        if (walk := self.walk) is None:
            advance(tables, self.setup, work, chain, until, self.thin, draws)
            return
        while (step := int(chain["step"][0])) < until:
            if step and step % SWEEP == 0:
                walk.step(k, chain[0])
                self.filled[k] = False
            if not self.filled[k]:
                components = self.maker.fill(
                    tables, *walk.targets[k].evaluator.by_age(walk.theta[k])
                )
                work.vectors[: len(components)], self.filled[k] = components, True
            end = min(until, (step // SWEEP + 1) * SWEEP)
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
            *draws.shape[:2], 4, self.prior.max_bursts
        )
        order = np.argsort(bursts[:, :, :1], axis=-1)
        time, width, fraction, stars = np.moveaxis(np.take_along_axis(bursts, order, -1), 2, 0)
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
        )
