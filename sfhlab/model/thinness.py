"""How thin a cluster's sequence is. An error floor wider than that would misplace its turn-off."""

import numpy as np

from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import Catalog

ENOUGH_STARS = 1000  # with fewer, a wide floor costs less than the stars' own scatter
LEAST_FLOOR = 0.012  # mag: a finer model would not fit in memory
QUARTILE = 0.4506  # of the distance between two draws from a unit Gaussian


def narrowed(floor: float, catalog: Catalog, inside: np.ndarray) -> float:
    """The floor, or the stars' whole scatter on each axis if that is well below it.

    The scatter comes from the colours of neighbours in magnitude. The lower quartile of their
    differences ignores binaries, field stars and second sequences.
    """
    basis = cmd_basis(catalog.axes)[1]
    if inside.sum() < ENOUGH_STARS or len(basis) < 2 or catalog.cells is not None:
        return floor
    magnitude, colour = basis[:2] @ catalog.values[inside].T
    steps = np.abs(np.diff(colour[magnitude.argsort()]))
    scatter = np.quantile(steps, 0.25) / QUARTILE / np.linalg.norm(basis[1])
    return max(round(float(scatter), 3), LEAST_FLOOR) if scatter < floor / 2 else floor
