"""Whether the photometry reaches the turn-offs of a galaxy's stars, which date them most surely."""

import numpy as np

from sfhlab.fitting.prepare import Problem
from sfhlab.model.mixture import Values
from sfhlab.photometry.axes import cmd_basis
from sfhlab.sampler.posterior import Posterior

AGES = 60  # isochrones, evenly spaced in log age
FAINTEST = 0.1  # the share of the stars that lie past what counts as the faint limit
OLDER_MASS = 0.25  # the share of the mass without a turn-off, above which there is a warning


def oldest_turn_off(problem: Problem, values: Values) -> float:
    """The oldest age whose turn-off is brighter than the faint limit, in Myr; or 0 if none is."""
    cmd, stars = problem.cmd, problem.cmd.population.at(values)
    to_magnitude = cmd_basis(cmd.catalog.axes)[1][0]
    faint_limit = np.quantile(cmd.catalog.values[cmd.used] @ to_magnitude, 1 - FAINTEST)
    youngest, oldest = stars.models.isochrone_range_myr
    ages, points = np.geomspace(max(youngest, 1), oldest, AGES), []
    for age in ages:
        track = stars.models.isochrone(age, values.get("mh"))
        before_helium = np.maximum.accumulate(track.helium) < 0.5
        hottest = np.argmax(np.where(before_helium, track.log_te, 0))
        points.append(stars.apparent(track.mags[hottest], track.extinction[hottest]))
    magnitudes = stars.to_axes(np.array(points)) @ to_magnitude
    return float(ages[magnitudes < faint_limit].max(initial=0))


def warnings(problem: Problem, values: Values, posterior: Posterior) -> list[str]:
    """Warn if much of an extended history is dated by its giants alone."""
    if not problem.prior.is_extended:
        return []
    age, draws = oldest_turn_off(problem, values), posterior.select(limit=500)
    older = np.median(draws.masses()[0][:, draws.edges[:-1] >= age].sum(axis=1))
    if older <= OLDER_MASS:
        return []
    reach = (
        f"The photometry reaches the turn-off only for ages up to about {float(f'{age:.1e}'):,.0f} "
        f"Myr, and {older:.0%} of the mass is older. That is dated"
        if age
        else "The photometry reaches no turn-off, so the mass is dated"
    )
    return [
        f"{reach} by evolved stars, whose models are the least sure, so its ages may be off by "
        "more than their intervals. Fits on several libraries (--library all) show part of that."
    ]
