"""One call on every library, with simulated stars."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab.results.result import combine
from sfhlab.summaries.history import rates_between

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("libraries")]
SURVEY = {"axes": ["Bessell_V", "Bessell_I"], "distance_modulus": 0, "error_law": 0.03, "seed": 1}
SURVEY |= {"mh": -0.5, "cuts": "Bessell_V=:3", "steps": 20_000, "chains": 2, "max_bursts": 3}


@pytest.fixture(scope="module")
def stars():
    return sfhlab.simulate([(800, 40, 1)], SURVEY, stars=200)


@pytest.fixture(scope="module")
def combined(stars):
    return sfhlab.fit(stars, SURVEY, library="all")


def test_it_holds_the_fit_that_each_library_gives_alone(stars, combined):
    assert list(combined.libraries) == ["parsec", "mist", "basti"]
    alone = sfhlab.fit(stars, SURVEY, library="basti")
    own = combined.libraries["basti"]
    assert own.summary() | {"notes": set(own.notes)} == alone.summary() | {
        "notes": set(alone.notes)
    }


def test_the_libraries_count_alike_and_their_spread_is_given_apart(combined):
    own, table = combined.libraries.values(), combined.cumulative()
    formed = [
        np.interp(table["age_myr"], *x.cumulative()[["age_myr", "mean"]].values.T) for x in own
    ]
    np.testing.assert_allclose(table["mean"], np.mean(formed, axis=0), atol=0.03)
    summary = combined.summary()
    ages = [summary["libraries"][name]["median_age_myr"] for name in combined.libraries]
    spread, chance = (
        summary["intervals"][k]["median_age_myr"] for k in ("systematic", "statistical")
    )
    modes = [age["mode"] for age in ages]
    assert [spread["lo"], spread["hi"]] == pytest.approx([min(modes), max(modes)], rel=0.01)
    assert chance["hi"] - chance["lo"] == pytest.approx(
        np.mean([a["hi"] - a["lo"] for a in ages]), rel=0.15
    )
    assert "Hidalgo" in summary["libraries"]["basti"]["credit"] and "systematic" in str(combined)


def test_a_library_has_no_say_in_the_rate_at_ages_that_it_lacks(combined):
    draws = combined.posterior
    lo, hi = combined.libraries["parsec"].main_age_myr()["mode"] * np.array([0.98, 1.02])
    spans = (draws.spans[0], draws.spans[1], (hi + 1, draws.spans[2][1]))
    found = rates_between(replace(draws, spans=spans), np.array([lo, hi]))
    first_two = draws.take(np.flatnonzero(draws.node < 2))
    expected = rates_between(first_two, np.array([lo, hi]))
    assert found["mean"][0] == pytest.approx(expected["mean"][0], rel=0.02)


def test_it_saves_and_reopens_whole(combined, tmp_path):
    again = sfhlab.load(combined.save(tmp_path, figures=False))
    assert (
        again.summary() == combined.summary() == json.loads((tmp_path / "summary.json").read_text())
    )
    assert again.libraries["mist"].summary() == combined.libraries["mist"].summary()
    columns = ["age_lo_myr", "age_hi_myr", "mean", "mode", "lo", "hi", "map", "unit", "stat_lo"]
    assert list(pd.read_csv(tmp_path / "rate.csv"))[:9] == columns
    assert len(sfhlab.plots.libraries(again).axes) == 3


def test_a_library_that_starts_too_late_is_left_out():
    survey = SURVEY | {"cuts": "Bessell_V=:-2"}
    found = sfhlab.fit(sfhlab.simulate([(8, 1, 1)], survey, stars=100), survey, library="all")
    assert list(found.libraries) == ["parsec", "mist"]
    assert any("BaSTI-IAC starts at 20 Myr, and is left out" in note for note in found.notes)


def test_it_warns_when_the_libraries_differ_on_the_episodes(combined, monkeypatch):
    fits, said = combined.libraries, "differ on the number of episodes (parsec 1, mist 2, basti 1)"
    assert not any("number of episodes" in warning for warning in combined.warnings)
    monkeypatch.setattr(sfhlab.Result, "n_episodes", property(lambda x: 1 + (x is fits["mist"])))
    assert any(said in warning for warning in combine(combined.settings, fits, []).warnings)
