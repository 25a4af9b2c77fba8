"""A first look over the priors, for places from which the sampler can find the posterior."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sfhlab.likelihood import best_mixture
from sfhlab.model.lattice.evaluator import LatticeModel
from sfhlab.model.unknowns import Unknowns
from sfhlab.support.errors import InputError
from sfhlab.support.workers import cores

# The parameters that are scanned, and about how finely. The others start at their priors' centres.
SCANNED = {
    "distance_modulus": 0.25,
    "av": 0.15,
    "mh": 0.3,
    "mh_now": 0.3,
    "completeness_limit": 1.0,
}
POINTS = (24, 200)
BLUR = 0.04  # mag, so that a point between two steps is still seen
POOLED = 0.12  # the least width of the scan's age bins, in log age
ERAS, MOST_GUESSES = 10, 4
STRAYS = 0.15  # the share of the stars that one age need not explain

Guesses = tuple[tuple[np.ndarray, float], ...]


def scan(model: LatticeModel) -> Guesses:
    """Thetas and ages: the best for any history, then the best for one age in each of some eras."""
    unknowns, rows, edges = model.cmd.unknowns, model.cmd.rows, model.edges
    _, firsts, pooled = np.unique(np.floor(np.log(edges[:-1] + 5) / POOLED), True, True)
    ages = (edges[firsts] + np.append(edges[firsts[1:]], edges[-1])) / 2
    counts = np.ones(len(rows)) if rows.counts is None else rows.counts

    def scores(theta: np.ndarray) -> tuple[float, float, np.ndarray]:
        """The fit of the best history, its commonest age, and the fit of each age."""
        (q, n), extras = (
            model.at(unknowns.at(theta) | {"scatter": BLUR}, pooled),
            model.extras(theta),
        )
        fit, share = best_mixture(q.T, n, extras, counts, steps=30)
        alone = (1 - STRAYS) * q / np.maximum(n, 1e-30)[:, None]
        alone += STRAYS * extras.sum(axis=0) / max(len(extras), 1) + 1e-6
        return fit if n.any() else -np.inf, ages[share[: len(n)].argmax()], np.log(alone) @ counts

    points = _points(unknowns)
    with ThreadPoolExecutor(cores()) as pool:
        mixed, commonest, single = map(np.array, zip(*pool.map(scores, points), strict=True))
    if not np.isfinite(mixed).any():
        raise InputError(
            "No model star is inside the cuts anywhere in the free ranges. Check the distance "
            "modulus, and that the cuts are in apparent magnitudes."
        )
    offsets = points - unknowns.column("mean")
    prior = -0.5 * np.einsum("ka,ab,kb->k", offsets, unknowns.precision, offsets)
    single, best = single + prior[:, None], (mixed + prior).argmax()
    eras = np.array_split(np.arange(len(ages)), min(ERAS, len(ages)))
    peaks = [era[single[:, era].max(axis=0).argmax()] for era in eras]
    peaks.sort(key=lambda j: -single[:, j].max())
    guesses = [(points[single[:, j].argmax()], float(ages[j])) for j in peaks[:MOST_GUESSES]]
    return ((points[best], float(commonest[best])), *guesses)


def _points(unknowns: Unknowns) -> np.ndarray:
    """Thetas that are spread evenly over the likely ranges of the scanned parameters."""
    centre, spans = {}, {}
    for name, given in unknowns.parameters.items():
        lo, hi = max(given.lo, given.mean - 2 * given.sd), min(given.hi, given.mean + 2 * given.sd)
        centre[name] = np.clip(given.mean, lo + 0.1 * (hi - lo), hi - 0.1 * (hi - lo))
        if name in SCANNED and given.free:
            spans[name] = lo, hi, max((hi - lo) / SCANNED[name], 1)

    def theta(point: Iterable[float]) -> list[float]:
        values = unknowns.assigned({}, centre | dict(zip(spans, point, strict=True)))
        return [values[name] for name in unknowns.names]

    if not spans:
        return np.array([theta([])])
    lo, hi, steps = np.transpose(list(spans.values()))
    count = int(np.clip(2 * steps.prod(), *POINTS))
    # An even lattice: the parameter with most steps is stratified, the rest go by irrational ones.
    strides = np.append(1 / count, np.sqrt([2, 3, 7]))[np.argsort(np.argsort(-steps))]
    points = lo + (hi - lo) * (np.outer(np.arange(count) + 0.5, strides) % 1)
    return np.array([theta(point) for point in points])
