"""Moves of what the bursts have in common: components' shares, alpha and the shape."""

import numpy as np

from sfhlab.sampler.random import below, kick, step_size
from sfhlab.sampler.state import ALPHA, SHARE, STALE, Record
from sfhlab.sampler.target import log_share_prior
from sfhlab.support.jit import inline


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
