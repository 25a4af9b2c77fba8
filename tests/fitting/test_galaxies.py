"""Metallicity that changes with age, binned CMDs and inferred errors. The stars are simulated."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import Planck18
from scipy.stats import truncnorm

import sfhlab
from sfhlab.model.effects import InferredLaws
from sfhlab.model.effects.chemistry import Chemistry, Relation
from sfhlab.model.unknowns import find
from sfhlab.summaries.chemistry import mean_mh

pytestmark = pytest.mark.slow

SURVEY = {"axes": ["Bessell_I", "Bessell_V-Bessell_I"], "distance_modulus": 20, "seed": 1}
SURVEY |= {"cuts": "Bessell_I=:23.5", "error_law": 0.04, "mh": "-1.5:-0.7"}
QUICK = {"steps": 8000, "chains": 2, "bin_growth": 0.1, "time": (500, 12_000), "max_bursts": 4}
TWO = [(1500, 150, 0.2, -0.8), (8000, 700, 0.8, -1.35)]
DIAGONAL = "inside Bessell_V-Bessell_I,Bessell_I: -1 15, 3 15, 3 21.9, -1 23.4"


@pytest.fixture(scope="module")
def bursts():
    stars = sfhlab.simulate(TWO, SURVEY, chemistry="bursts", stars=1500)
    return sfhlab.fit(stars, SURVEY | QUICK, chemistry="bursts", steps=30_000)


def test_each_burst_gets_its_own_metallicity(bursts):
    table = bursts.episodes()
    np.testing.assert_allclose(table["age_myr"], [1500, 8000], rtol=0.12)
    np.testing.assert_allclose(table["mh"], [-0.8, -1.35], atol=0.1)


def test_what_the_field_publishes_is_saved(bursts, tmp_path):
    again = sfhlab.load(bursts.save(tmp_path, figures=False))
    assert again.summary() == bursts.summary()
    mh = pd.read_csv(tmp_path / "metallicity.csv")
    assert np.interp([1500, 8000], mh["age_myr"], mh["mode"]) == pytest.approx(
        [-0.8, -1.35], abs=0.1
    )
    assert again.formation_times()["mode"].tolist() == pytest.approx([7780, 1500], rel=0.12)
    rates = again.rates([500, 4000, 12_000])
    formed = rates["mean"] * [3.5e9, 8e9]
    assert formed.sum() == pytest.approx(bursts.posterior.mass.mean(), rel=0.02)
    assert formed[0] / formed.sum() == pytest.approx(0.2, abs=0.04)
    top = sfhlab.plots.cumulative(again).axes[0].child_axes[0]
    assert top.get_xticks()[3] == pytest.approx(Planck18.lookback_time(1).to_value("Myr"))
    assert len(sfhlab.plots.hess(again).axes) >= 3


def test_an_injected_relation_is_recovered():
    settings = SURVEY | QUICK | {"chemistry": "rising"}
    problem = sfhlab.prepare(sfhlab.simulate(np.ones_like, settings, stars=2000), settings)
    relation = [(0, -0.85), (14_000, -1.45)]
    found = sfhlab.inject_and_recover(problem, np.ones_like, metallicity=relation, mh_spread=0.12)
    mh = found.metallicity()
    assert np.interp([2000, 7000], mh["age_myr"], mh["mode"]) == pytest.approx(
        [-0.94, -1.15], abs=0.1
    )


def test_no_more_stars_scatter_in_over_a_faint_cut_than_in_a_simulation():
    """The main sequence just beyond it far outnumbers the old turn-off just within."""
    settings = SURVEY | QUICK | {"chemistry": "rising", "error_law": 0.1, "error_floor": 0}
    settings |= {"cuts": "Bessell_I=:23", "time": (8000, 12_000)}
    relation = [(0, -0.9), (14_000, -1.3)]
    stars = sfhlab.simulate(
        np.ones_like, settings, stars=30_000, metallicity=relation, mh_spread=0.15
    )
    problem = sfhlab.prepare(stars, settings)
    rows, likelihood = problem.cmd.rows, problem.likelihood
    mass = np.diff(likelihood.edges.clip(8000, 12_000))
    density = problem.model.predict(np.array([-0.9, 0.4, 0, 0.15]), mass[None]).density
    expected = len(stars.values) * density * 12 * rows.blur[:, 0]
    full = expected > 20
    assert np.mean((rows.counts - expected)[full] ** 2 / expected[full]) < 1.6


@pytest.mark.parametrize("spread", [0.1, 0.3])
def test_the_layers_keep_the_mean_of_a_gaussian_that_the_range_cuts(spread):
    relation, ages = Relation(-0.7, 0.9, 0.9, spread), np.linspace(0, 14_000, 50)
    centre = relation.centre(ages)
    exact = truncnorm.mean((-1.6 - centre) / spread, (-0.7 - centre) / spread, centre, spread)
    found = Chemistry("rising", -1.6, -0.7).mean(relation, ages)
    np.testing.assert_allclose(found, exact, atol=0.004)


def binned(stars, magnitudes, colours):
    counts = np.histogram2d(*stars.values.T, [magnitudes, colours])[0]
    rows = [
        [*magnitudes[i : i + 2], *colours[j : j + 2], n] for (i, j), n in np.ndenumerate(counts)
    ]
    return pd.DataFrame(rows, columns=["mag_lo", "mag_hi", "colour_lo", "colour_hi", "count"])


def test_the_model_is_integrated_over_uneven_cells():
    """Against the counts of a simulation, which knows nothing of cells."""
    survey = SURVEY | {"mh": -1, "error_floor": 0, "time": (2000, 4000)}
    stars = sfhlab.simulate(np.ones_like, survey, stars=100_000)
    table = binned(
        stars, np.array([15, 19, 20.5, 22, 22.3, 23.5]), np.array([-1, 0.3, 0.4, 0.7, 3])
    )
    likelihood = sfhlab.prepare(table, survey, free_laws=False, model_error=0).likelihood
    cells = table[table["count"] > 0]
    area = (cells["mag_hi"] - cells["mag_lo"]) * (cells["colour_hi"] - cells["colour_lo"])
    mass = np.diff(likelihood.edges.clip(2000, 4000))
    expected = cells["count"].sum() * area * (likelihood.q @ mass) / (likelihood.n @ mass)
    assert (np.abs(cells["count"] - expected) < 4 * np.sqrt(expected) + 0.03 * expected).all()


@pytest.mark.parametrize(
    "limit",
    [
        {"cuts": "Bessell_V=:23.4"},
        {"polygons": [DIAGONAL]},
    ],
)
def test_a_slanting_limit_takes_the_same_whole_cells_of_stars_and_model(limit):
    """Against the share of a simulation's stars that it keeps."""
    survey = SURVEY | {"mh": -1, "error_floor": 0, "time": (2000, 4000)}
    stars = sfhlab.simulate(np.ones_like, survey, stars=100_000)
    table = binned(stars, np.linspace(15.5, 23.5, 17), np.linspace(-1, 3, 11))
    whole, part = (
        sfhlab.prepare(table, survey | change, free_laws=False, model_error=0).likelihood
        for change in ({}, limit)
    )
    mass = np.diff(whole.edges.clip(2000, 4000))
    kept = part.weights.sum() / whole.weights.sum()
    assert kept < 0.8 and part.n @ mass / (whole.n @ mass) == pytest.approx(kept, rel=0.015)


def test_the_mean_metallicity_weighs_bursts_by_their_rates(bursts):
    """Two rectangles of equal mass, where a fourth of the older's is cut off by the oldest age."""
    draw = bursts.posterior.take(np.array([0]))
    oldest, absent = draw.edges[-1], [np.nan] * 2
    values = {"time": [oldest - 2000, oldest - 1000], "width": [2000, 2000]}
    values |= {"fraction": [0.5, 0.5], "mh": [-0.8, -1.4]}
    draw = replace(
        draw,
        prior=replace(draw.prior, shape="rectangle"),
        **{name: np.array([[pair + absent]]) for name, pair in values.items()},
    )
    found = mean_mh(draw, bursts._chemistry, np.nan, oldest - np.array([3500, 1500]))
    np.testing.assert_allclose(found, [[-0.8, (-0.8 / 4 - 1.4 / 3) / (1 / 4 + 1 / 3)]], atol=1e-3)


def incomplete_catalogue():
    """Its survey, and stars with no errors that are half complete at V = 24 and at I = 23.5."""
    survey = {"axes": ["Bessell_V", "Bessell_I"], "distance_modulus": 20, "mh": -1, "seed": 1}
    survey |= {"error_floor": 0}
    true = sfhlab.simulate(
        [(3000, 300, 1)], survey, stars=12_000, error_law=0.001, cuts="Bessell_V=:26.5"
    ).values
    rng, past_half = np.random.default_rng(1), true - [24, 23.5]
    seen = rng.random(len(true)) < (1 / (1 + np.exp(past_half / 0.3))).prod(axis=1)
    measured = rng.normal(true, np.minimum(0.15 * np.exp(0.7 * past_half), 0.3))[seen]
    return survey, pd.DataFrame(measured, columns=survey["axes"]).assign(simulated=True)


@pytest.mark.parametrize(("cut", "bounded"), [(22, True), (25, False)])
def test_stars_past_the_cut_bound_the_inferred_completeness(cut, bounded):
    survey, bare = incomplete_catalogue()
    changes = {"free_laws": True, "time": (2900, 3100), "cuts": f"Bessell_V=:{cut}"}
    cmd = sfhlab.prepare(bare, survey | changes, error_floor=0.05).cmd  # a coarse model will do
    for band, true in {"Bessell_V": 24, "Bessell_I": 23.5}.items():
        prior = cmd.unknowns.parameters[f"half_complete_{band}"]
        assert prior.lo < true < prior.hi
        assert (prior.lo > true - 1.5) == bounded
        assert any(f"counts in {band} rise" in note for note in cmd.messages.notes) == bounded


def test_errors_and_completeness_are_inferred_and_it_says_so():
    survey, bare = incomplete_catalogue()
    found = sfhlab.fit(bare, survey | QUICK, free_laws=True, model_error=0, cuts="Bessell_V=:25")
    assert found.main_age_myr()["mode"] == pytest.approx(3000, rel=0.08)
    assert "were inferred" in found.verdict
    modes = found.parameters().set_index("parameter")["mode"]
    assert modes["completeness_fading"] == pytest.approx(0.3, abs=0.08)
    assert modes["half_complete_Bessell_V"] == pytest.approx(24, abs=0.3)
    assert np.exp(modes["ln_error_at_half_complete"]) == pytest.approx(0.15, rel=0.2)


@pytest.mark.parametrize(
    ("error", "floor", "warns"), [(0.02, 0, True), (0.06, 0, False), (0.02, 0.1, False)]
)
def test_errors_well_under_those_of_the_lattice_are_noticed(error, floor, warns):
    stars = replace(sfhlab.simulate(np.ones_like, SURVEY, mh=-1, stars=50), errors=None)
    changes = {"error_law": None, "free_laws": True, "completeness_limit": 25, "time": (900, 1000)}
    unknowns = sfhlab.prepare(stars, SURVEY | changes, mh=-1).cmd.unknowns
    laws = find(unknowns.effects, InferredLaws)
    values = unknowns.at() | dict(zip(laws.error_names, np.log([error, 2 * error]), strict=True))
    assert laws.finer_than_the_lattice(values, floor) == warns


def test_theta_and_the_history_see_one_likelihood_however_many_stars():
    """Rare phases that a small catalogue can ignore hold thousands of a large one's stars."""
    settings = SURVEY | QUICK | {"chemistry": "rising", "cuts": "Bessell_I=:24.5", "error_floor": 0}
    stars = sfhlab.simulate(np.ones_like, settings, stars=200_000)
    likelihood = sfhlab.prepare(stars, settings, distance_modulus="20+-0.01").likelihood
    model, theta, mass = (
        likelihood.free.model,
        likelihood.free.mean,
        np.diff(likelihood.edges),
    )
    (q, n, extras), density = model.by_age(theta), model.predict(theta, mass[None]).density
    ratio = (density + 1e-5 * extras[-1]) / (mass @ q / (mass @ n) + 1e-5 * extras[-1])
    assert abs(np.average(np.log(ratio), weights=likelihood.weights)) < 4e-4


@pytest.mark.parametrize(("cut", "warned"), [(22.5, True), (25, False)])
def test_mass_that_has_no_turn_off_in_the_sample_is_warned_of(cut, warned):
    survey = SURVEY | {"mh": -1, "cuts": f"Bessell_I=:{cut}", "model_error": 0, "max_bursts": 12}
    stars = sfhlab.simulate([(1000, 100, 0.1), (10_000, 700, 0.9)], survey, stars=500)
    result = sfhlab.fit(stars, QUICK | survey)
    found = [x for x in result.warnings if "reaches the turn-off" in x]
    assert bool(found) == warned
    if warned:  # at [M/H] = -1, a turn-off of M_I = 2.4 is 3 to 4 Gyr old
        age, older = re.search(r"about ([\d,]+) Myr, and (\d+)%", found[0]).groups()
        assert 2500 < int(age.replace(",", "")) < 4500
        assert int(older) == pytest.approx(90, abs=6)
