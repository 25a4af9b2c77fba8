"""Gaia's open clusters under one recipe: their ages, and whether merged ones are told apart.

Usage: python benchmarks/open_clusters.py ages [NAME...] | merged | pairs
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sfhlab

FOLDER = Path(os.environ.get("SFHLAB_DATA", "../shared/data")) / "catalogs" / "open_clusters"
AXES = ["Gaia_G=Gmag,e_Gmag", "Gaia_BP-Gaia_RP"]
MERGED = [
    ("NGC_6087", "NGC_2354"),
    ("NGC_2571", "NGC_6866"),
    ("NGC_2571", "NGC_6866", "Haffner_22"),
]


def reference():
    return pd.read_csv(FOLDER / "reference.csv", index_col="cluster")


def recipe(modulus, faint_cut):
    return {
        **{"axes": AXES, "cuts": [f"Gaia_G=:{faint_cut}"], "preset": "cluster", "seed": 1},
        **{"membership": "Pmemb", "distance_modulus": f"{modulus}+-0.1"},
        **{"av": "0:2.5", "mh": "0+-0.15"},
    }


def cluster(name):
    """Its file, and its settings."""
    row = reference().loc[name]
    return FOLDER / f"{name}.csv", recipe(row["modulus"], row["faint_cut"])


def age_row(name):
    start, result = time.perf_counter(), sfhlab.fit(*cluster(name))
    published = reference().loc[name, "log_age"]
    narrow, wide = (
        {key: np.log10(max(age, 0.1)) + 6 for key, age in result.main_age_myr(level).items()}
        for level in (0.68, 0.95)
    )
    return {
        **{"cluster": name, "stars": len(result.stars), "published": published, **narrow},
        "error": narrow["mode"] - published,
        "in 68": narrow["lo"] <= published <= narrow["hi"],
        "in 95": wide["lo"] <= published <= wide["hi"],
        "episodes": result.n_episodes,
        "P(1)": result.p_episodes()["probability"][0],
        **{"grade": result.grade, "converged": result.converged},
        **{key: getattr(result.fitness, key) for key in ("misfit", "strays", "strain", "gain")},
        "seconds": time.perf_counter() - start,
    }


def ages(*names):
    rows = []
    for name in names or reference().index:
        rows.append(age_row(name))
        line = pd.DataFrame(rows).round(2).to_string(index=False, col_space=7).splitlines()
        print(*(line if len(rows) == 1 else line[-1:]), sep="\n", flush=True)
    table = pd.DataFrame(rows)
    error = table["error"].abs()
    print(
        f"Of {len(table)}: {(error <= 0.2).sum()} within 0.2 dex, {(error > 0.4).sum()} off by "
        f"over 0.4, {(table['episodes'] == 1).sum()} with one episode.\n{table['in 68'].sum()} are "
        f"inside the 68% interval and {table['in 95'].sum()} inside the 95%. Median error "
        f"{error.median():.2f} dex, median time {table['seconds'].median():.0f} s.\n"
        f"{table['converged'].sum()} converged. Grades: {table['grade'].value_counts().to_dict()}"
    )


def merge(names, modulus=10.0):
    """The clusters moved to one distance, down to the shallowest of their cuts."""
    rows, tables = reference().loc[list(names)], []
    for name, shift in (modulus - rows["modulus"]).items():
        table = pd.read_csv(FOLDER / f"{name}.csv")
        table[["Gmag", "BPmag", "RPmag"]] += shift
        tables.append(table)
    faint_cut = round((rows["faint_cut"] - rows["modulus"]).min() + modulus, 2)
    return pd.concat(tables), recipe(modulus, faint_cut)


def pair(ages_myr, seed):
    """150 simulated stars of each age, with binaries and patchy dust."""
    truth = {"axes": ["Gaia_G", "Gaia_BP-Gaia_RP"], "cuts": ["Gaia_G=:17"], "error_law": 0.02}
    truth |= {"distance_modulus": 10, "av": 0.5, "differential_av": 0.1, "mh": -0.05}
    tables = [
        sfhlab.simulate([(age, 0, 1)], truth, binary_fraction=0.3, stars=150, seed=2 * seed + k)
        for k, age in enumerate(ages_myr)
    ]
    settings = recipe(10, 17) | {"axes": truth["axes"], "membership": None, "seed": seed}
    return pd.concat([table.to_frame() for table in tables]), settings


def _show(truth, result):
    found = ", ".join(f"{age:.3g}" for age in result.episodes()["age_myr"])
    chance = result.p_episodes()["probability"].max()
    print(f"{truth}: episodes at {found} Myr, P = {chance:.2f}, {result.grade}", flush=True)


def merged():
    for names in MERGED:
        published = [f"{name} ({10 ** (reference().log_age[name] - 6):.3g})" for name in names]
        _show(" + ".join(published), sfhlab.fit(*merge(names)))


def pairs():
    """As they come, and with the model error that real stars would get."""
    for ages_myr in ((20, 100), (1500, 4000)):
        for seed, model_error in ((1, None), (2, 1)):
            result = sfhlab.fit(*pair(ages_myr, seed), model_error=model_error)
            _show(f"Simulated {ages_myr}, model_error {model_error}", result)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (ages, merged, pairs)}
    studies[sys.argv[1]](*sys.argv[2:])
