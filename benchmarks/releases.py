"""CPU seconds and memory of whole commands, under this checkout and another.

Usage: python benchmarks/releases.py OTHER_CHECKOUT [--seeds N] [NAME...]

With . as the other checkout, only this one is timed. "open-clusters" names all of those.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import clusters
import galaxies
import markdown
import open_clusters
import pandas as pd

HERE = Path(__file__).resolve().parents[1]
FIXED = {f"{name}-fixed": f"{clusters.RUNS[name]} --model-error 0" for name in ("ngc628", "crater")}
HARD = ("ngc1795", "ngc4147", "crater-free", "ap142-four")
OPEN = {name: open_clusters.flags(name) for name in open_clusters.reference().index}
RUNS = FIXED | {name: clusters.RUNS[name] for name in HARD} | galaxies.RUNS | OPEN


def measure(checkout, flags, seed):
    """Python finds the package in the folder that it is started in."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "sfhlab", *clusters.arguments(flags, out, seed)]
        with subprocess.Popen(command, cwd=checkout, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"The fit failed in {checkout}")
        summary = json.loads(Path(out, "summary.json").read_text())
        diagnostics = Path(out, "diagnostics.csv")
        r_hat = pd.read_csv(diagnostics)["r_hat"].max() if diagnostics.is_file() else float("nan")
    age, mh = (
        x and x.get("median", x["mode"])  # older versions give no median
        for x in (summary["main_age_myr"], summary["parameters"].get("mh"))
    )
    return {
        "CPU seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "GB": f"{usage.ru_maxrss / 1e6:.2f}",
        "Converged": summary["converged"],
        "R-hat": f"{r_hat:.3f}",
        "Steps": summary["steps"],
        "Episodes": len(summary["episodes"]),
        "Main age (Myr)": markdown.figure(age),
        "[M/H]": "" if mh is None else f"{mh:.2f}",
        "Grade": summary["grade"],
    }


def compare(other, names, seeds):
    checkouts = {"here": HERE} | ({} if other.resolve() == HERE else {"there": other})
    rows = {side: [] for side in checkouts}
    for checkout in checkouts.values():  # so that nothing is compiled while the clock runs
        for flags in (FIXED["ngc628-fixed"], OPEN["IC_2602"]):
            measure(checkout, f"{flags} --steps 1000 --no-figures", 1)
    for name in names:
        for side, checkout in checkouts.items():
            for seed in range(1, 1 + (seeds if side == "here" else 1)):
                row = {"Run": f"`{name}`", "Seed": seed} | measure(checkout, RUNS[name], seed)
                markdown.row({"Checkout": side} | row)
                rows[side].append(row)
    here, sentences = pd.DataFrame(rows["here"]), []
    for there in rows.get("there", []):
        ratio = there["CPU seconds"] / here["CPU seconds"][here["Run"] == there["Run"]].mean()
        sentences.append(
            f"{there['Run']} takes {there['CPU seconds']:.0f} s in the other version, which is "
            f"{ratio:.2f} times as long."
        )
    print(f"The median here: {here['CPU seconds'].median():.1f} s")
    markdown.show(here.drop(columns="Steps"), " ".join(sentences))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("other", type=Path)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("names", nargs="*")
    given = parser.parse_intermixed_args()
    chosen = [x for name in given.names for x in (OPEN if name == "open-clusters" else [name])]
    compare(given.other, chosen or [name for name in RUNS if name not in OPEN], given.seeds)
