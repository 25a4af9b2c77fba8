"""The number of bursts, the rate and the cumulative history."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from sfhlab.model.effects.offsets import OFFSET_NAME
from sfhlab.sampler import shapes
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import DISSOLVING_MYR
from sfhlab.settings.kinds import AGES
from sfhlab.summaries.intervals import estimate, estimate_time
from sfhlab.support.errors import InputError

PERCENTILES = ["median", "p16", "p84"]
RECENT_MYR = 100.0


def p_bursts(posterior: Posterior) -> pd.DataFrame:
    """P(M), and the same counting only bursts that are expected to show at least one star."""
    size = posterior.prior.max_bursts + 1
    counts = {"probability": posterior.n_bursts, "visible": (posterior.stars >= 1).sum(-1).clip(1)}
    table = {k: np.bincount(v.ravel(), minlength=size)[1:] / v.size for k, v in counts.items()}
    return pd.DataFrame({"bursts": np.arange(1, size), **table})


def most_probable(posterior: Posterior) -> int:
    return int(np.bincount(posterior.n_bursts.ravel()).argmax())


def map_draw(posterior: Posterior, m: int | None = None) -> Posterior:
    """The draw of highest density in times, widths and fractions, with `m` bursts.

    Densities in different dimensions do not compare, so the default is the most probable M.
    """
    draws = posterior.select(m or most_probable(posterior), limit=posterior.n_bursts.size)
    m = int(draws.n_bursts[0, 0])
    alpha = draws.parameters.get("alpha", np.full((1, 1), draws.prior.alpha))[0]
    density = draws.log_likelihood[0] - np.log(draws.width[0, :, :m]).sum(axis=1)
    density += xlogy(alpha[:, None] - 1, draws.fraction[0, :, :m]).sum(axis=1)
    density += gammaln(alpha * m) - m * gammaln(alpha)
    if draws.prior.log_time:
        density -= np.log(draws.time[0, :, :m] + DISSOLVING_MYR).sum(axis=1)
    return draws.take(np.array([density.argmax()]))


def rates(draws: Posterior, absolute: bool) -> np.ndarray:
    """(draws, bins) of one chain, in Msun/yr if `absolute`, else in mass fraction per Myr."""
    scale = draws.mass[0, :, None] / 1e6 if absolute else 1.0
    return draws.masses()[0] / np.diff(draws.edges) * scale


def _describe(values: np.ndarray, pooled: bool, known: np.ndarray | bool = True) -> pd.DataFrame:
    """A row for each column of (draws, columns), from its `known` draws; NaN if there are none."""
    values = np.where(values < 1e-12 * values.max(), 0, values)
    columns = map(np.compress, np.broadcast_to(known, values.shape).T, values.T)
    rows = [{"mean": x.mean(), **estimate(x, pooled=pooled)} if len(x) else {} for x in columns]
    return pd.DataFrame(rows, columns=["mean", "mode", "lo", "hi", *PERCENTILES], dtype=float)


def _describe_rates(draws: Posterior, values: np.ndarray, edges: np.ndarray) -> pd.DataFrame:
    """Of pooled libraries, one that lacks a bin's ages is left out of it, unless they all do."""
    known: np.ndarray | bool = True
    if draws.spans:
        lo, hi = np.transpose(draws.spans)[..., None]
        reached = (edges[1:] > lo) & (edges[:-1] < hi)
        known = (reached | ~reached.any(axis=0))[draws.node[0]]
    table = _describe(values, bool(draws.spans), known)
    table.insert(0, "age_lo_myr", edges[:-1])
    table.insert(1, "age_hi_myr", edges[1:])
    return table


def history(posterior: Posterior, m: int | None = None, absolute: bool = False) -> pd.DataFrame:
    """The rate in each bin: its mean and its estimate, and the MAP history's."""
    draws = posterior.select(m)
    table = _describe_rates(draws, rates(draws, absolute), posterior.edges)
    return table.assign(map=rates(map_draw(posterior, m), absolute)[0])


def formed_before(draws: Posterior) -> np.ndarray:
    """(draws, edges) of one chain: the fraction of the mass that is older than each edge."""
    return np.pad(draws.masses()[0][:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1))).clip(0, 1)


def cumulative(posterior: Posterior, m: int | None = None) -> pd.DataFrame:
    """The fraction of the mass that had formed by each age."""
    table = _describe(formed_before(posterior.select(m)).round(9), bool(posterior.spans))
    table.insert(0, "age_myr", posterior.edges)
    return table


def age_quantile(draws: Posterior, older: float = 0.5) -> np.ndarray:
    """For each draw of one chain, the age by which this fraction of the mass had formed."""
    row, burst = np.nonzero(np.isfinite(draws.time[0]))
    time, width = draws.time[0, row, burst], draws.width[0, row, burst]

    def younger(age: np.ndarray) -> np.ndarray:
        return shapes.cumulative(draws.prior.shape, (age[row] - time) / width)

    lo, hi = draws.ends[0].T
    start = younger(lo)
    weight = draws.fraction[0, row, burst] / np.maximum(younger(hi) - start, 1e-300)
    for _ in range(30):
        middle = (lo + hi) / 2
        below = np.bincount(row, weight * (younger(middle) - start)) < 1 - older
        lo, hi = np.where(below, middle, lo), np.where(below, hi, middle)
    return (lo + hi) / 2


@lru_cache(maxsize=1)  # three tables need them
def formation_draws(posterior: Posterior) -> dict[str, np.ndarray]:
    """Draws of t50 and t90."""
    draws = posterior.select()
    return {f"t{share}": age_quantile(draws, share / 100) for share in (50, 90)}


def formation_times(posterior: Posterior) -> pd.DataFrame:
    """The look-back times by which half, and nine tenths, of the mass had formed."""
    return pd.DataFrame(
        [
            {"name": f"{name}_myr", **estimate_time(ages, posterior.edges, bool(posterior.spans))}
            for name, ages in formation_draws(posterior).items()
        ]
    )


def age_bins(given: Sequence[float] | str | None, edges: np.ndarray) -> np.ndarray:
    """The user's ages; or else factors of about two, over a history with these `edges`."""
    if given is None:
        usual = np.outer(10.0 ** np.arange(5), [1, 2, 5]).ravel()
        usual = np.union1d(usual[usual < 2000], np.arange(2000, 14_000, 2000))
        return np.union1d(edges[[0, -1]], usual[(usual > edges[1]) & (usual < edges[-2])])
    try:
        return np.array(AGES.read(given).split(","), float)
    except (TypeError, ValueError):
        raise InputError(f"The age bins are {given!r:.100}. Give {AGES.expected}.") from None


def recent_ages(edges: np.ndarray) -> np.ndarray:
    """The last 100 Myr; or, if a history with these `edges` lacks them, its youngest part."""
    return np.array([edges[0], min(max(RECENT_MYR, 2 * edges[0]), edges[-1])])


def mean_rates(draws: Posterior, edges: np.ndarray) -> np.ndarray:
    """(draws, bins) of one chain: the mean rate in Msun/yr between each pair of ages."""
    ends = draws.edges[[0, -1]]
    masses = draws.masses(np.concatenate([ends[:1], edges.clip(*ends), ends[1:]]))[0, :, 1:-1]
    return masses * draws.mass[0, :, None] / np.diff(edges) / 1e6


def rates_between(posterior: Posterior, edges: np.ndarray) -> pd.DataFrame:
    """The estimates of `mean_rates`."""
    draws = posterior.select()
    return _describe_rates(draws, mean_rates(draws, edges), edges)


def parameters(posterior: Posterior) -> pd.DataFrame:
    """The median age, the mass formed and all that was free but the offsets, over all M."""
    draws, pooled = posterior.select(), bool(posterior.spans)
    values = {
        "mass_formed_msun": draws.mass,
        **{k: v for k, v in draws.parameters.items() if not OFFSET_NAME.fullmatch(k)},
        **({} if draws.mass_now is None else {"mass_now_msun": draws.mass_now}),
    }
    rows = {"median_age_myr": estimate_time(formation_draws(posterior)["t50"], draws.edges, pooled)}
    rows |= {name: estimate(v, pooled=pooled) for name, v in values.items()}
    return pd.DataFrame([{"parameter": name, **found} for name, found in rows.items()])
