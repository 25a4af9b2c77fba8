"""Simulated populations with a known truth: bias, real-world effects, and the p-value.

Usage: python benchmarks/recovery.py bias|effects|p-value [SEEDS]
"""

import sys
import tempfile
from pathlib import Path

import markdown
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import sfhlab
from sfhlab import paper
from sfhlab.summaries.history import age_quantile

V, RED = "ACS_WFC_F555W", "ACS_WFC_F814W"
CLUSTER = {
    **{"axes": [V, RED], "cuts": [f"{V}=:23"], "error_law": "18:0.03,23:0.08", "error_floor": 0},
    **{"distance_modulus": 20.0, "av": 0.3, "mh": -0.4, "time": (0, 700)},
}
AGE, WIDTH, MASS = 300.0, 30.0, 15_000.0
SIGMOID = {"completeness_limit": 22.0, "completeness_scale": 0.4}
TABLE = {"completeness_table": "20:1,23:0.3"}
OLD = {"time": (0, 12589), "distance_modulus": 17.5, "mh": -1.2}
NEARER = {"time": (0, 5000), "distance_modulus": 18.5, "av": 0.1, "mh": 0}

# Each effect: the truth, what ignoring it means, and what modelling it means.
EFFECTS = {
    "sigmoid completeness": (SIGMOID, {}, SIGMOID),
    "completeness table": (TABLE, {}, TABLE),
    "artificial stars": ({}, {}, {"error_law": None}),
    "nearer field, no area ratio": ({}, {}, {}),
    "field at the same distance, area ratio": ({}, {}, {"field_area_ratio": 8}),
    "field at the same distance, no area ratio": ({}, {}, {}),  # which bursts can mimic
    "region left out": ({}, {}, {"exclude": [f"{V}=:19.6,{V}-{RED}=:0.12"]}),
    "binaries": ({"binary_fraction": 0.5}, {}, {"binary_fraction": 0.5}),
    "differential extinction": ({"differential_av": 0.6}, {}, {"differential_av": 0.6}),
    "free distance": ({"distance_modulus": 20.5}, {}, {"distance_modulus": "19.5:21"}),
    "free extinction": ({"av": 0.55}, {}, {"av": "0.3+-0.3"}),
    "free metallicity": ({"mh": -0.8}, {}, {"mh": "-1.2:0"}),
    "free sigmoid": (SIGMOID, {}, {"completeness_limit": "21:24", "completeness_scale": "0.1:1"}),
    "free binaries": ({"binary_fraction": 0.5}, {}, {"binary_fraction": "0:1"}),
    "free differential extinction": ({"differential_av": 0.6}, {}, {"differential_av": "0:1.5"}),
    "free tilt": ({"imf_tilt": -0.8}, {}, {"imf_tilt": "-2:2"}),
    "binaries at 9 Gyr": (OLD | {"binary_fraction": 0.5}, OLD, OLD | {"binary_fraction": 0.5}),
}


def crowd(true, rng):
    """A crowded field that loses, brightens and scatters faint stars; NaN where lost."""
    sigma = 0.03 + 0.12 * expit((true[:, :1] - 22.3) / 0.6)
    noise = rng.multivariate_normal([-0.4, -0.5], [[1, 0.5], [0.5, 1]], len(true))
    lost = rng.random(len(true)) > expit((22.5 - true[:, 0]) / 0.4)
    return np.where(lost[:, None], np.nan, true + sigma * noise)


def observe(name, seed, folder):
    """The stars, the true age and width, and the files that modelling the effect needs."""
    rng, truth = np.random.default_rng([seed, 11]), CLUSTER | EFFECTS[name][0]
    age, width = (9000.0, 500.0) if "Gyr" in name else (AGE, WIDTH)

    def stars(history, stream, **changes):
        catalog = sfhlab.simulate(history, truth, seed=10 * seed + stream, **changes)
        return catalog.to_frame()

    if name == "artificial stars":
        exact = stars([(age, width, 1)], 0, mass=MASS, error_law=None, cuts=[f"{V}=:24"])
        exact[[V, RED]] = crowd(exact[[V, RED]].to_numpy(), rng)
        v = rng.uniform(14, 24.5, 80_000)
        true = np.column_stack([v, v - rng.uniform(-0.5, 2.5, len(v))])
        table = np.column_stack([true, np.nan_to_num(crowd(true, rng) - true, nan=99.999)])
        np.savetxt(folder / "fakes.dat", table, fmt="%.3f")
        return exact.dropna(), age, width, {"fakes": folder / "fakes.dat"}
    table, files = stars([(age, width, 1)], 0, mass=MASS), {}
    if "field" in name:
        mass, place = (0.2 * MASS, NEARER) if "nearer" in name else (0.6 * MASS, {})
        table = pd.concat([table, stars(np.ones_like, 1, mass=mass, **place)])
        stars(np.ones_like, 2, mass=8 * mass, **place).to_csv(folder / "field.csv", index=False)
        files = {"field": folder / "field.csv"}
    if name == "region left out":  # stragglers, which lie above the turn-off
        young = stars([(60, 20, 1)], 1, mass=4 * MASS)
        table = pd.concat([table, young[(young[V] < 19.6) & (young[V] - young[RED] < 0.12)]])
    return table, age, width, files


def effect(name, seed):
    """Errors of the posterior median, in posterior standard deviations, ignored and modelled."""
    rows, truth = {}, EFFECTS[name][0]
    with tempfile.TemporaryDirectory() as folder:
        table, age, width, files = observe(name, seed, Path(folder))
        for case, changes in (
            ("ignored", EFFECTS[name][1]),
            ("modelled", EFFECTS[name][2] | files),
        ):
            result = sfhlab.fit(table, CLUSTER | changes, steps=120_000, chains=2, seed=seed)
            draws = result.posterior.select()
            lo, middle, hi = (age_quantile(draws, older) for older in (0.841, 0.5, 0.159))
            values = {
                "age": (middle, age),
                "spread": ((hi - lo) / 2, width),
                "mass": (draws.mass, MASS),
            }
            values |= {k: (v, truth[k]) for k, v in draws.parameters.items() if k in truth}
            rows[case] = {
                key: (np.median(x) - true) / (np.ptp(np.quantile(x, [0.159, 0.841])) / 2)
                for key, (x, true) in values.items()
            }
    return pd.DataFrame(rows).T


def population_1(seed, **changes):
    """Posterior means of (t1, w1, t2, w2, fraction 1) for two bursts, from 1e4 stars."""
    catalog = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=10_000, seed=seed)
    problem = sfhlab.prepare(catalog, paper.SETTINGS, **changes)
    two = sfhlab.sample(problem.likelihood, problem.prior, 100_000, 2, seed, burn=40_000).select(2)
    time, width, fraction = (x[0].mean(axis=0) for x in (two.time, two.width, two.fraction))
    return {"t1": time[0], "w1": width[0], "t2": time[1], "w2": width[1], "fraction": fraction[0]}


def p_value(seed, error=0.0, stars=500):
    catalog = sfhlab.simulate([(AGE, WIDTH, 1)], CLUSTER, stars=stars, seed=seed)
    distance = CLUSTER["distance_modulus"] + error
    return sfhlab.fit(
        catalog, CLUSTER, distance_modulus=distance, steps=30_000, chains=1, seed=seed
    ).p_value


def report_bias(seeds=20):
    headers = "Time 1", "Width 1", "Time 2", "Width 2", "Fraction 1"
    truth, worst = dict(zip(headers, (30, 4, 50, 8, 0.4), strict=True)), []
    rows = [{"Likelihood": "Truth"} | truth]
    for name, changes in {
        "Default, with the error law": {},
        "Default, with only the stars' errors": {"error_law": None, "error_floor": 0.03},
        "The paper's: L2, with the model cut": {
            "likelihood": "L2",
            "cut_model": True,
            "max_bursts": 2,
        },
    }.items():
        table = pd.DataFrame([population_1(seed, **changes) for seed in range(seeds)])
        table.columns, row = headers, {"Likelihood": name}
        for key, x in table.items():
            digits = 3 if key == "Fraction 1" else 2
            row[key] = f"{x.mean():.{digits}f} ± {x.sem():.{digits}f}"
        rows.append(markdown.row(row))
        worst.append((table.mean() / pd.Series(truth) - 1).abs().max())
    markdown.show(
        rows,
        f"Over {seeds} seeds, the largest bias is {max(worst[:2]):.1%} by default, and "
        f"{worst[2]:.0%} with the paper's likelihood.",
    )


def report_effects(seeds=3):
    def cells(errors):
        return ", ".join(markdown.bold(f"{x:.1f}", abs(x) > 3) for x in errors)

    rows, within, three = [], [], ["age", "spread", "mass"]
    for name in EFFECTS:
        table = pd.concat([effect(name, seed) for seed in range(seeds)])
        mean = table.groupby(level=0).mean()
        row = {
            "Effect": markdown.capital(name),
            "Ignored: age, spread, mass": cells(mean.loc["ignored", three]),
            "Modelled: age, spread, mass": cells(mean.loc["modelled", three]),
            "Its free parameters": cells(mean.loc["modelled"].drop(three).dropna()),
        }
        rows.append(markdown.row(row))
        within.append(mean.abs().max(axis=1) <= 3)
        print("mass, modelled, by seed:", table.loc[["modelled"], "mass"].round(1).tolist())
    counts = pd.DataFrame(within).sum()
    markdown.show(
        rows,
        f"Every error is within three standard deviations for {counts['modelled']} of the "
        f"{len(rows)} effects when they are modelled, and for {counts['ignored']} when ignored.",
    )


def report_p_value(seeds=100):
    def row(model, values):
        cells = {"Model": model, "Fits": len(values)}
        cells["In each fifth of the range"] = markdown.listed(np.histogram(values, 5, (0, 1))[0])
        return markdown.row(cells | {f"Under {x}": np.sum(values < x) for x in (0.05, 0.001)})

    right = np.array([p_value(seed) for seed in range(seeds)])
    rows = [row("Right", right)]
    for error in (-0.5, 0.5):
        wrong = np.array([p_value(seed, error) for seed in range(seeds // 10)])
        rows.append(row(f"Distance {error:+} mag wrong", wrong))
    markdown.show(
        rows,
        "Against a uniform distribution, the right model's p-values have a KS p of "
        f"{stats.kstest(right, 'uniform').pvalue:.2f}.",
    )


if __name__ == "__main__":
    study = {"bias": report_bias, "effects": report_effects, "p-value": report_p_value}[sys.argv[1]]
    print("All stars are simulated.")
    study(*map(int, sys.argv[2:]))
