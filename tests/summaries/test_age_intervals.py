"""Ages no finer than their bins, and the total interval. The draws are made by hand."""

import numpy as np
import pytest
from scipy import stats

from sfhlab import Posterior, Prior
from sfhlab.summaries import age_scale, bursts, history
from sfhlab.summaries.episodes import Episodes
from sfhlab.summaries.intervals import estimate, estimate_time

EDGES = 100 * 1.05 ** np.arange(102)
NORMAL = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
AGE, BIN = EDGES[80:82].mean(), EDGES[81] - EDGES[80]


def test_every_quoted_age_is_as_wide_as_its_bin_allows():
    time, ones = AGE * (1 + 0.002 * NORMAL[None, :, None]), np.ones((1, 2000))
    draws = Posterior(
        ones.astype(int), time.copy(), 1 + 0 * time, 1 + 0 * time, 500 + 0 * time, ones, ones,
        0 * ones, {}, EDGES, Prior(time=(100, 14_000)), 1, 100, "steps",
    )  # fmt: skip
    events = Episodes.of(draws, np.ones(len(EDGES) - 1))
    rows = [
        [events.age(events.main_ages)[key] for key in ("mode", "lo", "hi")],
        *events.table()[["age_myr", "age_myr_lo", "age_myr_hi"]].values,
        *bursts.burst_table(draws)[["time_myr", "time_myr_lo", "time_myr_hi"]].values,
        *history.formation_times(draws)[["mode", "lo", "hi"]].values,
        history.parameters(draws)[["mode", "lo", "hi"]].values[0],
    ]
    expected = AGE + np.array([0, -0.34, 0.34]) * BIN
    np.testing.assert_allclose(rows, [expected] * 6, atol=0.04 * BIN)
    assert np.array_equal(draws.time, time)


def test_the_interval_grows_smoothly_and_is_untouched_beyond_a_bin():
    widths = np.linspace(0, 1.5, 61)
    found = [estimate_time(AGE + w * BIN * NORMAL / 2, EDGES) for w in widths]
    quoted = np.array([one["hi"] - one["lo"] for one in found]) / BIN
    assert quoted.min() > 0.67 and np.diff(quoted).min() > -0.005 and np.diff(quoted).max() < 0.03
    assert found[42] == estimate(AGE + widths[42] * BIN * NORMAL / 2)


def test_a_spike_is_widened_even_with_a_far_second_mode_and_in_any_order():
    ages = np.append(np.full(1600, AGE), 500 + NORMAL[::5])
    found = estimate_time(ages, EDGES)
    assert found["lo"] < AGE - 0.34 * BIN and found["hi"] > AGE + 0.34 * BIN
    assert found == estimate_time(np.random.default_rng(1).permutation(ages), EDGES)


@pytest.mark.parametrize("end", [0, -1])
def test_an_age_at_either_end_stays_inside_the_bins(end):
    found = estimate_time(np.full(3, EDGES[end]), EDGES)
    assert EDGES[0] <= found["lo"] <= found["mode"] <= found["hi"] <= EDGES[-1]
    assert found["hi"] - found["lo"] > 0.6 * np.diff(EDGES)[end]


@pytest.mark.parametrize("pooled", [False, True])
def test_the_total_interval_against_random_draws(pooled):
    rng = np.random.default_rng(1)
    ages = np.append(8 * 10 ** (0.1 * NORMAL), 900 * 10 ** (0.03 * NORMAL[::2]))
    true = rng.choice(ages, 10**6)
    between_libraries = 0 if pooled else rng.normal(0, age_scale.library_dex(true))
    true *= 10 ** (rng.normal(0, age_scale.error_dex(true)) + between_libraries)
    found = age_scale.total(ages, np.geomspace(1, 14_000, 1000), pooled)
    expected = np.quantile(true, [0.5, 0.16, 0.84, 0.025, 0.975])
    assert list(found) == ["median", "lo", "hi", "lo95", "hi95"]
    np.testing.assert_allclose(list(found.values()), expected, rtol=0.005)


def test_the_age_scale_is_as_documented():
    table = {1: 0.156, 10: 0.132, 30: 0.109, 100: 0.088, 1000: 0.065, 12_000: 0.039}
    np.testing.assert_allclose(age_scale.error_dex(list(table)), list(table.values()), atol=5e-4)
    assert age_scale.total(np.zeros(10), np.arange(100.0))["lo95"] > 0
