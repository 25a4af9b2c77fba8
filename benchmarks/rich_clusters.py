"""Clusters of thousands of stars: do the total intervals hold the published ages?

Usage: python benchmarks/rich_clusters.py [--libraries] [NAME...]

The commands are those of clusters.py. --libraries fits each on the other two libraries as well.
"""

import json
import sys
from pathlib import Path

import clusters
import markdown
import numpy as np

from sfhlab.stellar import LIBRARIES

# VandenBerg et al. (2013) for the globular clusters. Crater's are from 6,300 to 7,500.
PUBLISHED_MYR = {"m55": 13_000, "ngc5466": 12_500, "ngc6362": 12_500, "ngc4147": 12_250}
PUBLISHED_MYR |= {"crater-free": 6500, "ngc1644": None, "ngc1795": None}


def fit(name, library):
    out, start = Path("output/rich", f"{name}-{library}"), clusters.children_seconds()
    chosen = f" --library {library}" if library else ""
    clusters.measure(clusters.arguments(clusters.RUNS[name] + chosen, out))
    summary = json.loads((out / "summary.json").read_text())
    return summary | {"seconds": clusters.children_seconds() - start}


def holds(total, age):
    inside = [total[f"lo{level}"] <= age <= total[f"hi{level}"] for level in ("", "95")]
    return "68%" if inside[0] else "95%" if inside[1] else "**neither**"


def rows(name, libraries):
    """The default library's comes first."""
    fits = [fit(name, None)]
    fits += [fit(name, library) for library in libraries if library != fits[0]["library"]]
    ages = [x["main_age_total_myr"]["median"] for x in fits]
    for summary in fits:
        total, published = summary["main_age_total_myr"], PUBLISHED_MYR[name]
        holds_all = all(total["lo95"] <= x <= total["hi95"] for x in ages)
        yield markdown.row(
            {
                "Cluster": f"`{name}`",
                "Library": summary["library"],
                "Episodes": len(summary["episodes"]),
                "Age (Myr)": markdown.interval(summary["main_age_myr"]),
                "Total (dex)": f"{np.log10(total['hi'] / total['lo']) / 2:.3f}",
                "Holds the published": holds(total, published) if published else "",
                **({"95% holds the others": holds_all} if libraries else {}),
                "[M/H]": f"{summary['parameters']['mh']['median']:.2f}",
                "Grade": summary["grade"],
                "Converged": summary["converged"],
                "CPU seconds": round(summary["seconds"]),
            }
        )


if __name__ == "__main__":
    names = [word for word in sys.argv[1:] if word != "--libraries"] or PUBLISHED_MYR
    others = LIBRARIES if "--libraries" in sys.argv else ()
    markdown.show([row for name in names for row in rows(name, others)])
