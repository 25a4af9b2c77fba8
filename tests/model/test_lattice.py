"""The lattice against the exact integration, on simulated stars."""

from dataclasses import replace

import lattice_accuracy
import numpy as np
import pytest
from scipy.stats import multivariate_normal

import sfhlab
from sfhlab.model.lattice.least_width import Grid, no_narrower
from sfhlab.model.mixture import GaussianMixture
from sfhlab.sampler.shapes import history_masses

SLOW = pytest.mark.slow  # each number of axes is compiled on its own
# About one and a half times what is measured: n, q's median and 95%, and log L a star.
BOUNDS = {
    "an open cluster": (0.006, 0.013, 0.11, 0.008),
    "behind A_V of 3 to 5": (0.008, 0.025, 0.075, 0.003),
    "a free sigmoid, and a box left out": (0.007, 0.015, 0.09, 0.005),
    "artificial stars and cells": (0.016, 0.024, 0.09, 0.003),
    "the likelihood as printed": (0.005, 0.0035, 0.015, 0.001),
    "one axis": (0.004, 0.008, 0.02, 0.001),
    "three axes": (0.001, 0.018, 0.09, 0.006),
    "four axes": (0.006, 0.035, 0.15, 0.003),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[SLOW] * ("axes" in name or "axis" in name))
        for name in lattice_accuracy.CASES
    ],
)
@pytest.mark.slow
def test_the_lattice_agrees_with_the_exact_integration(name):
    found = lattice_accuracy.compare(name, draws=2)
    for measure, bound in zip(found, BOUNDS[name], strict=True):
        assert abs(found[measure]) < bound, measure


def test_cells_of_stars_do_not_beat_against_the_lattice():
    """With cells of the lattice's own spacing, the log-likelihood ripples 20 times as much."""
    survey = {"axes": ["Bessell_V", "Bessell_I"], "distance_modulus": 15, "mh": -0.5}
    survey |= {"cuts": "Bessell_V=:21", "error_law": 0.004, "time": (7000, 9000)}
    stars = sfhlab.simulate([(8000, 300, 1)], survey, error_floor=0.03, stars=20_000, seed=1)

    def ripple(cells):
        likelihood = sfhlab.prepare(
            stars, survey, distance_modulus="14.9:15.1", cells=cells
        ).likelihood
        masses = history_masses([(8000, 300, 1)], "gaussian", likelihood.edges)[None]
        shifts = np.linspace(-0.06, 0.06, 25)
        found = [likelihood.free.model.predict(np.array([15 + x]), masses).density for x in shifts]
        curve = np.log(np.add(found, 1e-3)) @ likelihood.weights
        return np.std(curve - np.polyval(np.polyfit(shifts, curve, 3), shifts))

    assert ripple(cells=True) < 2 * ripple(cells=False)


def test_one_history_is_the_sum_over_its_ages_and_survives_a_slice():
    problem = lattice_accuracy.problem("an open cluster")
    whole, part = (p.likelihood for p in (problem, problem.update(time=(300, 700))))
    theta, bins = whole.free.guesses[0][0], np.isin(whole.edges, part.edges[:-1])[:-1]
    q, n, _ = whole.free.model.by_age(theta)
    masses = np.random.default_rng(0).dirichlet(np.ones(bins.sum()))
    found = part.free.model.predict(theta, masses[None]).density
    np.testing.assert_allclose(found, masses @ q[bins] / (n[bins] @ masses), rtol=0.01, atol=1e-3)


def test_rare_stars_are_kept_when_most_of_the_lattice_is_too_faint_to_see():
    survey = {"axes": ["Bessell_V", "Bessell_V-Bessell_I"], "distance_modulus": 0, "mh": -0.5}
    survey |= {"cuts": "Bessell_V=:8", "completeness_limit": -3, "error_law": 0.05}
    stars = sfhlab.simulate([(60, 40, 1)], survey, time=(10, 2000), stars=500, seed=1)
    likelihood = sfhlab.prepare(stars, survey, time=(10, 2000), model_error=1).likelihood
    model, theta = likelihood.free.model, likelihood.free.mean
    q, n, _ = model.by_age(theta)  # which skips no site
    masses = np.diff(likelihood.edges)
    found, wanted = model.predict(theta, masses[None]).density, masses @ q / (n @ masses)
    assert np.abs(np.log(found / wanted)).sum() < 0.1


def test_stragglers_lie_above_the_turn_off_in_about_the_stated_number():
    settings = {"axes": ["Bessell_V", "Bessell_V-Bessell_I"], "error_law": 0.03, "error_floor": 0}
    settings |= {"distance_modulus": 0, "mh": -0.5, "time": (4900, 5100)}
    young = sfhlab.simulate(
        [(500, 200, 1)], settings, time=None, cuts="Bessell_V=:5", stars=200, seed=1
    )

    def selected(share, *cuts):
        likelihood = sfhlab.prepare(young, settings, stragglers=share, cuts=cuts).likelihood
        return likelihood.n.mean()

    mass, mags = sfhlab.prepare(young, settings).cmd.population.models.isochrone(5000, -0.5)[:2]
    near_turn_off = selected(0, f"Bessell_V=:{np.interp(0.8 * mass[-1], mass, mags[:, 0])}")
    extra = selected(0.1, "Bessell_V=:5") - selected(0, "Bessell_V=:5")
    blue = selected(0.1, "Bessell_V=:5", "Bessell_V-Bessell_I=:0.45")
    assert 0.03 < extra / near_turn_off < 0.2
    assert blue > 0.4 * extra


def errors_in_log_density(problem, values, history):
    """At the stars: the lattice's less the exact integration's."""
    edges = problem.likelihood.edges
    masses = history_masses(history, "gaussian", edges)
    (fast_q, fast_n), (q, n) = problem.model.at(values), problem.cmd.layer(edges, values)
    return np.log(masses @ fast_q / (fast_n @ masses)) - np.log(q @ masses / (n @ masses))


def test_giants_stay_sharp_when_no_cut_hides_the_undetected_dwarfs():
    survey = {"axes": ["Bessell_V", "Bessell_I"], "distance_modulus": 24, "mh": -0.5}
    survey |= {"error_law": 0.03, "time": (7000, 9000), "bin_growth": 0.08}
    history = [(8000, 500, 1)]
    stars = sfhlab.simulate(history, survey, completeness_limit=24, stars=500, seed=1)
    problem = sfhlab.prepare(stars, survey, free_laws=True, cuts="Bessell_V=:40")
    errors = errors_in_log_density(problem, problem.cmd.unknowns.at(), history)
    assert np.quantile(np.abs(errors), 0.9) < 0.09


def test_small_inferred_errors_are_resolved_under_a_cut_far_above_the_limit():
    survey = {"axes": ["Bessell_V", "Bessell_V-Bessell_I"], "distance_modulus": 24, "mh": -1}
    survey |= {"time": (50, 2000), "error_floor": 0.03, "bin_growth": 0.1, "seed": 1}
    history, seen = [(100, 30, 0.1), (1000, 400, 0.9)], {"completeness_limit": 26}
    stars = sfhlab.simulate(history, survey | seen, error_law="23:0.02,26:0.15", stars=20_000)
    changes = {"cuts": "Bessell_V=:23.5", "free_laws": True, "cells": False}
    problem = sfhlab.prepare(replace(stars, errors=None), survey | changes)
    errors = errors_in_log_density(problem, problem.cmd.unknowns.at(), history)
    assert np.quantile(np.abs(errors), 0.9) < 0.04


def widened(cov, grid_axes):
    """(sites, axes, axes), on a grid whose spacing is 1."""
    ones, sites = np.ones(len(cov), "f4"), GaussianMixture.of(np.zeros(cov.shape[:2]), cov)
    grid = Grid(ones, ones, np.ascontiguousarray(grid_axes, "f4"), ones[: len(grid_axes)])
    return no_narrower(sites, {}, grid)[0].cov.T.astype(float)


@pytest.mark.parametrize(
    "cov", [[[-1, 0], [0, -1]], [[0.1, 0], [0, 2]], [[0.3, 0.5], [0.5, 0.8]], [[1, -1], [-1, 1]]]
)
def test_sites_are_widened_until_the_lattice_does_not_show_and_no_more(cov):
    found = widened(np.tile(cov, (16, 1, 1)), np.eye(2))[0]
    np.testing.assert_allclose(np.diag(found), np.maximum(np.diag(cov), 0.25), rtol=1e-6)  # float32
    grid = np.indices((17, 17)).reshape(2, -1).T - 8
    normal = multivariate_normal(cov=found)
    even_sheet = [normal.pdf(grid + offset).sum() for offset in grid / 16]
    np.testing.assert_allclose(even_sheet, 1, atol=0.03)


@SLOW
@pytest.mark.parametrize("size", [3, 4])
def test_any_covariance_is_made_positive_and_a_wide_one_is_left_alone(size):
    rng = np.random.default_rng(size)
    grid_axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    root = rng.normal(0, 0.3, (512, size, size))
    any_cov, wide = root + root.mT, root @ root.mT + np.eye(size)
    assert (np.linalg.eigvalsh(any_cov)[:, 0] < 0).mean() > 0.8
    assert np.linalg.eigvalsh(widened(any_cov, grid_axes)).min() > 0
    np.testing.assert_allclose(widened(wide, grid_axes), wide, atol=1e-5)
