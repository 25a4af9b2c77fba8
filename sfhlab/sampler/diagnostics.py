"""Have the chains converged? R-hat and effective size, from arviz-stats.

Burst parameters can look converged while P(M) is far off, so the quantities are M, the
log-likelihood, the rate, the age of each region, and whatever else was free. A galaxy's bursts are
only pieces of its history, so its M is not tested.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import YOUTH_MYR


@dataclass(frozen=True)
class Standard:
    """What converged chains must reach. `spread` is between any two chains' P(M)."""

    r_hat: float
    ess: int
    spread: float = 1.0


FIXED_ESS = 400
FOR_A_PAPER = Standard(1.01, FIXED_ESS)  # that of Vehtari et al. (2021)
# An update of theta costs as much as thousands of steps of the history. This leaves an error of at
# most a tenth of a standard deviation in any mean.
FREE_ESS = 100
STANDARD_ERRORS = 2.5  # by chance, two of four chains differ by more in about one run of twenty
WINDOWS = 6  # the rate is diagnosed as the mass in this many spans of age


def diagnose(posterior: Posterior) -> pd.DataFrame:
    """Rank-normalised split R-hat and bulk effective size of each quantity that varies."""
    from arviz_stats.base import array_stats

    edges = posterior.edges
    cumulative = posterior.select(limit=500).masses()[0].mean(axis=0).cumsum()
    inner = np.searchsorted(cumulative, np.arange(1, WINDOWS) / WINDOWS) + 1
    bounds = edges[np.unique([0, *np.minimum(inner, len(edges) - 1), len(edges) - 1])]
    masses = posterior.masses(bounds).round(4)  # ranks would magnify differences that are noise
    quantities = {
        "bursts": posterior.n_bursts.astype(float),
        "log-likelihood": posterior.log_likelihood.round(2),
        **{
            f"rate at {lo:.4g}-{hi:.4g} Myr": masses[..., j]
            for j, (lo, hi) in enumerate(zip(bounds, bounds[1:], strict=False))
        },
        **posterior.parameters,
    }
    for r in range(0 if posterior.by_region is None else posterior.by_region.shape[-1]):
        stars = np.nan_to_num(posterior.in_region(r).stars)
        log_age = (stars * np.log(np.nan_to_num(posterior.time) + YOUTH_MYR)).sum(axis=-1)
        quantities[f"mean age in region {r + 1}"] = (log_age / stars.sum(axis=-1)).round(4)
    rows = {}
    for name, values in quantities.items():
        if values.shape[1] < 20:
            rows[name] = (np.inf, 0.0)
        elif np.ptp(values) > 0:
            with np.errstate(divide="ignore", invalid="ignore"):
                halves = values[:, : values.shape[1] // 2 * 2].reshape(2, -1)
                rhat = array_stats.rhat(values if len(values) > 1 else halves)
                rows[name] = (float(rhat), float(array_stats.ess(values)))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "ess"], dtype=float)
    return table.rename_axis("quantity")


def standard(posterior: Posterior) -> Standard:
    """One for every quantity. R-hat is too noisy for a limit of 1.01 below a size of 400."""
    ess = posterior.ess or (FREE_ESS if posterior.moving else FIXED_ESS)
    # The standard error of a probability of a half, in one chain with its share of that size.
    one_chains_error = 0.5 / np.sqrt(ess / len(posterior.n_bursts))
    spread = STANDARD_ERRORS * np.sqrt(2) * one_chains_error
    return Standard(1.01 if ess >= FIXED_ESS else 1.05, ess, float(spread))


def tested(table: pd.DataFrame, galaxy: bool) -> pd.DataFrame:
    """The rows of `diagnose` that must meet the standard."""
    return table.drop([name for name in table.index if galaxy and name.startswith("bursts")])


def is_converged(table: pd.DataFrame, needed: Standard) -> bool:
    return not ((table["r_hat"] > needed.r_hat).any() or (table["ess"] < needed.ess).any())


def separated(posterior: Posterior) -> dict[str, np.ndarray]:
    """Each chain's median of whatever two chains differ in so much that they hardly overlap."""
    found = {}
    for name, values in {
        "log-likelihood": posterior.log_likelihood,
        **posterior.parameters,
    }.items():
        lo, middle, hi = np.quantile(values, [0.05, 0.5, 0.95], axis=1)
        if lo.max() > hi.min() and min(len(np.unique(chain)) for chain in values) >= 30:
            found[name] = middle
    return found


def chain_spread(posterior: Posterior) -> float:
    """The largest difference in any P(M) between two chains."""
    size = posterior.prior.max_bursts + 1
    shares = [np.bincount(chain, minlength=size) / len(chain) for chain in posterior.n_bursts]
    return float(np.ptp(shares, axis=0).max())
