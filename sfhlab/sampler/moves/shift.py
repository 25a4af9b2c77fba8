"""Random walks: of one burst, of the weight between two, and of what the bursts have in common."""

import numpy as np

from sfhlab.sampler.random import below, kick, step_size, uniform
from sfhlab.sampler.state import ALPHA, METAL, SHARE, STALE, TIME, TRANSFER, WIDTH, Record, place
from sfhlab.sampler.target import log_share_prior
from sfhlab.support.jit import inline


@inline
def shift_time(setup: Record, chain: Record) -> float:
    """A step in log age, since that is how the resolution of stellar ages scales."""
    new, k = chain.new, below(chain, chain.new.m)
    step = 0.3 * step_size(chain, TIME, setup.stars * new.weight[k]) * kick(chain)
    time = (new.time[k] + setup.time_offset) * np.exp(step) - setup.time_offset
    place(new, k, time, new.width[k])
    return step


@inline
def shift_width(setup: Record, chain: Record) -> float:
    """A step in log width, with one in time that is a fraction of the width."""
    new, k = chain.new, below(chain, chain.new.m)
    size = step_size(chain, WIDTH, setup.stars * new.weight[k])
    root = np.exp(0.5 * size * kick(chain))
    between = new.width[k] * root  # the same for this step and its reverse
    place(new, k, new.time[k] + 0.4 * size * between * kick(chain), between * root)
    return 0.0


@inline
def shift_metal(setup: Record, chain: Record) -> float:
    """A step in metallicity. Half the time the burst grows younger as it grows richer."""
    new, k = chain.new, below(chain, chain.new.m)
    step = 0.3 * step_size(chain, METAL, setup.stars * new.weight[k]) * kick(chain)
    older = -1.5 * step * max(2.0 * uniform(chain) - 1.0, 0.0)
    new.metal[k] += step
    time = (new.time[k] + setup.time_offset) * np.exp(older) - setup.time_offset
    place(new, k, time, new.width[k])
    return older


@inline
def transfer(setup: Record, chain: Record) -> float:
    """A step in the log ratio of two weights, keeping their sum."""
    new = chain.new
    if new.m == 1:
        return -np.inf
    a = below(chain, new.m)
    b = (a + 1 + below(chain, new.m - 1)) % new.m
    first, second = new.weight[a], new.weight[b]
    odds = np.exp(2.0 * step_size(chain, TRANSFER, setup.stars * (first + second)) * kick(chain))
    scale = (first + second) / (first * odds + second)
    new.weight[a], new.weight[b] = first * odds * scale, second * scale
    return np.log(odds * scale * scale)


@inline
def shift_share(setup: Record, chain: Record) -> float:
    """A step in the log of one share. Only this move changes their prior, so it is counted here."""
    new, e = chain.new, below(chain, setup.components)
    step = step_size(chain, SHARE, 30.0) * kick(chain)
    new.share[e] *= np.exp(step)
    total = 0.0
    for other in range(setup.components):
        total += new.share[other]
    if total >= 1.0:
        return -np.inf
    return step + log_share_prior(setup, new) - log_share_prior(setup, chain.now)


@inline
def shift_alpha(chain: Record) -> float:
    chain.new.alpha *= np.exp(step_size(chain, ALPHA, 30.0) * kick(chain))
    return 0.0


@inline
def switch_shape(setup: Record, chain: Record) -> float:
    """Step along the blends from one shape to the other. With one rung it is the paper's switch."""
    new = chain.new
    new.rung += -1 if chain.returning else 1
    for k in range(new.m):
        new.slot[k] = STALE
    return 0.0 if 0 <= new.rung <= setup.rungs else -np.inf
