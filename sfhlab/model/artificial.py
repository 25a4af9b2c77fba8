"""Completeness, bias and scatter from artificial stars, on a grid of magnitude and colour.

At each grid point the nearest artificial stars give a clipped Gaussian core and a wide Gaussian
tail, both with full covariance between the axes. Mismatches count as lost.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sfhlab.model.effects.excess_error import variance_factor
from sfhlab.model.interpolation import CMDTable
from sfhlab.model.mixture import GaussianMixture, Gradient, Transpose, Values
from sfhlab.photometry.catalog import ArtificialStars
from sfhlab.support.errors import InputError

MISMATCH = 0.75  # mag; a match that far off is to a star as bright as the one put in
CLIP = 3.5  # standard deviations
STEP = np.array([0.1, 0.25])  # of the grid, in magnitude and colour; also the unit of nearness
MIN_STARS = 200


@dataclass(frozen=True, eq=False)
class Response:
    """The columns of `parts` are the core's weight, bias and covariance, then the tail's."""

    parts: CMDTable
    least_error: CMDTable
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
        tables = (
            CMDTable(np.ascontiguousarray(x, np.float32).reshape(rows, columns, -1), plane, origin)
            for x in (np.hstack(list(parts)), least)
        )
        return cls(next(tables), next(tables), true, mismatched)

    def error(self, position: np.ndarray) -> np.ndarray:
        return self.least_error.read(position.T)[0][0].astype(float)

    def completeness(self, position: np.ndarray) -> np.ndarray:
        core, tail = np.split(self.parts.read(position.T)[0], 2)
        return core[0] + tail[0]

    def measure(self, true: GaussianMixture, values: Values) -> tuple[GaussianMixture, Transpose]:
        """Each Gaussian twice, as its core and as its tail."""
        (size, count), (factor, by_excess) = true.mean.shape, variance_factor(values)
        local, read_transposed = self.parts.read(true.mean)
        local = np.concatenate(np.split(local, 2), axis=1)
        chance, bias, cov = local[0], local[1 : 1 + size], local[1 + size :].reshape(size, size, -1)
        both = GaussianMixture.join([true, true])
        weight, both.weight = both.weight, both.weight * chance
        both.mean += bias
        both.cov += factor * cov

        def transpose(cotangent: GaussianMixture, gradient: Gradient) -> GaussianMixture:
            gradient["excess_error"] += by_excess * np.vdot(cotangent.cov, cov)
            by_cov = factor * cotangent.cov.reshape(-1, 2 * count)
            by_local = np.vstack([cotangent.weight * weight, cotangent.mean, by_cov])
            cotangent.weight *= chance
            cotangent = cotangent.fold(2)
            cotangent.mean += read_transposed(np.vstack([by_local[:, :count], by_local[:, count:]]))
            return cotangent

        return both, transpose

    def uncovered(self, position: np.ndarray) -> np.ndarray:
        """Whether there is no artificial star within 0.3 mag, or its like in colour."""
        at = np.einsum("na,pa->np", position, self.parts.plane)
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
