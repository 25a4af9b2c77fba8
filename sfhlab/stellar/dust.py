"""Extinction in a broad filter, which grows more slowly than A_V as the light reddens."""

import numpy as np
from numpy.typing import ArrayLike

KNOTS = np.array([1.0, 2.5, 5.0])  # the A_V at which each star's extinction is tabulated
_POWERS = np.arange(1, len(KNOTS) + 1)
_CUBIC = np.linalg.inv(KNOTS[:, None] ** _POWERS)


def transmission(edges: np.ndarray, rv: float) -> np.ndarray:
    """(bins, knots): the share of the light that passes, by the law of Gordon et al. (2023)."""
    from astropy import units
    from dust_extinction.parameter_averages import G23

    centres = np.sqrt(edges[1:] * edges[:-1])
    return 10 ** (-0.4 * np.outer(G23(Rv=rv)(centres * units.AA), KNOTS))


def dust_weights(av: ArrayLike) -> np.ndarray:
    """(..., knots): what gives the extinction at `av` from that at the knots.

    It is the cubic through them and through zero, and past the last one its tangent.
    """
    av = np.asarray(av, float)[..., None]
    inside = np.minimum(av, KNOTS[-1])
    return (inside ** (_POWERS - 1) * (inside + _POWERS * (av - inside))) @ _CUBIC
