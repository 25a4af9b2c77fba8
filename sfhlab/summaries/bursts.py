"""Bursts as physical things: labelling them, so that each is the same one in every draw."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.history import map_draw
from sfhlab.summaries.intervals import as_columns, estimate, estimate_time
from sfhlab.summaries.origins import burst_masses
from sfhlab.support.errors import InputError

METHODS = ("stars", "stephens", "time", "map")  # the last three are the paper's
QUANTITIES = {"time_myr": "time", "width_myr": "width", "fraction": "fraction", "stars": "stars"}
DRAWS = 3000
MOST_STARS = 200  # by which the bursts are told apart


def quantities(draws: Posterior) -> dict[str, str]:
    """What each burst has, and the arrays that hold it."""
    return QUANTITIES | ({} if draws.mh is None else {"mh": "mh"})


def _nearest(theta: np.ndarray, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """For each draw of (draws, M, 3), which of its bursts takes each label."""
    return _cheapest(((theta[:, None] - centre[:, None]) ** 2 / variance[:, None]).sum(axis=-1))


def _cheapest(cost: np.ndarray) -> np.ndarray:
    """The same, for the least sum of a (draws, labels, bursts) cost."""
    order = cost.argmin(axis=2)
    clash = (np.sort(order, axis=1) != np.arange(cost.shape[1])).any(axis=1)
    for draw in np.flatnonzero(clash):
        order[draw] = linear_sum_assignment(cost[draw])[1]
    return order


def stephens(theta: np.ndarray) -> np.ndarray:
    """The labels under which the parameters look most normal, from several starts.

    At its optimum the paper's loss is the sum of the log variances, plus a constant.
    """
    rows, overall = np.arange(len(theta))[:, None], theta.var(axis=(0, 1)) + 1e-12
    starts = [np.argsort(theta[..., k], axis=1) for k in range(theta.shape[2])]
    even = np.broadcast_to(overall, theta.shape[1:])
    starts += [_nearest(theta, theta[draw], even) for draw in (0, len(theta) // 2, -1)]
    best, least = starts[0], np.inf
    for order in starts:
        loss = np.inf
        while True:
            variance = theta[rows, order].var(axis=0) + 1e-8 * overall
            loss, before = np.log(variance).sum(), loss
            if loss > before - 1e-3:
                break
            order = _nearest(theta, theta[rows, order].mean(axis=0), variance)
        if loss < least:
            best, least = order, loss
    return best


def by_stars(draws: Posterior, likelihood: Likelihood) -> np.ndarray:
    """The labels under which each burst keeps its stars: Stephens's (2000) other algorithm.

    It minimises the Kullback-Leibler divergence of each draw's classification of the stars from
    the mean classification, starting from the order in time.
    """
    places = np.linspace(0, likelihood.size, min(round(likelihood.size), MOST_STARS), False)
    q = likelihood.by_age[0][:, likelihood.weights.cumsum().searchsorted(places, "right")]
    masses = burst_masses(draws, likelihood.layers)
    density = np.tensordot(masses.reshape(*masses.shape[:2], -1), q, 1) + 1e-300
    chances = density / density.sum(axis=1, keepdims=True)  # (draws, bursts, stars)
    rows, order = np.arange(len(chances))[:, None], draws.time[0, :, : masses.shape[1]].argsort()
    loss = np.inf
    while True:
        mean = chances[rows, order].mean(axis=0)
        loss, before = -np.mean(mean * np.log(mean)), loss
        if loss > before - 1e-5:
            return order
        order = _cheapest(-np.log(mean) @ chances.swapaxes(1, 2))


def relabel(posterior: Posterior, m: int, method: str, likelihood: Likelihood) -> Posterior:
    """Draws with `m` bursts, in which burst k means the same thing throughout, youngest first."""
    if method not in METHODS:
        raise InputError(f"There is no relabelling {method!r}. Use {', '.join(METHODS)}.")

    def parameters(draws: Posterior) -> np.ndarray:
        arrays = [draws.time, draws.width, draws.fraction, draws.mh]
        return np.stack([x for x in arrays if x is not None], axis=-1)[0, :, :m]

    draws = posterior.select(m, DRAWS)
    theta = parameters(draws)
    if method == "stars":
        order = by_stars(draws, likelihood)
    elif method == "stephens":
        order = stephens(theta)
    elif method == "map":
        even = np.broadcast_to(theta.var(axis=(0, 1)) + 1e-12, theta.shape[1:])
        order = _nearest(theta, parameters(map_draw(posterior, m))[0], even)
    else:
        order = np.argsort(theta[..., 0], axis=1)
    times = np.take_along_axis(theta[..., 0], order, axis=1)
    order = order[None, :, np.argsort([estimate(column)["mode"] for column in times.T])]
    arrays: dict[str, Any] = {
        k: np.take_along_axis(getattr(draws, k), order, -1) for k in quantities(draws).values()
    }
    if draws.by_region is not None:
        arrays["by_region"] = np.take_along_axis(draws.by_region, order[..., None], -2)
    return replace(draws, **arrays)


def burst_table(labelled: Posterior) -> pd.DataFrame:
    """One row a burst: the mode of each quantity, with `_lo`, `_hi` and its percentiles."""
    rows, pooled = [], bool(labelled.spans)
    for k in range(labelled.time.shape[-1]):
        row: dict[str, float] = {"burst": k + 1}
        for name, attribute in quantities(labelled).items():
            draws = getattr(labelled, attribute)[..., k]
            if attribute == "time":
                row |= as_columns(name, estimate_time(draws, labelled.edges, pooled))
            else:
                row |= as_columns(name, estimate(draws, pooled=pooled))
        rows.append(row)
    return pd.DataFrame(rows)
