"""From a catalogue and its settings to a `Problem`, without sampling."""

from typing import Any

from sfhlab.checks.absolute import check_parallax, limit_warnings
from sfhlab.inputs import reading
from sfhlab.inputs.assignment import assign_regions, check_regions, with_regional_responses
from sfhlab.model import build
from sfhlab.model.cmd import CMD, control_field, select_stars, selected
from sfhlab.model.messages import Messages
from sfhlab.photometry.catalog import Source
from sfhlab.problem import Problem, build_problem
from sfhlab.sampler import compiling
from sfhlab.sampler.run import sample_one_star
from sfhlab.settings import Settings
from sfhlab.settings.definitions import Given
from sfhlab.settings.kinds import typed
from sfhlab.settings.records import ModelChoice, Observing, Physics, resolve
from sfhlab.settings.signatures import takes_settings


@takes_settings()
def prepare(catalog: Source, settings: Given = None, **changes: Any) -> Problem:
    """Read a catalogue and build its likelihood, without sampling.

    Parameters
    ----------
    catalog : str, Path, DataFrame, astropy Table or Catalog
        The stars, in any format of docs/inputs.md.
    settings : Settings or dict, optional
        The settings. Each is also a keyword, which overrides this.

    Returns
    -------
    Problem
        It holds `likelihood` and `prior`. `fit`, `inject_and_recover` and `fit_histogram` take it.

    Examples
    --------
    >>> problem = sfhlab.prepare("stars.csv", result.settings)
    >>> sfhlab.fit(problem, max_bursts=3)
    """
    settings = Settings.of(settings, **changes)
    compiling.start(sample_one_star)
    return build_problem(_observed_cmd(catalog, settings), settings)


def _observed_cmd(source: Source, settings: Settings) -> CMD:
    """Read every file, and hand the model builder the records that it needs."""
    library, physics = resolve(ModelChoice, settings), resolve(Physics, settings)
    observing, messages = resolve(Observing, settings), Messages()
    check_regions(settings)
    catalog = reading.read_stars(source, settings)
    if settings.parallax:
        check_parallax(settings, catalog)
    names, choice = build.covering_libraries(library, physics, settings.time)
    population = build.make_population(catalog.axes, library, physics, names[0], catalog.systems)
    model_error = (
        float(not catalog.simulated) if settings.model_error is None else settings.model_error
    )
    messages.take("catalog", catalog)
    messages.notes += choice
    messages.take("models", population.models)
    if settings.preset:
        filled = [f"{name} {typed(value)}" for name, value in settings.from_preset.items()]
        messages.notes.append(
            f"The {settings.preset} preset gave: {', '.join(filled) or 'nothing'}."
        )
    if model_error:
        messages.notes.append(
            f"The models' coherent error is marginalised, at a scale of {model_error:g}; "
            "--model-error 0 takes them as exact."
        )
    fakes = reading.read_artificial(catalog.axes, settings, catalog)
    survey = build.make_survey(
        catalog.axes,
        observing,
        reading.resolver(settings, catalog.axes),
        fakes,
        build.central_modulus(physics),
        messages,
        catalog,
    )
    if settings.regions:
        used = selected(catalog, survey, Messages())
        catalog, fakes = assign_regions(catalog, fakes, used, settings, messages)
        regions = list(catalog.info["region"].cat.categories)
        survey = with_regional_responses(survey, fakes, regions, messages)
    population = build.with_effects(
        population,
        physics,
        observing,
        model_error=model_error,
        real=not catalog.simulated,
        magnitude=survey.magnitude,
        stars=catalog.values[selected(catalog, survey, Messages())],
        all_stars=catalog.values,
        inferred=build.inferred_laws(survey, observing, catalog, messages),
        optional=tuple(x.name for x in survey.missing if not survey.selection.needs[x.axis]),
    )
    if settings.parallax:
        messages.warnings += limit_warnings(catalog, survey.selection)
    control, field = reading.read_control(source, catalog, settings), None
    if control is not None:
        field = control_field(control, catalog, survey, settings.field_area_ratio, messages)
    return select_stars(catalog, population, survey, field, observing, messages)
