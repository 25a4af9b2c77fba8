"""A set of chains on one problem: their start, their threads, and their draws."""

import math
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from sfhlab.likelihood import MAX_COMPONENTS, Likelihood
from sfhlab.sampler import state
from sfhlab.sampler.bursts import Work
from sfhlab.sampler.loop import advance
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import MAX_BURSTS, Prior
from sfhlab.sampler.shapes import SHAPES, bin_masses
from sfhlab.sampler.tables import build_tables
from sfhlab.sampler.vectors import aligned
from sfhlab.support.errors import InputError
from sfhlab.support.files import cores

# Relative rates. Moves that come in reverse pairs must have equal rates.
MOVE_SETS = {
    "tuned": {
        **{"birth": 0.19, "death": 0.19, "split": 0.2, "merge": 0.2, "jump": 0.01},
        **{"time": 0.05, "width": 0.08, "transfer": 0.03, "reshape": 0.05},
    },
    "paper": {"birth": 0.2, "death": 0.2, "time": 0.2, "width": 0.2, "transfer": 0.2},
}


class Chains:
    """The result depends on the seed and the steps, never on threads or on how a run is cut up.

    With `other_shape`, the chains also move between the two shapes, over `rungs` blends.
    `rates` replaces the rates of the move set, for testing moves apart.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Prior,
        *,
        chains: int,
        seed: int,
        burn: int,
        thin: int,
        capacity: int,
        moves: str = "tuned",
        rates: dict[str, float] | None = None,
        other_shape: str | None = None,
        rungs: int = 0,
    ) -> None:
        edges = likelihood.edges
        if prior.time[0] < edges[0] or prior.time[1] > edges[-1] * (1 + 1e-9):
            raise InputError(
                f"The time prior {prior.time} reaches past the age bins, {edges[0]:g} to "
                f"{edges[-1]:g} Myr. Narrow the prior or extend the bins."
            )
        if moves not in MOVE_SETS:
            raise InputError(f"There is no move set {moves!r}. Use {' or '.join(MOVE_SETS)}.")
        self.likelihood, self.prior, self.seed = likelihood, prior, seed
        self.burn, self.thin = burn, thin
        shapes = (prior.shape, other_shape or prior.shape)
        self.tables, components, self.offset = build_tables(likelihood, prior, shapes)
        self.setup = _setup(likelihood, prior, shapes, rungs, moves, rates, burn)
        streams = np.random.SeedSequence(seed).spawn(chains)
        self.states = [_start(likelihood, prior, stream) for stream in streams]
        self.work = [self._work(components) for _ in streams]
        self.draws = np.empty((chains, capacity, state.DRAW_HEAD + 4 * prior.max_bursts))
        self.interrupted = False

    def _work(self, components: np.ndarray) -> Work:
        slots, stars = len(components) + 2 * self.prior.max_bursts + 1, components.shape[1]
        vectors = aligned((slots, stars), 0)
        vectors[: len(components)] = components
        terms = 2 * len(self.tables.edges) + MAX_BURSTS + MAX_COMPONENTS + 64
        return Work(
            vectors=vectors,
            density=aligned((stars,), 0),
            row=np.zeros(terms, np.int64),
            coefficient=np.zeros(terms),
            factor=np.zeros(terms, np.float32),
            busy=np.zeros(slots, bool),
        )

    @property
    def steps(self) -> int:
        return int(min(chain["step"][0] for chain in self.states))

    @property
    def kept(self) -> int:
        return max(self.steps - self.burn, 0) // self.thin

    def run_to(self, step: int) -> None:
        """Advance every chain. Ctrl-C lets this stretch end, and sets `interrupted`."""
        while (step - self.burn) // self.thin > self.draws.shape[1]:
            kept = self.kept
            self.draws[:, : kept // 2] = self.draws[:, 1:kept:2]
            self.thin *= 2
        with ThreadPoolExecutor(min(cores(), len(self.states))) as pool:
            jobs = [
                pool.submit(advance, self.tables, self.setup, work, chain, step, self.thin, draws)
                for work, chain, draws in zip(self.work, self.states, self.draws, strict=True)
            ]
            while not all(job.done() for job in jobs):
                try:
                    wait(jobs)
                except KeyboardInterrupt:
                    self.interrupted = True
        for job in jobs:
            job.result()

    def column(self, name: str) -> np.ndarray:
        """One of `state.DRAW_SCALARS`, as (chains, draws)."""
        return self.draws[:, : self.kept, state.DRAW_SCALARS.index(name)]

    def posterior(self, discard: float = 0.0, stopped: str = "steps") -> Posterior:
        """The draws so far, less the first `discard` of them, with bursts ordered by age."""
        first = int(discard * self.kept)
        draws, likelihood = self.draws[:, first : self.kept], self.likelihood
        scalars = {name: self.column(name)[:, first:] for name in state.DRAW_SCALARS}
        bursts = draws[..., state.DRAW_HEAD :].reshape(*draws.shape[:2], 4, self.prior.max_bursts)
        order = np.argsort(bursts[:, :, :1], axis=-1)
        time, width, fraction, stars = np.moveaxis(np.take_along_axis(bursts, order, -1), 2, 0)
        shares = draws[..., len(state.DRAW_SCALARS) :][..., : len(likelihood.components)]
        # The expected number of stars has a scale-free prior, and so a Gamma posterior.
        control = sum(c.control_count for c in likelihood.components)
        ratios = np.array([c.control_ratio for c in likelihood.components])
        total = np.random.default_rng([self.seed, 1]).gamma(
            likelihood.weights.sum() + control, 1 / (1 + (shares * ratios).sum(axis=-1))
        )
        members = total * (1 - shares.sum(axis=-1))
        node = scalars["node"].astype(np.int64)
        extras = {
            f"{c.name}_share": shares[..., e].copy() for e, c in enumerate(likelihood.components)
        }
        if self.prior.alpha_spread:
            extras["alpha"] = scalars["alpha"].copy()
        if likelihood.nodes is not None:
            for name, values in zip(likelihood.nodes.names, likelihood.nodes.values.T, strict=True):
                extras[name] = values[node]
        return Posterior(
            n_bursts=scalars["m"].astype(np.int64),
            time=time,
            width=width,
            fraction=fraction,
            stars=stars * members[..., None],
            mass=members / scalars["visibility"],
            log_likelihood=scalars["log_likelihood"] + self.offset,
            node=node,
            parameters=extras,
            edges=likelihood.edges,
            prior=self.prior,
            seed=self.seed,
            steps=self.steps,
            stopped=stopped,
        )


def _setup(
    likelihood: Likelihood,
    prior: Prior,
    shapes: tuple[str, str],
    rungs: int,
    moves: str,
    rates: dict[str, float] | None,
    burn: int,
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
    setup["cell_origin"] = limits[:, 0]
    setup["cell_size"] = (limits[:, 1] - limits[:, 0]) / (state.TIME_CELLS, state.WIDTH_CELLS)
    setup["log_alpha"], setup["alpha_spread"] = np.log(prior.alpha), prior.alpha_spread
    for m in range(1, MAX_BURSTS + 1):
        setup["dirichlet"][m] = math.lgamma(prior.alpha * m) - m * math.lgamma(prior.alpha)
    setup["shapes"], setup["rungs"] = [SHAPES.index(shape) for shape in shapes], rungs
    setup["stars"], setup["weighted"] = likelihood.weights.sum(), likelihood.counts is not None
    setup["components"] = len(likelihood.components)
    for e, component in enumerate(likelihood.components):
        setup["component"][e] = (*component.prior, component.control_count, component.control_ratio)
    setup["informed"], setup["burn"] = moves == "tuned", burn
    setup["anneal"] = burn // (4 if rungs else 2) if moves == "tuned" else 0
    rates = dict(rates or MOVE_SETS[moves])
    rates["share"] = 0.025 * len(likelihood.components)
    rates["alpha"] = 0.05 * (prior.alpha_spread > 0)
    rates["node"] = 0.12 * (likelihood.nodes is not None)
    rates["switch"] = 0.1 * (rungs > 0)
    setup["move_cdf"] = np.cumsum([rates.get(name, 0.0) for name in state.MOVES])
    return setups


def _start(likelihood: Likelihood, prior: Prior, stream: np.random.SeedSequence) -> np.ndarray:
    """A chain that starts from its own draw of the prior, among those that show stars."""
    rng = np.random.default_rng(stream)
    chains = np.zeros(1, state.CHAIN)
    chains["random"] = rng.integers(1, 2**63, 4)
    now = chains[0]["now"]
    n = likelihood.n.reshape(-1, likelihood.n.shape[-1])
    for _ in range(2000):
        time, width, _ = prior.draw(rng)
        node = int(rng.integers(len(n)))
        if (
            bin_masses(prior.shape, likelihood.edges, time, width) * n[node]
        ).sum() > 1e-6 * n.max():
            break
    else:
        raise InputError(
            f"No history in the time prior {prior.time} Myr puts stars inside the cuts. "
            "Widen the cuts or the range of ages."
        )
    m = len(time)
    now["m"], now["node"], now["alpha"] = m, node, prior.alpha
    now["time"][:m], now["width"][:m], now["mass"][:m] = time, width, 1 / m
    now["slot"][:m] = len(likelihood.components) + np.arange(m)
    now["share"][: len(likelihood.components)] = 0.05
    return chains
