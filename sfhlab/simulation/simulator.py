"""Simulate stars of one metallicity: the IMF, extinction, binaries, errors and selection."""

from typing import Any, NamedTuple

import numpy as np

from sfhlab.model.mixture import GaussianMixture
from sfhlab.model.population import Stars
from sfhlab.model.survey import Survey
from sfhlab.stellar import Strip


class Systems(NamedTuple):
    """Single stars and pairs, before they are measured. Every array has a row for each."""

    trial: np.ndarray
    age: np.ndarray
    mass: np.ndarray
    log_te: np.ndarray
    helium: np.ndarray
    paired: np.ndarray
    position: np.ndarray

    def take(self, index: np.ndarray) -> "Systems":
        return Systems(*(array[index] for array in self))


class Simulator:
    """Each trial stands for the mass that could give `most_stars` systems, which may be raised.

    `first` is each strip's first point from which a system could be selected.
    """

    def __init__(self, population: Stars, survey: Survey) -> None:
        self.population, self.survey, values = population, survey, population.values
        self.strips, self.first = population.models.strips(values.get("mh")), []
        # How far a companion, and the effects that move or widen stars, can take one.
        log_te = np.tile(np.linspace(3.4, 4.6, 13), 2)
        origins = GaussianMixture.of(np.zeros((len(log_te), len(population.axes))))
        moved = population.displaced(origins, log_te, np.repeat([0, 1], 13))
        slack = 0.76 * bool(values["binary_fraction"]) + np.abs(moved.mean).max()
        slack += 5 * np.sqrt(moved.cov.max())
        slack += 0 if survey.shared is None else 5 * np.abs(survey.shared).max()
        self.orphan_power = population.orphan_slope + 1 or 1e-6
        counts: list[Any] = [0.0]
        for strip in self.strips:
            position = population.to_axes(population.apparent(strip.mags, strip.extinction))
            dust = (values["differential_av"] + population.young_av) * np.abs(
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

    def _magnitudes(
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

    def trials(self, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The selected stars, as rows of age, mass, pairing, position and error scale."""
        values, effects = self.population.values, self.population.effects
        parts = [self.systems(ages, rng)]
        parts += [x.extra_systems(values, self, ages, rng) for x in effects if x.active]
        systems = Systems(*map(np.concatenate, zip(*filter(None, parts), strict=True)))
        return self._measure(systems.take(rng.permutation(len(systems.age))), rng)

    def systems(self, ages: np.ndarray, rng: np.random.Generator, paired: bool = True) -> Systems:
        """Those that trials at these ages yield. Unless `paired`, no star has had a companion."""
        population, most, values = self.population, self.most_stars, self.population.values
        which = np.searchsorted([strip.age_myr[1] for strip in self.strips[:-1]], ages)
        systems = [(np.zeros(0, int), *np.zeros((5, 0)), np.zeros((0, len(population.axes))))]
        for k in np.unique(which):
            strip, age = self.strips[k], ages[which == k]
            dead, living, orphans = self._window(strip, self.first[k], f := strip.position(age))
            rank, power = rng.random(len(age)) * most, self.orphan_power
            lo, hi = (_mass(strip, f, point) ** power for point in (self.first[k], -1))
            orphan = (lo + (hi - lo) * rng.random(len(age))) ** (1 / power)
            mass = np.where(rank < living, population.imf.mass_at(dead + rank), orphan)
            born, trial = rank < living + paired * orphans, np.flatnonzero(which == k)
            trial, age, f, mass, primary = (x[born] for x in (trial, age, f, mass, rank < living))
            av = values["differential_av"] * rng.random(len(age))
            if population.young_av:
                av += population.young_dust(age) * rng.random(len(age))
            light, state = self._magnitudes(strip, f, mass, av)
            pair = primary & (rng.random(len(age)) < paired * values["binary_fraction"])
            ratio = rng.random(pair.sum()) ** (1 / (population.mass_ratio_slope + 1))
            other, _ = self._magnitudes(strip, f[pair], mass[pair] * ratio, av[pair])
            light[pair] = -2.5 * np.log10(10 ** (-0.4 * light[pair]) + 10 ** (-0.4 * other))
            systems.append((trial, age, mass, *state.T, pair, population.to_axes(light)))
        return Systems(*map(np.concatenate, zip(*systems, strict=True)))

    def _measure(self, systems: Systems, rng: np.random.Generator) -> np.ndarray:
        survey, population, count = self.survey, self.population, len(systems.age)
        if not count:
            return np.zeros((0, 3 + 2 * len(population.axes)))
        true = GaussianMixture.of(systems.position)
        true = population.displaced(true, systems.log_te, systems.helium)
        outcomes = survey.observe(true, population.values)  # a Gaussian for each way to be measured
        chances = outcomes.weight.reshape(-1, count).cumsum(axis=0)
        way = (rng.random(count) > chances).sum(axis=0)
        found = np.flatnonzero(way < len(chances))
        measured, scale = survey.draw(outcomes[way[found] * count + found], rng)
        truth = (x[found] for x in (systems.age, systems.mass, systems.paired))
        table = np.column_stack([*truth, measured, scale])
        return table[survey.selection.contains(measured)]


def _mass(strip: Strip, f: np.ndarray, point: np.ndarray | int) -> np.ndarray:
    young = strip.mass[0, point]
    return young * np.exp(f * np.log(strip.mass[1, point] / young))
