"""Simulation-based calibration with theta free: each trial draws it, and a history, from the prior.

The simulator works star by star, and shares nothing with the lattice. If all is right, the truth's
rank among the draws is uniform. Usage: python benchmarks/calibration_free.py [TRIALS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
from lattice_accuracy import prior_draw
from scipy import stats

import sfhlab
from sfhlab.fitting.simulate import age_sampler, draw_catalog
from sfhlab.sampler.shapes import history_masses
from sfhlab.summaries.history import age_quantile

SURVEY = {
    "axes": ["Gaia_G", "Gaia_BP-Gaia_RP"],
    "cuts": ["Gaia_G=:16"],
    "error_law": "10:0.01,16:0.04",
}
SETTINGS = SURVEY | {
    **{"distance_modulus": "10+-0.1", "av": "0:1", "mh": "-0.4:0", "model_error": 1},
    **{"differential_av": "0+-0.3", "binary_fraction": "0.35+-0.15", "imf_tilt": "0+-0.5"},
    **{"time": (100, 1500), "time_prior": "log", "relative_width": (0.04, 0.25)},
    **{"extra_bursts": 0.5, "max_bursts": 3, "bin_growth": 0.06, "outliers": False},
}


@cache
def template():
    stars = sfhlab.simulate([(400, 40, 1)], SURVEY, distance_modulus=10, mh=0, stars=20, seed=1)
    return sfhlab.prepare(stars, SETTINGS)


def trial(seed, stars=120, steps=40_000):
    """The truth's rank in (0, 1) for each quantity, with ties broken at random."""
    rng, cmd, prior = np.random.default_rng([seed, 8]), template().cmd, template().prior
    free, span = template().likelihood.free, template().likelihood.edges[[0, -1]]
    theta, history = prior_draw(free, rng), np.column_stack(prior.draw(rng))
    population, ages = (
        cmd.population.at(cmd.unknowns.at(theta)),
        age_sampler(history, "gaussian", span),
    )
    catalog = draw_catalog(population, cmd.survey, ages, seed, stars=stars)
    likelihood = sfhlab.prepare(catalog, SETTINGS).likelihood
    draws = sfhlab.sample(likelihood, prior, steps, 1, seed, burn=0, progress=False).select()
    fine = np.linspace(*span, 5001)
    median = np.interp(0.5, history_masses(history, "gaussian", fine).cumsum(), fine[1:])
    pairs = {"M": (len(history), draws.n_bursts[0]), "median age": (median, age_quantile(draws))}
    pairs |= {
        name: (x, draws.parameters[name][0]) for name, x in zip(free.names, theta, strict=True)
    }
    return {
        name: (np.sum(sampled < truth) + rng.random() * (np.sum(sampled == truth) + 1))
        / (len(sampled) + 1)
        for name, (truth, sampled) in pairs.items()
    }


def summary(ranks):
    table = pd.DataFrame(
        {level: ((ranks - 0.5).abs() < level / 2).mean() for level in (0.68, 0.95)}
    )
    return table.assign(**{"KS p": [stats.kstest(ranks[name], "uniform").pvalue for name in ranks]})


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    with ProcessPoolExecutor() as pool:
        ranks = pd.DataFrame(pool.map(trial, range(count)))
    print(f"{count} simulated catalogues\n{summary(ranks).round(3)}")
