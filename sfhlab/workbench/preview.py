"""The selection, isochrones and prior of the settings, quickly enough to follow a slider."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from sfhlab.inputs.reading import read_artificial, resolver
from sfhlab.model import build
from sfhlab.model.messages import Messages
from sfhlab.model.selection import Selection, direction
from sfhlab.model.unknowns import Unknowns
from sfhlab.photometry.axes import Axis, cmd_basis
from sfhlab.photometry.catalog import Catalog
from sfhlab.plots import axis_label
from sfhlab.problem import make_prior
from sfhlab.sampler.prior import Prior
from sfhlab.settings import Settings
from sfhlab.settings.records import ModelChoice, Observing, Physics, resolve
from sfhlab.stellar.libraries import mh_prior
from sfhlab.support.errors import InputError
from sfhlab.workbench.first_guess import first_guess

ROUND_AGES = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
MOST_ISOCHRONES = 4


@dataclass(frozen=True, eq=False)
class Preview:
    """`isochrones` maps ages in Myr to points on the axes. `obstacle` is what would stop a fit."""

    stars: Catalog
    cuts: Sequence[str]
    selection: Selection
    boxes: Selection  # without the polygons
    kept: np.ndarray
    names: tuple[str, ...]  # the magnitudes and colours that can be drawn and cut
    isochrones: dict[float, np.ndarray]
    prior: Prior | None
    obstacle: str
    rough: bool = False  # whether the prior's range of ages is an estimate
    reddening: np.ndarray | None = None  # what an A_V of 1 adds to each axis
    faint_cut: tuple[str, float] | None = None  # the magnitude and limit, if the fit is to add one
    guessed: dict[str, float] | None = None  # the free parameters' values in the isochrones

    @property
    def count(self) -> str:
        count = f"{self.kept.sum():,} of {self.stars.rows_read:,} stars kept"
        if self.faint_cut is None:
            return count
        name, limit = self.faint_cut
        return (
            f"{count}; automatic faint cut at {axis_label(name).removesuffix(' (mag)')} = {limit:g}"
        )

    @property
    def colour(self) -> str:
        """The first colour; empty if there is only one axis."""
        return next((name for name in self.names if "-" in name), "")

    def along(self, name: str, points: np.ndarray | None = None) -> np.ndarray:
        """A magnitude or colour of the stars, or of other points on the same axes."""
        weights = direction(Axis.parse(name), self.stars.axes)
        return np.einsum("na,a->n", self.stars.values if points is None else points, weights)

    def plane(self, x: str, y: str) -> np.ndarray:
        """(2, axes): what gives two magnitudes or colours. With one axis, `x` is empty."""
        weights = [direction(Axis.parse(name or y), self.stars.axes) for name in (x, y)]
        return np.array([bool(x) * weights[0], weights[1]])

    def region(self, x: str, y: str) -> Any:
        """What is kept of that plane, for shapely."""
        if x:
            return self.selection.seen_in(self.plane(x, y))
        lo, hi = np.clip(self.limits(y), -99, 99)
        return shapely.box(-99, lo, 99, hi)

    def limits(self, name: str, automatic: bool = True) -> tuple[float, float]:
        """The cuts on a magnitude or colour, with any `automatic` one; infinite at an open end."""
        if name not in self.boxes.names:
            return -np.inf, np.inf
        lo, hi = self.boxes.boxes[0, :, self.boxes.names.index(name)]
        is_automatic = self.faint_cut is not None and self.faint_cut[0] == name
        return float(lo), np.inf if is_automatic and not automatic else float(hi)


def age_label(myr: float) -> str:
    return f"{myr:.4g} Myr" if myr < 1000 else f"{myr / 1000:.4g} Gyr"


def automatic_faint_cut(stars: Catalog, settings: Settings) -> tuple[str, float]:
    """The magnitude, and the limit on it, that a fit takes if it is given no faint cut."""
    observing = replace(resolve(Observing, settings), cuts=(), exclude=(), polygons=())
    fakes, names = read_artificial(stars.axes, settings, stars), resolver(settings, stars.axes)
    cut = build.make_survey(stars.axes, observing, names, fakes, 0.0, Messages(), stars).selection
    return cut.names[0], float(cut.boxes[0, 1, 0])


def make_preview(
    stars: Catalog,
    settings: Settings,
    ages: Sequence[float],
    oldest: float | None,
    find_faint_cut: Callable[[], tuple[str, float]],
) -> Preview:
    """The selection, isochrones at `ages` or else at ages that suit the cuts, and the prior.

    `oldest` is the end of the default time prior, if a fit has found it. `find_faint_cut` gives
    `automatic_faint_cut`, which is slow enough to be worth caching.
    """

    def parse(cuts: Sequence[str], polygons: Sequence[str] = ()) -> Selection:
        return Selection.parse(stars.axes, cuts, settings.exclude, standard_name, polygons)

    standard_name, cuts = resolver(settings, stars.axes), settings.cuts
    selection, faint_cut, obstacle = parse(cuts, settings.polygons), None, ""
    if stars.cells is None and not selection.has_faint_limit:  # a binned CMD ends with its cells
        try:
            faint_cut = find_faint_cut()
            cuts = [*cuts, "{}=:{}".format(*faint_cut)]
            selection = parse(cuts, settings.polygons)
        except InputError as error:
            obstacle = str(error)
    boxes, kept = parse(cuts), selection.keeps(stars)
    names = dict.fromkeys([*cmd_basis(stars.axes)[0], *(a.name for a in stars.axes), *boxes.names])
    if not kept.any():
        obstacle = "No star is inside the cuts. Widen them, under Cuts."
    preview = Preview(
        stars, settings.cuts, selection, boxes, kept, tuple(names), {}, None, obstacle,
        faint_cut=faint_cut,
    )  # fmt: skip
    try:
        return _with_model(preview, settings, ages, oldest)
    except InputError as error:
        return replace(preview, obstacle=preview.obstacle or str(error))


def _with_model(
    preview: Preview, settings: Settings, ages: Sequence[float], oldest: float | None
) -> Preview:
    if settings.distance_modulus is None:
        raise InputError("Give the distance, under Model (0 for absolute magnitudes).")
    physics = resolve(Physics, settings)
    library = resolve(ModelChoice, settings)
    name = build.covering_libraries(library, physics, settings.time)[0][0]
    population = build.make_population(
        preview.stars.axes, library, physics, name, preview.stars.systems
    )
    models = population.models
    if mh_prior(settings) is None and np.ptp(models.mh_range) > 0:
        raise InputError("Give the metallicity, under Model.")
    population = build.with_effects(population, physics, resolve(Observing, settings))
    plane = preview.plane(preview.colour, preview.names[0])
    guess = first_guess(population, plane, preview.stars.values[preview.kept])
    values = Unknowns(population.effects).at() | (guess.values if guess else {})
    stars = population.at(values)

    def place(mags: np.ndarray, extinction: np.ndarray) -> np.ndarray:
        return stars.to_axes(stars.apparent(mags, extinction))

    # The fit finds the oldest visible age from its likelihood. Until then, count stars along
    # isochrones, which underestimates it where errors scatter older stars into the cuts.
    strips, guide = models.strips(values.get("mh")), preview.names[0]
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

    if not ages and guess and settings.preset == "cluster":
        near = [float(f"{guess.age_myr * factor:.1g}") for factor in (1 / 3, 1, 3)]
        ages = [age for age in near if lo <= age <= min(hi, models.age_range_myr[1])]
    if not ages:
        inside = [age for age in ROUND_AGES if lo <= age <= min(hi, models.age_range_myr[1])]
        spread = 2 if len(inside) >= 2 * MOST_ISOCHRONES else 1
        ages = (
            inside[::-spread][:MOST_ISOCHRONES][::-1]
            or np.clip([lo, hi], *models.age_range_myr).tolist()
        )
    prior = make_prior(settings, (lo, np.inf), hi)
    isochrones = {age: stars.isochrone(age) for age in ages}
    rough, dust = not (settings.time or oldest), stars.to_axes(models.typical_extinction[None])[0]
    return replace(
        preview,
        isochrones=isochrones,
        prior=prior,
        rough=rough,
        reddening=dust,
        guessed=guess.values if guess else None,
    )
