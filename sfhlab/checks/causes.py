"""Why does a fit fail? Try the usual mistakes on a coarse model, and name the one that helps most.

Each mistake is a map of the plane of magnitude and first colour, which takes the stars to where
they would be without it. The history is fitted afresh for each.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from sfhlab.checks.cautions import missing_effects
from sfhlab.likelihood import best_mixture
from sfhlab.model.effects import Offsets
from sfhlab.model.mixture import Values
from sfhlab.model.unknowns import find
from sfhlab.photometry.axes import axis_matrix, cmd_basis
from sfhlab.problem import Problem
from sfhlab.stellar.curves import known_curve
from sfhlab.stellar.filters import KNOWN

PIXEL = np.array([0.1, 0.04])  # mag
MARGIN = np.array([4.0, 2.0])  # by which the images reach past the stars
BLUR = 0.05  # mag, beside the errors
MOST_STARS, ERAS, METALLICITIES = 1000, 24, 4
LEAST_GAIN = 0.15  # the rise in log-likelihood per star that a correction must bring to be named
PENALTY = 0.85  # multiplies a correction's gain once for each parameter that is fitted to it


@dataclass(frozen=True)
class Mistake:
    words: str
    numbers: int
    shift: np.ndarray
    matrix: np.ndarray


def likeliest_cause(problem: Problem, values: Values) -> tuple[float, str]:
    """The gain: the rise in log-likelihood per star from the best correction. And its cause."""
    cmd = problem.cmd
    if len(cmd.catalog.axes) < 2:
        return 0.0, _no_cause(problem)
    offsets = find(cmd.unknowns.effects, Offsets).parameters
    values = {**values, **{name: prior.mean for name, prior in offsets.items()}}
    plane = cmd_basis(cmd.catalog.axes)[1][:2]
    lacking = False if cmd.catalog.lacking is None else cmd.catalog.lacking.any(axis=1)
    if not (complete := cmd.used & np.logical_not(lacking)).any():
        return 0.0, _no_cause(problem)
    stars = cmd.catalog.values[complete] @ plane.T
    stars = stars[:: len(stars) // MOST_STARS + 1]
    lo, hi = np.quantile(stars, [0.002, 0.998], axis=0)
    reddest = np.abs(stars[:, 1]).clip(0, 4).max()
    origin = np.array([lo[0], -reddest]) - MARGIN
    images = _hess_templates(problem, values, plane, origin, np.array([hi[0], reddest]) + MARGIN)
    # The selection and the completeness stay with the stars, so they are sampled around them.
    around = np.mgrid[lo[0] - 1 : hi[0] + 1 : PIXEL[0], lo[1] - 0.5 : hi[1] + 0.5 : PIXEL[1]]
    around = around.reshape(2, -1).T
    seen = _selection_probability(problem, values, around)
    around, seen, found = (
        around[seen > 0],
        seen[seen > 0],
        _selection_probability(problem, values, stars) + 1e-3,
    )
    outliers = np.full((1, len(stars)), 1 / max(len(seen), 1))

    def fit(matrix: np.ndarray, shift: np.ndarray) -> float:
        def density(points: np.ndarray) -> np.ndarray:
            at = np.rint((points @ matrix.T + shift - origin) / PIXEL).astype(int)
            return images[tuple(at.clip(0, np.array(images.shape[:2]) - 1).T)]

        q, n = density(stars) * found[:, None], np.einsum("p,pj->j", seen, density(around))
        return best_mixture(q, n, outliers, np.ones(len(stars)), steps=20)[0] / len(stars)

    as_given = fit(np.eye(2), np.zeros(2))
    gains = [
        ((fit(mistake.matrix, mistake.shift) - as_given) * PENALTY**mistake.numbers, mistake.words)
        for mistake in _mistakes(problem, values, plane)
    ]
    gain, words = max(gains)
    cause = f"the likeliest cause is {words}" if gain > LEAST_GAIN else _no_cause(problem)
    return max(gain, 0.0), cause


def _no_cause(problem: Problem) -> str:
    missing = " and ".join(missing_effects(problem.settings))
    return (
        "no one change of distance, dust or columns mends it, so check the metallicity, the errors "
        f"and the completeness{f', and allow for {missing}' if missing else ''}"
    )


def _hess_templates(
    problem: Problem, values: Values, plane: np.ndarray, lo: np.ndarray, hi: np.ndarray
) -> np.ndarray:
    """A Hess diagram for each age range and metallicity, as (magnitudes, colours, templates)."""
    cmd, (youngest, oldest) = problem.cmd, problem.cmd.population.models.age_range_myr
    edges = np.append(
        youngest, np.geomspace(max(youngest, 5), oldest, ERAS + 1)[1:].clip(youngest + 1e-3)
    )

    def cell_size(corner: np.ndarray, _: np.ndarray) -> np.ndarray:
        return 0.07 * (corner @ plane[0] < hi[0])

    varying, shape = cmd.unknowns.chemistry, ((hi - lo) / PIXEL).astype(int) + 2
    metals = (
        np.linspace(varying.lo, varying.hi, METALLICITIES).tolist()
        if varying
        else [values.get("mh")]
    )
    images = np.zeros((*shape, ERAS * len(metals)), np.float32)
    for k, mh in enumerate(metals):
        stars = cmd.population.at(values if mh is None else {**values, "mh": mh})
        # One age range at a time: with several axes and patchy dust, all would take gigabytes.
        for era, ages in enumerate(pairwise(np.unique(edges))):
            patches = stars.partial_cmds(np.array(ages), cell_size, 0)
            at = np.rint((patches.mean.T @ plane.T - lo) / PIXEL).astype(int)
            inside = ((at >= 0) & (at < shape)).all(axis=1)
            np.add.at(images[..., k * ERAS + era], tuple(at[inside].T), patches.weight[inside])
    error = np.median(cmd.survey.least_error(cmd.rows.stand_ins)) * np.linalg.norm(plane, axis=1)
    images = ndimage.gaussian_filter(images, (*(np.hypot(error, BLUR) / PIXEL), 0))
    images[[0, -1]] = images[:, [0, -1]] = 0
    return images


def _selection_probability(problem: Problem, values: Values, points: np.ndarray) -> np.ndarray:
    """The chance that a star here is in the sample, with any further colours at their medians."""
    cmd, survey = problem.cmd, problem.cmd.survey
    basis = cmd_basis(cmd.catalog.axes)[1]
    further = np.tile(np.median(cmd.rows.stand_ins @ basis[2:].T, axis=0), (len(points), 1))
    position = np.column_stack([points, further]) @ np.linalg.inv(basis).T
    measured = ~np.any([item.is_beyond(position) for item in survey.missing], axis=0)
    return measured * survey.selection.contains(position) * survey.completeness(position, values)


def _mistakes(problem: Problem, values: Values, plane: np.ndarray) -> Iterator[Mistake]:
    models, same = problem.cmd.population.models, np.eye(2)
    from_filters = plane @ axis_matrix(problem.cmd.catalog.axes, models.filters)
    for step in (*np.arange(-3, -0.25, 0.2), *np.arange(0.4, 3.1, 0.2)):
        words = f"the distance: a modulus near {values['distance_modulus'] + step:.1f} fits better"
        yield Mistake(words, 1, np.array([-step, 0]), same)
    dust = from_filters @ models.typical_extinction
    for av in np.arange(0, values["av"] + 3, 0.15):
        if abs(av - values["av"]) > 0.2:
            words = f"the extinction: an A_V near {av:.1f} fits better"
            yield Mistake(words, 1, (values["av"] - av) * dust, same)
    swapped = "swapped columns: the stars fit better with their colour reversed"
    yield Mistake(swapped, 0, np.zeros(2), np.array([[1.0, 0], [0, -1]]))
    yield Mistake(swapped, 0, np.zeros(2), np.array([[1.0, -1], [0, -1]]))
    if all(name in KNOWN for name in models.filters):
        curves = list(zip(map(known_curve, models.filters), models.systems, strict=True))
        for system in ("ab", "vega", "st"):
            if set(models.systems) != {system} and (
                system != "st" or "W" in "".join(models.filters)
            ):
                words = f"the magnitude system: the stars fit better with --system {system}"
                shifts = [curve.offset(used) - curve.offset(system) for curve, used in curves]
                yield Mistake(words, 0, from_filters @ shifts, same)
    # Another filter mostly stretches the colour, which is zero for the same hot stars in Vega.
    for stretch in (0.5, 0.6, 0.7, 0.8, 1.25, 1.45, 1.7, 2.0):
        words = f"a wrong filter: the stars' colours are about {1 / stretch:.1f} times the models'"
        for tilt in (-0.3, 0, 0.3):
            yield Mistake(words, 2, np.zeros(2), np.array([[1.0, tilt], [0, stretch]]))
