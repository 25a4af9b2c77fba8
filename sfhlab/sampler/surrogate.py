"""A large catalogue as a few groups of stars with similar likelihoods in age.

Each star's row is divided by its density under the best history, and averaged over its group. So
the surrogate has the likelihood's value and slope there, and lacks only the curvature within
groups. It only proposes: see `loop`.
"""

import heapq

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from sfhlab.likelihood import best_mixture
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.tables import TableMaker, Tables
from sfhlab.sampler.vectors import PADDING
from sfhlab.support.arrays import aligned

CHECK_EVERY = 125  # moves between checks
LEAST_ROWS = 640  # fewer than these cost little more than a surrogate
FEW_GROUPS, MANY_GROUPS = 128, 256  # the second is for priors that allow over ten bursts
DIRECTIONS = 32


class SurrogateLikelihood:
    """`group` and `weight` have a value for each column of the whole likelihood's tables."""

    def __init__(self, maker: TableMaker, prior: Prior) -> None:
        self.likelihood, self.columns, regions = maker.likelihood, maker.columns, len(maker.columns)
        each = (MANY_GROUPS if prior.is_extended else FEW_GROUPS) / np.sqrt(regions)
        self.starts = np.arange(regions + 1) * PADDING * max(round(each / PADDING), 1)
        self.group, self.weight = np.zeros(maker.padded, int), np.zeros(maker.padded)
        past_stars = np.arange(
            maker.padded - maker.starts[-1]
        )  # these columns are kept as they are
        self.group[maker.starts[-1] :] = self.starts[-1] + past_stars
        self.weight[maker.starts[-1] :], self.size = 1, self.starts[-1] + len(past_stars)

    def learn(self, tables: Tables, components: np.ndarray) -> None:
        """Group the stars of these filled tables, each region's apart."""
        layers, bins = self.likelihood.layers, len(self.likelihood.n)
        ages = tables.rows.reshape(layers, -1, tables.rows.shape[1])[:, :bins]
        for own, first in zip(self.columns, self.starts, strict=False):
            sources = np.vstack([*ages[..., own], components[:, own]])
            counts = tables.counts[own].astype(float)
            shares = best_mixture(sources.T, np.ones(len(sources)), sources[:0], counts, 200)[1]
            density = shares @ sources + np.float32(1e-25)
            # A history can change a share by about its own size, or by a few stars.
            reach = uniform_filter1d(shares.astype(float), 5) + 3 / counts.sum()
            scores = ((sources / density).clip(0, 1e6) - 1) * reach[:, None].astype(np.float32)
            strength, directions = np.linalg.eigh((scores * counts.astype(np.float32)) @ scores.T)
            directions = (directions / np.sqrt(1 + strength.clip(0)))[:, -DIRECTIONS:]
            group = _groups(scores.T @ directions, counts, self.starts[1])
            self.group[own] = first + group
            self.weight[own] = counts / density / np.bincount(group, counts).clip(1e-30)[group]

    def empty(self, whole: Tables) -> Tables:
        """Tables that share all but their stars with the whole likelihood's."""
        rows, counts = aligned((len(whole.rows), self.size), 1), np.zeros(self.size, np.float32)
        return whole._replace(rows=rows, counts=counts, weighted=True, starts=self.starts)

    def fill(self, tables: Tables, whole: Tables, components: np.ndarray) -> np.ndarray:
        """Average the whole likelihood's tables over the groups. Returns the components' rows."""
        entries = self.weight.astype(np.float32), (self.group, np.arange(len(self.group)))
        mean = sparse.csr_array(entries, shape=(self.size, whole.rows.shape[1]))
        tables.counts[:] = np.bincount(self.group, whole.counts, self.size)
        rows = (mean @ whole.rows.T).T
        tables.rows[:] = np.where(rows > 1e-15, rows.clip(0, 1e12), 0)
        return (mean @ components.T).T


def _groups(points: np.ndarray, counts: np.ndarray, size: int) -> np.ndarray:
    """Halve the group with the most scatter, across its longest axis, until there are `size`."""

    def entry(members: np.ndarray) -> tuple[float, int, np.ndarray, np.ndarray]:
        weights = counts[members] + 1e-12
        centred = points[members] - weights @ points[members] / weights.sum()
        scatter, axes = np.linalg.eigh((centred.T * weights) @ centred)
        return -scatter.sum(), int(members[0]), members, centred @ axes[:, -1] > 0

    heap = [entry(np.arange(len(points)))]
    while len(heap) < size and 0 < heap[0][3].sum() < len(heap[0][3]):
        _, _, members, side = heapq.heappop(heap)
        for half in (members[side], members[~side]):
            heapq.heappush(heap, entry(half))
    group = np.zeros(len(points), int)
    for number, (_, _, members, _) in enumerate(heap):
        group[members] = number
    return group
