"""Real stars under the defaults and the preset. benchmarks/ has the full studies."""

import grades
import numpy as np
import open_clusters
import pytest

import sfhlab
from sfhlab import InputError, plots
from sfhlab.model import build
from sfhlab.model.effects import Offsets
from sfhlab.model.effects.base import SiteProperties
from sfhlab.model.unknowns import find
from sfhlab.photometry.axes import Axis
from sfhlab.settings.records import ModelChoice, Observing, Physics, resolve

SHORT = {"steps": 8000, "burn": 0, "chains": 2, "seed": 1}
CASE = {"axes": ["Bessell_V=V,eV", "Bessell_I=I,eI"], "distance_modulus": 12, "seed": 1}


@pytest.fixture(scope="module")
def ic2602(data):
    path, settings = open_clusters.cluster("IC_2602")
    return sfhlab.fit(path, settings | SHORT, steps=24_000)  # 96 draws of theta


@pytest.mark.slow
def test_a_nearby_cluster_is_one_episode_at_its_age(ic2602):
    summary = ic2602.summary()
    assert 25 < summary["main_age_myr"]["mode"] < 55  # 36 from isochrones, 46 from lithium
    assert summary["p_episodes"]["1"] > 0.8 and len(summary["episodes"]) == 1
    assert ic2602.fitness.grade == "good"
    assert any("preset gave" in note and "stragglers" in note for note in summary["notes"])
    assert str(ic2602).startswith(f"Grade {summary['grade']}: ")


@pytest.mark.slow
def test_a_result_with_free_parameters_reopens_whole(ic2602, tmp_path):
    again = sfhlab.load(ic2602.save(tmp_path, figures=False))
    assert again.summary() == ic2602.summary()
    assert again.classify().equals(ic2602.classify())
    assert (tmp_path / "offsets.csv").exists() and len(plots.offsets(again).axes) == 2


@pytest.mark.slow
def test_stars_of_low_membership_go_to_the_field(data):
    table, settings = open_clusters.merge(["IC_2602", "Haffner_5"])
    table["Pmemb"] = np.where(table["Plx"] > 3, 99, 1)
    result = sfhlab.fit(table, settings | SHORT | {"av": "0:0.5", "mh": 0})
    assert result.n_episodes == 1 and result.main_age_myr()["mode"] < 60
    stars = result.classify()
    assert (stars["origin"][stars["membership"] < 0.5] == "field").mean() > 0.95


@pytest.mark.slow
def test_two_merged_clusters_are_two_episodes(data):
    table, settings = open_clusters.merge(["NGC_6087", "NGC_2354"])
    ages = sfhlab.fit(table, settings | SHORT).episodes()["age_myr"]
    np.testing.assert_allclose(np.log10(ages) + 6, [8.0, 9.18], atol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("NGC 2547, swapped", "swapped"),
        ("NGC 1644, A_V of 1.2", "extinction"),
        ("Crater, 1 mag too far", "distance"),
    ],
)
def test_a_mistake_is_graded_bad_and_named(data, name, cause):
    catalog, settings = dict(grades.wrong())[name]
    result = sfhlab.fit(catalog, settings | SHORT)
    assert result.grade == "bad" and cause in result.verdict.splitlines()[0]


@pytest.mark.slow
def test_blue_stragglers_are_modelled_or_named(data):
    path, settings = data / "cases" / "stragglers.csv", CASE | {"mh": -0.5, "cuts": "Bessell_V=:18"}
    modelled = sfhlab.fit(path, settings | SHORT, preset="cluster")
    assert modelled.n_episodes == 1 and modelled.n_bursts == 1
    assert modelled.main_age_myr()["mode"] == pytest.approx(7000, rel=0.15)
    assert "blue stragglers" in sfhlab.fit(path, settings | SHORT).verdict


@pytest.mark.validation
def test_a_floor_wider_than_the_scatter_is_no_misfit(data):
    result = sfhlab.fit(data / "cases" / "precise.csv", CASE, mh=0, cuts="Bessell_V=:17")
    assert result.grade == "good"


def test_model_error_is_on_for_real_stars_alone(stars):
    settings = sfhlab.paper.SETTINGS | {"model_error": None, "time": (20, 60)}
    real = stars.to_frame().drop(columns="simulated")
    assert sfhlab.prepare(stars, settings).likelihood.free is None
    assert sfhlab.prepare(real, settings, model_error=0).likelihood.free is None
    problem = sfhlab.prepare(real, settings)
    assert "scatter" in problem.likelihood.free.names
    assert sfhlab.fit_histogram(problem).stars.sum() == pytest.approx(200)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"z": None, "mh": "0.4+-0.05", "library": "parsec"}, "does not reach .* from -2 to 0.3"),
        ({"z": None, "mh": "-1:0.6"}, "outside every built-in library"),
        ({"binary_fraction": "0:35"}, "fraction, not a percentage"),
        ({"differential_av": "-1:1"}, "outside 0 to 5"),
        ({"membership": "absent"}, "no column 'absent'"),
    ],
)
def test_a_prior_outside_the_models_is_refused(stars, change, words):
    with pytest.raises(InputError, match=words):
        sfhlab.prepare(stars, sfhlab.paper.SETTINGS | change)


def test_the_offsets_are_calibrated_for_real_stars_in_gaias_filters(ic2602):
    offsets = ic2602.posterior.parameters["offset of Gaia_BP-Gaia_RP at 3300 K"]
    assert any("offsets are calibrated" in note for note in ic2602.notes)
    # No star above this cut is so cool. Uncalibrated, the prior would be 0 +- 0.11.
    assert offsets.mean() > 0.1 and offsets.std() < 0.06


def gaia_offsets(axes=("Gaia_G", "Gaia_BP-Gaia_RP"), mh=0):
    """The effect, as real stars at 10 pc would get it."""
    settings, axes = sfhlab.Settings(distance_modulus=0, mh=mh), list(map(Axis.parse, axes))
    physics = resolve(Physics, settings)
    population = build.make_population(axes, resolve(ModelChoice, settings), physics, "parsec")
    effects = build.with_effects(
        population, physics, resolve(Observing, settings), model_error=1, real=True
    )
    return find(effects.effects, Offsets)


def test_a_third_band_keeps_the_calibration_and_another_metallicity_drops_it():
    two, three = gaia_offsets(), gaia_offsets(["Gaia_G", "Gaia_BP-Gaia_RP", "Gaia_G-2MASS_J"])
    for name, prior in two.parameters.items():
        other = three.parameters[name]
        assert (other.mean, other.sd) == pytest.approx((prior.mean, prior.sd), abs=1e-9)
    assert two.parameters["offset of Gaia_G at 3300 K"].mean == pytest.approx(0.173)
    assert not any(prior.mean for prior in gaia_offsets(mh=-1).parameters.values())


def test_cool_giants_do_not_take_the_dwarfs_calibration():
    offsets = gaia_offsets()
    position = np.array([[7, 0], [1.4, 1.4]])  # a dwarf and a giant
    basis = offsets.basis(SiteProperties(position, np.log10([4400, 4400]), np.zeros(2), None))
    to_shift = offsets.units.reshape(len(offsets.parameters), 2, -1) @ basis
    in_g, means = to_shift[:, 0], [prior.mean for prior in offsets.parameters.values()]
    assert means @ in_g == pytest.approx([0.081, 0])
    assert np.sqrt(np.diag(in_g.T @ offsets.covariance @ in_g)) == pytest.approx([0.016, 0.04])
