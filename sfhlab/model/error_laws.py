"""Errors and completeness as functions of position in the CMD."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sfhlab.model.interpolation import CMDTable
from sfhlab.parameters import number
from sfhlab.photometry.axes import Axis
from sfhlab.readers import read_table
from sfhlab.support.errors import InputError

Law = Callable[[np.ndarray], np.ndarray]  # positions (n, axes) to errors (n, axes)
LEAST_ERROR = 1e-4
STEEPEST = 0.4 * np.log(10)  # sky-limited errors grow by this in log per magnitude
STEP, MOST_STEPS = np.array([0.025, 0.1]), (600, 80)  # of a law's table, in magnitude and colour
MARGIN = 1.5  # mag by which that reaches past the stars


def curve(spec: str, what: str, most: float) -> tuple[np.ndarray, np.ndarray]:
    """Magnitudes and values, from `MAG:VALUE,MAG:VALUE` or the first two columns of a file."""
    try:
        if re.fullmatch(r"[-+\d.eE\s:,\u2212]+", spec) and not Path(spec).exists():
            table = np.array([[number(x) for x in pair.split(":")] for pair in spec.split(",")])
        else:
            table = read_table(spec).iloc[:, :2].apply(pd.to_numeric).to_numpy(float)
        magnitude, value = table[np.argsort(table[:, 0])].T
        valid = np.isfinite(table).all() and value.min() >= 0 and value.max() <= most
    except InputError:
        raise
    except (ValueError, TypeError):
        valid = False
    if not valid:
        raise InputError(
            f"Cannot use {spec!r} as {what}. Give pairs of a magnitude and a value from 0 to "
            f"{most:g}: MAG:VALUE,MAG:VALUE or a file with those two columns first."
        )
    return magnitude, value


def completeness_table(spec: str, magnitude: np.ndarray) -> CMDTable:
    """Against the magnitude `magnitude @ position`."""
    known, fractions = curve(spec, "a completeness table", 1)
    step = max(np.ptp(known), 1) / 4000
    values = np.interp(known[0] + step * np.arange(4001), known, fractions).astype(np.float32)
    values = np.repeat(values[:, None, None], 2, axis=1)
    return CMDTable(values, np.outer([1 / step, 0], magnitude), np.array([known[0] / step, 0]))


def tabulated(law: Law, stars: np.ndarray, to_cmd: np.ndarray) -> CMDTable:
    """A law's variances around some (n, axes) stars. `to_cmd` gives their magnitude and colours.

    Any further colours take the values that the stars have at that magnitude and first colour.
    """
    size, plane = len(to_cmd), np.vstack([to_cmd, 0 * to_cmd[0]])[:2]
    seen = stars @ plane.T
    lo, hi = seen.min(axis=0) - MARGIN, seen.max(axis=0) + MARGIN
    shape = np.minimum(np.ceil((hi - lo) / STEP), MOST_STEPS).astype(int) + 1
    step = (hi - lo) / (shape - 1)
    grid = lo + step * np.indices(shape).reshape(2, -1).T
    known, wanted = (np.column_stack([x, np.ones(len(x))]) for x in (seen, grid))
    per_modulus = wanted @ np.linalg.lstsq(known, stars @ to_cmd[2:].T, rcond=1e-3)[0]
    position = np.column_stack([grid, per_modulus])[:, :size] @ np.linalg.inv(to_cmd).T
    variance = np.ascontiguousarray(law(position) ** 2, np.float32).reshape(*shape, size)
    return CMDTable(variance, plane / step[:, None], lo / step)


def stated_law(spec: str, magnitude: np.ndarray, distance_modulus: float) -> Law:
    """The same error on every axis, set by the magnitude `magnitude @ position`."""
    points = None
    if spec.lower() != "paper":
        constant = re.fullmatch(r"[\d.]+([eE]-?\d+)?", spec)
        points = curve(f"0:{spec}" if constant else spec, "an error law", 9)

    def law(position: np.ndarray) -> np.ndarray:
        apparent = np.einsum("na,a->n", position, magnitude)
        if points is None:  # it diverges at M = -2, so it is held at its value at the cut, -3
            error = 0.5 / np.maximum(-2 - (apparent - distance_modulus), 1)
        else:
            error = np.interp(apparent, *points)
        return np.repeat(error[:, None], position.shape[1], axis=1)

    return law


def nearest_star_law(values: np.ndarray, errors: np.ndarray) -> Law:
    """The paper's Voronoi tessellation: each position has the errors of the nearest star."""
    from scipy.spatial import KDTree

    tree = KDTree(values)
    return lambda position: errors[tree.query(position)[1]]


def typical_law(
    axes: Sequence[Axis], values: np.ndarray, errors: np.ndarray, magnitude: np.ndarray
) -> Law:
    """The catalogue's median error on each axis against its own magnitude, or `magnitude`."""
    guides = [
        magnitude if a.is_colour else row for a, row in zip(axes, np.eye(len(axes)), strict=True)
    ]
    curves = [
        _running_median(np.einsum("na,a->n", values, guide), np.log(error.clip(LEAST_ERROR)))
        for guide, error in zip(guides, errors.T, strict=True)
    ]

    def law(position: np.ndarray) -> np.ndarray:
        logs = [
            np.interp(np.einsum("na,a->n", position, guide), *points)
            for guide, points in zip(guides, curves, strict=True)
        ]
        return np.exp(np.column_stack(logs))

    return law


def _running_median(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Medians in groups of 15 stars and 0.15 mag or more, continued along the slope at the ends."""
    order = np.argsort(x, kind="stable")
    x, y, bounds = x[order], y[order], [0]
    while (end := max(bounds[-1] + 15, int(np.searchsorted(x, x[bounds[-1]] + 0.15)))) <= len(
        x
    ) - 8:
        bounds.append(end)
    xs, ys = (np.array([np.median(part) for part in np.split(v, bounds[1:])]) for v in (x, y))
    ys = np.maximum.accumulate(ys)
    bright, faint = (
        np.clip((ys[b] - ys[a]) / max(xs[b] - xs[a], 1e-3), 0, STEEPEST)
        for a, b in ((0, min(2, len(xs) - 1)), (max(len(xs) - 3, 0), -1))
    )
    # Past the faintest star errors grow only to 0.25 mag: noisier stars are seldom detected.
    last = ys[-1] + faint * (x[-1] - xs[-1])
    top = max(last, min(np.log(0.25), last + 2 * faint))
    beyond = x[-1] + 1e-6 + (top - last) / max(faint, 1e-3)
    return np.r_[x[0] - 1e-6, xs, beyond], np.r_[ys[0] - bright * (xs[0] - x[0]), ys, top]
