"""Sixteen neighbouring Gaussians at a time: the points that they reach, and their densities there.

`axes` is a tuple with an entry for each axis, so that the compiler knows their number.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sfhlab.model.rows import Boxes, RowIndex
from sfhlab.support import simd
from sfhlab.support.jit import inline
from sfhlab.support.simd import WIDTH, Vector, load

REACH = 5.5  # standard deviations, at most
SHORT = 1.3  # likewise: a shorter dust range is within 0.3% of the Gaussian with its variance
Axes = tuple[int, ...]


class Gaussians(NamedTuple):
    """A mixture's arrays as float32, in whole blocks, and measured from the rows' origin."""

    weight: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    noise: np.ndarray
    dust_range: np.ndarray


class Block(NamedTuple):
    """Registers, indexed by axis, or by `lower` for a symmetric matrix."""

    mean: Any
    cov: Any
    noise: Any
    dust_range: Any
    minus_precision: Any  # as one point sees it, with that point's own errors
    peak: Any
    u: Any  # the precision times the point's offset
    v: Any  # and times the dust range
    length: Any  # of the dust range in standard deviations, and one over that


@inline
def new_block() -> Block:
    room = simd.registers
    return Block(room(), room(), room(), room(), room(), room(), room(), room(), room())


@inline
def lower(a: int, b: int) -> int:
    """The place of an element of a symmetric matrix, of which the lower triangle is kept."""
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)


@inline
def _in_reach(axes: Axes, reach_squared: float, block: Any, boxes: Boxes, start: int) -> int:
    """A bit for each of sixteen boxes that a block reaches. That is a `Boxes` of registers."""
    bits = -1
    for a in range(len(axes)):
        gap = simd.maximum(
            load(boxes.lo[a], start) - block.hi[a], block.lo[a] - load(boxes.hi[a], start)
        )
        gap = simd.maximum(gap, 0.0)
        variance = block.scale_squared[a] * load(boxes.scale_squared[a], start) + block.blur[a]
        bits &= simd.which_below(gap * gap, reach_squared * (variance + load(boxes.blur[a], start)))
    return bits


@inline
def find_points(
    axes: Axes, g: Gaussians, start: int, index: RowIndex, negligible: float, near: np.ndarray
) -> int:
    """Put the points within reach of the block at `start` in `near`, and return their number."""
    heaviest, count = simd.greatest(load(g.weight, start)), 0
    if not heaviest > negligible:
        return 0
    reach_squared = min(2.0 * math.log(heaviest / (negligible + 1e-60)), REACH**2)
    room = simd.registers
    box = Boxes(room(), room(), room(), room(), room())
    for a in range(len(axes)):
        mean = load(g.mean[a], start)
        half = (
            0.5 * simd.absolute(load(g.dust_range[a], start)) if len(g.dust_range) else simd.full(0)
        )
        box.lo[a] = simd.full(-simd.greatest(half - mean))
        box.hi[a] = simd.full(simd.greatest(mean + half))
        box.blur[a] = simd.full(simd.greatest(load(g.cov[a, a], start)))
        box.scale_squared[a] = simd.full(simd.greatest(load(g.noise[a], start)))
    for first in range(0, index.groups.lo.shape[1], WIDTH):
        groups = _in_reach(axes, reach_squared, box, index.groups, first)
        while groups:
            group, groups = WIDTH * (first + simd.first_bit(groups)), groups & (groups - 1)
            points = _in_reach(axes, reach_squared, box, index.points, group)
            for k in range(WIDTH):  # without a branch, which would often be mispredicted
                near[np.uint64(count)] = group + k
                count += points >> k & 1
    return count


@inline
def _invert(axes: Axes, matrix: Any) -> Vector:
    """Make a symmetric matrix minus its inverse, by sweeps. Returns one over its determinant."""
    inverse_determinant = simd.full(1)
    for k in range(len(axes)):
        pivot = 1.0 / simd.maximum(matrix[lower(k, k)], 1e-9)
        for a in range(len(axes)):
            for b in range(len(axes)):
                if b <= a and k != a and k != b:
                    change = matrix[lower(a, k)] * pivot * matrix[lower(b, k)]
                    matrix[lower(a, b)] = matrix[lower(a, b)] - change
        for a in range(len(axes)):
            matrix[lower(a, k)] = 0.0 - pivot if a == k else matrix[lower(a, k)] * pivot
        inverse_determinant = inverse_determinant * pivot
    return inverse_determinant


@inline
def _times_precision(axes: Axes, block: Block, vector: Any, out: Any) -> Vector:
    """Returns the vector's squared length in standard deviations."""
    squared = simd.full(0)
    for a in range(len(axes)):
        out[a] = simd.full(0)
        for b in range(len(axes)):
            out[a] = out[a] - block.minus_precision[lower(a, b)] * vector[b]
        squared = squared + out[a] * vector[a]
    return squared


@inline
def look_from(axes: Axes, block: Block, points: Boxes, i: int, is_long: bool) -> None:
    """Take in the errors of point i. Points of one `kind` share them."""
    matrix = block.minus_precision
    for a in range(len(axes)):
        for b in range(len(axes)):
            shared = points.shared[a, i] * points.shared[b, i] if a != b else np.float32(0)
            matrix[lower(a, b)] = block.cov[lower(a, b)] + shared
    for a in range(len(axes)):
        own = block.noise[a] * points.scale_squared[a, i] + points.blur[a, i]
        matrix[lower(a, a)] = matrix[lower(a, a)] + own
    block.peak[0] = simd.sqrt(_invert(axes, matrix)) * (2 * np.pi) ** (-0.5 * len(axes))
    if is_long:
        squared = _times_precision(axes, block, block.dust_range, block.v)
        block.length[0] = simd.sqrt(simd.maximum(squared, 1e-8))
        block.length[1] = 1.0 / block.length[0]


@inline
def load_block(axes: Axes, g: Gaussians, start: int, index: RowIndex, block: Block) -> bool:
    """Returns whether its dust ranges are long. If they are not, its covariances take them in."""
    for a in range(len(axes)):
        block.mean[a], block.noise[a] = load(g.mean[a], start), load(g.noise[a], start)
        block.dust_range[a] = load(g.dust_range[a], start) if len(g.dust_range) else simd.full(0)
        block.v[a] = simd.full(0)
        for b in range(len(axes)):
            block.cov[lower(a, b)] = load(g.cov[a, b], start)
    if len(g.dust_range):
        look_from(axes, block, index.sharpest, 0, True)
        if simd.which_below(SHORT, block.length[0]):
            return True
    for a in range(len(axes)):
        for b in range(len(axes)):
            if b <= a:
                added = block.dust_range[a] * block.dust_range[b] * (1 / 12)
                block.cov[lower(a, b)] = block.cov[lower(a, b)] + added
    return False


@inline
def density_at(
    axes: Axes, block: Block, points: Boxes, i: int, is_long: bool
) -> tuple[Vector, ...]:
    """Each Gaussian's density at point i, and that times the means of t and of t squared.

    t runs from -1/2 to 1/2 along a long dust range.
    """
    offset, along = simd.registers(), simd.full(0)
    for a in range(len(axes)):
        offset[a] = points.lo[a, i] - block.mean[a]
    chi2 = _times_precision(axes, block, offset, block.u)
    if not is_long:
        return block.peak[0] * simd.gaussian(chi2), along, along
    for a in range(len(axes)):
        along = along + block.v[a] * offset[a]
    # In standard deviations, the point lies z along a dust range that runs from -half to half.
    half, per_length = 0.5 * block.length[0], block.length[1]
    z = simd.absolute(along) * per_length
    (near, beyond_near), (far, beyond_far) = simd.normal(z - half), simd.normal(z + half)
    height = 2.5066283 * block.peak[0] * per_length * simd.gaussian(chi2 - z * z)
    inside = beyond_near - beyond_far
    first = (z * inside + far - near) * simd.if_negative(along, 0.0 - per_length, per_length)
    second = (1.0 + z * z) * inside - (z + half) * near + (z - half) * far
    return height * inside, height * first, height * second * per_length * per_length
