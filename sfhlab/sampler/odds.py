"""Posterior odds between two burst shapes, measured by chains that move between them.

A direct switch is hardly ever accepted when the shapes fit differently. So the chains walk a
ladder of blends of the two shapes, whose prior weights are adjusted in burn-in until every
rung is visited; the weights are then frozen, and divided out of the counts of visits.
"""

from dataclasses import dataclass

import numpy as np

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.progress import Driver
from sfhlab.sampler.run import choose_seed, whole
from sfhlab.sampler.shapes import SHAPES
from sfhlab.sampler.state import MAX_RUNGS
from sfhlab.support.errors import InputError

MIN_TRIPS = 20
CHAINS = 4
BATCHES = 10  # per chain, for the Monte Carlo error


@dataclass(frozen=True)
class ShapeOdds:
    """ln of the odds of `shapes[0]` over `shapes[1]`, equally likely a priori.

    `crossings` counts passages from one pure shape to the other. With too few, `measured` is
    False and `log_odds` is NaN; `bound` then gives the side that the chains could not leave.
    """

    shapes: tuple[str, str]
    log_odds: float
    log_odds_error: float
    crossings: int
    bound: float
    seed: int

    @property
    def measured(self) -> bool:
        return bool(np.isfinite(self.log_odds))

    def __str__(self) -> str:
        value = self.log_odds if self.measured else self.bound
        if not np.isfinite(value):
            return f"The odds are unknown: only {self.crossings} crossings. Take more steps."
        winner, loser = self.shapes if value >= 0 else self.shapes[::-1]
        odds = f"{np.exp(min(abs(value), 700)):.3g} to 1 for {winner} over {loser} bursts"
        if not self.measured:
            return f"Probably at least {odds}: a bound, from {self.crossings} crossings."
        return (
            f"{odds} (ln odds {abs(value):.2f} ± {self.log_odds_error:.2f}, "
            f"{self.crossings} crossings)."
        )


def compare_shapes(
    likelihood: Likelihood,
    prior: Prior,
    other: str,
    *,
    steps: int = 2_000_000,
    rungs: int = 12,
    seed: int | None = None,
    progress: bool | None = None,
) -> ShapeOdds:
    """The posterior odds of one shape of burst over another.

    Parameters
    ----------
    likelihood : Likelihood
        That of the stars.
    prior : Prior
        Its `shape` is the first shape.
    other : {"gaussian", "exponential", "rectangle"}
        The second.
    steps : int
        Steps in each of four chains.
    rungs : int
        The steps of the tempering ladder between the shapes. 1 is the paper's direct switch.
    seed : int, optional
        By default a fresh one.
    progress : bool, optional
        Show a progress bar. By default, on a terminal.

    Returns
    -------
    ShapeOdds
        `log_odds` (natural, for equal prior odds) and `log_odds_error`. It prints as a sentence.

    Examples
    --------
    >>> print(sfhlab.compare_shapes(problem.likelihood, problem.prior, "exponential"))
    """
    if other not in SHAPES or other == prior.shape:
        raise InputError(f"Compare {prior.shape} with another of {', '.join(SHAPES)}.")
    steps, rungs = whole("steps", steps, 10_000, 10**11), whole("rungs", rungs, 1, MAX_RUNGS - 1)
    seed = choose_seed(seed)
    burn = steps // 3
    thin = max((steps - burn) // 20_000, 1)
    run = Chains(
        likelihood,
        prior,
        chains=CHAINS,
        seed=seed,
        burn=burn,
        thin=thin,
        capacity=(steps - burn) // thin,
        other_shape=other,
        rungs=rungs,
    )
    with Driver(run, progress=progress) as driver:
        driver.run_to(burn)
        weights = np.mean([chain["rung_weight"][0] for chain in run.states], axis=0)
        for chain in run.states:  # one set of weights for all, so that their visits can be pooled
            rung = chain["now"]["rung"][0]
            chain["now"]["log_prior"] += weights[rung] - chain["rung_weight"][0, rung]
            chain["rung_weight"] = weights
        driver.run_to(steps)
    if run.interrupted:
        raise KeyboardInterrupt
    visits = run.draws.rung[:, : run.kept]
    return _odds(
        (prior.shape, other), visits == 0, visits == rungs, weights[rungs] - weights[0], seed
    )


def _odds(
    shapes: tuple[str, str], first: np.ndarray, second: np.ndarray, offset: float, seed: int
) -> ShapeOdds:
    crossings = sum(int(np.sum(np.diff(a[a | b]))) for a, b in zip(first, second, strict=True))
    if crossings < MIN_TRIPS:
        # Pessimistic: each chain is worth one draw, and each crossing one more.
        slack = 3.0 / (CHAINS + crossings)
        share = first.sum() / max(first.sum() + second.sum(), 1)
        least, most = np.clip([share - slack, share + slack], 1e-300, 1 - 1e-16)
        lo, hi = np.log(least / (1 - least)) + offset, np.log(most / (1 - most)) + offset
        reached = first.any() or second.any()
        bound = np.nan if not reached else lo if lo > 0 else hi if hi < 0 else np.nan
        return ShapeOdds(shapes, np.nan, np.nan, crossings, float(bound), seed)
    a, b = (
        np.array([[part.mean() for part in np.array_split(chain, BATCHES)] for chain in ends])
        for ends in (first, second)
    )
    influence = a / a.mean() - b / b.mean()
    within = influence.std(ddof=1) / np.sqrt(influence.size)
    between = influence.mean(axis=1).std(ddof=1) / np.sqrt(CHAINS)
    log_odds = float(np.log(a.mean() / b.mean()) + offset)
    return ShapeOdds(shapes, log_odds, float(max(within, between)), crossings, np.nan, seed)
