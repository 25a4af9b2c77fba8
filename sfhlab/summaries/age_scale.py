"""The error of the stellar models' age scale, and the total interval of an age.

A fit can move an isochrone, but not change how fast its stars evolve. Overshoot, rotation and
magnetic fields do. docs/results.md has the sources of the figures.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from sfhlab.summaries.intervals import blurred

SHARES = {"median": 0.5, "lo": 0.16, "hi": 0.84, "lo95": 0.025, "hi95": 0.975}
LEAST_MYR = 0.01
POINTS = 500


def error_dex(age_myr: ArrayLike) -> np.ndarray:
    """The standard deviation of the log of the true age about the libraries' mean.

    The terms are for all stars; for convective cores and rotation, which old turn-offs lack; and
    for the pre-main sequence.
    """
    age = np.asarray(age_myr, dtype=float)
    return 0.03 + 0.045 / (1 + age / 3000) + 0.085 / (1 + age / 20)


def library_dex(age_myr: ArrayLike) -> np.ndarray:
    """The scatter of the libraries' ages about their mean, from `benchmarks/library_ages.py`.

    It is greatest where the turn-off's convective core is small, and the libraries' overshoot
    differs most. It shows no trend with metallicity.
    """
    from_peak = np.log10(np.maximum(age_myr, LEAST_MYR) / 1300)
    return 0.032 + 0.028 * np.exp(-0.5 * (from_peak / 0.4) ** 2)


def total_dex(age_myr: ArrayLike, pooled: bool) -> np.ndarray:
    """Both errors. Draws that are `pooled` from several libraries have the second already."""
    return error_dex(age_myr) if pooled else np.hypot(error_dex(age_myr), library_dex(age_myr))


def total(ages_myr: np.ndarray, edges: np.ndarray, pooled: bool = False) -> dict[str, float]:
    """The percentiles `SHARES` of an age's draws, each widened by a log-normal of `total_dex`.

    `edges` are those of the age bins, in Myr.
    """
    ages = np.quantile(blurred(ages_myr, edges), (np.arange(POINTS) + 0.5) / POINTS)
    centres, errors = np.log10(ages.clip(LEAST_MYR)), total_dex(ages, pooled)
    grid = np.linspace((centres - 3 * errors).min(), (centres + 3 * errors).max(), POINTS)
    below = ndtr((grid[:, None] - centres) / errors).mean(axis=1)
    return {key: float(10 ** np.interp(share, below, grid)) for key, share in SHARES.items()}
