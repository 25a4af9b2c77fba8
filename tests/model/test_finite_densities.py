"""No theta that the prior allows may give a density or a gradient that is not finite."""

import numpy as np
import pytest
from scipy import stats

import sfhlab
from sfhlab.sampler.hmc.log_posterior import LogPosterior
from sfhlab.sampler.hmc.optimise import one_burst

B, V, I, U = "ACS_WFC_F435W", "ACS_WFC_F555W", "ACS_WFC_F814W", "WFC3_UVIS_F336W"  # noqa: E741
SURVEY = {"cuts": f"{V}=:25.3", "distance_modulus": 30.04, "mh": 0, "seed": 1, "time": (0, 45)}
SLOW = pytest.mark.slow  # each number of axes is compiled on its own


def theta_from_the_prior(free, rng):
    """Independent draws, so that the offsets of neighbouring knots can differ more than usual."""
    flat = np.diag(free.precision) == 0
    sd = np.diag(np.linalg.pinv(free.precision)) ** 0.5 + flat
    normal = stats.truncnorm.rvs(
        (free.lo - free.mean) / sd, (free.hi - free.mean) / sd, free.mean, sd, random_state=rng
    )
    return np.where(flat, rng.uniform(free.lo.clip(-99), free.hi.clip(max=99)), normal)


def assert_finite(problem, draws):
    likelihood, rng = problem.likelihood, np.random.default_rng(1)
    for _ in range(draws):
        theta = theta_from_the_prior(likelihood.free, rng)
        assert all(np.isfinite(x).all() for x in likelihood.free.model.by_age(theta))
        point = one_burst(likelihood, problem.prior, theta, rng.uniform(3, 30))
        target = LogPosterior(likelihood, problem.prior, point)
        # It gives -inf if the model's value or any part of its gradient is not finite.
        assert np.isfinite(target(target.start)[0])


@pytest.mark.parametrize(
    "axes",
    [
        [V, I],
        pytest.param([B, V, I], marks=SLOW),
        pytest.param([V, f"{B}-{V}", f"{V}-{I}"], marks=SLOW),
        pytest.param([U, B, V, I], marks=SLOW),
    ],
    ids=" ".join,
)
def test_simulated_young_stars(axes):
    stars = sfhlab.simulate(
        [(8, 2, 0.3), (25, 4, 0.7)], SURVEY, axes=axes, av=0.3, differential_av=0.6,
        error_law="21:0.003,25.3:0.05", stars=60,
    )  # fmt: skip
    assert_finite(
        sfhlab.prepare(stars, SURVEY, axes=axes, preset="cluster", av="0:1", model_error=1), 20
    )


@SLOW
def test_ngc628_in_three_filters(data):
    path = data / "catalogs" / "ngc628" / "bubble.cat"
    assert_finite(sfhlab.prepare(path, SURVEY, axes=[B, V, I], preset="cluster", av="0:1"), 40)
