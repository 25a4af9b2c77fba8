"""The limit on how many stars a catalogue counts for. All the stars here are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sfhlab
from sfhlab import paper
from sfhlab.likelihood import Component
from sfhlab.results import methods
from sfhlab.sampler.hmc.log_posterior import LogPosterior
from sfhlab.sampler.hmc.optimise import one_burst

EDGES = np.arange(11.0)
PRIOR = sfhlab.Prior(1, (0, 10), (1, 5))


def members_and_strays(counts, **options):
    """Each pair of rows is a member and a stray, and neither could be the other."""
    pairs = len(counts) // 2
    q, strays = np.tile([[1.0], [0.0]], (pairs, 10)), Component("stray", np.tile([0, 1.0], pairs))
    return sfhlab.Likelihood(q, np.ones(10), EDGES, counts=counts, components=(strays,), **options)


@pytest.mark.parametrize(("effective", "power"), [(0, 1), (100, 100 / 5100)])
def test_a_share_has_its_closed_form_and_the_mass_counts_every_star(effective, power):
    likelihood = members_and_strays([4000, 1000], effective_stars=effective)
    draws = sfhlab.sample(likelihood, PRIOR, 400_000, 2, 1)
    share, exact = draws.parameters["stray_share"], stats.beta(1 + power * 1000, 1 + power * 4000)
    assert share.mean() == pytest.approx(exact.mean(), abs=0.1 * exact.std())
    assert share.std() == pytest.approx(exact.std(), rel=0.06)
    assert np.mean(draws.mass / (1 - share)) == pytest.approx(5000, rel=0.002)


def test_a_small_region_keeps_its_stars_and_its_share_of_the_mass():
    likelihood = members_and_strays([9000, 1, 99, 1], region=[0, 0, 1, 1], effective_stars=500)
    assert likelihood.power == pytest.approx(500 / 600)
    shares = sfhlab.sample(likelihood, PRIOR, 100_000, 2, 1).by_region[..., 0, 1]
    assert shares.mean() == pytest.approx(99 / 9099, rel=0.05)


GALAXY = {"model_error": 1, "chemistry": "rising", "z": None, "mh": "-0.5:-0.3"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 0),
        ({"model_error": 1}, 500),
        ({"model_error": 1, "effective_stars": 0}, 0),
        (GALAXY, 500),  # its stars end far above the red clump
        ({"effective_stars": 50}, 50),
    ],
)
def test_it_is_on_wherever_the_models_have_an_error(stars, changes, expected):
    problem = sfhlab.prepare(stars, paper.SETTINGS | {"time": (30, 40)} | changes)
    assert problem.likelihood.effective_stars == expected


def test_the_hamiltonian_updates_have_the_same_power(stars):
    problem = sfhlab.prepare(stars, paper.SETTINGS, time=(30, 40), av="0:0.2", effective_stars=50)
    point = one_burst(problem.likelihood, problem.prior, np.array([0.1]), 35)
    coarse, plain = (
        LogPosterior(x, problem.prior, point).log_likelihood(point)
        for x in (problem.likelihood, replace(problem.likelihood, effective_stars=0))
    )
    assert coarse == pytest.approx(plain * 50 / 250)


def test_a_result_says_what_was_done_and_keeps_it(stars, tmp_path):
    result = sfhlab.fit(stars, paper.SETTINGS, effective_stars=50, steps=20_000, chains=2, seed=1)
    again = sfhlab.load(result.save(tmp_path, figures=False))
    assert again.summary() == result.summary() and again.summary()["effective_stars"] == 50
    assert "the 200 stars count as 40" in str(again)
    assert "raised to the power 0.2," in " ".join(methods.paragraph(again).split())
    assert "Miller2019" in (tmp_path / "references.bib").read_text()


def test_a_galaxy_whose_red_clump_is_seen_counts_for_more():
    deep = paper.SETTINGS | {"cuts": [f"{paper.V}=:2"], "error_law": 0.1, "time": (900, 1100)}
    stars = sfhlab.simulate([(1000, 30, 1)], deep, stars=100, seed=1)
    assert sfhlab.prepare(stars, deep | GALAXY).likelihood.effective_stars == 10_000
