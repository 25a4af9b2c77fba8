"""Effective samples per second: sfhlab's tuned moves, the paper's moves, and bayesbay.

    python benchmarks/samplers.py [--minutes 12] [--stars 200 2000 10000] [--seed 1]

All three run four chains on one core and on the same posterior: the paper's Population 1, with
every star a row of q. Times are CPU seconds of this process, without compilation. sfhlab's include
its tables and its burn-in.

bayesbay is given every help that leaves its moves its own. Its chains start from draws of the
posterior, and so need no burn-in. Its likelihood is vectorised, skips the ages that a burst does
not reach, and computes only the burst that moved. Its steps are 5 Myr, 0.6 in log width and 0.2 in
the amplitude variable; above 200 stars, half of them are shrunk as the posterior narrows.
"""

import argparse
import functools
import os
import platform
import random
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import bayesbay
import markdown
import numpy as np
from arviz_stats.base import array_stats
from bayesbay import perturbations
from scipy.special import ndtr

import sfhlab
from sfhlab import paper
from sfhlab.sampler.shapes import bin_masses

PRIOR = sfhlab.Prior(max_bursts=10, time=(0, 200), width=(1, 200), alpha=1.0)
CHAINS = 4
DRAWS = 100_000  # a chain
THIN = {"tuned": 20, "paper": 100}  # at most: runs end early rather than thin more
SHARES = {"tuned": 0.08, "paper": 0.14, "bayesbay": 0.78}  # of the time
LABELS = {"tuned": "sfhlab", "paper": "paper's moves", "bayesbay": "bayesbay"}
WINDOWS = 6  # the rate is measured as the mass formed in this many spans of age
ENOUGH = 100  # effective samples, below which neither their number nor an error can be trusted
AGREE = 4.0  # standard errors; about a dozen quantities are compared


@dataclass(frozen=True)
class Run:
    m: np.ndarray  # (chains, draws)
    rate: np.ndarray  # (chains, draws, windows)
    steps: int  # of all the chains
    seconds: float

    @functools.cached_property
    def ess(self) -> np.ndarray:
        """Of M, and of the rate in its worst window."""
        return np.array([ess(self.m), min(map(ess, np.moveaxis(self.rate, -1, 0)))])

    @property
    def speed(self) -> np.ndarray:
        return self.ess / self.seconds


def ess(draws: np.ndarray) -> float:
    """For the mean. A chain that never moved is worth one draw."""
    if not np.ptp(draws, axis=1).any():
        return float(len(draws))
    return float(array_stats.ess(draws.astype(float), method="mean"))


def likelihood_of(stars: int, seed: int) -> tuple[sfhlab.Likelihood, str]:
    file = Path(os.environ.get("SFHLAB_DATA") or "../shared/data", "reference/two_bursts_200.npz")
    if stars == 200 and file.is_file():
        with np.load(file) as saved:
            return sfhlab.Likelihood(saved["q"], saved["n"], saved["edges"]), file.name
    catalog = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=stars, seed=seed)
    exact = {"time": PRIOR.time, "bin_growth": 0, "cells": False, "outliers": False}
    return sfhlab.prepare(catalog, paper.SETTINGS, **exact).likelihood, f"simulated, seed {seed}"


def timed(likelihood, steps, chains, seed, **options) -> tuple[sfhlab.Posterior, float]:
    start = time.process_time()
    posterior = sfhlab.sample(likelihood, PRIOR, steps, chains, seed, progress=False, **options)
    return posterior, time.process_time() - start


def run_sfhlab(likelihood, moves: str, seconds: float, seed: int) -> tuple[sfhlab.Posterior, float]:
    """A pilot finds the number of steps that fills the time."""
    marks = []

    def mark(now) -> bool:
        marks.append(np.array([now.step, time.process_time()]))
        return len(marks) > 1 and marks[-1][1] - marks[0][1] > 0.05 * seconds

    timed(likelihood, 10**7, 1, seed, moves=moves, burn=0, callback=mark)
    taken, spent = marks[-1] - marks[0]
    steps = seconds / CHAINS * taken / spent
    steps = int(np.clip(steps, 5_000, DRAWS * THIN[moves]))
    return timed(likelihood, steps, CHAINS, seed, moves=moves, max_draws=DRAWS)


def windows(posterior: sfhlab.Posterior) -> np.ndarray:
    """Edges between which about equal masses formed."""
    edges, mass = posterior.edges, posterior.select().masses()[0].mean(axis=0).cumsum()
    inner = np.searchsorted(mass, np.arange(1, WINDOWS) / WINDOWS) + 1
    return edges[np.unique([0, *inner, len(edges) - 1])]


def bayesbay_likelihood(likelihood):
    """ln L of a state. If u is uniform, -ln(u) is exponential, and its shares are Dirichlet(1)."""
    edges = likelihood.edges
    rows = np.ascontiguousarray(np.vstack([likelihood.q, likelihood.n]).T, dtype=float)

    @functools.lru_cache(64)
    def burst(age: float, log_width: float) -> np.ndarray:
        width = np.exp(log_width)
        lo, hi = edges.searchsorted((age - 6 * width, age + 6 * width))
        lo = max(lo - 1, 0)
        below = ndtr((edges[lo : hi + 1] - age) / width)
        return ((below[1:] - below[:-1]) / (below[-1] - below[0])) @ rows[lo:hi]

    def log_likelihood(state) -> float:
        if (value := state.cache.get("log_likelihood")) is None:
            bursts = state["bursts"].param_values
            parts = list(map(burst, bursts["time"].tolist(), bursts["log_width"].tolist()))
            logs = np.log(np.dot(-np.log(bursts["u"]), parts) + 1e-300)
            value = logs[:-1].sum() - (len(logs) - 1) * logs[-1] if logs[-1] > -600 else -np.inf
            state.cache["log_likelihood"] = value
        return value

    return log_likelihood


def bayesbay_moves(stars: int) -> tuple[list, list[float]]:
    """Birth, death and a random walk of one burst, at bayesbay's own rates of 1 : 1 : 3."""

    def priors(scale: float) -> list:
        uniform = bayesbay.prior.UniformPrior
        return [
            uniform("time", *PRIOR.time, 5.0 * scale),
            uniform("log_width", *np.log(PRIOR.width).tolist(), 0.6 * scale),
            uniform("u", 0.0, 1.0, 0.2 * scale),
        ]

    space = bayesbay.parameterization.ParameterSpace(
        "bursts", n_dimensions_min=1, n_dimensions_max=PRIOR.max_bursts, parameters=priors(1)
    )
    jumps = [perturbations.BirthPerturbation(space), perturbations.DeathPerturbation(space)]
    walks = [priors(scale) for scale in (1, min((200 / stars) ** 0.5, 1))]
    return jumps + [perturbations.ParamPerturbation("bursts", x) for x in walks], [1, 1, 1.5, 1.5]


def run_bayesbay(likelihood, starts, bounds: np.ndarray, seconds: float, seed: int) -> Run:
    random.seed(seed)
    rng, chains, thin = np.random.default_rng(seed), [], 10
    for k in range(CHAINS):
        m = int(starts.n_bursts[k, -1])
        values = {
            "time": starts.time[k, -1, :m].copy(),
            "log_width": np.log(starts.width[k, -1, :m]),
            "u": np.exp(-rng.gamma(m) * starts.fraction[k, -1, :m]),
        }
        state = bayesbay.State({"bursts": bayesbay.ParameterSpaceState(m, values)})
        target = bayesbay.likelihood.LogLikelihood(log_like_func=bayesbay_likelihood(likelihood))
        moves = bayesbay_moves(len(likelihood.q))
        chains.append(bayesbay.BaseMarkovChain(k, state, *moves, target, on_forward_error="raise"))
    quiet = {"verbose": False, "begin_iteration": id, "end_iteration": id}
    start, steps = time.process_time(), 0
    while (spent := time.process_time() - start) < seconds or not steps:
        for chain in chains:
            chain.advance_chain(500, save_every=thin, **quiet)
        steps += 500 * CHAINS

    def rate(age, log_width, u) -> np.ndarray:
        mass = -np.log(u) @ bin_masses(PRIOR.shape, bounds, age, np.exp(log_width))
        return mass / mass.sum()

    saved = [chain.saved_states for chain in chains]
    draws = [[one[f"bursts.{name}"] for name in ("time", "log_width", "u")] for one in saved]
    m = np.array([one["bursts.n_dimensions"] for one in saved])
    return Run(m, np.array([list(map(rate, *one)) for one in draws]), steps, spent)


def compare(likelihood, seconds: float, seed: int) -> dict[str, Run]:
    tuned, spent = run_sfhlab(likelihood, "tuned", SHARES["tuned"] * seconds, seed)
    bounds = windows(tuned)

    def measured(posterior: sfhlab.Posterior, spent: float) -> Run:
        return Run(posterior.n_bursts, posterior.masses(bounds), CHAINS * posterior.steps, spent)

    return {
        "tuned": measured(tuned, spent),
        "paper": measured(*run_sfhlab(likelihood, "paper", SHARES["paper"] * seconds, seed + 1)),
        "bayesbay": run_bayesbay(likelihood, tuned, bounds, SHARES["bayesbay"] * seconds, seed),
    }


def agreement(ours: Run, other: Run) -> str:
    """The largest difference in the mean of M, any P(M) over 0.02, or the mass in any window."""
    if (least := min(*ours.ess, *other.ess)) < ENOUGH:
        whose = "this chain is" if least in other.ess else "sfhlab's chain is"
        return f"cannot tell: {whose} too short ({least:.0f} effective samples)"
    pairs = {"the mean of M": (ours.m, other.m)}
    for m in np.flatnonzero(np.bincount(ours.m.ravel()) > 0.02 * ours.m.size):
        pairs[f"P(M = {m})"] = (ours.m == m, other.m == m)
    for j in range(ours.rate.shape[-1]):
        pairs[f"the mass in window {j + 1}"] = (ours.rate[..., j], other.rate[..., j])

    def distance(a: np.ndarray, b: np.ndarray) -> float:
        # A value that the other chain never took has no effective size, so M's stands in.
        theirs = ess(b.astype(float)) if b.min() < b.max() else other.ess[0]
        variance = a.var() / ess(a.astype(float)) + max(a.var(), b.var()) / theirs
        return abs(a.mean() - b.mean()) / np.sqrt(variance + 1e-300)

    z, name = max((distance(*pair), name) for name, pair in pairs.items())
    return f"{'yes' if z < AGREE else '**NO**'}: at most {z:.1f} standard errors, in {name}"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.{max(2 - int(np.floor(np.log10(value))), 0)}f}"


def show(title: str, header: str, rows: list[list]) -> None:
    lines = [header, " | ".join(["---"] * len(rows[0])), *(" | ".join(map(str, x)) for x in rows)]
    print(f"\n### {title}\n", *(f"| {line} |" for line in lines), sep="\n", flush=True)


def report(results: dict[int, dict[str, Run]]) -> None:
    speeds, ratios, checks = [], [], []
    for stars, runs in results.items():
        ours = runs["tuned"]
        for name, run in runs.items():
            head = [f"{stars:,}", LABELS[name]]
            marks = " (a)" if run.ess.min() < ENOUGH else ""
            marks = np.where(run.ess > 0.5 * run.m.size, " (b)", marks)
            cost = [f"{run.steps:,}", figure(run.seconds), figure(1e6 * run.seconds / run.steps)]
            sizes = [f"{size:,.0f}" for size in run.ess]
            speeds.append([*head, *cost, *sizes, *map(str.__add__, map(figure, run.speed), marks)])
            chances = ", ".join(f"{np.mean(run.m == m):.3f}" for m in range(1, 7))
            checks.append([*head, chances, "" if run is ours else agreement(ours, run)])
            if run is not ours:
                marks = [" (a)" if min(*run.ess, *ours.ess) < ENOUGH else ""] * 2
                ratios.append(
                    [*head, *map(str.__add__, map(figure, ours.speed / run.speed), marks)]
                )
    show(
        "Effective samples",
        "Stars | Sampler | Steps | CPU s | µs a step | Of M | Of the rate | M per s | Rate per s",
        speeds,
    )
    show("sfhlab's effective samples per second, as a ratio", "Stars | Over | M | Rate", ratios)
    print(
        f"\nThe rate is the mass formed in the worst of {WINDOWS} windows of age. (a) A chain "
        f"has under {ENOUGH} effective samples: rough, and likely to flatter it. (b) "
        "Near the number of draws kept, and so too low."
    )
    show("The posteriors", "Stars | Sampler | P(M), M = 1 to 6 | Agrees with sfhlab", checks)


def table_rows(stars: int, runs: dict[str, Run]) -> list[dict]:
    rows, ours = [], runs["tuned"]
    for name, run in runs.items():
        leads = ["", ""] if run is ours else list(map(figure, ours.speed / run.speed))
        row = {
            "Stars": stars,
            "Sampler": LABELS[name],
            "µs a step": figure(1e6 * run.seconds / run.steps),
            "Effective samples a second: M": figure(run.speed[0]),
            "Of the rate": figure(run.speed[1]),
            "sfhlab's lead: M": leads[0],
            "In the rate": leads[1],
            "Agrees with sfhlab": "" if run is ours else agreement(ours, run),
        }
        rows.append(markdown.row(row))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=12.0, help="of CPU time, roughly")
    parser.add_argument("--stars", type=int, nargs="+", default=[200, 2_000, 10_000])
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if (
        not 0 < arguments.minutes <= 600
        or not 10 <= min(arguments.stars) <= max(arguments.stars) <= 1e5
    ):
        parser.error("give up to 600 minutes, and from 10 to 100,000 stars")
    if pinned := hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    packages = ", ".join(f"{x} {version(x)}" for x in ("sfhlab", "bayesbay", "numba", "numpy"))
    print(f"## Samplers\n\n{packages}; {platform.machine()}, {'' if pinned else 'not '}pinned.\n")

    reference, source = likelihood_of(200, arguments.seed)
    timed(reference, 1000, 1, 0)  # compile
    table = []
    results, needs = {}, np.sqrt(arguments.stars)  # bayesbay needs longer with more stars
    for stars, seconds in zip(
        arguments.stars, 60 * arguments.minutes * needs / needs.sum(), strict=True
    ):
        likelihood, origin = likelihood_of(stars, arguments.seed)
        print(f"- {stars:,} stars: {origin}", flush=True)
        results[stars] = compare(likelihood, 0.9 * seconds, arguments.seed)
        table += table_rows(stars, results[stars])
    report(results)

    rows = []
    for moves in THIN:
        posterior, spent = timed(reference, 6_000_000, 1, arguments.seed, burn=50_000, moves=moves)
        rows.append([LABELS[moves], figure(spent), f"{ess(posterior.n_bursts):,.0f}"])
    title = f"The paper's run: one chain of 6 million steps on 200 stars ({source})"
    show(title, "Sampler | CPU s | Effective samples of M", rows)
    least = min(runs["bayesbay"].ess.min() for runs in results.values())
    seconds = {label: spent for label, spent, _ in rows}
    markdown.show(
        table,
        f"bayesbay has {least:,.0f} effective samples or more in each case. One chain of the "
        f"paper's 6 million steps on 200 stars takes {seconds[LABELS['paper']]} s with its moves, "
        f"and {seconds[LABELS['tuned']]} s with ours.",
    )


if __name__ == "__main__":
    main()
