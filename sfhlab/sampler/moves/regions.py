"""Moves of where the bursts and the components lie. Their weights stay as they are.

The posterior in `target` leaves out the prior of the contrasts, so each move counts its own change.
"""

import numpy as np

from sfhlab.sampler import regions
from sfhlab.sampler.moves.split_merge import pick_partner
from sfhlab.sampler.prior import MAX_BURSTS
from sfhlab.sampler.random import below, kick, normal, step_size, uniform
from sfhlab.sampler.state import EXCHANGE, SPREAD, STALE, Record
from sfhlab.support.jit import inline

AFRESH = 0.1  # the share of moves that draw from the prior, as suits a burst with few stars
ONE_REGION, STRETCH = 0.6, 0.2  # of the others; the rest step in every region at once
NEIGHBOURS = 0.7  # the share of a burst's exchanges that are with one of a like age


@inline
def _take(new: Record, number: int) -> tuple[int, float]:
    """The row in `by_region` of a burst, or of a component if past M; and its weight."""
    if number >= new.m:
        return MAX_BURSTS + number - new.m, new.share[number - new.m]
    new.slot[number] = STALE
    return number, new.weight[number]


@inline
def _walk(setup: Record, chain: Record, move: int, stars: float) -> float:
    """Step `chain.contrast`, which that many stars measure. Returns the log Jacobian."""
    count, kind = chain.new.regions, uniform(chain)
    if kind < ONE_REGION:
        r = below(chain, count)
        chain.contrast[r] += step_size(chain, move, stars * setup.region_share[r]) * kick(chain)
        return 0.0
    size = step_size(chain, move, stars)
    if kind < ONE_REGION + STRETCH:
        stretch = min(size, 1.0) * kick(chain)
        for r in range(count):
            chain.contrast[r] *= np.exp(stretch)
        return (count - 1) * stretch
    for r in range(count):
        chain.contrast[r] += size * normal(chain)
    return 0.0


@inline
def shift_spread(setup: Record, chain: Record) -> float:
    k, weight = _take(chain.new, below(chain, chain.new.m + chain.new.components))
    if uniform(chain) < AFRESH:
        regions.draw_contrast(chain)
        log_ratio = 0.0
    else:
        log_ratio = -regions.read_contrast(setup, chain, k)
        log_ratio += _walk(setup, chain, SPREAD, setup.stars * weight)
        log_ratio += regions.log_density(setup, chain)
    regions.write_contrast(setup, chain, k)
    return log_ratio


@inline
def exchange(setup: Record, chain: Record) -> float:
    """Two trade stars between regions, so that no region's total changes."""
    new, count = chain.new, chain.new.m + chain.new.components
    if count == 1:
        return -np.inf
    first = below(chain, count)
    second = (first + 1 + below(chain, count - 1)) % count
    if first < new.m and new.m > 1 and uniform(chain) < NEIGHBOURS:
        second = pick_partner(setup, chain, first)
    (a, of_a), (b, of_b) = _take(new, first), _take(new, second)
    u = of_a / (of_a + of_b)
    log_ratio = -regions.log_pair_density(setup, chain, a, b, u)
    regions.join(chain, a, b, u)
    log_ratio += _walk(setup, chain, EXCHANGE, 0.1 * setup.stars * u * of_b)
    regions.divide(chain, a, b, u)
    return log_ratio + regions.log_pair_density(setup, chain, a, b, u)
