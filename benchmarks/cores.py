"""Wall time and memory of whole commands, on one core and on all, and under another checkout.

Usage: python benchmarks/cores.py OTHER_CHECKOUT NAME... | first

The names are those of releases.py. `first` times the first fit after installing. Run it on an
idle machine. With . as the other checkout, only this one is timed.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import clusters
import markdown
import numpy as np
import psutil
from releases import HERE, OPEN, RUNS

LEAST_RATIO = 0.4  # of the times, at which the other checkout is stopped


def peak_memory(process, found):
    """Resident, summed over the process and its children. Shared libraries count in each."""
    with suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        while process.poll() is None:
            used = sum(own.memory_info().rss for own in [parent, *parent.children()])
            found["GB"] = max(found.get("GB", 0), used / 1e9)
            time.sleep(0.2)


def measure(checkout, flags, limit=None, **environment):
    """Seconds in all, and of sampling if the checkout logs its end. Python starts in it.

    A run that passes the `limit`, in seconds, is stopped and gives None.
    """
    found, lines, start = {}, {}, time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        words = [word for word in clusters.arguments(flags, out) if word != "--quiet"]
        with subprocess.Popen(
            [sys.executable, "-m", "sfhlab", *words],
            cwd=checkout,
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            threading.Thread(target=peak_memory, args=(process, found)).start()
            (timer := threading.Timer(limit or 1e6, process.kill)).start()
            lines = {line.strip(): time.perf_counter() for line in process.stderr}
            timer.cancel()
        found["seconds"] = time.perf_counter() - start
        if limit and found["seconds"] > limit:
            return None
        if process.returncode:
            sys.exit(f"The fit failed in {checkout}: {list(lines)[-1]}")
        found["converged"] = json.loads(Path(out, "summary.json").read_text())["converged"]
    return found | {"sampling": lines.get("Checking the fit", np.nan) - lines["Sampling"]}


def compare(other, names):
    for checkout in {HERE, other}:  # so that nothing is compiled while the clock runs
        measure(checkout, f"{OPEN['IC_2602']} --steps 1000 --no-figures")
    rows, ratios = [], []
    for name in names:
        every = measure(HERE, RUNS[name])
        row = {"Run": f"`{name}`", "Seconds": f"{every['seconds']:.0f}", "GB": f"{every['GB']:.2f}"}
        row["Converged"] = every["converged"]
        if name in OPEN:
            one = measure(HERE, RUNS[name], SFHLAB_CORES="1")
            gains = {
                key: f"{one[key] / every[key]:.2f}" for key in ("sampling", "seconds") if key in one
            }
        else:
            gains = {}
        row["Gain over one core: sampling"] = gains.get("sampling", "")
        row["The whole command"] = gains.get("seconds", "")
        if other != HERE:
            there = measure(other, RUNS[name], limit=every["seconds"] / LEAST_RATIO)
            ratio = every["seconds"] / there["seconds"] if there else LEAST_RATIO
            row["Time over the other checkout's"] = f"{'' if there else 'under '}{ratio:.2f}"
            ratios += [ratio] * (name in OPEN)
        rows.append(markdown.row(row))
    median = f"For the open clusters the last column's median is {np.median(ratios or [0]):.2f}."
    markdown.show(rows, median * bool(ratios))


def first(other):
    """With an empty cache, and then again."""
    rows = []
    for checkout in dict.fromkeys([HERE, other]):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (
                measure(checkout, OPEN["IC_2602"], SFHLAB_CACHE=cache)["seconds"] for _ in range(2)
            )
        row = {"Checkout": "This" if checkout == HERE else "The other", "First (s)": f"{cold:.0f}"}
        rows.append(markdown.row(row | {"Next": f"{warm:.0f}", "Wait": f"{cold - warm:.0f}"}))
    markdown.show(rows, "")


if __name__ == "__main__":
    checkout, *chosen = sys.argv[1:]
    if chosen == ["first"]:
        first(Path(checkout).resolve())
    else:
        compare(Path(checkout).resolve(), chosen)
