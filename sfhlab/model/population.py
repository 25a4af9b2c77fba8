"""A stellar population before it is observed, and its partial CMDs per unit mass formed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sfhlab.model.deposit import OVERLAP, TABLE, Merger, Patches, StripArrays, deposit, smear
from sfhlab.model.effects.base import PAIRS, SINGLES, Effect, SiteProperties
from sfhlab.model.effects.binaries import mean_mass_ratio
from sfhlab.model.mixture import GaussianMixture, Values
from sfhlab.photometry.axes import Axis, axis_matrix
from sfhlab.stellar import IMF, StellarModels, Strip, dust_weights
from sfhlab.support.errors import InputError

# Light is linear between these mass ratios; they crowd where the companion itself evolves.
RATIOS = np.concatenate(
    [[0, 0.2, 0.3, 0.4, 0.5, 0.58, 0.65, 0.72, 0.78, 0.83, 0.88, 0.91], np.linspace(0.93, 1, 11)]
)
MAX_PATCHES = 12_000_000
DUSTY_MYR = (40.0, 100.0)  # stars have all of `young_av` up to the first, and none from the second

DIFFERENTIAL, UNIT = range(
    2
)  # a patch's `dust`: its shift by all the differential A_V, and by 1 mag

CellSize = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Population:
    """What is assumed of the stars, whatever the values."""

    models: StellarModels
    axes: tuple[Axis, ...]
    imf: IMF
    mass_ratio_slope: float = 0.0
    young_av: float = 0.0
    effects: tuple[Effect, ...] = ()

    def at(self, values: Values) -> "Stars":
        tilted = self.imf.tilted(values["imf_tilt"])
        fields: dict[str, Any] = vars(self) | {"imf": tilted}
        return Stars(**fields, values=values, untilted=self.imf)


@dataclass(frozen=True, eq=False, kw_only=True)
class Stars(Population):
    """A population at one set of values. Primaries follow the IMF, and some have a companion."""

    values: Values
    untilted: IMF
    only: int | None = None  # SINGLES or PAIRS, to leave the other kind out

    @cached_property
    def matrix(self) -> np.ndarray:
        return axis_matrix(self.axes, self.models.filters)

    @property
    def primary_share(self) -> float:
        """The share of the mass formed that is not in companions."""
        return 1 / (1 + self.values["binary_fraction"] * mean_mass_ratio(self.mass_ratio_slope))

    def young_dust(self, ages_myr: np.ndarray) -> np.ndarray:
        """The most extinction that stars of these ages can have beyond the others'."""
        return np.interp(ages_myr, DUSTY_MYR, [self.young_av, 0])

    @property
    def orphan_slope(self) -> float:
        """The tilt weighs a system by its heaviest living star, as the loss of light ones does."""
        return self.mass_ratio_slope - self.values["imf_tilt"]

    def orphans(self, strip: Strip, position: np.ndarray) -> np.ndarray:
        """Companions whose primaries have died shine as single stars.

        Per Msun of primaries there are this times m ** orphan_slope of them per unit mass m.
        """
        if not self.values["binary_fraction"] or self.only == PAIRS:
            return np.zeros(len(position))
        last = strip.mass[0, -1] ** (1 - position) * strip.mass[1, -1] ** position
        return np.interp(last, *self._orphans_by_dying_mass)

    @cached_property
    def _orphans_by_dying_mass(self) -> tuple[np.ndarray, np.ndarray]:
        power, mass = self.mass_ratio_slope + 1, np.geomspace(*self.imf.limits, 400)
        steps = -np.diff(self.untilted.above(mass)) * (mass[1:] * mass[:-1]) ** (-power / 2)
        heavier = np.append(steps[::-1].cumsum()[::-1], 0)
        heavier *= self.imf.density(1.0) / self.untilted.density(1.0)
        return mass, self.values["binary_fraction"] * power * heavier

    def apparent(self, mags: np.ndarray, extinction: np.ndarray, extra_av: Any = 0.0) -> np.ndarray:
        """Magnitudes (..., filters) behind the dust; `extra_av` may differ from star to star."""
        dust = np.einsum("...fk,...k->...f", extinction, dust_weights(self.values["av"] + extra_av))
        return mags + self.values["distance_modulus"] + dust

    def to_axes(self, mags: np.ndarray) -> np.ndarray:
        flat = mags.reshape(-1, mags.shape[-1]) @ self.matrix.T
        return flat.reshape(*mags.shape[:-1], len(self.axes))

    def displaced(
        self, mixture: GaussianMixture, log_te: np.ndarray, helium: np.ndarray
    ) -> GaussianMixture:
        """After the effects that move or widen stars, such as the error of the models."""
        properties = SiteProperties(
            mixture.mean, log_te, 1.0 * (helium > 0.5), np.zeros((0, 0, len(log_te)))
        )
        for effect in self.effects:
            terms = {"mean": effect.shift, "cov": effect.variance}
            for name, term in terms.items() if effect.active and not effect.in_population else ():
                if (found := term(self.values)) and found.value.any():
                    changed = getattr(mixture, name) + found.value @ effect.basis(properties)
                    mixture = replace(mixture, **{name: changed})
        return mixture

    def isochrone(self, age_myr: float) -> np.ndarray:
        """Single stars of one age behind the mean dust, as (points, axes), to draw.

        A row of NaN breaks the line at each jump that holds no stars, such as the helium flash.
        """
        mass, mags, extinction, log_te, helium = self.models.isochrone(
            age_myr, self.values.get("mh")
        )
        points = self.to_axes(self.apparent(mags, extinction, self.values["differential_av"] / 2))
        points = self.displaced(GaussianMixture.of(points), log_te, helium).mean.T
        jumps = (np.diff(mass) <= 0) & (np.abs(np.diff(points, axis=0)).max(axis=1) > 0.1)
        return np.insert(points, np.flatnonzero(jumps) + 1, np.nan, axis=0)

    def partial_cmds(self, edges: np.ndarray, cell_size: CellSize, stars: float) -> GaussianMixture:
        """The true positions of the stars of each age bin, without stragglers.

        `cell_size(lo, hi)` gives the resolution needed between two corners, or 0 if no star
        from there can be selected. Rare phases are resolved for a catalogue of `stars` stars.
        """
        strips, rarest = self.strips(edges), 1e-3 / max(stars, 300.0)
        log_te = np.concatenate([strip.log_te.mean(axis=0) for strip in strips])
        mixture, patches = self.integrate(strips, edges, cell_size, rarest, log_te[:, None])
        return self.displaced(mixture, *patches.properties.T)

    def strips(self, edges: np.ndarray) -> list[Strip]:
        return touching(self.models.strips(self.values.get("mh")), edges)

    def integrate(
        self,
        strips: Sequence[Strip],
        edges: np.ndarray,
        cell_size: CellSize,
        rarest: float,
        properties: np.ndarray,
    ) -> tuple[GaussianMixture, Patches]:
        """The patches as Gaussians, and with their means of the strips' (points, any) `properties`.

        A last property is added: whether they burn helium. No piece holds less than `rarest` of
        its age's stars.
        """
        arrays = self._strip_arrays(strips, cell_size, rarest, properties)
        found = _merged(deposit, (arrays, _overlaps(self, strips, edges)), arrays)
        if self.young_av:
            most = self.young_dust((edges[1:] + edges[:-1]) / 2)[found.bin]
            young, older = (Patches(*(x[rows] for x in found)) for rows in (most > 0, most == 0))
            young = _merged(smear, (young, young.dust[:, UNIT] * most[most > 0, None]), arrays)
            found = Patches(*map(np.concatenate, zip(young, older, strict=True)))
        if self.values["differential_av"]:
            found = _merged(smear, (found, found.dust[:, DIFFERENTIAL].copy()), arrays)
        mean, cov = found.mean.T.copy(), found.second.T.copy()
        cov -= mean[:, None] * mean
        no_range = np.zeros((0, len(found.bin)))
        mixture = GaussianMixture(
            found.weight, mean, cov, np.zeros(mean.shape), no_range, found.bin
        )
        return mixture, found

    def _variants(self, strip: Strip) -> np.ndarray:
        """Magnitudes (2, points, variants, filters), alone and with each companion."""
        mags = self.apparent(strip.mags, strip.extinction)
        if not self.values["binary_fraction"] or self.only == SINGLES:
            return mags[:, :, None]
        light = np.repeat(mags[:, :, None], len(RATIOS), axis=2)
        for end, mass in enumerate(strip.mass):
            for f, own in enumerate(mags[end].T):
                companion = np.interp(np.outer(mass, RATIOS), mass, own, left=np.inf)
                companion[:, -1] = own
                flux = np.exp(-0.4 * np.log(10) * (companion - own[:, None]))
                light[end, :, :, f] -= 2.5 / np.log(10) * np.log1p(flux)
        return light

    def _strip_arrays(
        self, strips: Sequence[Strip], cell_size: CellSize, rarest: float, properties: np.ndarray
    ) -> StripArrays:
        light = np.concatenate([self._variants(strip) for strip in strips], axis=1)
        position = np.ascontiguousarray(self.to_axes(light).transpose(1, 2, 0, 3))
        extinction = np.concatenate([strip.extinction.mean(axis=0) for strip in strips])
        least, most = dust_weights(
            [self.values["av"], self.values["av"] + self.values["differential_av"]]
        )
        dust = self.to_axes(np.einsum("pfk,k->pf", extinction, most - least))
        unit = self.to_axes(
            np.einsum("pfk,k->pf", extinction, dust_weights(self.values["av"] + 1) - least)
        )
        runs = np.stack([dust, unit], axis=1)
        helium = np.concatenate([strip.helium.mean(axis=0) for strip in strips])
        properties = np.column_stack(
            [(properties + np.roll(properties, -1, axis=0)) / 2, helium > 0.5]
        )
        corners = [position[:, v, end] for v in {0, position.shape[1] - 1} for end in (0, 1)]
        corners += [corner + dust + self.young_av * unit for corner in corners]
        lo, hi = np.minimum.reduce(corners), np.maximum.reduce(corners)
        cell = np.append(cell_size(np.minimum(lo[:-1], lo[1:]), np.maximum(hi[:-1], hi[1:])), 0)
        pairs = np.diff(RATIOS ** (self.mass_ratio_slope + 1)) * self.values["binary_fraction"]
        singles = 0.0 if self.only == PAIRS else 1 - self.values["binary_fraction"]
        weights = np.append(singles, pairs)[: position.shape[1]]
        return StripArrays(
            position=position,
            dust=(runs + np.roll(runs, -1, axis=0)) / 2,
            properties=np.ascontiguousarray(properties),
            log_mass=np.log(np.concatenate([strip.mass for strip in strips], axis=1).T).copy(),
            cell=cell,
            variant_weight=weights * self.primary_share,
            imf=self.imf.density(np.geomspace(*self.imf.limits, 2048)),
            imf_range=np.log(self.imf.limits),
            orphan_slope=float(self.orphan_slope),
            rarest=rarest,
        )


def touching(strips: Sequence[Strip], edges: np.ndarray) -> list[Strip]:
    """Those that have some ages within the age bins."""
    return [x for x in strips if x.age_myr[1] > edges[0] and x.age_myr[0] < edges[-1]]


def _overlaps(population: Stars, strips: Sequence[Strip], edges: np.ndarray) -> np.ndarray:
    overlaps, first = [], 0
    for strip in strips:
        last = first + strip.mass.shape[1] - 1
        ages = np.clip(edges, *strip.age_myr)
        bins = np.flatnonzero(np.diff(ages) > 0)
        lo, hi = ages[bins], ages[bins + 1]
        share = (hi - lo) / np.diff(edges)[bins]
        ends = strip.position([lo, hi])
        orphans = population.orphans(strip, ends.mean(axis=0)) * population.primary_share
        overlaps.append(own := np.empty(len(bins), OVERLAP))
        own["bin"], own["first"], own["last"], own["share"] = bins, first, last, share
        own["young"], own["old"], (own["strip_young"], own["strip_old"]) = lo, hi, strip.age_myr
        (own["start"], own["end"]), own["orphans"] = ends, orphans
        first = last + 1
    return np.concatenate(overlaps)


def _merged(fill: Callable[..., None], arguments: tuple[Any, ...], arrays: StripArrays) -> Patches:
    """Run a merging kernel with enough room, and divide its sums by their weights."""
    size = arrays.position.shape[-1]
    shapes = (), (size,), (size, size), (2, size), arrays.properties.shape[1:]
    for capacity in (MAX_PATCHES // 16, MAX_PATCHES // 4, MAX_PATCHES):
        means = (np.empty((capacity, *shape)) for shape in shapes)
        merger = Merger(
            out=Patches(
                np.empty(capacity), np.empty(capacity, np.int64), np.empty(capacity), *means
            ),
            keys=np.full(TABLE, -1, np.int64),
            rows=np.full(TABLE, -1, np.int64),
            first_of_bin=np.zeros(1, np.int64),
            used=np.zeros(1, np.int64),
            centre=np.zeros(size),
            moment=np.zeros((size, size)),
            sides=np.zeros((3, size)),
            corners=np.zeros((4, size)),
            ageing=np.zeros((4, size)),
        )
        fill(*arguments, merger)
        if merger.used[0] <= capacity:
            found = Patches(*(array[: merger.used[0]] for array in merger.out))
            for sums in (found.log_mass, found.mean, found.second, found.dust, found.properties):
                sums /= found.weight.reshape(-1, *[1] * (sums.ndim - 1))
            return found
    raise InputError(
        f"The model needs more than {MAX_PATCHES:,} patches at these errors. "
        "Raise error_floor or bin_growth, or narrow the cuts or the ages."
    )
