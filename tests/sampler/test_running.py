"""Seeds, threads, stopping, checkpoints and refusals."""

import os
import signal
import threading
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats
from toy_model import moving

from sfhlab import InputError, Likelihood, Prior, sample
from sfhlab.sampler import diagnostics
from sfhlab.sampler.posterior import ARRAYS

EDGES = np.arange(0, 201.0, 4)
Q = stats.norm.pdf(np.random.default_rng(0).normal(60, 15, (30, 1)), EDGES[1:], 8)
LIKELIHOOD = Likelihood(Q, np.ones(50), EDGES)


def assert_same(a, b):
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))


def test_the_fixed_interface():
    prior = Prior(max_bursts=10, time=(0, 200), width=(1, 200), alpha=1.0)
    posterior = sample(LIKELIHOOD, prior, steps=50_000, chains=2, seed=1)
    assert posterior.n_bursts.shape == (2, 4000)
    assert posterior.n_bursts.dtype.kind == "i"
    assert not np.array_equal(*posterior.n_bursts)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="cannot limit the cores here")
def test_one_core_gives_the_same_draws(monkeypatch):
    monkeypatch.delenv("SFHLAB_CORES", raising=False)
    everywhere, cores = sample(LIKELIHOOD, Prior(), 60_000, 3, 7), os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert_same(sample(LIKELIHOOD, Prior(), 60_000, 3, 7), everywhere)
    finally:
        os.sched_setaffinity(0, cores)


def test_by_default_it_runs_until_converged():
    posterior = sample(LIKELIHOOD, Prior(), seed=1, max_draws=5000)
    assert posterior.stopped == "converged"
    assert diagnostics.is_converged(
        diagnostics.diagnose(posterior), diagnostics.Standard(1.01, 400, 0.03)
    )
    assert not diagnostics.is_converged(
        diagnostics.diagnose(sample(LIKELIHOOD, Prior(), 500, 4, 1)),
        diagnostics.Standard(1.01, 400, 0.03),
    )


def test_ctrl_c_keeps_what_was_sampled():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))

    def press_once(progress):
        if progress.step > 300_000 and timer.ident is None:
            timer.start()

    posterior = sample(LIKELIHOOD, Prior(), 10**8, 2, 1, callback=press_once)
    assert posterior.stopped == "interrupted"
    assert posterior.n_bursts.shape[1] > 0
    assert np.isfinite(posterior.log_likelihood).all()


@pytest.mark.parametrize(("steps", "stop"), [(300_000, 100_000), (None, 200_000), (300_000, 1)])
def test_a_resumed_run_is_an_unbroken_one(tmp_path, steps, stop):
    options = {"steps": steps, "seed": 2, "max_draws": 4000, "checkpoint": tmp_path / "state.npz"}
    try:
        first = sample(LIKELIHOOD, Prior(), **options, callback=lambda p: p.step >= stop)
        assert first.stopped == "interrupted"
    except KeyboardInterrupt:
        assert stop == 1
    seen = []
    resumed = sample(LIKELIHOOD, Prior(), **options, callback=lambda p: seen.append(p.step))
    assert min(seen, default=np.inf) > max(stop, 2000)
    assert_same(resumed, sample(LIKELIHOOD, Prior(), steps, seed=2, max_draws=4000))
    with pytest.raises(InputError, match="other data"):
        sample(LIKELIHOOD, Prior(alpha=2), **options)


def test_a_history_with_no_visible_star_never_wins():
    n = 1.0 * (EDGES[1:] <= 100)
    posterior = sample(Likelihood(Q * n, n, EDGES), Prior(), 200_000, 2, 1).select()
    assert (posterior.masses()[0] @ n).min() > 0
    assert np.isfinite(posterior.log_likelihood).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Likelihood(Q, np.ones(49), EDGES), "must be"),
        (lambda: Likelihood(Q[0], np.ones(50), EDGES), "one row a star"),
        (lambda: Likelihood(Q * np.nan, np.ones(50), EDGES), "NaN"),
        (lambda: Likelihood(Q, np.ones(50), EDGES[::-1]), "increasing"),
        (lambda: Likelihood(Q, np.zeros(50), EDGES), "no model star"),
        (lambda: Likelihood(np.vstack([Q, np.zeros(50)]), np.ones(50), EDGES), r"q\[30\]"),
        (lambda: Prior(width=(0, 5)), "width"),
        (lambda: Prior(time=(9, 5)), "time"),
        (lambda: Prior(max_bursts=0), "max_bursts"),
        (lambda: Prior(shape="box"), "rectangle"),
        (lambda: sample(LIKELIHOOD, Prior(time=(0, 500))), "past the age bins"),
        (lambda: sample(LIKELIHOOD, Prior(), steps=-1), "steps"),
        (lambda: sample(LIKELIHOOD, Prior(), seed=1.5), "seed"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("pause", [0, 3000])
@pytest.mark.slow
def test_a_run_with_theta_resumes_to_the_same_draws(tmp_path, monkeypatch, pause):
    def arrays(theta):
        return LIKELIHOOD.q ** theta[0], LIKELIHOOD.n, np.zeros((0, len(LIKELIHOOD.q)))

    likelihood = moving(arrays, LIKELIHOOD.edges, {"power": (0.5, 1, 0.7, np.inf)})
    options = {"steps": 40_000, "chains": 2, "seed": 3}
    monkeypatch.delenv("SFHLAB_CORES", raising=False)
    whole, options["checkpoint"] = sample(likelihood, Prior(), **options), tmp_path / "state.npz"
    with suppress(KeyboardInterrupt):  # during warm-up or the burn-in there is nothing to return
        sample(likelihood, Prior(), callback=lambda now: now.step >= pause, **options)
    assert options["checkpoint"].exists()
    monkeypatch.setattr("sfhlab.sampler.chains.cores", lambda: 1)
    resumed = sample(likelihood, Prior(), **options)
    np.testing.assert_array_equal(resumed.parameters["power"], whole.parameters["power"])
    np.testing.assert_array_equal(resumed.time, whole.time)
