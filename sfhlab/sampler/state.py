"""The records that the compiled sampler works on. A chain's whole state is one `CHAIN`."""

from typing import Any, NamedTuple

import numpy as np

from sfhlab.likelihood import MAX_COMPONENTS, MAX_REGIONS
from sfhlab.sampler.prior import MAX_BURSTS
from sfhlab.support.jit import inline

Record = Any  # one element of a structured array

MOVES = (
    *("birth", "death", "split", "merge"),
    *("time", "width", "transfer", "reshape", "jump"),
    *("share", "alpha", "switch", "metal", "fractions"),
    *("spread", "exchange"),
)
BIRTH, DEATH, SPLIT, MERGE, TIME, WIDTH, TRANSFER, RESHAPE, JUMP = range(9)
SHARE, ALPHA, SWITCH, METAL, FRACTIONS, SPREAD, EXCHANGE = range(9, len(MOVES))
STEP_LEVELS = 8  # random walks choose among this many step sizes
# Births and splits are drawn from maps of where they succeeded in burn-in.
TIME_CELLS, WIDTH_CELLS = 64, 6
CELLS = TIME_CELLS * WIDTH_CELLS
ERAS, OCTAVES = 16, 24  # a newborn's weight, in factors of two, for each group of times
SIDE = 4  # a split's three random numbers, for tight and for loose splits
SPLIT_CELLS = 2 * SIDE**3
MAX_RUNGS = 65
DUE, FORCED = 1, 2  # values of `unchecked`; a forced check makes a new checked history
STALE = -1  # the slot of a burst whose vector over the stars is yet to be computed

HISTORY = np.dtype(
    [
        ("m", "i8"),
        ("components", "i8"),
        ("regions", "i8"),
        ("rung", "i8"),
        ("alpha", "f8"),
        ("log_likelihood", "f8"),
        ("log_prior", "f8"),  # over times, log widths and mass fractions
        ("log_jacobian", "f8"),  # of mass fractions with respect to star shares
        ("visibility", "f8"),  # selected stars per unit mass formed
        ("share", "f8", MAX_COMPONENTS),
        ("time", "f8", MAX_BURSTS),
        ("width", "f8", MAX_BURSTS),
        ("metal", "f8", MAX_BURSTS),  # from 0 to 1 across the layers
        ("mass", "f8", MAX_BURSTS),  # fractions of the mass formed
        ("stars", "f8", MAX_BURSTS),  # shares of the selected stars
        ("weight", "f8", MAX_BURSTS),  # whichever of those two this move acts on
        ("count", "f8", MAX_BURSTS),  # each burst's selected stars per unit mass
        ("slot", "i8", MAX_BURSTS),
        # The regions' shares of each burst's mass, and from row MAX_BURSTS of each component.
        ("by_region", "f8", (MAX_BURSTS + MAX_COMPONENTS, MAX_REGIONS)),
    ],
    align=True,
)

CHAIN = np.dtype(
    [
        ("now", HISTORY),
        ("new", HISTORY),
        ("checked", HISTORY),  # with a surrogate: the last that the whole likelihood accepted
        ("checked_gap", "f8"),  # its log-likelihood less the surrogate's
        ("checked_shrinking", "i8"),
        ("unchecked", "i8"),  # whether `now` is due to meet the whole likelihood
        ("random", "u8", 4),
        ("step", "i8"),
        ("moves", "i8"),
        ("stale", "i8"),  # whether `now` has yet to be evaluated, as at the start
        ("beta", "f8"),
        ("shrinking", "i8"),  # which way M is heading: 0 up, 1 down
        ("returning", "i8"),  # and which way the rung is
        ("level", "i8"),  # the step size that this move drew, or -1
        ("cell", "i8"),  # the cell of its map that this move touched
        ("octave", "i8"),
        ("tried", "f8", (len(MOVES), STEP_LEVELS)),
        ("accepted", "f8", (len(MOVES), STEP_LEVELS)),
        ("level_cdf", "f8", (len(MOVES), STEP_LEVELS)),
        ("cell_hits", "f8", CELLS),
        ("cell_cdf", "f8", CELLS),
        ("octave_hits", "f8", (ERAS, OCTAVES)),
        ("octave_cdf", "f8", (ERAS, OCTAVES)),
        ("split_hits", "f8", SPLIT_CELLS),
        ("split_cdf", "f8", SPLIT_CELLS),
        ("rung_weight", "f8", MAX_RUNGS),
        ("pair", "f8", MAX_BURSTS),  # scratch
        ("contrast", "f8", MAX_REGIONS),  # likewise
    ],
    align=True,
)

SETUP = np.dtype(
    [
        ("max_bursts", "i8"),
        ("time_lo", "f8"),
        ("time_hi", "f8"),
        ("width_lo", "f8"),
        ("width_hi", "f8"),
        ("log_volume", "f8"),  # of the box of times and log widths
        ("log_burst", "f8"),  # the log normalisation of one burst's prior
        ("log_time", "i8"),
        ("relative_width", "f8", 2),
        ("log_m", "f8", MAX_BURSTS + 1),
        ("time_offset", "f8"),  # proposals work in log(time + time_offset)
        ("cell_origin", "f8", 2),
        ("cell_size", "f8", 2),
        ("log_alpha", "f8"),
        ("alpha_spread", "f8"),
        ("dirichlet", "f8", MAX_BURSTS + 1),  # log normalisation at fixed alpha, by M
        ("shapes", "i8", 2),
        ("rungs", "i8"),  # steps from the first shape to the second; 0 for one shape
        ("stars", "f8"),  # as many as they count for in a coarsened likelihood
        ("catalogue_size", "f8"),
        ("layers", "i8"),
        ("moves_per_step", "i8"),
        ("check_every", "i8"),  # moves on the surrogate between checks; 0 if there is none
        ("trusted", "i8"),  # the first steps, in which every check passes
        ("membership", "f8"),  # the stars' mean; the rest add to the first component
        ("components", "i8"),
        ("share_a", "f8", MAX_COMPONENTS),  # of each one's Beta prior
        ("share_b", "f8", MAX_COMPONENTS),
        ("control_count", "f8", MAX_COMPONENTS),
        ("control_ratio", "f8", MAX_COMPONENTS),
        ("region_share", "f8", MAX_REGIONS),  # of the stars
        ("log_contrast", "f8"),  # the log normalisation of the prior on one burst's regions
        ("informed", "i8"),  # 0 for the paper's moves
        ("move_cdf", "f8", len(MOVES)),
        ("burn", "i8"),
        ("anneal", "i8"),
    ],
    align=True,
)


class Draws(NamedTuple):
    """Each array starts with an axis of draws. Those of the bursts are NaN past `m`."""

    m: np.ndarray
    rung: np.ndarray
    alpha: np.ndarray
    log_likelihood: np.ndarray
    visibility: np.ndarray
    share: np.ndarray
    theta: np.ndarray
    time: np.ndarray
    width: np.ndarray
    mass: np.ndarray
    stars: np.ndarray
    metal: np.ndarray
    by_region: np.ndarray  # the bursts', and then the components'

    @classmethod
    def empty(
        cls, shape: tuple[int, ...], components: int, thetas: int, bursts: int, regions: int
    ) -> "Draws":
        sizes = [*[()] * 5, (components,), (thetas,), *[(bursts,)] * 5]
        sizes.append((bursts + components, regions))
        return cls(*(np.empty((*shape, *size)) for size in sizes))


@inline
def copy_burst(source: Record, k: int, target: Record, j: int) -> None:
    target.time[j] = source.time[k]
    target.width[j] = source.width[k]
    target.metal[j] = source.metal[k]
    target.weight[j] = source.weight[k]
    target.count[j] = source.count[k]
    target.slot[j] = source.slot[k]
    for r in range(source.regions):
        target.by_region[j, r] = source.by_region[k, r]


@inline
def copy_history(source: Record, target: Record) -> None:
    target.m = source.m
    target.rung = source.rung
    target.alpha = source.alpha
    target.components, target.regions = source.components, source.regions
    for e in range(source.components):
        target.share[e] = source.share[e]
        for r in range(source.regions):
            target.by_region[MAX_BURSTS + e, r] = source.by_region[MAX_BURSTS + e, r]
    for k in range(source.m):
        copy_burst(source, k, target, k)


@inline
def place(history: Record, k: int, time: float, width: float) -> None:
    history.time[k] = time
    history.width[k] = width
    history.slot[k] = STALE


@inline
def remove(history: Record, k: int) -> None:
    history.m -= 1
    copy_burst(history, history.m, history, k)


@inline
def store(history: Record, draws: Draws, row: int) -> None:
    """All but theta."""
    draws.m[row], draws.rung[row], draws.alpha[row] = history.m, history.rung, history.alpha
    draws.log_likelihood[row], draws.visibility[row] = history.log_likelihood, history.visibility
    bursts = draws.time.shape[1]
    for e in range(history.components):
        draws.share[row, e] = history.share[e]
        for r in range(history.regions):
            draws.by_region[row, bursts + e, r] = history.by_region[MAX_BURSTS + e, r]
    for k in range(bursts):
        alive = k < history.m
        for r in range(history.regions):
            draws.by_region[row, k, r] = history.by_region[k, r] if alive else np.nan
        draws.time[row, k] = history.time[k] if alive else np.nan
        draws.width[row, k] = history.width[k] if alive else np.nan
        draws.mass[row, k] = history.mass[k] if alive else np.nan
        draws.stars[row, k] = history.stars[k] if alive else np.nan
        draws.metal[row, k] = history.metal[k] if alive else np.nan
