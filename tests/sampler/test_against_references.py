"""The sampler against brute-force integration, closed forms and another sampler's table."""

import numpy as np
import pytest
from scipy import stats
from toy_model import moving

from sfhlab import Likelihood, Prior, compare_shapes, sample
from sfhlab.likelihood import Component

EDGES = np.linspace(0, 60, 31)
AGES = np.array([9, 11, 12, 14, 15, 33, 38, 41.0])
N = np.exp(-EDGES[1:] / 50)
Q = N * stats.norm.pdf(AGES[:, None], EDGES[1:] - 1, 4.0)
LAWS = {
    "gaussian": lambda age, t, w: stats.norm.cdf(age, t, w),
    "exponential": lambda age, t, w: stats.expon.sf(t - age, scale=w),
    "rectangle": lambda age, t, w: stats.uniform.cdf(age, t - w, 2 * w),
}


def history(shape, edges, time, width, fraction):
    bursts = np.diff(LAWS[shape](edges, time[..., None], width[..., None]))
    return np.einsum("dk,dkj->dj", fraction, bursts / bursts.sum(axis=-1, keepdims=True))


def evidences(shape, q=Q, alpha=1.0):
    """The mean likelihood over the prior for M = 1, 2, 3, by quasi-Monte Carlo."""
    out = []
    for m in (1, 2, 3):
        u = stats.qmc.Sobol(3 * m, rng=0).random(2**16).reshape(-1, 3, m)
        gamma = stats.gamma.ppf(u[:, 2], alpha)
        rate = history(shape, EDGES, 60 * u[:, 0], 30 ** u[:, 1], gamma / gamma.sum(1)[:, None])
        out.append(np.prod(rate @ q.T / (rate @ N)[:, None], axis=1).mean())
    return np.array(out)


def prior(**options):
    return Prior(max_bursts=3, time=(0, 60), width=(1, 30), **options)


def p_bursts(posterior):
    return np.bincount(posterior.n_bursts.ravel())[1:] / posterior.n_bursts.size


@pytest.mark.parametrize(("moves", "alpha"), [("tuned", 1), ("paper", 1), ("tuned", 0.5)])
def test_p_bursts_matches_brute_force(moves, alpha):
    posterior = sample(Likelihood(Q, N, EDGES), prior(alpha=alpha), 1_000_000, 2, 1, moves=moves)
    expected = evidences("gaussian", alpha=alpha)
    np.testing.assert_allclose(p_bursts(posterior), expected / expected.sum(), atol=0.012)


@pytest.mark.parametrize(("other", "rungs"), [("rectangle", 12), ("exponential", 1)])
@pytest.mark.slow
def test_shape_odds_match_brute_force(other, rungs):
    odds = compare_shapes(
        Likelihood(Q, N, EDGES), prior(), other, steps=1_500_000, rungs=rungs, seed=1
    )
    expected = np.log(evidences("gaussian").sum() / evidences(other).sum())
    assert odds.log_odds_error < 0.06
    assert abs(odds.log_odds - expected) < 4 * odds.log_odds_error + 0.01


def test_long_odds_are_measured_and_a_direct_switch_gives_no_number():
    ages = np.linspace(10.2, 49.8, 120)
    q = stats.norm.pdf(ages[:, None], EDGES[1:] - 1, 1.0)
    likelihood, one = Likelihood(q, np.ones(30), EDGES), Prior(1, (0, 60), (1, 30))
    time, width = np.meshgrid(np.arange(20, 40, 0.05), np.geomspace(7, 30, 300))
    log_evidence = []
    for shape in ("gaussian", "rectangle"):
        rate = history(
            shape, EDGES, time.reshape(-1, 1), width.reshape(-1, 1), np.ones((time.size, 1))
        )
        log_evidence.append(np.logaddexp.reduce(np.log(rate @ q.T + 1e-300).sum(axis=1)))
    expected = log_evidence[0] - log_evidence[1]
    assert expected < -np.log(1e5)
    odds = compare_shapes(likelihood, one, "rectangle", steps=600_000, seed=1)
    assert abs(odds.log_odds - expected) < 4 * odds.log_odds_error + 0.02 < 0.6
    direct = compare_shapes(likelihood, one, "rectangle", steps=30_000, rungs=1, seed=1)
    assert not direct.measured
    assert "crossings" in str(direct)


@pytest.mark.parametrize("shape", LAWS)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_fast_likelihood_is_the_plain_one(shape, weighted):
    rng = np.random.default_rng(2)
    edges = np.concatenate([np.arange(50.0), np.geomspace(50, 3000, 120)])
    n = rng.uniform(0.5, 1, len(edges) - 1)
    q = n * rng.uniform(0.5, 1, (300, len(n))) * 10.0 ** rng.uniform(-200, 5, (300, 1))
    counts = rng.integers(1, 4, 300) if weighted else None
    wide = Prior(4, (0, 3000), (0.5, 3000), shape=shape)
    likelihood = Likelihood(q, n, edges, counts=counts)
    draws = sample(likelihood, wide, 20_000, 1, 1).select(limit=300)
    time, width = np.nan_to_num(draws.time[0], nan=10), np.nan_to_num(draws.width[0], nan=1)
    rate = history(shape, edges, time, width, np.nan_to_num(draws.fraction[0]))
    expected = np.log(rate @ q.T / (rate @ n)[:, None]) @ likelihood.weights
    np.testing.assert_allclose(draws.log_likelihood[0], expected, rtol=0, atol=2e-3)
    np.testing.assert_allclose(draws.masses()[0], rate, atol=1e-9)


def test_counts_are_repeated_rows():
    counts = np.array([1, 2, 1, 1, 1, 1, 2, 1])
    posterior = sample(Likelihood(Q, N, EDGES, counts=counts), prior(), 1_000_000, 2, 1)
    expected = evidences("gaussian", np.repeat(Q, counts, axis=0))
    np.testing.assert_allclose(p_bursts(posterior), expected / expected.sum(), atol=0.015)


@pytest.mark.slow
def test_theta_is_weighted_by_its_evidence():
    def arrays(theta):
        z = (AGES[:, None] - (EDGES[1:] - 1)) / theta[0]
        return N * np.exp(-0.5 * z**2) / (theta[0] * np.sqrt(2 * np.pi)), N, np.zeros((0, 8))

    blurs = np.arange(2.25, 14, 0.5)
    expected = np.array([evidences("gaussian", arrays([blur])[0]) for blur in blurs])
    likelihood = moving(arrays, EDGES, {"blur": (2, 14, 8, np.inf)})
    posterior = sample(likelihood, prior(), 2_000_000, 2, 1)  # errors of about 0.011 or less
    found = np.histogram(posterior.parameters["blur"], 6, (2, 14))[0] / posterior.n_bursts.size
    np.testing.assert_allclose(
        found, expected.reshape(6, -1).sum(axis=1) / expected.sum(), atol=0.035
    )
    np.testing.assert_allclose(
        p_bursts(posterior), expected.sum(axis=0) / expected.sum(), atol=0.03
    )


def test_membership_matches_brute_force_and_lowers_the_mass():
    chance, odds = np.linspace(0.3, 1, 40), np.tile([0.2, 1.0, 3.0, 0.5], 10)
    field = Component("field", odds, control_count=60, control_ratio=4.0)
    flat = np.full(30, 0.01)
    likelihood = Likelihood(
        np.tile(flat, (40, 1)), flat, EDGES, components=(field,), membership=chance
    )
    posterior = sample(likelihood, prior(), 400_000, 2, 1)
    share = np.linspace(0, 1, 2001)[1:-1]
    belongs = (1 - share[:, None]) * chance
    whole = 1 - belongs.mean(axis=1)
    weight = (belongs + (1 - belongs) * odds).prod(axis=1) * whole**60 / (1 + 4 * whole) ** 100
    members = 100 / (1 + 4 * whole) * (1 - whole)
    found = posterior.parameters["field_share"].mean(), posterior.mass.mean() * 0.01
    assert found == pytest.approx(
        [np.average(x, weights=weight) for x in (share, members)], rel=0.03
    )


def test_mass_and_a_control_sample_match_their_closed_form():
    # 30 sure members and 10 sure field stars; 50 control stars in 4 times the area.
    member = np.arange(40) < 30
    field = Component("field", 1.0 * ~member, control_count=50, control_ratio=4.0)
    likelihood = Likelihood(
        np.outer(member, np.ones(30)), np.full(30, 0.01), EDGES, components=(field,)
    )
    posterior = sample(likelihood, prior(), 400_000, 2, 1)
    a, b = np.meshgrid(np.arange(0.1, 90, 0.1), np.arange(0.1, 30, 0.1))
    weight = stats.poisson.pmf(30, a) * stats.poisson.pmf(10, b) * stats.poisson.pmf(50, 4 * b)
    weight /= (a + b) ** 2  # 1 / total, and a flat share
    share = np.average(b / (a + b), weights=weight)
    assert posterior.parameters["field_share"].mean() == pytest.approx(share, abs=0.004)
    mean = np.average(a, weights=weight)
    assert posterior.mass.mean() == pytest.approx(100 * mean, rel=0.01)
    spread = np.sqrt(np.average((a - mean) ** 2, weights=weight))
    assert posterior.mass.std() == pytest.approx(100 * spread, rel=0.04)


@pytest.mark.parametrize("moves", ["tuned", "paper"])
def test_the_reference_table(data, moves):
    with np.load(data / "reference" / "two_bursts_200.npz") as file:
        likelihood = Likelihood(file["q"], file["n"], file["edges"])
    posterior = sample(likelihood, Prior(), steps=3_000_000, chains=2, seed=1, moves=moves)
    table = [0.056, 0.373, 0.297, 0.153, 0.069, 0.030]
    np.testing.assert_allclose(p_bursts(posterior)[:6], table, atol=0.02)
    times = np.percentile(posterior.time[posterior.n_bursts == 2][:, :2], [16, 50, 84], axis=0)
    np.testing.assert_allclose(times.T, [[31.3, 32.4, 33.6], [47.2, 50.8, 53.1]], atol=0.4)
