"""Fits on several libraries as one, with equal weights, and the two kinds of error apart.

Weights by evidence would give nearly all to one library, for flaws that have no bearing on age.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries import chemistry
from sfhlab.support.errors import InputError

PARTS = ("stat_lo", "stat_hi", "sys_lo", "sys_hi")
STOPS = ("converged", "steps", "cap", "interrupted")  # from the best to the worst
AVERAGED = 24  # draws of the free parameters over which the saved likelihood is averaged


def pool(runs: Sequence[Posterior]) -> Posterior:
    """As many draws from each run, with their chains side by side and `node` numbering them."""
    count = min(run.n_bursts.shape[1] for run in runs)
    rows = [np.linspace(0, run.n_bursts.shape[1] - 1, count).astype(int) for run in runs]

    def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([array[:, row] for array, row in zip(arrays, rows, strict=True)])

    if len({x.shape[2] for run in runs if (x := run.components_by_region) is not None}) > 1:
        raise InputError("These libraries allow for different contaminants. Fit each on its own.")
    arrays: dict[str, Any] = {
        name: joined([run.arrays[name] for run in runs]) for name in runs[0].arrays
    }
    arrays["node"] = joined([np.full(run.node.shape, k) for k, run in enumerate(runs)])
    shared = [name for name in runs[0].parameters if all(name in run.parameters for run in runs)]
    edges = max((run.edges for run in runs), key=np.ptp)
    for run in runs:
        edges = np.union1d(edges, run.edges[(run.edges < edges[0]) | (run.edges > edges[-1])])
    times = np.array([run.prior.time for run in runs])
    return replace(
        runs[0],
        **arrays,
        parameters={name: joined([run.parameters[name] for run in runs]) for name in shared},
        edges=edges,
        prior=replace(runs[0].prior, time=(times.min(), times.max())),
        steps=min(run.steps for run in runs),
        stopped=max((run.stopped for run in runs), key=STOPS.index),
        divergences=(sum(x.divergences[0] for x in runs), sum(x.divergences[1] for x in runs)),
        restarts=tuple(gap for run in runs for gap in run.restarts),
        spans=tuple((run.edges[0], run.edges[-1]) for run in runs),
    )


def average(likelihoods: Sequence[Likelihood], pooled: Posterior) -> Likelihood:
    """The likelihood in the pooled age bins, averaged over the libraries that reach each."""
    ages, first = (pooled.edges[1:] + pooled.edges[:-1]) / 2, likelihoods[0]
    q, n, count = np.zeros((len(first.q), len(ages)), np.float32), 0 * ages, 0 * ages
    each = np.zeros((first.regions, 1, len(ages)))
    for own in likelihoods:
        bins = np.searchsorted(own.edges, ages).clip(1, len(own.n)) - 1
        inside = (ages > own.edges[0]) & (ages < own.edges[-1])
        q, n, count = q + own.q[:, bins] * inside, n + own.n[bins] * inside, count + inside
        each += (
            0 if own.n_regions is None else own.n_regions.mean(1, keepdims=True)[..., bins] * inside
        )
    q[~q.any(axis=1)] = 1e-30
    components = tuple(c for c in first.components if f"{c.name}_share" in pooled.parameters)
    count = count.clip(1)
    return replace(
        first,
        q=q / count.astype(np.float32),
        n=n / count,
        edges=pooled.edges,
        components=components,
        q_layers=None,
        n_layers=None,
        n_regions=None if first.n_regions is None else each / count,
    )


def stars(arrays: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Each star's mean chance of a companion; and its mean mass, with the libraries' scatter."""
    if not all("star_mass" in own for own in arrays):
        return {}
    median, low, high = np.stack([own["star_mass"].T for own in arrays], axis=1)
    middle, scatter = median.mean(axis=0), median.std(axis=0)
    below, above = (np.hypot((end - median).mean(axis=0), scatter) for end in (low, high))
    return {
        "star_mass": np.column_stack([middle, middle - below, middle + above]),
        "p_binary": np.mean([own["p_binary"] for own in arrays], axis=0),
    }


def with_parts(whole: pd.DataFrame, own: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A table of `mode`, `lo` and `hi` with `PARTS`, given the same rows from each library.

    The statistical interval is the mean of the libraries' own lower and upper errors, laid
    about the combined one. The systematic interval is the range of those medians.
    """
    modes, lows, highs = (
        pd.DataFrame([table[key] for table in own], index=range(len(own)))
        for key in ("mode", "lo", "hi")
    )
    below, above = (modes - lows).mean(), (highs - modes).mean()  # these pass over any NaN
    least = np.where(whole["lo"] >= 0, 0, -np.inf)  # what is never negative stays so
    ends = (
        np.maximum(whole["mode"] - below, least),
        whole["mode"] + above,
        modes.min(),
        modes.max(),
    )
    return whole.assign(**dict(zip(PARTS, ends, strict=True)))


def averaged_over_theta(likelihood: Likelihood, posterior: Posterior) -> Likelihood:
    """The likelihood averaged over theta, the free parameters. A result keeps this one."""
    if (free := likelihood.free) is None:
        return likelihood
    thetas = posterior.select(limit=AVERAGED).vectors(free.names)
    q, n, extras = map(np.zeros_like, likelihood.by_age)
    for theta in thetas:
        for total, part in zip((q, n, extras), free.model.by_age(theta), strict=True):
            total += part / len(thetas)
    components = tuple(
        replace(c, density=d) for c, d in zip(likelihood.components, extras, strict=True)
    )
    # A star that no draw explains would be refused, and so it gets the least density there is.
    q[:, ~q.any(axis=0)] = 1e-30
    arrays: dict[str, Any] = {"q": q.T}
    if n.ndim > 1:
        arrays["n_regions"] = n.reshape(len(n), likelihood.layers, -1)
        n = likelihood.region_shares @ n
    arrays["n"] = n
    if likelihood.layers > 1:  # `_mixed` then weighs the layers
        q, n = q.reshape(likelihood.layers, len(likelihood.n), -1), n.reshape(likelihood.layers, -1)
        arrays |= {"q_layers": q, "n_layers": n, "q": q.mean(axis=0).T, "n": n.mean(axis=0)}
    return replace(likelihood, components=components, free=None, **arrays)


def at_fitted_metallicities(likelihood: Likelihood, posterior: Posterior) -> Likelihood:
    """The likelihood at the metallicities that the draws give to each age."""
    if likelihood.q_layers is None or likelihood.n_layers is None:
        return likelihood
    shares = chemistry.mixture(posterior.select(limit=500), likelihood.layers)
    q = np.einsum("lj,lji->ij", shares.astype(np.float32), likelihood.q_layers)
    return replace(
        likelihood, q=q + np.float32(1e-30), n=(shares * likelihood.n_layers).sum(axis=0)
    )
