"""Whether the photometry reaches the turn-offs of a galaxy's stars, which date them most surely."""

import numpy as np

from sfhlab.model.cmd import CMD
from sfhlab.model.mixture import Values
from sfhlab.photometry.axes import cmd_basis

AGES = 60  # isochrones, evenly spaced in log age
FAINTEST = 0.1  # the share of the stars that lie past what counts as the faint limit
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
