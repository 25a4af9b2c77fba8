"""The parts of the Hamiltonian sampler, and what it reports. The stars are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from toy_model import Toy, moving

from sfhlab import Posterior, Prior, sample
from sfhlab.checks import cautions
from sfhlab.likelihood import Component
from sfhlab.sampler import diagnostics
from sfhlab.sampler.hmc import episodes, metric
from sfhlab.sampler.hmc.leapfrog import Space, trajectory
from sfhlab.sampler.hmc.log_posterior import LogPosterior, Point

EDGES, PRIOR = np.linspace(0, 100, 11), Prior(1, (0, 100), (5, 40))


def with_theta(log_likelihood, guesses=()):
    """One star, whose density is a function of one parameter, whatever the history."""

    def arrays(theta):
        return np.full((1, 10), np.exp(log_likelihood(theta[0]))), np.ones(10), np.zeros((0, 1))

    likelihood = moving(arrays, EDGES, {"x": (-1, 1, 0, np.inf)})
    guesses = tuple((np.array([x]), 50.0) for x in guesses)
    return replace(likelihood, free=replace(likelihood.free, guesses=guesses))


@pytest.mark.parametrize("force", [(0.0, 0.0), (-1.0, 0.7)])
def test_reflection_samples_a_correlated_gaussian_within_limits(force):
    rng, cov = np.random.default_rng(1), np.array([[1, 0.9], [0.9, 1]])
    precision, lo, hi = np.linalg.inv(cov), np.array([0.0, -np.inf]), np.array([np.inf, 1.0])
    space, draws = Space(np.linalg.cholesky(cov), lo, hi, np.array(force)), [np.full(2, 0.5)]
    for _ in range(3000):
        path = trajectory(
            lambda x: (-x @ precision @ x / 2, -precision @ x),
            space,
            draws[-1],
            rng.normal(size=2),
            0.5,
            3,
        )
        draws.append(path.end if rng.random() < path.acceptance else draws[-1])
    exact = rng.multivariate_normal([0, 0], cov, 400_000)
    exact = exact[((exact > lo) & (exact < hi)).all(axis=1)]
    np.testing.assert_allclose(np.mean(draws, axis=0), exact.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(np.cov(np.transpose(draws)), np.cov(exact.T), atol=0.025)


def test_bouncing_under_the_mean_slope_loses_no_energy():
    rng, slope = np.random.default_rng(1), np.array([-3.0, 2.0])
    root, accepted = rng.normal(size=(2, 2)), []
    for force in (slope @ root, np.zeros(2)):
        space = Space(root, np.zeros(2), np.ones(2), force)
        paths = [
            trajectory(lambda x: (slope @ x, slope), space, rng.random(2), velocity, 0.7, 10)
            for velocity in rng.normal(size=(20, 2))
        ]
        accepted.append(min(path.acceptance for path in paths))
    assert accepted[0] == pytest.approx(1) and accepted[1] < 0.5


def test_a_fraction_that_is_sampled_in_its_log_keeps_its_posterior():
    likelihood = with_theta(lambda x: -10 * x)
    free = replace(likelihood.free, lo=np.zeros(1), mean=np.full(1, 0.3), in_logs=("x",))
    draws = sample(replace(likelihood, free=free), PRIOR, 200_000, 2, 1, burn=0).parameters["x"]
    assert (draws.mean(), np.median(draws)) == pytest.approx((0.1, 0.0693), rel=0.15)


def test_the_metric_is_a_gaussians_hessian_after_few_steps():
    rng = np.random.default_rng(1)
    half, root, moves = rng.normal(size=(6, 6)), rng.normal(size=(6, 6)), rng.normal(size=(8, 6))
    true, sums = half @ half.T, metric.Window(*np.zeros((2, 6, 6)), *[None] * 6)
    sums.add_steps(moves, -moves @ root.T @ true @ root, np.inf)
    np.testing.assert_allclose(metric.hessian(root, sums, np.eye(6), 1e-12), true, atol=1e-4)


def two_modes(gap):
    return lambda x: np.logaddexp(-((x - 0.5) ** 2) / 0.002, -((x + 0.5) ** 2) / 0.002 - gap)


def test_chains_in_different_modes_are_named():
    found = sample(with_theta(two_modes(0), (0.5, -0.5)), PRIOR, 30_000, 4, 1)
    assert not found.restarts and "different modes" in " ".join(cautions.of_the_chains(found))
    assert not diagnostics.is_converged(diagnostics.diagnose(found), diagnostics.standard(found))


def test_a_chain_in_a_far_worse_mode_is_restarted_and_it_is_said():
    found = sample(with_theta(two_modes(30), (-0.5, 0.5)), PRIOR, 30_000, 4, 1)
    words = " ".join(cautions.of_the_chains(found))
    assert found.parameters["x"].min() > 0 and "different modes" not in words
    assert found.restarts == pytest.approx([30, 30], abs=3) and "restarted from the best" in words


def test_divergences_are_counted(monkeypatch):
    smooth, cliff = (lambda x: -x * x), (lambda x: -x * x - 60 * stats.norm.cdf(x, 0.3, 0.001))
    assert sample(with_theta(smooth), PRIOR, 20_000, 2, 1).divergences == (0, 160)
    monkeypatch.setattr("sfhlab.sampler.hmc.leapfrog.DIVERGENT", 20)  # a star's density has a floor
    found = sample(with_theta(cliff), PRIOR, 20_000, 2, 1)
    assert f"{found.divergences[0]} of the 160 Hamiltonian" in " ".join(
        cautions.of_the_chains(found)
    )


@pytest.mark.slow
def test_ess_sets_one_standard_and_progress_gives_the_stage():
    likelihood, seen = with_theta(lambda x: -x * x), []
    found = sample(likelihood, PRIOR, seed=1, ess=400, callback=seen.append)
    table = diagnostics.diagnose(found)
    assert found.stopped == "converged" and table["ess"].min() >= 400
    assert table["r_hat"].max() <= 1.01 and found.steps > sample(likelihood, PRIOR, seed=1).steps
    assert [seen[0].stage, seen[-1].stage] == ["Warm-up", "Sampling"]
    assert seen[0].seconds_left > 0 and "left" in seen[0].time_left and seen[0].done < seen[-1].done
    table.loc["offset of V at 6000 K"] = 1.0, 399
    assert not diagnostics.is_converged(table, diagnostics.standard(found))


@pytest.mark.parametrize("broken", ["density", "gradient"])
def test_a_trajectory_that_meets_nan_is_rejected(broken, monkeypatch):
    """Past 0.7 the model gives NaN, so the flat posterior must end there."""
    edges, predict = np.arange(11.0), Toy.predict

    def spoilt(model, theta, masses):
        assert np.isfinite(theta).all()
        found, factor = predict(model, theta, masses), np.nan if theta[0] > 0.7 else 1.0
        if broken == "density":
            return found._replace(density=factor * found.density)
        return found._replace(transpose=lambda *x: [factor * y for y in found.transpose(*x)])

    monkeypatch.setattr(Toy, "predict", spoilt)
    flat = np.ones((3, 10)), np.ones(10), np.zeros((0, 3))
    likelihood = moving(lambda _: flat, edges, {"x": (0, 1, 0.3, np.inf)})
    posterior = sample(likelihood, Prior(1, (0, 10), (1, 10)), 60_000, 2, 1, burn=0)
    drawn = posterior.parameters["x"]
    assert 0.6 < drawn.max() <= 0.7 and drawn.mean() == pytest.approx(0.35, abs=0.07)
    assert posterior.divergences[0] > 0


@pytest.mark.parametrize(
    "options", [{"width": (2, 30), "alpha": 2.0}, {"log_time": True, "relative_width": (0.05, 0.4)}]
)
@pytest.mark.slow
def test_the_jump_of_an_episode_keeps_the_prior(options):
    """Exact draws of the prior must stay so, under a flat likelihood, though many of them move."""
    flat, field = (np.ones((3, 10)), np.ones(10), np.ones((1, 3))), Component("field", np.ones(3))
    likelihood = moving(lambda _: flat, EDGES, {"x": (-9, 9, 0, 1)}, components=(field,))
    prior, rng = Prior(3, (0, 100), extra_bursts=1.0, **options), np.random.default_rng(1)
    root = np.array([[0.5, 0, 0], [0.3, 0.7, 0], [0, 0.2, 1.2]])
    episode, changes = episodes.Episode(np.array([4, 2, -0.3]), root, np.array([0.7, -0.5])), []
    for _ in range(1000):
        history = prior.draw(rng)
        m = len(history[0])
        others = np.zeros(m), prior.alpha, {"gaussian": 1}, np.ones((m + 1, 1))
        before = Point(rng.normal(size=1), rng.random(1), *history, *others)
        after = episodes.jump_episode(LogPosterior(likelihood, prior, before), episode, rng).first
        sums = [
            [len(x.time), x.theta[0], x.shares[0], x.time.sum(), x.width.sum(), x.mass.max()]
            for x in (before, after)
        ]
        changes.append(np.subtract(*sums))
    assert np.mean(np.array(changes)[:, 0] != 0) > 0.3
    assert (np.abs(np.mean(changes, axis=0)) < 3.5 * stats.sem(changes)).all()


@pytest.mark.parametrize(("apart", "found"), [(6.0, True), (1.0, False)])
def test_an_episode_is_learnt_only_if_theta_differs_much_with_it(apart, found):
    rng, has = np.random.default_rng(1), np.arange(400) % 4 == 0
    time = np.column_stack([rng.normal(10, 1, 400), np.where(has, rng.normal(60, 2, 400), np.nan)])
    fraction = np.where(has[:, None], [0.7, 0.3], [1, np.nan])
    ones, x = np.ones((1, 400)), rng.normal(apart * has)[None]
    draws = Posterior(
        1 + has[None], time[None], 0.1 * time[None], fraction[None], 100 * fraction[None], ones,
        ones, 0 * ones, {"x": x}, EDGES, Prior(2, (0, 100)), 1, 1, "steps",
    )  # fmt: skip
    flat, episode = (np.ones((3, 10)), np.ones(10), np.zeros((0, 3))), episodes.Episode.unknown(1)
    episodes.learn(
        draws, 400, moving(lambda _: flat, EDGES, {"x": (-9, 9, 0, 1)}), np.eye(1), episode
    )
    assert episode.root.any() == found
    if found:
        assert episode.shift[0] == pytest.approx(6, abs=0.5)
        assert np.exp(episode.mean[0]) - 10 == pytest.approx(60, abs=3)
