"""Rows of q combined beforehand, so that any burst is a short sum of rows.

A row is a fixed history: one age bin, a Gaussian from a ladder of widths, or a block of 2**k
bins. Each is stored as the density of its selected stars, scaled so that no star exceeds 1.
With layers of metallicity, all the rows of one layer come before those of the next.

Along a row, each region's stars are padded to whole vectors. If the regions are not seen alike,
the row ends with each one's n over their mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.vectors import PADDING
from sfhlab.support.arrays import aligned

SPACING = 0.9  # between the centres of a ladder level, in its widths: ripple is under 2e-5
MARGIN = 5.0  # how many widths a level extends past the grid
MEMORY = 1.5e9  # bytes; past this the ladder is thinned, and wide bursts cost more
# Gaussians of one width, whose centres are evenly spaced. They serve bursts up to the `oldest` age.
LEVEL = np.dtype(
    [("width", "f8"), ("first_centre", "f8"), ("first_row", "i8"), ("rows", "i8"), ("oldest", "f8")]
)


class Tables(NamedTuple):
    rows: np.ndarray  # (rows, padded stars), float32
    row_count: np.ndarray  # (rows,): selected stars
    row_mass: np.ndarray  # (rows,): mass within the grid
    counts: np.ndarray  # (padded stars,), float32
    weighted: bool  # whether any count is other than 1
    edges: np.ndarray
    ladder: np.ndarray  # of `LEVEL`
    tree: np.ndarray  # the first row of the blocks of 2**k bins
    starts: np.ndarray  # (regions + 1,): where each region's stars start along a row


class TableMaker:
    """Makes and fills the tables of one problem. `offset` is the log-likelihood scaled out."""

    def __init__(self, likelihood: Likelihood, prior: Prior, shapes: tuple[str, ...]) -> None:
        self.likelihood, stars = likelihood, len(likelihood.q)
        sizes = [rows.stop - rows.start for rows in likelihood.region_rows]
        self.starts = np.cumsum([0, *map(_padded, sizes)])
        self.columns = list(map(slice, self.starts, self.starts[:-1] + sizes))
        unlike = likelihood.n_regions is not None
        self.padded = int(self.starts[-1]) + unlike * _padded(likelihood.regions)
        refilled = likelihood.free or likelihood.layers > 1  # which would not repay a ladder
        for bins_per_width in (np.inf,) if refilled else (0.45, 1.5, 4.0, np.inf):
            self.histories, self.ladder, self.tree = _histories(
                likelihood.edges, prior, shapes, bins_per_width
            )
            if 4 * self.histories.shape[0] * self.padded <= MEMORY:
                break
        self.scale = np.ones(stars)  # with theta, the densities are all within float32's range
        if likelihood.free is None:
            q, n, _ = likelihood.by_age
            best = (q.T * _inverse(self._mean(n))).max(axis=1)
            self.scale = np.maximum(best, likelihood.extras.max(axis=0, initial=0.0))
        self.offset = float(np.sum(likelihood.effective_weights * np.log(self.scale)))

    def _mean(self, n: np.ndarray) -> np.ndarray:
        return n if n.ndim == 1 else self.likelihood.region_shares @ n

    def _lay_out(self, values: np.ndarray, out: np.ndarray) -> None:
        for rows, columns in zip(self.likelihood.region_rows, self.columns, strict=True):
            out[..., columns] = values[..., rows]

    def empty(self) -> Tables:
        likelihood, edges = self.likelihood, self.likelihood.edges.copy()
        self._lay_out(likelihood.effective_weights, counts := np.zeros(self.padded, np.float32))
        mass = np.tile(self.histories @ np.ones(len(edges) - 1), likelihood.layers)
        rows = aligned((len(mass), self.padded), 1)
        weighted = likelihood.counts is not None or likelihood.regions > 1 or likelihood.power < 1
        indices = self.ladder, self.tree, self.starts
        return Tables(rows, 0 * mass, mass, counts, weighted, edges, *indices)

    def fill(self, tables: Tables, q: np.ndarray, n: np.ndarray, extras: np.ndarray) -> np.ndarray:
        """Take in what a model gives. Returns the components' rows."""
        likelihood, layers = self.likelihood, self.likelihood.layers
        by_layer = (np.split(x, layers) for x in (tables.rows, tables.row_count, q))
        for rows, count, own_q, own_n in zip(*by_layer, np.split(n, layers, -1), strict=True):
            self._fill_layer(rows, count, own_q, own_n, extras)
        components = np.ones((len(extras), self.padded), np.float32)
        self._lay_out(_flushed(likelihood.with_membership(extras, extras) / self.scale), components)
        return components

    def _fill_layer(
        self, rows: np.ndarray, count: np.ndarray, q: np.ndarray, n: np.ndarray, extras: np.ndarray
    ) -> None:
        likelihood, bins, mean = self.likelihood, len(q), self._mean(n)
        density, other = q * _inverse(mean).astype(q.dtype)[:, None], extras[:1]
        if n.ndim > 1:
            relative = _flushed(n * _inverse(mean)).T
            rows[:bins, self.starts[-1] :][:, : len(n)] = relative
            other = other[:, None] * relative[:, likelihood.row_region]
        density = likelihood.with_membership(density, other)
        if likelihood.free is None:
            density /= self.scale
        self._lay_out(_flushed(density), rows[:bins])
        count[:] = self.histories @ mean
        if len(rows) > bins:
            mixing = self.histories[bins:] * mean * _inverse(count[bins:])[:, None]
            mixing = sparse.csr_array(mixing)
            mixing.data = _flushed(mixing.data, 1e-12)
            rows[bins:] = _flushed(mixing @ rows[:bins])
            rows[bins:, self.columns[-1].stop : self.starts[-1]] = 1  # so that its log is 0


def _padded(size: int) -> int:
    return max(1, -(-size // PADDING)) * PADDING


def _inverse(values: np.ndarray) -> np.ndarray:
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 1e-30)


def _flushed(values: np.ndarray, least: float = 1e-25) -> np.ndarray:
    """As float32, without values whose products would be subnormal and slow."""
    return np.ascontiguousarray(np.where(values < least, 0, values), dtype=np.float32)


def _histories(
    edges: np.ndarray, prior: Prior, shapes: tuple[str, ...], bins_per_width: float
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The (rows, bins) mass of each row in each bin, with the ladder's and the tree's index."""
    size = np.diff(edges)
    blocks, total = [sparse.eye_array(len(size), format="csr")], len(size)
    ladder, tree = [], [0]
    width = prior.width[0] / np.sqrt(2)
    while "gaussian" in shapes and width < prior.width[1] / np.sqrt(2):
        # A level is worth its memory only up to the age where the bins are as wide as it.
        coarse = np.flatnonzero(size * bins_per_width > width)
        served = edges[coarse[0]] if len(coarse) else np.inf
        last = min(served, edges[-1] + MARGIN * width)
        count = int((last - edges[0] + MARGIN * width) / (SPACING * width)) + 1
        if served == edges[0] or count > 4 * len(size) + 16:
            count, served = 0, -np.inf
        centres = edges[0] + width * (SPACING * np.arange(count) - MARGIN)
        offset = np.clip((edges - centres[:, None]) / width, -6.0, 6.0)
        blocks.append(sparse.csr_array(np.diff(ndtr(offset), axis=1)))
        ladder.append((width, edges[0] - MARGIN * width, total, count, served))
        total += count
        width *= np.sqrt(2)
    span = 2
    while "rectangle" in shapes and span <= len(size):
        bins = np.arange(len(size) // span * span)
        shape = (len(size) // span, len(size))
        blocks.append(sparse.csr_array((size[bins], (bins // span, bins)), shape=shape))
        tree.append(total)
        total += shape[0]
        span *= 2
    histories = sparse.csr_array(sparse.vstack(blocks))
    return histories, np.array(ladder, LEVEL), np.array(tree, np.int64)
