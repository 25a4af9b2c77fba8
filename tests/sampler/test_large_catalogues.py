"""The surrogate likelihood and the Hamiltonian updates, on 1,200 simulated stars."""

import numpy as np
import pytest
from toy_model import moving

from sfhlab import Likelihood, Prior, sample
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.checkpoint import Checkpoint
from sfhlab.sampler.shapes import bin_masses

pytestmark = pytest.mark.slow

EDGES = np.linspace(0, 100, 41)
RNG = np.random.default_rng(2)
SEEN = np.append(RNG.normal(30, 4, 500), RNG.normal(55, 8, 700)) + RNG.normal(0, 6, 1200)
PRIOR = Prior(4, (0, 100), (2, 40))


def arrays(theta):
    q = np.exp(-0.5 * ((SEEN[:, None] - theta[0] * (EDGES[1:] - 1.25)) / 6) ** 2) + 1e-12
    return q, np.ones(40), np.zeros((0, len(SEEN)))


def test_the_surrogate_gives_the_exact_posterior(monkeypatch):
    likelihood = Likelihood(*arrays([1.0])[:2], EDGES)
    quick = sample(likelihood, PRIOR, 200_000, 2, 1, progress=False)
    monkeypatch.setattr("sfhlab.sampler.chains.LEAST_ROWS", 10**9)
    plain = sample(likelihood, PRIOR, 200_000, 2, 1, progress=False)
    assert not np.array_equal(quick.n_bursts, plain.n_bursts)
    assert quick.n_bursts.mean() == pytest.approx(plain.n_bursts.mean(), abs=0.1)
    ours, theirs = (x.select().masses(EDGES[[0, 12, 16, 22, 40]])[0] for x in (quick, plain))
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 0.15 * theirs.std(axis=0)).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.1)


def test_a_run_with_theta_resumes_to_the_same_draws_wherever_it_stops(tmp_path):
    likelihood = moving(arrays, EDGES, {"stretch": (0.8, 1.2, 1, 0.05)})
    options = {"chains": 2, "seed": 3, "burn": 1200, "thin": 10, "capacity": 480}
    whole = Chains(likelihood, PRIOR, **options)
    whole.run_to(6000)
    in_warm_up = (-9500, -9000, -8200, -5000, -500, 0)
    for stop in (*in_warm_up, 1074, 1259, 1777, 2739, 3294, 3405, 3500, 4367, 6000):
        resumed = Chains(likelihood, PRIOR, **options)
        checkpoint = Checkpoint(tmp_path / "state.npz", resumed, None)
        checkpoint.resume()
        resumed.run_to(stop)
        checkpoint.save()
    for ours, theirs in zip(resumed.draws, whole.draws, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_theta_has_its_known_posterior():
    """The stars fix the product of the stretch and the time, so that the two must move together."""
    stretch, product = np.linspace(0.85, 1.2, 36), np.linspace(42, 47.5, 23)
    spread, weight = np.linspace(12.5, 16, 15), []
    for x in stretch:
        time, width = (grid.ravel() / x for grid in np.meshgrid(product, spread))
        log_likelihood = np.log(bin_masses("gaussian", EDGES, time, width) @ arrays([x])[0].T).sum(
            1
        )
        weight.append(log_likelihood - np.log(width * x**2) - 0.5 * ((x - 1) / 0.08) ** 2)
    weight = np.exp(weight - np.max(weight)).sum(axis=1) * np.r_[0.5, np.ones(34), 0.5]
    mean = np.average(stretch, weights=weight)
    sd = np.sqrt(np.average((stretch - mean) ** 2, weights=weight))
    likelihood = moving(arrays, EDGES, {"stretch": (0.85, 1.2, 1, 0.08)})
    found = sample(likelihood, Prior(1, (0, 100), (2, 40)), 100_000, 2, 1, burn=0)
    assert found.parameters["stretch"].mean() == pytest.approx(mean, abs=0.2 * sd)
    assert found.parameters["stretch"].std() == pytest.approx(sd, rel=0.12)
