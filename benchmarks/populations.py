"""The paper's four populations over many seeds: how often M is the paper's, and coverage.

    python benchmarks/populations.py
    python benchmarks/populations.py --as-printed --only 1 1-large
    python benchmarks/populations.py --time 0:150 --only 2 3

Seeds run from 1, none is left out, and each makes a new catalogue. Prints Markdown tables.
"""

import argparse
import time

import numpy as np
import pandas as pd

import sfhlab
from sfhlab import paper
from sfhlab.sampler.shapes import history_masses
from sfhlab.summaries.intervals import estimate

CASES = {"1": (1, None), "1-large": (1, 10_000), "2": (2, None), "3": (3, None), "4": (4, None)}
QUANTITIES = ("time_myr", "width_myr", "fraction")
ENOUGH = 100  # draws with the paper's M, to estimate its bursts


def one_seed(case, seed, settings, odds_steps):
    """A row about the fit, and (quantity, truth, mode, lo, hi) for each estimate."""
    number, stars = CASES[case]
    population, settings = paper.POPULATIONS[number], settings | {"seed": seed}
    catalog = sfhlab.simulate(
        population.history, paper.REPRODUCTION, stars=stars or population.stars, seed=seed
    )
    problem = sfhlab.prepare(catalog, settings)
    result, m = sfhlab.fit(problem, progress=False), population.n_bursts
    chances, edges = result.p_bursts().set_index("bursts"), result.posterior.edges
    masses = history_masses(population.history, "gaussian", edges)
    truth, rate = masses / np.diff(edges), result.history()
    forming = truth > 0.05 * truth.max()
    row = {
        "mode": result.n_bursts,
        "episodes": result.n_episodes,
        "visible_mode": chances["visible"].idxmax(),
        "p": chances["probability"][m],
        "converged": result.converged,
        "rate": ((rate["lo"] <= truth) & (truth <= rate["hi"]))[forming].mean(),
    }
    median = result.parameters().set_index("parameter").loc["median_age_myr"]
    true_median = np.interp(0.5, np.append(0, masses.cumsum()), edges)
    if number == 2:  # an instant on the edge of a bin has no rate, and is its own median
        row["rate"], true_median = np.nan, 50.0
    found = [("median age", true_median, *median[["mode", "lo", "hi"]])]
    if not callable(population.history) and np.sum(result.posterior.n_bursts == m) >= ENOUGH:
        for true, burst in zip(population.history, result.bursts(m).itertuples(), strict=True):
            found += [
                (f"{name} {burst.burst}", value)
                + tuple(getattr(burst, name + end) for end in ("", "_lo", "_hi"))
                for name, value in zip(QUANTITIES, true, strict=True)
            ]
    if number == 4:
        boxes = sfhlab.fit(problem, shape="rectangle", progress=False)
        odds = sfhlab.compare_shapes(
            problem.likelihood, boxes.posterior.prior, "gaussian",
            steps=odds_steps, seed=seed, progress=False,
        )  # fmt: skip
        row |= {"rectangles": boxes.n_bursts, "odds": odds.log_odds, "error": odds.log_odds_error}
        if np.sum(boxes.posterior.n_bursts == 1) >= ENOUGH:
            one = boxes.posterior.select(1)
            end = estimate(one.time[0, :, 0] + one.width[0, :, 0])
            found.append(("one rectangle's oldest age", 80.0, end["mode"], end["lo"], end["hi"]))
    return row, found


def tally(values):
    return ", ".join(f"{m}: {count}" for m, count in values.value_counts().sort_index().items())


def report(case, rows, found):
    m = paper.POPULATIONS[CASES[case][0]].n_bursts
    print(f"\n## Population {case}, {len(rows)} seeds, {rows['converged'].sum()} converged\n")
    print(f"- Most probable M is the paper's {m} in {(rows['mode'] == m).sum()}", end=" ")
    print(f"({tally(rows['mode'])}); median P(M = {m}) is {rows['p'].median():.2f}.")
    print(f"- Most probable number of episodes: {tally(rows['episodes'])}.")
    print(f"- Counting bursts with stars: {(rows['visible_mode'] == m).sum()}", end=" ")
    print(f"({tally(rows['visible_mode'])}).")
    if rows["rate"].notna().any():
        print(f"- The true rate is inside the 68% interval at {rows['rate'].mean():.0%} of ages.")
    if "odds" in rows:
        odds = rows["odds"].dropna()
        print(f"- Most probable number of rectangles: {tally(rows['rectangles'])}.")
        print(
            f"- ln odds for rectangles, measured in {len(odds)}: median {odds.median():.1f}, from "
            f"{odds.min():.1f} to {odds.max():.1f}, median error {rows['error'].median():.2f}; "
            f"{(odds > 0).sum()} favour them, {(odds > np.log(1000)).sum()} by over 1000 to 1."
        )
    print("\n| Quantity | Truth | Median mode | Scatter | Median half-interval | Truth inside |")
    print("|---|---|---|---|---|---|")
    for name, part in found.groupby("quantity", sort=False):
        inside = ((part["lo"] <= part["truth"]) & (part["truth"] <= part["hi"])).sum()
        print(
            f"| {name} | {part['truth'].iloc[0]:.3g} | {part['mode'].median():.3g} "
            f"| {part['mode'].std():.2g} | {((part['hi'] - part['lo']) / 2).median():.2g} "
            f"| {inside} of {len(part)} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--steps", type=int, default=400_000, help="for each of two chains")
    parser.add_argument("--time", default="0:300", help="the time prior, LO:HI in Myr")
    parser.add_argument("--as-printed", action="store_true", help="L2, with the model cut")
    arguments = parser.parse_args()
    settings = paper.REPRODUCTION | paper.PROFILES["paper"]
    settings |= {"steps": arguments.steps, "time": arguments.time}
    settings |= paper.AS_PRINTED if arguments.as_printed else {}
    wall = time.monotonic()
    for case in arguments.only:
        seeds = range(1, arguments.seeds + 1)
        fits = [one_seed(case, seed, settings, arguments.steps * 3 // 4) for seed in seeds]
        found = [item for _, items in fits for item in items]
        report(
            case,
            pd.DataFrame([row for row, _ in fits]),
            pd.DataFrame(found, columns=["quantity", "truth", "mode", "lo", "hi"]),
        )
    print(f"\n{time.monotonic() - wall:.0f} s, of which CPU {time.process_time():.0f} s.")


if __name__ == "__main__":
    main()
