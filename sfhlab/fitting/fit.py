"""From a catalogue to a result in one call."""

import logging
import platform
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import sfhlab
from sfhlab.checks import predictive
from sfhlab.checks.assess import assess
from sfhlab.fitting.libraries import fit_libraries
from sfhlab.fitting.prepare import prepare
from sfhlab.model.effects.offsets import OFFSET_NAME
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import Source
from sfhlab.problem import Problem
from sfhlab.results.result import Result
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.run import Progress, choose_seed, sample
from sfhlab.settings import Settings
from sfhlab.settings.definitions import Given
from sfhlab.settings.signatures import takes_settings
from sfhlab.summaries import star_masses, tracks
from sfhlab.summaries.pooling import at_fitted_metallicities, averaged_over_theta
from sfhlab.summaries.star_masses import living_mass
from sfhlab.support.arrays import return_freed_memory
from sfhlab.support.workers import cores

log = logging.getLogger("sfhlab")
MAX_DRAWS = 10_000
USUAL_COST = 8000  # of a chain, in evaluations of the model: 150 sweeps of 25 gradients
NOTABLE_MINUTES = 3
PACKAGES = ("numpy", "scipy", "numba", "pandas", "astropy", "arviz-stats", "lachesis-grids")


@takes_settings()
def fit(
    catalog: Source | Problem,
    settings: Given = None,
    *,
    checkpoint: str | Path | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    **changes: Any,
) -> Result:
    """Infer the star formation history of a catalogue.

    Parameters
    ----------
    catalog : str, Path, DataFrame, astropy Table or Catalog
        The stars, in any format of docs/inputs.md. Or else what `prepare` returns: its likelihood
        is reused, and only the settings of the prior and the sampler can change.
    settings : Settings or dict, optional
        The settings. Each is also a keyword, which overrides this.
    checkpoint : str or Path, optional
        A file to which the run is saved as it goes, and from which it resumes.
    progress : bool, optional
        Show a progress bar. By default a terminal does, and elsewhere lines go to the log.
    callback : callable, optional
        Called a few times a second with the run's progress. It stops the run by returning True.

    Returns
    -------
    Result
        The posterior, with its tables and its verdict.

    Raises
    ------
    InputError
        If a file or a setting cannot be used.

    Examples
    --------
    >>> axes = ["ACS_WFC_F555W", "ACS_WFC_F814W"]
    >>> result = sfhlab.fit("stars.csv", axes=axes, distance_modulus=30.04, av="0:1", mh=0)
    >>> result.quoted()
    """
    if isinstance(catalog, Problem):
        given = settings.to_dict() if isinstance(settings, Settings) else settings or {}
        problem = catalog.update(**{**given, **changes})
    else:
        problem = prepare(catalog, settings, **changes)
    problem = problem.update(seed=choose_seed(problem.settings.seed, checkpoint))
    path = None if checkpoint is None else Path(checkpoint)
    run = partial(_fit_one, progress=progress, callback=callback)
    if problem.settings.library == "all":
        return fit_libraries(problem, path, run)
    return run(problem, path)


def _fit_one(
    problem: Problem,
    checkpoint: Path | None,
    progress: bool | None,
    callback: Callable[[Progress], bool | None] | None,
) -> Result:
    chosen = problem.settings
    if chosen.per_region and not (chosen.steps or chosen.quick):
        _say_how_long(problem)
    log.info("Sampling")
    posterior = sample(
        problem.likelihood,
        problem.prior,
        chosen.steps,
        chosen.chains,
        chosen.seed,
        burn=chosen.burn,
        moves=chosen.moves,
        ess=chosen.ess,
        galaxy=chosen._is_galaxy,
        quick=chosen.quick,
        max_draws=MAX_DRAWS,
        checkpoint=checkpoint,
        progress=progress,
        callback=callback,
    )
    log.info("Checking the fit")
    return_freed_memory()
    with threadpool_limits(1):
        return _result(problem, posterior)


def _say_how_long(problem: Problem) -> None:
    """Each region with parameters of its own has its own model, so many of them are slow."""
    likelihood, chains = problem.likelihood, problem.settings.chains
    assert likelihood.free is not None
    masses = np.ones((likelihood.regions, likelihood.layers * len(likelihood.n)))
    evaluate = partial(likelihood.free.model.predict, likelihood.free.mean, masses)
    evaluate()  # the first call may compile
    start = time.perf_counter()
    evaluate()
    minutes = (time.perf_counter() - start) * USUAL_COST * chains / min(cores(), chains) / 60
    if minutes > NOTABLE_MINUTES:
        log.warning(
            "With %s in each of %d regions, this fit will take roughly %.0f minutes. Fewer regions "
            "are quicker, and so is --quick.",
            *(" and ".join(problem.settings.per_region), likelihood.regions, minutes),
        )


def _result(problem: Problem, posterior: Posterior) -> Result:
    cmd, catalog = problem.cmd, problem.cmd.catalog
    likelihood = at_fitted_metallicities(
        averaged_over_theta(problem.likelihood, posterior), posterior
    )
    values, draws = predictive.representative(problem, posterior)
    check, names = predictive.check(problem, values, draws), cmd_basis(catalog.axes)[0]
    posterior = replace(posterior, mass_now=living_mass(cmd.population, posterior, values))
    fitness, warnings = assess(problem, posterior, likelihood, values, check.misfit)
    of_stars = {} if problem.settings.quick else star_masses.describe(problem, posterior, values)
    result = Result(
        settings=problem.settings,
        posterior=posterior,
        likelihood=likelihood,
        stars=replace(catalog, systems={}).to_frame()[cmd.used].reset_index(drop=True),
        provenance={
            "catalog": catalog.name,
            "simulated": catalog.simulated,
            "stars_read": catalog.rows_read,
            "stars_used": int(cmd.used.sum()),
            "dropped": cmd.left_out,
            "models": cmd.population.models.description,
            "library": cmd.population.models.library or None,
            **({"regions": list(cmd.unknowns.regions)} if cmd.unknowns.regions else {}),
            "checksums": cmd.messages.checksums,
            "versions": {"sfhlab": sfhlab.__version__, "python": platform.python_version()}
            | {name: version(name) for name in PACKAGES},
        },
        notes=tuple(cmd.messages.notes),
        warnings=(*cmd.messages.warnings, *warnings),
        p_value=check.p_value,
        fitness=fitness,
        _arrays={
            "row": cmd.row,
            "cmd_names": np.array(names),
            "cmd": check.stars,
            "replicate": check.replicate,
            **check.maps,
            **of_stars,
        },
    )
    if catalog.true_mass:
        result._arrays["true_mass"] = np.array(catalog.true_mass)
    if offsets := [x for name, x in cmd.unknowns.free.items() if OFFSET_NAME.fullmatch(name)]:
        result._arrays["offset_mean"] = np.array([prior.mean for prior in offsets])
        result._arrays["offset_sd"] = np.array([prior.sd for prior in offsets])
    isochrones = [
        tracks.isochrone(cmd, values if mh is None else {**values, "mh": mh}, age)
        for age, mh in dict(result._isochrones_wanted(values.get("mh"))).items()
    ]
    result._arrays["isochrones"] = np.concatenate(isochrones).astype(np.float32)
    return result
