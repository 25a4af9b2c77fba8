"""Regions in the sampler: the prior comes back, and the posterior is that of brute force."""

import numpy as np
import pytest
from scipy import stats
from test_prior_recovery import EDGES, MOVES, N, assert_prior, assert_uniform, small
from toy_model import Toy

from sfhlab import InputError, Likelihood, Prior, sample
from sfhlab.likelihood import Component, Free
from sfhlab.sampler import setup
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.hmc import warmup
from sfhlab.sampler.shapes import bin_masses
from sfhlab.summaries.bursts import relabel
from sfhlab.summaries.origins import by_burst

SHARES = np.array([0.1, 0.2, 0.3, 0.4])


def draw_by_region(shares, size, rng):
    """The prior as docs/regions.md states it."""
    contrast = rng.normal(size=(*size, len(shares)))
    contrast -= contrast.mean(axis=-1, keepdims=True)
    contrast *= rng.exponential(1.5, (*size, 1)) / contrast.std(axis=-1, ddof=1, keepdims=True)
    each = shares * np.exp(contrast)
    return each / each.sum(axis=-1, keepdims=True)


@pytest.mark.parametrize(
    ("moves", "least_rows"), [("birth and death", 640), ("split and merge", 640), ("all", 0)]
)
@pytest.mark.slow
def test_the_prior_comes_back(moves, least_rows, monkeypatch):
    """Four rows of next to no stars, in regions that see different ages best."""
    monkeypatch.setattr("sfhlab.sampler.chains.LEAST_ROWS", least_rows)
    n = N ** np.array([0.5, 1, 1, 2])[:, None]
    flat = Likelihood(
        n,
        SHARES @ n,
        EDGES,
        counts=1e-4 * SHARES,
        components=(Component("field", np.ones(4)),),
        region=np.arange(4),
        n_regions=n[:, None],
    )
    options = {"chains": 2, "seed": 5, "burn": 20_000, "thin": 125, "capacity": 10**4}
    run = Chains(flat, small(alpha=0.7), rates=MOVES[moves], **options)
    run.run_to(1_020_000)
    assert_prior(found := run.posterior())
    assert_spread_as_the_prior(found.by_region, found.components_by_region)


@pytest.mark.slow
def test_the_prior_comes_back_with_each_regions_own_dust(monkeypatch):
    """Sweeps are short, so that the trajectories and the long steps do much of the work."""
    monkeypatch.setattr(warmup, "FEW_BURSTS", warmup.Schedule(25, (2, 4, 7, 11, 17, 20)))
    monkeypatch.setattr(setup, "_moves_per_step", lambda *_: 1)
    n, one = N ** np.array([0.5, 1, 1, 2])[:, None], np.ones(4)
    model = Toy(lambda dust: (dimmed := n * np.exp(-dust)[:, None], dimmed, np.zeros((0, 4))))
    free = Free(tuple("abcd"), 0 * one, 3 * one, one, np.eye(4), model, of_regions=((0, 1, 2, 3),))
    regional = {"region": np.arange(4), "n_regions": n[:, None], "counts": 1e-4 * SHARES}
    flat = Likelihood(n, SHARES @ n, EDGES, free=free, **regional)
    run = Chains(flat, small(), chains=2, seed=5, burn=0, thin=25, capacity=10**4)
    run.run_to(50_000)
    assert_spread_as_the_prior((found := run.posterior()).by_region)
    assert_uniform(stats.truncnorm.cdf(found.parameters["d"], -1, 2, 1)[..., None], "dust")


def assert_spread_as_the_prior(*arrays):
    for by_region in arrays:
        contrast = np.log(by_region.astype(float) / SHARES + 1e-300)
        contrast -= contrast.mean(axis=-1, keepdims=True)
        rms = contrast.std(axis=-1, ddof=1)
        assert_uniform(stats.expon.cdf(rms, scale=1.5), "the contrast's size")
        for r in (0, 3):  # on a sphere in three dimensions, each coordinate is uniform
            assert_uniform(0.5 + contrast[..., r] / rms / 3, "its direction")


def small_problem():
    """Six simulated stars: young ones in the first region, and old ones in the last."""
    rng, ages = np.random.default_rng(1), (EDGES[1:] + EDGES[:-1]) / 2
    region, n = np.repeat([0, 1, 2], [1, 2, 3]), N ** np.array([0.7, 1, 1.5])[:, None]
    measured = rng.normal(np.log([10, 30, 80])[region], 0.1)
    q = stats.norm.pdf(measured[:, None], np.log(ages), 0.4) * n[region]
    return Likelihood(
        q,
        np.array([1, 2, 3]) / 6 @ n,
        EDGES,
        components=(Component("field", np.full(6, 0.05), (1.0, 4.0)),),
        membership=rng.uniform(0.7, 1, 6),
        region=region,
        n_regions=n[:, None],
    )


def brute_force(likelihood, m, size=200_000):
    """Draws of the prior: their likelihoods, and each star's chance of being field in each."""
    rng, region = np.random.default_rng(m), likelihood.region
    time, width = rng.uniform(5, 100, (size, m)), 60 ** rng.random((size, m))
    mass = rng.dirichlet(np.ones(m), size)[..., None] * bin_masses("gaussian", EDGES, time, width)
    by_region = draw_by_region(np.bincount(region) / 6, (size, m + 1), rng)
    mass, share = by_region[:, :m].swapaxes(1, 2) @ mass, rng.beta(1, 4, (size, 1))
    stars = (mass * likelihood.n_regions[:, 0]).sum(axis=-1)
    scale = (1 - share) / stars.sum(axis=1, keepdims=True)
    members = scale * np.hstack([mass[:, r] @ likelihood.q[region == r].T for r in range(3)])
    in_region, belongs = scale * stars + share * by_region[:, m], likelihood.membership
    field = 0.05 * (
        belongs * share * by_region[:, m][:, region] + (1 - belongs) * in_region[:, region]
    )
    density = belongs * members + field
    return density.prod(axis=1), field / density


@pytest.mark.parametrize("least_rows", [640, 0])
def test_the_posterior_is_that_of_brute_force(least_rows, monkeypatch):
    monkeypatch.setattr(setup, "_moves_per_step", lambda *_: 4)
    monkeypatch.setattr("sfhlab.sampler.chains.LEAST_ROWS", least_rows)
    likelihood, prior = small_problem(), Prior(max_bursts=3, time=(5, 100), width=(1, 60))
    found = sample(likelihood, prior, 125_000, 2, 1)
    each = [brute_force(likelihood, m) for m in (1, 2, 3)]
    evidence = np.array([weight.mean() for weight, _ in each])
    assert min(weight.sum() ** 2 / (weight**2).sum() for weight, _ in each) > 2000
    assert evidence[0] < 0.5 * evidence[2]  # so that the prior would not pass
    for m, chance in enumerate(evidence / evidence.sum(), 1):
        assert np.mean(found.n_bursts == m) == pytest.approx(chance, abs=0.02)
    weight, field = each[1]
    pairs = np.array_split(np.flatnonzero(found.n_bursts == 2), 10)  # it takes 600 draws at most
    ours = [
        by_burst(relabel(found.take(some), 2, "time", likelihood), likelihood)["p_field"]
        for some in pairs
    ]
    np.testing.assert_allclose(np.mean(ours, axis=0), weight @ field / weight.sum(), atol=0.02)


def test_one_region_is_no_regions():
    q = small_problem().q
    plain, one = (
        sample(Likelihood(q, N, EDGES, region=region), small(), 5000, 2, 1)
        for region in (None, np.zeros(6, int))
    )
    np.testing.assert_array_equal(plain.time, one.time)


def test_rows_out_of_order_are_refused():
    with pytest.raises(InputError, match="in that order"):
        Likelihood(np.ones((3, len(N))), N, EDGES, region=np.array([0, 1, 0]))
