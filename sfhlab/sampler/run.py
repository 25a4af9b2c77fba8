"""Run chains for a number of steps, or until they converge."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
from tqdm import tqdm

from sfhlab.likelihood import Likelihood
from sfhlab.sampler import diagnostics
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.checkpoint import Checkpoint, saved_seed
from sfhlab.sampler.free.guided import LONGER
from sfhlab.sampler.loop import advance
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import Prior
from sfhlab.support.errors import InputError

DISCARD = 0.2  # the share of the draws that is dropped too, when running until converged
STRETCH = 0.25  # seconds between looks at the chains
CHECKPOINT_EVERY = 10.0  # seconds
MAX_CHAINS = 64


@dataclass(frozen=True)
class Pace:
    """How chains run until they converge. Lengths are in steps."""

    burn: int
    thin: int
    first_test: int
    growth: float  # of the run, from one test of convergence to the next


FIXED = Pace(100_000, 25, 200_000, 1.5)
MOVING = Pace(0, 125, 40_000, 1.2)  # after its pilot
MOVING_CAP, EXTENDED_CAP = 500_000, 1_000_000
EXTENDED = Pace(0, 125 * LONGER, 40_000 * LONGER, 1.2)


@dataclass(frozen=True)
class Progress:
    """A run at one moment. `posterior()` copies out the draws so far, or None in burn-in."""

    step: int
    target: int  # the end, or the next test of convergence
    posterior: Callable[[], Posterior | None]


def step_cap(likelihood: Likelihood, prior: Prior | None = None) -> int:
    """The most steps a chain takes when running until converged: fewer where steps cost more."""
    if likelihood.free:
        return EXTENDED_CAP if prior and prior.is_extended else MOVING_CAP
    return int(max(2e10 / (len(likelihood.q) + 500), 1e6))


def sample(
    likelihood: Likelihood,
    prior: Prior,
    steps: int | None = None,
    chains: int = 4,
    seed: int | None = None,
    *,
    burn: int | None = None,
    moves: str = "tuned",
    max_draws: int = 100_000,
    checkpoint: str | Path | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
) -> Posterior:
    """Sample the posterior of the history by reversible-jump MCMC.

    Each chain takes `steps` steps, of which the first `burn` are dropped (a fifth, up to
    200,000). Without `steps` the chains run until they converge and agree on P(M), or reach
    `step_cap`. Each keeps at most `max_draws` evenly spaced draws. `moves` is "tuned" or "paper".

    The state is saved to `checkpoint` as the run goes, and taken up from there if it exists.
    `progress` shows a bar (by default, on a terminal). `callback` is called a few times a
    second, and stops the run by returning True. That, like Ctrl-C, returns what was sampled;
    during burn-in there is nothing to return, and KeyboardInterrupt is raised.
    """
    seed = choose_seed(seed, checkpoint)
    chains = whole("chains", chains, 1, MAX_CHAINS)
    max_draws = whole("max_draws", max_draws, 100, 10**6)
    steps = None if steps is None else whole("steps", steps, 100, 10**11)
    last = steps or step_cap(likelihood, prior)
    pace = (EXTENDED if prior.is_extended else MOVING) if likelihood.free else FIXED
    if steps is None and burn is not None:
        last += whole("burn", burn, 0, 10**10) * bool(likelihood.free)
    usual = pace.burn if steps is None else min(steps // 5, 200_000)
    burn = usual if burn is None else whole("burn", burn, 0, last - 20)
    thin = (
        max(-(-(steps - burn) // max_draws), min(10, (steps - burn) // 100), 1)
        if steps
        else pace.thin
    )
    capacity = min(max_draws, (last - burn) // thin)
    run = Chains(
        likelihood,
        prior,
        chains=chains,
        seed=seed,
        burn=burn,
        thin=thin,
        capacity=capacity,
        moves=moves,
    )
    saver = None if checkpoint is None else Checkpoint(checkpoint, run, steps)
    if saver:
        saver.resume()
    discard = 0.0 if steps else DISCARD
    stopped = "steps" if steps else "cap"
    with Driver(run, saver, progress, callback, discard) as driver:
        for target in [steps] if steps else _tests(burn, last, pace):
            if target < run.steps:
                continue
            try:
                driver.run_to(target)
                if not steps and not run.interrupted and _settled(run.posterior(discard)):
                    stopped = "converged"
                    break
            except KeyboardInterrupt:
                run.interrupted = True
            if run.interrupted:
                stopped = "interrupted"
                break
    if saver and run.interrupted:
        saver.save()
    if not run.kept:
        raise KeyboardInterrupt("stopped during burn-in, before any draw was kept")
    return run.posterior(discard, stopped)


def choose_seed(seed: int | None, checkpoint: str | Path | None = None) -> int:
    """The seed given; or else that of the checkpoint; or else a fresh one."""
    if seed is None and checkpoint is not None:
        seed = saved_seed(checkpoint)
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole("seed", seed, 0, 2**63 - 1)


def whole(name: str, value: object, lo: int, hi: int) -> int:
    if isinstance(value, str) and value.strip().isdecimal():  # a quoted notebook parameter
        value = int(value[:30])
    if not isinstance(value, Real) or not lo <= value <= hi or value % 1:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number from {lo:,} to {hi:,}; got {value!r}.")
    return int(value)  # type: ignore[call-overload]


def _tests(burn: int, last: int, pace: Pace) -> Iterator[int]:
    """The steps at which convergence is tested."""
    span = pace.first_test
    while burn + span < last:
        yield burn + span
        span = int(span * pace.growth)
    yield last


def _settled(posterior: Posterior) -> bool:
    needed = diagnostics.standard(posterior)
    return diagnostics.chain_spread(posterior) <= needed.spread and (
        diagnostics.is_converged(diagnostics.diagnose(posterior), needed)
    )


class Driver:
    """Advances chains in short stretches, between which it reports, listens and saves."""

    def __init__(
        self,
        run: Chains,
        saver: Checkpoint | None = None,
        progress: bool | None = None,
        callback: Callable[[Progress], bool | None] | None = None,
        discard: float = 0.0,
    ) -> None:
        self.run, self.saver, self.callback, self.discard = run, saver, callback, discard
        self.show = sys.stderr.isatty() if progress is None else progress
        self.stride, self.saved = 2000, time.monotonic()

    def __enter__(self) -> "Driver":
        if not advance.signatures:  # compile, or load from the cache, before any bar is drawn
            self.run.run_to(self.run.steps + (self.run.steps < 0))
        self.bar = tqdm(
            desc="Sampling",
            unit=" steps",
            unit_scale=True,
            initial=max(self.run.steps, 0),
            disable=not self.show,
            leave=False,
        )
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def _so_far(self) -> Posterior | None:
        return self.run.posterior(self.discard) if self.run.kept else None

    def run_to(self, target: int) -> None:
        run = self.run
        self.bar.total = target
        while run.steps < target and not run.interrupted:
            before, start = run.steps, time.monotonic()
            run.run_to(min(before + self.stride, target))
            now = time.monotonic()
            rate = (run.steps - before) / (now - start + 1e-4)
            self.stride = int(min(4 * self.stride, max(rate * STRETCH, 100)))
            self.bar.update(max(run.steps, 0) - max(before, 0))
            if self.callback and self.callback(Progress(max(run.steps, 0), target, self._so_far)):
                run.interrupted = True
            if self.saver and now - self.saved > CHECKPOINT_EVERY:
                self.saver.save()
                self.saved = time.monotonic()
