"""The isochrones that a result keeps, so that it can draw its CMD without the models."""

import numpy as np

from sfhlab.model.cmd import CMD
from sfhlab.model.mixture import Values
from sfhlab.photometry.axes import cmd_basis


def dust_of_the_seen(cmd: CMD, values: Values, age_myr: float) -> float:
    """The mean extra A_V of this age's stars inside the cuts, which favour the least dimmed."""
    stars = cmd.population.at(values)
    track = stars.models.isochrone(age_myr, values.get("mh"))
    numbers = -np.diff(stars.imf.above(track.mass))
    extras, seen = values["differential_av"] * np.linspace(0.05, 0.95, 10), []
    for extra in extras:
        points = stars.to_axes(stars.apparent(track.mags, track.extinction, extra))
        seen.append(numbers @ cmd.survey.selection.contains(points[1:]) + 1e-30)
    return float(np.average(extras, weights=seen))


def isochrone(cmd: CMD, values: Values, age_myr: float) -> np.ndarray:
    """Rows of the age, the magnitude and the colours, behind `dust_of_the_seen`."""
    seen = {**values, "differential_av": 2 * dust_of_the_seen(cmd, values, age_myr)}
    points = cmd.population.at(seen).isochrone(age_myr) @ cmd_basis(cmd.catalog.axes)[1].T
    return np.column_stack([np.full(len(points), age_myr), points])
