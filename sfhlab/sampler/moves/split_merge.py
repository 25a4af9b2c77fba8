"""Moves on a pair of bursts that keep what the data measure best: their weight and mean age.

A pair is one parent burst plus (u, gap, rho): the share of the weight in the first burst, the
difference of the times, and the log ratio of the widths. A *tight* parent also keeps the
pair's variance (Richardson & Green 1997). A *loose* one has their mean log width, which suits
bursts narrower than the data resolve.
"""

import numpy as np

from sfhlab.sampler import regions
from sfhlab.sampler.random import below, chance, kick, pick, step_size, uniform
from sfhlab.sampler.state import RESHAPE, SIDE, SPLIT_CELLS, Record, place, remove
from sfhlab.support.jit import inline

RHO = 0.6  # the scale of the logistic law of rho
METAL_GAP = 0.08  # the scale of the logistic law of a pair's difference in metallicity
LOOSE_GAP = 0.12  # the mean gap of a loose split, as a fraction of the age


@inline
def _rank_partners(setup: Record, chain: Record, a: int) -> None:
    """Cumulative chances that each burst is chosen as a's partner: the closer, the likelier."""
    new, total = chain.new, 0.0
    for b in range(new.m):
        blur = LOOSE_GAP * (0.5 * (new.time[a] + new.time[b]) + setup.time_offset)
        reach = new.width[a] ** 2 + new.width[b] ** 2 + blur**2
        unlike = new.width[a] / new.width[b] + new.width[b] / new.width[a]
        distance = 1.0 + (new.time[a] - new.time[b]) ** 2 / reach
        total += 0.0 if b == a else 1.0 / (distance * distance * unlike) + 1e-4
        chain.pair[b] = total


@inline
def _pair_chance(setup: Record, chain: Record, a: int, b: int) -> float:
    """M times the probability that `_pick_pair` gives these two, in either order."""
    total = 0.0
    for _ in range(2):
        _rank_partners(setup, chain, a)
        total += chance(chain.pair, b, chain.new.m)
        a, b = b, a
    return total


@inline
def pick_partner(setup: Record, chain: Record, a: int) -> int:
    _rank_partners(setup, chain, a)
    return pick(chain, chain.pair, chain.new.m)


@inline
def _pick_pair(setup: Record, chain: Record) -> tuple[int, int]:
    """Two bursts, the younger first."""
    a = below(chain, chain.new.m)
    b = pick_partner(setup, chain, a)
    return (a, b) if chain.new.time[a] < chain.new.time[b] else (b, a)


@inline
def _parent(new: Record, a: int, b: int, tight: bool) -> tuple[float, ...]:
    """The pair's (weight, time, width, u, gap, rho)."""
    weight = new.weight[a] + new.weight[b]
    u, v = new.weight[a] / weight, new.weight[b] / weight
    gap, rho = new.time[b] - new.time[a], np.log(new.width[a] / new.width[b])
    if tight:
        width = np.sqrt(u * new.width[a] ** 2 + v * new.width[b] ** 2 + u * v * gap * gap)
    else:
        width = new.width[b] * np.exp(u * rho)
    return weight, new.time[a] + v * gap, width, u, gap, rho


@inline
def _children(new: Record, a: int, b: int, parent: tuple[float, ...], tight: bool) -> None:
    weight, time, width, u, gap, rho = parent
    v, ratio = 1.0 - u, np.exp(rho)
    if tight:
        second = np.sqrt((width * width - u * v * gap * gap) / (u * ratio * ratio + v))
    else:
        second = width * np.exp(-u * rho)
    new.weight[a], new.weight[b] = weight * u, weight * v
    place(new, a, time - v * gap, second * ratio)
    place(new, b, time + u * gap, second)


@inline
def _tight_share(chain: Record) -> float:
    return chain.split_cdf[SPLIT_CELLS // 2 - 1] / chain.split_cdf[SPLIT_CELLS - 1]


@inline
def _split_factor(setup: Record, chain: Record, parent: tuple[float, ...], tight: bool) -> float:
    """The Jacobian of a split from the three numbers (u, x, y), over their density."""
    weight, time, width, u, gap, rho = parent
    y = 1.0 / (1.0 + np.exp(-rho / RHO))
    if tight:  # x is the share of the width that the gap takes
        root = np.sqrt(u * (1.0 - u))
        x = gap * root / width
        jacobian, kind = width / (root * (1.0 - x * x)), _tight_share(chain)
    else:
        scale = LOOSE_GAP * (time + setup.time_offset)
        x = np.exp(-gap / scale)
        jacobian, kind = scale / x, 1.0 - _tight_share(chain)
    cell = 0 if tight else 1
    for number in (u, x, y):
        cell = cell * SIDE + min(max(int(number * SIDE), 0), SIDE - 1)
    chain.cell = cell
    density = chance(chain.split_cdf, cell, SPLIT_CELLS) * SIDE**3 / kind
    return weight * jacobian * RHO / (y * (1.0 - y) * density)


@inline
def _metal_factor(setup: Record, gap: float) -> float:
    """One over the density of a split's difference in metallicity. Their mean is kept."""
    return METAL_GAP * (2.0 + 2.0 * np.cosh(gap / METAL_GAP)) if setup.layers > 1 else 1.0


@inline
def _split_regions(setup: Record, chain: Record, a: int, b: int, u: float) -> float:
    """The pair's contrasts differ by a draw of their prior. Returns the log of that ratio."""
    if chain.new.regions == 1:
        return 0.0
    log_ratio = -regions.read_contrast(setup, chain, a)
    regions.draw_contrast(chain)
    log_ratio -= regions.log_density(setup, chain)
    regions.divide(chain, a, b, u)
    return log_ratio + regions.log_pair_density(setup, chain, a, b, u)


@inline
def _merge_regions(setup: Record, chain: Record, a: int, b: int, u: float) -> float:
    if chain.new.regions == 1:
        return 0.0
    log_ratio = -regions.log_pair_density(setup, chain, a, b, u)
    regions.join(chain, a, b, u)
    log_ratio += regions.log_density(setup, chain)
    return log_ratio + regions.read_contrast(setup, chain, a)


@inline
def split(setup: Record, chain: Record) -> float:
    new, m = chain.new, chain.new.m
    if m == setup.max_bursts:
        return -np.inf
    a, cell = below(chain, m), pick(chain, chain.split_cdf, SPLIT_CELLS)
    tight = cell < SPLIT_CELLS // 2
    u = (cell // (SIDE * SIDE) % SIDE + uniform(chain)) / SIDE
    x = (cell // SIDE % SIDE + uniform(chain)) / SIDE
    y = (cell % SIDE + uniform(chain)) / SIDE
    if tight:
        gap = x * new.width[a] / np.sqrt(u * (1.0 - u))
    else:
        gap = -LOOSE_GAP * (new.time[a] + setup.time_offset) * np.log(x)
    parent = (new.weight[a], new.time[a], new.width[a], u, gap, RHO * np.log(y / (1.0 - y)))
    new.m = m + 1
    _children(new, a, m, parent, tight)
    richer = METAL_GAP * np.log(1.0 / uniform(chain) - 1.0) if setup.layers > 1 else 0.0
    new.metal[m] = new.metal[a] + u * richer
    new.metal[a] = new.metal[m] - richer
    ratio = m * _pair_chance(setup, chain, a, m) * _split_factor(setup, chain, parent, tight)
    return np.log(ratio * _metal_factor(setup, richer)) + _split_regions(setup, chain, a, m, u)


@inline
def merge(setup: Record, chain: Record) -> float:
    new = chain.new
    if new.m == 1:
        return -np.inf
    a, b = _pick_pair(setup, chain)
    tight = uniform(chain) < _tight_share(chain)
    parent = _parent(new, a, b, tight)
    ratio = (
        (new.m - 1) * _pair_chance(setup, chain, a, b) * _split_factor(setup, chain, parent, tight)
    )
    richer = new.metal[b] - new.metal[a]
    ratio *= _metal_factor(setup, richer)
    new.weight[a], new.metal[a] = parent[0], new.metal[b] - parent[3] * richer
    place(new, a, parent[1], parent[2])
    of_regions = _merge_regions(setup, chain, a, b, parent[3])
    remove(new, b)
    return of_regions - np.log(ratio)


@inline
def reshape(setup: Record, chain: Record) -> float:
    """A random walk of a pair that keeps its weight, mean and variance."""
    new = chain.new
    if new.m == 1:
        return -np.inf
    a, b = _pick_pair(setup, chain)
    weight, time, width, u, gap, rho = _parent(new, a, b, True)
    size = step_size(chain, RESHAPE, 0.1 * setup.stars * weight)
    # Walk in logit(u), rho, and atanh of x, the share of the width that the gap takes.
    root = np.sqrt(u * (1.0 - u))
    x = gap * root / width
    before = _pair_chance(setup, chain, a, b) * root
    odds = u / (1.0 - u) * np.exp(size * kick(chain))
    stretch = (1.0 + x) / (1.0 - x) * np.exp(0.7 * size * kick(chain))
    u, x = odds / (1.0 + odds), (stretch - 1.0) / (stretch + 1.0)
    root = np.sqrt(u * (1.0 - u))
    parent = (weight, time, width, u, x * width / root, rho + 0.7 * size * kick(chain))
    _children(new, a, b, parent, True)
    return np.log(_pair_chance(setup, chain, a, b) * root / before)
