"""The sketch and the guided steps change the speed, and not the answer. The stars are simulated."""

import numpy as np
import pytest
from toy_model import moving

from sfhlab import Likelihood, Prior, sample
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.checkpoint import Checkpoint
from sfhlab.sampler.free.correction import Correction, Gaussian

EDGES = np.linspace(0, 100, 41)
RNG = np.random.default_rng(2)
SEEN = np.append(RNG.normal(30, 4, 500), RNG.normal(55, 8, 700)) + RNG.normal(0, 6, 1200)
PRIOR = Prior(4, (0, 100), (2, 40))


def arrays(theta):
    q = np.exp(-0.5 * ((SEEN[:, None] - theta[0] * (EDGES[1:] - 1.25)) / 6) ** 2) + 1e-12
    return q, np.ones(40), np.zeros((0, len(SEEN)))


def test_the_sketch_gives_the_exact_posterior(monkeypatch):
    likelihood = Likelihood(*arrays([1.0])[:2], EDGES)
    sketched = sample(likelihood, PRIOR, 200_000, 2, 1, progress=False)
    monkeypatch.setattr("sfhlab.sampler.chains.LEAST_ROWS", 10**9)
    plain = sample(likelihood, PRIOR, 200_000, 2, 1, progress=False)
    assert not np.array_equal(sketched.n_bursts, plain.n_bursts)
    assert sketched.n_bursts.mean() == pytest.approx(plain.n_bursts.mean(), abs=0.1)
    ours, theirs = (x.select().masses(EDGES[[0, 12, 16, 22, 40]])[0] for x in (sketched, plain))
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.15 * theirs.std(axis=0)).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.1)


def test_a_guided_run_resumes_to_the_same_draws_wherever_it_stops(tmp_path):
    likelihood = moving(arrays, EDGES, {"stretch": (0.8, 1.2, 1, 0.05)})
    options = {"chains": 2, "seed": 3, "burn": 1200, "thin": 10, "capacity": 480}
    whole = Chains(likelihood, PRIOR, **options)
    whole.run_to(6000)
    for stop in (-5000, -500, 0, 1074, 1259, 1777, 2739, 3294, 3405, 3500, 4367, 6000):
        resumed = Chains(likelihood, PRIOR, **options)
        checkpoint = Checkpoint(tmp_path / "state.npz", resumed, None)
        checkpoint.resume()
        resumed.run_to(stop)
        checkpoint.save()
    np.testing.assert_array_equal(resumed.draws, whole.draws)


def test_tried_steps_correct_a_wrong_gradient():
    """The log posterior is a Gaussian, three times as curved as believed in one coordinate."""
    rng, correction = np.random.default_rng(1), Correction(2, chains=1)
    curvature, peak = np.array([3, 1, 1]), np.array([0, 0.8, 0])
    for start, step in rng.normal(size=(1500, 2, 3)):
        ends = np.array([start, start + 0.5 * step])
        rise = np.diff(-0.5 * (ends - peak) ** 2 @ curvature)[0]
        correction.record(0, 0.5 * step, 0.5, [Gaussian(np.eye(3), -x) for x in ends], rise)
    correction.learn()
    mended = correction.mend(Gaussian(np.eye(3), -np.ones(3)))
    np.testing.assert_allclose(np.diag(mended.lower) ** 2, curvature, rtol=0.03)
    np.testing.assert_allclose(1 + mended.to_peak, peak, atol=0.03)
