"""Every age, metallicity and kind of system, as weights on one lattice of sites in the CMD."""

from dataclasses import dataclass
from itertools import islice, product

import numpy as np
from scipy import sparse

from sfhlab.model.cmd import CMD
from sfhlab.model.effects import Binaries, Metallicity
from sfhlab.model.effects.base import KINDS, LOG_MASSES, PAIRS, SINGLES, STRAGGLERS, SiteProperties
from sfhlab.model.effects.stragglers import birth_rates
from sfhlab.model.lattice.resolution import resolution, thinned
from sfhlab.model.lattice.sharing import (
    Blocks,
    Entries,
    Sites,
    Sources,
    Stored,
    mass_index,
    pack,
    share_out,
)
from sfhlab.model.population import CellSize, Stars, touching
from sfhlab.model.rows import spatial_order
from sfhlab.model.unknowns import find
from sfhlab.stellar import Strip
from sfhlab.stellar.dust import KNOTS
from sfhlab.support.arrays import return_freed_memory
from sfhlab.support.errors import InputError
from sfhlab.support.simd import WIDTH, to_half
from sfhlab.support.workers import Pool

STRETCH = 1.13  # of the spacing over the resolution, which makes it at most 1.36 standard errors
PAIR_CELLS = 1.25  # pairs fill a band, and can be integrated in cells this much wider
ACROSS = 1.5  # in three filters: the spacing across the stars' plane, over that along it
RAREST = 0.02  # stars in the least piece
MOST_SITES = 1 << 19
AGE_SPANS = 6  # each is integrated apart, since patches take far more memory than sites


@dataclass(frozen=True, eq=False)
class Lattice:
    """The sites come in blocks of sixteen neighbours, and are placed as at the priors' centres.

    Attributes:
        properties: of the sites.
        steps: their properties half a spacing to each side, along each axis of the sharing.
        spacing: (sites,) in mag, along the grid's first two axes.
        thickness: likewise, along any others.
        grid_axes: their directions in the CMD, as the columns of a rotation.
        stars: per unit mass formed, or of primaries if pairs are kept apart, in columns of `shape`.
        shape: (layers of [M/H], kinds of system, age bins).
        edges: of the age bins, in Myr.
    """

    properties: SiteProperties
    steps: list[tuple[SiteProperties, SiteProperties]]
    spacing: np.ndarray
    thickness: np.ndarray
    grid_axes: np.ndarray
    stars: Blocks
    shape: tuple[int, int, int]
    edges: np.ndarray


def build_lattice(cmd: CMD, edges: np.ndarray, coarser: float = 1.0) -> Lattice:
    """The model of all that the priors can bring inside the cuts.

    If it is `coarser` than the errors need, it blurs the stars as larger errors would.
    """
    population, unknowns, given = cmd.population, cmd.unknowns, cmd.unknowns.parameters
    rarest, reference = RAREST / max(cmd.used.sum(), 1000), dict(unknowns.plain)
    cell_size, size = resolution(cmd, reference, coarser), len(population.axes)
    metallicity, chemistry = find(unknowns.effects, Metallicity), unknowns.chemistry
    mh = metallicity.layers if metallicity.active else chemistry.layers if chemistry else None
    layers = [reference] if mh is None else [reference | {"mh": x} for x in mh.tolist()]
    apart = find(unknowns.effects, Binaries).active
    kinds = {SINGLES: 0.0, PAIRS: 1.0} if apart else {SINGLES: given["binary_fraction"].mean}

    def integrated(layer: int, strips: list[Strip], pairs: float, span: np.ndarray) -> Sources:
        stars = population.at(layers[layer] | {"binary_fraction": pairs})
        found = _patches(stars, strips, span, cell_size, rarest, bool(chemistry))
        if metallicity.active:
            metallicity.align(found.properties[:, : size + 1], layer)
        found.properties[:, :size] = found.properties[:, :size] @ grid_axes
        return found._replace(bin=found.bin + edges.searchsorted(span[0]))

    spread = min(size, 2) if size <= 3 else 0  # with more axes, sharing would make too many sites
    grid_axes = _grid_axes(population.at(reference))
    sites = Sites(
        keys=np.zeros(2 * MOST_SITES, np.int64),
        numbers=np.full(2 * MOST_SITES, -1, np.int32),
        spacing=np.zeros(MOST_SITES),
        thickness=np.zeros(MOST_SITES),
        stars=np.zeros((MOST_SITES, 3)),
        properties=np.zeros((MOST_SITES, 3, 2 + size * (1 + len(KNOTS)))),
        used=np.zeros(1, np.int64),
    )

    # One stream of work for all the layers, so that no core waits for a layer to end.
    strips = [thinned(population.at(values), edges, cell_size) for values in layers]
    spans = [[span for span in _spans(edges) if touching(own, span)] for own in strips]
    columns = list(product(range(len(layers)), kinds))
    work = [
        (layer, touching(strips[layer], span), kinds[kind], span)
        for layer, kind in columns
        for span in spans[layer]
    ]
    entries: dict[tuple[int, int], Stored] = {}
    with Pool(integrated) as pool:
        found = pool.map(integrated, *zip(*work, strict=True))
        for layer, kind in columns:
            own = islice(found, len(spans[layer]))
            parts = [Stored.of(_shared(patches, size, spread, sites), edges) for patches in own]
            entries[layer, kind] = stored = Stored.join(parts)
            return_freed_memory()
            if kind == SINGLES and given["stragglers"].hi:
                stragglers = _stragglers(stored.expanded(), strips[layer], edges)
                entries[layer, STRAGGLERS] = Stored.of(stragglers, edges)
    properties, steps = _site_properties(sites, size, spread)
    properties[:size], steps[:, :size] = grid_axes @ properties[:size], grid_axes @ steps[:, :size]
    order, place = _in_blocks(properties[:size].T, sites.spacing[: sites.used[0]])
    properties, steps, shape = (
        properties[:, order],
        steps[..., order],
        (len(layers), len(KINDS), len(edges) - 1),
    )
    sides = [(_named(properties - step, size), _named(properties + step, size)) for step in steps]
    stars = _packed(entries, place, shape)
    return_freed_memory()
    grid = sites.spacing[order], sites.thickness[order], grid_axes
    return Lattice(_named(properties, size), sides, *grid, stars, shape, edges)


def _grid_axes(stars: Stars) -> np.ndarray:
    """The grid's directions in the CMD, as the columns of a rotation.

    In three filters the stars lie near the plane of distance and reddening, since temperature
    changes their colours much as dust does. A grid along that plane needs the fewest sites.
    """
    if len(stars.axes) != 3:
        return np.eye(len(stars.axes))
    distance, reddening = stars.matrix.sum(axis=1), stars.to_axes(stars.models.typical_extinction)
    return np.linalg.qr(np.column_stack([distance, reddening]), mode="complete")[0]


def _spans(edges: np.ndarray) -> list[np.ndarray]:
    """The edges of about `AGE_SPANS` runs of age bins."""
    bins = len(edges) // AGE_SPANS + 1
    return [edges[first : first + bins + 1] for first in range(0, len(edges) - 1, bins)]


def _patches(
    stars: Stars,
    strips: list[Strip],
    edges: np.ndarray,
    cell_size: CellSize,
    rarest: float,
    wide: bool,
) -> Sources:
    """Their properties are in the order that `_named` takes. A chemistry makes the model `wide`."""
    extinction = np.concatenate([strip.extinction.mean(axis=0) for strip in strips])
    log_te = np.concatenate([strip.log_te.mean(axis=0) for strip in strips])
    on_axes = stars.to_axes(extinction.transpose(0, 2, 1)).reshape(len(log_te), -1)
    wider = PAIR_CELLS if stars.values["binary_fraction"] else 1.0
    found, patches = stars.integrate(
        strips,
        edges,
        lambda lo, hi: wider * cell_size(lo, hi),
        rarest,
        np.column_stack([log_te, on_axes]),
    )
    properties, cell = patches.properties, patches.cell
    if wide:  # a long segment has the finest cell that any part of it needs
        cell = np.maximum(cell, wider * cell_size(found.mean.T, found.mean.T))
    # Rare phases come in large pieces, which go to a lattice coarse enough to join them up.
    length = np.sqrt(12 * np.einsum("aan->an", found.cov).max(axis=0).clip(0))
    doublings = np.ceil(np.log2(np.maximum(length.clip(0, 2) / (2 * cell), 1)))
    resolved = STRETCH * (cell / wider).round(6)
    # They still lie near one plane, and in three filters the grid keeps them there.
    across = ACROSS if len(stars.axes) == 3 else 2**doublings
    return Sources(
        stars=found.weight / (stars.primary_share if find(stars.effects, Binaries).active else 1),
        bin=found.bin,
        log_mass=patches.log_mass.copy(),
        spacing=resolved * 2**doublings,
        thickness=resolved * across,
        helium=properties[:, -1] > 0.5,
        properties=np.ascontiguousarray(np.hstack([found.mean.T, properties], dtype=np.float32)),
    )


def _named(properties: np.ndarray, size: int) -> SiteProperties:
    extinction = properties[size + 1 : -1].reshape(len(KNOTS), size, -1)
    return SiteProperties(properties[:size], properties[size], properties[-1], extinction)


def _shared(patches: Sources, size: int, spread: int, sites: Sites) -> Entries:
    room = 3**spread * len(patches.stars)
    out = Entries(np.zeros(room, np.int16), np.zeros(room, np.int32), *np.zeros((2, room)))
    used = share_out(patches, size, spread, sites, np.full(MOST_SITES, -1, np.int32), out)
    if sites.used[0] + 9 > MOST_SITES:
        raise InputError(
            f"With free parameters the model needs over {MOST_SITES:,} sites at these errors. "
            "Raise error_floor, use fewer axes, narrow the cuts or the ages, or fix everything "
            "and set model_error to 0."
        )
    stars, log_mass = out.stars[:used], out.log_mass[:used] / (out.stars[:used] + 1e-300)
    return Entries(
        out.bin[:used].copy(), out.site[:used].copy(), *np.array([stars, log_mass], "f4")
    )


def _stragglers(singles: Entries, strips: list[Strip], edges: np.ndarray) -> Entries:
    rates = birth_rates((edges[1:] + edges[:-1]) / 2, strips)
    mass = mass_index(singles.log_mass)
    wanted = np.flatnonzero(rates.sum(axis=1)[mass])
    formed = singles.stars[wanted] * np.diff(edges)[singles.bin[wanted]]
    shape = (len(LOG_MASSES), singles.site.max(initial=0) + 1)
    steady = sparse.csr_array((formed, (mass[wanted], singles.site[wanted])), shape=shape)
    found = (sparse.csr_array(rates.T) @ steady).tocoo()
    typical = LOG_MASSES @ rates / (rates.sum(axis=0) + 1e-300)
    age, site = found.row.astype(np.int16), found.col.astype(np.int32)
    return Entries(age, site, *np.array([found.data, typical[age]], "f4"))


def _site_properties(sites: Sites, size: int, spread: int) -> tuple[np.ndarray, np.ndarray]:
    """(properties, sites), and (`spread`, properties, sites): their changes over half a spacing.

    A property's slope is its covariance with position, over the variance of the sharing.
    """
    count = sites.used[0]
    stars, half = np.maximum(sites.stars[:count, 0], 1e-300), sites.spacing[:count] / 2
    offsets, (properties, *moments) = (
        sites.stars[:count, 1:].T / stars,
        np.moveaxis(sites.properties[:count], 0, 2) / stars,
    )
    steps = ((np.array(moments) - offsets[:, None] * properties) / half)[:spread]
    steps[:, :size] = np.eye(spread, size)[..., None] * half
    properties[:spread] -= offsets[:spread]
    return properties, steps


def _in_blocks(position: np.ndarray, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The site at each place of some blocks, each of like spacings; and each site's place."""
    octave, parts = np.floor(np.log2(spacing)), []
    for value in np.unique(octave):
        own = np.flatnonzero(octave == value)
        parts.append(np.pad(own[spatial_order(position[own])], (0, -len(own) % WIDTH), "edge"))
    order = np.concatenate(parts)
    return order, np.unique(order, return_index=True)[1]


def _packed(
    entries: dict[tuple[int, int], Stored], place: np.ndarray, shape: tuple[int, int, int]
) -> Blocks:
    parts, nothing = (
        [],
        Entries(np.zeros(0, np.int16), np.zeros(0, np.int32), *np.zeros((2, 0), np.float32)),
    )
    for column in np.ndindex(shape[:2]):
        own = entries.pop(column).expanded() if column in entries else nothing
        room, latest = len(own.bin), np.full(place.max() // WIDTH + 1, -1)
        starts, log_mass = np.zeros(shape[2] + 1, np.int64), np.zeros(room)
        out = Blocks(
            starts, np.zeros(room, np.uint32), np.zeros((room, WIDTH), np.float32), log_mass
        )
        pack(own, place, latest, log_mass, out)
        block, stars, log_mass = (x[: starts[-1]] for x in out[1:])
        mass = mass_index(log_mass / (stars @ np.ones(WIDTH, np.float32) + 1e-37))
        parts.append(Blocks(np.diff(starts), block.copy(), to_half(stars), mass))
    return_freed_memory()
    counts, *arrays = map(np.concatenate, zip(*parts, strict=True))
    return Blocks(np.append(0, counts.cumsum()), *arrays)
