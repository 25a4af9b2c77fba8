"""Injection into a problem with regions. All the stars are simulated."""

import numpy as np
import pytest

import sfhlab
from sfhlab import InputError
from sfhlab.fitting import recover

V, COLOUR = "Bessell_V", "Bessell_V-Bessell_I"
SURVEY = {"axes": [V, COLOUR], "cuts": [f"{V}=:0"], "mh": 0, "error_law": 0.02, "time": (5, 150)}
SHORT = {"steps": 2000, "chains": 1, "seed": 1, "max_bursts": 3}
YOUNG, OLD = [(15, 1, 1)], [(90, 3, 1)]


@pytest.fixture(scope="module")
def table():
    regions = {"a": {"history": YOUNG, "stars": 120, "av": 0.8}, "b": YOUNG}
    stars = sfhlab.simulate(regions, SURVEY, av=0.1, stars=60, seed=1).to_frame()
    first = stars["region"] == "a"
    return stars.assign(x=np.arange(180.0), y=1.0 * first, Plx=100.0, e_Plx=np.where(first, 15, 1))


def test_each_region_gets_its_own_history_number_and_places(table):
    problem = sfhlab.prepare(table, SURVEY | SHORT, regions="region", distance_modulus=0, av=0.1)
    found = sfhlab.inject_and_recover(problem, {"b": OLD, "a": YOUNG})
    assert found.label and found.regions()["stars_used"].tolist() == [120, 60]
    np.testing.assert_allclose(found.regions()["main_age_myr_median"], [15, 90], rtol=0.3)
    assert (found.stars["y"] == (found.stars["region"] == "a")).all()
    for histories, cause in ({"a": OLD}, "'b' has no"), (dict.fromkeys("abc", OLD), "'c' is not"):
        with pytest.raises(InputError, match=cause):
            sfhlab.inject_and_recover(problem, histories)


@pytest.mark.slow
def test_each_region_has_its_own_dust_and_parallax_errors(table, monkeypatch):
    monkeypatch.setattr(recover, "fit", lambda problem: problem.cmd.catalog.to_frame())
    own = {"regions": "region", "per_region": "av", "av": "0:1", "parallax": "Plx"}
    problem = sfhlab.prepare(table, SURVEY | SHORT | own)
    stars = sfhlab.inject_and_recover(problem, [(15, 0, 1)], stars=1500)
    a, b = (stars[(stars["region"] == x) & stars["true_mass"].between(6, 8)] for x in "ab")
    assert a[COLOUR].median() - b[COLOUR].median() == pytest.approx(0.3, abs=0.06)
    for part, error in ((a, 0.326), (b, 0.022)):
        line = np.polyval(np.polyfit(part["true_mass"], part[V], 2), part["true_mass"])
        assert np.std(part[V] - line) == pytest.approx(np.hypot(error, 0.036), rel=0.25)
        np.testing.assert_allclose(part["modulus_error"], error, atol=0.001)
