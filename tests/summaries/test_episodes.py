"""Episodes of histories whose answer is plain."""

import numpy as np
import pytest
from scipy import stats

from sfhlab import Likelihood, Posterior, Prior
from sfhlab.checks.grading import Fitness, doubtful_episode
from sfhlab.likelihood import Component
from sfhlab.summaries import origins
from sfhlab.summaries.episodes import Episodes

EDGES = np.geomspace(1, 12_000, 300)


def episodes(*bursts, n=None):
    """Each burst is (time, width, mass fraction, stars)."""
    time, width, fraction, stars = np.tile(np.transpose(bursts)[:, None, None], (1, 1, 5, 1))
    count = np.full((1, 5), len(bursts))
    posterior = Posterior(
        count, time, width, fraction, stars, 1.0 * count, 0.0 * count, 0 * count,
        {}, EDGES, Prior(time=(1, 12_000)), 1, 100, "steps",
    )  # fmt: skip
    return Episodes.of(posterior, np.ones(len(EDGES) - 1) if n is None else n)


def test_separate_bursts_keep_their_ages_and_shares():
    found = episodes((25, 0.01, 0.2, 60), (50, 2, 0.3, 30), (4000, 50, 0.5, 10))
    table = found.table()
    np.testing.assert_allclose(table["age_myr"], [25, 50, 4000], rtol=0.005)
    np.testing.assert_allclose(table["star_fraction"], [0.6, 0.3, 0.1], atol=0.001)
    np.testing.assert_allclose(table["mass_fraction"], [0.2, 0.3, 0.5], atol=0.001)
    np.testing.assert_allclose(found.main_ages, 25, rtol=0.005)


@pytest.mark.parametrize(("time", "width"), [(6, 1), (40, 10), (700, 20), (9000, 100)])
def test_one_gaussian_has_its_own_peak_and_spread_however_its_stars_fade(time, width):
    """A Gaussian times an exponential is a Gaussian as wide, though its stars are younger."""
    fading = np.exp(-(EDGES[1:] + EDGES[:-1]) / 2 / time)
    found = episodes((time, width, 1, 100), n=fading)
    np.testing.assert_allclose(found.values["peak_myr"], time, rtol=0.004)
    np.testing.assert_allclose(found.values["spread_myr"], width, rtol=0.02)


def test_the_peak_is_that_of_the_rate_and_not_the_middle_of_the_stars():
    found, ages = episodes((40, 6, 0.5, 100), (55, 15, 0.5, 100)), np.linspace(10, 120, 11_001)
    rate = stats.norm.pdf(ages, 40, 6) + stats.norm.pdf(ages, 55, 15)
    lo, hi = np.interp([0.16, 0.84], rate.cumsum() / rate.sum(), ages)
    np.testing.assert_allclose(found.values["peak_myr"], ages[rate.argmax()], atol=0.4)
    np.testing.assert_allclose(found.values["spread_myr"], (hi - lo) / 2, rtol=0.01)
    assert found.main_ages[0] > 44 and found.is_wide.tolist() == [True]


def test_ages_at_which_many_stars_are_bright_do_not_split_a_burst():
    centres = (EDGES[1:] + EDGES[:-1]) / 2
    two_bumps = 1 + 40 * stats.norm.pdf(centres[:, None], [32, 48], 2).sum(axis=1)
    assert episodes((40, 10, 1.0, 200), n=two_bumps).most_probable == 1


def test_a_heavy_burst_with_no_stars_is_not_the_peak():
    found = episodes((100, 10, 0.05, 200), (400, 2, 0.95, 1))
    np.testing.assert_allclose(found.values["peak_myr"], 100, rtol=0.004)
    np.testing.assert_allclose(found.values["spread_myr"], 10, rtol=0.03)


def test_a_stars_episode_is_the_sum_over_its_ages():
    """Each simulated star shows its log age to 0.2 dex. Two of the bursts make one episode."""
    bursts = (20, 2, 0.3, 30), (22, 2, 0.2, 20), (80, 5, 0.5, 50)
    seen, centres = np.log10([10, 30, 42, 60, 200]), np.log10(EDGES[1:] * EDGES[:-1]) / 2
    stars = Likelihood(stats.norm.pdf(seen[:, None], centres, 0.2), np.ones(len(centres)), EDGES)
    table, rng = origins.by_episode(episodes(*bursts), stars), np.random.default_rng(0)
    each = [
        f * stats.norm.pdf(seen[:, None], np.log10(rng.normal(t, w, 100_000)), 0.2).mean(axis=1)
        for t, w, f, _ in bursts
    ]
    np.testing.assert_allclose(table["p_episode_2"], each[2] / sum(each), atol=0.003)
    assert origins.likely(table).tolist() == ["episode 1"] * 2 + ["unclear"] + ["episode 2"] * 2


@pytest.mark.parametrize(
    ("bursts", "count"),
    [
        ([(100, 3, 0.5, 100), (115, 3, 0.5, 100)], 1),  # closer than the smoothing
        ([(100, 30, 0.5, 100), (170, 30, 0.5, 100)], 1),  # with no dip between them
        ([(100, 3, 0.5, 100), (170, 3, 0.5, 100)], 2),
        ([(30, 4, 0.4, 100), (50, 8, 0.6, 80)], 2),  # the paper's Population 1
        ([(100, 3, 0.1, 50), (5000, 100, 0.9, 2.5)], 1),  # under 3 stars, however heavy
        ([(100, 3, 0.5, 1000), (1000, 30, 0.5, 20)], 1),  # under 3% of the stars
        ([(100, 3, 0.5, 1000), (1000, 30, 0.5, 40)], 2),
        ([(100, 3, 1, 1)], 1),
    ],
)
def test_what_counts_as_an_episode(bursts, count):
    assert episodes(*bursts).chances()["probability"].tolist() == [0] * (count - 1) + [1]


def test_a_stray_burst_joins_the_nearer_episode():
    table = episodes((20, 1, 0.1, 50), (2000, 50, 0.5, 50), (5000, 50, 0.4, 1)).table()
    np.testing.assert_allclose(table["mass_fraction"], [0.1, 0.9], atol=0.001)


@pytest.mark.parametrize(("old_sd", "age"), [(0.5, 2000), (0.02, 0)])
def test_a_small_old_episode_is_doubted_only_if_the_field_is_like_it(old_sd, age):
    """Each simulated star shows its log age, to 0.2 dex. The field's are 3.3 +- 0.5."""
    rng, centres = np.random.default_rng(1), np.log10(EDGES[1:] * EDGES[:-1]) / 2
    seen = np.append(rng.normal(1.5, 0.05, 180), rng.normal(3.3, old_sd, 20))
    field = Component("field", stats.norm.pdf(seen, 3.3, 0.5))
    q = stats.norm.pdf(seen[:, None], centres, 0.2)
    likelihood = Likelihood(q, np.ones(len(centres)), EDGES, components=(field,))
    found = doubtful_episode(episodes((32, 1, 0.9, 180), (2000, 50, 0.1, 20)), likelihood)
    assert found == pytest.approx(age, rel=0.01)
    fitness = Fitness(interlopers_myr=found)
    assert (fitness.grade, "field" in fitness.sentence) == (
        ("caution", True) if age else ("good", False)
    )
