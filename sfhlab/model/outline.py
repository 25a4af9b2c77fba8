"""A region of a plane with straight edges, and the exact share of a Gaussian that lies in it.

`edges` is (edges, 4), from one (x, y) to the next, with the region on the left. Each edge cuts a
wedge off the Gaussian, whose mass is a difference of Owen's (1956) T.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from sfhlab.support.jit import inline, kernel

FAR = 5.5  # standard deviations, past which an edge has no effect
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Outline:
    """`plane` (2, axes) turns a position into the x and y of shapely's `region`."""

    plane: np.ndarray
    region: Any

    @property
    def edges(self) -> np.ndarray:
        parts = shapely.get_parts(shapely.orient_polygons(self.region))
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
        return np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])

    def contains(self, points: np.ndarray) -> np.ndarray:
        shapely.prepare(self.region)
        return shapely.intersects_xy(
            self.region, *np.moveaxis((points @ self.plane.T).round(9), -1, 0)
        )

    def is_near(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Whether an edge is within `reach` on every axis, or a little more."""
        band = self.region.boundary.buffer(reach * np.abs(self.plane).sum(), quad_segs=2)
        shapely.prepare(band)
        return shapely.intersects_xy(band, points @ self.plane.T)

    def probability(self, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
        spread = self.plane @ cov @ self.plane.T + 1e-14 * np.eye(2)
        return _shares(self.edges, np.ascontiguousarray(mean @ self.plane.T, float), spread)


@inline
def _owen(h: float, t: float) -> float:
    """T(h, t / h), for h of zero or more."""
    near, far = (abs(t), h) if abs(t) <= h else (h, abs(t))
    slope, total = near / (far + 1e-300), 0.0
    for k in range(len(_NODES)):
        stretch = 1.0 + (0.5 * slope * (_NODES[k] + 1.0)) ** 2
        total += _WEIGHTS[k] * math.exp(-0.5 * far * far * stretch) / stretch
    total *= slope / (4.0 * math.pi)
    if abs(t) > h:
        total = 0.25 - 0.25 * math.erf(h / 2**0.5) * math.erf(abs(t) / 2**0.5) - total
    return total if t >= 0 else -total


@inline
def share(edges: np.ndarray, x: float, y: float, xx: float, xy: float, yy: float) -> float:
    """Of the Gaussian with this centre and covariance."""
    width, total = math.sqrt(xx), 0.0
    lean, height = xy / xx, math.sqrt(max(yy - xy * xy / xx, 1e-14))
    x, y = x + 1.1e-9, y + 0.7e-9  # off any edge that was typed in decimals
    for k in range(len(edges)):
        ax, bx = edges[k, 0] - x, edges[k, 2] - x
        ay, by = (edges[k, 1] - y - lean * ax) / height, (edges[k, 3] - y - lean * bx) / height
        ax, bx = ax / width, bx / width
        turn = ax * by - ay * bx
        if (ay > 0) != (by > 0) and (turn > 0) == (by > 0):  # the winding number
            total += 1.0 if by > 0 else -1.0
        if min(ax, bx) > FAR or max(ax, bx) < -FAR or min(ay, by) > FAR or max(ay, by) < -FAR:
            continue
        length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2) + 1e-300
        h, start = abs(turn) / length, (ax * (bx - ax) + ay * (by - ay)) / length
        if h < FAR:
            beyond = _owen(h, start + length) - _owen(h, start)
            total -= beyond if turn > 0 else -beyond
    return min(max(total, 0.0), 1.0)


@kernel
def _shares(edges: np.ndarray, centre: np.ndarray, cov: np.ndarray) -> np.ndarray:
    found = np.zeros(len(centre))
    for n in range(len(centre)):
        found[n] = share(
            edges, centre[n, 0], centre[n, 1], cov[n, 0, 0], cov[n, 0, 1], cov[n, 1, 1]
        )
    return found
