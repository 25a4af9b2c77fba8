"""The rows of q: single stars or cells of stars, and an index for finding those near a place."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sfhlab.photometry.missing import ABOVE, BELOW, UNKNOWN
from sfhlab.support.simd import WIDTH

# In mag: how far a star may lie from its limit or its stand-in.
STEPS = {ABOVE: np.arange(0, 8, 0.1), BELOW: -np.arange(0, 8, 0.1), UNKNOWN: np.arange(-2, 2, 0.1)}


class Boxes(NamedTuple):
    """(axes, n) arrays: where n points or groups of points lie, and the most that they blur."""

    lo: np.ndarray
    hi: np.ndarray
    scale_squared: np.ndarray
    blur: np.ndarray
    shared: np.ndarray  # an error that all the axes share, whose squares are in `blur`


class RowIndex(NamedTuple):
    """The points in the order of a k-d tree, and each sixteen of them as a group."""

    points: Boxes
    groups: Boxes
    sharpest: Boxes  # one point, with the least errors of all
    order: np.ndarray
    kind: np.ndarray  # a number that points with the same errors share
    origin: np.ndarray  # (axes, 1): what is taken off all positions, so that float32 will do


@dataclass(frozen=True, eq=False)
class Rows:
    """Where densities are wanted. Arrays are (points, axes), and a row is usually one point.

    A point sees a Gaussian with the extra variance `noise * scale ** 2 + blur`. A user's cell that
    is wide beside the errors, or a star that is `lacking` a filter, is a weighted sum over a run of
    points, which starts at its entry of `firsts`. The error of a parallax, `shared`, moves a star
    on all axes at once. Rows are in order of any `region`.
    """

    values: np.ndarray
    scale: np.ndarray
    blur: np.ndarray
    counts: np.ndarray | None = None  # (rows,)
    membership: np.ndarray | None = None  # (rows,)
    firsts: np.ndarray | None = None  # (rows,)
    shared: np.ndarray | None = None
    region: np.ndarray | None = None  # (rows,)
    lacking: np.ndarray | None = None  # (rows, axes), as a catalogue's
    weight: np.ndarray | None = None  # (points,), with `firsts`
    origin: np.ndarray | None = None  # of `index`, if that must be the same as other rows'

    def __len__(self) -> int:
        return len(self.values if self.firsts is None else self.firsts)

    def take(self, index: np.ndarray) -> "Rows":
        """Some rows, by their numbers or a mask."""
        points, firsts = index, None
        if self.firsts is not None:
            sizes = self._points_per_row[index]
            firsts = sizes.cumsum() - sizes
            points = np.repeat(self.firsts[index] - firsts, sizes) + np.arange(sizes.sum())
        wanted = dict.fromkeys(("values", "scale", "blur", "shared", "weight"), points)
        wanted |= dict.fromkeys(("counts", "membership", "region", "lacking"), index)
        arrays = {k: x[own] for k, own in wanted.items() if (x := getattr(self, k)) is not None}
        return replace(self, **arrays, firsts=firsts)

    @property
    def stand_ins(self) -> np.ndarray:
        """The points, but with a star that lacks a filter only at its limit or its stand-in."""
        return self.values if self.lacking is None else self.values[self.firsts]

    @cached_property
    def places(self) -> np.ndarray:
        """Where stars may truly be: the `stand_ins`, and lines along the axes that they lack."""
        places = [self.stand_ins]
        for axis, states in enumerate(() if self.lacking is None else self.lacking.T):
            for state, steps in STEPS.items():
                own = np.unique(self.stand_ins[states == state].round(1), axis=0)
                line = np.outer(steps, np.arange(own.shape[1]) == axis)
                places.append((own[:, None] + line).reshape(-1, own.shape[1]))
        return np.vstack(places)

    @cached_property
    def by_region(self) -> list["Rows"]:
        if self.region is None:
            return [self]
        alone = replace(self, region=None, origin=self.centre)
        return [alone.take(self.region == r) for r in range(self.region[-1] + 1)]

    @cached_property
    def centre(self) -> np.ndarray:
        return np.median(self.stand_ins, axis=0) if self.origin is None else self.origin

    @cached_property
    def _points_per_row(self) -> np.ndarray:
        firsts = np.arange(len(self)) if self.firsts is None else self.firsts
        return np.diff(firsts, append=len(self.values))

    def pooled(self, at_points: np.ndarray) -> np.ndarray:
        """From (..., points) to (..., rows): the weighted sum over each row's points."""
        if self.firsts is None or self.weight is None:
            return at_points
        return np.add.reduceat(
            at_points * self.weight.astype(at_points.dtype), self.firsts, axis=-1
        )

    def unpooled(self, at_rows: np.ndarray) -> np.ndarray:
        """The transpose of `pooled`."""
        if self.weight is None:
            return at_rows
        return np.repeat(at_rows, self._points_per_row) * self.weight

    @cached_property
    def index(self) -> RowIndex:
        order, origin = spatial_order(self.values), self.centre
        position = self.values - origin
        shared = 0 * position if self.shared is None else self.shared
        errors = self.scale**2, self.blur + shared**2, shared
        columns = [x[order].T for x in (position, position, *errors)]
        starts, bounds = np.arange(0, len(order), WIDTH), (np.minimum, *[np.maximum] * 4)
        grouped = [f.reduceat(x, starts, axis=1) for f, x in zip(bounds, columns, strict=True)]
        sharpest = _padded(*(x.min(axis=1, keepdims=True) for x in columns))
        kind = np.unique(np.vstack(columns[2:]).astype(np.float32), axis=1, return_inverse=True)[1]
        boxes = _padded(*columns), _padded(*grouped), sharpest
        return RowIndex(*boxes, order.astype(np.uint32), kind.ravel(), origin[:, None])


def _padded(lo: np.ndarray, *others: np.ndarray) -> Boxes:
    """To a whole number of vectors, with boxes that nothing reaches."""
    padding = (0, 0), (0, -lo.shape[1] % WIDTH)
    arrays = np.pad(lo, padding, constant_values=1e9), *(np.pad(x, padding) for x in others)
    return Boxes(*(np.ascontiguousarray(x, np.float32) for x in arrays))


def spatial_order(points: np.ndarray) -> np.ndarray:
    """An order of (n, axes) points in which each sixteen are neighbours: a k-d tree's leaves."""
    order, spans = np.arange(len(points)), [(0, len(points))]
    while spans:
        start, end = spans.pop()
        if end - start > WIDTH:
            part, half = points[order[start:end]], -(-(end - start) // (2 * WIDTH)) * WIDTH
            longest = (part.max(axis=0) - part.min(axis=0)).argmax()
            order[start:end] = order[start:end][part[:, longest].argsort(kind="stable")]
            spans += [(start, start + half), (start + half, end)]
    return order
