"""Compiled sums over the lattice's columns, each of which has a `coefficient`.

`by_mass` is a further factor for each of `LOG_MASSES`.
"""

from typing import NamedTuple

import numpy as np

from sfhlab.model.blocks import (
    Axes,
    Gaussians,
    density_at,
    find_points,
    load_block,
    look_from,
    new_block,
)
from sfhlab.model.lattice.sharing import Blocks
from sfhlab.model.rows import RowIndex
from sfhlab.support import simd
from sfhlab.support.jit import bare_kernel
from sfhlab.support.simd import WIDTH, load, load_half, store

FAINT = 1e-5  # of a site's stars, may lie beyond its reach


class ByBlock(NamedTuple):
    """A copy of the lattice's entries in order of block, so that `every_age` reads straight on."""

    starts: np.ndarray
    column: np.ndarray
    stars: np.ndarray
    mass_index: np.ndarray

    @classmethod
    def of(cls, lattice: Blocks, blocks: int) -> "ByBlock":
        order, counts = np.argsort(lattice.block, kind="stable"), np.diff(lattice.starts)
        column = np.repeat(np.arange(len(counts), dtype=np.uint32), counts)
        starts = np.append(0, np.bincount(lattice.block, minlength=blocks).cumsum())
        return cls(
            starts, *(x.take(order, axis=0) for x in (column, lattice.stars, lattice.mass_index))
        )


class Scratch(NamedTuple):
    """Zeroed space for one block of sites."""

    stars: np.ndarray  # (outputs, WIDTH)
    stars_by_site: np.ndarray  # its transpose
    density: np.ndarray  # (points, WIDTH)
    near: np.ndarray  # (points + 1,)
    reached: np.ndarray  # (points + 1,)
    last_block: np.ndarray  # (points,): one more than the last that reached each


@bare_kernel
def site_weights(
    lattice: Blocks, coefficient: np.ndarray, by_mass: np.ndarray, out: np.ndarray
) -> None:
    """Add each site's stars to `out`, (blocks, WIDTH)."""
    for column in range(len(coefficient)):
        end = lattice.starts[column + 1] if coefficient[column] else 0
        for entry in range(lattice.starts[column], end):
            k, sums = np.uint64(entry), out[lattice.block[np.uint64(entry)]]
            factor = coefficient[column] * by_mass[lattice.mass_index[k]]
            store(sums, 0, load(sums, 0) + factor * load_half(lattice.stars[k], 0))


@bare_kernel
def site_weights_transposed(
    lattice: Blocks,
    coefficient: np.ndarray,
    by_mass: np.ndarray,
    cotangent: np.ndarray,
    by_coefficient: np.ndarray,
    by_mass_factor: np.ndarray,
) -> None:
    """From the derivatives by the sites' stars, add to those by the two kinds of factor."""
    for column in range(len(coefficient)):
        total = 0.0
        end = lattice.starts[column + 1] if coefficient[column] else 0
        for entry in range(lattice.starts[column], end):
            k, mass = np.uint64(entry), lattice.mass_index[np.uint64(entry)]
            both = simd.total(load_half(lattice.stars[k], 0) * load(cotangent[lattice.block[k]], 0))
            total += both * by_mass[mass]
            by_mass_factor[mass] += both * coefficient[column]
        by_coefficient[column] += total


@bare_kernel
def every_age(
    axes: Axes,
    by_block: ByBlock,
    coefficient: np.ndarray,
    by_mass: np.ndarray,
    output: np.ndarray,
    seen: Gaussians,
    selected: np.ndarray,
    index: RowIndex,
    scratch: Scratch,
    q: np.ndarray,
    n: np.ndarray,
) -> None:
    """Add each column to its `output` in `q`, (points, outputs), and in `n`.

    `seen` is one or more copies of all the sites as they are measured, and `selected` is
    (blocks, WIDTH), both for one star at each site.
    """
    gaussians, points, stars = new_block(), index.points, scratch.stars
    for block in range(len(selected)):
        lo, hi, count = len(n), 0, 0
        for k in range(by_block.starts[block], by_block.starts[block + 1]):
            column = by_block.column[np.uint64(k)]
            if coefficient[column]:
                entry, j = np.uint64(k), output[column]
                factor = coefficient[column] * by_mass[by_block.mass_index[entry]]
                store(stars[j], 0, load(stars[j], 0) + factor * load_half(by_block.stars[entry], 0))
                lo, hi = min(lo, j // WIDTH * WIDTH), max(hi, (j // WIDTH + 1) * WIDTH)
        for start in range(block * WIDTH, len(seen.weight) if hi else 0, selected.size):
            found, kind = find_points(axes, seen, start, index, FAINT, scratch.near), -1
            is_long = found > 0 and load_block(axes, seen, start, index, gaussians)
            for i in scratch.near[:found]:
                if index.kind[i] != kind:
                    kind = index.kind[i]
                    look_from(axes, gaussians, points, i, is_long)
                density, sums = (
                    density_at(axes, gaussians, points, i, is_long)[0],
                    scratch.density[i],
                )
                store(sums, 0, load(sums, 0) + density * load(seen.weight, start))
                scratch.reached[count] = i
                count += scratch.last_block[i] <= block
                scratch.last_block[i] = block + 1
        for j in range(lo, hi):
            n[j] += simd.total(load(stars[j], 0) * load(selected[block], 0))
            for site in range(WIDTH if count else 0):
                scratch.stars_by_site[site, j] = stars[j, site]
            store(stars[j], 0, 0.0)
        for k in range(count):
            by_site, row = scratch.density[scratch.reached[k]], q[index.order[scratch.reached[k]]]
            for first in range(lo, hi, WIDTH):
                total = load(row, first)
                for site in range(WIDTH):
                    total = total + by_site[site] * load(scratch.stars_by_site[site], first)
                store(row, first, total)
            store(by_site, 0, 0.0)
