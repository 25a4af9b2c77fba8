"""Random numbers whose state lives in the chain: xoshiro256+ (Blackman & Vigna 2021)."""

import numpy as np

from sfhlab.sampler.state import STEP_LEVELS, Record
from sfhlab.support.jit import inline

_STEPS = 20.0 * 0.4 ** np.arange(STEP_LEVELS)


@inline
def uniform(chain: Record) -> float:
    """Uniform on the open interval (0, 1)."""
    s = chain.random
    bits = (s[0] + s[3]) >> np.uint64(12)
    shifted = s[1] << np.uint64(17)
    s[2] ^= s[0]
    s[3] ^= s[1]
    s[1] ^= s[2]
    s[0] ^= s[3]
    s[2] ^= shifted
    s[3] = (s[3] << np.uint64(45)) | (s[3] >> np.uint64(19))
    return (np.int64(bits) + 0.5) * 2.0**-52


@inline
def below(chain: Record, n: int) -> int:
    return int(uniform(chain) * n)


@inline
def pick(chain: Record, cdf: np.ndarray, size: int) -> int:
    """An index drawn from the first `size` entries of a cumulative table."""
    target = uniform(chain) * cdf[size - 1]
    lo = 0
    while size > 1:
        half = size >> 1
        lo += half if cdf[lo + half - 1] < target else 0
        size -= half
    return lo


@inline
def chance(cdf: np.ndarray, index: int, size: int) -> float:
    """The probability that `pick` returns `index`."""
    return (cdf[index] - (cdf[index - 1] if index else 0.0)) / cdf[size - 1]


@inline
def kick(chain: Record) -> float:
    """A symmetric step of about unit size. It is seldom tiny: tiny steps waste an evaluation."""
    u = 2.0 * uniform(chain) - 1.0
    return 1.4 * u + (0.2 if u > 0 else -0.2)


@inline
def normal(chain: Record) -> float:
    """Symmetric, with unit variance, and close enough to a Gaussian for a random walk."""
    return 2.0 * (uniform(chain) + uniform(chain) + uniform(chain)) - 3.0


@inline
def step_size(chain: Record, move: int, stars: float) -> float:
    """One of the move's step sizes, shrunk to suit a quantity that `stars` stars measure."""
    chain.level = pick(chain, chain.level_cdf[move], STEP_LEVELS)
    return _STEPS[chain.level] / np.sqrt(4.0 + stars)
