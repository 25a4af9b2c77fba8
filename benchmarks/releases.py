"""Fits with nothing free, under this checkout and another: CPU seconds of whole commands.

Usage: python benchmarks/releases.py OTHER_CHECKOUT
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import clusters

HERE = Path(__file__).resolve().parents[1]


def seconds(checkout, words):
    """Python finds the package in the folder that it is started in."""
    command = [sys.executable, "-m", "sfhlab", *map(str, words)]
    with subprocess.Popen(command, cwd=checkout, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The fit failed in {checkout}")
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        for name in ("ngc628", "ngc628", "crater"):  # the first fills the caches
            words = clusters.arguments(clusters.RUNS[name], out)
            other, here = seconds(sys.argv[1], words), seconds(HERE, [*words, "--model-error", 0])
            print(f"{name}: {here:.1f} s here, {other:.1f} s there, ratio {here / other:.2f}")
