"""Time and peak memory of each stage of a converged fit, from 20 to a million simulated stars.

Usage: python benchmarks/scaling.py [STARS...]. Each size runs in a fresh process.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import markdown
import numpy as np
from clusters import measure

import sfhlab
from sfhlab import paper

FLAGS = [
    *(f"--axis={axis}" for axis in paper.SETTINGS["axes"]),
    *(f"--cut={cut}" for cut in paper.SETTINGS["cuts"]),
    *("--distance-modulus=0", "--z=0.008", "--seed=1", "--quiet"),
]
SETTINGS = paper.SETTINGS | {"error_law": None, "error_floor": None, "seed": 1}


def write_stars(size, path):
    catalog = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=size, seed=1)
    catalog.to_frame().round(4).to_csv(path, index=False)


def stages(path):
    """Seconds in each stage, and the process's peak GB by its end."""
    marks, last = {}, time.perf_counter()

    def mark(name, at=None):
        nonlocal last
        at = at or (time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
        marks[name], last = (at[0] - last, at[1]), at[0]

    def sampling(_):
        latest[:] = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

    fit, latest = sfhlab.fit, []
    mark("import")
    catalog = sfhlab.read_catalog(path, SETTINGS["axes"])
    mark("read")
    problem = sfhlab.prepare(catalog, SETTINGS)
    mark("model")
    result = fit(problem, callback=sampling)
    mark("sample", latest)
    mark("check")
    result.save(Path(path).with_suffix(".stages"))
    mark("save")
    return marks | {"rows": len(problem.likelihood.q), "converged": result.converged}


def cell_error(stars=30_000):
    """How far cells move the posterior means, in posterior standard deviations."""
    catalog = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=stars, seed=1)
    draws = []
    for cells in (False, True):
        problem = sfhlab.prepare(catalog, SETTINGS, cells=cells, max_bursts=2, time=(0, 200))
        two = sfhlab.sample(problem.likelihood, problem.prior, 250_000, 2, 1).select(2)
        draws.append(np.hstack([two.time[0], two.width[0], two.fraction[0, :, :1]]))
    exact, merged = draws
    shift = (merged.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)
    ratio = merged.std(axis=0) / exact.std(axis=0)
    return (
        f"For {stars:,} stars in {len(problem.likelihood.q):,} cells, the posterior means of two "
        f"bursts are within {abs(shift).max():.2f} standard deviations of those from the exact "
        f"likelihood, and the standard deviations within {abs(ratio - 1).max():.0%}."
    )


def main(sizes, folder):
    names = ("import", "read", "model", "sample", "check", "save")
    first, rows = None, {}
    for size in sizes:
        path = folder / f"simulated-{size}.csv"
        with ProcessPoolExecutor(1) as pool:  # a process starts with its parent's peak memory
            pool.submit(write_stars, size, path).result()
        if first is None:  # so that every figure below is warm
            measure(["fit", path, *FLAGS, "--out", folder / "warm-up"])
        marks = json.loads(subprocess.check_output([sys.executable, __file__, path]))
        _, seconds, memory = measure(["fit", path, *FLAGS, "--out", path.with_suffix("")])
        first = first or seconds
        row = {"Stars": size, "Rows of q": marks["rows"]}
        row |= {name.title(): f"{marks[name][0]:.1f}, {marks[name][1]:.2f}" for name in names}
        whole = f"{seconds:.1f}, {memory:.2f}" + " (not converged)" * (not marks["converged"])
        row |= {"`sfhlab fit`": whole, f"Over {sizes[0]:,} stars": f"{seconds / first:.1f}"}
        rows[size] = markdown.row(row)
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import sfhlab"], check=True)
    importing = time.perf_counter() - start
    os.environ["SFHLAB_CACHE"] = str(folder / "cache")
    cold = measure(["fit", folder / f"simulated-{sizes[0]}.csv", *FLAGS, "--out", folder / "cold"])
    del os.environ["SFHLAB_CACHE"]
    sentence = (
        f"Python with `import sfhlab` takes {importing:.2f} s. The first fit, with an empty cache, "
        f"takes {cold[1]:.0f} s, which is {cold[1] / first:.1f} times a warm one."
    )
    print(sentence, flush=True)
    return [rows[size] for size in sorted(rows)], sentence


if __name__ == "__main__":
    if len(sys.argv) == 2 and sys.argv[1].endswith(".csv"):
        print(json.dumps(stages(sys.argv[1])))
    else:
        with tempfile.TemporaryDirectory() as name:
            rows, sentence = main(
                [int(float(x)) for x in sys.argv[1:]] or [200, 20, 100, 1000, 10**4, 10**5, 10**6],
                Path(name),
            )
        if len(sys.argv) == 1:
            sentence += f" {cell_error()}"
        markdown.show(rows, sentence)
