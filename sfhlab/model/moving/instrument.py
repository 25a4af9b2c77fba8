"""The survey and its stars as plain arrays for compiled code. None of it moves with theta."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sfhlab.model.blobs import Blobs
from sfhlab.model.density import Rows
from sfhlab.model.lanes import LANES
from sfhlab.model.survey import Survey
from sfhlab.model.values import Values
from sfhlab.support.arrays import aligned

STEP = np.array([0.025, 0.1])  # of the table, in magnitude and first colour
MARGIN = 1.5  # mag by which it reaches past the stars
MOST_STEPS = (600, 80)
LONGEST = 0.75  # mag, where the survey is complete
REACH, TAIL_REACH = 4.2, 3.3  # standard deviations; the errors' wide tail holds few stars
LOOKUP = 0.02  # mag: the step of the table that finds the blocks near a position


class Instrument(NamedTuple):
    """What happens to a star at each true position, measured from the rows' origin.

    `table` is (magnitudes, colours, ways to be measured, columns). Its columns are the chance,
    the least variance in any direction, the bias (D), the covariance (D * D) and the noise (D).
    `open_sky` has the distance to the nearest row, the greatest variance, the total chance, and
    the greatest bias.
    """

    table: np.ndarray
    open_sky: np.ndarray
    plane: np.ndarray  # (2, D + 1): position to the table's coordinates, with a constant
    directions: np.ndarray  # (limits, D) of the selection
    boxes: np.ndarray  # (boxes, 2, limits), whose probabilities are added with `signs`
    signs: np.ndarray
    outline: np.ndarray  # (2, D + 1): position to the plane of any polygons, with a constant
    edges: np.ndarray  # of what is kept in that plane; none without polygons
    magnitude: np.ndarray  # (D + 1,): position to the magnitude of the sigmoid
    usual_scale: np.ndarray  # (D,): the mean square of the stars' error scales
    floor: float  # the variance in the table that is not the measurement's
    longest: float  # mag of differential dust over which all this is taken as constant
    own_errors: bool
    cut_model: bool


class Blocks(NamedTuple):
    """The rows in blocks, as `Rows.index` gives them but sorted along one axis."""

    row: np.ndarray  # (blocks, LANES), and -1 for padding
    data: np.ndarray
    bounds: np.ndarray  # (groups, 4, D, LANES): the blocks are tested a group at a time
    axis: int
    start: float  # of `between`, on that axis
    between: np.ndarray  # (steps, 2): the first group not wholly below a step, and wholly above
    widest: np.ndarray  # the largest squared error scale and blur on that axis


def tabulate(
    survey: Survey, rows: Rows, basis: np.ndarray, fading: bool
) -> tuple[Instrument, Blocks, np.ndarray]:
    """Also gives the origin. `basis` turns positions into one magnitude and the colours.

    `fading` says whether there is a sigmoid completeness, which is not tabulated.
    """
    order, origin, data, bounds = rows.index
    order = np.where(np.arange(len(order)) < len(rows.values), order, -1).reshape(-1, LANES)
    axis = int(np.ptp(rows.values, axis=0).argmax())
    rank = np.argsort(bounds[:, 0, axis] + bounds[:, 1, axis], kind="stable")
    lo, hi = bounds[rank, 0, axis], bounds[rank, 1, axis]
    steps = lo.min() + LOOKUP * np.arange(int((hi.max() - lo.min()) / LOOKUP) + 2)
    first = np.searchsorted(np.maximum.accumulate(hi), steps)
    last = np.searchsorted(np.minimum.accumulate(lo[::-1])[::-1], steps + LOOKUP, "right")
    between = np.column_stack([first // LANES, -(-last // LANES)])
    widest = bounds[:, 2:, axis].max(axis=0)
    grouped = np.pad(bounds[rank], ((0, -len(rank) % LANES), (0, 0), (0, 0)))
    grouped[len(rank) :, 0] = 1e9  # beyond all reach
    grouped = np.moveaxis(grouped.reshape(-1, LANES, *bounds.shape[1:]), 1, -1)
    data, grouped = aligned(data.shape, data[rank]), aligned(grouped.shape, grouped)
    blocks = Blocks(order[rank], data, grouped, axis, float(steps[0]), between, widest)

    table, open_sky, plane = _table(survey, rows, basis)
    plane[:, -1] += plane[:, :-1] @ origin
    signs, boxes = survey.selection.signed_boxes()
    outline = survey.selection.outline
    to_plane = outline.plane if outline else np.zeros((2, len(origin)))
    instrument = Instrument(
        table=table,
        open_sky=open_sky,
        plane=plane,
        directions=np.ascontiguousarray(survey.selection.directions),
        boxes=boxes - survey.selection.project(origin),
        signs=signs,
        outline=np.ascontiguousarray(np.column_stack([to_plane, to_plane @ origin])),
        edges=outline.edges if outline else np.zeros((0, 4)),
        magnitude=np.append(survey.magnitude, survey.magnitude @ origin),
        usual_scale=np.mean(survey.typical_scales**2, axis=0),
        floor=survey.floor**2,
        longest=LONGEST / (2.5 if fading or open_sky[..., 2].min() < 0.95 else 1),
        own_errors=survey.own_errors,
        cut_model=survey.cut_model,
    )
    return instrument, blocks, origin


def _table(survey: Survey, rows: Rows, basis: np.ndarray) -> tuple[np.ndarray, ...]:
    """Further colours take the values that the stars have at that magnitude and first colour."""
    size, shown = len(basis), rows.values @ basis.T
    plane = np.vstack([basis, np.zeros(size)])[:2]
    seen = rows.values @ plane.T
    lo, hi = seen.min(axis=0) - MARGIN, seen.max(axis=0) + MARGIN
    shape = np.minimum(np.ceil((hi - lo) / STEP), MOST_STEPS).astype(int) + 1
    step = (hi - lo) / (shape - 1)
    grid = lo + step * np.indices(shape).reshape(2, -1).T
    known, wanted = (np.column_stack([x, np.ones(len(x))]) for x in (seen, grid))
    further = wanted @ np.linalg.lstsq(known, shown[:, 2:], rcond=1e-3)[0]
    true = np.column_stack([grid, further])[:, :size] @ np.linalg.inv(basis).T

    ways = replace(survey, cut_model=False).observe(Blobs.points(true), Values(0.0, 0.0))
    if survey.response is not None:
        ways = _without_narrow_tails(ways)
    noise = np.ones(ways.noise.shape) if survey.own_errors else ways.noise
    eigenvalues = np.linalg.eigvalsh(ways.cov)
    least = eigenvalues[:, 0] + (noise * rows.scale.min(axis=0) ** 2).min(axis=1)
    bias = ways.mean - true[ways.bin]
    columns = [ways.weight, least, bias, ways.cov.reshape(len(least), -1), ways.noise]
    table = np.column_stack(columns).reshape(-1, *shape, 2 + 2 * size + size**2)
    table = np.ascontiguousarray(table.transpose(1, 2, 0, 3), np.float32)

    by_way, gain = (-1, len(grid)), np.linalg.norm(plane, 2)  # the plane stretches by at most this
    variance = eigenvalues[:, -1] + (noise * rows.scale.max(axis=0) ** 2).max(axis=1)
    gap = (KDTree(seen).query(grid, distance_upper_bound=MARGIN)[0] - np.hypot(*step) / 2) / gain
    shift = np.linalg.norm(bias, axis=1).reshape(by_way).max(axis=0)
    variance[len(grid) :] *= (TAIL_REACH / REACH) ** 2
    most = variance.reshape(by_way).max(axis=0) + rows.blur.max()
    open_sky = np.column_stack(
        [gap.clip(None, MARGIN), most, ways.weight.reshape(by_way).sum(axis=0), shift]
    )
    open_sky = open_sky.reshape(*shape, -1).astype(np.float32)
    return table, open_sky, np.column_stack([plane, -lo]) / step[:, None]


def _without_narrow_tails(ways: Blobs) -> Blobs:
    """The cores, then the tails. A tail that is hardly wider than its core joins it."""
    core, tail = np.split(np.arange(len(ways.weight)), 2)
    variance = np.einsum("naa->n", ways.cov)
    offset = np.sum((ways.mean[tail] - ways.mean[core]) ** 2, axis=1)
    joining = ways.weight[tail] * (variance[tail] + offset < 1.5 * variance[core])
    return replace(ways, weight=ways.weight + np.append(joining, -joining))
