"""What a chain learns in burn-in. All of it is frozen before the first draw is kept."""

import numpy as np

from sfhlab.sampler.state import (
    BIRTH,
    CELLS,
    DEATH,
    ERAS,
    MERGE,
    MOVES,
    OCTAVES,
    SPLIT,
    SPLIT_CELLS,
    STEP_LEVELS,
    WIDTH_CELLS,
    Record,
)
from sfhlab.support.jit import inline

INTERVAL = 1024  # steps between updates
_MOVES = len(MOVES)


@inline
def observe(chain: Record, move: int, accepted: bool) -> None:
    if chain.level >= 0:
        chain.tried[move, chain.level] += 1.0
        chain.accepted[move, chain.level] += accepted
    if accepted and move in (BIRTH, DEATH):
        chain.cell_hits[chain.cell] += 1.0
        chain.octave_hits[chain.cell * ERAS // CELLS, chain.octave] += 1.0
    if accepted and move in (SPLIT, MERGE):
        chain.split_hits[chain.cell] += 1.0


@inline
def _tune_steps(chain: Record, memory: float) -> None:
    """Favour the step sizes that are accepted about a third of the time."""
    for move in range(_MOVES):
        total = 0.0
        for level in range(STEP_LEVELS):
            rate = (chain.accepted[move, level] + 0.3) / (chain.tried[move, level] + 1.0)
            total += (rate * (1.0 - rate) ** 2) ** 2 + 4e-4
            chain.level_cdf[move, level] = total
            chain.accepted[move, level] *= memory
            chain.tried[move, level] *= memory


@inline
def _tune_births(setup: Record, chain: Record, memory: float) -> None:
    """Mix the map of successes with the prior and with an even spread in log age."""
    hits = 200.0
    for cell in range(CELLS):
        hits += chain.cell_hits[cell]
    total, growth = 0.0, np.exp(setup.cell_size[0])
    prior = (setup.time_lo + setup.time_offset) * (growth - 1.0) / (setup.time_hi - setup.time_lo)
    for cell in range(CELLS):
        total += 6.0 * chain.cell_hits[cell] / hits + 0.5 / CELLS + 0.5 * prior / WIDTH_CELLS
        chain.cell_cdf[cell] = total
        chain.cell_hits[cell] *= memory
        prior *= growth if cell % WIDTH_CELLS == WIDTH_CELLS - 1 else 1.0


@inline
def _tune_weights(setup: Record, chain: Record, memory: float) -> None:
    """Mix the successes with an even spread in log weight, down to a fraction of one star."""
    for era in range(ERAS):
        hits, total, stars = 100.0, 0.0, setup.stars + 10.0
        for octave in range(OCTAVES):
            hits += chain.octave_hits[era, octave]
        for octave in range(OCTAVES):
            total += chain.octave_hits[era, octave] / hits + 0.012 * min(stars, 1.0)
            chain.octave_cdf[era, octave] = total
            chain.octave_hits[era, octave] *= memory
            stars *= 0.5


@inline
def _tune_splits(chain: Record, memory: float) -> None:
    hits, total = 100.0, 0.0
    for cell in range(SPLIT_CELLS):
        hits += chain.split_hits[cell]
    for cell in range(SPLIT_CELLS):
        total += chain.split_hits[cell] / hits + 0.15 / SPLIT_CELLS
        chain.split_cdf[cell] = total
        chain.split_hits[cell] *= memory


@inline
def adapt(setup: Record, chain: Record) -> None:
    """Called before each step of burn-in, and before the first step after it."""
    step = chain.step
    if setup.rungs > 1 and setup.anneal <= step < setup.burn:
        # Wang-Landau: lower the prior of the current rung until all are visited alike.
        progress = (step - setup.anneal) / (setup.burn - setup.anneal)
        gain = 0.01 * (1000.0 / setup.burn) ** min(progress, 1.0)
        chain.rung_weight[chain.now.rung] -= gain
        chain.now.log_prior -= gain
    if step % INTERVAL and step != setup.burn:
        return
    # Annealing: start as if there were a few stars, and let the rest in gradually.
    cooling = step < setup.anneal
    chain.beta = (1.0 + 0.2 * setup.stars) ** (step / setup.anneal - 1.0) if cooling else 1.0
    if setup.informed or step == 0:
        memory = 0.9 if cooling else 0.99
        _tune_steps(chain, memory)
        _tune_births(setup, chain, memory)
        _tune_weights(setup, chain, memory)
        _tune_splits(chain, memory)
