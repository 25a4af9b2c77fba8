"""Stars that lack a filter. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab import InputError

B, V, RED = (f"ACS_WFC_{band}" for band in ("F435W", "F555W", "F814W"))
SETTINGS = {"axes": [B, V, RED], "cuts": [f"{V}=:25"], "error_law": 0.05, "mh": 0}
SETTINGS |= {"distance_modulus": 28, "av": 0.3}
FIT = SETTINGS | {"time": (0, 120), "error_floor": 0, "seed": 1, "steps": 20_000, "chains": 2}
BURSTS = [(15, 3, 0.3), (60, 15, 0.7)]


@pytest.fixture(scope="module")
def whole():
    return sfhlab.simulate(BURSTS, SETTINGS, stars=300, seed=7).to_frame()


@pytest.fixture(scope="module")
def limit(whole):
    return round(whole[B].quantile(2 / 3), 2)


@pytest.fixture(scope="module")
def blanked(whole, limit):
    return whole.assign(**{B: whole[B].mask(whole[B] > limit)})


@pytest.mark.parametrize("has_limit", [True, False])
def test_the_density_is_the_integral_over_the_missing_magnitude(whole, limit, has_limit):
    """The integral is by the midpoint rule, over made-up stars with every value of it."""
    settings = FIT | {"time": (40, 70), "bin_myr": 10, "bin_growth": 0, "cells": False}
    near = whole.iloc[np.argsort(abs(whole[B] - limit))[:3]]
    chosen = pd.concat([near, whole.nlargest(2, B)])
    step = 0.01
    grid = np.arange(limit if has_limit else 20, 29, step) + step / 2
    every = pd.concat([chosen.assign(**{B: value}) for value in grid])
    q = sfhlab.prepare(every, settings).likelihood.q
    direct = step * q.reshape(len(grid), len(chosen), -1).sum(axis=0)
    lacking = pd.concat([chosen.assign(**{B: np.nan}), whole[whole[B] < limit]])
    missing = [f"{B}={limit}" if has_limit else B]
    found = sfhlab.prepare(lacking, settings, missing=missing).likelihood.q[: len(chosen)]
    np.testing.assert_allclose(found, direct, rtol=0.02, atol=0.002 * direct.max())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"cells": True},
        {"axes": [f"{B}-{V}", V, RED]},
        {"av": "0.1:0.6", "steps": 4000},
    ],
)
@pytest.mark.slow
def test_with_its_limit_a_blanked_filter_leaves_the_answer(whole, blanked, limit, changes):
    results = [
        sfhlab.fit(whole, FIT | changes),
        sfhlab.fit(blanked, FIT | changes, missing=[f"{B}={limit}"]),
    ]
    for name in ("mass_formed_msun", "median_age_myr"):
        first, second = (result.summary()[name] for result in results)
        assert first["p16"] < second["median"] < first["p84"]
    assert len(results[1].star_table()) == len(results[0].stars) and results[1].p_value > 0.01


def test_without_the_flag_the_loss_is_a_warning_that_offers_it(whole, blanked):
    (warning,) = sfhlab.prepare(blanked, FIT).cmd.messages.warnings
    assert f"--missing {B}" in warning and f"without {B} lie about" in warning
    few = whole.assign(**{B: whole[B].mask(whole.index < 3)})
    assert not sfhlab.prepare(few, FIT).cmd.messages.warnings


def test_a_star_that_lacks_the_filter_of_a_cut_is_left_out_and_counted(whole):
    table = whole.assign(**{V: whole[V].mask(whole.index < 20)})
    cmd = sfhlab.prepare(table, FIT, missing=[V]).cmd
    assert cmd.used.sum() == 280 and 20 in cmd.left_out.values()


def test_the_simulator_blanks_what_is_past_the_limit(limit):
    stars = sfhlab.simulate(BURSTS, SETTINGS, missing=[f"{B}={limit}"], stars=300, seed=7)
    table = stars.to_frame()
    again = sfhlab.read_catalog(table, SETTINGS["axes"], missing=[f"{B}={limit}"])
    assert 70 < np.count_nonzero(stars.lacking) < 130 and stars.values[:, 0].max() == limit
    np.testing.assert_array_equal(again.lacking, stars.lacking)


def test_regions_and_injected_bursts_keep_the_stars(blanked, limit):
    table = blanked.assign(group=np.resize(["a", "b"], 300))
    problem = sfhlab.prepare(table, FIT, missing=[f"{B}={limit}"], regions="group", steps=5000)
    assert sfhlab.fit(problem).regions()["stars_used"].tolist() == [150, 150]
    problem = sfhlab.prepare(blanked, FIT, missing=[f"{B}={limit}"], steps=5000)
    recovered = sfhlab.inject_and_recover(problem, [(30, 2, 1)])
    assert recovered.main_age_myr()["mode"] == pytest.approx(30, rel=0.15)


@pytest.mark.parametrize(
    ("missing", "message"),
    [([f"{B}=faint"], "FILTER=LIMIT"), ([B, f"{B}=26"], "twice"), (["Gaia_G"], "Name one of")],
)
def test_nonsense_is_refused(blanked, missing, message):
    with pytest.raises(InputError, match=message):
        sfhlab.prepare(blanked, FIT, missing=missing)
