"""A stellar population before it is observed, and its partial CMDs per unit mass formed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfhlab.model.blobs import Blobs
from sfhlab.model.deposit import HEAD, TABLE, Merger, Sheets, deposit, smear
from sfhlab.model.imperfection import at_knots, knot_position, scatter_variance
from sfhlab.model.values import Values
from sfhlab.photometry.axes import Axis, axis_matrix
from sfhlab.stellar import IMF, StellarModels, Strip, dust_weights
from sfhlab.support.errors import InputError

# Light is linear between these mass ratios; they crowd where the companion itself evolves.
RATIOS = np.concatenate(
    [[0, 0.2, 0.3, 0.4, 0.5, 0.58, 0.65, 0.72, 0.78, 0.83, 0.88, 0.91], np.linspace(0.93, 1, 11)]
)
MAX_BLOBS = 12_000_000

CellSize = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Population:
    """What is assumed of the stars, whatever the values."""

    models: StellarModels
    axes: tuple[Axis, ...]
    imf: IMF
    mass_ratio_slope: float = 0.0

    def at(self, values: Values) -> "Stars":
        tilted = self.imf.tilted(values.imf_tilt)
        return Stars(self.models, self.axes, tilted, self.mass_ratio_slope, values, self.imf)


@dataclass(frozen=True, eq=False)
class Stars:
    """A population at one set of values. Primaries follow the IMF, and some have a companion."""

    models: StellarModels
    axes: tuple[Axis, ...]
    imf: IMF
    mass_ratio_slope: float
    values: Values
    untilted: IMF

    @property
    def matrix(self) -> np.ndarray:
        return axis_matrix(self.axes, self.models.filters)

    @property
    def primary_share(self) -> float:
        return primary_share(self.values.binary_fraction, self.mass_ratio_slope)

    @property
    def orphan_slope(self) -> float:
        """The tilt weighs a system by its heaviest living star, as the loss of light ones does."""
        return self.mass_ratio_slope - self.values.imf_tilt

    def orphans(self, strip: Strip, position: np.ndarray) -> np.ndarray:
        """Companions whose primaries have died shine as single stars.

        Per Msun of primaries there are this times m ** orphan_slope of them per unit mass m.
        """
        if not self.values.binary_fraction:
            return np.zeros(len(position))
        power, mass = self.mass_ratio_slope + 1, np.geomspace(*self.imf.limits, 400)
        steps = -np.diff(self.untilted.above(mass)) * (mass[1:] * mass[:-1]) ** (-power / 2)
        heavier = np.append(steps[::-1].cumsum()[::-1], 0)
        heavier *= self.imf.density(1.0) / self.untilted.density(1.0)
        last = strip.mass[0, -1] ** (1 - position) * strip.mass[1, -1] ** position
        return self.values.binary_fraction * power * np.interp(last, mass, heavier)

    def apparent(self, mags: np.ndarray, extinction: np.ndarray, extra_av: Any = 0.0) -> np.ndarray:
        """Magnitudes (..., filters) behind the dust; `extra_av` may differ from star to star."""
        dust = np.einsum("...fk,...k->...f", extinction, dust_weights(self.values.av + extra_av))
        return mags + self.values.distance_modulus + dust

    def to_axes(self, mags: np.ndarray) -> np.ndarray:
        return np.einsum("...f,af->...a", mags, self.matrix)

    def displaced(self, blobs: Blobs, log_te: np.ndarray, helium: np.ndarray) -> Blobs:
        """Blobs after the error of the models, and the depth along the line of sight."""
        values, mean, cov = self.values, blobs.mean, blobs.cov
        if values.offsets is not None:
            place, burning = knot_position(log_te), (helium > 0.5)[:, None]
            mean = mean + at_knots(values.offsets[:-1], place) + burning * values.offsets[-1]
            by_knot = scatter_variance(values.scatter, values.cool_scatter)[:, None]
            variance = at_knots(by_knot, place) + burning * values.helium_scatter**2
            cov = cov + variance[:, :, None] * np.eye(len(self.axes))
        if values.depth_mag:
            further = values.depth_mag * self.matrix.sum(axis=1)
            cov = cov + np.outer(further, further)
        return replace(blobs, mean=mean, cov=cov)

    def isochrone(self, age_myr: float) -> np.ndarray:
        """Single stars of one age behind the mean dust, as (points, axes), to draw.

        A row of NaN breaks the line at each jump that holds no stars, such as the helium flash.
        """
        mass, mags, extinction, log_te, helium = self.models.isochrone(age_myr, self.values.mh)
        points = self.to_axes(self.apparent(mags, extinction, self.values.differential_av / 2))
        points = self.displaced(Blobs.points(points), log_te, helium).mean
        jumps = (np.diff(mass) <= 0) & (np.abs(np.diff(points, axis=0)).max(axis=1) > 0.1)
        return np.insert(points, np.flatnonzero(jumps) + 1, np.nan, axis=0)

    def partial_cmds(self, edges: np.ndarray, cell_size: CellSize, stars: float) -> Blobs:
        """The true positions of the stars of each age bin, without stragglers.

        `cell_size(lo, hi)` gives the resolution needed between two corners, or 0 if no star
        from there can be selected. Rare phases are resolved for a catalogue of `stars` stars.
        """
        strips, rarest = self.strips(edges), 1e-3 / max(stars, 300.0)
        log_te = np.concatenate([strip.log_te.mean(axis=0) for strip in strips])
        blobs, traits, _ = self.integrate(strips, edges, cell_size, rarest, log_te[:, None])
        return self.displaced(blobs, *traits.T)

    def strips(self, edges: np.ndarray) -> list[Strip]:
        """Those that the age bins touch."""
        return [
            strip
            for strip in self.models.strips(self.values.mh)
            if strip.age_myr[1] > edges[0] and strip.age_myr[0] < edges[-1]
        ]

    def integrate(
        self,
        strips: Sequence[Strip],
        edges: np.ndarray,
        cell_size: CellSize,
        rarest: float,
        traits: np.ndarray,
    ) -> tuple[Blobs, np.ndarray, np.ndarray]:
        """The blobs, with their means of the strips' (points, any) `traits` and their cell size.

        A last trait is added: whether they burn helium. No piece holds less than `rarest` of its
        age's stars.
        """
        size, sheets = len(self.axes), self._sheets(strips, cell_size, rarest, traits)
        rows = _merged(deposit, (sheets, _slabs(self, strips, edges)), sheets)
        dust = HEAD + size + size**2 + np.arange(size)  # then come those of a unit of young dust
        if self.values.young_av:
            rows = self._behind_young_dust(rows, dust, edges, sheets)
        if self.values.differential_av:
            rows = _merged(smear, (rows,), sheets)
        mean, second, _, traits = np.split(
            rows[:, HEAD:], np.cumsum([size, size**2, 2 * size]), axis=1
        )
        cov = second.reshape(-1, size, size) - mean[:, None] * mean[..., None]
        blobs = Blobs(rows[:, 0], rows[:, 1].astype(np.int64), mean, cov, np.zeros(mean.shape))
        return blobs, traits, rows[:, 2]

    def _behind_young_dust(
        self, rows: np.ndarray, dust: np.ndarray, edges: np.ndarray, sheets: Sheets
    ) -> np.ndarray:
        """`smear` spreads rows along their `dust` columns, so the young dust borrows those."""
        most = self.values.young_dust((edges[1:] + edges[:-1]) / 2)[rows[:, 1].astype(int)]
        young, other = rows[most > 0], dust + len(dust)
        young[:, dust], young[:, other] = young[:, other] * most[most > 0, None], young[:, dust]
        young = _merged(smear, (young,), sheets)
        young[:, dust] = young[:, other]
        return np.concatenate([young, rows[most == 0]])

    def _variants(self, strip: Strip) -> np.ndarray:
        """Magnitudes (2, points, variants, filters), alone and with each companion."""
        mags = self.apparent(strip.mags, strip.extinction)
        if not self.values.binary_fraction:
            return mags[:, :, None]
        light = np.repeat(mags[:, :, None], len(RATIOS), axis=2)
        for end, mass in enumerate(strip.mass):
            for f, own in enumerate(mags[end].T):
                companion = np.interp(np.outer(mass, RATIOS), mass, own, left=np.inf)
                companion[:, -1] = own
                flux = np.exp(-0.4 * np.log(10) * (companion - own[:, None]))
                light[end, :, :, f] -= 2.5 / np.log(10) * np.log1p(flux)
        return light

    def _sheets(
        self, strips: Sequence[Strip], cell_size: CellSize, rarest: float, traits: np.ndarray
    ) -> Sheets:
        light = np.concatenate([self._variants(strip) for strip in strips], axis=1)
        position = np.ascontiguousarray(self.to_axes(light).transpose(1, 2, 0, 3))
        extinction = np.concatenate([strip.extinction.mean(axis=0) for strip in strips])
        least, most = dust_weights([self.values.av, self.values.av + self.values.differential_av])
        dust = self.to_axes(np.einsum("pfk,k->pf", extinction, most - least))
        unit = self.to_axes(
            np.einsum("pfk,k->pf", extinction, dust_weights(self.values.av + 1) - least)
        )
        traits = np.column_stack([dust, unit, traits])
        helium = np.concatenate([strip.helium.mean(axis=0) for strip in strips])
        traits = np.column_stack([(traits + np.roll(traits, -1, axis=0)) / 2, helium > 0.5])
        corners = [position[:, v, end] for v in {0, position.shape[1] - 1} for end in (0, 1)]
        corners += [corner + dust + self.values.young_av * unit for corner in corners]
        lo, hi = np.minimum.reduce(corners), np.maximum.reduce(corners)
        cell = np.append(cell_size(np.minimum(lo[:-1], lo[1:]), np.maximum(hi[:-1], hi[1:])), 0)
        pairs = np.diff(RATIOS ** (self.mass_ratio_slope + 1)) * self.values.binary_fraction
        weights = np.append(
            1 - self.values.binary_fraction, pairs if self.values.binary_fraction else []
        )
        return Sheets(
            position=position,
            traits=np.ascontiguousarray(traits),
            log_mass=np.log(np.concatenate([strip.mass for strip in strips], axis=1).T).copy(),
            cell=cell,
            variant_weight=weights * self.primary_share,
            imf=self.imf.density(np.geomspace(*self.imf.limits, 2048)),
            imf_range=np.log(self.imf.limits),
            orphan_slope=float(self.orphan_slope),
            rarest=rarest,
        )


def primary_share(binary_fraction: float, mass_ratio_slope: float) -> float:
    """The share of the mass formed that is not in companions."""
    mean_ratio = (mass_ratio_slope + 1) / (mass_ratio_slope + 2)
    return 1 / (1 + binary_fraction * mean_ratio)


def _slabs(population: Stars, strips: Sequence[Strip], edges: np.ndarray) -> np.ndarray:
    slabs, first = [], 0
    for strip in strips:
        last = first + strip.mass.shape[1] - 1
        ages = np.clip(edges, *strip.age_myr)
        bins = np.flatnonzero(np.diff(ages) > 0)
        lo, hi = ages[bins], ages[bins + 1]
        share = (hi - lo) / np.diff(edges)[bins]
        columns: list[Any] = [bins, first, last, lo, hi, *strip.age_myr, share]
        ends = strip.position([lo, hi])
        orphans = population.orphans(strip, ends.mean(axis=0)) * population.primary_share
        slabs.append(np.column_stack(np.broadcast_arrays(*columns, *ends, orphans)))
        first = last + 1
    return np.concatenate(slabs)


def _merged(fill: Callable[..., None], arguments: tuple[Any, ...], sheets: Sheets) -> np.ndarray:
    """Run a merging kernel with enough room, and divide its sums by their weights."""
    size = sheets.position.shape[-1]
    for capacity in (MAX_BLOBS // 16, MAX_BLOBS // 4, MAX_BLOBS):
        merger = Merger(
            out=np.empty((capacity, HEAD + size + size * size + sheets.traits.shape[1])),
            keys=np.full((TABLE, 2), -1, np.int64),
            cursor=np.zeros(2, np.int64),
            piece=np.zeros((4, size)),
            corner=np.zeros((2, 4, size)),
            moment=np.zeros((size, size)),
        )
        fill(*arguments, merger)
        if merger.cursor[1] <= capacity:
            rows = merger.out[: merger.cursor[1]]
            rows[:, HEAD:] /= rows[:, :1]
            return rows
    raise InputError(
        f"The model needs more than {MAX_BLOBS:,} patches at these errors. "
        "Raise error_floor or bin_growth, or narrow the cuts or the ages."
    )
