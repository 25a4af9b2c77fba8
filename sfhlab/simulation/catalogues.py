"""A catalogue of simulated stars, of a given number or from a given mass."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from sfhlab.model.effects.chemistry import Chemistry
from sfhlab.model.population import Stars
from sfhlab.model.survey import Survey
from sfhlab.photometry.catalog import Catalog
from sfhlab.sampler.run import whole
from sfhlab.simulation.births import Births
from sfhlab.simulation.simulator import Simulator
from sfhlab.support.errors import InputError

MH_STEP = 0.05  # dex: to which a star's metallicity is rounded, if it varies
MAX_STARS = 10_000_000
MAX_TRIALS = 2_000_000_000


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
