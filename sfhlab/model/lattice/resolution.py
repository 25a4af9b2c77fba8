"""How finely each part of the lattice is needed.

A part that no theta can bring near a star only counts towards n, and can be coarse. A
chemistry makes the model wide, mostly where stars are few or faint: those parts are coarser.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sfhlab.model.cmd import CMD
from sfhlab.model.deposit import REMOTE
from sfhlab.model.effects import Depth, InferredLaws, Offsets
from sfhlab.model.effects.depth import mag_per_pc
from sfhlab.model.mixture import Values
from sfhlab.model.population import CellSize, Stars
from sfhlab.model.unknowns import find
from sfhlab.photometry.axes import cmd_basis
from sfhlab.stellar import Strip

COARSENESS = 1.2  # standard errors
FINEST = 0.0125  # mag: the least cell
SPARSE = 0.04  # the share of the stars that lie where a chemistry's cells are twice as wide
COOL_DWARFS = 8.0  # the absolute magnitude from which stars are cooler than 4,000 K
PIXEL, NEAR = 0.05, 0.15  # mag: of the map of where stars can be, and its margin


def resolution(cmd: CMD, reference: Values, coarser: float = 1.0) -> CellSize:
    """The cell size for parts of the model at `reference`, wherever the priors can move them."""
    given, stars = cmd.unknowns.parameters, cmd.population.at(reference)
    per_modulus, dust = stars.matrix.sum(axis=1), stars.to_axes(stars.models.typical_extinction)
    depth = 3 * given["depth_pc"].hi * mag_per_pc(reference["distance_modulus"])
    depth *= find(stars.effects, Depth).active
    distance = given["distance_modulus"].likely_range + [-depth, depth]
    av = given["av"].likely_range + [0, given["differential_av"].likely_range[1] + stars.young_av]
    moves = [
        np.outer(distance - reference["distance_modulus"], per_modulus),
        np.outer(
            1.15 * (av - reference["av"]), dust
        ),  # hot stars are dimmed more than typical ones
    ]
    least, most = (sum(bound(move, axis=0) for move in moves) for bound in (np.min, np.max))
    plane = np.vstack([cmd_basis(stars.axes)[1], 0 * per_modulus])[:2]
    seen, shifts = cmd.rows.places @ plane.T, [move @ plane.T for move in moves]
    near = _reachable(np.vstack([seen, _before_offsets(cmd, reference) @ plane.T]), shifts)
    chemistry = cmd.unknowns.chemistry
    crowded = _reachable(seen[_crowded(cmd, plane)], shifts, PIXEL) if chemistry else near
    laws = find(stars.effects, InferredLaws)
    survey = replace(cmd.survey, coarseness=COARSENESS)

    def cell_size(lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        size = usual = survey.cell_size(lo + least, hi + most)
        middle = (lo + hi) / 2
        if laws.error_names:
            error = np.hypot(laws.least_error(middle), survey.floor)
            doublings = np.log2(COARSENESS * error / size.clip(FINEST))
            size = size * 2 ** (np.floor(2 * doublings).clip(0) / 2)
        centre = np.einsum("na,pa->np", middle, plane)
        half = np.einsum("na,pa->np", (hi - lo) / 2, np.abs(plane))
        reached = _touches(*near, centre, half + 3 * size[:, None])
        if chemistry:
            # The errors carry stars into the crowd from afar, as from just beyond a faint cut.
            feeds_crowd = _touches(*crowded, centre, half + 3 * usual[:, None])
            size = np.where(feeds_crowd, size, np.maximum(size, 2 * usual))
        return np.where(size > 0, np.maximum(size, np.where(reached, FINEST, REMOTE)), 0) * coarser

    return cell_size


def _before_offsets(cmd: CMD, reference: Values) -> np.ndarray:
    """Where cool dwarfs may lie in the model, whose calibrated offsets there exceed `NEAR`."""
    offsets, stars = find(cmd.unknowns.effects, Offsets), cmd.rows.places
    if not offsets.calibrated:
        return stars[:0]
    absolute = stars @ cmd_basis(cmd.catalog.axes)[1][0] - reference["distance_modulus"]
    coolest = offsets.shift(reference).value[:, 0]
    return np.vstack([stars[absolute > COOL_DWARFS] - part * coolest for part in (0.4, 0.7, 1)])


def _crowded(cmd: CMD, plane: np.ndarray) -> np.ndarray:
    """Whether each of the rows' points is among the stars with most neighbours."""
    stars, points = cmd.catalog.values[cmd.used] @ plane.T, cmd.rows.places @ plane.T
    stars = stars[:: len(stars) // 20_000 + 1]
    tree, neighbours = KDTree(stars), min(20, len(stars))
    gaps, own = (tree.query(x, [neighbours])[0][:, 0] for x in (points, stars))
    return gaps <= max(np.quantile(own, 1 - SPARSE), gaps.min())


def _touches(
    origin: np.ndarray, counts: np.ndarray, centre: np.ndarray, half: np.ndarray
) -> np.ndarray:
    """Whether boxes hold any part of a map that `_reachable` made."""
    (a, b), (c, d) = (
        np.clip(end / PIXEL, 0, np.array(counts.shape) - 1).astype(int).T
        for end in (centre - origin - half, centre - origin + half + PIXEL)
    )
    return counts[c, d] - counts[a, d] - counts[c, b] + counts[a, b] > 0


def _reachable(
    stars: np.ndarray, moves: list[np.ndarray], margin: float = NEAR
) -> tuple[np.ndarray, np.ndarray]:
    """The origin and running sums of a map of what some move brings near the (stars, 2)."""
    reach = np.abs(moves).max(axis=1).sum(axis=0) + NEAR + PIXEL
    origin = stars.min(axis=0) - reach
    pixels = ((stars - origin) / PIXEL).astype(int)
    near: np.ndarray = np.zeros(pixels.max(axis=0) + (reach / PIXEL).astype(int) + 2, bool)
    near[tuple(pixels.T)] = True
    for first, last in moves:
        steps = np.linspace(first, last, int(np.abs(last - first).max() / PIXEL) + 2) / PIXEL
        near = np.any([np.roll(near, -step, (0, 1)) for step in np.rint(steps).astype(int)], axis=0)
    near = ndimage.maximum_filter(near, 2 * round(margin / PIXEL) + 1)
    return origin, np.pad(near.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))


def thinned(stars: Stars, edges: np.ndarray, cell_size: CellSize) -> list[Strip]:
    """The strips, with runs of steps much shorter than a cell made into one."""
    strips = stars.strips(edges)
    mags, extinction = (
        np.concatenate([getattr(s, k) for s in strips], 1) for k in ("mags", "extinction")
    )
    position = stars.to_axes(stars.apparent(mags, extinction))
    lo, hi = position.min(axis=0), position.max(axis=0)
    cell = cell_size(np.minimum(lo[:-1], lo[1:]), np.maximum(hi[:-1], hi[1:]))
    steps = np.abs(np.diff(position, axis=1)).max(axis=(0, 2)) / np.where(cell > 0, cell, REMOTE)
    keep = np.append(True, np.diff(np.floor(np.append(0, steps.cumsum()))) > 0)
    keep[:-1] |= steps > 0.7
    ends = np.cumsum([strip.mass.shape[1] for strip in strips])
    keep[ends - 1] = keep[ends[:-1]] = True
    return [
        Strip(
            s.age_myr,
            s.mass[:, k],
            s.mags[:, k],
            s.extinction[:, k],
            s.log_te[:, k],
            s.helium[:, k],
        )
        for s, k in zip(strips, np.split(keep, ends[:-1]), strict=True)
    ]
