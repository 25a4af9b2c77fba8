"""Compiled integration of isochrone sheets into blobs.

A patch of sheet (along the isochrone, across age, and in mass ratio) is cut into pieces finer
than a cell. Pieces in one cell and age bin merge, keeping their weight, mean and covariance.

A row of `out` is: weight, bin, cell size, then weighted sums of position (D), second moments
(D * D) and traits, of which the first D are the shift by all the differential dust. The last
says whether the stars burn helium, and those that do are never merged with those that do not.

Phases too brief for any catalogue to hold a star of them, such as AGB stars that dust dims by
ten magnitudes, would take nearly all the pieces. They are cut more coarsely.
"""

from typing import NamedTuple

import numpy as np

from sfhlab.support.jit import bare_kernel, inline

HEAD = 3
USUAL_CELL = 0.035  # mag
TABLE = 1 << 16  # recent cells; one that is forgotten just starts another blob


class Sheets(NamedTuple):
    """All the strips, end to end along the points' axis."""

    position: np.ndarray  # (points, variants, 2 ages, D); variant 0 is a single star
    traits: np.ndarray  # (points, T): of the segment that starts here
    log_mass: np.ndarray  # (points, 2 ages)
    cell: np.ndarray  # (points,): the cell size for the segment that starts here; 0 to skip it
    variant_weight: np.ndarray  # singles, then the pairs between each variant and the one before
    imf: np.ndarray  # dN/dm, evenly spaced in log mass
    imf_range: np.ndarray  # (2,) log mass
    orphan_slope: float
    rarest: float  # no piece holds less than this share of its age's stars, at the usual cell size


class Merger(NamedTuple):
    out: np.ndarray
    keys: np.ndarray  # (TABLE, 2): a cell's hash and its row of `out`
    cursor: np.ndarray  # the first row of this bin, and the first free row
    piece: np.ndarray  # (4, D): a centre and three edges
    corner: np.ndarray  # (2, 4, D): a patch's corners at one age, and their slopes with age
    moment: np.ndarray  # (D, D) about the centre


@inline
def _add(merger: Merger, weight: float, age_bin: float, cell: float, traits: np.ndarray) -> None:
    """Merge the piece with centre `piece[0]` and covariance `moment` into its cell."""
    out, centre, size = merger.out, merger.piece[0], len(merger.moment)
    key = (2 * np.int64(cell * 1e6) + (traits[-1] > 0.5)) * 0x2545F4914F6CDD1D
    for a in range(size):
        key = (key + np.int64(np.floor(centre[a] / cell))) * 0x2545F4914F6CDD1D
    slot = (key >> 40) & (TABLE - 1)
    row = merger.keys[slot, 1]
    if merger.keys[slot, 0] != key or row < merger.cursor[0]:
        row = merger.cursor[1]
        merger.cursor[1] += 1
        if row >= len(out):
            return
        merger.keys[slot, 0], merger.keys[slot, 1] = key, row
        for column in range(out.shape[1]):
            out[row, column] = 0.0
        out[row, 1], out[row, 2] = age_bin, cell
    out[row, 0] += weight
    for a in range(size):
        out[row, HEAD + a] += weight * centre[a]
        for b in range(size):
            second = merger.moment[a, b] + centre[a] * centre[b]
            out[row, HEAD + (1 + a) * size + b] += weight * second
    for t in range(len(traits)):
        out[row, HEAD + (1 + size) * size + t] += weight * traits[t]


@inline
def _imf(sheets: Sheets, mass: float) -> float:
    lo, hi = sheets.imf_range[0], sheets.imf_range[1]
    x = (np.log(mass) - lo) / (hi - lo) * (len(sheets.imf) - 1)
    if not 0 <= x < len(sheets.imf) - 1:
        return 0.0
    k = int(x)
    return sheets.imf[k] + (x - k) * (sheets.imf[k + 1] - sheets.imf[k])


@inline
def _at(sheets: Sheets, p: int, variant: int, f: float, a: int) -> float:
    young = sheets.position[p, variant, 0, a]
    return young + f * (sheets.position[p, variant, 1, a] - young)


@inline
def _extent(sheets: Sheets, p: int, other: int, k: int, j: int, f: float, g: float) -> float:
    """The largest step on any axis from (p, k, f) to (other, j, g)."""
    most = 0.0
    for a in range(sheets.position.shape[3]):
        most = max(most, abs(_at(sheets, other, j, g, a) - _at(sheets, p, k, f, a)))
    return most


@inline
def _across(slab: np.ndarray, share: float) -> float:
    """The position in the strip of the age that is `share` of the way through the slab."""
    age = slab[3] + share * (slab[4] - slab[3])
    return np.log(age / slab[5]) / np.log(slab[6] / slab[5]) if slab[5] > 0 else 0.0


@inline
def _mass(sheets: Sheets, p: int, f: float) -> float:
    return np.exp(sheets.log_mass[p, 0] + f * (sheets.log_mass[p, 1] - sheets.log_mass[p, 0]))


@inline
def _stars(sheets: Sheets, p: int, slab: np.ndarray) -> float:
    """Roughly, the stars on segment p per unit mass formed."""
    f = 0.5 * (slab[8] + slab[9])
    lo, hi = _mass(sheets, p, f), _mass(sheets, p + 1, f)
    return _imf(sheets, 0.5 * (lo + hi)) * (hi - lo)


@inline
def _piece(merger: Merger, u: float, r: float, du: float, df: float, dr: float) -> None:
    """The centre and covariance of the piece at (u, r) between the four corners."""
    x, slope, piece = merger.corner[0], merger.corner[1], merger.piece
    for a in range(piece.shape[1]):
        near, far = x[0, a] + u * (x[1, a] - x[0, a]), x[2, a] + u * (x[3, a] - x[2, a])
        piece[0, a] = near + r * (far - near)
        piece[1, a] = du * ((1 - r) * (x[1, a] - x[0, a]) + r * (x[3, a] - x[2, a]))
        piece[2, a] = dr * (far - near)
        near = slope[0, a] + u * (slope[1, a] - slope[0, a])
        far = slope[2, a] + u * (slope[3, a] - slope[2, a])
        piece[3, a] = df * (near + r * (far - near))
        for b in range(a + 1):
            edges = piece[1, a] * piece[1, b] + piece[2, a] * piece[2, b]
            merger.moment[a, b] = merger.moment[b, a] = (edges + piece[3, a] * piece[3, b]) / 12.0


@inline
def _patch(
    sheets: Sheets,
    merger: Merger,
    slab: np.ndarray,
    p: int,
    k: int,
    j: int,
    weight: float,
    orphans: float,
    most: float,
) -> None:
    """Segment p over the slab's ages, from variant k to variant j, in at most `most` pieces."""
    f0, f1, size = slab[8], slab[9], sheets.cell[p]
    along = max(_extent(sheets, p, p + 1, k, k, f0, f0), _extent(sheets, p, p + 1, j, j, f1, f1))
    across = max(_extent(sheets, p, p, k, k, f0, f1), _extent(sheets, p + 1, p + 1, j, j, f0, f1))
    paired = max(_extent(sheets, p, p, k, j, f0, f0), _extent(sheets, p + 1, p + 1, k, j, f1, f1))
    while True:
        nu, nv, nq = int(along / size) + 1, int(across / size) + 1, int(paired / size) + 1
        if nu * nv * nq <= max(most, 1.0):
            break
        size *= 1.5
    lo = f0
    for iv in range(nv):
        hi = f1 if iv == nv - 1 else _across(slab, (iv + 1) / nv)
        f = 0.5 * (lo + hi)
        for corner in range(4):
            ends = sheets.position[p + (corner & 1), j if corner >> 1 else k]
            for a in range(ends.shape[1]):
                merger.corner[1, corner, a] = ends[1, a] - ends[0, a]
                merger.corner[0, corner, a] = ends[0, a] + f * (ends[1, a] - ends[0, a])
        first = _mass(sheets, p, f)
        step = (_mass(sheets, p + 1, f) - first) / nu
        for iu in range(nu if step > 0 else 0):
            mass = first + (iu + 0.5) * step
            stars = weight * _imf(sheets, mass)
            if orphans:
                stars += orphans * mass**sheets.orphan_slope
            stars *= slab[7] * step / (nv * nq)
            for iq in range(nq if stars > 0 else 0):
                _piece(merger, (iu + 0.5) / nu, (iq + 0.5) / nq, 1 / nu, hi - lo, 1 / nq)
                _add(merger, stars, slab[0], sheets.cell[p], sheets.traits[p])
        lo = hi


@bare_kernel
def deposit(sheets: Sheets, slabs: np.ndarray, merger: Merger) -> None:
    """Integrate each slab, the overlap of an age bin and a strip.

    A slab is: bin, first and last point, its two ages, the strip's two ages, its share of the
    bin, its two positions in the strip, and the density of orphaned companions of 1 Msun.
    `cursor[1]` ends past `out` if that was too small.
    """
    variants = len(sheets.variant_weight)
    for s in range(len(slabs)):
        slab = slabs[s]
        if s == 0 or slab[0] != slabs[s - 1, 0]:
            merger.cursor[0] = merger.cursor[1]
        total = 1e-300
        for p in range(int(slab[1]), int(slab[2])):
            total += _stars(sheets, p, slab) if sheets.cell[p] else 0.0
        for p in range(int(slab[1]), int(slab[2])):
            cell = sheets.cell[p]
            if cell == 0:
                continue
            most = _stars(sheets, p, slab) / total / sheets.rarest * max(USUAL_CELL / cell, 1) ** 2
            k, weight = 0, 0.0
            for j in range(variants):  # pool mass ratios until they move the star by a cell
                weight += sheets.variant_weight[j]
                if 0 < j < variants - 1 and (
                    most * weight < 1 or _extent(sheets, p, p, k, j + 1, slab[8], slab[8]) < cell
                ):
                    continue
                orphans, pieces = (0.0, most * weight) if j else (slab[10], most)
                if weight + orphans > 0:
                    _patch(sheets, merger, slab, p, k, j, weight, orphans, pieces)
                k, weight = j, 0.0
            if merger.cursor[1] > len(merger.out):
                return


@bare_kernel
def smear(blobs: np.ndarray, merger: Merger) -> None:
    """Spread rows of `out` (divided by their weights) evenly along their differential dust."""
    size = merger.piece.shape[1]
    for row in range(len(blobs)):
        blob = blobs[row]
        if row == 0 or blob[1] != blobs[row - 1, 1]:
            merger.cursor[0] = merger.cursor[1]
        dust, longest = blob[HEAD + (1 + size) * size :], 0.0
        for a in range(size):
            longest = max(longest, abs(dust[a]))
        pieces = int(longest / blob[2]) + 1
        for a in range(size):
            for b in range(size):
                own = blob[HEAD + (1 + a) * size + b] - blob[HEAD + a] * blob[HEAD + b]
                merger.moment[a, b] = own + dust[a] * dust[b] / (12.0 * pieces**2)
        for k in range(pieces):
            for a in range(size):
                merger.piece[0, a] = blob[HEAD + a] + dust[a] * (k + 0.5) / pieces
            _add(merger, blob[0] / pieces, blob[1], blob[2], dust)
        if merger.cursor[1] > len(merger.out):
            return
