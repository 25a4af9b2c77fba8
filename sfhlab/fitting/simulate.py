"""Simulated catalogues, star by star: nothing here is shared with the likelihood's binning."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.fitting.births import Births, Enrichment, age_sampler, with_chemistry
from sfhlab.fitting.reading import read_artificial, resolver
from sfhlab.fitting.simulator import Simulator
from sfhlab.model import build
from sfhlab.model.effects.chemistry import Chemistry
from sfhlab.model.messages import Messages
from sfhlab.model.population import Stars
from sfhlab.model.survey import Survey
from sfhlab.model.unknowns import Unknowns
from sfhlab.photometry.axes import Axis
from sfhlab.photometry.catalog import Catalog
from sfhlab.sampler.run import choose_seed, whole
from sfhlab.sampler.shapes import History
from sfhlab.settings import Settings
from sfhlab.settings.definitions import PER_REGION, Given
from sfhlab.settings.records import Library, Observing, Physics, resolve
from sfhlab.settings.signatures import takes_settings
from sfhlab.support.errors import InputError

MH_STEP = 0.05  # dex: to which a star's metallicity is rounded, if it varies
MAX_STARS = 10_000_000
MAX_TRIALS = 2_000_000_000
RegionalHistories = Mapping[str, History | Mapping[str, Any]]


@takes_settings()
def simulate(
    history: History | RegionalHistories,
    settings: Given = None,
    *,
    stars: int | None = None,
    mass: float | None = None,
    name: str = "simulated catalogue",
    metallicity: Enrichment | None = None,
    mh_spread: float | None = None,
    **changes: Any,
) -> Catalog:
    """Simulate a catalogue of stars from a known history.

    It uses the settings `axes` and `cuts`, the model's, `error_law` or `fakes`, the completeness,
    the limits in `missing`, and `seed`. The distance modulus is 0 unless given, and no error floor,
    model error or preset is applied. A star reports the error law's value at its measured position,
    as a pipeline does. With a `chemistry`, `mh` is the range allowed.

    Parameters
    ----------
    history : list of tuple, callable or dict
        Bursts as (time in Myr, width in Myr, mass fraction), of the settings' `shape` and with a
        width of 0 for an instant. With `chemistry="bursts"`, each ends with its [M/H]. Or a
        function that gives the rate at an array of ages. It is normalised over the settings'
        `time`, by default all the models' ages.

        A dict of names and histories gives a `region` column, with `stars` or `mass` in each. In
        place of a history, {"history": ..., "stars": 100, "av": 0.5} gives a region its own values.
    settings : Settings or dict, optional
        The settings. Each is also a keyword, which overrides this.
    stars : int, optional
        The number of stars inside the cuts. Give this or `mass`.
    mass : float, optional
        The mass formed, in Msun.
    name : str
        The catalogue's name in results.
    metallicity : callable or list of tuple, optional
        With `chemistry="rising"`: [M/H] as a function of age in Myr, or as (age, [M/H]) pairs. By
        default, a line across the range over 14 Gyr.
    mh_spread : float, optional
        The intrinsic [M/H] spread about that relation, or within a burst, in dex.

    Returns
    -------
    Catalog
        Marked as simulated. Its `info` has each star's `true_age_myr`, `true_mass` (Msun) and
        `true_binary`, and with a chemistry `true_mh`.

    Examples
    --------
    >>> survey = dict(axes=["Bessell_V", "Bessell_I"], cuts=["Bessell_V=:-3"], mh=0, error_law=0.05)
    >>> sfhlab.simulate([(30, 4, 0.4), (50, 8, 0.6)], survey, stars=200, seed=1).to_frame()
    """
    settings = Settings.of(settings, **changes)
    if isinstance(history, Mapping):
        shared = {"stars": stars, "mass": mass, "metallicity": metallicity, "mh_spread": mh_spread}
        return replace(_simulate_regions(history, settings, shared), name=name)
    settings = Settings.of(
        settings,
        preset=None,
        chemistry=settings.chemistry,
        distance_modulus=settings.distance_modulus or 0,
        error_floor=0,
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
    observing, fakes = resolve(Observing, settings), read_artificial(axes, settings)
    modulus = build.central_modulus(physics)
    survey = build.make_survey(axes, observing, resolver(settings), fakes, modulus, Messages())
    given = settings.to_dict()
    population = build.with_effects(population, physics, given, magnitude=survey.magnitude)
    survey, unknowns = replace(survey, effects=population.effects), Unknowns(population.effects)
    if unknowns.physical:
        raise InputError(
            f"A simulation needs one value of {' and '.join(unknowns.physical)}, not a range."
        )
    ages = age_sampler(history, settings.shape, settings.time or population.models.age_range_myr)
    ages = with_chemistry(ages, unknowns.chemistry, metallicity, mh_spread)
    seed = choose_seed(settings.seed)
    catalog = draw_catalog(
        population.at(unknowns.at()),
        survey,
        ages,
        seed,
        stars=stars,
        mass=mass,
        chemistry=unknowns.chemistry,
    )
    errors = catalog.errors if settings.error_law else None
    return replace(catalog, name=name, errors=errors, notes=(*catalog.notes, *choice))


def _simulate_regions(
    histories: RegionalHistories, settings: Settings, shared: dict[str, Any]
) -> Catalog:
    """One catalogue of all the regions, each simulated with a seed of its own."""
    seed, parts = choose_seed(settings.seed), []
    seeds = np.random.SeedSequence(seed).generate_state(len(histories)).tolist()
    allowed = {"history", *shared, *PER_REGION}
    for (label, given), own_seed in zip(histories.items(), seeds, strict=True):
        own = dict(given) if isinstance(given, Mapping) else {"history": given}
        if "history" not in own or own.keys() - allowed:
            raise InputError(
                f"Region {label!r} has {', '.join(own) or 'nothing'}. Give its history, and "
                f"any of {', '.join(sorted(allowed - {'history'}))}."
            )
        size = {"stars": None, "mass": None} if own.keys() & {"stars", "mass"} else {}
        part = simulate(settings=settings, seed=own_seed, **(shared | size | own))
        parts.append(replace(part, info=part.info.assign(region=str(label))))
    if not parts:
        raise InputError("There are no regions to simulate. Give a history for each name.")
    notes = (f"The stars are simulated, with seed {seed}.", *parts[0].notes[1:])
    return replace(joined(parts), notes=notes)


def joined(parts: Sequence[Catalog]) -> Catalog:
    """Simulated catalogues as one, with its rows numbered afresh."""
    values, errors = np.vstack([x.values for x in parts]), [x.errors for x in parts]
    info = pd.concat([x.info for x in parts], ignore_index=True)
    lacking = np.vstack(
        [np.zeros(x.values.shape, "i1") if x.lacking is None else x.lacking for x in parts]
    )
    return replace(
        parts[0],
        values=values,
        lacking=lacking if lacking.any() else None,
        true_mass=sum(x.true_mass or 0 for x in parts),
        errors=None if errors[0] is None else np.vstack([x for x in errors if x is not None]),
        info=info.assign(row=np.arange(1, len(info) + 1)),
        rows_read=len(info),
        checksum=hashlib.sha256(values.tobytes()).hexdigest() if parts[1:] else parts[0].checksum,
    )


def _times(history: History) -> list[float]:
    """Those of its bursts, if it is a list of them. `age_sampler` refuses what is malformed."""
    try:
        return [float(time) for time, *_ in history if time >= 0]  # type: ignore[union-attr]
    except (TypeError, ValueError):
        return []


def draw_catalog(
    population: Stars,
    survey: Survey,
    births: Births,
    seed: int,
    *,
    stars: int | None = None,
    mass: float | None = None,
    chemistry: Chemistry | None = None,
) -> Catalog:
    """Each trial stands for a fixed mass formed at one age, and yields at most one system."""
    if (stars is None) == (mass is None) or (mass is not None and not 0 < mass < 1e13):
        raise InputError("Give either stars, the number selected, or mass, in Msun formed.")
    wanted = MAX_STARS + 1 if stars is None else whole("stars", stars, 1, MAX_STARS)
    rng = np.random.default_rng(seed)
    simulators = _Simulators(population, survey, births, chemistry)
    per_mass = simulators.most * population.primary_share
    trials = MAX_TRIALS if mass is None else int(rng.poisson(mass * per_mass))
    batches, done, found = [simulators.trials(0, rng)], 0, 0
    while done < trials and found < wanted and trials <= MAX_TRIALS:
        size = min(trials - done, max(50_000, min(done, 1_000_000)))
        batches.append(simulators.trials(size, rng))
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
    position, scale = table[:, 3 : 3 + size], table[:, 3 + size : 3 + 2 * size]
    info = {
        "row": np.arange(1, len(table) + 1),
        "true_age_myr": table[:, 0],
        "true_mass": table[:, 1],
        "true_binary": table[:, 2] > 0,
    } | ({"true_mh": table[:, -1]} if chemistry else {})
    catalog = Catalog(
        axes=population.axes,
        values=position,
        errors=None if survey.law is None or survey.inferring else survey.law(position) * scale,
        info=pd.DataFrame(info),
        rows_read=len(table),
        name="simulated catalogue",
        checksum=hashlib.sha256(table.tobytes()).hexdigest(),
        notes=(f"The stars are simulated, with seed {seed}.",),
        simulated=True,
        true_mass=mass or done / per_mass * len(table) / found,
    )
    return with_limits(catalog, survey)


def with_limits(catalog: Catalog, survey: Survey) -> Catalog:
    """Stars that are fainter than a filter's limit lack it."""
    values = catalog.values.copy()
    lacking = np.zeros(values.shape, np.int8) if catalog.lacking is None else catalog.lacking.copy()
    for item in survey.missing:
        item.apply_limit(values, lacking)
    return replace(catalog, values=values, lacking=lacking) if lacking.any() else catalog


class _Simulators:
    """One for each metallicity, made when a star first needs it."""

    def __init__(
        self, population: Stars, survey: Survey, births: Births, chemistry: Chemistry | None
    ) -> None:
        self.births, self.chemistry = births, chemistry
        self.at = cache(
            lambda mh: Simulator(
                replace(population, values={**population.values, "mh": mh}), survey
            )
        )
        self.own = population.values.get("mh")
        self.most = self.at(self.own).most_stars
        if chemistry:  # the number in sight changes smoothly with metallicity
            self.most = 1.05 * max(
                self.most, *(self.at(mh).most_stars for mh in (chemistry.lo, chemistry.hi))
            )

    def _trials(self, mh: float | None, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        self.at(mh).most_stars = self.most
        return self.at(mh).trials(ages, rng)

    def trials(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """As a `Simulator`'s, and with a chemistry a last column of [M/H]."""
        ages, mh = self.births(rng, size)
        if self.chemistry is None:
            if np.isfinite(mh).any():
                raise InputError(
                    'Bursts with their own [M/H] need chemistry="bursts", and mh as a range.'
                )
            return self._trials(self.own, ages, rng)
        mh = (np.rint(mh / MH_STEP) * MH_STEP).round(6).clip(self.chemistry.lo, self.chemistry.hi)
        values = np.unique(mh).tolist() or [self.own]
        parts = [self._trials(value, ages[mh == value], rng) for value in values]
        own = np.repeat(values, [len(part) for part in parts])
        return rng.permutation(np.column_stack([np.concatenate(parts), own]))
