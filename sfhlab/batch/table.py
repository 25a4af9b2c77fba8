"""The one table of a batch: a row a job, from each job's summary.json."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

Row = dict[str, Any]
_COUNTS = ("stars_read", "stars_used", "n_bursts", "steps", "seed")
_FIRST = ("name", "status", "grade", "converged", "stars_read", "stars_used", "p_value", "n_bursts")
_LAST = ("steps", "seed", "catalog", "warnings", "error", "quick")


def numbers(folder: Path) -> Row:
    """The cells of a finished job."""
    summary = json.loads((folder / "summary.json").read_bytes())
    row = {name: summary[name] for name in ("grade", "converged", "p_value", *_COUNTS)}
    row["quick"] = summary.get("quick", False)  # earlier releases had no quick look
    row["warnings"] = " | ".join(summary["warnings"])
    row |= {f"p_bursts_{m}": chance for m, chance in summary["p_bursts"].items()}
    row |= {f"p_episodes_{k}": chance for k, chance in summary["p_episodes"].items()}
    estimates = {
        name: summary[name] for name in ("main_age_myr", "median_age_myr", "mass_formed_msun")
    }
    estimates |= summary["parameters"] | {
        k: summary[k] for k in ("t50_myr", "t90_myr", "recent_rate_msun_yr") if k in summary
    }
    for kind, own in (summary.get("intervals", {}) | summary.get("libraries", {})).items():
        estimates |= {f"{kind}_{name}": own[name] for name in ("main_age_myr", "median_age_myr")}
    for number, episode in enumerate(summary["episodes"], 1):
        shown = ("peak_myr", "spread_myr", "star_fraction")
        estimates |= {f"episode_{number}_{x}": episode[x] for x in shown if x in episode}
    for number, burst in enumerate(summary["bursts"], 1):
        estimates |= {f"burst_{number}_{name}": value for name, value in burst.items()}
    for name, value in estimates.items():
        row |= {name if key == "mode" else f"{name}_{key}": x for key, x in value.items()}
        if total := summary.get(column := name.removesuffix("_myr") + "_total_myr"):
            row |= {column if key == "median" else f"{column}_{key}": x for key, x in total.items()}
    return row


def collect(rows: list[Row]) -> pd.DataFrame:
    """Jobs differ in their free parameters and bursts; what a job lacks is left blank."""
    table = pd.DataFrame(rows)
    middle = sorted((name for name in table if name not in _FIRST + _LAST), key=_group)
    table = table.reindex(columns=[*_FIRST, *middle, *_LAST])
    # From the rows, not through floats, which would round a large seed.
    exact = {name: pd.array([row.get(name) for row in rows], "Int64") for name in _COUNTS}
    return table.assign(**exact, converged=table["converged"].astype("boolean"))


def _group(column: str) -> int:
    return 2 if column.startswith("burst_") else 1 if column.startswith("p_") else 0
