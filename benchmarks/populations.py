"""How many bursts and episodes the default prior finds in simulated histories, over many seeds.

    python benchmarks/populations.py [SEEDS]

Seeds run from 1, none is left out, and each makes a new catalogue.
"""

import sys

import markdown
import pandas as pd

import sfhlab
from sfhlab import paper

# The history, the number of stars, and the true number of episodes.
CASES = {
    "Population 1: 30 and 50 Myr": (paper.POPULATION_1, 1500, 2),
    "Population 2: three instants": (paper.POPULATIONS[2].history, 150, 3),
    "One wide burst: 50 ± 15 Myr": ([(50.0, 15.0, 1.0)], 1500, 1),
    "Population 4: flat": (paper.flat, 2000, 1),
}


def one_seed(history, stars, seed):
    catalog = sfhlab.simulate(history, paper.REPRODUCTION, stars=stars, seed=seed)
    result = sfhlab.fit(catalog, paper.SETTINGS, seed=seed, progress=False)
    return {"M": result.n_bursts, "episodes": result.n_episodes, "converged": result.converged}


def tally(values):
    return "; ".join(f"{x} in {count}" for x, count in values.value_counts().sort_index().items())


if __name__ == "__main__":
    rows, seeds = [], range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 10))
    for name, (history, stars, episodes) in CASES.items():
        fits = pd.DataFrame([one_seed(history, stars, seed) for seed in seeds])
        row = {
            "Simulated history": name,
            "Stars": stars,
            "True episodes": episodes,
            "Episodes found": tally(fits["episodes"]),
            "Most probable M": tally(fits["M"]),
            "Converged": f"{fits['converged'].sum()} of {len(fits)}",
        }
        rows.append(markdown.row(row))
    markdown.show(rows)
