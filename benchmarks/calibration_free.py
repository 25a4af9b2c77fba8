"""Simulation-based calibration with theta free: each trial draws it, and a history, from the prior.

The stars are simulated one by one, and the fit has the preset for clusters and the default range of
ages. If all is right, the truth's rank among the draws is uniform.

Usage: python benchmarks/calibration_free.py [TRIALS] [STARS] [FIRST_SEED]
"""

import sys
from functools import cache

import markdown
import numpy as np
import pandas as pd
from calibration import coverage_rows
from lattice_accuracy import prior_draw
from scipy import stats

import sfhlab
from sfhlab.fitting.simulate import age_sampler
from sfhlab.sampler.shapes import history_masses
from sfhlab.simulation.catalogues import draw_catalog
from sfhlab.summaries.history import age_quantile

SURVEY = {
    "axes": ["Gaia_G", "Gaia_BP-Gaia_RP"],
    "cuts": ["Gaia_G=:16"],
    "error_law": "10:0.01,16:0.04",
}
SETTINGS = SURVEY | {
    **{"distance_modulus": "10+-0.1", "av": "0:1", "mh": "-0.4:0", "model_error": 1},
    **{"preset": "cluster", "max_bursts": 3, "bin_growth": 0.08, "bin_myr": 2, "outliers": False},
    "effective_stars": 0,  # these stars do follow the models, and a coarsened fit would over-cover
}
# Steps between the draws that are ranked. Correlated draws would crowd the ranks to the ends.
APART = 2500


@cache
def template():
    stars = sfhlab.simulate(np.ones_like, SURVEY, distance_modulus=10, mh=0, stars=50, seed=1)
    return sfhlab.prepare(stars, SETTINGS)


def share_draw(contaminants, rng):
    while (shares := np.array([rng.beta(*x.share_prior) for x in contaminants])).sum() >= 1:
        pass
    return shares


def trial(seed, stars=120, steps=25_000):
    """The truth's rank in (0, 1) for each quantity, with ties broken at random."""
    rng, cmd, prior = np.random.default_rng([seed, 8]), template().cmd, template().prior
    free, span = template().likelihood.free, template().likelihood.edges[[0, -1]]
    theta, history = prior_draw(free, rng), np.column_stack(prior.draw(rng))
    values, ages = cmd.unknowns.at(theta), age_sampler(history, "gaussian", span)
    shares = share_draw(cmd.contaminants, rng)
    members, *others = rng.multinomial(stars, [1 - shares.sum(), *shares])
    parts = [
        draw_catalog(
            cmd.population.at(values), cmd.survey, ages, seed, stars=max(members, 1)
        ).values
    ]
    for contaminant, count in zip(cmd.contaminants, others, strict=True):
        drawn = contaminant.draw(20 * count + 1000, rng, values)
        parts.append(drawn[cmd.survey.selection.contains(drawn)][:count])
    catalog = pd.DataFrame(np.vstack(parts), columns=SURVEY["axes"]).assign(simulated=True)
    likelihood = sfhlab.prepare(catalog, SETTINGS, time=prior.time).likelihood
    draws = sfhlab.sample(likelihood, prior, steps, 1, seed, burn=0, progress=False)
    draws = draws.select(limit=steps // APART)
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
    table["mean rank"] = ranks.mean()
    return table.assign(**{"KS p": [stats.kstest(ranks[name], "uniform").pvalue for name in ranks]})


def report(ranks, stars):
    table = summary(ranks)
    names = {"M": "M", "median age": "Median age", "distance_modulus": "Distance modulus"}
    names |= {"av": "A_V", "mh": "[M/H]"}
    markdown.show(
        coverage_rows(table.loc[list(names)].rename(index=names), len(ranks)),
        f"Over {len(table)} quantities, in {len(ranks)} simulated catalogues of {stars:,} stars, "
        f"the central intervals hold the truth {table[0.68].mean():.0%} and "
        f"{table[0.95].mean():.0%} of the time. The least KS p is {table['KS p'].min():.2g}, "
        f"for `{table['KS p'].idxmin()}`.",
    )


if __name__ == "__main__":
    given = [int(word) for word in sys.argv[1:]]
    count, stars, first = given + [100, 120, 0][len(given) :]
    ranks = []
    for seed in range(first, first + count):
        ranks.append(trial(seed, stars))
        markdown.row({"Seed": seed} | {name: f"{x:.2f}" for name, x in ranks[-1].items()})
        if len(ranks) % 10 == 0:
            table = summary(pd.DataFrame(ranks))
            table.loc["mean"] = table.mean()
            print(
                f"{len(ranks)} simulated catalogues of {stars} stars\n{table.round(2)}", flush=True
            )
    report(pd.DataFrame(ranks), stars)
