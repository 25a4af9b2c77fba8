"""Inferred errors and completeness at one piece of a site, compiled. Its twin: `inferred.Laws`."""

import numpy as np

from sfhlab.model.inferred import GREATEST_ERROR, Laws
from sfhlab.support.jit import inline

_CEILING = np.log(GREATEST_ERROR)


@inline
def apply_laws(
    size: int, laws: Laws, centre: np.ndarray, cov: np.ndarray
) -> tuple[float, float, float]:
    """Set `cov`. Returns the completeness, and bounds on the least and the greatest variance."""
    inverse, least, greatest = 1.0, 1.0 if len(laws.ln_error) else 0.0, 0.0
    for a in range(size if len(laws.ln_error) else 0):
        for b in range(size):
            cov[a, b] = 0.0
    for f in range(len(laws.to_filters)):
        magnitude = laws.to_filters[f, size]
        for a in range(size):
            magnitude += laws.to_filters[f, a] * centre[a]
        if len(laws.limit):
            inverse *= 1.0 + np.exp(min((magnitude - laws.limit[f]) / laws.fading, 40.0))
        if len(laws.ln_error):
            variance = np.exp(2.0 * min(laws.ln_error[f] + laws.growth * magnitude, _CEILING))
            least = min(least, 0.38 * variance)  # as for a magnitude and a colour
            for a in range(size):
                greatest += variance * laws.to_axes[f, a] ** 2
                for b in range(size):
                    cov[a, b] += variance * laws.to_axes[f, a] * laws.to_axes[f, b]
    return 1.0 / inverse, least, greatest
