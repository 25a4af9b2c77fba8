"""Rows of q combined beforehand, so that any burst is a short sum of rows.

A row is a fixed history: one age bin, a Gaussian from a ladder of widths, or a block of 2**k
bins. Each is stored as the density of its selected stars, scaled so that no star exceeds 1.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.vectors import LANES, aligned

SPACING = 0.9  # between the centres of a ladder level, in its widths: ripple is under 2e-5
MARGIN = 5.0  # how many widths a level extends past the grid
MEMORY = 1.5e9  # bytes; past this the ladder is thinned, and wide bursts cost more
NEIGHBOURS = 24


class Tables(NamedTuple):
    rows: np.ndarray  # (nodes, rows, padded stars), float32
    row_count: np.ndarray  # (nodes, rows): selected stars
    row_mass: np.ndarray  # (rows,): mass within the grid
    counts: np.ndarray  # (padded stars,), float32
    edges: np.ndarray
    ladder: np.ndarray  # (levels, 5): width, first centre, first row, rows, oldest age served
    tree: np.ndarray  # the first row of the blocks of 2**k bins
    node: np.ndarray  # (nodes, 2): log prior mass, log age
    node_cdf: np.ndarray  # (nodes, nodes): where a node move goes


def build_tables(
    likelihood: Likelihood, prior: Prior, shapes: tuple[str, ...]
) -> tuple[Tables, np.ndarray, float]:
    """The tables, the components' rows, and the log-likelihood that the scaling took out."""
    edges = likelihood.edges
    n = likelihood.n.reshape(-1, len(edges) - 1)
    q = likelihood.q.reshape(len(n), likelihood.q.shape[-2], n.shape[1])
    stars = q.shape[1]
    padded = max(1, -(-stars // LANES)) * LANES
    for bins_per_width in (0.45, 1.5, 4.0, np.inf):
        histories, ladder, tree = _histories(edges, prior, shapes, bins_per_width)
        if 4 * len(n) * histories.shape[0] * padded <= MEMORY:
            break

    extras = np.reshape([c.density for c in likelihood.components], (-1, stars)) if stars else None
    scale = np.zeros(stars) if extras is None else extras.max(axis=0, initial=0.0)
    for layer, counts in zip(q, n, strict=True):
        scale = np.maximum(scale, (layer * _inverse(counts)).max(axis=1))
    row_count = np.ascontiguousarray((histories @ n.T).T)
    rows = aligned((len(n), histories.shape[0], padded), 1)
    for node, layer in enumerate(q):
        density = _flushed((layer * _inverse(n[node]) / scale[:, None]).T)
        mixing = sparse.csr_array(histories * n[node] * _inverse(row_count[node])[:, None])
        mixing.data = _flushed(mixing.data, 1e-12)
        rows[node, :, :stars] = _flushed(mixing @ density)
    components = np.ones((len(likelihood.components), padded), np.float32)
    if extras is not None:
        components[:, :stars] = _flushed(extras / scale)
    counts = np.zeros(padded, np.float32)
    counts[:stars] = likelihood.weights
    mass = histories @ np.ones(n.shape[1])
    tables = Tables(rows, row_count, mass, counts, edges.copy(), ladder, tree, *_nodes(likelihood))
    return tables, components, float(np.sum(likelihood.weights * np.log(scale)))


def _inverse(values: np.ndarray) -> np.ndarray:
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 1e-300)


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
    return histories, np.array(ladder, float).reshape(-1, 5), np.array(tree, np.int64)


def _nodes(likelihood: Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """Each node's prior and age guide, and proposals that favour near neighbours."""
    nodes = likelihood.nodes
    if nodes is None:
        return np.zeros((1, 2)), np.ones((1, 1))
    size = len(nodes.values)
    centred = nodes.values - nodes.values.mean(axis=0)
    precision = np.linalg.pinv(np.einsum("ka,kb->ab", centred, centred) / size)
    offsets = centred[:, None] - centred
    distance = np.einsum("kla,ab,klb->kl", offsets, precision, offsets)
    rank = np.argsort(np.argsort(distance, axis=1, kind="stable"), axis=1)
    proposal = np.exp(-np.minimum(rank, rank.T) / NEIGHBOURS) + 0.15 * NEIGHBOURS / size
    if size > 1:
        np.fill_diagonal(proposal, 0.0)
    return np.column_stack([nodes.log_weight, nodes.log_age]).astype(float), proposal.cumsum(axis=1)
