"""Measure how every row's log density changes about one point, for `tangent` to draw on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfhlab.likelihood import Free
from sfhlab.sampler.free.chart import Chart
from sfhlab.sampler.free.target import Point, Target

WIDE_STEP = 1.3  # standard deviations
MOST_CHANGE = 4.0  # in one row's log density


class Reading(NamedTuple):
    steps: np.ndarray  # (steps, theta)
    changes: np.ndarray  # (steps, rows): in the log densities, across each step
    scores: np.ndarray  # their slopes along the log shares, and each bin's mass a star
    log_rows: np.ndarray
    n: np.ndarray
    slope: np.ndarray  # of theta in the chart


def short_steps(free: Free, theta: np.ndarray) -> np.ndarray:
    """The (2, steps, theta) ends of a step along each parameter, for when its error is unknown.

    They lie on both sides: with many stars the bias of one-sided differences, summed, would pass
    the gradient itself.
    """
    half = np.diag(np.minimum(0.02 / np.sqrt(np.diag(free.stiffness)), 0.002))
    return np.clip([theta - half, theta + half], free.lo, free.hi)


def wide_steps(chart: Chart, point: Point, lower: np.ndarray) -> np.ndarray:
    """Likewise, across a Gaussian whose precision has the Cholesky factor `lower`.

    The likelihood is rough by about 0.1 in its log. Along a ridge, such as that of the distance
    and the models' offsets, that would swamp a slope which was put together from short steps.
    """
    size, middle = len(point.theta), chart.out(point)
    half = np.pad(np.linalg.inv(lower[:size, :size]), ((0, 0), (0, len(middle) - size)))
    ends = middle + WIDE_STEP * np.array([-half, half])
    return np.array([[chart.back(end, point).theta for end in side] for side in ends])


def read(target: Target, chart: Chart, point: Point, ends: np.ndarray) -> Reading:
    before, after = (
        np.array([target.log_rows(replace(point, theta=theta)) for theta in side]) for side in ends
    )
    by_share, density = target.share_scores(point)
    q, n, _ = target.evaluator.by_age(point.theta)
    masses, belongs = point.mass @ target.bursts(point), target.likelihood.membership
    by_bin = q - np.outer(n, masses @ q / (masses @ n + 1e-300))
    by_bin *= (1 - point.shares.sum()) * (1 if belongs is None else belongs) / density
    return Reading(
        steps=ends[1] - ends[0],
        changes=(after - before).clip(-MOST_CHANGE, MOST_CHANGE),
        scores=np.vstack([by_share, by_bin.clip(-1e9, 1e9)]).astype(np.float32),
        log_rows=np.log(density),
        n=n.copy(),
        slope=chart.slope(point.theta),
    )
