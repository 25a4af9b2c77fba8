"""Compiled sharing of the model's patches among the sites of a lattice.

A patch goes to its three nearest sites along each of the first `spread` axes, with the quadratic
weights that keep its mean and add spacing ** 2 / 4 to its variance. On other axes it goes to the
nearest site, which sits at the mean of all that it receives.
"""

from typing import NamedTuple

import numpy as np

from sfhlab.model.effects.base import LOG_MASSES
from sfhlab.support.jit import bare_kernel, inline
from sfhlab.support.simd import WIDTH, from_half, to_half

MIXER = 0x2545F4914F6CDD1D


class Sources(NamedTuple):
    """In order of age bin. Those that burn helium share no site with those that do not."""

    stars: np.ndarray
    bin: np.ndarray
    log_mass: np.ndarray
    spacing: np.ndarray
    thickness: np.ndarray  # the spacing along the other axes
    helium: np.ndarray
    properties: np.ndarray  # (patches, any), of which the first are the position


class Sites(NamedTuple):
    """The sites so far. Their sums are over the stars that they have received."""

    keys: np.ndarray  # a hash table, whose size is a power of two
    numbers: np.ndarray  # the site in each of its slots, or -1
    spacing: np.ndarray
    thickness: np.ndarray
    stars: np.ndarray  # (sites, 3): of 1, and of the way from the site along two axes
    properties: np.ndarray  # (sites, 3, any): of those three times each property
    used: np.ndarray  # (1,): how many there are


class Entries(NamedTuple):
    """Stars per unit mass formed at one site, from one age bin, and their mean log mass."""

    bin: np.ndarray
    site: np.ndarray
    stars: np.ndarray
    log_mass: np.ndarray


class Stored(NamedTuple):
    """`Entries` in half the memory, until all the sites are known. `Blocks` is no more precise."""

    per_bin: np.ndarray
    site: np.ndarray
    stars: np.ndarray  # as `simd.to_half` gives
    mass_index: np.ndarray  # in `LOG_MASSES`

    @classmethod
    def of(cls, entries: Entries, edges: np.ndarray) -> "Stored":
        per_bin = np.bincount(entries.bin, minlength=len(edges) - 1)
        return cls(per_bin, entries.site, to_half(entries.stars), mass_index(entries.log_mass))

    @classmethod
    def join(cls, parts: list["Stored"]) -> "Stored":
        """From those of successive runs of age bins."""
        per_bin, *arrays = zip(*parts, strict=True)
        return cls(np.sum(per_bin, axis=0), *map(np.concatenate, arrays))

    def expanded(self) -> Entries:
        bins = np.repeat(np.arange(len(self.per_bin), dtype=np.int16), self.per_bin)
        log_mass = LOG_MASSES.astype(np.float32)[self.mass_index]
        return Entries(bins, self.site, from_half(self.stars), log_mass)


def mass_index(log_mass: np.ndarray) -> np.ndarray:
    position = (log_mass - LOG_MASSES[0]) / (LOG_MASSES[1] - LOG_MASSES[0])
    return np.rint(position).clip(0, len(LOG_MASSES) - 1).astype(np.uint8)


class Blocks(NamedTuple):
    """Entries for sixteen sites at a time. Column c has those from `starts[c]` to the next."""

    starts: np.ndarray
    block: np.ndarray
    stars: np.ndarray  # (entries, WIDTH), as `simd.to_half` gives once they are packed
    mass_index: np.ndarray  # in `LOG_MASSES`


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
    patches: Sources, axes: int, spread: int, sites: Sites, latest: np.ndarray, out: Entries
) -> int:
    """Returns the entries made, with `log_mass` times `stars`. It stops if `sites` is full.

    `latest` is each site's latest entry, and starts at -1.
    """
    first, used, wide, tall = 0, 0, int(spread > 0), int(spread > 1)
    for k in range(len(patches.stars)):
        if sites.used[0] + 9 > len(sites.spacing):
            break
        first = used if k and patches.bin[k] != patches.bin[k - 1] else first
        spacing, thickness, properties = (
            patches.spacing[k],
            patches.thickness[k],
            patches.properties[k],
        )
        key = (2 * np.int64(spacing * 1e6) + patches.helium[k]) * MIXER
        key = (key + np.int64(thickness * 1e6)) * MIXER
        for a in range(spread, axes):
            key = (key + np.int64(np.rint(properties[a] / thickness))) * MIXER
        x, y = wide * properties[0] / spacing, tall * properties[tall] / spacing
        i, j = np.int64(np.rint(x)), np.int64(np.rint(y))
        for di in range(-wide, wide + 1):
            for dj in range(-tall, tall + 1):
                stars = patches.stars[k] * (_share(di, x - i) if wide else 1.0)
                stars *= _share(dj, y - j) if tall else 1.0
                site = np.uint32(_site(sites, (key + i + di) * MIXER, j + dj))
                u, v = stars * spacing * wide * (x - i - di), stars * spacing * tall * (y - j - dj)
                totals, sums = sites.stars[site], sites.properties[site]
                sites.spacing[site], sites.thickness[site] = spacing, thickness
                totals[0], totals[1], totals[2] = totals[0] + stars, totals[1] + u, totals[2] + v
                for t in range(len(properties)):
                    sums[0, t] += stars * properties[t]
                    sums[1, t] += u * properties[t]
                    sums[2, t] += v * properties[t]
                if latest[site] < first:
                    latest[site], out.site[used], out.bin[used] = used, site, patches.bin[k]
                    used += 1
                out.stars[latest[site]] += stars
                out.log_mass[latest[site]] += stars * patches.log_mass[k]
    return used


@bare_kernel
def pack(
    entries: Entries,
    place: np.ndarray,
    latest: np.ndarray,
    log_mass: np.ndarray,
    out: Blocks,
) -> None:
    """Add the entries, whose sites go to their `place`, as the columns that `out.starts` bounds.

    `log_mass` is left as each new entry's times its stars. `latest` is each block's latest entry.
    """
    k, used = 0, out.starts[0]
    for age in range(len(out.starts) - 1):
        while k < len(entries.bin) and entries.bin[k] == age:
            block, within = divmod(place[entries.site[k]], WIDTH)
            if latest[block] < out.starts[age]:
                latest[block], out.block[used] = used, block
                used += 1
            out.stars[latest[block], within] += entries.stars[k]
            log_mass[latest[block]] += entries.stars[k] * entries.log_mass[k]
            k += 1
        out.starts[age + 1] = used
