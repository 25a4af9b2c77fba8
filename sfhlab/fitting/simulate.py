"""Simulated catalogues, star by star: nothing here is shared with the likelihood's binning."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.fitting.reading import read_artificial, resolver
from sfhlab.model import build
from sfhlab.model.blobs import Blobs
from sfhlab.model.population import Stars
from sfhlab.model.remarks import Remarks
from sfhlab.model.survey import Survey
from sfhlab.photometry.axes import Axis
from sfhlab.photometry.catalog import Catalog
from sfhlab.sampler.run import choose_seed, whole
from sfhlab.sampler.shapes import History, cumulative
from sfhlab.settings import Settings
from sfhlab.settings.definitions import Given
from sfhlab.settings.records import Library, Observing, Physics, resolve
from sfhlab.settings.signatures import takes_settings
from sfhlab.stellar import Strip
from sfhlab.support.errors import InputError

AgeSampler = Callable[[np.random.Generator, int], np.ndarray]
MAX_STARS = 10_000_000
MAX_TRIALS = 2_000_000_000


@takes_settings()
def simulate(
    history: History,
    settings: Given = None,
    *,
    stars: int | None = None,
    mass: float | None = None,
    name: str = "simulated catalogue",
    **changes: Any,
) -> Catalog:
    """A simulated catalogue of `stars` selected stars, or of those that `mass` Msun formed gives.

    `history` is a list of bursts (time in Myr, width in Myr, mass fraction), of the settings'
    `shape` and with a width of 0 for an instant; or a function that gives the rate at an array
    of ages. It is normalised over the settings' `time`, by default all the models' ages.

    The settings are those of `fit`: `axes`, `cuts`, the model, `error_law` or `fakes`, the
    completeness, and `seed`. The distance modulus is 0 unless given, and no error floor, model
    error or preset is applied. A star reports the law's error at its measured position, as a
    pipeline does. `info` has each star's `true_age_myr` and `true_mass`.
    """
    settings = Settings.of(settings, **changes)
    settings = Settings.of(
        settings, preset=None, distance_modulus=settings.distance_modulus or 0, error_floor=0
    )
    if not settings.axes:
        raise InputError("Give the axes to simulate, such as ['Bessell_V', 'Bessell_V-Bessell_I'].")
    axes = [Axis.parse(text.split("=")[0], resolver(settings)) for text in settings.axes]
    physics = resolve(Physics, settings)
    library = resolve(Library, settings)
    if library.library == "all":
        raise InputError("A simulation needs one library. Give parsec, mist or basti.")
    names, choice = build.serving(library, physics, settings.time or _times(history))
    population = build.make_population(axes, library, physics, names[0])
    unknowns = build.make_unknowns(population, physics, model_error=0)
    if unknowns.free:
        raise InputError(
            f"A simulation needs one value of {' and '.join(unknowns.free)}, not a range."
        )
    values = unknowns.at()
    if values.stragglers:
        raise InputError("Stragglers cannot be simulated. Leave them out, or add a young burst.")
    survey = build.make_survey(
        axes,
        resolve(Observing, settings),
        resolver(settings),
        read_artificial(axes, settings),
        values.distance_modulus,
        Remarks(),
    )
    ages = age_sampler(history, settings.shape, settings.time or population.models.age_range_myr)
    seed = choose_seed(settings.seed)
    catalog = draw_catalog(population.at(values), survey, ages, seed, stars=stars, mass=mass)
    errors = catalog.errors if settings.error_law else None
    return replace(catalog, name=name, errors=errors, notes=(*catalog.notes, *choice))


def _times(history: History) -> list[float]:
    """Those of its bursts, if it is a list of them. `age_sampler` refuses what is malformed."""
    try:
        return [float(time) for time, _, _ in history if time >= 0]  # type: ignore[union-attr]
    except (TypeError, ValueError):
        return []


def age_sampler(history: History, shape: str, span: tuple[float, float]) -> AgeSampler:
    """Draws ages by inverting the cumulative history, tabulated finely."""
    grid = span[0] + np.append(0, np.geomspace(1e-6, 1, 40_000)) * (span[1] - span[0])
    if callable(history):
        rate = np.asarray(history((grid[1:] + grid[:-1]) / 2), float) * np.diff(grid)
        if not (np.isfinite(rate).all() and rate.min() >= 0 and rate.sum() > 0):
            raise InputError(
                f"The rate must be finite, not negative, and not all zero in {span} Myr."
            )
        curves, fractions = [(np.append(0, rate.cumsum()) / rate.sum(), grid)], np.ones(1)
    else:
        try:
            times, widths, fractions = np.array(history, float).T
            valid = min(widths.min(), fractions.min()) >= 0 and fractions.sum() > 0
        except (ValueError, TypeError):
            valid = False
        if not valid or np.ndim(times) != 1 or not span[0] <= times.min() <= times.max() <= span[1]:
            raise InputError(
                f"A history is a list of (time, width, fraction), with times from {span[0]:g} to "
                f"{span[1]:g} Myr and nothing negative, or a function of age."
            )
        curves = []
        for time, width in zip(times, widths, strict=True):
            ages = np.unique(np.clip(time + width * np.linspace(-16, 8, 12_001), *span))
            share = cumulative(shape, (ages - time) / (width or 1))
            curves.append(((share - share[0]) / (np.ptp(share) or 1), ages))

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        counts = rng.multinomial(size, fractions / fractions.sum())
        parts = [np.interp(rng.random(n), *curve) for n, curve in zip(counts, curves, strict=True)]
        return rng.permutation(np.concatenate(parts))

    return draw


def draw_catalog(
    population: Stars,
    survey: Survey,
    ages: AgeSampler,
    seed: int,
    *,
    stars: int | None = None,
    mass: float | None = None,
) -> Catalog:
    """Each trial stands for a fixed mass formed at one age, and yields at most one system."""
    if (stars is None) == (mass is None) or (mass is not None and not 0 < mass < 1e13):
        raise InputError("Give either stars, the number selected, or mass, in Msun formed.")
    wanted = MAX_STARS + 1 if stars is None else whole("stars", stars, 1, MAX_STARS)
    rng = np.random.default_rng(seed)
    sky = _Sky(population, survey)
    per_mass = sky.most_stars * population.primary_share
    trials = MAX_TRIALS if mass is None else int(rng.poisson(mass * per_mass))
    batches, done, found = [sky.trials(ages(rng, 0), rng)], 0, 0
    while done < trials and found < wanted and trials <= MAX_TRIALS:
        size = min(trials - done, max(50_000, min(done, 1_000_000)))
        batches.append(sky.trials(ages(rng, size), rng))
        done, found = done + size, found + len(batches[-1])
        if not found and done > 5_000_000:
            break
    table = np.concatenate(batches)[:wanted]
    if len(table) > MAX_STARS or trials > MAX_TRIALS:
        raise InputError(f"That is too large a simulation (the limit is {MAX_STARS:,} stars).")
    if not len(table) or (stars and len(table) < stars):
        raise InputError(
            "Too few simulated stars fall inside the cuts. Check that they are apparent "
            "magnitudes at this distance, and that the history has ages and mass enough."
        )
    size = len(population.axes)
    position, scale = table[:, 2 : 2 + size], table[:, 2 + size :]
    info = {
        "row": np.arange(1, len(table) + 1),
        "true_age_myr": table[:, 0],
        "true_mass": table[:, 1],
    }
    return Catalog(
        axes=population.axes,
        values=position,
        errors=None if survey.law is None else survey.law(position) * scale,
        info=pd.DataFrame(info),
        rows_read=len(table),
        name="simulated catalogue",
        checksum=hashlib.sha256(table.tobytes()).hexdigest(),
        notes=(f"The stars are simulated, with seed {seed}.",),
        simulated=True,
    )


class _Sky:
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
            dust = values.differential_av * np.abs(population.to_axes(strip.extinction[..., 0]))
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

    def trials(self, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The selected stars, as rows of age, mass, position and error scale, in random order."""
        population, size = self.population, len(self.population.axes)
        which = np.searchsorted([strip.age_myr[1] for strip in self.strips[:-1]], ages)
        systems = [np.empty((0, 4 + size))]
        for k in np.unique(which):
            strip, age = self.strips[k], ages[which == k]
            dead, living, orphans = self._window(strip, self.first[k], f := strip.position(age))
            rank, power = rng.random(len(age)) * self.most_stars, self.orphan_power
            least, most = (_mass(strip, f, point) ** power for point in (self.first[k], -1))
            orphan = (least + (most - least) * rng.random(len(age))) ** (1 / power)
            mass = np.where(rank < living, population.imf.mass_at(dead + rank), orphan)
            age, f, mass, primary = (
                x[rank < living + orphans] for x in (age, f, mass, rank < living)
            )
            av = population.values.differential_av * rng.random(len(age))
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
        chances = outcomes.weight.reshape(1 + (survey.response is not None), count).cumsum(axis=0)
        way = (rng.random(count) > chances).sum(axis=0)
        found = np.flatnonzero(way < len(chances))
        scale = survey.scales[rng.integers(len(survey.scales), size=len(found))]
        measured = outcomes[way[found] * count + found].scatter(scale, rng)
        kept = survey.selection.contains(measured)
        return np.column_stack([table[found, :2], measured, scale])[kept]


def _mass(strip: Strip, f: np.ndarray, point: np.ndarray | int) -> np.ndarray:
    young = strip.mass[0, point]
    return young * np.exp(f * np.log(strip.mass[1, point] / young))
