"""Cuts, artificial stars, the field and cells, against Monte Carlo or their generating laws."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sfhlab import InputError, paper, prepare, simulate
from sfhlab.model.ages import age_edges
from sfhlab.model.artificial import Response
from sfhlab.model.contaminants import ControlField
from sfhlab.model.mixture import GaussianMixture
from sfhlab.model.rows import Rows
from sfhlab.model.selection import Selection
from sfhlab.photometry.axes import Axis
from sfhlab.photometry.catalog import ArtificialStars
from sfhlab.sampler.shapes import history_masses

AXES = (Axis(("V",)), Axis(("I",)))


@pytest.mark.parametrize(
    ("cuts", "exclude"),
    [
        (["V=:20"], []),
        (["V=:20", "I=18.5:19.6"], []),
        (["V=:20", "I=:19.6", "V-I=0.3:0.8"], []),
        (["V=:20.2"], ["V=19.7:20,V-I=0.4:", "I=19.2:19.4"]),
    ],
)
def test_selection_probability_matches_monte_carlo(cuts, exclude):
    rng, selection = np.random.default_rng(0), Selection.parse(AXES, cuts, exclude)
    means = rng.normal([19.9, 19.4], 0.15, (20, 2))
    cov = np.array([[0.04, 0.01], [0.01, 0.0225]])
    noise = rng.multivariate_normal([0, 0], cov, 100_000)
    expected = [selection.contains(mean + noise).mean() for mean in means]
    found = selection.probability(means, np.tile(cov, (20, 1, 1)))
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert abs(np.mean(found - expected)) < 0.005


@pytest.mark.parametrize(
    ("cut", "message"), [("V=25", "NAME=LO:HI"), ("V=25:20", "smaller"), ("B=:20", "axes")]
)
def test_bad_cuts(cut, message):
    with pytest.raises(InputError, match=message):
        Selection.parse(AXES, [cut])


def fakes(mismatched=0.0, limit=25.0):
    rng = np.random.default_rng(1)
    v = rng.uniform(20, 26, 60_000)
    true = np.column_stack([v, v - rng.uniform(0, 1.5, len(v))])
    sigma = 0.02 * np.exp(0.5 * (v - 22))[:, None]
    observed = true + sigma * (rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], len(v)) - 0.5)
    observed[rng.random(len(v)) < mismatched] -= 2
    observed[rng.random(len(v)) > expit((limit - v) / 0.3)] = np.nan
    return ArtificialStars(AXES, true, observed, "fakes", "")


@pytest.mark.parametrize(("mismatched", "limit"), [(0, 25), (0.02, 25), (0, 99)])
def test_artificial_stars_give_back_their_law(mismatched, limit):
    response = Response.fit(fakes(mismatched, limit), np.array([1.0, 0]), np.array([1.0, -1]))
    v = np.repeat([21.0, 23.0, 24.5, 25.0], 10)
    at = np.column_stack([v, v - np.tile(np.linspace(0.1, 1.4, 10), 4)])
    core = response.measure(GaussianMixture.of(at), {"excess_error": 0})[0]
    core, sigma = core[np.arange(40)], 0.02 * np.exp(0.5 * (v - 22))

    def by_magnitude(values):
        return values.reshape(4, 10).mean(axis=1)

    complete = expit((limit - v) / 0.3) * (1 - mismatched)
    np.testing.assert_allclose(by_magnitude(response.completeness(at) - complete), 0, atol=0.03)
    np.testing.assert_allclose(by_magnitude((core.mean.T - at)[:, 0] / sigma), -0.5, atol=0.1)
    np.testing.assert_allclose(by_magnitude(core.cov[0, 0] / sigma**2), 1, atol=0.15)
    np.testing.assert_allclose(by_magnitude(core.cov[0, 1] / sigma**2), 0.6, atol=0.12)
    assert response.mismatched == pytest.approx(mismatched, abs=0.003)


def test_shallow_artificial_stars_give_a_warning(tmp_path):
    rng = np.random.default_rng(0)
    v = rng.uniform(-8, -4.5, 5000)
    table = np.column_stack([v, v - rng.uniform(-1, 3, 5000), rng.normal(0, 0.05, (5000, 2))])
    np.savetxt(tmp_path / "fakes.dat", table, fmt="%.3f")
    catalog = simulate(paper.POPULATION_1, paper.SETTINGS, stars=100, seed=1)
    problem = prepare(
        catalog, paper.SETTINGS, error_law=None, fakes=tmp_path / "fakes.dat", time=(20, 30)
    )
    assert any("no artificial star near" in text for text in problem.cmd.messages.warnings)


def test_the_field_is_normalised_over_the_selection_and_near_its_law():
    rng, selection = np.random.default_rng(0), Selection.parse(AXES, ["V=:20"])
    field = ControlField.smooth(rng.normal([20, 19], 0.5, (4000, 2)), selection, 0.02, 1.0, 0.0)
    grid = np.mgrid[17.01:20:0.02, 16:22:0.02].reshape(2, -1).T
    density = field.density(Rows(grid, 0 * grid, 0 * grid))({}).value
    law = 2 * np.exp(-2 * ((grid - [20, 19]) ** 2).sum(axis=1)) / (0.5 * np.pi)
    assert density.sum() * 0.02**2 == pytest.approx(1, abs=0.01)
    assert np.abs(density - law).sum() * 0.02**2 < 0.2


@pytest.mark.parametrize("law", ["paper", None])
def test_cells_keep_the_shape_of_the_exact_likelihood(law):
    catalog = simulate(paper.POPULATION_1, paper.SETTINGS, stars=8000, seed=1)
    curves = []
    for cells in (False, True):
        built = prepare(
            catalog, paper.SETTINGS, error_law=law, cells=cells, time=(0, 90)
        ).likelihood
        histories = [
            [(30 + dt, 4, 0.4), (50, 8 + dw, 0.6)] for dt in (-0.4, 0, 0.4) for dw in (-0.4, 0, 0.4)
        ]
        rates = np.array([history_masses(h, "gaussian", built.edges) for h in histories])
        curves.append(np.log(rates @ built.q.T / (rates @ built.n)[:, None]) @ built.weights)
    assert len(built.q) < 3000
    assert built.weights.sum() == 8000
    assert np.ptp(curves[0]) > 4
    assert np.ptp(curves[0] - curves[1]) < 0.2 * np.ptp(curves[0])


def test_bins_are_even_then_grow_and_do_not_depend_on_the_span():
    edges = age_edges((0, 12589), (0, 12589), 1, 0.02)
    np.testing.assert_array_equal(edges[:51], np.arange(51))
    np.testing.assert_allclose(edges[52:-1] / edges[51:-2], 1.02)
    part = age_edges((0, 12589), (100, 700), 1, 0.02)
    assert set(part) <= set(edges)
    assert part[0] <= 100 < part[1]
    assert part[-2] < 700 <= part[-1]


def test_the_simulator_draws_the_history_that_it_is_given():
    settings = {"axes": [paper.V], "mh": 0, "cuts": [f"{paper.V}=6:8"], "time": (600, 1000)}
    stars = simulate(lambda age: age, settings, stars=20_000, seed=1).to_frame()
    # These dwarfs hardly change, so their ages follow the history itself.
    assert stars["true_age_myr"].mean() == pytest.approx((1000**3 - 600**3) / 3 / 320_000, abs=3)
    assert stars["simulated"].all()
    pd.testing.assert_frame_equal(
        simulate(lambda a: a, settings, stars=20_000, seed=1).to_frame(), stars
    )


@pytest.mark.parametrize(
    "effect",
    [
        {},
        {"binary_fraction": 0.6, "mass_ratio_slope": 1},
        {"av": 0.3, "differential_av": 0.8},
        {"completeness_limit": 0.5, "completeness_scale": 0.4},
        {"completeness_table": "-2:1,2:0.1", "imf": "salpeter"},
        {"exclude": [f"{paper.V}=-1:0,{paper.V_I}=:0.5"]},
    ],
)
@pytest.mark.parametrize("age", [60, 3000])
@pytest.mark.slow
def test_q_and_n_describe_the_simulators_stars(effect, age):
    settings = {**paper.SETTINGS, "cuts": [f"{paper.V}=:1.5"], "error_law": 0.05, **effect}
    span = {"time": (age * 0.98, age * 1.02), "bin_myr": age / 100, "bin_growth": 0}
    mass, history = age * 3e3, [(age, age * 0.02, 1)]
    catalog = simulate(history, settings, mass=mass, shape="rectangle", seed=2)
    grid = np.mgrid[-7.475:1.5:0.05, -0.975:4:0.05].reshape(2, -1).T
    table = pd.DataFrame(grid, columns=settings["axes"])
    blur = 0.05 / np.sqrt(12)  # averages the density over each square of the grid
    problem = prepare(table, settings, **span, cells=False, error_floor=blur)
    rate = history_masses(history, "rectangle", problem.likelihood.edges) * mass
    assert abs(problem.likelihood.n @ rate - len(catalog)) < 4 * np.sqrt(len(catalog))
    bins = [np.arange(-7.5, 1.6, 0.25), np.arange(-1, 4.1, 0.1)]
    weights = problem.likelihood.q @ rate * 0.05**2
    expected = np.histogramdd(grid[problem.cmd.used], bins, weights=weights)[0]
    observed, full = np.histogramdd(catalog.values, bins)[0], expected > 8
    chi2 = ((observed - expected)[full] ** 2 / expected[full]).mean()
    assert full.sum() > 20
    assert chi2 < 1.1 + 4 * np.sqrt(2 / full.sum())


@pytest.mark.parametrize("slope", [0, 1.5])
def test_the_count_of_binaries_matches_systems_drawn_whole(slope):
    settings = {**paper.SETTINGS, "cuts": [f"{paper.V}=:5"], "error_law": 0.05}
    table = pd.DataFrame([[4.0, 0.5]], columns=settings["axes"])
    options = {"binary_fraction": 0.7, "mass_ratio_slope": slope, "time": (3000, 3001)}
    problem = prepare(table, settings, **options, bin_growth=0, bin_myr=10)
    population, rng = problem.cmd.population, np.random.default_rng(0)
    grid, mags, *_ = population.models.isochrone(3005, problem.likely["mh"])
    ranks = (np.arange(2_000_000) + 0.5) / 2_000_000
    first = population.imf.mass_at(ranks * population.imf.above(0))
    second = first * rng.random(len(first)) ** (1 / (slope + 1)) * (rng.random(len(first)) < 0.7)
    flux = sum(np.interp(m, grid, 10 ** (-0.4 * mags[:, 0]), 0, 0) for m in (first, second))
    expected = np.sum(flux > 10 ** (-0.4 * 5)) / (first.sum() + second.sum())
    assert problem.likelihood.n[0] == pytest.approx(expected, rel=0.012)
