"""Large catalogues as weighted cells.

The CMD is divided into nested cubes no wider than a fraction of the local error. A cell's row
of q is the model averaged over the cube, so the counts have an unbiased binned likelihood.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sfhlab.model.effects import InferredLaws
from sfhlab.model.rows import Rows
from sfhlab.model.survey import Survey
from sfhlab.model.unknowns import find
from sfhlab.photometry.catalog import Cells

# In mag. The cells' sizes fall midway between the lattice's spacings. At an equal spacing, all the
# cells would meet the lattice's slight ripple in step, and the likelihood would ripple in distance.
WIDEST = 0.38
LEVELS = 8
SPAN, MOST_SPLITS = 2.0, 64  # a user's cell is cut into pieces that span this many standard errors
JOINED = (2, 4)  # cells along a side
FINENESS = (0.5, 0.7, 1.0, 1.4, 2.0)  # the most that a cell may span, in standard errors


def merge_into_cells(stars: Rows, survey: Survey, most: int) -> tuple[Rows, np.ndarray]:
    """The finest cells that number at most `most` (or else the coarsest), and each star's cell."""
    for fineness in FINENESS:
        cell, centres, sizes = _assign(stars, survey, fineness)
        if len(sizes) <= most:
            break
    counts = np.bincount(cell).astype(float)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(cell, column) / counts for column in values.T])

    member = np.unique(cell, return_index=True)[1]
    lacking = None if stars.lacking is None else stars.lacking[member]
    # A lone star keeps its own position, as do those in a cell that an edge of the cuts crosses.
    whole = ((counts > 1) & (sizes > 0))[:, None] & (True if lacking is None else lacking == 0)
    return Rows(
        values=np.where(whole, centres, mean(stars.values)),
        scale=np.sqrt(mean(stars.scale**2)),
        blur=np.where(whole, sizes[:, None] ** 2 / 12, np.zeros(centres.shape)),
        counts=counts,
        membership=None if stars.membership is None else mean(stars.membership[:, None])[:, 0],
        shared=None if stars.shared is None else np.sqrt(mean(stars.shared**2)),
        region=None if stars.region is None else stars.region[member],
        lacking=lacking,
    ), cell


def own_cells(cells: Cells, cell: np.ndarray, survey: Survey) -> tuple[Rows, np.ndarray]:
    """The rows of a binned CMD, given each selected star's `cell`; and each star's row.

    Even cells that are narrow beside the errors are joined in squares, which loses next to nothing.
    """

    def error_at(position: np.ndarray) -> np.ndarray:
        inferred = find(survey.effects, InferredLaws).least_error(position)
        return np.hypot(survey.least_error(position), inferred).clip(0.01)

    lo, width, group = cells.lo, cells.hi - cells.lo, np.arange(len(cells.lo))
    steps = np.rint((lo - (origin := lo.min(axis=0))) / width).astype(np.int64)
    for side in JOINED if np.allclose(width, width[0]) else ():
        block, size = steps // side, side * (cells.hi - cells.lo)
        corner = origin + size * block
        joined = size.max() <= SPAN * error_at(corner + size / 2)
        joined &= ~survey.selection.straddles(corner + size / 2, size.max())
        lo, width = np.where(joined[:, None], [corner, size], [lo, width])
        same, member = _groups(block)
        group = np.where(joined, member[same], group)
    used, row, counts = np.unique(group[cell], return_inverse=True, return_counts=True)
    lo, width = lo[used], width[used]
    error = error_at(lo + width / 2)
    splits = np.ceil(width / (SPAN * error[:, None]) - 1e-6).clip(1, MOST_SPLITS).astype(int)
    points = splits.prod(axis=1)
    firsts, of = points.cumsum() - points, np.repeat(np.arange(len(used)), points)
    steps = np.column_stack(np.divmod(np.arange(len(of)) - firsts[of], splits[of, 1]))
    piece = (width / splits)[of]
    values = lo[of] + (steps + 0.5) * piece
    rows = Rows(values, np.ones(piece.shape), piece**2 / 12, counts.astype(float))
    return replace(rows, firsts=firsts, weight=1 / points[of]) if points.max() > 1 else rows, row


def _groups(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A group number for each distinct row of integers, and one member of each group."""
    group = np.zeros(len(columns), np.int64)
    for column in columns.T:
        group = pd.factorize(group * (np.ptp(column) + 1) + (column - column.min()))[0]
    member = np.zeros(group.max() + 1, np.int64)
    member[group] = np.arange(len(group))
    return group, member


def _assign(stars: Rows, survey: Survey, fineness: float) -> tuple[np.ndarray, ...]:
    selection, origin = survey.selection, np.zeros(stars.values.shape[1])
    for direction, faint in zip(selection.directions, selection.boxes[0, 1], strict=True):
        if np.count_nonzero(direction) == 1 and direction.sum() == 1 and np.isfinite(faint):
            origin[direction.argmax()] = faint + 1e-7  # so that cells end at the cut
    # Stars share a cell only if their errors are alike, once the floor is added.
    errors = stars.scale
    if survey.law is not None and not survey.own_errors:
        typical = survey.law(stars.values)
        errors = np.hypot(typical * errors, survey.floor) / np.hypot(
            typical, max(survey.floor, 1e-4)
        )
    elif survey.own_errors:
        errors = np.hypot(errors, max(survey.floor, 1e-4))
    properties = np.log(errors.clip(1e-3)) / (0.3 * fineness)
    if stars.membership is not None:
        properties = np.column_stack([properties, 5 * stars.membership])
    if stars.shared is not None:
        shared = np.hypot(stars.shared.max(axis=1), max(survey.floor, 0.01))
        properties = np.column_stack([properties, np.log(shared) / (0.3 * fineness)])
    properties = np.column_stack(
        [properties, *(x for x in (stars.region, stars.lacking) if x is not None)]
    )
    kind = _groups(np.round(properties).astype(np.int64))[0]
    cell, left = np.zeros(len(kind), np.int64), np.arange(len(kind))
    centres, sizes, total = [], [], 0
    for level in range(LEVELS):
        size = WIDEST * (1.4 if fineness in FINENESS[1::2] else 1) / 2**level
        index = np.floor((stars.values[left] - origin) / size).astype(np.int64)
        group, member = _groups(np.column_stack([index, kind[left]]))
        centre = origin + (index[member] + 0.5) * size
        error, crossed = survey.least_error(centre), selection.straddles(centre, size)
        done = (size <= fineness * error * np.where(crossed, 0.25, 1)) | (level == LEVELS - 1)
        finished = done[group]
        cell[left[finished]] = total + np.cumsum(done)[group[finished]] - 1
        centres.append(centre[done])
        sizes.append(np.where(crossed[done], 0.0, size))
        total, left = total + int(done.sum()), left[~finished]
        if not len(left):
            break
    return cell, np.concatenate(centres), np.concatenate(sizes)
