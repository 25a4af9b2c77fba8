"""The user's choices turned into the population, its parameters and the survey."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sfhlab.model import error_laws as laws
from sfhlab.model.artificial import MISMATCH, Response
from sfhlab.model.effects import EFFECTS
from sfhlab.model.effects.base import Context
from sfhlab.model.messages import Messages
from sfhlab.model.population import Population
from sfhlab.model.selection import Selection, direction
from sfhlab.model.survey import Survey
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, cmd_basis, filters_of
from sfhlab.photometry.catalog import ArtificialStars, Catalog
from sfhlab.photometry.missing import parse_missing
from sfhlab.settings.records import ModelChoice, Observing, Physics
from sfhlab.stellar import IMF, load_models
from sfhlab.stellar.libraries import choose, mh_prior
from sfhlab.support.errors import InputError

# The part of the effects' `Context` that comes from the catalogue, whatever the library.
OBSERVED = ("model_error", "real", "magnitude", "stars", "all_stars", "inferred", "optional")
USUAL_FLOOR = 0.03  # mag


def covering_libraries(
    library: ModelChoice, physics: Physics, ages_myr: Sequence[float] | None
) -> tuple[list[str], list[str]]:
    """The names of the libraries that are to be used, and notes on that choice."""
    if library.isochrones:
        return [""], []
    prior = mh_prior(physics)
    if physics.z is not None:  # each library converts it with its own Sun
        z = Parameter.parse(physics.z)
        return choose(library.library, (), ages_myr or (), z=(z.lo, z.hi))
    return choose(library.library, _needed(prior) if prior else (), ages_myr or ())


def make_population(
    axes: Sequence[Axis],
    library: ModelChoice,
    physics: Physics,
    name: str,
    stated: dict[str, str] | None = None,
) -> Population:
    """`name` is from `covering_libraries`. `stated` has the systems that the catalogue gives."""
    models = load_models(
        filters_of(axes),
        isochrones=library.isochrones,
        library=name,
        system=library.system,
        stated=stated,
        filter_curves=library.curves,
        rv=library.rv,
    )
    return Population(
        models, tuple(axes), IMF.parse(physics.imf), physics.mass_ratio_slope, physics.young_av
    )


def _needed(prior: Parameter) -> tuple[float, ...]:
    """What the models must cover. A Gaussian's tails are cut off where they end."""
    return (prior.mean,) if np.isfinite(prior.sd) else (prior.lo, prior.hi)


def central_modulus(physics: Physics) -> float:
    if physics.distance_modulus is None:
        raise InputError(
            "There is no distance modulus. Give --distance-modulus (0 for absolute magnitudes)."
        )
    return Parameter.parse(physics.distance_modulus).mean


def with_effects(
    population: Population, physics: Physics, observing: Observing, **observed: Any
) -> Population:
    """`observed` has any of `OBSERVED`. Models of one [M/H] need no `mh`."""
    central_modulus(physics)  # refuses if there is none
    models = population.models
    if (metallicity := mh_prior(physics, models.library)) is None:
        models.strips(None)  # refuses if there is a choice
    else:
        for value in set(_needed(metallicity)):
            models.strips(value)  # refuses with the range
        if np.isfinite(metallicity.sd):
            lo, hi = np.clip([metallicity.lo, metallicity.hi], *models.mh_range).tolist()
            metallicity = replace(metallicity, lo=lo, hi=hi)
    context = Context(
        physics, observing, models, population.axes, population.imf, metallicity, **observed
    )
    return replace(population, effects=tuple(effect(context) for effect in EFFECTS))


def make_survey(
    axes: Sequence[Axis],
    observing: Observing,
    resolve: Callable[[str], str],
    fakes: ArtificialStars | None,
    distance_modulus: float,
    messages: Messages,
    catalog: Catalog | None = None,
) -> Survey:
    """The selection, errors and completeness. A catalogue lends its errors."""
    names, basis = cmd_basis(axes)
    guide = Axis.parse(observing.completeness_filter or names[0], resolve)
    magnitude = direction(guide, axes)
    missing, cuts = parse_missing(observing.missing, axes, resolve), list(observing.cuts)

    def select() -> Selection:
        return Selection.parse(axes, cuts, observing.exclude, resolve, observing.polygons)

    # If a cut needs a filter, the stars that lack it are left out. Its limit is then a cut too.
    if catalog is None or "modulus" not in catalog.info:
        limited = [x for x in missing if x.limit is not None and select().needs[x.axis]]
        cuts += [f"{x.name}=:{x.limit}" for x in limited]
    survey = Survey(
        selection=select(),
        missing=missing,
        magnitude_axes=tuple(k for k, axis in enumerate(axes) if not axis.is_colour),
        magnitude=magnitude,
        floor=USUAL_FLOOR if observing.error_floor is None else observing.error_floor,
        law=None,
        response=None,
        scales=np.ones((1, len(axes))),
        cut_model=observing.cut_model,
    )
    if observing.completeness_table:
        table = laws.completeness_table(observing.completeness_table, magnitude)
        survey = replace(survey, table=table)
    if fakes is not None:
        survey = replace(survey, response=_response(fakes, basis, messages))
    elif observing.error_law:
        law = laws.stated_law(observing.error_law, magnitude, distance_modulus)
        survey = replace(survey, law=law, own_errors=observing.likelihood == "L2")
        messages.notes.append(f"Errors follow the law {observing.error_law!r} in {guide.name}.")
    elif catalog is not None and catalog.errors is not None:
        exact = (np.hypot(catalog.errors, survey.floor) <= laws.LEAST_ERROR).any(axis=1)
        if exact.mean() > 0.01:
            raise InputError(
                f"{exact.sum():,} stars have an error of 0 and there is no error floor, so no "
                "model could match them. Give --error-floor, such as 0.02, or drop them."
            )
        survey = _with_catalogue_errors(survey, catalog, observing.likelihood)
    elif catalog is not None and _infers_laws(observing, catalog):
        survey = replace(survey, law=np.zeros_like, inferring=True)
    elif catalog is not None and not survey.floor:
        raise InputError(
            f"{catalog.name} has no errors. Name their columns, or give --fakes, --error-law "
            "or a positive --error-floor."
        )
    else:
        survey = replace(survey, law=np.zeros_like)
        messages.warnings.append(
            f"The stars have no errors, so each has just the {survey.floor:g} mag floor. "
            "Name the error columns, or give --fakes, --error-law or --free-laws."
        )
    messages.notes.append(f"An error floor of {survey.floor:g} mag is added in quadrature.")
    if catalog is not None and catalog.cells is not None:
        selection = survey.selection.along_edges(
            axes, catalog.cells.lo, catalog.cells.hi, catalog.cells.masked
        )
        survey = replace(survey, selection=selection)
    if catalog is not None and not survey.selection.has_faint_limit:
        if survey.common_magnitude is not magnitude:
            guide = axes[int(survey.common_magnitude.argmax())]
        cuts.append(_faint_cut(survey, catalog, guide.name, observing, messages))
        survey = replace(survey, selection=select())
    return survey


def inferred_laws(
    survey: Survey, observing: Observing, catalog: Catalog, messages: Messages
) -> tuple[str, ...]:
    """Which of the errors and the completeness are to be inferred with the history."""
    known = survey.response or survey.table or observing.completeness_limit is not None
    wanted = ("errors",) * survey.inferring
    wanted += ("completeness",) * (_infers_laws(observing, catalog) and not known)
    if wanted:
        messages.warnings.append(
            f"Nothing gives the {' or the '.join(wanted)}, so smooth laws were inferred with the "
            "history. It is surer to give --fakes."
        )
    return wanted


def _infers_laws(observing: Observing, catalog: Catalog) -> bool:
    """Whether errors and completeness are to be inferred if nothing gives them."""
    return catalog.cells is not None if observing.free_laws is None else observing.free_laws


def _response(fakes: ArtificialStars, basis: np.ndarray, messages: Messages) -> Response:
    messages.take("artificial stars", fakes)
    response = Response.fit(fakes, basis[0], basis[1] if len(basis) > 1 else 0 * basis[0])
    messages.notes.append(
        f"Errors and completeness come from {len(fakes.true):,} artificial stars; the "
        f"{response.mismatched:.1%} of matches that are over {MISMATCH} mag off count as lost."
    )
    return response


def _with_catalogue_errors(survey: Survey, catalog: Catalog, likelihood: str) -> Survey:
    assert catalog.errors is not None
    if likelihood == "L1":
        return replace(survey, law=laws.nearest_star_law(catalog.values, catalog.errors))
    law = laws.typical_law(catalog.axes, catalog.values, catalog.errors, survey.magnitude)
    inside = np.flatnonzero(survey.selection.contains(catalog.values))
    inside = inside[:: len(inside) // 5000 + 1] if len(inside) else np.arange(1)
    scales = catalog.errors[inside].clip(laws.LEAST_ERROR) / law(catalog.values[inside])
    return replace(survey, law=law, scales=scales, own_errors=likelihood == "L2")


def _faint_cut(
    survey: Survey, catalog: Catalog, name: str, observing: Observing, messages: Messages
) -> str:
    """A faint limit where none was given: without one the model has stars that the data lack."""
    magnitudes = np.einsum("na,a->n", catalog.values, survey.common_magnitude)
    limit = np.ceil(magnitudes.max() * 100) / 100
    if survey.response is not None:
        complete = survey.response.completeness(catalog.values) >= 0.5
        limit = (
            round(float(np.quantile(magnitudes[complete], 0.98)), 2) if complete.any() else limit
        )
        messages.notes.append(
            f"No faint cut was given: {name} is cut at {limit:g}, near 50% complete."
        )
    elif (
        observing.completeness_limit is not None
        or survey.table is not None
        or _infers_laws(observing, catalog)
    ):
        messages.notes.append(
            f"No faint cut was given: {name} is cut at the faintest star, {limit:g}."
        )
    else:
        messages.warnings.append(
            f"No faint cut was given, so the catalogue is taken as complete to its faintest star "
            f"({name} = {limit:g}). If it is not, the history is biased: cut where it is complete."
        )
    return f"{name}=:{limit}"
