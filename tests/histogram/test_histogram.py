"""The histogram fits, against general optimisers, the formulae and the star-by-star simulator."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import poisson

import sfhlab
from sfhlab import InputError, fit_histogram, paper
from sfhlab.histogram import STATISTICS, solvers
from sfhlab.histogram.cells import bin_cmd

SETTINGS = paper.REPRODUCTION | {"time": (0, 100), "cells": False}
EDGES = [0, 10, 10**1.5, 100]
FORMULAE = {
    "chi2": lambda n, m: np.sum((n - m) ** 2 / np.where(n > 0, n, 1)),
    "chi2_gamma": lambda n, m: np.sum((n + (n > 0) - m) ** 2 / (n + 1)),
    "chi2_lambda": lambda n, m: -2 * np.sum(poisson.logpmf(n, m) - poisson.logpmf(n, n)),
    "unbinned": lambda n, m: -2 * np.sum(n * np.log(m / m.sum())),
}


def steps(age):
    return np.select([age < 10, age < 10**1.5], [1.0, 4.0], 2.0)


@pytest.fixture(scope="module")
def problem():
    """Every star that 1, 4 and 2 times 0.02 Msun/yr leaves inside the cuts."""
    mass = 0.02e6 * np.diff(EDGES) @ [1, 4, 2]
    return sfhlab.prepare(sfhlab.simulate(steps, SETTINGS, mass=mass, seed=1), SETTINGS)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("seed", range(3))
def test_a_general_optimiser_finds_the_same_minimum(statistic, seed):
    rng = np.random.default_rng(seed)
    model = rng.dirichlet(np.full(40, 0.5), 6).T
    counts = rng.poisson(model @ [60, 0, 25, 0, 5, 40]).astype(float)
    stars, value = getattr(solvers, statistic)(model, counts)

    def objective(amounts):
        return FORMULAE[statistic](counts, model @ amounts)

    best = minimize(objective, np.full(6, 20.0), bounds=[(1e-9, None)] * 6, tol=1e-13)
    assert stars.min() >= 0
    assert value == pytest.approx(objective(stars), abs=1e-8)
    assert value == pytest.approx(best.fun, abs=1e-3)


def test_sources_that_are_alike_still_converge():
    x = np.random.default_rng(1).normal(0, 1, 300)
    model = np.exp(-0.5 * (x[:, None] - np.repeat(np.linspace(-1, 1, 60), 2)) ** 2)
    stars, value = solvers.unbinned(model, np.ones(300))
    assert stars.sum() == pytest.approx(300)
    assert value <= -2 * np.log(model).sum(axis=0).max()


def test_the_binned_model_is_what_the_simulator_draws(problem):
    cmd = bin_cmd(problem, (0.5, 0.25))
    stars = problem.cmd.catalog.values
    inside = (stars[:, None] >= cmd.corners) & (stars[:, None] < cmd.corners + (0.5, 0.25))
    np.testing.assert_array_equal(cmd.counts, inside.all(axis=-1).sum(axis=0))
    expected = cmd.bins @ (0.02e6 * steps(np.arange(100) + 0.5))
    full = expected > 10
    assert full.sum() > 30
    assert np.mean((cmd.counts - expected)[full] ** 2 / expected[full]) < 1.5
    np.testing.assert_allclose(cmd.bins.sum(axis=0), problem.likelihood.n, rtol=0.03)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_stepped_history_comes_back_in_solar_masses_a_year(problem, statistic):
    fit = fit_histogram(problem, statistic, step_dex=0.5)
    np.testing.assert_allclose(fit.edges, EDGES)
    np.testing.assert_allclose(fit.rate[1:], [0.08, 0.04], rtol=0.08)
    assert fit.rate[0] == pytest.approx(0.02, rel=0.3)
    assert set(fit.table()["data"]) == {"simulated catalogue"}


def test_chi2_loses_stars_in_sparse_cells_and_the_others_do_not(problem):
    found = {name: fit_histogram(problem, name, cell=(0.1, 0.1)).stars.sum() for name in STATISTICS}
    stars = problem.cmd.used.sum()
    assert found.pop("chi2") < 0.92 * stars
    assert list(found.values()) == pytest.approx([stars] * 3, rel=0.03)


def test_the_criteria_follow_their_definitions(problem):
    fit = fit_histogram(problem, bins=range(1, 25), criterion="bic")
    table, q, n = fit.criteria, problem.likelihood.q.astype(float), problem.likelihood.n
    assert table["value"][0] == pytest.approx(-2 * np.log(q.sum(axis=1) / n.sum()).sum())
    np.testing.assert_allclose(table["aic"] - table["value"], 2 * np.arange(24), atol=1e-6)
    np.testing.assert_allclose(table["bic"] - table["value"], np.log(len(q)) * np.arange(24))
    assert 2 < len(fit.mass) == table["bins"][table["bic"].idxmin()] < 15


@pytest.mark.parametrize("statistic", ["unbinned", "chi2_lambda"])
def test_the_outlier_component_takes_stars_that_no_age_explains(statistic):
    settings = SETTINGS | {"outliers": True, "error_law": "0.03"}
    stars = sfhlab.simulate([(50, 5, 1)], settings, stars=300, seed=1).to_frame()
    stars.loc[:9, paper.V], stars.loc[:9, paper.V_I] = np.linspace(-6, -3.1, 10), -0.9
    fit = fit_histogram(sfhlab.prepare(stars, settings), statistic)
    assert 275 < fit.stars.sum() < 291
    assert fit.mass[(fit.edges[:-1] > 30) & (fit.edges[1:] < 70)].sum() > 0.9 * fit.mass.sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "L3"}, "no statistic 'L3'. Use unbinned"),
        ({"criterion": "dic"}, "Use aic or bic"),
        ({"bins": 0}, "from 1 to 200"),
        ({"bins": []}, "one or more"),
        ({"bins": 5, "step_dex": 0.1}, "either step_dex"),
        ({"step_dex": float("nan")}, "from 0.02 to 5"),
        ({"cell": 0.5}, "a height and a width"),
    ],
)
def test_refusals(problem, options, message):
    with pytest.raises(InputError, match=message):
        fit_histogram(problem, **options)
