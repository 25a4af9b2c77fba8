"""Does it fit? Compare the stars with stars drawn from the posterior."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from sfhlab.model.mixture import GaussianMixture, Values
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import Catalog
from sfhlab.photometry.missing import completed
from sfhlab.problem import Problem
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries import chemistry
from sfhlab.summaries.history import most_probable

PER_CELL = 5  # the fewest stars expected in a cell
MAX_DEPTH = 8  # so at most 256 cells
DIVIDING = 60_000  # predicted stars that place the cells' edges
REPLICATES = 1000
LEAST_BLUR = 0.02  # mag
MOST_EDGES = 400  # up to which a binned CMD's maps are in its own cells
SHOWN = 20_000  # predicted stars kept for plots


@dataclass(frozen=True, eq=False)
class Check:
    """Positions are one magnitude and the colours."""

    p_value: float
    misfit: float  # the rms fractional error of the cells' counts, beyond what chance could give
    stars: np.ndarray  # with what any of them lack drawn from the prediction
    replicate: np.ndarray  # a predicted catalogue, as large as the real one up to SHOWN
    maps: dict[str, np.ndarray]  # see `_maps`; for the second colour their names end in _2, etc.


def representative(problem: Problem, posterior: Posterior) -> tuple[Values, Posterior]:
    """Values at which to look at a fit, and draws that go with them: on a lattice, its best."""
    if problem.model is None:
        return problem.cmd.unknowns.at(), posterior.select(limit=REPLICATES)
    draws, theta = posterior.select(most_probable(posterior), limit=REPLICATES), None
    best = draws.log_likelihood[0].argmax()
    if free := problem.likelihood.free:
        thetas = draws.vectors(free.names)
        best = np.argmax(draws.log_likelihood[0] + [free.log_prior(theta) for theta in thetas])
        theta = thetas[best]
    return problem.cmd.unknowns.at(theta), draws.take(np.full(REPLICATES, best))


def shown(catalog: Catalog, points: np.ndarray) -> np.ndarray:
    """The points as the catalogue would show them: if it is binned, anywhere in their cells."""
    if (cells := catalog.cells) is None:
        return points
    cell = cells.locate(points)
    spread = np.random.default_rng(len(points)).uniform(cells.lo[cell], cells.hi[cell])
    return np.where(cell[:, None] < 0, points, spread)


def check(problem: Problem, values: Values, draws: Posterior) -> Check:
    """The p-value is the chance that a replicate's deviance exceeds the data's.

    The cells hold equal shares of the prediction, which has every effect that the fit has.
    """
    cmd, rng = problem.cmd, np.random.default_rng([draws.seed, 2])
    basis = cmd_basis(cmd.catalog.axes)[1]
    mixture, masses = _observed(problem, values, draws)
    chance = cmd.survey.selected(mixture)
    n = np.bincount(mixture.bin, mixture.weight * chance, masses.shape[1])
    shares = _source_shares(problem, draws, masses * n)
    size = int(np.clip(40 * cmd.used.sum(), 40_000, 1_000_000))
    points, source = _predict(problem, values, mixture, chance, n, shares.mean(axis=0), size, rng)
    stars = cmd.catalog.values[cmd.used]
    if cmd.catalog.lacking is not None:
        stars = completed(stars, cmd.catalog.lacking[cmd.used], points, rng)
    stars, points = (np.einsum("na,ba->nb", shown(cmd.catalog, x), basis) for x in (stars, points))

    ours, theirs = _deviances(stars, points, source, shares, rng)
    p_value = float(np.mean(theirs > ours) + 0.5 * np.mean(theirs == ours))
    # The size of the misfit is judged on a blurred CMD, so that the floor itself is not a flaw.
    blur = np.hypot(LEAST_BLUR, 1.5 * cmd.survey.floor) * basis
    blurred = [x + np.einsum("na,ba->nb", rng.normal(size=x.shape), blur) for x in (stars, points)]
    ours, theirs = _deviances(blurred[0], blurred[1], source, shares, rng)
    misfit = float(np.sqrt(2 * max(ours.mean() - np.quantile(theirs, 0.95), 0) / len(stars)))

    maps = _maps(stars, points, 1, _cell_edges(cmd.catalog, basis))
    for colour in range(2, len(basis)):
        maps |= {f"{name}_{colour}": x for name, x in _maps(stars, points, colour, None).items()}
    replicate = points[: min(len(stars), SHOWN)]
    return Check(p_value, misfit, stars.astype(np.float32), replicate.astype(np.float32), maps)


def _cell_edges(catalog: Catalog, basis: np.ndarray) -> list[np.ndarray] | None:
    """Those of a binned CMD, in magnitude and colour."""
    if (cells := catalog.cells) is None or max(map(len, cells.edges)) > MOST_EDGES:
        return None
    return [cells.edges[axis] for axis in basis.argmax(axis=1)]


def _maps(
    stars: np.ndarray, points: np.ndarray, colour: int, edges: list[np.ndarray] | None
) -> dict[str, np.ndarray]:
    """The observed and the expected counts, as (magnitude, colour), with their edges.

    The residual is the signed root of the Poisson deviance, about one sigma a unit.
    """
    plane = [np.column_stack([x, np.zeros(len(x))])[:, [0, colour]] for x in (stars, points)]
    bins = int(np.clip(1.2 * len(stars) ** 0.4, 8, 80))
    lo, hi = np.quantile(plane[0], [0.0005, 0.9995], axis=0)
    edges = edges or [
        np.linspace(lo[0] - 0.01, hi[0] + 1e-6, bins + 1),
        np.linspace(lo[1] - 0.05, hi[1] + 0.05, bins + 1),
    ]
    seen, model = (np.histogramdd(x, edges)[0] for x in plane)
    floored = np.maximum(model, 0.5) * len(stars) / len(points)
    deviance = 2 * np.maximum(xlogy(seen, seen / floored) - seen + floored, 0)
    return {
        "magnitude_edges": edges[0],
        "colour_edges": edges[1],
        "observed": seen,
        "expected": model * len(stars) / len(points),
        "residual": np.sign(seen - floored) * np.sqrt(deviance),
    }


def _deviances(
    stars: np.ndarray,
    points: np.ndarray,
    source: np.ndarray,
    shares: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Half the deviance of the stars, and of a replicate, for each draw of the sources' shares."""
    depth = int(np.clip(np.log2(len(stars) / PER_CELL), 1, MAX_DEPTH))
    point_cell, star_cell = _partition(points, stars, depth)
    table = np.bincount(source * 2**depth + point_cell, minlength=shares.shape[1] * 2**depth)
    table = table.reshape(-1, 2**depth).astype(float)
    expected = np.einsum("ds,sc->dc", shares / (shares.mean(axis=0) + 1e-300), table) + 1e-3
    expected /= expected.sum(axis=1, keepdims=True)
    # The prediction is itself a finite sample, so replicates get that noise as well.
    noisy = rng.gamma(expected * len(points))
    replicates = rng.multinomial(len(stars), noisy / noisy.sum(axis=1, keepdims=True))
    observed = np.bincount(star_cell, minlength=2**depth)
    ours, theirs = (xlogy(y, y / expected).sum(axis=1) for y in (observed, replicates))
    return ours, theirs


def _observed(
    problem: Problem, values: Values, draws: Posterior
) -> tuple[GaussianMixture, np.ndarray]:
    """The model as it is measured, and each draw's mass in each of its bins.

    The lattice gives one history whole, as a single bin.
    """
    cmd, edges, masses = problem.cmd, problem.likelihood.edges, draws.masses()[0]
    if problem.model:
        each = []
        for own in map(draws.select(limit=1).in_region, cmd.whole.regions):
            layers = 1 if own.mh is None else chemistry.mixture(own, problem.likelihood.layers)
            each.append(np.ravel(layers * own.masses()[0, 0] * own.mass[0, 0]))
        return problem.model.observed(values, np.array(each)), np.ones((len(masses), 1))
    stars, survey = masses.mean(axis=0) * problem.likelihood.n, replace(cmd.survey, coarseness=2.0)
    wanted = np.flatnonzero(stars > 1e-6 * stars.sum())
    span = edges[wanted[0] : wanted[-1] + 2]
    true = cmd.population.at(values).partial_cmds(span, survey.cell_size, 0)
    return survey.observe(replace(true, bin=true.bin + wanted[0]), values), masses


def _source_shares(problem: Problem, draws: Posterior, stars: np.ndarray) -> np.ndarray:
    """(draws, bins + components): where each draw says that the stars come from."""
    likelihood = problem.likelihood
    extras = [draws.parameters[f"{c.name}_share"][0] for c in likelihood.components]
    whole = likelihood.whole_shares(np.reshape(extras, (-1, len(stars))).T)
    stars *= ((1 - whole.sum(axis=1)) / (stars.sum(axis=1) + 1e-300))[:, None]
    return np.column_stack([stars, whole])


def _predict(
    problem: Problem,
    values: Values,
    mixture: GaussianMixture,
    chance: np.ndarray,
    n: np.ndarray,
    share: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Selected stars in random order, and the bin or component of each."""
    cmd, survey, bins = problem.cmd, problem.cmd.survey, len(n)
    weight = mixture.weight * (chance > 1e-3) * (share[:bins] / (n + 1e-300))[mixture.bin]
    # Oversample, so that about `size` stars are left after the selection.
    factor = min(size, 5e6 / max(weight.sum(), 1))
    chosen = np.repeat(np.arange(len(weight)), rng.poisson(factor * weight))
    points, sources = [], []
    for part in np.array_split(chosen, len(chosen) // 500_000 + 1):
        drawn = survey.draw(mixture[part], rng)[0]
        inside = survey.selection.contains(drawn)
        points.append(drawn[inside])
        sources.append(mixture.bin[part][inside])
    for e, contaminant in enumerate(cmd.contaminants):
        wanted = int(factor * share[bins + e]) + 1
        drawn = contaminant.draw(10 * wanted + 1000, rng, values)
        points.append(drawn[survey.selection.contains(drawn)][:wanted])
        sources.append(np.full(len(points[-1]), bins + e))
    order = rng.permutation(sum(map(len, points)))
    return np.concatenate(points)[order], np.concatenate(sources)[order]


def _partition(points: np.ndarray, stars: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
    """Halve the points `depth` times, by magnitude and by colour in turn; the cell of each."""
    point_cell, star_cell = np.zeros(len(points), int), np.zeros(len(stars), int)
    colours = points.shape[1] - 1
    for level in range(depth):
        axis = 1 + (level // 2) % colours if colours and level % 2 else 0
        values, cells = points[:DIVIDING, axis], point_cell[:DIVIDING]
        counts, ordered = (
            np.bincount(cells, minlength=2**level),
            values[np.lexsort((values, cells))],
        )
        median = ordered[np.minimum(counts.cumsum() - counts + counts // 2, len(values) - 1)]
        point_cell = 2 * point_cell + (points[:, axis] >= median[point_cell])
        star_cell = 2 * star_cell + (stars[:, axis] >= median[star_cell])
    return point_cell, star_cell
