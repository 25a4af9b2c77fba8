"""The density of blobs at the stars, through a spatial index."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sfhlab.model import lanes
from sfhlab.model.blobs import Blobs
from sfhlab.model.lanes import LANES, load, store
from sfhlab.support.arrays import aligned
from sfhlab.support.jit import bare_kernel, inline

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
        """Row numbers by block, the origin, the blocks' (3, axes, LANES) data, and their bounds.

        A block is of neighbouring rows, which are evaluated together.
        """
        order = np.concatenate(_leaves(self.values, np.arange(len(self.values)), LANES))
        order = np.pad(order, (0, -len(order) % LANES), mode="edge")
        origin = np.median(self.values, axis=0)
        data = np.stack([self.values - origin, self.scale**2, self.blur])[:, order]
        data = data.reshape(3, -1, LANES, len(origin)).transpose(1, 0, 3, 2)
        bounds = np.concatenate([data[:, :1].min(axis=-1), data.max(axis=-1)], axis=1)
        return order, origin, aligned(data.shape, data), np.ascontiguousarray(bounds)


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
    out = aligned((len(data), bins, LANES))
    _accumulate(
        blobs.weight / (2 * np.pi) ** (size / 2),
        np.ascontiguousarray(blobs.bin),
        np.ascontiguousarray(boxes),
        np.ascontiguousarray(blobs.cov),
        np.ascontiguousarray(np.maximum.reduceat(boxes, starts)),
        data,
        bounds,
        aligned((size + 1, size, LANES)),
        out,
    )
    q[order] = out.transpose(0, 2, 1).reshape(-1, bins)
    return q


@inline
def _apart(box: np.ndarray, bounds: np.ndarray, reach: float) -> bool:
    """Whether blobs in `box` (-lo, hi, variance, noise) miss stars in `bounds`."""
    for a in range(box.shape[1]):
        gap = max(-box[0, a] - bounds[1, a], bounds[0, a] - box[1, a], 0.0)
        if gap * gap > reach**2 * (box[2, a] + box[3, a] * bounds[2, a] + bounds[3, a]):
            return True
    return False


@inline
def bell(chi2: Any) -> Any:
    """exp(-chi2 / 2) in each lane, to 4e-6; 0 far out."""
    x = lanes.minimum(chi2, 70.0) * -0.72134752
    whole = lanes.floor(x)
    f = x - whole
    power = 1.0000026 + f * (0.6930038 + f * (0.2414428 + f * (0.0520113 + f * 0.0135342)))
    return lanes.zero_below(power * lanes.power_of_two(whole), 1e-13)


@inline
def on_two_axes(
    weight: float, box: np.ndarray, cov: np.ndarray, stars: np.ndarray, out: np.ndarray
) -> None:
    """Add a Gaussian's density to a block of rows."""
    x, y, xy = load(stars[0, 0]) - box[1, 0], load(stars[0, 1]) - box[1, 1], cov[0, 1]
    a = cov[0, 0] + box[3, 0] * load(stars[1, 0]) + load(stars[2, 0])
    b = cov[1, 1] + box[3, 1] * load(stars[1, 1]) + load(stars[2, 1])
    inverse = 1.0 / (a * b - xy * xy)
    chi2 = (b * x * x + a * y * y - 2.0 * xy * x * y) * inverse
    store(out, load(out) + weight * lanes.sqrt(inverse) * bell(chi2))


@inline
def on_any_axes(
    weight: float,
    box: np.ndarray,
    cov: np.ndarray,
    stars: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """The same, by Gaussian elimination of each row's covariance."""
    size = len(cov)
    offset = work[size]
    for a in range(size):
        for b in range(a):
            store(work[a, b], cov[a, b])
        store(work[a, a], cov[a, a] + box[3, a] * load(stars[1, a]) + load(stars[2, a]))
        store(offset[a], load(stars[0, a]) - box[1, a])
    chi2 = 0.0 * load(offset[0])
    inverse_volume = chi2 + 1.0
    for a in range(size):
        inverse, along = 1.0 / load(work[a, a]), load(offset[a])
        for b in range(a + 1, size):
            ratio = load(work[b, a]) * inverse
            store(offset[b], load(offset[b]) - ratio * along)
            for c in range(a + 1, b + 1):
                store(work[b, c], load(work[b, c]) - ratio * load(work[c, a]))
        chi2, inverse_volume = chi2 + along * along * inverse, inverse_volume * inverse
    store(out, load(out) + weight * lanes.sqrt(inverse_volume) * bell(chi2))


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
            if _apart(chunks[chunk], limits, REACH):
                continue
            for k in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(weight))):
                if _apart(boxes[k], limits, REACH):
                    continue
                row = out[block, bins[k]]
                if cov.shape[1] == 2:
                    on_two_axes(weight[k], boxes[k], cov[k], stars, row)
                else:
                    on_any_axes(weight[k], boxes[k], cov[k], stars, work, row)
