"""q and n against a slow twin: many single isochrones, each integrated exactly along its pieces."""

import numpy as np
import pytest
from scipy.special import ndtr

from sfhlab import paper, prepare, simulate
from sfhlab.stellar import IMF, load_models, z_to_mh

B, V, RED = "ACS_WFC_F435W", "ACS_WFC_F555W", "ACS_WFC_F814W"
AXES = {2: [V, f"{V}-{RED}"], 3: [B, V, RED], 1: [V]}
FILTERS = {2: [V, RED], 3: [B, V, RED], 1: [V]}
MATRIX = {2: [[1, 0], [1, -1]], 3: np.eye(3), 1: [[1]]}


def pieces(lo, hi, size, ages, split):
    """Straight pieces of isochrones across one bin: starts, ends, and stars per unit mass."""
    strips, imf = load_models(FILTERS[size]).strips(z_to_mh(0.008)), IMF.parse("kroupa")
    for age in lo + (hi - lo) * (np.arange(ages) + 0.5) / ages:
        strip = next(strip for strip in strips if age <= strip.age_myr[1])
        f = np.log(age / strip.age_myr[0]) / np.log(strip.age_myr[1] / strip.age_myr[0])
        mass = strip.mass[0] ** (1 - f) * strip.mass[1] ** f
        position = ((1 - f) * strip.mags[0] + f * strip.mags[1]) @ np.transpose(MATRIX[size])
        coarse, fine = np.arange(len(mass)), np.arange(0, len(mass) - 1, 1 / split)
        points = np.column_stack([np.interp(fine, coarse, x) for x in position.T])
        yield points[:-1], points[1:], -np.diff(imf.above(np.interp(fine, coarse, mass))) / ages


def along(stars, start, end, sigma):
    """The mean over each piece of a Gaussian at each star, with `sigma` (star, piece, axis)."""
    offset, step = (stars[:, None] - start) / sigma, (end - start + 1e-7) / sigma
    length = np.sqrt((step**2).sum(axis=-1))
    nearest = (offset * step).sum(axis=-1) / length
    across = np.exp(-0.5 * ((offset**2).sum(axis=-1) - nearest**2))
    height = np.prod(np.broadcast_to(sigma, offset.shape) * np.sqrt(2 * np.pi), axis=-1)
    return (
        across * np.sqrt(2 * np.pi) * (ndtr(length - nearest) - ndtr(-nearest)) / (length * height)
    )


def worst_error(size, error, age, stars=12, ages=60):
    """The largest relative error of q, over stars drawn from the bin itself."""
    settings = {**paper.SETTINGS, "axes": AXES[size], "cuts": [f"{V}=:-3"], "error_law": error}
    catalog = simulate([(age + 0.5, 0.5, 1)], settings, shape="rectangle", stars=stars, seed=4)
    q = prepare(catalog, settings, time=(age, age + 1), bin_growth=0).likelihood.q[:, 0]
    direct = 0
    for start, end, weight in pieces(age, age + 1, size, ages, 6):
        seen = np.minimum(start, end)[:, 1 if size == 3 else 0] < -3 + 7 * error
        direct += along(catalog.values, start[seen], end[seen], error) @ weight[seen]
    return np.abs(q / direct - 1).max()


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize(("error", "age"), [(0.005, 30), (0.02, 12), (0.1, 90), (0.5, 50)])
def test_q_within_one_percent(size, error, age):
    assert worst_error(size, error, age) < 0.01


def test_one_axis():
    assert worst_error(1, 0.05, 30) < 0.01


def paper_law(points):
    return 0.5 / np.maximum(-2 - points[:, :1], 1)


@pytest.mark.parametrize("likelihood", ["L1", "L2"])
@pytest.mark.parametrize("cut_model", [False, True])
def test_each_likelihood_and_treatment_of_the_cuts(likelihood, cut_model):
    catalog = simulate([(40, 1, 1)], paper.SETTINGS, stars=12, seed=4)
    options = {"likelihood": likelihood, "cut_model": cut_model, "time": (40, 41)}
    built = prepare(catalog, paper.SETTINGS, **options).likelihood
    q = n = 0
    for start, end, weight in pieces(40, 41, 2, 12, 60):
        middle = (start + end) / 2
        sigma, lo, hi = paper_law(middle), np.array([-8, -1]), np.array([-3, 3])
        if cut_model:
            weight = weight * ((middle > lo) & (middle < hi)).all(axis=1)
        passes = (ndtr((hi - middle) / sigma) - ndtr((lo - middle) / sigma)).prod(axis=1)
        n += weight.sum() if cut_model else weight @ passes
        blur = catalog.errors[:, None] if likelihood == "L2" else sigma
        q += along(catalog.values, start, end, blur) @ weight
    np.testing.assert_allclose(built.q[:, 0], q, rtol=0.01)
    np.testing.assert_allclose(built.n[0], n, rtol=0.01)


def test_a_catalogues_own_errors_follow_the_law_that_made_them():
    catalog = simulate(paper.POPULATION_1, paper.SETTINGS, stars=1500, seed=1)
    known = prepare(catalog, paper.SETTINGS, time=(20, 70)).likelihood
    learnt = prepare(catalog, paper.SETTINGS, time=(20, 70), error_law=None).likelihood
    np.testing.assert_allclose(learnt.n, known.n, rtol=0.02)
    assert np.quantile(np.abs(learnt.q.sum(axis=1) / known.q.sum(axis=1) - 1), 0.95) < 0.03


def test_with_equal_errors_the_three_likelihoods_agree():
    settings = {**paper.SETTINGS, "error_law": 0.1, "time": (20, 70)}
    catalog = simulate(paper.POPULATION_1, settings, stars=50, seed=1)
    law = prepare(catalog, settings).likelihood
    for name in ("auto", "L1", "L2"):
        own = prepare(catalog, settings, error_law=None, likelihood=name).likelihood
        np.testing.assert_allclose(own.q, law.q, rtol=1e-3, atol=1e-9)
        np.testing.assert_allclose(own.n, law.n, rtol=1e-6)


def test_depth_is_the_average_over_distances():
    """A cluster at 1,000 pc that is 40 pc deep, against flat ones on a grid of distances."""
    settings = {"axes": [V, RED], "cuts": [f"{V}=:15"], "error_law": 0.05, "mh": 0}
    settings |= {"time": (500, 520), "distance_modulus": 10}
    catalog = simulate([(510, 2, 1)], settings, depth_pc=40, stars=40, seed=4)
    nodes, weights = np.polynomial.hermite_e.hermegauss(11)
    flat = [
        prepare(catalog, settings, distance_modulus=5 * np.log10(100 + 4 * node)).likelihood.q
        for node in nodes
    ]
    direct = np.average(flat, axis=0, weights=weights)
    deep = prepare(catalog, settings, depth_pc=40).likelihood.q
    error, effect = (np.quantile(np.abs(q / direct - 1), 0.9) for q in (deep, flat[5]))
    assert error < 0.01 and effect > 0.03
