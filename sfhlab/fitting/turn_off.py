"""Whether the photometry reaches the turn-offs of a galaxy's stars, which date them most surely."""

import numpy as np

from sfhlab.model.cmd import CMD
from sfhlab.model.mixture import Values
from sfhlab.photometry.axes import cmd_basis
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.grading import Doubt

AGES = 60  # isochrones, evenly spaced in log age
FAINTEST = 0.1  # the share of the stars that lie past what counts as the faint limit
OLDER_MASS = 0.25  # the share of the mass without a turn-off, above which there is a warning
CLUMP_MYR = 300.0  # the age whose turn-off is a little brighter than the red clump


def oldest_turn_off(cmd: CMD, values: Values) -> float:
    """The oldest age whose turn-off is brighter than the faint limit, in Myr; or 0 if none is."""
    stars = cmd.population.at(values)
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


def is_shallow(cmd: CMD) -> bool:
    """Whether the stars end above the red clump, so that all the old ones are bright giants."""
    return oldest_turn_off(cmd, cmd.unknowns.at()) < CLUMP_MYR


def warnings(cmd: CMD, values: Values, posterior: Posterior) -> list[str]:
    """Warn if much of an extended history is dated by its giants alone."""
    if not posterior.prior.is_extended:
        return []
    age, draws = oldest_turn_off(cmd, values), posterior.select(limit=500)
    older = np.median(draws.masses()[0][:, draws.edges[:-1] >= age].sum(axis=1))
    if older <= OLDER_MASS:
        return []
    if is_shallow(cmd):
        return [
            Doubt(
                "The photometry reaches neither an old turn-off nor the red clump, so the old "
                "stars are not dated, and the prior sets much of t50 and of the mass. It favours "
                "young ages. Quote the recent rates alone."
            )
        ]
    return [
        f"The photometry reaches the turn-off only for ages up to about {float(f'{age:.1e}'):,.0f} "
        f"Myr, and {older:.0%} of the mass is older. That is dated by evolved stars, whose models "
        "are the least sure, so its ages may be off by more than their intervals. Fits on several "
        "libraries (--library all) show part of that."
    ]
