"""Tables that set our results beside the truth, the paper's, and each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.histogram import STATISTICS, Histogram, fit_histogram
from sfhlab.paper import Estimates
from sfhlab.problem import Problem
from sfhlab.sampler.shapes import History, history_masses
from sfhlab.summaries.bursts import METHODS
from sfhlab.summaries.intervals import with_interval
from sfhlab.summaries.names import HEADINGS
from sfhlab.tables import answer
from sfhlab.tables.fitted import Fitted

QUANTITIES = ("time_myr", "width_myr", "fraction")
MOST_BINS = 30


def inputs(history: Any) -> pd.DataFrame:
    table = pd.DataFrame(history, columns=[HEADINGS[name] for name in QUANTITIES])
    table.insert(0, "burst", table.index + 1)
    return table


def _ours(burst: Mapping[str, float], name: str) -> str:
    return with_interval(*(burst[name + end] for end in ("", "_lo", "_hi")))


def variants(
    results: Mapping[str, Fitted], m: int, *, truth: Any = None, published: Estimates | None = None
) -> pd.DataFrame:
    """Modes and 68% intervals given `m` bursts: a row for each quantity, a column for each fit."""
    rows, fitted = [], {name: own.bursts(m).to_dict("records") for name, own in results.items()}
    for k in range(m):
        for j, quantity in enumerate(QUANTITIES):
            row = {"burst": k + 1, "quantity": HEADINGS[quantity]}
            if truth is not None:
                row["truth"] = f"{truth[k][j]:.3g}"
            if published:
                mode, minus, plus = published[k][j]
                row["paper"] = f"{mode:g} ({mode - minus:g} to {mode + plus:g})"
            rows.append(row | {name: _ours(own[k], quantity) for name, own in fitted.items()})
    return pd.DataFrame(rows)


def comparison(
    result: Fitted, m: int, *, truth: Any = None, published: Estimates | None = None
) -> pd.DataFrame:
    """`variants` of one fit, and whether each interval holds the truth."""
    table = variants({"ours": result}, m, truth=truth, published=published)
    if truth is None:
        return table
    lo, hi = (result.bursts(m)[[x + end for x in QUANTITIES]].to_numpy() for end in ("_lo", "_hi"))
    table["inside ours"] = np.where((lo <= truth) & (truth <= hi), "yes", "no").ravel()
    return table


def counts(results: Mapping[str, Fitted], m: int | None) -> pd.DataFrame:
    """What each fit finds, under the paper's own `m` bursts if there is such a number."""
    rows = [{"fit": "paper", "most probable M": str(m)}] if m else []
    for name, result in results.items():
        bursts = result.p_bursts()["probability"].max()
        episodes = result.p_episodes()["probability"].max()
        rows.append(
            {
                "fit": name,
                "most probable M": f"{result.n_bursts} (P = {bursts:.2f})",
                "episodes": f"{result.n_episodes} (P = {episodes:.2f})",
                "their peaks (Myr)": "; ".join(answer.peaks(result, mark_wide=True)),
            }
        )
    return pd.DataFrame(rows).fillna("")


def relabellings(result: Fitted, m: int) -> pd.DataFrame:
    """The bursts under each way of labelling them."""
    frame = comparison(result, m)[["burst", "quantity"]]
    for method in METHODS:
        bursts = result.bursts(m, relabel=method).to_dict("records")
        frame = frame.assign(**{method: [_ours(b, name) for b in bursts for name in QUANTITIES]})
    return frame


def p_bursts(results: Mapping[str, Fitted]) -> pd.DataFrame:
    """P(M), with a column for each result; then the same for the number of episodes."""
    columns = {name: r.p_bursts().set_index("bursts")["probability"] for name, r in results.items()}
    for name, result in results.items():
        columns[f"{name}, episodes"] = result.p_episodes().set_index("episodes")["probability"]
    return pd.DataFrame(columns).fillna(0.0).round(3).rename_axis("bursts").reset_index()


def scans(problem: Problem) -> dict[str, Histogram]:
    """Under each statistic, the histogram of least AIC, with the criteria of all those tried."""
    bins = range(1, MOST_BINS + 1)
    return {name: fit_histogram(problem, name, bins=bins) for name in STATISTICS}


def chosen_bins(scanned: Mapping[str, Histogram]) -> pd.DataFrame:
    rows = [
        {"statistic": name}
        | {
            f"bins by {criterion.upper()}": fit.criteria["bins"][fit.criteria[criterion].idxmin()]
            for criterion in ("aic", "bic")
        }
        | {"stars predicted": round(fit.stars.sum(), 1)}
        for name, fit in scanned.items()
    ]
    return pd.DataFrame(rows)


def true_rate(problem: Problem, truth: History) -> np.ndarray:
    """In Msun/yr for each age bin, with the mass that is expected to give the stars fitted."""
    likelihood = problem.likelihood
    masses = history_masses(truth, "gaussian", likelihood.edges)
    mass = likelihood.weights.sum() / (likelihood.n @ masses)
    return mass * masses / np.diff(likelihood.edges) / 1e6
