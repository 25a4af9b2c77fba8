"""What the hand-written vectors of support/simd.py gain over plain numba, in the two hottest loops.

Usage: python benchmarks/simd.py
"""

import timeit
from functools import partial

import markdown
import numba
import numpy as np

from sfhlab.sampler.vectors import combine
from sfhlab.support import simd

compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def plain_sum(rows, index, factor, out):
    for _ in range(1000):
        out[:] = 0
        for r in range(len(index)):
            for i in range(len(out)):
                out[i] += factor[r] * rows[index[r], i]


@compiled
def vector_sum(rows, index, factor, out):
    for _ in range(1000):
        combine(rows, index, factor, len(index), out, 0, len(out))


@compiled
def plain_density(mean, precision, points, out):
    for i in range(len(points)):
        total = np.float32(0)
        for k in range(len(mean)):
            total += np.exp(np.float32(-0.5) * precision[k] * (points[i] - mean[k]) ** 2)
        out[i] = total


@compiled
def vector_density(mean, precision, points, out):
    for i in range(len(points)):
        offset = points[i] - simd.load(mean, 0)
        out[i] = simd.total(simd.gaussian(simd.load(precision, 0) * offset * offset))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    rows, points = rng.random((50, 256), np.float32), rng.random(50_000, np.float32)
    cases = {
        "A sum of 12 rows": (plain_sum, vector_sum, rows, np.arange(0, 48, 4), rows[0, :12], 256),
        "16 Gaussians at a point": (plain_density, vector_density, *rows[:2, :16], points, 50_000),
    }
    table, gains = [], []
    for name, (plain, vector, *arguments, size) in cases.items():
        found, seconds = np.zeros((2, size), np.float32), []
        for function, out in zip((plain, vector), found, strict=True):
            seconds.append(
                min(timeit.repeat(partial(function, *arguments, out), number=1, repeat=30))
            )
        np.testing.assert_allclose(*found, rtol=1e-5)
        gains.append(seconds[0] / seconds[1])
        row = {"Loop": name, "Plain numba (ms)": markdown.figure(1e3 * seconds[0])}
        row |= {"Vectors (ms)": markdown.figure(1e3 * seconds[1]), "Ratio": f"{gains[-1]:.1f}"}
        table.append(markdown.row(row))
    markdown.show(table, f"Plain numba takes {min(gains):.1f} to {max(gains):.1f} times as long.")
