"""What freeing everything costs: whole `sfhlab fit` commands, against the same with nothing free.

Usage: python benchmarks/freedom.py
"""

import json
import tempfile
from pathlib import Path

import clusters
import open_clusters

NGC6866 = (
    f"{open_clusters.FOLDER / 'NGC_6866.csv'} --axis Gaia_G=Gmag,e_Gmag --axis Gaia_BP-Gaia_RP "
    "--cut Gaia_G=:17.7"
)
FIXED = "--model-error 0 --binary-fraction 0.35"
# Each object's flags with everything fixed, and with everything free.
PAIRS = {
    "NGC 6866": (
        f"{NGC6866} {FIXED} --distance-modulus 10.73 --av 0.48 --mh 0",
        f"{NGC6866} --preset cluster --membership Pmemb --distance-modulus 10.73+-0.1 --av 0:2.5 "
        "--mh 0+-0.15",
    ),
    "Crater": (
        f"{clusters.CRATER} {FIXED} --distance-modulus 20.81 --av 0.15 --mh=-1.65",
        clusters.RUNS["crater-free"],
    ),
    "NGC 1644": (
        f"{clusters.NGC1644} {FIXED} --distance-modulus 18.4 --av 0.2 --mh=-0.5",
        clusters.RUNS["ngc1644"],
    ),
}


def cost(flags):
    with tempfile.TemporaryDirectory() as out:
        _, seconds, memory = clusters.measure(clusters.arguments(flags, out))
        summary = json.loads(Path(out, "summary.json").read_text())
    state = "converged" if summary["converged"] else "not converged"
    return seconds, f"{seconds:.1f} s, {memory:.2f} GB, {state} in {summary['steps']:,} steps"


if __name__ == "__main__":
    for flags in PAIRS["NGC 6866"]:  # so that nothing is compiled while the clock runs
        cost(f"{flags} --steps 1000 --no-figures")
    for name, (fixed, free) in PAIRS.items():
        (base, first), (freed, second) = cost(fixed), cost(free)
        print(f"{name}: fixed {first}; free {second}; ratio {freed / base:.1f}", flush=True)
