"""Stars of one metallicity, one by one: born, dimmed, paired, measured and selected."""

from typing import Any

import numpy as np

from sfhlab.model.blobs import Blobs
from sfhlab.model.population import Stars
from sfhlab.model.survey import Survey
from sfhlab.stellar import Strip


class Sky:
    """The strips, each with its first point from which a system could be selected."""

    def __init__(self, population: Stars, survey: Survey) -> None:
        self.population, self.survey, values = population, survey, population.values
        self.strips, self.first = population.models.strips(values.mh), []
        slack = 0.76 * bool(values.binary_fraction) + 5 * values.depth_mag
        slack += 0.3 * (values.offsets is not None)
        self.orphan_power = population.orphan_slope + 1 or 1e-6
        counts: list[Any] = [0.0]
        for strip in self.strips:
            position = population.to_axes(population.apparent(strip.mags, strip.extinction))
            dust = (values.differential_av + values.young_av) * np.abs(
                population.to_axes(strip.extinction[..., 0])
            )
            lo, hi = (position - slack - dust).min(axis=0), (position + slack + dust).max(axis=0)
            seen = survey.cell_size(np.minimum(lo[:-1], lo[1:]), np.maximum(hi[:-1], hi[1:])) > 0
            self.first.append(int(seen.argmax()) if seen.any() else len(seen))
            _, living, orphans = self._window(strip, self.first[-1], np.linspace(0, 1, 9))
            counts.append(np.max(living + orphans))
        self.most_stars = 1.02 * max(counts)  # systems in sight per Msun of primaries, at any age

    def _window(self, strip: Strip, first: int, f: np.ndarray) -> tuple[Any, ...]:
        """Per Msun: dead primaries, and the living ones and the orphans from `first` on."""
        population, power = self.population, self.orphan_power
        least, most = _mass(strip, f, first), _mass(strip, f, -1)
        orphans = population.orphans(strip, f) * (most**power - least**power) / power
        dead = population.imf.above(most)
        return dead, population.imf.above(least) - dead, orphans

    def _light(
        self, strip: Strip, f: np.ndarray, mass: np.ndarray, extra_av: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Magnitudes (stars, filters), infinite below the least mass; log Te and helium."""
        lo, hi = np.zeros(len(f), int), np.full(len(f), strip.mass.shape[1] - 1)
        for _ in range(int(np.ceil(np.log2(strip.mass.shape[1])))):
            middle = (lo + hi) // 2
            below = _mass(strip, f, middle) <= mass
            lo, hi = np.where(below, middle, lo), np.where(below, hi, middle)
        start = _mass(strip, f, lo)
        u = ((mass - start) / np.maximum(_mass(strip, f, hi) - start, 1e-300)).clip(0, 1)[:, None]

        def at(table: np.ndarray) -> np.ndarray:
            table = table.reshape(*strip.mass.shape, -1)
            young, old = (1 - u) * table[:, lo] + u * table[:, hi]
            return young + f[:, None] * (old - young)

        extinction = at(strip.extinction).reshape(len(f), *strip.extinction.shape[2:])
        light = self.population.apparent(at(strip.mags), extinction, extra_av)
        light[mass < start * (1 - 1e-9)] = np.inf
        return light, at(np.stack([strip.log_te, strip.helium], axis=-1))

    def trials(self, ages: np.ndarray, most: float, rng: np.random.Generator) -> np.ndarray:
        """The selected stars, as rows of age, mass, position and error scale, in random order.

        Each trial stands for the mass that could give `most` systems, at least `most_stars`.
        """
        population, size = self.population, len(self.population.axes)
        which = np.searchsorted([strip.age_myr[1] for strip in self.strips[:-1]], ages)
        systems = [np.empty((0, 4 + size))]
        for k in np.unique(which):
            strip, age = self.strips[k], ages[which == k]
            dead, living, orphans = self._window(strip, self.first[k], f := strip.position(age))
            rank, power = rng.random(len(age)) * most, self.orphan_power
            lo, hi = (_mass(strip, f, point) ** power for point in (self.first[k], -1))
            orphan = (lo + (hi - lo) * rng.random(len(age))) ** (1 / power)
            mass = np.where(rank < living, population.imf.mass_at(dead + rank), orphan)
            age, f, mass, primary = (
                x[rank < living + orphans] for x in (age, f, mass, rank < living)
            )
            av = population.values.differential_av * rng.random(len(age))
            if population.values.young_av:
                av += population.values.young_dust(age) * rng.random(len(age))
            light, state = self._light(strip, f, mass, av)
            pair = primary & (rng.random(len(age)) < population.values.binary_fraction)
            ratio = rng.random(pair.sum()) ** (1 / (population.mass_ratio_slope + 1))
            other, _ = self._light(strip, f[pair], mass[pair] * ratio, av[pair])
            light[pair] = -2.5 * np.log10(10 ** (-0.4 * light[pair]) + 10 ** (-0.4 * other))
            systems.append(np.column_stack([age, mass, state, population.to_axes(light)]))
        table = rng.permutation(np.concatenate(systems))
        return self._measure(table, rng)

    def _measure(self, table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        survey, population, count = self.survey, self.population, len(table)
        true = population.displaced(Blobs.points(table[:, 4:]), *table[:, 2:4].T)
        outcomes = survey.observe(true, population.values)  # one blob for each way to be measured
        chances = outcomes.weight.reshape(len(outcomes.weight) // max(count, 1) or 1, count).cumsum(
            axis=0
        )
        way = (rng.random(count) > chances).sum(axis=0)
        found = np.flatnonzero(way < len(chances))
        scale = survey.scales[rng.integers(len(survey.scales), size=len(found))]
        measured = outcomes[way[found] * count + found].scatter(scale, rng)
        kept = survey.selection.contains(measured)
        return np.column_stack([table[found, :2], measured, scale])[kept]


def _mass(strip: Strip, f: np.ndarray, point: np.ndarray | int) -> np.ndarray:
    young = strip.mass[0, point]
    return young * np.exp(f * np.log(strip.mass[1, point] / young))
