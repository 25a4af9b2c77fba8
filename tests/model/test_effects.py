"""The contract of every effect and contaminant. All the stars are simulated.

An effect's gradient is that of finite differences, and the stars that the simulator makes with it
give its parameters back. A contaminant's density is that of the stars that it draws.
"""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import recovery
from scipy.stats import multivariate_normal

import sfhlab
from sfhlab.model.contaminants import CONTAMINANTS
from sfhlab.model.density import densities
from sfhlab.model.effects import EFFECTS
from sfhlab.model.effects.chemistry import Relation
from sfhlab.model.mixture import GaussianMixture
from sfhlab.model.rows import Rows
from sfhlab.sampler.hmc.log_posterior import LogPosterior, Point
from sfhlab.simulation.births import age_sampler, with_chemistry
from sfhlab.simulation.catalogues import draw_catalog

B, V, I, H = "ACS_WFC_F435W", "ACS_WFC_F555W", "ACS_WFC_F814W", "WFC3_IR_F160W"  # noqa: E741
SURVEY = {"axes": [V, I], "cuts": [f"{V}=:23"], "error_law": "18:0.03,23:0.06", "seed": 1}
SURVEY |= {"distance_modulus": 17, "av": 0.3, "mh": -0.6}
BASE = SURVEY | {"time": (1000, 2500), "bin_growth": 0.06, "error_floor": 0.01}
HISTORY = [(1300, 100, 0.4), (1900, 150, 0.6)]
ERROR = {"model_error": 1}
# For each effect: the settings that free it, and true values far from the centres of its priors.
CASES = {
    "Distance": ({"distance_modulus": "16.8:17.2"}, {"distance_modulus": 17.1}),
    "Extinction": ({"av": "0:0.6"}, {"av": 0.5}),
    "DifferentialDust": ({"differential_av": "0:1"}, {"differential_av": 0.85}),
    "Depth": ({"depth_pc": "0:4000"}, {"depth_pc": 3200}),
    "IMFTilt": ({"imf_tilt": "-1:1"}, {"imf_tilt": -0.7}),
    "Binaries": ({"binary_fraction": "0:1"}, {"binary_fraction": 0.8}),
    "Stragglers": ({"stragglers": "0:1", "binary_fraction": 0.3}, {"stragglers": 0.15}),
    "Metallicity": ({"mh": "-0.8:-0.4"}, {"mh": -0.47}),
    "Enrichment": ({"mh": "-1.2:0", "chemistry": "rising"}, {"mh_now": -0.3, "mh_spread": 0.15}),
    "SigmoidCompleteness": (
        {"completeness_limit": "21:23", "completeness_scale": "0.1:0.9"},
        {"completeness_limit": 22.4, "completeness_scale": 0.25},
    ),
    "InferredLaws": (
        {"error_law": None, "free_laws": True},
        {"ln_error_at_half_complete": -1.6, f"half_complete_{V}": 22.6, "error_tail": 0.3},
    ),
    "Scatter": (ERROR, {"scatter": 0.04}),
    "ExcessError": (ERROR, {"excess_error": 0.5}),
    "Offsets": (ERROR, {f"offset of {V}-{I} at 6000 K": 0.05}),
}
DUSTY = ERROR | {"av": "0:0.6", "differential_av": "0:1", "cells": False}
SLOW = pytest.mark.slow  # each number of axes is compiled on its own
SURVEYS = {
    "cells": {"cells": True},
    "artificial stars": {"fakes": True, "error_law": None, "cuts": [f"{V}=:22"]},
    "a table, and a box left out": {
        "completeness_table": "20:1,22:0.8,23.5:0.2",
        "exclude": [f"{V}=20:21,{V}-{I}=0.5:0.7"],
    },
    "polygons": {"polygons": [f"inside {V}-{I},{V}: 0 15, 2 15, 1.4 22.8, 0.8 22, 0.2 20"]},
    "the paper's likelihood": {"likelihood": "L2", "cut_model": True},
    "contaminants": {"model_field": True, "foreground": True},
    "a burst's own [M/H]": {"chemistry": "bursts", "mh": "-0.8:-0.4"},
    "rectangles": {"shape": "rectangle"},
    "exponentials": {"shape": "exponential", "time_prior": "log"},
    "one axis": {"axes": [V]},
    "three axes": {"axes": [B, V, I]},
    "four axes": {"axes": [B, V, I, H]},
}


def log_posterior(problem, values):
    free, components = problem.likelihood.free, len(problem.likelihood.components)
    theta, shares = np.array([values[name] for name in free.names]), np.full(components, 0.003)
    bursts = (*np.transpose(HISTORY).astype(float), np.array([0.3, 0.6]))
    by_region = np.random.default_rng(1).dirichlet([3] * problem.likelihood.regions, 2 + components)
    point = Point(theta, shares, *bursts, 0.7, {problem.prior.shape: 1}, by_region)
    return LogPosterior(problem.likelihood, problem.prior, point)


def assert_exact_gradient(target):
    """Each slope is within 1%, or within 0.05 over the coordinate's own scale in the posterior."""
    scale, gradient = np.ones(len(target.start)), target(target.start)[1]
    scale[target.theta], scale[target.ages] = np.minimum(target.free.scale, 1e3), 0.1
    for step, slope in zip(np.diag(0.004 * scale), 0.004 * scale * gradient, strict=True):
        (before, was), (after, now) = target(target.start - step), target(target.start + step)
        errors = np.sqrt(abs((now - was) @ step) / 2)  # the step, in standard deviations
        assert (after - before) / 2 == pytest.approx(slope, rel=0.01, abs=0.05 * errors + 2e-4)


@cache
def simulated(name):
    """A problem of stars that have the effect, and the values that they were made with."""
    settings, true = BASE | CASES[name][0], CASES[name][1]
    plain = sfhlab.simulate(HISTORY, SURVEY, stars=300)
    cmd = sfhlab.prepare(replace(plain, errors=None), settings).cmd
    values, ages = cmd.unknowns.at() | true, age_sampler(HISTORY, "gaussian", BASE["time"])
    if relation := Relation.of(values):
        ages = with_chemistry(ages, cmd.unknowns.chemistry, relation.centre, relation.mh_spread)
    stars = draw_catalog(
        cmd.population.at(values), cmd.survey, ages, 2, stars=3000, chemistry=cmd.unknowns.chemistry
    )
    return sfhlab.prepare(stars, settings), values, cmd.unknowns.at()


def test_no_effect_or_contaminant_is_left_out():
    assert set(CASES) == {effect.__name__ for effect in EFFECTS}
    assert set(WANTED) == {contaminant.__name__ for contaminant in CONTAMINANTS}


@pytest.mark.parametrize("name", CASES)
def test_an_effect(name):
    problem, values, central = simulated(name)
    target, free = log_posterior(problem, values), problem.likelihood.free
    assert_exact_gradient(target)
    for parameter, true in CASES[name][1].items():
        k, step = free.names.index(parameter), np.zeros(len(target.start))
        step[k] = 0.02 * (true - central[parameter])
        slopes = [target(target.start + sign * step)[1][k] for sign in (-1, 1)]
        error = np.sqrt(2 * step[k] / (slopes[0] - slopes[1]))
        assert abs(np.mean(slopes)) * error < 3.5, parameter  # the peak is at the truth
        apart = target.start[k] - free.coordinates(free.mean)[k]
        assert abs(apart) > 4 * error, parameter  # and not at the centre


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[SLOW] * (" ax" in name)) for name in SURVEYS]
)
def test_the_gradient_under_each_kind_of_survey(name):
    settings = BASE | DUSTY | SURVEYS[name]
    stars = sfhlab.simulate(HISTORY, SURVEY, axes=settings["axes"], differential_av=0.8, stars=400)
    with tempfile.TemporaryDirectory() as folder:
        if settings.get("fakes"):
            settings |= recovery.observe("artificial stars", 0, Path(folder))[3]
        problem = sfhlab.prepare(stars, settings)
    values = problem.cmd.unknowns.at() | {
        "scatter": 0.01,
        "cool_scatter": 0.02,
        "excess_error": 0.1,
    }
    for spread in (0.03, 0.8):  # a Gaussian; and pieces of a dust range
        assert_exact_gradient(log_posterior(problem, values | {"differential_av": spread}))


@pytest.mark.parametrize("name", ["Offsets", "DifferentialDust", "Metallicity", "InferredLaws"])
def test_the_log_likelihood_is_smooth_along_lines_in_theta(name):
    problem, values, _ = simulated(name)
    target, line = log_posterior(problem, values), np.linspace(0, 1, 25)
    step = np.zeros(len(target.start))
    step[target.theta] = (
        0.15 * target.free.scale * np.random.default_rng(0).random(target.theta.stop)
    )
    found = [target(target.start + x * step)[0] for x in line]
    assert np.ptp(found) > 0.1
    assert np.std(found - np.polyval(np.polyfit(line, found, 4), line)) < 0.01


CONTROL = pd.DataFrame(
    np.random.default_rng(0).normal([21, 20.2], [0.8, 0.6], (500, 2)), columns=[V, I]
)
WANTED = {
    "ControlField": {"field": CONTROL, "field_area_ratio": 2},
    "ModelField": {"model_field": True},
    "YoungField": {"model_field": True},
    "OldField": {"field": CONTROL},
    "BlueBranch": {"blue_branch": True, "mh": -1.5},
    "Foreground": {"foreground": True},
    "Outliers": {},
}


@pytest.mark.parametrize("name", WANTED)
def test_a_contaminant(name):
    stars = sfhlab.simulate(HISTORY, SURVEY, stars=300)
    cmd = sfhlab.prepare(stars, BASE | WANTED[name]).cmd
    (kind,) = (found for found in cmd.contaminants if type(found).__name__ == name)
    values = cmd.unknowns.at() | {"field_av": 0.4, "field_tilt": 0.5}
    drawn = kind.draw(40_000, np.random.default_rng(1), values)
    drawn = drawn[cmd.survey.selection.contains(drawn)]
    grid = np.mgrid[8.025:23:0.05, -2.475:5:0.05].reshape(2, -1).T  # magnitude and colour
    points = grid @ [[1, 1], [0, -1]]
    density = kind.density(Rows(points, np.ones(points.shape), np.zeros(points.shape)))(
        values
    ).value
    if name == "Outliers":  # whose density is only ever asked for inside their box
        density = density * ((grid > kind.lo) & (grid < kind.hi)).all(axis=1)
    edges = [np.linspace(8, 23, 16), np.linspace(-2.5, 5, 16)]
    expected = np.histogramdd(grid, edges, weights=density * 0.05**2)[0]
    counted = np.histogramdd(drawn @ [[1, 1], [0, -1]], edges)[0] / len(drawn)
    assert np.abs(expected - counted).sum() < 0.05


def test_the_predictive_check_has_the_stragglers():
    problem, values, _ = simulated("Stragglers")
    result = sfhlab.fit(problem, steps=2000, chains=1, max_bursts=2)
    seen, predicted = (result._arrays[name][:, 1] < 0.45 for name in ("cmd", "replicate"))
    assert seen.sum() > 15 and abs(predicted.sum() - seen.sum()) < 4 * np.sqrt(2 * seen.sum())


@pytest.mark.parametrize("per_region", [(), ("av", "differential_av", "distance_modulus")])
def test_the_gradient_with_regions_members_and_parallaxes(per_region):
    rng, stars = np.random.default_rng(0), sfhlab.simulate(HISTORY, SURVEY, stars=300).to_frame()
    stars = stars.assign(region=rng.choice(list("abc"), 300), member=rng.uniform(0.5, 1, 300))
    stars = stars.assign(plx=10 ** (2 - 17 / 5), e_plx=rng.uniform(0, 0.002, 300))
    given = {"regions": "region", "membership": "member", "parallax": "plx,e_plx"}
    given |= {"distance_modulus": "-0.2:0.2", "error_law": None, "cuts": [f"{V}=:6"]}
    problem = sfhlab.prepare(stars, BASE | DUSTY | given, per_region=per_region)
    assert problem.likelihood.regions == 3
    assert problem.cmd.rows.shared.any()
    values = problem.cmd.unknowns.at() | {"av in b": 0.2, "scatter": 0.02, "excess_error": 0.1}
    values |= {"cool_scatter": 0.02, "field_av": 0.1}
    assert_exact_gradient(target := log_posterior(problem, values))
    # One history's density, which the gradient is of, is that which the jumps take from q and n.
    masses = rng.random((3, len(problem.likelihood.n)))
    found = problem.model.predict(target.first.theta, masses)
    q, n, _ = problem.model.by_age(target.first.theta)
    stars, density = (n * masses).sum(axis=1), np.vecdot(q.T, masses[problem.likelihood.region])
    np.testing.assert_allclose(found.by_region, stars / stars.sum(), rtol=1e-3)
    np.testing.assert_allclose(found.density, density / stars.sum(), rtol=0.01, atol=1e-4)


def test_a_parallax_error_moves_both_magnitudes_together():
    cov, shared = np.array([[0.02, 0.005], [0.005, 0.01]]), np.array([[0.3, 0.3], [0.1, 0.1]])
    points = np.array([[0.4, 0.35], [0.1, -0.1]])
    rows = Rows(points, 0 * points, 0 * points, shared=shared)
    exact = [
        multivariate_normal.pdf(x, cov=cov + np.outer(s, s))
        for x, s in zip(points, shared, strict=True)
    ]
    found = densities(GaussianMixture.of(np.zeros((1, 2)), cov), rows)[0]
    np.testing.assert_allclose(found, exact, rtol=1e-3)
