"""Compiled sums over the lattice: the density of one history, or of every age bin.

`factors` is (layers, kinds): the share of each set of tiles. `by_age` is (layers, blocks, TILE),
and multiplies each layer's age bins. `tilt` is by index of log mass.
"""

from typing import NamedTuple

import numpy as np

from sfhlab.model import lanes
from sfhlab.model.lanes import LANES, load, store
from sfhlab.model.moving.instrument import Blocks, Instrument
from sfhlab.model.moving.shine import Axes, Motion, Scratch, shine
from sfhlab.model.moving.tiles import TILE, Tiles, add_weighted_tile
from sfhlab.support.jit import bare_kernel, inline

FAINT = 1e-5  # a site's density at a row, as a share of its peak


class Links(NamedTuple):
    """The sparse matrix from sites to blocks of rows, and space that is left zeroed."""

    span: np.ndarray  # (sites, 2): each site's entries
    block: np.ndarray
    density: np.ndarray  # (entries, LANES)
    selected: np.ndarray  # (sites,), and -1 until it is known
    stars: np.ndarray  # (sites, TILE)
    listed: np.ndarray  # (sites,): whether a site is in `queue`
    queue: np.ndarray
    used: np.ndarray  # (1,): the entries so far


@inline
def _any(tile: np.ndarray) -> bool:
    total = np.float32(0.0)
    for j in range(TILE):
        total += tile[j]
    return bool(total > 0)


@bare_kernel
def one_history(
    axes: Axes,
    sites: np.ndarray,
    tiles: Tiles,
    factors: np.ndarray,
    tilt: np.ndarray,
    motion: Motion,
    instrument: Instrument,
    blocks: Blocks,
    scratch: Scratch,
    masses: np.ndarray,
    negligible: float,
    weight: np.ndarray,
    out: np.ndarray,
) -> float:
    """Add the density of `masses`, shaped as `by_age`, to `out`, and return its selected stars.

    A site with a `negligible` share of the stars is skipped.
    """
    total = 0.0
    for block in range(masses.shape[1]):
        for layer in range(len(factors)):
            for kind in range(factors.shape[1] if _any(masses[layer, block]) else 0):
                factor, starts = factors[layer, kind], tiles.starts[layer, kind]
                for tile in range(starts[block], starts[block + 1] if factor else 0):
                    stars = np.float32(0.0)
                    for j in range(TILE):
                        stars += tiles.stars[np.uint64(tile), j] * masses[layer, block, j]
                    stars *= factor * tilt[tiles.log_mass[np.uint64(tile)]]
                    weight[np.uint32(tiles.site[np.uint64(tile)])] += stars
                    total += stars
    selected = 0.0
    for site in range(len(sites)):
        if weight[site] > negligible * total:
            share = weight[site] / total
            selected += shine(axes, sites, site, share, motion, instrument, blocks, scratch, out)
        weight[site] = 0.0
    for block in range(len(out)):
        store(out[block], load(out[block]) * total)
    return selected * total


@inline
def _gather(
    tiles: Tiles,
    factors: np.ndarray,
    tilt: np.ndarray,
    by_age: np.ndarray,
    block: int,
    links: Links,
) -> int:
    """Sum one block's tiles by site, and queue those sites. Returns their number."""
    count = 0
    for layer in range(len(factors)):
        for kind in range(factors.shape[1] if _any(by_age[layer, block]) else 0):
            factor, starts = factors[layer, kind], tiles.starts[layer, kind]
            for tile in range(starts[block], starts[block + 1] if factor else 0):
                site = np.uint32(tiles.site[np.uint64(tile)])
                scale = factor * tilt[tiles.log_mass[np.uint64(tile)]]
                add_weighted_tile(
                    links.stars, np.intp(site), scale, tiles.stars, tile, by_age[layer], block
                )
                links.queue[count] = site
                count += not links.listed[site]
                links.listed[site] = True
    return count


@inline
def _peak(axes: Axes, scratch: Scratch) -> float:
    """About the greatest density of the last piece that was added, which is the widest."""
    volume = 1.0
    for a in range(len(axes)):
        volume *= 2 * np.pi * (scratch.cov[a, a] + scratch.box[3, a] + scratch.line[1, a] ** 2 / 6)
    return 1 / np.sqrt(max(volume, 1e-30))


@inline
def _link(least: float, scratch: Scratch, out: np.ndarray, links: Links, used: int) -> int:
    """Move what a site has added to `out` into the sparse matrix. Returns the entries now used."""
    for group in range(len(scratch.touched)):
        bits, scratch.touched[group] = scratch.touched[group], 0
        while bits:
            block, bits = LANES * group + lanes.first_lane(bits), bits & (bits - 1)
            density = store(links.density[used], lanes.zero_below(load(out[block]), least))
            links.block[used] = block
            used += lanes.which_below(0.0, density) != 0
            store(out[block], 0.0)
    return used


@bare_kernel
def every_age(
    axes: Axes,
    sites: np.ndarray,
    tiles: Tiles,
    factors: np.ndarray,
    tilt: np.ndarray,
    motion: Motion,
    instrument: Instrument,
    blocks: Blocks,
    scratch: Scratch,
    by_age: np.ndarray,
    links: Links,
    out: np.ndarray,
    first: int,
    q: np.ndarray,
    n: np.ndarray,
) -> bool:
    """Add to `q` (blocks of ages, blocks of rows, TILE, LANES) and `n` (blocks of ages, TILE).

    The ages start at the block `first`. False if `links` needs more room.
    """
    used = links.used[0]
    for ages in range(len(q)):
        for k in range(_gather(tiles, factors, tilt, by_age, first + ages, links)):
            site = int(links.queue[k])
            if links.selected[site] < 0:
                if used + len(out) >= len(links.block):
                    return False
                chance = shine(axes, sites, site, 1.0, motion, instrument, blocks, scratch, out)
                links.selected[site], links.span[site, 0] = max(chance, 0.0), used
                least = FAINT * min(chance, 1.0) * _peak(axes, scratch)
                used = links.span[site, 1] = _link(least, scratch, out, links, used)
            stars = links.stars[site]
            for entry in range(links.span[site, 0], links.span[site, 1]):
                density = load(links.density[np.uint32(entry)])
                sums = q[ages, np.uint32(links.block[np.uint32(entry)])]
                for j in range(TILE):
                    store(sums[j], load(sums[j]) + stars[j] * density)
            links.listed[site] = False
            for j in range(TILE):
                n[ages, j] += links.selected[site] * stars[j]
                stars[j] = 0.0
    links.used[0] = used
    return True
