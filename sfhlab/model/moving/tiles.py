"""Compiled sharing of blobs among the sites of a lattice, in tiles of eight age bins.

A blob goes to its three nearest sites along each of the `spread` first axes, with the quadratic
weights that keep its mean and add spacing ** 2 / 4 to its variance. On other axes it goes to the
nearest site, which sits at the mean of all that it receives.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sfhlab.support.jit import bare_kernel, inline

TILE = 8
MIXER = 0x2545F4914F6CDD1D


class Sites(NamedTuple):
    """The sites so far. A row of `sums` is a weight, then that times spacing, position, traits."""

    keys: np.ndarray  # a hash table, whose size is a power of two
    numbers: np.ndarray  # the site in each of its slots, or -1
    sums: np.ndarray
    leaning: np.ndarray  # (sites, 2, 2 + D): of 1 and the first traits, times steps from the site
    latest: np.ndarray  # each site's latest tile
    used: np.ndarray  # sites, and tiles in the present set


class Tiles(NamedTuple):
    """Stars per unit mass at one site, for each age bin of one block; `starts` finds a block."""

    site: np.ndarray
    log_mass: np.ndarray
    stars: np.ndarray  # (tiles, TILE), float32
    starts: np.ndarray


@inline
def _site(sites: Sites, row_key: int, column: int) -> int:
    """The number of a site, made if it is new. Neighbours in a row are neighbours in the table."""
    key, mask = row_key + column, len(sites.keys) - 1
    slot = ((row_key >> 32) + column) & mask
    while sites.numbers[slot] >= 0 and sites.keys[slot] != key:
        slot = (slot + 7) & mask
    if sites.numbers[slot] < 0:
        sites.keys[slot], sites.numbers[slot] = key, sites.used[0]
        sites.used[0] += 1
    return sites.numbers[slot]


@inline
def _share(step: int, offset: float) -> float:
    return 0.75 - offset**2 if step == 0 else 0.5 * (0.5 + step * offset) ** 2


@bare_kernel
def share_out(
    weight: np.ndarray,
    bins: np.ndarray,
    log_mass: np.ndarray,
    rows: np.ndarray,
    axes: int,
    spread: int,
    sites: Sites,
    tiles: Tiles,
) -> None:
    """Add blobs, in order of age bin, whose `rows` are spacing, position and traits.

    Blobs that differ in their last trait, 0 or 1, share no site.
    The tiles' `log_mass` is left multiplied by their stars. It stops if `sites` is full.
    """
    first, block, wide, tall = 0, -1, int(spread > 0), int(spread > 1)
    for k in range(len(weight)):
        while block < bins[k] // TILE:
            block += 1
            first = tiles.starts[block] = sites.used[1]
        if sites.used[0] + 9 > len(sites.sums):
            return
        spacing = rows[k, 0]
        key = (2 * np.int64(spacing * 1e6) + (rows[k, -1] > 0.5)) * MIXER
        for a in range(spread, axes):
            key = (key + np.int64(np.rint(rows[k, 1 + a] / spacing))) * MIXER
        x, y = wide * rows[k, 1] / spacing, tall * rows[k, 1 + tall] / spacing
        i, j = np.int64(np.rint(x)), np.int64(np.rint(y))
        for di in range(-wide, wide + 1):
            for dj in range(-tall, tall + 1):
                stars = weight[k] * (_share(di, x - i) if wide else 1.0)
                stars *= _share(dj, y - j) if tall else 1.0
                site = _site(sites, (key + i + di) * MIXER, j + dj)
                sums = sites.sums[site]
                u, v = stars * spacing * wide * (x - i - di), stars * spacing * tall * (y - j - dj)
                sums[0] += stars
                for column in range(rows.shape[1]):
                    sums[1 + column] += stars * rows[k, column]
                sums[2] -= u
                sums[2 + tall] -= v
                leaning = sites.leaning[site]
                leaning[0, 0] += u
                leaning[1, 0] += v
                for t in range(1, 2 + axes):
                    leaning[0, t] += u * rows[k, axes + t]
                    leaning[1, t] += v * rows[k, axes + t]
                tile = sites.latest[site]
                if tile < first:
                    tile = sites.latest[site] = sites.used[1]
                    tiles.site[tile] = site
                    sites.used[1] += 1
                tiles.stars[tile, bins[k] % TILE] += stars
                tiles.log_mass[tile] += stars * log_mass[k]
    for later in range(block + 1, len(tiles.starts)):
        tiles.starts[later] = sites.used[1]


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The code of the function below, as vector operations on (any, TILE) float32 arrays."""
    vector = ir.VectorType(ir.FloatType(), TILE)

    def row(k: int) -> Any:
        array = context.make_array(signature.args[k])(context, builder, arguments[k])
        return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [arguments[k + 1]])

    zeros, target = ir.Constant(vector, None), row(0)
    scale = builder.insert_element(zeros, arguments[2], ir.IntType(32)(0))
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), TILE), None)
    scale = builder.shuffle_vector(scale, zeros, first_lane)
    scale = builder.fmul(scale, builder.load(row(5), align=4))
    term = builder.fmul(scale, builder.load(row(3), align=4), flags=("contract",))
    total = builder.fadd(builder.load(target, align=4), term, flags=("contract",))
    builder.store(total, target, align=4)
    return context.get_dummy_value()


def _add_weighted_tile(
    _: Any, out: Any, to: Any, factor: Any, source: Any, of: Any, weights: Any, at: Any
) -> Any:
    """out[to] += factor * weights[at] * source[of]"""
    index = types.intp
    return types.void(out, index, types.float32, source, index, weights, index), _generate


add_weighted_tile: Any = intrinsic(_add_weighted_tile)
