"""The binned CMD: the stars, and each partial CMD, counted in the same cells."""

from dataclasses import dataclass

import numpy as np

from sfhlab.photometry.axes import cmd_basis
from sfhlab.problem import Problem
from sfhlab.support.errors import InputError

POINTS = (600_000, 3_000_000)  # of the model, 200 for each star between these limits
MAX_ENTRIES = 5e7
FLOOR = 1e-12  # of a source's stars, in every cell, so that no star has zero likelihood


@dataclass(frozen=True, eq=False)
class BinnedCMD:
    """`counts` is (cells,). `bins` is (cells, age bins), in stars per solar mass formed, and
    `components` is (cells, components), in shares of each one's stars.

    Only the cells that hold a star or some of the model are kept; `corners` has their lower ends.
    """

    corners: np.ndarray
    counts: np.ndarray
    bins: np.ndarray
    components: np.ndarray


def bin_cmd(problem: Problem, cell: tuple[float, float]) -> BinnedCMD:
    """Cells are `cell[0]` mag tall and `cell[1]` wide in each colour, with an edge at zero."""
    cmd, rng = problem.cmd, np.random.default_rng(0)
    stars, ages = cmd.catalog.values[cmd.used], len(problem.likelihood.n)
    points, source, weight = _model_points(problem, int(np.clip(200 * len(stars), *POINTS)), rng)
    for index, contaminant in enumerate(cmd.contaminants):
        drawn = contaminant.draw(POINTS[0] // 3, rng, problem.likely)
        drawn = drawn[cmd.survey.selection.contains(drawn)]
        points = np.concatenate([points, drawn])
        source = np.append(source, np.full(len(drawn), ages + index))
        weight = np.append(weight, np.full(len(drawn), 1 / max(len(drawn), 1)))

    basis = cmd_basis(cmd.catalog.axes)[1]
    size = np.array([cell[0], *[cell[1]] * (len(basis) - 1)])
    grid = np.floor((np.concatenate([stars, points]) @ basis.T / size).round(9)).astype(np.int64)
    where = np.zeros(len(grid), np.int64)
    for column in (grid - grid.min(axis=0)).T:
        _, first, where = np.unique(
            where * (column.max() + 1) + column, return_index=True, return_inverse=True
        )
    cells, sources = len(first), ages + len(cmd.contaminants)
    if cells * sources > MAX_ENTRIES:
        raise InputError(f"Cells of {cell} mag cut the CMD into {cells:,} pieces. Enlarge them.")
    table = np.bincount(where[len(stars) :] * sources + source, weight, cells * sources)
    table = table.reshape(cells, sources)
    table += FLOOR * table.sum(axis=0)
    counts = np.bincount(where[: len(stars)], minlength=cells).astype(float)
    return BinnedCMD(grid[first] * size, counts, table[:, :ages], table[:, ages:])


def _model_points(
    problem: Problem, total: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Selected model stars, about as many in each age bin: position, bin, and stars per Msun."""
    cmd, survey, edges = problem.cmd, problem.cmd.survey, problem.likelihood.edges
    values = problem.likely
    patches = cmd.population.at(values).partial_cmds(edges, survey.cell_size, cmd.used.sum())
    patches = survey.observe(patches, values)
    effort = patches.weight * np.sqrt(survey.selected(patches))  # few points where few are selected
    effort *= total / (len(edges) - 1) / (np.bincount(patches.bin, effort) + 1e-300)[patches.bin]
    copies = np.diff(np.floor(np.append(0, effort.cumsum()) + rng.random())).astype(int)
    chosen = np.repeat(np.arange(len(effort)), copies)
    parts = np.array_split(chosen, len(chosen) // 500_000 + 1)
    points = np.concatenate([survey.draw(patches[part], rng)[0] for part in parts])
    inside = survey.selection.contains(points)
    chosen = chosen[inside]
    return points[inside], patches.bin[chosen], patches.weight[chosen] / effort[chosen]
