"""The compiled Metropolis-Hastings loop.

With a surrogate of the likelihood, the chain runs on that for some steps, and the whole likelihood
then accepts or rejects them all (Liu 2001, surrogate transitions). The posterior is still exact.
"""

import numpy as np

from sfhlab.sampler import state
from sfhlab.sampler.bursts import Work
from sfhlab.sampler.moves.birth_death import balanced_birth, birth, death, jump
from sfhlab.sampler.moves.fractions import balance
from sfhlab.sampler.moves.regions import exchange, shift_spread
from sfhlab.sampler.moves.shift import (
    shift_alpha,
    shift_metal,
    shift_share,
    shift_time,
    shift_width,
    switch_shape,
    transfer,
)
from sfhlab.sampler.moves.split_merge import merge, reshape, split
from sfhlab.sampler.random import pick, uniform
from sfhlab.sampler.state import DUE, FORCED, STALE, Record, copy_history, store
from sfhlab.sampler.tables import Tables
from sfhlab.sampler.target import evaluate, in_support, refresh
from sfhlab.sampler.tuning import adapt, observe
from sfhlab.support.jit import bare_kernel, inline

BY_STARS = 0.9  # the share of informed moves that act on star shares, not mass fractions
BALANCED = 0.7  # on a surrogate, the share of those after which the other bursts' shares follow
_MOVES = len(state.MOVES)
_RESHAPING = np.isin(
    state.MOVES, ("birth", "death", "split", "merge", "time", "width", "reshape", "jump", "metal")
)


@inline
def _propose(setup: Record, chain: Record, move: int, balanced: bool) -> float:
    if move == state.BIRTH:
        return birth(setup, chain)
    if move == state.DEATH:
        return death(setup, chain, balanced)
    if move == state.SPLIT:
        return split(setup, chain)
    if move == state.MERGE:
        return merge(setup, chain)
    if move == state.TIME:
        return shift_time(setup, chain)
    if move == state.WIDTH:
        return shift_width(setup, chain)
    if move == state.TRANSFER:
        return transfer(setup, chain)
    if move == state.RESHAPE:
        return reshape(setup, chain)
    if move == state.JUMP:
        return jump(setup, chain)
    if move == state.SHARE:
        return shift_share(setup, chain)
    if move == state.ALPHA:
        return shift_alpha(chain)
    if move == state.METAL:
        return shift_metal(setup, chain)
    if move == state.SPREAD:
        return shift_spread(setup, chain)
    if move == state.EXCHANGE:
        return exchange(setup, chain)
    if move == state.FRACTIONS:  # `balance` makes it
        return 0.0 if balanced else -np.inf
    return switch_shape(setup, chain)


@inline
def _adopt(new: Record, now: Record) -> None:
    copy_history(new, now)
    for k in range(new.m):
        now.mass[k], now.stars[k] = new.mass[k], new.stars[k]
    now.log_likelihood, now.log_prior = new.log_likelihood, new.log_prior
    now.log_jacobian, now.visibility = new.log_jacobian, new.visibility


@inline
def _check(setup: Record, chain: Record) -> None:
    """End a run on the surrogate. `chain.new` is `chain.now` as the whole likelihood sees it."""
    gap = chain.new.log_likelihood - chain.now.log_likelihood
    forced = chain.unchecked == FORCED or chain.step <= setup.trusted
    if forced or np.log(uniform(chain)) < gap - chain.checked_gap:
        _adopt(chain.new, chain.checked)
        chain.checked_gap = gap
    else:  # as after any lifted move that fails, M turns round
        _adopt(chain.checked, chain.now)
        chain.stale, chain.shrinking = 1, chain.checked_shrinking ^ 1
    chain.checked_shrinking, chain.unchecked = chain.shrinking, 0


@inline
def _step(tables: Tables, setup: Record, work: Work, chain: Record, checking: bool) -> None:
    """Pick a move, propose `chain.new` from `chain.now`, and accept it or not."""
    now, new = chain.now, chain.new
    refreshing = chain.stale != 0 or checking
    by_stars = setup.informed != 0 and not refreshing and uniform(chain) < BY_STARS
    move = pick(chain, setup.move_cdf, _MOVES)
    # Lifting (Gagnon & Doucet 2021): M keeps its direction until a jump fails.
    lifted = setup.informed != 0 and move <= state.MERGE
    if lifted:
        adding = state.BIRTH if move <= state.DEATH else state.SPLIT
        removing = state.DEATH if move <= state.DEATH else state.MERGE
        move = removing if chain.shrinking else adding
    wander = move == state.FRACTIONS
    can_balance = by_stars and setup.check_every > 0
    balanced = can_balance and (wander or (_RESHAPING[move] and uniform(chain) < BALANCED))
    chain.level = -1
    copy_history(now, new)
    for k in range(now.m):
        new.weight[k] = now.stars[k] if by_stars else now.mass[k]
    if refreshing:  # the history is evaluated as a proposal that cannot fail
        for k in range(now.m):
            new.slot[k] = STALE
        log_ratio = 0.0
    else:
        log_ratio = _propose(setup, chain, move, balanced)
    possible, accepted = np.isfinite(log_ratio) and in_support(setup, new), False
    if possible:
        refresh(tables, setup, work, now, new)
        possible = not balanced or balance(tables, work, chain, wander)
    if possible and balanced and move == state.BIRTH:
        log_ratio = balanced_birth(setup, chain)
    possible = possible and evaluate(tables, setup, work, chain, by_stars)
    if checking:
        _check(setup, chain)
        return
    if possible:
        log_ratio += new.log_prior - now.log_prior
        log_ratio += chain.beta * (new.log_likelihood - now.log_likelihood)
        log_ratio += new.log_jacobian - now.log_jacobian if by_stars else 0.0
        accepted = refreshing or log_ratio > 0
        accepted = accepted or (log_ratio > -40 and uniform(chain) < np.exp(log_ratio))
    if accepted:
        _adopt(new, now)
        chain.stale = 0
    elif lifted:
        chain.shrinking ^= 1
    elif move == state.SWITCH:
        chain.returning ^= 1
    if chain.step < setup.burn and not refreshing:
        observe(chain, move, accepted)


@bare_kernel
def advance(
    tables: tuple[Tables, Tables],
    setups: np.ndarray,
    work: tuple[Work, Work],
    chains: np.ndarray,
    until: int,
    thin: int,
    draws: state.Draws,
) -> None:
    """Run `chains[0]` to step `until`, storing every `thin`-th history after burn-in.

    `tables` and `work` are the surrogate's, then the whole likelihood's; or twice the latter.
    """
    setup, chain = setups[0], chains[0]
    kept = max(chain.step - setup.burn, 0) // thin
    while chain.step < until or (chain.unchecked and not chain.stale):
        checking = chain.unchecked != 0 and not chain.stale
        # On a surrogate, some turns only check or refresh the history, and are not moves.
        only_evaluating = setup.check_every != 0 and (checking or chain.stale != 0)
        moving = not only_evaluating
        step_begins = chain.moves == chain.step * setup.moves_per_step
        if moving and step_begins and chain.step <= setup.burn:
            adapt(setup, chain)
        _step(tables[int(checking)], setup, work[int(checking)], chain, checking)
        if moving or (chain.stale and not checking):
            chain.moves += 1
            if chain.moves == (chain.step + 1) * setup.moves_per_step:
                chain.step += 1
            if setup.check_every and chain.moves % setup.check_every == 0:
                chain.unchecked = max(chain.unchecked, DUE)
        settled = chain.stale or not chain.unchecked
        if settled and chain.step == setup.burn + (kept + 1) * thin:
            store(chain.checked if setup.check_every else chain.now, draws, kept)
            kept += 1
