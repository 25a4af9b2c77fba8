"""A burst as a sum of table rows. Each shape appends its rows and their coefficients."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sfhlab.sampler.state import Record
from sfhlab.sampler.tables import SPACING, Tables
from sfhlab.sampler.vectors import combine
from sfhlab.support.jit import inline
from sfhlab.support.simd import WIDTH, load, store

REACH = 5.5  # Gaussians end at this many widths
_TAIL = ndtr(-np.arange(int(REACH * 256) + 2) / 256)


class Work(NamedTuple):
    """A chain's scratch space."""

    vectors: np.ndarray  # (slots, padded stars): the components, then bursts old and new
    density: np.ndarray  # (padded stars,)
    row: np.ndarray
    coefficient: np.ndarray
    factor: np.ndarray  # float32
    busy: np.ndarray  # (slots,)
    overlap: np.ndarray  # (slots, slots): products of the vectors, or -1 until they are needed
    solver: np.ndarray  # (bursts + 3, bursts), for `balance`
    unmoved: np.ndarray  # (bursts,), likewise


@inline
def _bin_of(edges: np.ndarray, age: float) -> int:
    """The bin that holds `age`, or the nearest one."""
    lo, size = 0, len(edges) - 1
    while size > 1:
        half = size >> 1
        lo += half if edges[lo + half] <= age else 0
        size -= half
    return lo


@inline
def _append(work: Work, size: int, row: int, coefficient: float) -> int:
    work.row[size] = row
    work.coefficient[size] = coefficient
    return size + 1


@inline
def _tail(offset: float) -> float:
    """The normal probability beyond |offset|."""
    position = min(abs(offset), REACH) * 256
    k = int(position)
    return _TAIL[k] + (position - k) * (_TAIL[k + 1] - _TAIL[k])


@inline
def _gaussian(tables: Tables, work: Work, size: int, time: float, width: float) -> int:
    ladder, edges = tables.ladder, tables.edges
    half_octaves = int(2.0 * np.log2(width / ladder[0].width) - 1.0)
    level = ladder[min(max(half_octaves, 0), len(ladder) - 1)]
    # A Gaussian is a narrower one smoothed by a third, which needs only a few samples.
    spread = np.sqrt(width * width - level.width**2)
    if time + 4.5 * spread < level.oldest:
        spacing = SPACING * level.width
        centre, step = (time - level.first_centre) / spacing, spacing / spread
        first = max(int(centre - 4.5 / step) + 1, 0)
        last = min(int(centre + 4.5 / step), level.rows - 1)
        value, ratio = 1.0, np.exp((centre - first - 0.5) * step * step)
        decay, base = np.exp(-step * step), level.first_row
        for k in range(first, last + 1):
            size = _append(work, size, base + k, value)
            value *= ratio
            ratio *= decay
        return size
    j = _bin_of(edges, time - REACH * width)
    left = (edges[j] - time) / width
    left_tail = _tail(left)
    while j < len(edges) - 1 and left < REACH:
        right = (edges[j + 1] - time) / width
        right_tail = _tail(right)
        inside = 1.0 - left_tail - right_tail if left < 0 <= right else abs(left_tail - right_tail)
        size = _append(work, size, j, inside)
        j, left, left_tail = j + 1, right, right_tail
    return size


@inline
def _exponential(tables: Tables, work: Work, size: int, time: float, width: float) -> int:
    edges = tables.edges
    j = _bin_of(edges, time)
    top, value, span, ratio = time, 1.0, -1.0, 1.0
    while j >= 0 and value > 1e-7:
        if top - edges[j] != span:
            span = top - edges[j]
            ratio = np.exp(-span / width)
        size = _append(work, size, j, value * (1.0 - ratio))
        value *= ratio
        top, j = edges[j], j - 1
    return size


@inline
def _rectangle(tables: Tables, work: Work, size: int, time: float, width: float) -> int:
    edges = tables.edges
    lo, hi = max(time - width, edges[0]), min(time + width, edges[-1])
    first, last = _bin_of(edges, lo), _bin_of(edges, hi)
    size = _append(work, size, first, min(hi, edges[first + 1]) - lo)
    if last > first:
        size = _append(work, size, last, hi - edges[last])
    first, depth = first + 1, 0
    while first < last:  # cover the whole bins with the fewest blocks
        if first & 1:
            height = 1.0 if depth else edges[first + 1] - edges[first]
            size = _append(work, size, tables.tree[depth] + first, height)
        if last & 1:
            height = 1.0 if depth else edges[last] - edges[last - 1]
            size = _append(work, size, tables.tree[depth] + last - 1, height)
        first, last, depth = (first + 1) >> 1, last >> 1, depth + 1
    return size


@inline
def _across_layers(
    tables: Tables, layers: int, work: Work, start: int, size: int, metal: float
) -> int:
    """Repeat the rows from `start` on in the three nearest layers, as `layer_shares` does."""
    nearest, count = int(metal * (layers - 1) + 0.5), size - start
    offset, stride = metal * (layers - 1) - nearest, len(tables.rows) // layers
    for copy in range(2, -1, -1):
        step = copy - 1
        share = 0.5 * (0.5 + step * offset) ** 2 if step else 0.75 - offset**2
        first = stride * min(max(nearest + step, 0), layers - 1)
        for r in range(start, size):
            _append(work, r + copy * count, first + work.row[r], share * work.coefficient[r])
    return start + 3 * count


@inline
def _over_regions(
    tables: Tables, setup: Record, history: Record, k: int, vector: np.ndarray
) -> float:
    """Scale each region's part of burst k's vector. Returns the factor on its selected stars."""
    end, seen = tables.starts[history.regions], 0.0
    for r in range(history.regions):
        seen += history.by_region[k, r] * (vector[end + r] if end < len(vector) else 1.0)
    for r in range(history.regions if history.regions > 1 else 0):
        excess = history.by_region[k, r] / (max(seen, 1e-12) * setup.region_share[r])
        scale = np.float32(excess if excess > 1e-9 else 0.0)
        for start in range(tables.starts[r], tables.starts[r + 1], WIDTH):
            store(vector, start, scale * load(vector, start))
    return seen


@inline
def compute_burst(tables: Tables, setup: Record, work: Work, history: Record, k: int) -> None:
    """Fill burst k's slot with the density of its stars, and set its stars per unit mass."""
    blend = history.rung / max(setup.rungs, 1)
    time, width, size, count = history.time[k], history.width[k], 0, 0.0
    for end in range(2):
        part = blend if end else 1.0 - blend
        if part == 0:
            continue
        start, shape = size, setup.shapes[end]
        if shape == 0:
            size = _gaussian(tables, work, size, time, width)
        elif shape == 1:
            size = _exponential(tables, work, size, time, width)
        else:
            size = _rectangle(tables, work, size, time, width)
        if setup.layers > 1:
            size = _across_layers(tables, setup.layers, work, start, size, history.metal[k])
        mass = 1e-300
        for r in range(start, size):
            mass += work.coefficient[r] * tables.row_mass[work.row[r]]
        for r in range(start, size):
            work.coefficient[r] *= part / mass * tables.row_count[work.row[r]]
            count += work.coefficient[r]
    for r in range(size):
        share = work.coefficient[r] / max(count, 1e-300)
        work.factor[r] = share if share > 1e-12 else 0.0
    for other in range(len(work.overlap) if setup.check_every else 0):
        work.overlap[history.slot[k], other] = work.overlap[other, history.slot[k]] = -1.0
    vector = work.vectors[history.slot[k]]
    combine(tables.rows, work.row, work.factor, size, vector, 0, len(vector))
    history.count[k] = count * _over_regions(tables, setup, history, k, vector)
