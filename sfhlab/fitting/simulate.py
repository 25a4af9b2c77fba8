"""Simulated catalogues, from a history and some settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sfhlab.inputs.reading import read_artificial, resolver
from sfhlab.model import build
from sfhlab.model.messages import Messages
from sfhlab.model.unknowns import Unknowns
from sfhlab.photometry.axes import Axis
from sfhlab.photometry.catalog import Catalog
from sfhlab.sampler.run import choose_seed
from sfhlab.sampler.shapes import History
from sfhlab.settings import Settings
from sfhlab.settings.definitions import PER_REGION, Given
from sfhlab.settings.records import ModelChoice, Observing, Physics, resolve
from sfhlab.settings.signatures import takes_settings
from sfhlab.simulation.births import Enrichment, age_sampler, with_chemistry
from sfhlab.simulation.catalogues import draw_catalog, joined
from sfhlab.support.errors import InputError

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
    library = resolve(ModelChoice, settings)
    if library.library == "all":
        raise InputError("A simulation needs one library. Give parsec, mist or basti.")
    names, choice = build.covering_libraries(library, physics, settings.time or _times(history))
    population = build.make_population(axes, library, physics, names[0])
    observing, fakes = resolve(Observing, settings), read_artificial(axes, settings)
    modulus = build.central_modulus(physics)
    survey = build.make_survey(axes, observing, resolver(settings), fakes, modulus, Messages())
    population = build.with_effects(population, physics, observing, magnitude=survey.magnitude)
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


def _times(history: History) -> list[float]:
    """Those of its bursts, if it is a list of them. `age_sampler` refuses what is malformed."""
    try:
        return [float(time) for time, *_ in history if time >= 0]  # type: ignore[union-attr]
    except (TypeError, ValueError):
        return []
