"""The density of a Gaussian mixture at the rows, and its gradient.

Take a Gaussian of weight w and precision P, and a star at an offset d from its mean, where its
density is phi. With u = P d, the derivatives are phi by w, w phi u by the mean, and
w phi (u u' - P) / 2 by the covariance. A range of dust s moves the mean by t s, for t from -1/2 to
1/2, so that u becomes u - t P s. Its derivatives then need only the means of 1, t and t^2 under
phi, which are those of a truncated normal.
"""

import numpy as np

from sfhlab.model.blocks import (
    Axes,
    Gaussians,
    density_at,
    find_points,
    load_block,
    look_from,
    lower,
    new_block,
)
from sfhlab.model.mixture import GaussianMixture
from sfhlab.model.rows import RowIndex, Rows
from sfhlab.support import simd
from sfhlab.support.jit import bare_kernel, inline
from sfhlab.support.simd import WIDTH, Vector, load, store

ONE_BIN = np.zeros(0, np.int64)


def as_float32(mixture: GaussianMixture, rows: Rows) -> Gaussians:
    mean = mixture.mean - rows.index.origin
    arrays = mixture.weight, mean, mixture.cov, mixture.noise, mixture.dust_range
    return Gaussians(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def densities(mixture: GaussianMixture, rows: Rows, bins: int = 1) -> np.ndarray:
    """The (bins, points) float32 density of each age bin's Gaussians."""
    order, counts = np.argsort(mixture.bin, kind="stable"), np.bincount(mixture.bin, minlength=bins)
    padded = -(-counts // WIDTH) * WIDTH  # each bin's last Gaussian is repeated, with no weight
    age_bin = np.repeat(np.arange(bins), padded)
    place = np.arange(len(age_bin)) - (padded.cumsum() - padded)[age_bin]
    blocks = mixture[
        order[(counts.cumsum() - counts)[age_bin] + place.clip(0, counts[age_bin] - 1)]
    ]
    scale = np.zeros(bins)  # float32 then holds the weights, however few stars an age shows
    np.maximum.at(scale, mixture.bin, mixture.weight)
    blocks.weight = blocks.weight * (place < counts[age_bin]) / (scale[age_bin] + 1e-300)
    found = summed(as_float32(blocks, rows), rows, 0.0, age_bin[::WIDTH].copy(), bins)
    return (found * scale[:, None]).astype(np.float32)


def summed(
    gaussians: Gaussians,
    rows: Rows,
    negligible: float,
    block_bin: np.ndarray = ONE_BIN,
    bins: int = 1,
) -> np.ndarray:
    """(bins, points). A Gaussian ends where the weight beyond it is `negligible`."""
    index, out = rows.index, np.zeros((bins, len(rows.values)))
    axes, near = (0,) * len(index.origin), np.empty(len(index.order) + 1, np.uint32)
    _sum(axes, gaussians, index, negligible, near, block_bin, out)
    return out


def summed_transposed(
    gaussians: Gaussians, rows: Rows, negligible: float, cotangent: np.ndarray, out: Gaussians
) -> None:
    """Add the derivatives by the Gaussians' arrays to `out`, given those by the densities."""
    index = rows.index
    axes, near = (0,) * len(index.origin), np.empty(len(index.order) + 1, np.uint32)
    cotangent = cotangent.clip(-1e20, 1e20)[index.order].astype(np.float32)
    _sum_transposed(axes, gaussians, index, negligible, near, cotangent, out)


@inline
def _add(array: np.ndarray, start: int, values: Vector) -> None:
    store(array, start, load(array, start) + values)


@bare_kernel
def _sum(
    axes: Axes,
    g: Gaussians,
    index: RowIndex,
    negligible: float,
    near: np.ndarray,
    block_bin: np.ndarray,
    out: np.ndarray,
) -> None:
    block, points = new_block(), index.points
    for start in range(0, len(g.weight), WIDTH):
        count, kind = find_points(axes, g, start, index, negligible, near), -1
        is_long = count > 0 and load_block(axes, g, start, index, block)
        sums, weight = (
            out[block_bin[start // WIDTH] if len(block_bin) else 0],
            load(g.weight, start),
        )
        for i in near[:count]:
            if index.kind[i] != kind:
                kind = index.kind[i]
                look_from(axes, block, points, i, is_long)
            sums[index.order[i]] += simd.total(
                density_at(axes, block, points, i, is_long)[0] * weight
            )


@bare_kernel
def _sum_transposed(
    axes: Axes,
    g: Gaussians,
    index: RowIndex,
    negligible: float,
    near: np.ndarray,
    cotangent: np.ndarray,
    out: Gaussians,
) -> None:
    block, points, size = new_block(), index.points, len(axes)
    by, u, v = new_block(), block.u, block.v
    for start in range(0, len(g.weight), WIDTH):
        count, kind = find_points(axes, g, start, index, negligible, near), -1
        if not count:
            continue
        is_long, by_weight = load_block(axes, g, start, index, block), simd.full(0)
        for a in range(size):
            by.mean[a] = by.dust_range[a] = by.noise[a] = by_weight
            for b in range(size):
                by.cov[lower(a, b)] = by_weight
        for i in near[:count]:
            if index.kind[i] != kind:
                kind = index.kind[i]
                look_from(axes, block, points, i, is_long)
            plain, first, second = density_at(axes, block, points, i, is_long)
            plain, first, second = cotangent[i] * plain, cotangent[i] * first, cotangent[i] * second
            by_weight = by_weight + plain
            for a in range(size):
                pull, stretch = plain * u[a] - first * v[a], first * u[a] - second * v[a]
                by.mean[a], by.dust_range[a] = by.mean[a] + pull, by.dust_range[a] + stretch
                for b in range(size):
                    term = pull * u[b] - stretch * v[b] + plain * block.minus_precision[lower(a, b)]
                    if b <= a:
                        by.cov[lower(a, b)] = by.cov[lower(a, b)] + term
                    if b == a:
                        by.noise[a] = by.noise[a] + term * points.scale_squared[a, i]
        weight = load(g.weight, start)
        _add(out.weight, start, by_weight)
        for a in range(size):
            _add(out.mean[a], start, weight * by.mean[a])
            _add(out.noise[a], start, 0.5 * weight * by.noise[a])
            for b in range(size):
                _add(out.cov[a, b], start, 0.5 * weight * by.cov[lower(a, b)])
                if not is_long:
                    by.dust_range[a] = by.dust_range[a] + by.cov[lower(a, b)] * block.dust_range[
                        b
                    ] * (1 / 12)
            if len(g.dust_range):
                _add(out.dust_range[a], start, weight * by.dust_range[a])
