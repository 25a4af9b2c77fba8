"""Summaries against closed forms and brute force, on posteriors made by hand."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from sfhlab import Likelihood, Posterior, Prior
from sfhlab.checks import cautions
from sfhlab.likelihood import Component
from sfhlab.summaries import bursts, history, origins
from sfhlab.summaries.intervals import estimate

EDGES = np.arange(101.0)


def posterior(time, width, fraction, stars=100.0, log_likelihood=0.0, **parameters):
    time, width, fraction = (
        np.array(x, float)[None] for x in np.broadcast_arrays(time, width, fraction)
    )
    ones = np.ones(time.shape[:2])
    return Posterior(
        *(np.isfinite(time).sum(axis=-1), time, width, fraction, stars * fraction, 2e6 * ones),
        *(
            log_likelihood * ones,
            np.arange(ones.size)[None] % 50,
            {k: v * ones for k, v in parameters.items()},
        ),
        *(EDGES, Prior(time.shape[-1] + 1, (0, 100), (1, 100)), 1, 1000, "steps"),
    )


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (stats.norm(5, 2), (5, 3.011, 6.989)),
        (stats.expon(), (0, 0, -np.log(0.32))),
        (stats.gamma(3), (2, 0.869, 3.843)),
    ],
)
def test_mode_and_shortest_interval(law, expected):
    found = estimate(law.ppf((np.arange(20_000) + 0.5) / 20_000))
    np.testing.assert_allclose([found[k] for k in ("mode", "lo", "hi")], expected, atol=0.08)
    percentiles = [found[k] for k in ("p16", "median", "p84")]
    np.testing.assert_allclose(percentiles, law.ppf([0.16, 0.5, 0.84]), atol=0.001)


def test_rate_cumulative_and_median_of_one_gaussian():
    draws = posterior(np.full((50, 1), 40.0), 5, 1)
    masses = np.diff(stats.norm.cdf(EDGES, 40, 5))
    table = history.history(draws, absolute=True)
    for column in ("mean", "mode", "lo", "hi", "map"):
        np.testing.assert_allclose(table[column], 2 * masses, atol=1e-9)
    np.testing.assert_allclose(
        history.cumulative(draws)["mean"], stats.norm.sf(EDGES, 40, 5), atol=1e-8
    )
    assert history.parameters(draws)["mode"].tolist() == pytest.approx([40, 2e6])


def test_the_map_weighs_the_likelihood_against_the_width_prior():
    draws = posterior([[10], [20], [30]], [[1], [4], [40]], 1, log_likelihood=np.array([0, 2, 3.0]))
    assert history.map_draw(draws).time.item() == 20


def test_invisible_bursts_are_counted_apart():
    table = history.p_bursts(posterior([[10, 90]] * 4, 2, [0.999, 0.001]))
    assert table["probability"].tolist() == [0, 1, 0]
    assert table["visible"].tolist() == [1, 0, 0]


def test_stephens_separates_bursts_that_order_by_time_cannot():
    rng = np.random.default_rng(0)
    theta = rng.normal([[40, 2, 0.2], [41, 15, 0.5], [80, 5, 0.3]], [3, 0.3, 0.02], (1500, 3, 3))
    shuffled = np.take_along_axis(theta, np.argsort(theta[..., :1], axis=1), axis=1)
    draws = posterior(*np.moveaxis(shuffled, -1, 0))
    for method, separated in (("stephens", True), ("map", True), ("time", False)):
        spread = bursts.relabel(draws, 3, method, None).width[0].std(axis=0)
        assert (spread.max() < 0.35) == separated
    table = bursts.burst_table(bursts.relabel(draws, 3, "stephens", None))
    np.testing.assert_allclose(np.sort(table["width_myr"]), [2, 5, 15], atol=0.15)


def test_labels_by_stars_tell_a_narrow_burst_from_a_wide_one_at_the_same_time():
    rng = np.random.default_rng(0)
    time, width = rng.normal(40, 1, (500, 2)), np.tile([1.5, 15], (500, 1))
    order = time.argsort(axis=1)
    draws = posterior(*(np.take_along_axis(x, order, 1) for x in (time, width)), 0.5)
    ages = rng.normal(40, np.repeat([1.5, 15], 50))
    stars = Likelihood(stats.norm.pdf(ages[:, None], EDGES[1:] - 0.5, 2), np.ones(100), EDGES)
    assert not bursts.relabel(draws, 2, "stars", stars).width[0].std(axis=0).any()


def test_the_assignment_is_the_best_of_all_permutations():
    rng = np.random.default_rng(1)
    theta, centre, variance = (
        rng.normal(size=(40, 4, 3)),
        rng.normal(size=(4, 3)),
        rng.uniform(0.5, 2, (4, 3)),
    )
    for draw, order in zip(theta, bursts._nearest(theta, centre, variance), strict=True):
        loss = {
            p: -stats.norm.logpdf(draw[list(p)], centre, variance**0.5).sum()
            for p in permutations(range(4))
        }
        assert tuple(order) == min(loss, key=loss.get)


def test_classification_includes_mass_fractions_and_keeps_the_rule():
    young = EDGES[1:] <= 50
    q = np.array([1.0 * young, np.ones(100), np.where(young, 3, 1), np.zeros(100)])
    outlier = Component("outlier", np.array([0, 0, 0, 1.0]))
    draws = posterior([[20, 80]] * 5, 2, [0.2, 0.8], outlier_share=0.1)
    table = origins.by_burst(draws, Likelihood(q, np.ones(100), EDGES, components=(outlier,)))
    np.testing.assert_allclose(table["p_burst_1"], [1, 0.2, 0.6 / 1.4, 0], atol=1e-4)
    assert origins.likely(table).tolist() == ["burst 1", "burst 2", "unclear", "outlier"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, None),
        ({"stars": 4.0}, "prior sets"),
    ],
)
def test_each_caution(options, words):
    usual = {"time": [[20, 60]] * 100, "width": 2, "fraction": 0.5, "av": 0.5}
    found = cautions.of_the_chains(posterior(**usual | options))
    assert [words in text for text in found] == ([] if words is None else [True])


def test_an_old_tail_needs_stars_of_its_own():
    draws, old = posterior([[10, 80]] * 20, 2, 0.5), EDGES[1:] > 50
    vague, clear = np.ones((5, 100)), np.tile(1.0 * old, (5, 1))
    assert (
        "clearly that old"
        in cautions.unconstrained_old_mass(draws, Likelihood(vague, np.ones(100), EDGES))[0]
    )
    assert not cautions.unconstrained_old_mass(draws, Likelihood(clear, np.ones(100), EDGES))
