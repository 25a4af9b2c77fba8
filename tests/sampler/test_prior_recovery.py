"""One harness for every move and shape: with a flat likelihood the chain returns the prior."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from toy_model import moving

from sfhlab import Likelihood, Prior, compare_shapes
from sfhlab.likelihood import Component
from sfhlab.sampler import state
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.hmc import metric, warmup
from sfhlab.sampler.setup import MOVE_SETS

EDGES = np.concatenate([np.arange(0, 20, 2.0), np.geomspace(20, 100, 15)])
# Far from constant, so that star shares and mass fractions differ; q = n keeps the likelihood flat.
N = np.exp(-EDGES[1:] / 35)
FLAT = Likelihood(np.tile(N, (3, 1)), N, EDGES)
WALK = {"time": 0.1, "width": 0.1, "transfer": 0.1}
JUMPS = {"birth": 0.03, "death": 0.03}
MOVES = {
    "all": MOVE_SETS["tuned"],
    "birth and death": {"birth": 0.5, "death": 0.5},
    "split and merge": {"split": 0.5, "merge": 0.5, **WALK},
    "time": {"time": 1.0, **JUMPS},
    "width": {"width": 1.0, **JUMPS},
    "transfer": {"transfer": 1.0, **JUMPS},
    "reshape": {"reshape": 1.0, **JUMPS},
    "jump": {"jump": 1.0, **JUMPS},
}


def draw(prior, likelihood=FLAT, **options):
    run = Chains(
        likelihood, prior, chains=2, seed=5, burn=20_000, thin=60, capacity=10**4, **options
    )
    run.run_to(620_000)
    return run.posterior()


def assert_mean(values, expected, what):
    """Within 4.5 Monte Carlo errors, and those small enough for the check to mean something."""
    values = values.astype(float)
    error = float(array_stats.mcse(values, method="mean"))
    assert error < 0.03, what
    assert abs(values.mean() - expected) < 4.5 * error + 1e-4, what


def assert_uniform(ranks, what):
    """`ranks` is (chains, draws, bursts), NaN where there is no burst."""
    for level in (0.1, 0.3, 0.5, 0.7, 0.9):
        below = (ranks < level).sum(axis=-1) - level * np.isfinite(ranks).sum(axis=-1)
        assert_mean(below, 0.0, f"{what} at {level}")


def assert_prior(posterior):
    prior, m = posterior.prior, posterior.n_bursts[..., None]
    chances = np.ones(prior.max_bursts)
    if prior.extra_bursts == "paper":
        chances = 1 / np.cumprod(np.arange(1, prior.max_bursts + 1))
    elif prior.extra_bursts:
        chances = stats.poisson.pmf(range(prior.max_bursts), prior.extra_bursts)
    for k, chance in enumerate(chances / chances.sum(), 1):
        assert_mean(posterior.n_bursts == k, chance, f"P(M = {k})")
    scale = (lambda time: np.log(np.add(time, 100))) if prior.log_time else np.asarray
    assert_uniform(
        (scale(posterior.time) - scale(prior.time[0])) / np.ptp(scale(prior.time)), "time"
    )
    lo, hi = prior.relative_width or prior.width
    width = posterior.width / (posterior.time + 10 if prior.relative_width else 1)
    assert_uniform(np.log(width / lo) / np.log(hi / lo), "width")
    alpha = posterior.parameters["alpha"][..., None] if prior.alpha_spread else prior.alpha
    assert_uniform(stats.beta.cdf(posterior.fraction, alpha, alpha * (m - 1)), "fraction")
    np.testing.assert_allclose(np.nansum(posterior.fraction, axis=-1), 1, rtol=1e-12)


def small(**options):
    return Prior(max_bursts=4, time=(5, 100), width=(1, 60), **options)


@pytest.mark.parametrize("alpha", [0.5, 1.0, 3.0])
@pytest.mark.parametrize("name", MOVES)
def test_each_move(name, alpha):
    assert_prior(draw(small(alpha=alpha), rates=MOVES[name]))


@pytest.mark.parametrize("alpha", [0.5, 3.0])
@pytest.mark.parametrize("rates", [{"fractions": 1.0, "time": 0.1, "width": 0.1, **JUMPS}, None])
def test_the_moves_on_a_surrogate(rates, alpha, monkeypatch):
    """Only there are all the fractions moved at once, alone or to balance another move."""
    monkeypatch.setattr("sfhlab.sampler.chains.LEAST_ROWS", 0)
    options = {"chains": 2, "seed": 5, "burn": 20_000, "thin": 125, "capacity": 10**4}
    run = Chains(FLAT, small(alpha=alpha), rates=rates, **options)
    run.run_to(1_020_000)
    assert run.states[0]["accepted"][0, state.FRACTIONS].sum() > 100
    assert_prior(run.posterior())


@pytest.mark.parametrize("alpha", [0.5, 1.0, 3.0])
def test_the_papers_moves(alpha):
    assert_prior(draw(small(alpha=alpha), moves="paper"))


def test_the_papers_prior_on_the_number():
    assert_prior(draw(small(extra_bursts="paper")))


@pytest.mark.parametrize("shape", ["exponential", "rectangle"])
@pytest.mark.parametrize("moves", MOVE_SETS)
def test_each_shape(shape, moves):
    assert_prior(draw(small(shape=shape), moves=moves))


def test_the_harness_notices_a_wrong_prior():
    posterior = draw(small(alpha=1.0))
    object.__setattr__(posterior, "prior", small(alpha=1.2))
    with pytest.raises(AssertionError, match="fraction"):
        assert_prior(posterior)


def test_alpha_follows_its_hyperprior():
    posterior = draw(small(alpha=2.0, alpha_spread=0.6))
    assert_prior(posterior)
    ranks = stats.norm.cdf(np.log(posterior.parameters["alpha"]), np.log(2.0), 0.6)
    assert_uniform(ranks[..., None], "alpha")


def test_a_share_follows_its_prior():
    field = Component("field", np.ones(3), prior=(2.0, 5.0))
    posterior = draw(small(), Likelihood(FLAT.q, N, EDGES, components=(field,)))
    assert_prior(posterior)
    assert_uniform(stats.beta.cdf(posterior.parameters["field_share"], 2, 5)[..., None], "share")


def test_many_shares_follow_their_prior():
    six = tuple(Component(f"c{k}", np.ones(3)) for k in range(6))
    shares = draw(small(), Likelihood(FLAT.q, N, EDGES, components=six)).parameters
    assert_uniform(
        stats.beta.cdf(np.stack(list(shares.values()), axis=-1)[..., 4:], 1, 6), "shares"
    )


def test_each_bursts_metallicity_follows_its_prior():
    n = N * np.array([[1.0], [0.4], [2.0]])
    q = np.repeat(n[..., None], 3, axis=2).astype(np.float32)
    found = draw(small(mh=(-2, -1)), Likelihood(FLAT.q, N, EDGES, q_layers=q, n_layers=n))
    assert_prior(found)
    assert_uniform(found.mh + 2, "[M/H]")


CLUSTER = {"extra_bursts": 0.8, "log_time": True, "relative_width": (0.05, 0.4)}


@pytest.mark.parametrize("moves", ["tuned", "paper"])
def test_the_priors_for_clusters(moves):
    assert_prior(draw(Prior(4, (0, 100), **CLUSTER), moves=moves))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"width": (2, 30), "alpha": 2.0}, CLUSTER])
def test_hamiltonian_updates_return_the_prior(options, monkeypatch):
    def arrays(theta):
        n = N ** (1 + theta[0])
        return np.tile(n, (3, 1)), n, np.ones((1, 3))

    # So that these updates, and not the jumps, set the law; and are long, to show faults.
    monkeypatch.setattr(warmup, "FEW_BURSTS", warmup.FEW_BURSTS._replace(sweep=10))
    monkeypatch.setattr(metric, "AGE_SCALE", 0.3)
    monkeypatch.setattr(metric, "MASS_SCALE", 1.0)
    priors = {"flat": (0, 1, 0.5, np.inf), "half normal": (0, 4, 0, 1)}
    field = Component("field", np.ones(3), prior=(2.0, 5.0))
    likelihood = moving(arrays, EDGES, priors, ("half normal",), components=(field,))
    run = Chains(
        likelihood, Prior(2, (0, 100), **options), chains=1, seed=5, burn=0, thin=10, capacity=10**4
    )
    run.run_to(30_000)
    found = run.posterior()
    assert_prior(found)
    assert_uniform(found.parameters["flat"][..., None], "flat")
    assert_uniform(stats.halfnorm.cdf(found.parameters["half normal"])[..., None], "half normal")
    assert_uniform(stats.beta.cdf(found.parameters["field_share"], 2, 5)[..., None], "share")


@pytest.mark.parametrize("rungs", [1, 6])
@pytest.mark.parametrize("other", ["exponential", "rectangle"])
def test_the_shape_switch_gives_even_odds(other, rungs):
    odds = compare_shapes(FLAT, small(), other, steps=300_000, rungs=rungs, seed=3)
    assert odds.log_odds_error < 0.05
    assert abs(odds.log_odds) < 4 * odds.log_odds_error


def test_the_prior_holds_while_shapes_switch():
    assert_prior(draw(small(), other_shape="rectangle", rungs=4))
