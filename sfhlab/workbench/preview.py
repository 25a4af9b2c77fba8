"""What the settings mean for the stars, worked out quickly enough to follow a slider."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sfhlab.fitting.prepare import make_prior
from sfhlab.fitting.reading import resolver
from sfhlab.model import build
from sfhlab.model.selection import Selection, direction
from sfhlab.photometry.axes import Axis, cmd_basis
from sfhlab.photometry.catalog import Catalog
from sfhlab.sampler.prior import Prior
from sfhlab.settings import Settings
from sfhlab.settings.records import Library, Physics, resolve
from sfhlab.stellar import StellarModels, Strip
from sfhlab.support.errors import InputError

ROUND_AGES = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
MOST_ISOCHRONES = 4


@dataclass(frozen=True, eq=False)
class Preview:
    """`tracks` maps ages in Myr to isochrones on the axes. `obstacle` is what would stop a fit."""

    stars: Catalog
    cuts: Sequence[str]
    selection: Selection
    kept: np.ndarray
    names: tuple[str, ...]  # the magnitudes and colours that can be drawn and cut
    tracks: dict[float, np.ndarray]
    prior: Prior | None
    obstacle: str
    rough: bool = False  # whether the prior's range of ages is an estimate

    @property
    def count(self) -> str:
        return f"{self.kept.sum():,} of {len(self.stars):,} stars kept"

    def along(self, name: str, points: np.ndarray | None = None) -> np.ndarray:
        """A magnitude or colour of the stars, or of other points on the same axes."""
        weights = direction(Axis.parse(name), self.stars.axes)
        return np.einsum("na,a->n", self.stars.values if points is None else points, weights)

    def limits(self, name: str) -> tuple[float, float]:
        """The cuts on a magnitude or colour; infinite at an open end."""
        if name not in self.selection.names:
            return -np.inf, np.inf
        lo, hi = self.selection.boxes[0, :, self.selection.names.index(name)]
        return float(lo), float(hi)


def look(
    stars: Catalog, settings: Settings, ages: Sequence[float], oldest: float | None
) -> Preview:
    """The selection, isochrones at `ages` or else at ages that suit the cuts, and the prior.

    `oldest` is the end of the default time prior, if a fit has found it.
    """
    selection = Selection.parse(stars.axes, settings.cuts, settings.exclude, resolver(settings))
    names = [*cmd_basis(stars.axes)[0], *(a.name for a in stars.axes), *selection.names]
    kept = selection.contains(stars.values)
    preview = Preview(
        stars, settings.cuts, selection, kept, tuple(dict.fromkeys(names)), {}, None, ""
    )
    if not kept.any():
        preview = replace(preview, obstacle="No star is inside the cuts. Widen them, under Cuts.")
    try:
        return _with_model(preview, settings, ages, oldest)
    except InputError as error:
        return replace(preview, obstacle=preview.obstacle or str(error))


@lru_cache(maxsize=4)
def _strips(models: StellarModels, mh: float | None) -> list[Strip]:
    return models.strips(mh)


@lru_cache(maxsize=64)
def _isochrone(models: StellarModels, age: float, mh: float | None) -> tuple[np.ndarray, ...]:
    return models.isochrone(age, mh)[1:3]


def _with_model(
    preview: Preview, settings: Settings, ages: Sequence[float], oldest: float | None
) -> Preview:
    if settings.distance_modulus is None:
        raise InputError("Give the distance modulus, under Model (0 for absolute magnitudes).")
    physics = resolve(Physics, settings)
    library = resolve(Library, settings)
    name = build.serving(library, physics, settings.time)[0][0]
    population = build.make_population(preview.stars.axes, library, physics, name)
    models = population.models
    if settings.mh is None and settings.z is None and np.ptp(models.mh_range) > 0:
        raise InputError("Give the metallicity, under Model.")
    values = build.make_unknowns(population, physics, model_error=0).at()
    stars = population.at(values)

    def place(mags: np.ndarray, extinction: np.ndarray) -> np.ndarray:
        return stars.to_axes(stars.apparent(mags, extinction))

    # The fit finds the oldest age that shows stars from q. Until then, count along isochrones,
    # which falls short where errors scatter older stars into the cuts.
    strips, guide = _strips(models, values.mh), preview.names[0]
    points = place(
        np.concatenate([strip.mags[1] for strip in strips]),
        np.concatenate([strip.extinction[1] for strip in strips]),
    )
    seen = preview.selection.contains(points)
    seen &= preview.along(guide, points) <= preview.along(guide).max()
    above = population.imf.above(np.concatenate([strip.mass[1] for strip in strips]))
    starts = np.cumsum([0] + [strip.mass.shape[1] for strip in strips[:-1]])
    counts = np.add.reduceat(seen * -np.diff(above, append=above[-1]).clip(max=0), starts)
    last = np.flatnonzero(counts >= counts.max() / 100)[-1]
    lo, hi = settings.time or (models.age_range_myr[0], oldest or float(strips[last].age_myr[1]))

    if not ages:
        inside = [age for age in ROUND_AGES if lo <= age <= min(hi, models.age_range_myr[1])]
        ages = inside[-MOST_ISOCHRONES:] or np.clip([lo, hi], *models.age_range_myr).tolist()
    prior = make_prior(settings, (lo, np.inf), hi)
    tracks = {age: place(*_isochrone(models, age, values.mh)) for age in ages}
    return replace(preview, tracks=tracks, prior=prior, rough=not (settings.time or oldest))
