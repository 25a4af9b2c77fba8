"""Small, seeded versions of the studies in docs/validation.md. All stars here are simulated."""

import calibration
import numpy as np
import pandas as pd
import pytest
import recovery
from scipy import stats

import sfhlab
from sfhlab.model.contaminants.control_field import estimate_ratio


@pytest.mark.validation
def test_calibration():
    ranks = pd.DataFrame([calibration.trial(seed, stars=100, steps=60_000) for seed in range(60)])
    table = calibration.summary(ranks)
    assert table["KS p"].min() > 0.002
    for level in (0.68, 0.95):
        coverage = table[level].drop("binomial error")
        assert (coverage - level).abs().max() < 3.3 * table.loc["binomial error", level]


MIMICKED, OLD = "field at the same distance, no area ratio", "binaries at 9 Gyr"


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.validation] if name.startswith("free") else [])
        for name in recovery.EFFECTS
        if name not in (MIMICKED, OLD)
    ],
)
def test_an_effect_biases_the_fit_until_it_is_modelled(name):
    errors = recovery.effect(name, seed=0).abs().max(axis=1)
    assert errors["modelled"] < 3
    assert errors["ignored"] > max(2.5, errors["modelled"])


@pytest.mark.slow
def test_a_field_that_bursts_can_mimic_is_mostly_taken_out_of_the_mass():
    """Only mostly: the interval is too narrow without an area ratio."""
    errors = pd.concat([recovery.effect(MIMICKED, seed)["mass"] for seed in range(2)], axis=1).abs()
    assert errors.loc["modelled"].mean() < errors.loc["ignored"].mean() / 3


def test_the_area_ratio_is_found_where_the_cluster_is_absent():
    rng, ratios = np.random.default_rng(1), []
    for _ in range(8):
        stars = np.vstack([rng.normal(0.5, 0.05, (1000, 2)), rng.random((500, 2))])
        ratios.append(estimate_ratio(stars, rng.random((3000, 2)))[0])
    assert np.mean(ratios) == pytest.approx(6, rel=0.1)


@pytest.mark.slow
def test_an_old_population_is_recovered():
    assert recovery.effect(OLD, seed=0).loc["modelled"].abs().max() < 3


def test_a_field_with_no_area_ratio_is_warned_of(tmp_path):
    table, _, _, files = recovery.observe(MIMICKED, 0, tmp_path)
    for ratio in (None, 8):
        problem = sfhlab.prepare(table[::10], recovery.CLUSTER | files, field_area_ratio=ratio)
        warned = any("field_area_ratio" in text for text in problem.cmd.messages.warnings)
        assert warned == (ratio is None)


@pytest.mark.slow
def test_the_default_likelihood_is_unbiased_and_the_papers_is_not():
    truth, scatter = np.array([30, 4, 50, 8, 0.4]), np.array([0.35, 0.3, 0.6, 0.45, 0.03])
    default = pd.DataFrame([recovery.population_1(seed) for seed in range(4)]).mean()
    assert (np.abs(default - truth) < 3.5 * scatter / 2).all()
    papers = pd.Series(recovery.population_1(0, likelihood="L2", cut_model=True, max_bursts=2))
    assert (np.abs(papers - truth) > 3.5 * scatter).any()


@pytest.mark.validation
def test_the_p_value_is_roughly_uniform_for_the_right_model():
    assert stats.kstest([recovery.p_value(seed) for seed in range(20)], "uniform").pvalue > 0.005


def test_the_p_value_is_small_at_the_wrong_distance():
    assert recovery.p_value(0, error=0.5) < 0.01 < recovery.p_value(0)


def test_inject_and_recover_resolves_a_wide_gap_and_not_a_narrow_one():
    catalog = sfhlab.simulate([(300, 30, 1)], recovery.CLUSTER, stars=600, seed=1)
    problem = sfhlab.prepare(catalog, recovery.CLUSTER, steps=60_000, chains=2, seed=1)
    wide = sfhlab.inject_and_recover(problem, [(100, 5, 0.5), (400, 5, 0.5)])
    narrow = sfhlab.inject_and_recover(problem, [(298, 2, 0.5), (302, 2, 0.5)])
    assert "simulated" in wide.label
    assert len(wide.stars) == 600
    np.testing.assert_allclose(wide.bursts(2)["time_myr"], [100, 400], rtol=0.15)
    assert wide.p_bursts()["probability"][0] < 0.01 < narrow.p_bursts()["probability"][0]
