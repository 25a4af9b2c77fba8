"""Simulation-based calibration: simulator, model and sampler together, over draws of the prior.

If they are right, the truth's rank among posterior draws is uniform (Talts et al. 2018).
Usage: python benchmarks/calibration.py [HISTORIES] [FIGURE.png] [FIRST SEED]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import markdown
import numpy as np
import pandas as pd
from scipy import stats

import sfhlab
from sfhlab import paper, plots
from sfhlab.sampler.shapes import history_masses
from sfhlab.summaries.history import age_quantile, formed_before
from sfhlab.summaries.intervals import estimate

PRIOR = sfhlab.Prior(max_bursts=10, time=(0, 150), width=(1, 150))
SETTINGS = paper.SETTINGS | {"time": PRIOR.time, "bin_growth": 0, "outliers": False}
AGES = (30, 75, 120)
RANKED = ["M", *(f"mass older than {age} Myr" for age in AGES), "median age"]


def trial(seed, stars=200, steps=300_000):
    """Ranks in (0, 1), ties broken at random, and whether the shortest intervals cover."""
    rng = np.random.default_rng([seed, 7])
    history = np.column_stack(PRIOR.draw(rng))
    catalog = sfhlab.simulate(history, SETTINGS, stars=stars, seed=seed)
    likelihood = sfhlab.prepare(catalog, SETTINGS).likelihood
    draws = sfhlab.sample(likelihood, PRIOR, steps, 1, seed, progress=False).select(limit=1000)
    masses = history_masses(history, "gaussian", likelihood.edges)
    older = np.vstack([1 - np.append(0, masses.cumsum()), formed_before(draws)])
    fine = np.linspace(*PRIOR.time, 15_001)
    true_median = np.interp(0.5, history_masses(history, "gaussian", fine).cumsum(), fine[1:])
    medians = np.append(true_median, age_quantile(draws))
    columns = [np.append(len(history), draws.n_bursts), *older[:, AGES].round(6).T, medians]
    row = {}
    for name, (truth, *sampled) in zip(RANKED, columns, strict=True):
        below, tied = np.sum(np.less(sampled, truth)), np.sum(np.equal(sampled, truth))
        row[name] = (below + rng.random() * (tied + 1)) / (len(sampled) + 1)
    for level in (0.68, 0.95):
        found = estimate(medians[1:], level)
        row[f"shortest {level}"] = found["lo"] <= medians[0] <= found["hi"]
    return row


def summary(ranks):
    rows = {
        name: {
            "KS p": stats.kstest(ranks[name], "uniform").pvalue,
            **{level: (np.abs(ranks[name] - 0.5) < level / 2).mean() for level in (0.68, 0.95)},
        }
        for name in RANKED
    }
    rows["median age, shortest"] = {x: ranks[f"shortest {x}"].mean() for x in (0.68, 0.95)}
    rows["binomial error"] = {x: np.sqrt(x * (1 - x) / len(ranks)) for x in (0.68, 0.95)}
    return pd.DataFrame(rows).T


def coverage_rows(table, trials):
    """The rows to print, from columns "KS p", 0.68 and 0.95."""
    headers = {
        x: f"In the central {x:.0%} (± {100 * np.sqrt(x * (1 - x) / trials):.1f})"
        for x in (0.68, 0.95)
    }
    return [
        {
            "Quantity": markdown.capital(name) if " " in name else name,
            "Uniform, KS p": "" if np.isnan(row["KS p"]) else f"{row['KS p']:.2f}",
            **{header: f"{100 * row[x]:.1f}" for x, header in headers.items()},
        }
        for name, row in table.iterrows()
    ]


def figure(ranks):
    sheet = plots.Sheet((11, 2.7), layout="constrained")
    for name, ax in zip(RANKED, sheet.subplots(1, len(RANKED), sharey=True), strict=True):
        plots.panel(ax, "simulated")
        ax.axhspan(*stats.binom.interval(0.95, len(ranks), 0.1), color="0.85", label="95% range")
        ax.stairs(*np.histogram(ranks[name], 10, (0, 1)), color=plots.COLOURS[0], lw=1.5)
        ax.set(xlabel=f"Rank of {name}", xlim=(0, 1), ylim=(0, 0.17 * len(ranks)))
        ax.xaxis.label.set_size(9)
    sheet.axes[0].set_ylabel("Histories")
    sheet.axes[0].legend(frameon=False, fontsize=8, loc="lower center")
    return sheet


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    path = Path(sys.argv[2] if len(sys.argv) > 2 else "output/calibration.png")
    first = int(sys.argv[3]) if len(sys.argv) > 3 else 0
    with ProcessPoolExecutor() as pool:
        rows = []
        for row in pool.map(trial, range(first, first + count)):
            rows.append(row)
            if len(rows) % 50 == 0:
                print(f"{len(rows)} histories\n{summary(pd.DataFrame(rows)).round(3)}", flush=True)
    table = pd.DataFrame(rows)
    found = summary(table)
    ranked = found.loc[RANKED]
    markdown.show(
        coverage_rows(found.drop("binomial error"), count),
        f"Over {count:,} simulated histories, the central intervals hold the truth "
        f"{ranked[0.68].mean():.1%} and {ranked[0.95].mean():.1%} of the time on average. "
        f"The least KS p is {ranked['KS p'].min():.2g}.",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure(table).savefig(path, dpi=120)
    print(f"The figure is {path}")
