"""How a population is observed: completeness, then errors, then the selection."""

from dataclasses import dataclass, replace

import numpy as np

from sfhlab.model.artificial import MISMATCH, Response
from sfhlab.model.blocks import REACH
from sfhlab.model.density import densities
from sfhlab.model.effects.base import Effect
from sfhlab.model.effects.excess_error import variance_factor
from sfhlab.model.effects.inferred_laws import GREATEST_ERROR
from sfhlab.model.error_laws import Law
from sfhlab.model.interpolation import CMDTable
from sfhlab.model.mixture import GaussianMixture, Gradient, Step, Transpose, Values, chain
from sfhlab.model.population import Stars
from sfhlab.model.rows import Rows
from sfhlab.model.selection import Selection
from sfhlab.photometry.missing import Missing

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
    table: CMDTable | None = None  # of completeness
    own_errors: bool = False
    cut_model: bool = False
    inferring: bool = False  # whether the errors are those of `InferredLaws`
    coarseness: float = 1.0  # the greatest width of a model cell, in standard errors
    effects: tuple[Effect, ...] = ()
    law_table: CMDTable | None = None  # the law's variances, which unlike it have a gradient
    regional: tuple[Response, ...] = ()  # each region's, if the artificial stars have positions
    shared: np.ndarray | None = None  # (axes,): the rms move of a star by its parallax's error
    missing: tuple[Missing, ...] = ()  # the filters that stars may lack
    magnitude_axes: tuple[int, ...] = ()  # the axes that are not colours

    @property
    def common_magnitude(self) -> np.ndarray:
        """The weights of a magnitude that every star has: by default, `magnitude`."""
        optional = [item.axis for item in self.missing]
        if not self.magnitude[optional].any():
            return self.magnitude
        units = np.eye(len(self.magnitude))
        others = (units[k] for k in self.magnitude_axes if k not in optional)
        return next(others, self.magnitude)

    def least_error(self, position: np.ndarray) -> np.ndarray:
        """The smallest error, floor included, that a star has here on any axis."""
        if self.response is not None:
            errors = [response.error(position) for response in {self.response, *self.regional}]
            return np.hypot(np.min(errors, axis=0), self.floor)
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

    def steps(self, on_lattice: bool = False) -> list[Step]:
        """From where stars are to where they are measured to be, before the selection."""
        effects = [x for x in self.effects if x.active and (on_lattice or not x.in_population)]
        errors = self.response.measure if self.response else None if self.inferring else self._noise
        steps = [
            self._floor,
            *(effect.before_errors for effect in effects),
            self._completeness if self.table else None,
            errors,
            *(effect.after_errors for effect in effects),
        ]
        return [step for step in steps if step]

    def observe(self, true: GaussianMixture, values: Values) -> GaussianMixture:
        if self.cut_model:
            true = replace(
                true, weight=true.weight * self.selection.probability(true.mean.T, true.cov.T)
            )
        return chain(self.steps(), true, values)[0]

    def completeness(self, position: np.ndarray, values: Values) -> np.ndarray:
        """The chance that a star at each of some (n, axes) true positions is detected."""
        seen = chain(self.steps(), GaussianMixture.of(position), values)[0]
        return seen.weight.reshape(-1, len(position)).sum(axis=0)

    def _floor(self, true: GaussianMixture, _: Values) -> tuple[GaussianMixture, Transpose]:
        return true.widened(max(self.floor, 1e-4) ** 2), lambda cotangent, _: cotangent

    def _completeness(self, true: GaussianMixture, _: Values) -> tuple[GaussianMixture, Transpose]:
        assert self.table is not None
        complete, read_transposed = self.table.read(true.mean)

        def transpose(cotangent: GaussianMixture, _: Gradient) -> GaussianMixture:
            cotangent.mean += read_transposed((cotangent.weight * true.weight)[None])
            cotangent.weight *= complete[0]
            return cotangent

        return replace(true, weight=true.weight * complete[0]), transpose

    def _noise(self, true: GaussianMixture, _: Values) -> tuple[GaussianMixture, Transpose]:
        assert self.law is not None
        if self.law_table is None:
            noise, read_transposed = self.law(true.mean.T).T ** 2, None
        else:
            noise, read_transposed = self.law_table.read(true.mean)

        def transpose(cotangent: GaussianMixture, _: Gradient) -> GaussianMixture:
            assert read_transposed is not None
            cotangent.mean += read_transposed(cotangent.noise)
            return cotangent

        return replace(true, noise=noise), transpose

    def for_q(self, seen: GaussianMixture, values: Values) -> tuple[GaussianMixture, Transpose]:
        """With `own_errors`, a row's error scale is its error, and the law plays no part."""
        if not self.own_errors:
            return seen, lambda cotangent, _: cotangent
        factor, by_excess = variance_factor(values)

        def transpose(cotangent: GaussianMixture, gradient: Gradient) -> GaussianMixture:
            gradient["excess_error"] += by_excess * cotangent.noise.sum()
            return replace(cotangent, noise=0 * cotangent.noise)

        return replace(seen, noise=np.full_like(seen.noise, factor)), transpose

    @property
    def typical_scales(self) -> np.ndarray:
        """Up to four error scales, (groups, axes), that stand for as many stars each."""
        groups = np.array_split(np.sort(self.scales, axis=0), min(len(self.scales), 4))
        return np.array([np.median(group, axis=0) for group in groups])

    def selected(self, seen: GaussianMixture) -> np.ndarray:
        """The chance that a star of each observed Gaussian passes the cuts."""
        shared = 0.0 if self.shared is None else np.outer(self.shared, self.shared)
        chances = [
            self.selection.probability(seen.mean.T, seen.total_cov(scale) + shared)
            for scale in self.typical_scales
        ]
        return np.mean(chances, axis=0)

    def draw(
        self, seen: GaussianMixture, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """One measured star from each observed Gaussian, and its error scale: both (n, axes)."""
        scale = self.scales[rng.integers(len(self.scales), size=len(seen))]
        stars = seen.draw(scale, rng)
        if self.shared is not None:
            stars += np.outer(rng.normal(size=len(seen)), self.shared)
        return stars, scale

    def layer(
        self, population: Stars, rows: Rows, edges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """q (rows, bins) and n (bins,), per solar mass formed, at one set of values."""
        stars, values = len(rows) if rows.counts is None else rows.counts.sum(), population.values
        stars *= (Survey.coarseness / self.coarseness) ** 2
        seen = self.observe(population.partial_cmds(edges, self.cell_size, stars), values)
        counts = seen.weight if self.cut_model else seen.weight * self.selected(seen)
        n = np.bincount(seen.bin, counts, len(edges) - 1)
        seen = self.for_q(seen[counts > 1e-9 * seen.weight], values)[0]
        return rows.pooled(densities(seen, rows, len(n))).T, n
