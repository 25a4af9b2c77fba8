"""Simulated galaxies: three kinds of history, and the coverage of intervals over the prior.

Usage: python benchmarks/galaxy_recovery.py kinds | coverage [TRIALS]
"""

import sys
from functools import cache

import markdown
import numpy as np
import pandas as pd
from lattice_accuracy import prior_draw

import sfhlab
from sfhlab.model.effects.chemistry import Relation
from sfhlab.sampler.shapes import history_masses
from sfhlab.simulation.births import age_sampler, with_chemistry
from sfhlab.simulation.catalogues import draw_catalog
from sfhlab.summaries.chemistry import mean_mh
from sfhlab.summaries.history import formed_before

SURVEY = {
    "axes": ["ACS_WFC_F475W", "ACS_WFC_F814W"],
    "cuts": "ACS_WFC_F814W=:27.5",
    "error_law": "22:0.03,27.5:0.08",
    "distance_modulus": 23.5,
    "mh": "-1.6:-0.7",
    "binary_fraction": 0.35,
    "young_av": 0.5,
    "chemistry": "rising",
}
EXACT = {"free_laws": False, "foreground": False, "blue_branch": False, "outliers": False}
SETTINGS = SURVEY | EXACT | {"preset": "galaxy", "time": (0, 12_500), "error_floor": 0}
AGES = np.array([1000.0, 3000, 6000, 9000])
RELATION = [(0, -0.9), (14_000, -1.5)]
KINDS = {
    "steady": (np.ones_like, {"metallicity": RELATION}),
    "quenched at 6 Gyr": (lambda age: 1.0 * (age > 6000), {"metallicity": RELATION}),
    "two bursts": ([(2000, 200, 0.3, -0.8), (9000, 800, 0.7, -1.4)], {"chemistry": "bursts"}),
}


def kinds(stars=5000):
    rows, two = [], "{:.2f}".format
    for name, (history, own) in KINDS.items():
        catalog = sfhlab.simulate(
            history, SURVEY, time=SETTINGS["time"], stars=stars, seed=1, **own
        )
        result = sfhlab.fit(catalog, SETTINGS, chemistry=own.get("chemistry", "rising"), seed=1)
        fine = np.linspace(*SETTINGS["time"], 2501)
        mass = (
            history(fine[1:])
            if callable(history)
            else history_masses(np.array(history)[:, :3], "gaussian", fine)
        )
        print(f"\n{name}, {stars:,} simulated stars. {result.verdict}")
        older = np.interp(AGES, fine[1:], 1 - mass.cumsum() / mass.sum()).clip(0)
        print("true older:", older.round(2))
        for table in (result.cumulative(), result.metallicity()):
            for key in ("mode", "lo", "hi"):
                print(f"{key:>10}:", np.interp(AGES, table["age_myr"], table[key]).round(2))
        found, mh = (
            np.interp(AGES, x["age_myr"], x["mode"])
            for x in (result.cumulative(), result.metallicity())
        )
        if callable(history):
            formed = history(AGES + 1) > 0
            true_mh, mh = np.interp(AGES, *np.transpose(RELATION))[formed], mh[formed]
            where = AGES[formed]
        else:
            print(result.episodes().round(2).T)
            (where, *_, true_mh), mh = np.transpose(history), result.episodes().get("mh", [])
        row = {
            "History": markdown.capital(name),
            "Mass older than 1, 3, 6 and 9 Gyr: true": markdown.listed(older, two),
            "Mass: found": markdown.listed(found, two),
            "[M/H] at (Gyr)": markdown.listed(where / 1000),
            "[M/H]: true": markdown.listed(true_mh, two),
            "[M/H]: found": markdown.listed(mh, two),
        }
        rows.append(markdown.row(row | {"Grade": result.grade, "Converged": result.converged}))
    markdown.show(
        rows,
        f"Of the {len(rows)}, {sum(x['Converged'] for x in rows)} converge and "
        f"{sum(x['Grade'] == 'good' for x in rows)} are graded good.",
    )


@cache
def template():
    return sfhlab.prepare(sfhlab.simulate(np.ones_like, SURVEY, stars=300, seed=1), SETTINGS)


def trial(seed, stars=1000, steps=1_000_000):
    """Whether each central 68% interval holds the truth, which is drawn from the prior."""
    rng, cmd, prior = np.random.default_rng([seed, 9]), template().cmd, template().prior
    free, edges, chemistry = (
        template().likelihood.free,
        template().likelihood.edges,
        cmd.unknowns.chemistry,
    )
    values, history = cmd.unknowns.at(prior_draw(free, rng)), np.column_stack(prior.draw(rng))
    relation = Relation.of(values)
    births = age_sampler(history, "gaussian", edges[[0, -1]])
    births = with_chemistry(births, chemistry, relation.centre, relation.mh_spread)
    catalog = draw_catalog(
        cmd.population.at(values), cmd.survey, births, seed, stars=stars, chemistry=chemistry
    )
    likelihood = sfhlab.prepare(catalog, SETTINGS).likelihood
    draws = sfhlab.sample(likelihood, prior, steps, 1, seed, burn=0, progress=False).select(
        limit=300
    )
    at = edges.searchsorted(AGES)
    older = 1 - np.append(0, history_masses(history, "gaussian", edges).cumsum())
    pairs = {
        "cumulative": (older[at], formed_before(draws)[:, at]),
        "[M/H]": (chemistry.mean(relation, AGES), mean_mh(draws, chemistry, 0, AGES)),
    }
    inside = {}
    for name, (truth, sampled) in pairs.items():
        lo, hi = np.quantile(sampled, [0.16, 0.84], axis=0)
        inside |= {
            (name, age): hit for age, hit in zip(AGES, (lo <= truth) & (truth <= hi), strict=True)
        }
    return inside


def coverage(trials=100):
    hits = []
    for seed in range(int(trials)):
        hits.append(trial(seed))
        if len(hits) % 10 == 0 or len(hits) == int(trials):
            table = pd.Series(pd.DataFrame(hits).mean().to_dict()).unstack()
            print(
                f"{len(hits)} simulated galaxies\n{table.assign(all=table.mean(axis=1)).round(2)}",
                flush=True,
            )
    markdown.show(
        [
            {"Held by the central 68%": markdown.capital(name)}
            | {f"At {age / 1000:.0f} Gyr": f"{share:.0%}" for age, share in row.items()}
            for name, row in table.iterrows()
        ],
        f"Over {len(hits)} simulated galaxies, the interval holds the true cumulative history "
        f"{table.loc['cumulative'].mean():.0%} of the time, and the true mean [M/H] "
        f"{table.loc['[M/H]'].mean():.0%}. The binomial error at one age is "
        f"{np.sqrt(0.68 * 0.32 / len(hits)):.0%}.",
    )


if __name__ == "__main__":
    {"kinds": kinds, "coverage": coverage}[sys.argv[1]](*sys.argv[2:])
