"""A stellar population before it is observed, and its partial CMDs per unit mass formed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfhlab.model.blobs import Blobs
from sfhlab.model.deposit import HEAD, TABLE, Merger, Sheets, deposit, smear
from sfhlab.photometry.axes import Axis, axis_matrix
from sfhlab.stellar import IMF, StellarModels, Strip
from sfhlab.support.errors import InputError

# Light is linear between these mass ratios; they crowd where the companion itself evolves.
RATIOS = np.concatenate(
    [[0, 0.2, 0.3, 0.4, 0.5, 0.58, 0.65, 0.72, 0.78, 0.83, 0.88, 0.91], np.linspace(0.93, 1, 11)]
)
MAX_BLOBS = 12_000_000

Values = Mapping[str, Any]  # distance_modulus, av, mh and the sigmoid, at one node
CellSize = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Population:
    """Primaries follow the IMF, and `binary_fraction` of them have a companion as well."""

    models: StellarModels
    axes: tuple[Axis, ...]
    imf: IMF
    binary_fraction: float = 0.0
    mass_ratio_slope: float = 0.0
    differential_av: float = 0.0

    @property
    def matrix(self) -> np.ndarray:
        return axis_matrix(self.axes, self.models.filters)

    @property
    def primary_share(self) -> float:
        """The share of the mass formed that is not in companions."""
        mean_ratio = (self.mass_ratio_slope + 1) / (self.mass_ratio_slope + 2)
        return 1 / (1 + self.binary_fraction * mean_ratio)

    def orphans(self, strip: Strip, position: np.ndarray) -> np.ndarray:
        """Companions whose primaries have died shine as single stars.

        Per Msun of primaries there are this times m ** mass_ratio_slope of them per unit mass m.
        """
        if not self.binary_fraction:
            return np.zeros(len(position))
        power, mass = self.mass_ratio_slope + 1, np.geomspace(*self.imf.limits, 400)
        steps = -np.diff(self.imf.above(mass)) * (mass[1:] * mass[:-1]) ** (-power / 2)
        heavier = np.append(steps[::-1].cumsum()[::-1], 0)
        last = strip.mass[0, -1] ** (1 - position) * strip.mass[1, -1] ** position
        return self.binary_fraction * power * np.interp(last, mass, heavier)

    def apparent(self, mags: np.ndarray, extinction: np.ndarray, values: Values) -> np.ndarray:
        return mags + values["distance_modulus"] + values["av"] * extinction

    def to_axes(self, mags: np.ndarray) -> np.ndarray:
        return np.einsum("...f,af->...a", mags, self.matrix)

    def isochrone(self, age_myr: float, values: Values) -> np.ndarray:
        """Single stars of one age, as (points, axes) in apparent magnitudes, to draw.

        A row of NaN breaks the line at each jump that holds no stars, such as the helium flash.
        """
        mass, mags, extinction = self.models.isochrone(age_myr, values["mh"])
        points = self.to_axes(self.apparent(mags, extinction, values))
        jumps = (np.diff(mass) <= 0) & (np.abs(np.diff(points, axis=0)).max(axis=1) > 0.1)
        return np.insert(points, np.flatnonzero(jumps) + 1, np.nan, axis=0)

    def partial_cmds(
        self, edges: np.ndarray, values: Values, cell_size: CellSize, stars: float
    ) -> Blobs:
        """The true positions of the stars of each age bin.

        `cell_size(lo, hi)` gives the resolution needed between two corners, or 0 if no star
        from there can be selected. Rare phases are resolved for a catalogue of `stars` stars.
        """
        strips = [
            strip
            for strip in self.models.strips(values["mh"])
            if strip.age_myr[1] > edges[0] and strip.age_myr[0] < edges[-1]
        ]
        size, sheets = len(self.axes), self._sheets(strips, values, cell_size, stars)
        rows = _merged(deposit, (sheets, _slabs(self, strips, edges)), size)
        if self.differential_av:
            rows = _merged(smear, (rows, float(self.differential_av)), size)
        mean = rows[:, HEAD : HEAD + size]
        cov = rows[:, HEAD + 2 * size :].reshape(-1, size, size) - mean[:, None] * mean[..., None]
        return Blobs(rows[:, 0], rows[:, 1].astype(np.int64), mean, cov, np.zeros(mean.shape))

    def _variants(self, strip: Strip, values: Values) -> np.ndarray:
        """Magnitudes (2, points, variants, filters), alone and with each companion."""
        mags = self.apparent(strip.mags, strip.extinction, values)
        if not self.binary_fraction:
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
        self, strips: Sequence[Strip], values: Values, cell_size: CellSize, stars: float
    ) -> Sheets:
        light = np.concatenate([self._variants(strip, values) for strip in strips], axis=1)
        position = np.ascontiguousarray(self.to_axes(light).transpose(1, 2, 0, 3))
        dust = self.to_axes(np.concatenate([strip.extinction.mean(axis=0) for strip in strips]))
        corners = [position[:, v, end] for v in {0, position.shape[1] - 1} for end in (0, 1)]
        corners += [corner + self.differential_av * dust for corner in corners]
        lo, hi = np.minimum.reduce(corners), np.maximum.reduce(corners)
        cell = np.append(cell_size(np.minimum(lo[:-1], lo[1:]), np.maximum(hi[:-1], hi[1:])), 0)
        pairs = np.diff(RATIOS ** (self.mass_ratio_slope + 1)) * self.binary_fraction
        weights = np.append(1 - self.binary_fraction, pairs if self.binary_fraction else [])
        return Sheets(
            position=position,
            dust=np.ascontiguousarray(dust),
            log_mass=np.log(np.concatenate([strip.mass for strip in strips], axis=1).T).copy(),
            cell=cell,
            variant_weight=weights * self.primary_share,
            imf=self.imf.density(np.geomspace(*self.imf.limits, 2048)),
            imf_range=np.log(self.imf.limits),
            ratio_slope=float(self.mass_ratio_slope),
            rarest=1e-3 / max(stars, 300.0),
        )


def _slabs(population: Population, strips: Sequence[Strip], edges: np.ndarray) -> np.ndarray:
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


def _merged(fill: Callable[..., None], arguments: tuple[Any, ...], size: int) -> np.ndarray:
    """Run a merging kernel with enough room, and divide its sums by their weights."""
    for capacity in (MAX_BLOBS // 16, MAX_BLOBS // 4, MAX_BLOBS):
        merger = Merger(
            out=np.empty((capacity, HEAD + 2 * size + size * size)),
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
