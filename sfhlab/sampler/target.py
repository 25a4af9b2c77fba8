"""The posterior density of a proposed history.

A move acts on `weight`, which is either the bursts' mass fractions or their shares of the
stars. The data pin the shares, so holding them fixed lets a burst move much further.
"""

import math

import numpy as np

from sfhlab.sampler.bursts import Work, compute_burst
from sfhlab.sampler.prior import DISSOLVING_MYR, MAX_BURSTS, YOUTH_MYR
from sfhlab.sampler.state import STALE, Record
from sfhlab.sampler.tables import Tables
from sfhlab.sampler.vectors import combine, log_product, weighted_log_sum
from sfhlab.support.jit import inline

INVISIBLE = 1e-100  # stands in for a burst's zero stars per unit mass, so that shares exist


@inline
def in_support(setup: Record, history: Record) -> bool:
    inside = True
    for k in range(history.m):
        inside &= setup.time_lo <= history.time[k] <= setup.time_hi
        inside &= setup.width_lo <= history.width[k] <= setup.width_hi
        relative = history.width[k] / (history.time[k] + YOUTH_MYR)
        inside &= setup.relative_width[0] <= relative <= setup.relative_width[1]
        inside &= history.weight[k] > 1e-200
        inside &= 0.0 <= history.metal[k] <= 1.0
    return inside


@inline
def refresh(tables: Tables, setup: Record, work: Work, now: Record, new: Record) -> None:
    """Compute each stale burst in a slot that the current history does not use."""
    free = setup.components
    for k in range(now.m):
        work.busy[now.slot[k]] = True
    for k in range(new.m):
        if new.slot[k] == STALE:
            while work.busy[free]:
                free += 1
            new.slot[k] = free
            free += 1
            compute_burst(tables, setup, work, new, k)
    for k in range(now.m):
        work.busy[now.slot[k]] = False


@inline
def _balance(history: Record, by_stars: bool) -> bool:
    """Derive both kinds of weight, normalised afresh so that rounding cannot drift."""
    mass, stars, visible = 0.0, 0.0, False
    for k in range(history.m):
        visible |= history.count[k] > INVISIBLE
        count = max(history.count[k], INVISIBLE)
        history.mass[k] = history.weight[k] / count if by_stars else history.weight[k]
        history.stars[k] = history.weight[k] if by_stars else history.weight[k] * count
        mass += history.mass[k]
        stars += history.stars[k]
    history.visibility = stars / mass
    total, product = 0.0, 1.0
    for k in range(history.m):
        history.mass[k] /= mass
        history.stars[k] /= stars
        product *= history.visibility / max(history.count[k], INVISIBLE)
        if not 1e-150 < product < 1e150:
            total, product = total + np.log(product), 1.0
    history.log_jacobian = total + np.log(product)
    return visible


@inline
def _log_prior(setup: Record, chain: Record, history: Record) -> float:
    m, alpha = history.m, history.alpha
    total = setup.log_m[m] + chain.rung_weight[history.rung] + m * setup.log_burst
    for k in range(m if setup.log_time else 0):
        total -= np.log(history.time[k] + DISSOLVING_MYR)
    if setup.alpha_spread > 0:
        total += math.lgamma(alpha * m) - m * math.lgamma(alpha)
        total -= 0.5 * ((np.log(alpha) - setup.log_alpha) / setup.alpha_spread) ** 2
    else:
        total += setup.dirichlet[m]
    if alpha != 1.0:
        for k in range(m):
            total += (alpha - 1.0) * np.log(history.mass[k])
    return total


@inline
def log_share_prior(setup: Record, history: Record) -> float:
    """The components' Beta priors and control samples, with the total number integrated out."""
    total, exposure, stars = 0.0, 1.0, setup.catalogue_size
    for e in range(setup.components):
        share = history.share[e]
        whole = setup.membership * share + (0.0 if e else 1.0 - setup.membership)
        total += (setup.share_a[e] - 1.0) * np.log(share) + (setup.share_b[e] - 1.0) * np.log1p(
            -share
        )
        total += setup.control_count[e] * np.log(whole)
        exposure += setup.control_ratio[e] * whole
        stars += setup.control_count[e]
    return total - stars * np.log(exposure)


@inline
def _log_likelihood(tables: Tables, setup: Record, work: Work, history: Record) -> float:
    extra, members = setup.components, 1.0
    for e in range(extra):
        work.row[e] = e
        members -= history.share[e]
    for k in range(history.m):
        share = members * history.stars[k]
        work.row[extra + k] = history.slot[k]
        work.factor[extra + k] = share if share > 1e-12 else 0.0
    for r in range(history.regions):  # the bursts' vectors already have their regions' shares
        for e in range(extra):
            share = history.share[e] * history.by_region[MAX_BURSTS + e, r] / setup.region_share[r]
            work.factor[e] = share if share > 1e-12 else 0.0
        lo, hi = tables.starts[r], tables.starts[r + 1]
        combine(work.vectors, work.row, work.factor, extra + history.m, work.density, lo, hi)
    if tables.weighted:
        return weighted_log_sum(work.density, tables.counts)
    return log_product(work.density)


@inline
def evaluate(tables: Tables, setup: Record, work: Work, chain: Record, by_stars: bool) -> bool:
    """Complete `chain.new`, after `refresh`. False if it shows no star, which no data allow."""
    new = chain.new
    if not _balance(new, by_stars):
        return False
    new.log_prior = _log_prior(setup, chain, new)
    new.log_likelihood = _log_likelihood(tables, setup, work, new)
    return True
