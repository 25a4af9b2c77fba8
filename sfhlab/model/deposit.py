"""Compiled integration of the strips between isochrones into the patches of a Gaussian mixture.

A part of a strip (along the isochrone, across age, and in mass ratio) is cut into pieces finer
than a cell. Pieces in one cell and age bin merge, keeping their weight, mean and covariance.

Stars that burn helium, which the last property marks, are never merged with those that do not.

Phases too brief for any catalogue to hold a star of them, such as AGB stars that dust dims by
ten magnitudes, would take nearly all the pieces. They are cut more coarsely.
"""

from typing import Any, NamedTuple

import numpy as np

from sfhlab.support.jit import bare_kernel, inline

USUAL_CELL, REMOTE = 0.035, 0.2  # mag: the second is the least cell that is far from every star
TABLE = 1 << 16  # recent cells; one that is forgotten just starts another patch


class StripArrays(NamedTuple):
    """All the strips, end to end along the points' axis."""

    position: np.ndarray  # (points, variants, 2 ages, D); variant 0 is a single star
    dust: np.ndarray  # (points, runs of dust, D), of the segment that starts here
    properties: np.ndarray  # (points, T), likewise
    log_mass: np.ndarray  # (points, 2 ages)
    cell: np.ndarray  # (points,): the cell size for the segment that starts here; 0 to skip it
    variant_weight: np.ndarray  # singles, then the pairs between each variant and the one before
    imf: np.ndarray  # dN/dm, evenly spaced in log mass
    imf_range: np.ndarray  # (2,) log mass
    orphan_slope: float
    rarest: float  # no piece holds less than this share of its age's stars, at the usual cell size


# The overlap of an age bin and a strip.
OVERLAP = np.dtype(
    [
        *((name, "i8") for name in ("bin", "first", "last")),  # the strip's points
        *((name, "f8") for name in ("young", "old", "strip_young", "strip_old")),  # ages
        ("share", "f8"),  # of the bin
        ("start", "f8"),  # of the way across the strip
        ("end", "f8"),
        ("orphans", "f8"),  # the density of orphaned companions of 1 Msun
    ]
)


class Patches(NamedTuple):
    """A row for each. While they are merged, `log_mass` and those after it are weighted sums."""

    weight: np.ndarray
    bin: np.ndarray
    cell: np.ndarray
    log_mass: np.ndarray  # of the heavier star
    mean: np.ndarray
    second: np.ndarray  # moments about zero
    dust: np.ndarray
    properties: np.ndarray


class Merger(NamedTuple):
    out: Patches  # a row is zeroed when it is first used, so that the others cost no memory
    keys: np.ndarray  # (TABLE,): recent cells' hashes
    rows: np.ndarray  # and their rows of `out`
    first_of_bin: np.ndarray  # (1,): the first row of this age bin
    used: np.ndarray  # (1,): the rows; it ends past `out` if that was too small
    centre: np.ndarray  # (D,) of the present piece
    moment: np.ndarray  # (D, D) about that
    sides: np.ndarray  # (3, D): along the isochrone, in mass ratio and in age
    corners: np.ndarray  # (4, D) of the present segment at one age
    ageing: np.ndarray  # (4, D): their slopes with age


@inline
def _zero(out: Patches, row: int) -> None:
    out.weight[row] = out.log_mass[row] = 0.0
    for a in range(out.mean.shape[1]):
        out.mean[row, a] = out.dust[row, 0, a] = out.dust[row, 1, a] = 0.0
        for b in range(out.mean.shape[1]):
            out.second[row, a, b] = 0.0
    for t in range(out.properties.shape[1]):
        out.properties[row, t] = 0.0


@inline
def _add(
    merger: Merger,
    weight: float,
    age_bin: int,
    cell: float,
    log_mass: float,
    dust: np.ndarray,
    properties: np.ndarray,
) -> None:
    """Merge the present piece into its cell."""
    out, centre, size = merger.out, merger.centre, len(merger.moment)
    key = (2 * np.int64(cell * 1e6) + (properties[-1] > 0.5)) * 0x2545F4914F6CDD1D
    for a in range(size):
        key = (key + np.int64(np.floor(centre[a] / cell))) * 0x2545F4914F6CDD1D
    slot = (key >> 40) & (TABLE - 1)
    if merger.keys[slot] != key or merger.rows[slot] < merger.first_of_bin[0]:
        merger.used[0] += 1
        if merger.used[0] > len(out.weight):
            return
        merger.keys[slot], merger.rows[slot] = key, merger.used[0] - 1
        _zero(out, merger.rows[slot])
    row = np.uint64(merger.rows[slot])
    out.bin[row], out.cell[row] = age_bin, cell
    out.weight[row] += weight
    out.log_mass[row] += weight * log_mass
    for a in range(size):
        out.mean[row, a] += weight * centre[a]
        out.dust[row, 0, a] += weight * dust[0, a]
        out.dust[row, 1, a] += weight * dust[1, a]
        for b in range(size):
            out.second[row, a, b] += weight * (merger.moment[a, b] + centre[a] * centre[b])
    for t in range(len(properties)):
        out.properties[row, t] += weight * properties[t]


@inline
def _imf(strips: StripArrays, log_mass: float) -> float:
    lo, hi = strips.imf_range[0], strips.imf_range[1]
    x = (log_mass - lo) / (hi - lo) * (len(strips.imf) - 1)
    if not 0 <= x < len(strips.imf) - 1:
        return 0.0
    k = int(x)
    return strips.imf[k] + (x - k) * (strips.imf[k + 1] - strips.imf[k])


@inline
def _at(strips: StripArrays, p: int, variant: int, f: float, a: int) -> float:
    young = strips.position[p, variant, 0, a]
    return young + f * (strips.position[p, variant, 1, a] - young)


@inline
def _extent(strips: StripArrays, p: int, other: int, k: int, j: int, f: float, g: float) -> float:
    """The largest step on any axis from (p, k, f) to (other, j, g)."""
    most = 0.0
    for a in range(strips.position.shape[3]):
        most = max(most, abs(_at(strips, other, j, g, a) - _at(strips, p, k, f, a)))
    return most


@inline
def _across(overlap: Any, share: float) -> float:
    """The position in the strip of the age that is `share` of the way through the overlap."""
    age = overlap.young + share * (overlap.old - overlap.young)
    return (
        np.log(age / overlap.strip_young) / np.log(overlap.strip_old / overlap.strip_young)
        if overlap.strip_young > 0
        else 0.0
    )


@inline
def _mass(strips: StripArrays, p: int, f: float) -> float:
    return np.exp(strips.log_mass[p, 0] + f * (strips.log_mass[p, 1] - strips.log_mass[p, 0]))


@inline
def _stars(strips: StripArrays, p: int, overlap: Any) -> float:
    """Roughly, the stars on segment p per unit mass formed."""
    f = 0.5 * (overlap.start + overlap.end)
    lo, hi = _mass(strips, p, f), _mass(strips, p + 1, f)
    return _imf(strips, np.log(0.5 * (lo + hi))) * (hi - lo)


@inline
def _piece(merger: Merger, u: float, r: float, du: float, df: float, dr: float) -> None:
    """The centre and covariance of the piece at (u, r) between the four corners."""
    x, slope, sides = merger.corners, merger.ageing, merger.sides
    for a in range(sides.shape[1]):
        near, far = x[0, a] + u * (x[1, a] - x[0, a]), x[2, a] + u * (x[3, a] - x[2, a])
        merger.centre[a] = near + r * (far - near)
        sides[0, a] = du * ((1 - r) * (x[1, a] - x[0, a]) + r * (x[3, a] - x[2, a]))
        sides[1, a] = dr * (far - near)
        near = slope[0, a] + u * (slope[1, a] - slope[0, a])
        far = slope[2, a] + u * (slope[3, a] - slope[2, a])
        sides[2, a] = df * (near + r * (far - near))
        for b in range(a + 1):
            edges = sides[0, a] * sides[0, b] + sides[1, a] * sides[1, b]
            merger.moment[a, b] = merger.moment[b, a] = (edges + sides[2, a] * sides[2, b]) / 12.0


@inline
def _patch(
    strips: StripArrays,
    merger: Merger,
    overlap: Any,
    p: int,
    k: int,
    j: int,
    weight: float,
    orphans: float,
    most: float,
) -> None:
    """Segment p over the overlap's ages, from variant k to j, in at most `most` pieces."""
    f0, f1, size = overlap.start, overlap.end, strips.cell[p]
    along = max(_extent(strips, p, p + 1, k, k, f0, f0), _extent(strips, p, p + 1, j, j, f1, f1))
    across = max(_extent(strips, p, p, k, k, f0, f1), _extent(strips, p + 1, p + 1, j, j, f0, f1))
    paired = max(_extent(strips, p, p, k, j, f0, f0), _extent(strips, p + 1, p + 1, k, j, f1, f1))
    while True:
        nu, nv, nq = int(along / size) + 1, int(across / size) + 1, int(paired / size) + 1
        if nu * nv * nq <= max(most, 1.0):
            break
        size *= 1.5
    lo = f0
    for iv in range(nv):
        hi = f1 if iv == nv - 1 else _across(overlap, (iv + 1) / nv)
        f = 0.5 * (lo + hi)
        for corner in range(4):
            ends = strips.position[p + (corner & 1), j if corner >> 1 else k]
            for a in range(ends.shape[1]):
                merger.ageing[corner, a] = ends[1, a] - ends[0, a]
                merger.corners[corner, a] = ends[0, a] + f * (ends[1, a] - ends[0, a])
        first = _mass(strips, p, f)
        step = (_mass(strips, p + 1, f) - first) / nu
        for iu in range(nu if step > 0 else 0):
            mass = first + (iu + 0.5) * step
            log_mass = np.log(mass)
            stars = weight * _imf(strips, log_mass)
            if orphans:
                stars += orphans * mass**strips.orphan_slope
            stars *= overlap.share * step / (nv * nq)
            for iq in range(nq if stars > 0 else 0):
                _piece(merger, (iu + 0.5) / nu, (iq + 0.5) / nq, 1 / nu, hi - lo, 1 / nq)
                _add(
                    merger,
                    stars,
                    overlap.bin,
                    strips.cell[p],
                    log_mass,
                    strips.dust[p],
                    strips.properties[p],
                )
        lo = hi


@bare_kernel
def deposit(strips: StripArrays, overlaps: np.ndarray, merger: Merger) -> None:
    """Integrate each `OVERLAP`."""
    variants = len(strips.variant_weight)
    for s in range(len(overlaps)):
        overlap = overlaps[s]
        if s == 0 or overlap.bin != overlaps[s - 1].bin:
            merger.first_of_bin[0] = merger.used[0]
        total = 1e-300  # of those that may be seen: undetected dwarfs would make all else rare
        for p in range(overlap.first, overlap.last):
            total += _stars(strips, p, overlap) if 0 < strips.cell[p] < REMOTE else 0.0
        for p in range(overlap.first, overlap.last):
            cell = strips.cell[p]
            if cell == 0:
                continue
            share_of_stars = _stars(strips, p, overlap) / total
            for_finer_cells = max(USUAL_CELL / cell, 1) ** 2
            most = share_of_stars / strips.rarest * for_finer_cells  # pieces
            k, weight = 0, 0.0
            for j in range(variants):  # pool mass ratios until they move the star by a cell
                weight += strips.variant_weight[j]
                if 0 < j < variants - 1 and (
                    most * weight < 1
                    or _extent(strips, p, p, k, j + 1, overlap.start, overlap.start) < cell
                ):
                    continue
                orphans, pieces = (0.0, most * weight) if j else (overlap.orphans, most)
                if weight + orphans > 0:
                    _patch(strips, merger, overlap, p, k, j, weight, orphans, pieces)
                k, weight = j, 0.0
            if merger.used[0] > len(merger.out.weight):
                return


@bare_kernel
def smear(patches: Patches, run: np.ndarray, merger: Merger) -> None:
    """Spread each patch evenly along its row of `run`."""
    size = len(merger.centre)
    for row in range(len(run)):
        if row == 0 or patches.bin[row] != patches.bin[row - 1]:
            merger.first_of_bin[0] = merger.used[0]
        mean, cell, longest = patches.mean[row], patches.cell[row], 0.0
        for a in range(size):
            longest = max(longest, abs(run[row, a]))
        pieces = int(longest / cell) + 1
        for a in range(size):
            for b in range(size):
                own = patches.second[row, a, b] - mean[a] * mean[b]
                merger.moment[a, b] = own + run[row, a] * run[row, b] / (12.0 * pieces**2)
        for k in range(pieces):
            for a in range(size):
                merger.centre[a] = mean[a] + run[row, a] * (k + 0.5) / pieces
            weight = patches.weight[row] / pieces
            _add(
                merger,
                weight,
                patches.bin[row],
                cell,
                patches.log_mass[row],
                patches.dust[row],
                patches.properties[row],
            )
        if merger.used[0] > len(merger.out.weight):
            return
