"""Bursts as physical things: labelling them across draws, and assigning stars to them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.chemistry import burst_layers
from sfhlab.summaries.history import map_draw
from sfhlab.summaries.intervals import as_columns, estimate, estimate_time
from sfhlab.support.errors import InputError

METHODS = ("stephens", "time", "map")
QUANTITIES = {"time_myr": "time", "width_myr": "width", "fraction": "fraction", "stars": "stars"}
SURE = 0.75  # a star is assigned to its likeliest origin above this probability
DRAWS = 3000


def quantities(draws: Posterior) -> dict[str, str]:
    """What each burst has, and the arrays that hold it."""
    return QUANTITIES | ({} if draws.mh is None else {"mh": "mh"})


def _nearest(theta: np.ndarray, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """For each draw of (draws, M, 3), which of its bursts takes each label."""
    cost = ((theta[:, None] - centre[:, None]) ** 2 / variance[:, None]).sum(axis=-1)
    order = cost.argmin(axis=2)
    clash = (np.sort(order, axis=1) != np.arange(theta.shape[1])).any(axis=1)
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


def relabel(posterior: Posterior, m: int, method: str = "stephens") -> Posterior:
    """Draws with `m` bursts, in which burst k means the same thing throughout, youngest first."""
    if method not in METHODS:
        raise InputError(f"There is no relabelling {method!r}. Use {', '.join(METHODS)}.")

    def parameters(draws: Posterior) -> np.ndarray:
        arrays = [draws.time, draws.width, draws.fraction, draws.mh]
        return np.stack([x for x in arrays if x is not None], axis=-1)[0, :, :m]

    draws = posterior.select(m, DRAWS)
    theta = parameters(draws)
    if method == "stephens":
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


def classify(labelled: Posterior, likelihood: Likelihood) -> pd.DataFrame:
    """For each row of the likelihood: the probability of each origin, and the likely `origin`."""
    draws, m = (
        labelled.select(limit=600 if labelled.time.shape[-1] < 7 else 150),
        labelled.time.shape[-1],
    )
    names = [f"burst_{k + 1}" for k in range(m)] + [c.name for c in likelihood.components]
    shares = [draws.parameters[f"{c.name}_share"][0] for c in likelihood.components]
    rate = np.stack([draws.burst_masses(k, draws.edges)[1] for k in range(m)], axis=1)
    rate *= draws.fraction[0, ..., None]
    members = 1 - np.sum(shares, axis=0) if shares else 1.0
    q, n, _ = likelihood.by_age
    if likelihood.layers > 1:
        layers = np.stack([burst_layers(draws, k, likelihood.layers) for k in range(m)], axis=1)
        rate = (layers[..., None] * rate[:, :, None]).reshape(len(rate), m, -1)
    one, region = np.ones((1, len(rate), len(names), 1)), likelihood.row_region
    of_bursts, of_components = (
        (one if x is None else x)[0] for x in (draws.by_region, draws.components_by_region)
    )
    stars = of_bursts[:, :m] * (rate @ np.atleast_2d(n).T)  # (draws, bursts, regions)
    scale = members / stars.sum(axis=(1, 2))
    q, in_region = q.T.astype(float), stars.sum(axis=1).T * scale
    density = [q @ rate[:, k].T * (scale * of_bursts[:, k].T)[region] for k in range(m)]
    for e, component in enumerate(likelihood.components):
        in_region += (own := shares[e] * of_components[:, e].T)
        density.append(component.density[:, None] * own[region])
    if (belongs := likelihood.membership) is not None:
        density = [belongs[:, None] * part for part in density]
        others = (1 - belongs) * likelihood.components[0].density
        density[m] += others[:, None] * in_region[region]
    total = np.sum(density, axis=0) + 1e-300
    probability = np.column_stack([(part / total).mean(axis=1) for part in density])
    kinds = ["field" if name.endswith("_field") else name for name in names]  # all its parts as one
    names = list(dict.fromkeys(kinds))
    probability = probability @ np.equal.outer(kinds, names)
    table = pd.DataFrame(probability.round(5), columns=[f"p_{name}" for name in names])
    likeliest = np.array([name.replace("_", " ") for name in names])[probability.argmax(axis=1)]
    return table.assign(origin=np.where(probability.max(axis=1) > SURE, likeliest, "unclear"))
