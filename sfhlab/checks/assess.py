"""Every check of one fit, gathered into its grade and its warnings."""

from dataclasses import replace

from sfhlab.checks import cautions, grading, limits
from sfhlab.checks.causes import likeliest_cause
from sfhlab.likelihood import Likelihood
from sfhlab.model.effects import InferredLaws
from sfhlab.model.mixture import Values
from sfhlab.model.unknowns import find
from sfhlab.problem import Problem
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.episodes import Episodes


def assess(
    problem: Problem, posterior: Posterior, likelihood: Likelihood, best: Values, misfit: float
) -> tuple[grading.Fitness, list[str]]:
    """`likelihood` is averaged over the draws, and `misfit` is from the predictive check."""
    found = _warnings(problem, posterior, likelihood, best)
    fitness = grading.Fitness(
        misfit,
        grading.strays(posterior, control=problem.cmd.control is not None),
        grading.prior_tension(posterior, problem.likelihood.free),
        inferred=problem.cmd.survey.inferring,
        interlopers_myr=grading.doubtful_episode(Episodes.of(posterior, likelihood.n), likelihood),
        doubts=tuple(x.statement for x in found if isinstance(x, grading.Doubt)),
    )
    if fitness.doubtful:
        gain, cause = likeliest_cause(problem, best)
        fitness = replace(fitness, gain=gain, cause=cause)
    return fitness, list(map(str, found))


def _warnings(
    problem: Problem, posterior: Posterior, likelihood: Likelihood, best: Values
) -> list[str]:
    cmd, settings = problem.cmd, problem.settings
    unknowns, models = cmd.unknowns, cmd.population.models
    found = problem.age_warnings()
    found += cautions.of_the_chains(posterior, tests_m=not (settings.quick or settings._is_galaxy))
    if not unknowns.parameters["stragglers"].hi:
        found += cautions.stragglers(posterior)
    free = unknowns.physical | {name: x for name, x in unknowns.free.items() if name == "mh_now"}
    found += limits.warnings(posterior, free, models.isochrone_range_myr, models.mh_range)
    unmodelled = cautions.missing_effects(settings)
    found += cautions.unconstrained_old_mass(posterior, likelihood, unmodelled)
    found += cautions.undated_old_stars(cmd, best, posterior)
    if find(unknowns.effects, InferredLaws).finer_than_the_lattice(best, cmd.survey.floor):
        found.append(
            "The inferred errors are smaller than the model's grid in the CMD resolves, so the "
            "history may be too sharp. Give the errors: as columns, with --error-law, or with "
            "--fakes."
        )
    return found
