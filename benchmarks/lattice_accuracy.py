"""The fast likelihood against the exact one, at thetas drawn from the prior. Stars are simulated.

For each theta, stars are simulated there, and both give their density under the true history.
Usage: python benchmarks/lattice_accuracy.py [DRAWS]
"""

import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import markdown
import numpy as np
import recovery

import sfhlab
from sfhlab.fitting.simulate import age_sampler
from sfhlab.model.lattice.build import build_lattice
from sfhlab.model.lattice.evaluator import LatticeModel
from sfhlab.model.rows import Rows
from sfhlab.sampler.shapes import history_masses
from sfhlab.simulation.catalogues import draw_catalog

B, V, RED, H = "ACS_WFC_F435W", "ACS_WFC_F555W", "ACS_WFC_F814W", "WFC3_IR_F160W"
HISTORY = [(120, 15, 0.3), (500, 40, 0.7)]
BASE = {"axes": [V, RED], "cuts": [f"{V}=:23"], "error_law": "18:0.01,23:0.06", "time": (30, 800)}
BASE |= {"distance_modulus": "19.8:20.2", "av": "0:0.6", "mh": -0.5, "bin_growth": 0.06}
EVERYTHING = {
    "mh": "-0.7:-0.4",
    "differential_av": "0:1",
    "binary_fraction": "0:1",
    "imf_tilt": "-1:1",
}
CASES = {
    "an open cluster": {
        **EVERYTHING,
        **{"axes": ["Gaia_G", "Gaia_BP-Gaia_RP"], "cuts": ["Gaia_G=:15"], "error_law": 0.005},
        **{"distance_modulus": "8+-0.1", "av": "0:2", "depth_pc": "0:20", "model_error": 1},
    },
    "behind A_V of 3 to 5": {
        "axes": ["Gaia_G", "Gaia_BP-Gaia_RP"],
        "cuts": ["Gaia_G=:26"],
        "av": "3:5",
    },
    "a free sigmoid, and a box left out": {
        **{"completeness_limit": "21.5:22.5", "completeness_scale": "0.2:0.5"},
        **{"exclude": [f"{V}=20:21,{V}-{RED}=0.1:0.3"], "differential_av": 0.8},
    },
    "artificial stars and cells": {**EVERYTHING, "fakes": True, "error_law": None, "cells": True},
    "the likelihood as printed": {"likelihood": "L2", "cut_model": True},
    "one axis": {"axes": [V]},
    "three axes": {"axes": [B, V, RED], "differential_av": "0:0.5", "binary_fraction": 0.3},
    "four axes": {"axes": [B, V, RED, H], "model_error": 1},
}


@cache
def problem(name):
    settings = BASE | CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        if settings.get("fakes"):
            settings |= recovery.observe("artificial stars", 0, Path(folder))[3]
        centres = {
            key: sfhlab.parameters.Parameter.parse(value).mean
            for key, value in settings.items()
            if isinstance(value, str) and key not in ("error_law", "likelihood")
        }
        return sfhlab.prepare(
            sfhlab.simulate(HISTORY, settings | centres, stars=300, seed=1), settings
        )


def prior_draw(free, rng):
    uniform = np.diag(free.precision) == 0
    covariance = np.linalg.inv(free.precision + np.diag(uniform))
    while True:
        theta = rng.multivariate_normal(free.mean, covariance)
        theta[uniform] = rng.uniform(free.lo[uniform], free.hi[uniform])
        if np.isfinite(free.log_prior(theta)):
            return theta


def compare(name, draws=10):
    """The worst error of n, errors of the stars' log densities, and their mean."""
    posed, rng, errors, ratios = problem(name), np.random.default_rng(1), [], []
    cmd, edges = posed.cmd, posed.likelihood.edges
    masses, ages = (
        history_masses(HISTORY, "gaussian", edges),
        age_sampler(HISTORY, "gaussian", BASE["time"]),
    )
    for seed in range(draws):
        values = cmd.unknowns.at(prior_draw(posed.likelihood.free, rng))
        stars = draw_catalog(cmd.population.at(values), cmd.survey, ages, seed, stars=300)
        scale = stars.errors if cmd.survey.own_errors else np.ones(stars.values.shape)
        blur = np.full(
            scale.shape, np.median(cmd.rows.blur[cmd.rows.blur > 0]) if cmd.rows.blur.any() else 0
        )
        here = replace(cmd, rows=Rows(stars.values, scale, blur))
        fast_q, fast_n = LatticeModel(here, build_lattice(here, edges), edges).at(values)
        q, n = here.layer(edges, values)
        fast, exact = masses @ fast_q / (fast_n @ masses), q @ masses / (n @ masses)
        errors.append(np.log((fast + 1e-3) / (exact + 1e-3)))  # about the density of outliers
        ratios.append(np.abs(fast_n / n - 1).max())
    median, most = np.quantile(np.abs(errors), [0.5, 0.95])
    return {"n": max(ratios), "q, median": median, "q, 95%": most, "log L a star": np.mean(errors)}


if __name__ == "__main__":
    rows, found = [], []
    for name in CASES:
        found.append(errors := compare(name, *map(int, sys.argv[1:])))
        row = {
            "Case": markdown.capital(name),
            "n": f"{100 * errors['n']:.1f}",
            "Density: median": f"{100 * errors['q, median']:.1f}",
            "95th percentile": f"{100 * errors['q, 95%']:.1f}",
            "Mean change in log-likelihood a star": f"{errors['log L a star']:.3f}",
        }
        rows.append(markdown.row(row))
    markdown.show(
        rows,
        f"At worst, n is off by {max(x['n'] for x in found):.1%}, and the median density by "
        f"{max(x['q, median'] for x in found):.1%}.",
    )
