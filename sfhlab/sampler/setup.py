"""A problem as the compiled sampler takes it, and the state from which a chain starts."""

import math

import numpy as np

from sfhlab.likelihood import Likelihood
from sfhlab.sampler import regions, state
from sfhlab.sampler.prior import MAX_BURSTS, Prior
from sfhlab.sampler.shapes import SHAPES, bin_masses
from sfhlab.support.errors import InputError

# Relative rates. Moves that come in reverse pairs must have equal rates.
MOVE_SETS = {
    "tuned": {
        **{"birth": 0.19, "death": 0.19, "split": 0.2, "merge": 0.2, "jump": 0.01},
        **{"time": 0.05, "width": 0.08, "transfer": 0.03, "reshape": 0.05},
    },
    "paper": {"birth": 0.2, "death": 0.2, "time": 0.2, "width": 0.2, "transfer": 0.2},
}


def make_setup(
    likelihood: Likelihood,
    prior: Prior,
    shapes: tuple[str, str],
    rungs: int,
    moves: str,
    rates: dict[str, float] | None,
    burn: int,
    check_every: int,
) -> np.ndarray:
    setups = np.zeros(1, state.SETUP)
    setup = setups[0]
    setup["max_bursts"] = prior.max_bursts
    setup["time_lo"], setup["time_hi"] = prior.time
    setup["width_lo"], setup["width_hi"] = prior.width
    span = prior.time[1] - prior.time[0]
    setup["time_offset"] = offset = min(10.0, 0.1 * span)
    limits = np.log(np.array([prior.time, prior.width]) + [[offset], [0]])
    setup["log_volume"] = np.log(span * (limits[1, 1] - limits[1, 0]))
    setup["log_burst"] = prior.log_burst_density
    setup["log_time"], setup["relative_width"] = prior.log_time, prior.relative_width or (0, np.inf)
    setup["log_m"][1:] = prior.log_chance(np.arange(1, MAX_BURSTS + 1))
    setup["cell_origin"] = limits[:, 0]
    setup["cell_size"] = (limits[:, 1] - limits[:, 0]) / (state.TIME_CELLS, state.WIDTH_CELLS)
    setup["log_alpha"], setup["alpha_spread"] = np.log(prior.alpha), prior.alpha_spread
    for m in range(1, MAX_BURSTS + 1):
        setup["dirichlet"][m] = math.lgamma(prior.alpha * m) - m * math.lgamma(prior.alpha)
    setup["shapes"], setup["rungs"] = [SHAPES.index(shape) for shape in shapes], rungs
    setup["stars"], setup["catalogue_size"] = likelihood.effective_weights.sum(), likelihood.size
    setup["layers"], setup["check_every"] = likelihood.layers, check_every
    setup["components"], setup["membership"] = len(likelihood.components), likelihood.belonging
    names = "share_a", "share_b", "control_count", "control_ratio"
    for name, values in zip(names, likelihood.share_priors, strict=True):
        setup[name][: len(values)] = values
    setup["region_share"][: likelihood.regions] = likelihood.region_shares
    setup["log_contrast"] = regions.log_normalisation(likelihood.regions)
    setup["moves_per_step"] = _moves_per_step(likelihood, prior)
    setup["informed"], setup["burn"] = moves == "tuned", burn
    setup["anneal"] = burn // (4 if rungs else 2) if moves == "tuned" else 0
    setup["anneal"] *= likelihood.free is None  # with theta, warm-up starts near the posterior
    setup["trusted"] = setup["anneal"]
    rates = {"fractions": 0.03 * bool(check_every), **(rates or MOVE_SETS[moves])}
    rates["metal"] = 0.1 * (likelihood.layers > 1)
    rates["share"] = 0.025 * len(likelihood.components)
    rates["alpha"] = 0.05 * (prior.alpha_spread > 0)
    rates["spread"] = rates["exchange"] = 0.2 * np.log(likelihood.regions)
    rates["switch"] = 0.1 * (rungs > 0)
    setup["move_cdf"] = np.cumsum([rates.get(name, 0.0) for name in state.MOVES])
    return setups


def _moves_per_step(likelihood: Likelihood, prior: Prior) -> int:
    """Beside an update of theta the moves cost little, and each update gains from a fresh history.

    Regions with their own dust or distance make that update dearer still.
    """
    if likelihood.free is None:
        return 1
    return (3 if prior.is_extended else 10) * (1 if likelihood.n_regions is None else 5)


def first_state(likelihood: Likelihood, prior: Prior, stream: np.random.SeedSequence) -> np.ndarray:
    """A chain that starts from its own draw of the prior, among those that show stars."""
    rng = np.random.default_rng(stream)
    chains = np.zeros(1, state.CHAIN)
    chains["random"] = rng.integers(1, 2**63, 4)
    now = chains[0]["now"]
    for _ in range(2000):
        time, width, _ = prior.draw(rng)
        stars = bin_masses(prior.shape, likelihood.edges, time, width) * likelihood.n
        if stars.sum() > 1e-6 * likelihood.n.max():
            break
    else:
        raise InputError(
            f"No history in the time prior {prior.time} Myr puts stars inside the cuts. "
            "Widen the cuts or the range of ages."
        )
    m = len(time)
    now["m"], now["alpha"], chains["stale"] = m, prior.alpha, 1
    now["time"][:m], now["width"][:m], now["mass"][:m] = time, width, 1 / m
    now["metal"][:m] = rng.random(m) if likelihood.layers > 1 else 0
    now["slot"][:m] = len(likelihood.components) + np.arange(m)
    now["components"] = components = len(likelihood.components)
    now["share"][:components] = 0.2 / max(components, 4)
    now["regions"] = count = likelihood.regions
    now["by_region"][:, :count] = regions.nearly_even(
        likelihood.region_shares, len(now["by_region"])
    )
    chains[0]["new"]["by_region"] = now["by_region"]  # with one region, no move sets it
    return chains
