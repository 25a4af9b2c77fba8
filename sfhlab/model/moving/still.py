"""q and n when only the relation of [M/H] with age is free, so that no model star moves."""

from dataclasses import dataclass

import numpy as np

from sfhlab.model.chemistry import Chemistry
from sfhlab.model.moving.evaluator import LatticeEvaluator
from sfhlab.model.values import Unknowns


@dataclass(frozen=True, eq=False)
class StillEvaluator:
    """A `likelihood.Evaluator` that mixes layers which were computed once. Threads may share it."""

    unknowns: Unknowns
    chemistry: Chemistry
    edges: np.ndarray
    q: np.ndarray  # (bins, layers, rows)
    n: np.ndarray  # (bins, layers)
    extras: np.ndarray

    @classmethod
    def of(
        cls, lattice: LatticeEvaluator, chemistry: Chemistry, edges: np.ndarray
    ) -> "StillEvaluator":
        unknowns, shape = lattice.model.cmd.unknowns, (len(chemistry.layers), len(edges) - 1)
        q, n, extras = lattice.each_layer(unknowns.at())
        q = np.ascontiguousarray(q.reshape(*shape, -1).swapaxes(0, 1))
        return cls(unknowns, chemistry, edges, q, n.reshape(shape).T, extras)

    def fresh(self) -> "StillEvaluator":
        return self

    def _shares(self, theta: np.ndarray) -> np.ndarray:
        """(bins, layers), without those so slight that float32 would be slow at them."""
        shares = self.chemistry.shares(self.unknowns.at(theta).relation, self.edges).T
        return shares * (shares > 1e-9)

    def by_age(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shares = self._shares(theta)
        q = shares[:, None].astype(self.q.dtype) @ self.q
        return q[:, 0], (shares * self.n).sum(axis=1), self.extras

    def under(self, theta: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        by_layer = masses[:, None] * self._shares(theta)
        density = by_layer.astype(self.q.dtype).ravel() @ self.q.reshape(by_layer.size, -1)
        return density, float((by_layer * self.n).sum()), self.extras
