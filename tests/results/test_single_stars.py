"""The table of the stars, and the mass today. The stars are simulated, so their truth is known."""

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab.stellar import IMF

pytestmark = pytest.mark.slow

V, RED = "ACS_WFC_F555W", "ACS_WFC_F814W"
SETTINGS = {"axes": [V, RED], "cuts": [f"{V}=:23"], "error_law": 0.03, "mh": -0.4}
SETTINGS |= {"distance_modulus": 18.5, "av": 0.3, "binary_fraction": 0.4}
FIT = SETTINGS | {"time": (0, 1500), "error_floor": 0, "seed": 1, "steps": 30_000, "chains": 2}


@pytest.fixture(scope="module")
def stars():
    return sfhlab.simulate([(150, 40, 0.3), (900, 200, 0.7)], SETTINGS, stars=1000, seed=11)


@pytest.fixture(scope="module")
def result(stars):
    return sfhlab.fit(stars.to_frame().assign(id=[f"{k:04}" for k in range(1000)]), FIT)


@pytest.fixture(scope="module")
def table(result, stars):
    return result.star_table().merge(stars.info, on="row")


@pytest.mark.parametrize(
    ("name", "truth"), [("age_myr", "true_age_myr"), ("mass_msun", "true_mass")]
)
def test_the_intervals_hold_the_truth_as_often_as_they_say(table, name, truth):
    assert 0.62 < table[truth].between(table[f"{name}_p16"], table[f"{name}_p84"]).mean() < 0.74


def test_the_chance_of_a_companion_is_calibrated(table):
    groups = table.groupby(pd.cut(table["p_binary"], [0, 0.3, 0.7, 1]), observed=True)
    assert len(groups) == 3
    np.testing.assert_allclose(groups["true_binary"].mean(), groups["p_binary"].mean(), atol=0.1)


def test_stars_that_were_merged_into_cells_keep_their_ids_and_their_masses(stars, table):
    merged = sfhlab.fit(stars.to_frame().assign(id=table["id"]), FIT, cells=True, steps=5000)
    assert len(merged.likelihood.q) < 1000
    own = merged.star_table()
    assert own["id"].tolist() == table["id"].tolist()
    assert np.nanmedian(abs(own["mass_msun_median"] / table["mass_msun_median"] - 1)) < 0.01


def test_the_table_is_saved_and_survives_loading(result, tmp_path):
    result.save(tmp_path, figures=False)
    pd.testing.assert_frame_equal(sfhlab.load(tmp_path).star_table(), result.star_table())
    saved = pd.read_csv(tmp_path / "stars.csv", dtype={"id": str})
    assert saved["id"][7] == "0007" and {"mass_msun_p84", "p_binary", "episode"} <= set(saved)


def test_the_mass_today_is_that_of_the_stars_below_the_heaviest_that_lives():
    single = SETTINGS | {"binary_fraction": 0}
    stars = sfhlab.simulate([(1000, 10, 1)], single, stars=3000, seed=2)
    found = sfhlab.fit(stars, FIT | single, time=(950, 1050), steps=3000).summary()
    imf = IMF.parse("kroupa")
    mass = np.geomspace(*imf.limits, 20_000)
    formed = imf.density(mass) * mass**2
    living = formed[mass < stars.info["true_mass"].max()].sum() / formed.sum()
    share = found["mass_now_msun"]["median"] / found["mass_formed_msun"]["median"]
    assert share == pytest.approx(living, rel=0.02)
