"""The density of blobs at the stars, through a spatial index."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sfhlab.model.blobs import Blobs
from sfhlab.support.jit import bare_kernel, bits_float, inline

BLOCK = 32  # neighbouring stars that are evaluated together
CHUNK = 16  # consecutive blobs that are rejected together
REACH = 5.5  # standard deviations


@dataclass(frozen=True, eq=False)
class Rows:
    """Where densities are wanted: single stars, or cells of stars. Arrays are (rows, axes).

    A row sees a blob with the extra variance `blob.noise * scale ** 2 + blur`. A user's
    cell that is wide beside the errors is a run of points, which starts at its entry of `firsts`.
    """

    values: np.ndarray
    scale: np.ndarray
    blur: np.ndarray
    counts: np.ndarray | None = None
    membership: np.ndarray | None = None  # (rows,)
    firsts: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.values if self.firsts is None else self.firsts)

    def pooled(self, at_points: np.ndarray) -> np.ndarray:
        """From (..., points) to (..., rows): the mean over each row's points."""
        if self.firsts is None:
            return at_points
        points = np.diff(self.firsts, append=len(self.values)).astype(at_points.dtype)
        return np.add.reduceat(at_points, self.firsts, axis=-1) / points

    @cached_property
    def index(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.blocks(BLOCK)

    def blocks(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Row numbers by block, the origin, the blocks' (3, axes, size) data, and their bounds."""
        order = np.concatenate(_leaves(self.values, np.arange(len(self.values)), size))
        order = np.pad(order, (0, -len(order) % size), mode="edge")
        origin = np.median(self.values, axis=0)
        data = np.stack([self.values - origin, self.scale**2, self.blur])[:, order]
        data = data.reshape(3, -1, size, len(origin)).transpose(1, 0, 3, 2)
        bounds = np.concatenate([data[:, :1].min(axis=-1), data.max(axis=-1)], axis=1)
        return order, origin, np.ascontiguousarray(data, np.float32), np.ascontiguousarray(bounds)


def _leaves(values: np.ndarray, index: np.ndarray, size: int) -> list[np.ndarray]:
    """A k-d tree's leaves, all full but the last."""
    if len(index) <= size:
        return [index]
    points = values[index]
    index = index[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
    half = -(-len(index) // (2 * size)) * size
    return _leaves(values, index[:half], size) + _leaves(values, index[half:], size)


def densities(blobs: Blobs, rows: Rows, bins: int) -> np.ndarray:
    """The (rows, bins) float32 density of each bin's blobs at each row."""
    return rows.pooled(at_points(blobs, rows, bins).T).T


def at_points(blobs: Blobs, rows: Rows, bins: int) -> np.ndarray:
    """The same, before the points of wide cells are pooled."""
    order, origin, data, bounds = rows.index
    size, q = len(origin), np.zeros((len(rows.values), bins), np.float32)
    if not len(blobs.weight):
        return q
    mean, starts = blobs.mean - origin, np.arange(0, len(blobs.weight), CHUNK)
    boxes = np.stack([-mean, mean, np.einsum("naa->na", blobs.cov), blobs.noise], axis=1)
    out = np.zeros((len(data), bins, BLOCK), np.float32)
    _accumulate(
        blobs.weight / (2 * np.pi) ** (size / 2),
        np.ascontiguousarray(blobs.bin),
        np.ascontiguousarray(boxes),
        np.ascontiguousarray(blobs.cov),
        np.ascontiguousarray(np.maximum.reduceat(boxes, starts)),
        data,
        bounds,
        np.zeros((size + 2, size, BLOCK), np.float32),
        out,
    )
    q[order] = out.transpose(0, 2, 1).reshape(-1, bins)
    return q


@inline
def apart(box: np.ndarray, bounds: np.ndarray, reach: float) -> bool:
    """Whether blobs in `box` (-lo, hi, variance, noise) miss stars in `bounds`."""
    for a in range(box.shape[1]):
        gap = max(-box[0, a] - bounds[1, a], bounds[0, a] - box[1, a], 0.0)
        if gap * gap > reach**2 * (box[2, a] + box[3, a] * bounds[2, a] + bounds[3, a]):
            return True
    return False


@inline
def bell(chi2: Any) -> Any:
    """exp(-chi2 / 2) to 4e-6, in a form that vectorises; 0 far out."""
    x = np.minimum(chi2, np.float32(60.0)) * np.float32(-0.72134752)
    whole = np.floor(x)
    f = x - whole
    tail = np.float32(0.0520113) + f * np.float32(0.0135342)
    power = np.float32(1.0000026) + f * (
        np.float32(0.6930038) + f * (np.float32(0.2414428) + f * tail)
    )
    value = power * bits_float(np.int32((np.int32(whole) + 127) << 23))
    return value if chi2 < np.float32(60.0) else np.float32(0.0)


@inline
def on_two_axes(
    weight: float, box: np.ndarray, cov: np.ndarray, stars: np.ndarray, out: np.ndarray
) -> None:
    x0, y0 = np.float32(box[1, 0]), np.float32(box[1, 1])
    xx, yy, xy = np.float32(cov[0, 0]), np.float32(cov[1, 1]), np.float32(cov[0, 1])
    nx, ny = np.float32(box[3, 0]), np.float32(box[3, 1])
    for i in range(len(out)):
        x, y = stars[0, 0, i] - x0, stars[0, 1, i] - y0
        a, b = xx + nx * stars[1, 0, i] + stars[2, 0, i], yy + ny * stars[1, 1, i] + stars[2, 1, i]
        inverse = np.float32(1.0) / (a * b - xy * xy)
        chi2 = (b * x * x + a * y * y - np.float32(2.0) * xy * x * y) * inverse
        out[i] += weight * np.sqrt(inverse) * bell(chi2)


@inline
def on_any_axes(
    weight: float,
    box: np.ndarray,
    cov: np.ndarray,
    stars: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Gaussian elimination of each star's covariance, with the stars as the inner loop."""
    size, lanes = len(cov), len(out)
    offset, chi2, height = work[size], work[size + 1, 0], work[0, size - 1]
    for a in range(size):
        centre, noise = np.float32(box[1, a]), np.float32(box[3, a])
        for b in range(a + 1):
            entry = np.float32(cov[a, b])
            for i in range(lanes):
                work[a, b, i] = entry
        for i in range(lanes):
            offset[a, i] = stars[0, a, i] - centre
            work[a, a, i] += noise * stars[1, a, i] + stars[2, a, i]
    for a in range(size):
        for b in range(a + 1, size):
            for i in range(lanes):
                offset[b, i] -= work[b, a, i] / work[a, a, i] * offset[a, i]
            for c in range(a + 1, b + 1):
                for i in range(lanes):
                    work[b, c, i] -= work[b, a, i] / work[a, a, i] * work[c, a, i]
        for i in range(lanes):  # `height` borrows an entry above the diagonal, or the only one
            pivot = work[a, a, i]
            chi2[i] = (chi2[i] if a else np.float32(0)) + offset[a, i] * offset[a, i] / pivot
            height[i] = (height[i] if a else weight) / np.sqrt(pivot)
    for i in range(lanes):
        out[i] += height[i] * bell(chi2[i])


@bare_kernel
def _accumulate(
    weight: np.ndarray,
    bins: np.ndarray,
    boxes: np.ndarray,
    cov: np.ndarray,
    chunks: np.ndarray,
    data: np.ndarray,
    bounds: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    for block in range(len(data)):
        stars, limits = data[block], bounds[block]
        for chunk in range(len(chunks)):
            if apart(chunks[chunk], limits, REACH):
                continue
            for k in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(weight))):
                if apart(boxes[k], limits, REACH):
                    continue
                row = out[block, bins[k]]
                if cov.shape[1] == 2:
                    on_two_axes(np.float32(weight[k]), boxes[k], cov[k], stars, row)
                else:
                    on_any_axes(np.float32(weight[k]), boxes[k], cov[k], stars, work, row)
