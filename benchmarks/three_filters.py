"""The bubble in NGC 628 in two and in three filters: the answers, and the cost of the third.

python benchmarks/three_filters.py field|alone [SEEDS] | both

`both` fits three filters once, without the control field and with it.
"""

import json
import sys
from pathlib import Path

import clusters
import markdown
import pandas as pd
from clusters import ACS

TWO = (
    f"@ngc628/bubble.cat --axis {ACS}F555W --axis {ACS}F814W --cut {ACS}F555W=:25.3 "
    "--preset cluster --distance-modulus 30.04 --av 0:1 --mh 0"
)
FILTERS = {2: TWO, 3: TWO.replace("--axis", f"--axis {ACS}F435W --axis", 1)}
FIELD = {"field": " --field @ngc628/field.cat", "alone": ""}


def fit(filters, field, seed):
    out, start = Path(f"output/ngc628/{filters}-{field}-{seed}"), clusters.children_seconds()
    clusters.measure(clusters.arguments(FILTERS[filters] + FIELD[field], out, seed))
    summary = json.loads((out / "summary.json").read_text())
    return {
        "Control field": field == "field",
        "Filters": filters,
        "Seed": seed,
        "P(1, 2, 3 episodes)": markdown.listed(
            [summary["p_episodes"].get(str(count), 0) for count in (1, 2, 3)], "{:.2f}".format
        ),
        "Peaks (Myr)": markdown.listed(x["peak_myr"]["median"] for x in summary["episodes"]),
        "Grade": summary["grade"],
        "Converged": summary["converged"],
        "CPU seconds": round(clusters.children_seconds() - start),
    }


def cost(field, seeds=3):
    seeds = range(1, 1 + int(seeds))
    for flags in FILTERS.values():  # so that nothing is compiled while the clock runs
        short = f"{flags}{FIELD[field]} --steps 1000 --no-figures"
        clusters.measure(clusters.arguments(short, f"output/ngc628/short-{field}"))
    rows = pd.DataFrame([markdown.row(fit(n, field, seed)) for n in (3, 2) for seed in seeds])
    seconds = rows.groupby("Filters")["CPU seconds"].mean()
    markdown.show(
        rows,
        f"{'With' if FIELD[field] else 'Without'} the control field, three filters take "
        f"{seconds[3] / seconds[2]:.1f} times as long as two.",
    )


if __name__ == "__main__":
    if sys.argv[1] == "both":
        markdown.show([markdown.row(fit(3, field, 1)) for field in ("alone", "field")])
    else:
        cost(*sys.argv[1:])
