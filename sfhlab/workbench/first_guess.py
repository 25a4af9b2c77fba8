"""A quick estimate of the free distance, extinction and [M/H], to place the preview's isochrones.

It is a grid search. At each point, a sample of the stars is fitted as a mixture of blurred
single-star isochrones. The fit itself does not use it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from sfhlab.model.population import Population
from sfhlab.model.unknowns import Unknowns
from sfhlab.parameters import Parameter
from sfhlab.stellar import IMF, StellarModels, dust_weights

GUESSED = {"distance_modulus": (0.2, 25), "av": (0.1, 26), "mh": (0.7, 5)}  # step, most points
MOST_STARS, AGES, EM_STEPS, OUTLIERS = 100, 24, 4, 0.02
# The Hess diagrams of the isochrones, in colour and absolute magnitude.
CORNER, PIXEL, SHAPE = np.array([-3.0, -13.0]), np.array([0.03, 0.12]), (400, 270)
BLUR = 1.5  # pixels


class Guess(NamedTuple):
    values: dict[str, float]  # of those of `GUESSED` that are free
    age_myr: float  # that of the single isochrone that fits best


def _grid(prior: Parameter, step: float, most: int) -> np.ndarray:
    lo, hi = max(prior.lo, prior.mean - 2 * prior.sd), min(prior.hi, prior.mean + 2 * prior.sd)
    count = min(1 + 2 * round((hi - lo) / (2 * step)), most)
    return np.linspace(lo, hi, count) if count > 1 else np.array([prior.mean])


def _ages(models: StellarModels) -> np.ndarray:
    lo, hi = models.isochrone_range_myr
    return np.geomspace(max(lo, min(4.0, hi)), min(hi, max(13_000.0, lo)), AGES)


@lru_cache(maxsize=8)
def _hess_diagrams(
    models: StellarModels, imf: IMF, weights: tuple[float, ...], mh: float | None, av: float
) -> tuple[np.ndarray, np.ndarray]:
    """Stars per pixel, (colour, magnitude, age); and their sums over all brighter magnitudes.

    `weights` is the flattened (2, filters) matrix that gives the colour and the magnitude.
    """
    to_plane, images = np.reshape(weights, (2, -1)), np.zeros((*SHAPE, AGES), np.float32)
    for k, age in enumerate(_ages(models)):
        mass, mags, extinction, *_ = models.isochrone(age, mh)
        points = ((mags + extinction @ dust_weights(av)) @ to_plane.T - CORNER) / PIXEL
        length = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        steps = np.arange(0, length[-1], 0.5)
        x, y = (np.interp(steps[1:], length, column) for column in points.T)
        stars = -np.diff(imf.above(np.interp(steps, length, mass)))
        image = np.histogram2d(x, y, SHAPE, [(0, n) for n in SHAPE], weights=stars.clip(0))[0]
        images[..., k] = gaussian_filter(image, BLUR)
    return images, images.sum(axis=0, dtype=float).cumsum(axis=0)


def _log_likelihood(
    images: np.ndarray, brighter: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of each trial's (trials, stars, 2) colours and absolute magnitudes, as a mixture of ages.

    Also, for each trial, the index of the best single age.
    """
    x, y = np.moveaxis(((points - CORNER) / PIXEL).astype(int).clip(0, np.array(SHAPE) - 1), -1, 0)
    totals = brighter[y.max(axis=1)] + 1e-12  # the stars down to the faintest that is observed
    density = images[x, y] / totals[:, None].astype(np.float32)
    floor = OUTLIERS / np.prod(np.ptp(points[0], axis=0) / PIXEL + 10)
    shares = np.full((len(points), AGES, 1), 1 / AGES, np.float32)
    for _ in range(EM_STEPS):
        shares *= density.transpose(0, 2, 1) @ (1 / (density @ shares + np.float32(floor)))
        shares /= shares.sum(axis=1, keepdims=True) + 1e-30
    single = np.log(density + np.float32(floor)).sum(axis=1).argmax(axis=1)
    return np.log(density @ shares + floor).sum(axis=(1, 2)), single


def first_guess(population: Population, plane: np.ndarray, stars: np.ndarray) -> Guess | None:
    """From (stars, axes) photometry, seen in the (2, axes) `plane`. None if nothing is free."""
    unknowns, models = Unknowns(population.effects), population.models
    free = [name for name in GUESSED if name in unknowns.free]
    if not free or not len(stars):
        return None
    priors, central = unknowns.parameters, unknowns.at()
    grids = {name: _grid(priors[name], *GUESSED[name]) for name in GUESSED if name in priors}
    to_plane = plane @ population.at(central).matrix
    points = stars @ plane.T
    ranks = np.linspace(0, len(stars) - 1, min(len(stars), MOST_STARS)).astype(int)
    points = points[np.argsort(points[:, 1])[ranks]]
    modulus, av = (x.ravel() for x in np.meshgrid(grids["distance_modulus"], grids["av"]))
    # The diagrams are made at an A_V of 0 or 1, and moved along the mean reddening vector.
    extra_av, drawn_av = central["differential_av"] / 2, round(min(central["av"], 1.0))
    shifts = np.outer(modulus, to_plane.sum(axis=1))
    shifts += np.outer(av + extra_av - drawn_av, to_plane @ models.typical_extinction)
    prior = priors["distance_modulus"].log_prior(modulus) + priors["av"].log_prior(av)
    found = []
    for mh in grids["mh"].tolist() if "mh" in grids else [central.get("mh")]:
        diagrams = _hess_diagrams(models, population.imf, tuple(to_plane.ravel()), mh, drawn_av)
        score, single = _log_likelihood(*diagrams, points - shifts[:, None])
        score += prior + (priors["mh"].log_prior(np.array(mh)) if "mh" in grids else 0)
        k = score.argmax()
        best = {"distance_modulus": modulus[k], "av": av[k], "mh": mh}
        age = float(_ages(models)[single[k]])
        found.append((score[k], Guess({name: float(best[name]) for name in free}, age)))
    return max(found, key=lambda pair: pair[0])[1]
