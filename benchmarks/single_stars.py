"""What a fit says of single stars, and of stars that lack a filter. All the stars are simulated.

Usage: python benchmarks/single_stars.py coverage | missing [SEEDS] | cost NAME... | million
"""

import resource
import sys
import tempfile
import time
from unittest import mock

import clusters
import markdown
import numpy as np
import pandas as pd
from releases import RUNS

import sfhlab
from sfhlab import cli
from sfhlab.summaries import origins, star_masses

B, V, I = (f"ACS_WFC_{band}" for band in ("F435W", "F555W", "F814W"))  # noqa: E741
FIELD = {"axes": [V, I], "cuts": [f"{V}=:24"], "error_law": "18:0.02,24:0.05", "mh": -0.4}
FIELD |= {"distance_modulus": 18.5, "av": 0.3, "binary_fraction": 0.4}
BURSTS = [(150, 40, 0.3), (900, 200, 0.7)]
FREE = {"distance_modulus": "18.45+-0.15", "av": "0:0.8", "mh": "-0.35+-0.15"}
FREE |= {"binary_fraction": "0:1"}
YOUNG = {"axes": [B, V, I], "cuts": [f"{V}=:25"], "error_law": 0.04, "mh": 0}
YOUNG |= {"distance_modulus": 28, "av": 0.3}


def held(table, name, truth):
    known = table.dropna(subset=f"{name}_median")
    return known[truth].between(known[f"{name}_p16"], known[f"{name}_p84"]).mean()


def coverage(seeds=3):
    """With theta known, and with it free. The catalogues of each kind are pooled."""
    rows = []
    for label, free, first in (("Known", {}, 1), ("Free", FREE, 101)):
        tables = []
        for seed in range(first, first + int(seeds)):
            stars = sfhlab.simulate(BURSTS, FIELD, stars=2000, seed=seed)
            result = sfhlab.fit(stars, FIELD | free, time=(0, 3000), error_floor=0, seed=seed)
            tables.append(result.star_table().merge(stars.info, on="row"))
        table = pd.concat(tables)
        groups = table.groupby(pd.cut(table["p_binary"], np.linspace(-1e-9, 1, 6)), observed=True)
        given, found = groups["p_binary"].mean(), groups["true_binary"].mean()
        row = {
            "Distance, A_V, [M/H] and binary fraction": label,
            "Stars": f"{len(table):,}",
            "Ages in their 68% intervals": f"{held(table, 'age_myr', 'true_age_myr'):.0%}",
            "Masses": f"{held(table, 'mass_msun', 'true_mass'):.0%}",
            "Mean `p_binary`, in fifths of its range": " ".join(f"{x:.2f}" for x in given),
            "Share of those with a companion": " ".join(f"{x:.2f}" for x in found),
        }
        rows.append(markdown.row(row))
    markdown.show(rows, "")


def missing(seeds=4):
    """The faintest third of the bluest filter blanked, beside the fit of the whole catalogue."""
    changes, warned = {}, 0
    for seed in range(1, 1 + int(seeds)):
        table = sfhlab.simulate(
            [(15, 3, 0.3), (60, 15, 0.7)], YOUNG, stars=600, seed=seed
        ).to_frame()
        limit = round(table[B].quantile(2 / 3), 2)
        blanked = table.assign(**{B: table[B].mask(table[B] > limit)})
        settings = YOUNG | {"time": (0, 200), "error_floor": 0, "seed": seed}
        whole = sfhlab.fit(table, settings).summary()
        for label, given in (("With its limit", [f"{B}={limit}"]), ("Without `--missing`", [])):
            found = sfhlab.fit(blanked, settings, missing=given).summary()
            names = "mass_formed_msun", "median_age_myr"
            ratios = [found[name]["median"] / whole[name]["median"] - 1 for name in names]
            changes.setdefault(label, []).append(ratios)
            warned += any("--missing" in warning for warning in found["warnings"])
    rows = [
        {"Fit": label}
        | {
            title: " ".join(f"{x:+.1%}" for x in column)
            for title, column in zip(
                ("Change in mass", "In median age"), np.transpose(own), strict=True
            )
        }
        for label, own in changes.items()
    ]
    markdown.show(rows, f"The warning comes in {warned} of the {2 * int(seeds)} fits.")


def cost(*names):
    """The share of a whole command that goes to the stars' masses and ages."""
    rows, spent = [], []

    def timed(function):
        def wrapped(*arguments):
            start, found = time.perf_counter(), function(*arguments)
            spent.append(time.perf_counter() - start)
            return found

        return wrapped

    for name in names:
        spent.clear()
        with (
            tempfile.TemporaryDirectory() as out,
            mock.patch.object(star_masses, "describe", timed(star_masses.describe)),
            mock.patch.object(origins, "ages", timed(origins.ages)),
        ):
            start = time.perf_counter()
            cli.main(list(map(str, clusters.arguments(RUNS[name], out))))
            rest = time.perf_counter() - start - sum(spent)
        rows.append({"Run": f"`{name}`", "The table adds": f"{sum(spent) / rest:.1%}"})
    markdown.show(rows, "")


def million():
    stars = sfhlab.simulate(BURSTS, FIELD, stars=10**6, seed=1)
    result = sfhlab.fit(stars, FIELD, time=(0, 3000), error_floor=0.02, seed=1)
    with tempfile.TemporaryDirectory() as out:
        result.save(out, figures=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"A million stars, simulated, fitted and saved: {peak:.2f} GB")


if __name__ == "__main__":
    {x.__name__: x for x in (coverage, missing, cost, million)}[sys.argv[1]](*sys.argv[2:])
