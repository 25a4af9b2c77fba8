"""A set of chains on one problem: their start, their turns on the cores, and their draws."""

import weakref
from collections import deque
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sfhlab.likelihood import Arrays, Likelihood
from sfhlab.sampler import compiling, state
from sfhlab.sampler.bursts import Work
from sfhlab.sampler.hmc.warmup import Hamiltonian
from sfhlab.sampler.loop import advance
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import MAX_BURSTS, Prior
from sfhlab.sampler.setup import MOVE_SETS, first_state, make_setup
from sfhlab.sampler.surrogate import CHECK_EVERY, LEAST_ROWS, SurrogateLikelihood
from sfhlab.sampler.tables import TableMaker, Tables
from sfhlab.support.arrays import aligned
from sfhlab.support.errors import InputError
from sfhlab.support.workers import Pool, cores


class Chains:
    """The result depends on the seed and the steps, never on the cores or on how a run is cut up.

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
        ess: int | None = None,
        quick: bool = False,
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
        self.burn, self.thin, self.ess = burn, thin, ess
        shapes, free = (prior.shape, other_shape or prior.shape), likelihood.free
        if (likelihood.layers > 1) != (prior.mh is not None):
            raise InputError("A prior with mh needs a likelihood with layers, and no other does.")
        self.hmc = (
            Hamiltonian(likelihood, prior, shapes[1], rungs, chains, seed, quick) if free else None
        )
        self.warmup = self.hmc.window_ends[-1] if self.hmc else 0  # the steps before step zero
        on_surrogate = len(likelihood.q) >= LEAST_ROWS and moves == "tuned" and not rungs
        self.maker, check_every = TableMaker(likelihood, prior, shapes), CHECK_EVERY * on_surrogate
        self.surrogate = SurrogateLikelihood(self.maker, prior) if on_surrogate else None
        self.setup = make_setup(
            likelihood, prior, shapes, rungs, moves, rates, self.warmup + burn, check_every
        )
        streams = np.random.SeedSequence(seed).spawn(chains)
        self.states = [first_state(likelihood, prior, stream) for stream in streams]
        self.tables = [self._tables() for _ in streams] if free else [self._tables()] * chains
        self.work = [(self._work(pair[0]), self._work(pair[1])) for pair in self.tables]
        self._fill(0, likelihood.by_age, learn=True)
        for chain, pair in zip(self.states, self.work, strict=True):
            chain["unchecked"] = state.FORCED * on_surrogate
            for work, first in zip(pair, self.work[0], strict=True):
                work.vectors[:] = first.vectors
        # The compiled moves run side by side in threads, but updates of theta need processes.
        self.threads = min(cores(), chains)
        self.pool = Pool(likelihood, free, size=self.threads if free else 1)
        weakref.finalize(self, self.pool.close)
        if self.hmc:
            self.setup["trusted"] = self.hmc.window_ends[0]
            with threadpool_limits(1):
                self.hmc.start(self.states, self.pool)
        self.filled = [False] * chains  # whether each chain's tables are those of its theta
        sizes = len(likelihood.components), len(free.names if free else ()), prior.max_bursts
        self.draws = state.Draws.empty((chains, capacity), *sizes, likelihood.regions)
        self.interrupted = False

    def _tables(self) -> tuple[Tables, Tables]:
        """Those that the moves use, and the whole likelihood's."""
        whole = self.maker.empty()
        return self.surrogate.empty(whole) if self.surrogate else whole, whole

    def _work(self, tables: Tables) -> Work:
        likelihood, stars = self.likelihood, tables.rows.shape[1]
        slots = len(likelihood.components) + 2 * self.prior.max_bursts + 1
        terms = 6 * len(likelihood.edges) + MAX_BURSTS + len(likelihood.components) + 192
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

    def _fill(self, k: int, arrays: Arrays, learn: bool = False) -> None:
        """Give chain k's tables what a model returns, and perhaps make a new surrogate of it."""
        (tables, whole), (work, whole_work) = self.tables[k], self.work[k]
        components = self.maker.fill(whole, *arrays)
        whole_work.vectors[: len(components)] = components
        if self.surrogate:
            if learn:
                with threadpool_limits(1):  # BLAS rounds differently on more threads
                    self.surrogate.learn(whole, components)
            components = self.surrogate.fill(tables, whole, components)
        work.vectors[: len(components)] = components

    @property
    def learnt(self) -> dict[str, np.ndarray]:
        """The state beside the chains' own, to save or to overwrite."""
        surrogate = (
            {"group": self.surrogate.group, "weight": self.surrogate.weight}
            if self.surrogate
            else {}
        )
        return surrogate | (self.hmc.arrays if self.hmc else {})

    @property
    def steps(self) -> int:
        return int(min(chain["step"][0] for chain in self.states)) - self.warmup

    @property
    def kept(self) -> int:
        return max(self.steps - self.burn, 0) // self.thin

    def run_to(self, step: int) -> None:
        """Advance every chain. Ctrl-C lets this stretch end, and sets `interrupted`."""
        for look in self.hmc.looks(self.steps, step) if self.hmc else ():
            self._advance(look)
            if self.hmc and self.kept:
                self.hmc.look_for_episode(self.posterior(), self.kept * self.thin)
        self._advance(step)

    def _advance(self, step: int) -> None:
        while (step - self.burn) // self.thin > self.draws.m.shape[1]:
            kept = self.kept
            for array in self.draws:
                array[:, : kept // 2] = array[:, 1:kept:2]
            self.thin *= 2
        with ThreadPoolExecutor(1) as apart:  # so that Ctrl-C lands here, and not in mid-step
            job = apart.submit(self._run_all, self.warmup + step)
            while not job.done():
                try:
                    wait([job])
                except KeyboardInterrupt:
                    self.interrupted = True
        job.result()

    def _run_all(self, until: int) -> None:
        hmc, now = self.hmc, self.warmup + self.steps
        compiling.wait()
        with threadpool_limits(1) if hmc else nullcontext():
            for end in hmc.window_ends if hmc else ():
                if hmc and now < end <= until:
                    self._take_turns(end)
                    hmc.adapt(self.states, self.pool)
                    if self.surrogate:
                        self._fill(0, hmc.free.model.by_age(hmc.theta[0]), learn=True)
            self._take_turns(until)

    def _take_turns(self, until: int) -> None:
        """Each thread gives a sweep to the chain that has waited longest, so all end together."""
        waiting = deque(range(len(self.states)))

        def next_chain() -> int | None:
            with suppress(IndexError):
                return waiting.popleft()
            return None

        def work(_: int) -> None:
            while (k := next_chain()) is not None:
                self._sweep(k, until)
                if self.states[k]["step"][0] < until:
                    waiting.append(k)

        with ThreadPoolExecutor(self.threads) as threads:
            list(threads.map(work, range(self.threads)))

    def _sweep(self, k: int, until: int) -> None:
        """Advance chain k to its next update of theta, or to `until` if that comes first."""
        tables, work, chain = self.tables[k], self.work[k], self.states[k]
        draws = state.Draws(*(array[k] for array in self.draws))
        if (hmc := self.hmc) is None:
            advance(tables, self.setup, work, chain, until, self.thin, draws)
            return
        if (step := int(chain["step"][0])) >= until:
            return
        sweep = hmc.schedule.sweep
        if step and step % sweep == 0:
            self._fill(k, hmc.move(k, chain, self.pool))
            chain["unchecked"] = state.FORCED * bool(self.surrogate)
        elif not self.filled[k]:
            self._fill(k, hmc.free.model.by_age(hmc.theta[k]))
        self.filled[k], end = True, min(until, (step // sweep + 1) * sweep)
        advance(tables, self.setup, work, chain, end, self.thin, draws)
        first, last = (max(s - self.warmup - self.burn, 0) // self.thin for s in (step, end))
        draws.theta[first:last] = hmc.theta[k]

    def posterior(self, discard: float = 0.0, stopped: str = "steps") -> Posterior:
        """The draws so far, less the first `discard` of them, with bursts ordered by age."""
        first, likelihood, hmc = int(discard * self.kept), self.likelihood, self.hmc
        draws = state.Draws(*(array[:, first : self.kept] for array in self.draws))
        order, shares = np.argsort(draws.time, axis=-1), draws.share
        time, width, fraction, stars, metal = (
            np.take_along_axis(array, order, -1)
            for array in (draws.time, draws.width, draws.mass, draws.stars, draws.metal)
        )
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
            extras["alpha"] = draws.alpha.copy()
        for column, name in enumerate(likelihood.free.names if likelihood.free else ()):
            extras[name] = draws.theta[..., column].copy()
        of_bursts, of_components = np.split(np.float32(draws.by_region), [order.shape[-1]], -2)
        regional: dict[str, Any] = {
            "by_region": np.take_along_axis(of_bursts, order[..., None], -2),
            "components_by_region": of_components,
        }
        return Posterior(
            n_bursts=draws.m.astype(np.int64),
            time=time,
            width=width,
            fraction=fraction,
            stars=stars * members[..., None],
            mass=members / draws.visibility,
            log_likelihood=draws.log_likelihood + self.maker.offset,
            node=np.zeros(total.shape, np.int64),
            parameters=extras,
            edges=likelihood.edges,
            prior=self.prior,
            seed=self.seed,
            steps=self.steps,
            stopped=stopped,
            moving=hmc is not None,
            ess=self.ess,
            divergences=(int(hmc.divergences.sum()), int(hmc.updates.sum())) if hmc else (0, 0),
            restarts=tuple(hmc.restarted[hmc.restarted > 0].tolist()) if hmc else (),
            mh=None if self.prior.mh is None else self.prior.mh[0] + metal * np.ptp(self.prior.mh),
            **(regional if likelihood.regions > 1 else {}),
        )
