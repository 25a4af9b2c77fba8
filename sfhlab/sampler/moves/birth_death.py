"""Add a burst, remove one, or move one far.

The paper draws births from the prior and picks deaths at random. Informed births come from a
map of where they succeeded in burn-in, and with what weight; informed deaths favour small bursts.
"""

import numpy as np

from sfhlab.sampler import regions
from sfhlab.sampler.random import below, chance, pick, uniform
from sfhlab.sampler.state import (
    CELLS,
    ERAS,
    OCTAVES,
    TIME_CELLS,
    WIDTH_CELLS,
    Record,
    place,
    remove,
)
from sfhlab.support.jit import inline
from sfhlab.support.simd import float_bits

# Weights from _BOUNDS[k + 1] to _BOUNDS[k] are in octave k.
_BOUNDS = np.append(0.5 ** np.arange(OCTAVES), 0.0)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127  # of a float32


@inline
def _draw_burst(setup: Record, chain: Record, k: int) -> None:
    u, v = uniform(chain), uniform(chain)
    if setup.informed:
        chain.cell = cell = pick(chain, chain.cell_cdf, CELLS)
        u = setup.cell_origin[0] + (cell // WIDTH_CELLS + u) * setup.cell_size[0]
        time, v = np.exp(u) - setup.time_offset, cell % WIDTH_CELLS + v
    else:
        time, v = setup.time_lo + u * (setup.time_hi - setup.time_lo), v * WIDTH_CELLS
    place(chain.new, k, time, np.exp(setup.cell_origin[1] + v * setup.cell_size[1]))
    chain.new.metal[k] = uniform(chain) if setup.layers > 1 else 0.0


@inline
def _burst_density(setup: Record, chain: Record, k: int) -> float:
    """The density with which `_draw_burst` gives burst k."""
    if not setup.informed:
        return np.exp(-setup.log_volume)
    shifted = chain.new.time[k] + setup.time_offset
    i = int((np.log(shifted) - setup.cell_origin[0]) / setup.cell_size[0])
    j = int((np.log(chain.new.width[k]) - setup.cell_origin[1]) / setup.cell_size[1])
    chain.cell = min(max(i, 0), TIME_CELLS - 1) * WIDTH_CELLS + min(max(j, 0), WIDTH_CELLS - 1)
    area = setup.cell_size[0] * setup.cell_size[1] * shifted
    return chance(chain.cell_cdf, chain.cell, CELLS) / area


@inline
def _rank_for_death(setup: Record, chain: Record) -> None:
    total = 0.0
    for k in range(chain.new.m):
        total += 1.0 / (chain.new.weight[k] + 0.02) if setup.informed else 1.0
        chain.pair[k] = total


@inline
def _octave(weight: float) -> int:
    """The k for which the weight is between 2 ** -(k + 1) and 2 ** -k, from its binary exponent."""
    exponent = (float_bits(np.float32(weight)) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    return min(max(-1 - exponent, 0), OCTAVES - 1)


@inline
def _log_birth_ratio(setup: Record, chain: Record, k: int) -> float:
    """For the birth that made burst k of `chain.new`, after `_rank_for_death`."""
    m, x = chain.new.m - 1, chain.new.weight[k]
    jacobian = (1.0 - x) ** (m - 1)  # m weights on a simplex have m - 1 free coordinates
    density = _burst_density(setup, chain, k)
    if setup.informed:
        chain.octave = octave = _octave(x)
        density *= chance(chain.octave_cdf[chain.cell * ERAS // CELLS], octave, OCTAVES)
        density /= _BOUNDS[octave] - _BOUNDS[octave + 1]
    else:
        density *= m * jacobian  # Beta(1, m)
    return np.log((m + 1) * chance(chain.pair, k, m + 1) * jacobian / density)


@inline
def birth(setup: Record, chain: Record) -> float:
    new, m = chain.new, chain.new.m
    if m == setup.max_bursts:
        return -np.inf
    _draw_burst(setup, chain, m)
    if new.regions > 1:  # from the prior, which so cancels
        regions.draw_contrast(chain)
        regions.write_contrast(setup, chain, m)
    if setup.informed:
        octave = pick(chain, chain.octave_cdf[chain.cell * ERAS // CELLS], OCTAVES)
        x = _BOUNDS[octave + 1] + uniform(chain) * (_BOUNDS[octave] - _BOUNDS[octave + 1])
    else:
        x = 1.0 - uniform(chain) ** (1.0 / m)
    for k in range(m):
        new.weight[k] *= 1.0 - x
    new.m, new.weight[m] = m + 1, x
    _rank_for_death(setup, chain)
    return _log_birth_ratio(setup, chain, m)


@inline
def balanced_birth(setup: Record, chain: Record) -> float:
    """The ratio of a birth after `balance`, which shifts the other weights instead of scaling."""
    _rank_for_death(setup, chain)
    m = chain.new.m - 1
    return _log_birth_ratio(setup, chain, m) - (m - 1) * np.log1p(-chain.new.weight[m])


@inline
def death(setup: Record, chain: Record, balanced: bool) -> float:
    new = chain.new
    if new.m == 1:
        return -np.inf
    _rank_for_death(setup, chain)
    k = pick(chain, chain.pair, new.m)
    log_ratio = -_log_birth_ratio(setup, chain, k)
    log_ratio += (new.m - 2) * np.log1p(-new.weight[k]) if balanced else 0.0
    remove(new, k)  # the weights that remain are normalised with the evaluation
    return log_ratio


@inline
def jump(setup: Record, chain: Record) -> float:
    """Give one burst a new time and width, drawn as for a birth."""
    k = below(chain, chain.new.m)
    before = _burst_density(setup, chain, k)
    _draw_burst(setup, chain, k)
    return np.log(before / _burst_density(setup, chain, k))
