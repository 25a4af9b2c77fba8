"""Run chains for a number of steps, or until they converge."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np

from sfhlab.likelihood import Likelihood
from sfhlab.sampler import diagnostics
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.checkpoint import Checkpoint, saved_seed
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.progress import Driver, Progress
from sfhlab.support.errors import InputError

MAX_CHAINS = 64
ESS_RANGE = (20, 20_000)


@dataclass(frozen=True)
class Pace:
    """How chains run until they converge. Lengths are in steps."""

    burn: int
    thin: int
    first_test: int
    growth: float  # of the run, from one test of convergence to the next
    discard: float  # the share of the draws that is dropped too


FIXED = Pace(100_000, 25, 200_000, 1.5, 0.2)
FREE = Pace(0, 125, 30_000, 1.2, 0.1)  # after warm-up
FREE_EXTENDED = Pace(0, 1000, 250_000, 1.2, 0.1)
# A quick look's chains, and the steps of each: with nothing free; and else after its warm-up.
QUICK_CHAINS, QUICK_STEPS = 2, {FIXED: 60_000, FREE: 6000, FREE_EXTENDED: 60_000}
QUICK_DRAWS = 300
REGION_DRAWS = 40_000  # the most that a chain keeps, times the regions, if there are several


def step_cap(likelihood: Likelihood, prior: Prior, ess: int | None) -> int:
    """The most steps a chain takes when running until converged: fewer where steps cost more."""
    if likelihood.free:
        cap, usual = 2_500_000 if prior.is_extended else 500_000, diagnostics.FREE_ESS
    else:
        cap, usual = int(max(2e10 / (len(likelihood.q) + 500), 1e6)), diagnostics.FIXED_ESS
    return cap * max(ess or usual, usual) // usual


def sample(
    likelihood: Likelihood,
    prior: Prior,
    steps: int | None = None,
    chains: int = 4,
    seed: int | None = None,
    *,
    burn: int | None = None,
    moves: str = "tuned",
    ess: int | None = None,
    galaxy: bool = False,
    quick: bool = False,
    max_draws: int = 100_000,
    checkpoint: str | Path | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
) -> Posterior:
    """Sample the posterior of the history by reversible-jump MCMC.

    Parameters
    ----------
    likelihood : Likelihood
        That of the stars.
    prior : Prior
        That of the bursts.
    steps : int, optional
        Steps per chain. By default, until the chains converge and agree on P(M), or `step_cap`.
    chains : int
        The number of chains.
    seed : int, optional
        By default a fresh one, which the result records.
    burn : int, optional
        The steps to discard. By default a fifth, up to 200,000.
    moves : {"tuned", "paper"}
        The set of moves.
    ess : int, optional
        The effective sample size to run for: by default 400, or 100 with free parameters.
    galaxy : bool
        The bursts are only pieces of an extended history, so their number need not converge.
    quick : bool
        A first look: two short chains, after a short warm-up, whether or not they converge.
    max_draws : int
        Each chain keeps at most this many, evenly spaced.
    checkpoint : str or Path, optional
        A file to which the run is saved as it goes, and from which it resumes.
    progress : bool, optional
        Show a progress bar. By default a terminal does, and elsewhere lines go to the log.
    callback : callable, optional
        Called a few times a second. Returning True stops the run, as Ctrl-C does.

    Returns
    -------
    Posterior
        The draws. A run that is stopped during burn-in has none, and raises KeyboardInterrupt.

    Examples
    --------
    >>> sfhlab.sample(problem.likelihood, problem.prior, steps=100_000, seed=1)
    """
    seed = choose_seed(seed, checkpoint)
    chains = whole("chains", chains, 1, MAX_CHAINS)
    max_draws = whole("max_draws", max_draws, 100, 10**6)
    steps = None if steps is None else whole("steps", steps, 100, 10**11)
    ess = None if ess is None else whole("ess", ess, *ESS_RANGE)
    pace = (FREE_EXTENDED if prior.is_extended else FREE) if likelihood.free else FIXED
    if quick:
        chains, steps = min(chains, QUICK_CHAINS), QUICK_STEPS[pace]
        burn = 0 if likelihood.free else steps // 2
        max_draws = min(max_draws, QUICK_DRAWS)
    last = steps or step_cap(likelihood, prior, ess)
    if likelihood.regions > 1:
        max_draws = min(max_draws, max(REGION_DRAWS // likelihood.regions, 1000, ess or 0))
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
        ess=ess,
        quick=quick,
    )
    saver = None if checkpoint is None else Checkpoint(checkpoint, run, steps)
    if saver:
        saver.resume()
    discard = 0.0 if steps else pace.discard
    stopped = "steps" if steps else "cap"
    with Driver(run, saver, progress, callback, discard, galaxy) as driver:
        for target in [steps] if steps else _tests(burn, last, pace):
            if target < run.steps:
                continue
            try:
                driver.run_to(target)
                if not steps and not run.interrupted:
                    if (longer := _longer_needed(run.posterior(discard), galaxy)) == 1:
                        stopped = "converged"
                        break
                    driver.expected_end = min(burn + int(longer * (target - burn)), last)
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


def sample_one_star() -> None:
    """The least run that compiles the sampler."""
    star = Likelihood(np.ones((1, 2)), np.ones(2), np.arange(3.0))
    sample(star, Prior(time=(0, 2), width=(0.5, 1)), steps=1000, chains=1, seed=1)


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


def _longer_needed(posterior: Posterior, galaxy: bool) -> float:
    """1 if the chains have converged, and else about how many times as long they must be."""
    needed = diagnostics.standard(posterior)
    table = diagnostics.tested(diagnostics.diagnose(posterior), galaxy)
    agree = galaxy or diagnostics.chain_spread(posterior) <= needed.spread
    if agree and diagnostics.is_converged(table, needed):
        return 1
    by_r_hat = (table["r_hat"].max() - 1) / (needed.r_hat - 1)
    return float(np.nanmin([np.nanmax([1.2, by_r_hat, needed.ess / (table["ess"].min() + 1)]), 30]))
