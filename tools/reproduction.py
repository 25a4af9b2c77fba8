"""Write the tables of docs/reproduction.md from what the paper's notebooks give.

Usage: make reproduction, or python tools/reproduction.py [FOLDER]

FOLDER is the output of `sfhlab reproduce --profile quick`. Without it, the runs are made afresh.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reproduction.md"
MARKED = re.compile(r"<!-- table: (\S+) -->\n(.*?)<!-- end -->", re.DOTALL)
POPULATIONS = {
    "population1": "1, two Gaussians",
    "population1_large": "1, with more stars",
    "population2": "2, three instants",
    "population3": "3, piecewise",
    "population4": "4, flat",
}
RUNS = [*POPULATIONS, "ngc1313", "ngc628"]


def read(folder, run, name):
    return pd.read_csv(folder / run / "tables" / f"{name}.csv", dtype=str, keep_default_na=False)


def numbers(folder, run):
    return json.loads((folder / run / "numbers.json").read_text(encoding="utf-8"))


def counts(folder):
    """In how many catalogues the most probable M is the paper's."""
    for run, name in POPULATIONS.items():
        found = read(folder, run, "catalogues").set_index("fit")
        yield {
            "Population": name,
            "Stars": f"{numbers(folder, run)['fits']['main']['stars_used']:,}",
            "The paper's M": read(folder, run, "counts")["most probable M"][0],
            **found["with the paper's M"].rename(str.capitalize),
        }


def bursts(folder):
    """The paper's estimates, and the typical ones of many catalogues."""
    for run in ("population1", "population1_large", "population2"):
        published = read(folder, run, "comparison").get("paper")
        for k, row in read(folder, run, "estimates").iterrows():
            if float(row["truth"]):  # an instant has no width to recover
                yield {
                    "Population": POPULATIONS[run],
                    "Quantity": f"{row['quantity'].split(' (')[0].capitalize()} {row['burst']}",
                    "Truth": row["truth"],
                    "The paper": "" if published is None else published[k],
                    **row.iloc[3:6].str.partition(" (")[0].rename(str.capitalize),
                }


def by_filters(folder, run):
    """The corrected answer in each combination of filters."""
    found = read(folder, run, "counts").query("fit == 'corrected'")
    for _, row in found.iterrows():
        yield {
            "Filters": row["filters"],
            "Episodes": row["episodes"],
            "Their peaks (Myr)": row["their peaks (Myr)"],
        }


def tables(folder):
    """Each table of the page, as rows of text of which the first is the header."""
    made = {"counts": counts(folder), "bursts": bursts(folder)}
    made |= {run: by_filters(folder, run) for run in ("ngc1313", "ngc628")}
    frames = {name: pd.DataFrame(rows).astype(str) for name, rows in made.items()}
    return {name: [list(frame), *frame.to_numpy().tolist()] for name, frame in frames.items()}


def written():
    """The same, as they stand in the page."""
    return {
        name: [
            [cell.strip() for cell in line.split("|")[1:-1]]
            for line in text.strip().splitlines()
            if "---" not in line
        ]
        for name, text in MARKED.findall(PAGE.read_text(encoding="utf-8"))
    }


def write(folder):
    made = tables(folder)

    def replace(match):
        lines = [f"| {' | '.join(row)} |" for row in made[match[1]]]
        lines.insert(1, "|---" * len(made[match[1]][0]) + "|")
        return "\n".join([f"<!-- table: {match[1]} -->", "", *lines, "", "<!-- end -->"])

    PAGE.write_text(MARKED.sub(replace, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
    print(f"Wrote {len(made)} tables in docs/{PAGE.name}. CI checks its sentences.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/runs")
        if not sys.argv[1:]:
            command = ["sfhlab", "reproduce", *RUNS, "--profile", "quick", "--out", str(out)]
            subprocess.run([sys.executable, "-m", *command], check=True)
        write(out)
