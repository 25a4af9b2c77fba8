"""Every age, metallicity and kind of star, as weights on one lattice of sites in the CMD.

Distance, dust and the models' error move the sites. Metallicity, binaries, stragglers and the
IMF's tilt only change their weights.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sfhlab.model.cmd import CMD
from sfhlab.model.imperfection import at_knots, knot_position
from sfhlab.model.moving.layers import Layers
from sfhlab.model.moving.resolution import resolution, thinned
from sfhlab.model.moving.tiles import TILE, Sites, Tiles, share_out
from sfhlab.model.population import CellSize, Stars
from sfhlab.model.values import Values
from sfhlab.stellar import Strip, dust_weights
from sfhlab.stellar.imf import LIMITS
from sfhlab.support.errors import InputError
from sfhlab.support.files import cores

SINGLES, PAIRS, STRAGGLERS = KINDS = range(3)
STRETCH = 1.13  # of the spacing over the resolution, which makes it at most 1.36 standard errors
PAIR_CELLS = 1.25  # pairs fill a band, and can be integrated in cells this much wider
RAREST = 0.02  # stars in the least piece
MOST_SITES = 1 << 19
LOG_MASSES = np.linspace(np.log(LIMITS[0]), np.log(LIMITS[1]), 256)
STRAGGLER_MASSES = (1.1, 2.0)  # times that of the stars that are dying
STRAGGLER_AGES = (400.0, 1000.0)  # Myr: there are none before the first, and all from the second


@dataclass(frozen=True, eq=False)
class Lattice:
    """A row of `sites` holds, in order: the spacing; the position at `reference` (D); the place
    among the knots of temperature; the extinctions (knots of A_V, D); 1 for helium burning; the
    gradients of that place and of the first extinction along two axes (2, 1 + D); and the place
    in the layers' trend.

    The tiles' `starts` are (layers, kinds, blocks + 1), and `log_mass` indexes `LOG_MASSES`.
    """

    sites: np.ndarray
    tiles: Tiles
    layers: Layers
    reference: Values
    spread: int
    edges: np.ndarray
    mixed: bool  # whether the first kind holds the pairs too


def build_lattice(cmd: CMD, edges: np.ndarray) -> Lattice:
    """The model of all that the priors can bring inside the cuts."""
    population, unknowns = cmd.population, cmd.unknowns
    rarest = RAREST / max(cmd.used.sum(), 1000)
    central, given = unknowns.at(), unknowns.parameters
    reference = Values(central.distance_modulus, central.av, central.mh, young_av=central.young_av)
    layers = Layers.of(population, unknowns, reference)
    cell_size, size = resolution(cmd, reference), len(population.axes)
    spread = min(size, 2) if size <= 3 else 0  # with more axes, sharing would make too many sites
    sites = Sites(
        keys=np.zeros(2 * MOST_SITES, np.int64),
        numbers=np.full(2 * MOST_SITES, -1, np.int32),
        sums=np.zeros((MOST_SITES, 4 + size * (1 + len(dust_weights(0))))),
        leaning=np.zeros((MOST_SITES, 2, 2 + size)),
        latest=np.zeros(MOST_SITES, np.int64),
        used=np.zeros(2, np.int64),
    )

    fractions = [0.0, 1.0] if given["binary_fraction"].hi else [0.0]
    if unknowns.chemistry and not (given["binary_fraction"].free or given["stragglers"].hi):
        fractions = [central.binary_fraction]  # as one kind, which halves the many layers' tiles

    def integrated(
        values: Values, trend: np.ndarray
    ) -> tuple[list[Strip], list[tuple[np.ndarray, ...]]]:
        strips = thinned(population.at(values), edges, cell_size)
        kinds = [population.at(replace(values, binary_fraction=f)) for f in fractions]
        return strips, [
            _blobs(kind, strips, edges, cell_size, rarest, layers, trend) for kind in kinds
        ]

    sets, nothing = [], _no_tiles(0, edges)
    with ThreadPoolExecutor(cores()) as pool:
        for strips, kinds in pool.map(integrated, layers.values, layers.trend):
            singles, *pairs = (_shared(blobs, size, spread, sites, edges) for blobs in kinds)
            sets += [singles, pairs[0] if pairs else nothing]
            sets += [_stragglers(singles, strips, edges) if given["stragglers"].hi else nothing]
    return Lattice(
        _means(sites, size, layers),
        _joined(sets, len(layers.mh)),
        layers,
        reference,
        spread,
        edges,
        fractions[0] > 0,
    )


def _means(sites: Sites, size: int, layers: Layers) -> np.ndarray:
    """A trait's gradient is its covariance with position, over the variance of the sharing."""
    sums, leaning = sites.sums[: sites.used[0]], sites.leaning[: sites.used[0]]
    weight = np.maximum(sums[:, :1], 1e-300)
    means, leaning = sums[:, 1:] / weight, leaning / weight[:, None]
    covariance = leaning[..., 1:] - leaning[..., :1] * means[:, None, 1 + size : 2 + 2 * size]
    gradients = covariance.reshape(len(means), -1) / (means[:, :1] ** 2 / 4 + 1e-12)
    return np.column_stack([means, gradients, layers.place(means[:, 1 : 1 + size])]).astype(
        np.float32
    )


def _blobs(
    stars: Stars,
    strips: list[Strip],
    edges: np.ndarray,
    cell_size: CellSize,
    rarest: float,
    layers: Layers,
    trend: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The first arguments of `share_out`, per unit mass of primaries."""
    extinction = np.concatenate([strip.extinction.mean(axis=0) for strip in strips])
    log_te = np.concatenate([strip.log_te.mean(axis=0) for strip in strips])
    log_mass = np.concatenate([np.log(strip.mass).mean(axis=0) for strip in strips])
    on_axes = stars.to_axes(extinction.transpose(0, 2, 1)).reshape(len(log_te), -1)
    traits = np.column_stack([log_mass, knot_position(log_te), on_axes])
    wider = PAIR_CELLS if stars.values.binary_fraction else 1.0
    blobs, traits, cell = stars.integrate(
        strips, edges, lambda lo, hi: wider * cell_size(lo, hi), rarest, traits
    )
    if layers.varying:  # a long segment has the finest cell that any part of it needs
        cell = np.maximum(cell, wider * cell_size(blobs.mean, blobs.mean))
    # Rare phases come in large pieces, which go to a lattice coarse enough to join them up.
    length = np.sqrt(12 * np.einsum("naa->na", blobs.cov).max(axis=1).clip(0))
    doublings = np.ceil(np.log2(np.maximum(length.clip(0, 2) / (2 * cell), 1)))
    rows = np.column_stack(
        [STRETCH * (cell / wider).round(6) * 2**doublings, blobs.mean, traits[:, 1:]]
    )
    rows[:, 1 : 1 + trend.shape[1]] -= at_knots(trend, layers.place(blobs.mean))
    return blobs.weight / stars.primary_share, blobs.bin, traits[:, 0].copy(), rows


def _no_tiles(room: int, edges: np.ndarray) -> Tiles:
    blocks = -(-(len(edges) - 1) // TILE)
    stars = np.zeros((room, TILE), np.float32)
    return Tiles(np.zeros(room, np.int32), np.zeros(room), stars, np.zeros(blocks + 1, np.int64))


def _shared(
    blobs: tuple[np.ndarray, ...], size: int, spread: int, sites: Sites, edges: np.ndarray
) -> Tiles:
    tiles = _no_tiles(3**spread * len(blobs[0]), edges)
    sites.latest[:], sites.used[1] = -1, 0
    share_out(*blobs, size, spread, sites, tiles)
    if sites.used[0] + 9 > MOST_SITES:
        raise InputError(
            f"With free parameters the model needs over {MOST_SITES:,} sites at these errors. "
            "Raise error_floor, use fewer axes, narrow the cuts or the ages, or fix everything "
            "and set model_error to 0."
        )
    site, log_mass, stars = (array[: sites.used[1]].copy() for array in tiles[:3])
    return Tiles(site, log_mass / (stars.sum(axis=1) + 1e-300), stars, tiles.starts)


def _stragglers(singles: Tiles, strips: list[Strip], edges: np.ndarray) -> Tiles:
    """Rejuvenated stars: those of a steady rate since each age that are too heavy to be that old.

    The rate forms as much mass as the burst itself, which gives about as many stragglers as there
    are stars within a fifth of the turn-off mass.
    """
    blocks, ages = len(singles.starts) - 1, (edges[1:] + edges[:-1]) / 2
    known = np.array([(strip.age_myr[1], strip.mass[1, -1]) for strip in strips])
    dying = np.interp(np.log(ages), *np.log(known).T)
    lo, hi = dying + np.log(STRAGGLER_MASSES)[:, None]
    allowed = (LOG_MASSES[:, None] > lo) & (LOG_MASSES[:, None] < hi)
    rate = np.interp(np.log(ages), np.log(STRAGGLER_AGES), [0, 1]) / ages
    padding = (0, blocks * TILE - len(ages))
    rates = np.pad(allowed * rate, ((0, 0), padding)).astype(np.float32)
    spans = np.pad(np.diff(edges), padding).reshape(blocks, TILE)
    formed = (singles.stars * np.repeat(spans, np.diff(singles.starts), axis=0)).sum(axis=1)
    mass = _mass_index(singles.log_mass)
    wanted = rates.sum(axis=1)[mass] > 0
    site, row = np.unique(singles.site[wanted], return_inverse=True)
    entries = formed[wanted].astype(np.float32), (row, mass[wanted])
    by_mass = sparse.csr_array(entries, shape=(len(site), len(LOG_MASSES)))
    stars = (by_mass @ rates).reshape(len(site), blocks, TILE)
    block, row = np.nonzero(stars.any(axis=2).T)
    typical = np.pad((lo + hi) / 2, padding, mode="edge")[TILE * block + TILE // 2]
    starts = np.searchsorted(block, np.arange(blocks + 1))
    return Tiles(site[row], typical, stars[row, block], starts)


def _mass_index(log_mass: np.ndarray) -> np.ndarray:
    position = (log_mass - LOG_MASSES[0]) / (LOG_MASSES[1] - LOG_MASSES[0])
    return np.rint(position).clip(0, len(LOG_MASSES) - 1).astype(np.uint8)


def _joined(sets: list[Tiles], layers: int) -> Tiles:
    before = np.cumsum([0, *(len(tiles.site) for tiles in sets[:-1])])
    starts = np.array([tiles.starts for tiles in sets]) + before[:, None]
    stars = np.concatenate([tiles.stars for tiles in sets])
    stars[stars < 1e-20] = 0  # whose products would be subnormal and slow
    return Tiles(
        np.concatenate([tiles.site for tiles in sets]),
        np.concatenate([_mass_index(tiles.log_mass) for tiles in sets]),
        stars,
        starts.reshape(layers, len(KINDS), -1),
    )
