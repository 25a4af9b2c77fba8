"""Have the chains converged? R-hat and effective size, from arviz-stats.

Burst parameters can look converged while P(M) is far off, so the quantities are M, the
log-likelihood, the rate, and whatever else was free.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfhlab.sampler.posterior import Posterior


@dataclass(frozen=True)
class Standard:
    """What converged chains must reach. `spread` is between any two chains' P(M)."""

    r_hat: float
    ess: int
    spread: float


FIXED = Standard(1.01, 400, 0.03)
# A step of theta costs as much as a thousand of the history. This leaves an error of at most a
# tenth of a standard deviation in any mean.
MOVING = Standard(1.05, 100, 0.1)
# Nobody quotes an offset, and what it does to the history shows in the rate's own diagnostics.
OFFSETS = Standard(1.1, 40, 1.0)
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
    return MOVING if posterior.moving else FIXED


def is_converged(table: pd.DataFrame, needed: Standard) -> bool:
    return all(
        not ((rows["r_hat"] > own.r_hat).any() or (rows["ess"] < own.ess).any())
        for rows, own in parts(table, needed)
    )


def parts(table: pd.DataFrame, needed: Standard) -> list[tuple[pd.DataFrame, Standard]]:
    """The quantities that are quoted, then the models' offsets, each with its standard."""
    offset = np.array([name.startswith("offset of") for name in table.index], bool)
    return [(table[~offset], needed), (table[offset], OFFSETS)]


def chain_spread(posterior: Posterior) -> float:
    """The largest difference in any P(M) between two chains."""
    size = posterior.prior.max_bursts + 1
    shares = [np.bincount(chain, minlength=size) / len(chain) for chain in posterior.n_bursts]
    return float(np.ptp(shares, axis=0).max())
