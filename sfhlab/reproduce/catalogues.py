"""The same test on many simulated catalogues, so that no one seed is trusted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sfhlab import paper
from sfhlab.fitting.prepare import prepare
from sfhlab.fitting.simulate import simulate
from sfhlab.photometry.catalog import Catalog
from sfhlab.reproduce.tables import QUANTITIES
from sfhlab.sampler import diagnostics
from sfhlab.sampler.run import sample, whole
from sfhlab.settings import Settings
from sfhlab.settings.definitions import Given
from sfhlab.summaries import bursts, history
from sfhlab.summaries.episodes import Episodes
from sfhlab.summaries.names import HEADINGS

AS_PRINTED, CORRECTED, UNSCATTERED = "as printed", "corrected", "as printed, no scatter"
# Each catalogue gives a few numbers to a tally, so its chains need not be as long as one fit's.
ESS, BURN, DRAWS = 100, 30_000, 500
CLOSE_CALL, CLOSE_ESS = 0.25, 600  # if the two likeliest M are this near in probability, run longer
LEAST_DRAWS = 50  # with the paper's number of bursts, to describe them
NO_SCATTER = 1e-4  # mag


@dataclass(frozen=True, eq=False)
class Trial:
    """One fit of one catalogue. `bursts` is for the paper's number, and empty if that is rare."""

    p_bursts: np.ndarray  # from M = 1
    n_episodes: int
    edges: np.ndarray
    mean_rate: np.ndarray  # mass fraction per Myr
    bursts: pd.DataFrame
    converged: bool

    @property
    def n_bursts(self) -> int:
        return int(self.p_bursts.argmax()) + 1


Trials = Mapping[str, list[Trial]]  # for each way of fitting


def of_population(
    test: paper.PaperPopulation, stars: int, seed: int, scatter: bool = True
) -> Catalog:
    """Without `scatter` the stars lie on the models, though a fit still assumes the errors."""
    if scatter:
        return simulate(test.history, paper.REPRODUCTION, stars=stars, seed=seed)
    exact = simulate(test.history, paper.REPRODUCTION, error_law=NO_SCATTER, stars=stars, seed=seed)
    return replace(exact, errors=None)


def fit_one(catalog: Catalog, settings: Given, seed: int, m: int) -> Trial:
    problem = prepare(catalog, settings)
    likelihood, prior = problem.likelihood, problem.prior
    run = partial(
        sample, likelihood, chains=2, seed=seed, burn=BURN, max_draws=4000, progress=False
    )
    posterior = run(prior, ess=ESS)
    if np.ptp(history.p_bursts(posterior)["probability"].nlargest(2)) < CLOSE_CALL:
        posterior = run(prior, ess=CLOSE_ESS)
    table, draws, with_m = pd.DataFrame(), posterior.select(limit=DRAWS), posterior
    if np.mean(posterior.n_bursts > m) > 0.5:  # forbidding more leaves these bursts as they are
        with_m = run(replace(prior, max_bursts=m), ess=ESS)
    if np.sum(with_m.n_bursts == m) >= LEAST_DRAWS:
        given = with_m.select(m, limit=DRAWS)
        table = bursts.burst_table(bursts.relabel(given, m, "stars", likelihood))
    return Trial(
        history.p_bursts(posterior)["probability"].to_numpy(),
        Episodes.of(draws, likelihood.n).most_probable,
        posterior.edges,
        history.rates(draws, absolute=False).mean(axis=0),
        table,
        diagnostics.is_converged(diagnostics.diagnose(posterior), diagnostics.standard(posterior)),
    )


def fit_many(make: Callable[[int], Catalog], settings: Given, count: int, m: int) -> Trials:
    """Fit `make(seed)` as printed and corrected, for seeds from 1. None is left out."""
    ways = {AS_PRINTED: Settings.of(settings, **paper.AS_PRINTED), CORRECTED: settings}
    stars = {seed: make(seed) for seed in range(1, whole("catalogues", count, 1, 1000) + 1)}
    return {
        name: [fit_one(catalog, chosen, seed, m) for seed, catalog in stars.items()]
        for name, chosen in ways.items()
    }


def fit_population(test: paper.PaperPopulation, stars: int, settings: Given, count: int) -> Trials:
    """As `fit_many`, and also as printed on stars without scatter."""
    m, printed = test.n_bursts, Settings.of(settings, **paper.AS_PRINTED)
    trials = fit_many(lambda seed: of_population(test, stars, seed), settings, count, m)
    unscattered = [
        fit_one(of_population(test, stars, seed, scatter=False), printed, seed, m)
        for seed in range(1, len(trials[CORRECTED]) + 1)
    ]
    return {**trials, UNSCATTERED: unscattered}


def _tally(numbers: list[int]) -> str:
    return "; ".join(f"{x} in {numbers.count(x)}" for x in sorted(set(numbers)))


def counts(trials: Trials, m: int) -> pd.DataFrame:
    """How many bursts and episodes each way of fitting finds. The paper finds `m` bursts."""
    rows = [
        {
            "fit": name,
            "catalogues": len(own),
            "with the paper's M": sum(x.n_bursts == m for x in own),
            "most probable M": _tally([x.n_bursts for x in own]),
            "episodes": _tally([x.n_episodes for x in own]),
            "converged": sum(x.converged for x in own),
        }
        for name, own in trials.items()
    ]
    return pd.DataFrame(rows)


def estimates(trials: Trials, truth: Any) -> pd.DataFrame:
    """For each burst: the median mode and half-interval, and how often that holds the truth."""
    rows = []
    for k, burst in enumerate(truth):
        for name, true in zip(QUANTITIES, burst, strict=True):
            row = {"burst": k + 1, "quantity": HEADINGS[name], "truth": f"{true:.3g}"}
            for fit, own in trials.items():
                columns = [name, f"{name}_lo", f"{name}_hi"]
                found = [x.bursts.loc[k, columns] for x in own if len(x.bursts)]
                mode, lo, hi = np.reshape(found, (-1, 3)).T
                inside = f"{np.sum((lo <= true) & (true <= hi))} of {len(mode)}"
                row[fit] = "too few draws"
                if found:
                    row[fit] = f"{np.median(mode):.3g} ± {np.median(hi - lo) / 2:.2g} ({inside})"
            rows.append(row)
    return pd.DataFrame(rows)
