"""How a population is observed: completeness, then errors, then the selection."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from sfhlab.model.artificial import MISMATCH, Response
from sfhlab.model.blobs import Blobs
from sfhlab.model.density import REACH, Rows, densities
from sfhlab.model.inferred import GREATEST_ERROR, WIDER
from sfhlab.model.laws import Law
from sfhlab.model.population import Stars
from sfhlab.model.selection import Selection
from sfhlab.model.values import Values

CELL_RANGE = (0.003, 0.1)  # of the width of a model cell, in mag


@dataclass(frozen=True, eq=False)
class Survey:
    """Errors come from `response` (artificial stars), or else from `law`.

    A star's error is the law times a factor of its own; `scales` is a sample of those factors,
    (stars, axes). With `own_errors` (the paper's L2) q ignores the law, and n alone uses it.
    """

    selection: Selection
    magnitude: np.ndarray  # the weights that give the magnitude which sets the completeness
    floor: float
    law: Law | None
    response: Response | None
    scales: np.ndarray
    table: tuple[np.ndarray, np.ndarray] | None = None
    own_errors: bool = False
    cut_model: bool = False
    inferring: bool = False  # whether the errors are those of `Values.laws`
    coarseness: float = 1.0  # the greatest width of a model cell, in standard errors

    def completeness(self, position: np.ndarray, values: Values) -> np.ndarray:
        """From the sigmoid and the table. Artificial stars apply their own in `observe`."""
        magnitude, fraction = np.einsum("na,a->n", position, self.magnitude), np.ones(len(position))
        if values.completeness_limit is not None:
            fraction = expit((values.completeness_limit - magnitude) / values.completeness_scale)
        if len(values.laws.limit):
            fraction = fraction * values.laws.completeness(position)
        return fraction if self.table is None else fraction * np.interp(magnitude, *self.table)

    def least_error(self, position: np.ndarray) -> np.ndarray:
        """The smallest error, floor included, that a star has here on any axis."""
        if self.response is not None:
            return np.hypot(self.response.error(position), self.floor)
        assert self.law is not None
        best = np.quantile(self.scales, 0.01, axis=0)
        return np.hypot(np.minimum.reduce((self.law(position) * best).T), self.floor)

    def cell_size(self, lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        """The resolution that the model needs between two corners; 0 if that is out of sight."""
        reach = np.full(lo.shape, REACH * self.floor + 0.2)
        if self.response is not None:
            reach += MISMATCH
        elif self.inferring:
            reach += 2 * GREATEST_ERROR
        elif self.law is not None and not self.cut_model:
            worst = np.quantile(self.scales, 0.9, axis=0)
            reach += REACH * np.maximum(self.law(lo), self.law(hi)) * worst
        centre = self.selection.project((lo + hi) / 2)
        half = np.einsum("na,ka->nk", (hi - lo) / 2 + reach, np.abs(self.selection.directions))
        cuts = self.selection.boxes[0]
        seen = ((centre + half > cuts[0]) & (centre - half < cuts[1])).all(axis=1)
        wanted = np.minimum(self.least_error(lo[seen]), self.least_error(hi[seen]))
        if self.cut_model:  # a sharp cut runs through the cells
            wanted = np.minimum(wanted, 0.03)
        size = np.zeros(len(lo))  # a few distinct sizes, so that neighbours can share cells
        size[seen] = CELL_RANGE[1] * 2 ** (
            np.floor(2 * np.log2(np.clip(self.coarseness * wanted, *CELL_RANGE) / CELL_RANGE[1]))
            / 2
        )
        return size

    def observe(self, blobs: Blobs, values: Values) -> Blobs:
        """Where the stars of these blobs are measured to be, before the selection."""
        weight = blobs.weight * self.completeness(blobs.mean, values)
        if self.cut_model:
            weight *= self.selection.probability(blobs.mean, blobs.cov)
        cov = blobs.cov + max(self.floor, 1e-4) ** 2 * np.eye(blobs.mean.shape[1])
        blobs = replace(blobs, weight=weight, cov=cov)
        if self.response is not None:
            return self.response.observe(blobs, values.noisier)
        if len((laws := values.laws).ln_error):
            error = laws.covariance(blobs.mean)
            core = replace(blobs, weight=(1 - laws.tail) * weight, cov=cov + error)
            return core + replace(blobs, weight=laws.tail * weight, cov=cov + WIDER**2 * error)
        assert self.law is not None
        return replace(blobs, noise=values.noisier * self.law(blobs.mean) ** 2)

    @property
    def typical_scales(self) -> np.ndarray:
        """Up to four error scales, (groups, axes), that stand for as many stars each."""
        groups = np.array_split(np.sort(self.scales, axis=0), min(len(self.scales), 4))
        return np.array([np.median(group, axis=0) for group in groups])

    def selected(self, blobs: Blobs) -> np.ndarray:
        """The chance that a star of each observed blob passes the cuts."""
        chances = [
            self.selection.probability(blobs.mean, blobs.total_cov(scale))
            for scale in self.typical_scales
        ]
        return np.mean(chances, axis=0)

    def layer(
        self, population: Stars, rows: Rows, edges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """q (rows, bins) and n (bins,), per solar mass formed, at one set of values."""
        stars = len(rows) if rows.counts is None else rows.counts.sum()
        stars *= (Survey.coarseness / self.coarseness) ** 2
        blobs = self.observe(
            population.partial_cmds(edges, self.cell_size, stars), population.values
        )
        counts = blobs.weight if self.cut_model else blobs.weight * self.selected(blobs)
        blobs, n = (
            blobs[counts > 1e-9 * blobs.weight],
            np.bincount(blobs.bin, counts, len(edges) - 1),
        )
        if self.own_errors:
            blobs = replace(blobs, noise=np.full(blobs.noise.shape, population.values.noisier))
        return densities(blobs, rows, len(n)), n
