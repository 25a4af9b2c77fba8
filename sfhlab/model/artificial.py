"""Completeness, bias and scatter from artificial stars, on a grid of magnitude and colour.

At each grid point the nearest artificial stars give a clipped Gaussian core and a wide Gaussian
tail, both with full covariance between the axes. Mismatches count as lost.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from sfhlab.model.blobs import Blobs
from sfhlab.photometry.catalog import ArtificialStars
from sfhlab.support.errors import InputError

MISMATCH = 0.75  # mag; a match that far off is to a star as bright as the one put in
CLIP = 3.5  # standard deviations
STEP = np.array([0.1, 0.25])  # of the grid, in magnitude and colour; also the unit of nearness
MIN_STARS = 200


@dataclass(frozen=True, eq=False)
class Response:
    """`parts` is (2, grid points, 1 + D + D * D): each Gaussian's weight, bias and covariance."""

    plane: np.ndarray  # (2, axes): position to magnitude and colour, in grid steps
    origin: np.ndarray
    shape: tuple[int, int]
    parts: np.ndarray
    least_error: np.ndarray  # (grid points,)
    true: np.ndarray  # the artificial stars, in grid steps
    mismatched: float

    @classmethod
    def fit(cls, fakes: ArtificialStars, magnitude: np.ndarray, colour: np.ndarray) -> "Response":
        offsets = fakes.observed - fakes.true
        matched = np.isfinite(offsets).all(axis=1)
        found = matched & (np.abs(np.nan_to_num(offsets)).max(axis=1) <= MISMATCH)
        if found.sum() < MIN_STARS:
            raise InputError(
                f"Only {found.sum()} artificial stars in {fakes.name} were recovered within "
                f"{MISMATCH} mag, and {MIN_STARS} are needed. Check their columns, or run more."
            )
        plane = np.array([magnitude, colour]) / STEP[:, None]
        true = np.einsum("na,pa->np", fakes.true, plane)
        origin, top = np.quantile(true, [0.0002, 0.9998], axis=0)
        rows, columns = np.minimum(np.ceil(top - origin).astype(int) + 2, (400, 60))
        grid = origin + np.indices((rows, columns)).reshape(2, -1).T
        k = int(np.clip(np.sqrt(len(true)), 40, 400))
        completeness = found[KDTree(true).query(grid, k)[1]].mean(axis=1)
        near = offsets[found][KDTree(true[found]).query(grid, min(k, MIN_STARS))[1]]
        parts = _core_and_tail(near)
        parts[..., 0] *= completeness
        size = offsets.shape[1]
        core = parts[0, :, 1 + size :].reshape(-1, size, size)
        least = np.sqrt(np.linalg.eigvalsh(core)[:, 0]).reshape(rows, columns)
        least = ndimage.minimum_filter(least, 3).ravel()
        mismatched = float(1 - found.sum() / matched.sum())
        return cls(plane, origin, (int(rows), int(columns)), parts, least, true, mismatched)

    def _bilinear(self, position: np.ndarray) -> sparse.csr_array:
        """The matrix that interpolates grid values to these positions, held at the edges."""
        at = np.einsum("na,pa->pn", position, self.plane) - self.origin[:, None]
        at = np.clip(at, 0, np.array(self.shape)[:, None] - 1.000001)
        cell, width = at.astype(np.int64), self.shape[1]
        u, v = at - cell
        weights = np.column_stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v])
        index = (cell[0] * width + cell[1])[:, None] + [0, 1, width, width + 1]
        layout = (weights.ravel(), index.ravel(), np.arange(0, weights.size + 1, 4))
        return sparse.csr_array(layout, shape=(len(position), self.parts.shape[1]))

    def error(self, position: np.ndarray) -> np.ndarray:
        return self._bilinear(position) @ self.least_error

    def completeness(self, position: np.ndarray) -> np.ndarray:
        return self._bilinear(position) @ self.parts[..., 0].sum(axis=0)

    def observe(self, blobs: Blobs, noisier: float = 1.0) -> Blobs:
        """Each blob twice, as its core and as its tail, whose variances `noisier` multiplies."""
        size, interpolate = blobs.mean.shape[1], self._bilinear(blobs.mean)
        core, tail = (
            replace(
                blobs,
                weight=blobs.weight * local[:, 0],
                mean=blobs.mean + local[:, 1 : 1 + size],
                cov=blobs.cov + noisier * local[:, 1 + size :].reshape(-1, size, size),
            )
            for local in (interpolate @ part for part in self.parts)
        )
        return core + tail

    def uncovered(self, position: np.ndarray) -> np.ndarray:
        """Whether there is no artificial star within 0.3 mag, or its like in colour."""
        at = np.einsum("na,pa->np", position, self.plane)
        return np.isinf(KDTree(self.true).query(at, distance_upper_bound=3.0)[0])


def _moments(offsets: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = chosen / np.maximum(chosen.sum(axis=1, keepdims=True), 1)
    mean = np.einsum("gk,gka->ga", weight, offsets)
    centred = offsets - mean[:, None]
    return mean, np.einsum("gka,gkb->gab", centred * weight[..., None], centred)


def _core_and_tail(offsets: np.ndarray) -> np.ndarray:
    """Split each grid point's (neighbours, axes) offsets by clipping about their median."""
    identity = np.eye(offsets.shape[2])
    rounding = 0.003**2 * identity  # tables give two or three decimals
    mean = np.median(offsets, axis=1)
    cov = (1.48 * np.median(np.abs(offsets - mean[:, None]), axis=1))[..., None] ** 2 * identity
    for _ in range(3):
        centred = offsets - mean[:, None]
        chi2 = np.einsum("gka,gab,gkb->gk", centred, np.linalg.inv(cov + rounding), centred)
        inside = chi2 < CLIP**2 + len(identity) - 1
        mean, cov = _moments(offsets, inside)
    tail_mean, tail_cov = _moments(offsets, ~inside)
    share, cov = inside.mean(axis=1), cov + rounding
    parts = [(share, mean, cov), (1 - share, tail_mean, tail_cov + cov)]
    return np.stack([np.column_stack([w, m, c.reshape(len(w), -1)]) for w, m, c in parts])
