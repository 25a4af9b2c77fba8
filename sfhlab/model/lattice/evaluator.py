"""From theta to the likelihood's arrays, through the lattice; and back to the exact gradient."""

from collections import defaultdict
from collections.abc import Callable
from copy import copy
from functools import partial, reduce

import numpy as np

from sfhlab.likelihood import Arrays, Prediction
from sfhlab.model import density
from sfhlab.model.cmd import CMD
from sfhlab.model.effects.base import LOG_MASSES, Term
from sfhlab.model.lattice import sums
from sfhlab.model.lattice.build import Lattice
from sfhlab.model.lattice.observer import Observer
from sfhlab.model.lattice.placing import Placer
from sfhlab.model.mixture import GaussianMixture, Gradient, Values
from sfhlab.support.arrays import aligned, return_freed_memory
from sfhlab.support.simd import WIDTH

EMPTY = 3e-5  # stars: an age of one layer and kind that holds less than this is skipped
LEAST_CHANCE = 1e-4  # of selection, so that a history which shows no star has finite weights


class LatticeModel:
    """A `likelihood.Model` of the lattice's age bins between some `edges`. Threads may share it."""

    def __init__(self, cmd: CMD, lattice: Lattice, edges: np.ndarray) -> None:
        self.cmd, self.lattice, self.edges = cmd, lattice, edges
        self.effects = [effect for effect in cmd.unknowns.effects if effect.active]
        self.spacing = lattice.spacing.astype(np.float32).reshape(-1, WIDTH)
        observer = partial(Observer, cmd, placer=Placer(lattice, self.effects), lattice=lattice)
        self.observers = [observer(line) for line in cmd.sightlines]
        self.whole = observer(cmd.whole) if len(self.observers) > 1 else self.observers[0]
        self.starts = np.cumsum([0, *map(len, cmd.rows.by_region)])  # of each region's rows
        self.stars = int(cmd.used.sum())
        self.layered = bool(cmd.unknowns.chemistry and cmd.unknowns.chemistry.kind == "bursts")

        # Each site's chance of selection, at the priors' centres. It sets the unit of the weights.
        self.chance = self.whole.of_every_site(cmd.unknowns.at())[1].clip(LEAST_CHANCE)
        self.column_stars = self._sum_by_column(np.ones_like(self.chance))
        self.column_selected = self._sum_by_column(self.chance)
        return_freed_memory()
        self.by_block = sums.ByBlock.of(lattice.stars, len(self.spacing))

    def _sum_by_column(self, at_sites: np.ndarray) -> np.ndarray:
        """Each column's stars, weighted by a (blocks, WIDTH) array."""
        columns, masses = len(self.lattice.stars.starts) - 1, len(LOG_MASSES)
        unit_factors = np.ones(columns), np.ones(masses)
        total, unused = np.zeros(columns), np.zeros(masses)
        sums.site_weights_transposed(self.lattice.stars, *unit_factors, at_sites, total, unused)
        return total

    @property
    def bins(self) -> slice:
        first = int(self.lattice.edges.searchsorted(self.edges[0]))
        return slice(first, first + len(self.edges) - 1)

    def between(self, edges: np.ndarray) -> "LatticeModel":
        """The same, for other edges among the lattice's."""
        other = copy(self)
        other.edges = edges
        return other

    def _factors(self, values: Values) -> tuple[list[Term], list[Term]]:
        """The effects' factors on the columns in use, and those by mass."""
        by_column = [effect.reweight(values, self.edges) for effect in self.effects]
        by_mass = [effect.reweight_by_mass(values) for effect in self.effects]
        return [term for term in by_column if term], [term for term in by_mass if term]

    def _columns(self, in_use: np.ndarray) -> np.ndarray:
        """All the lattice's, in a row."""
        columns = np.zeros(self.lattice.shape, in_use.dtype)
        columns[..., self.bins] = in_use
        return columns.ravel()

    def extras(self, theta: np.ndarray) -> np.ndarray:
        return self.cmd.extras(self.cmd.unknowns.at(theta))[0]

    def by_age(self, theta: np.ndarray) -> Arrays:
        return self.by_sightline(self.cmd.unknowns.at(theta))

    def by_sightline(self, values: Values) -> Arrays:
        layers, bins = self.lattice.shape[0] if self.layered else 1, len(self.edges) - 1
        output, parts = np.arange(layers * bins).reshape(layers, 1, bins), []
        for observer in self.observers:
            own = self.cmd.unknowns.in_region(values, observer.regions.start)
            parts.append(self.at(own, output, observer))
        q, n = zip(*parts, strict=True)
        return np.hstack(q), np.array(n) if len(n) > 1 else n[0], self.cmd.extras(values)[0]

    def at(
        self, values: Values, output: np.ndarray | None = None, observer: Observer | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """q and n with any layers mixed; or with each column added to its `output`."""
        output = np.arange(len(self.edges) - 1) if output is None else output
        observer = observer or self.whole
        (by_column, by_mass), rows, wanted = self._factors(values), observer.rows, output.max() + 1
        points, padded = len(rows.values), wanted + -wanted % WIDTH
        seen, selected = observer.of_every_site(values)
        scratch = sums.Scratch(
            *map(aligned, [(padded, WIDTH), (WIDTH, padded), (points, WIDTH)]),
            *np.zeros((3, points + 1), np.uint32),
        )
        q, n = aligned((points, padded)), np.zeros(padded)
        sums.every_age(
            (0,) * len(seen.mean),
            self.by_block,
            self._columns(_product(by_column)),
            _product(by_mass, len(LOG_MASSES)),
            self._columns(output),
            density.as_float32(seen, rows),
            selected,
            rows.index,
            scratch,
            q,
            n,
        )
        q = rows.pooled(np.ascontiguousarray(q.T[:wanted]))
        return q.clip(0), n[:wanted].clip(0)

    def _weighted(
        self, values: Values, masses: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray, Gradient], np.ndarray]]:
        """The (regions, blocks, WIDTH) stars for each one that is selected, and the transpose.

        Most of the lattice's stars may be too faint to see, so what is negligible is judged beside
        the selected ones. The likelihood does not depend on that unit, so it counts as a constant.
        """
        (by_column, by_mass), entries = self._factors(values), self.lattice.stars
        masses = masses.reshape(len(masses), -1, 1, len(self.edges) - 1)
        factor, mass_factor = _product(by_column), _product(by_mass, len(LOG_MASSES))
        coefficients = np.array([self._columns(own) for own in masses * factor])
        unit = (coefficients @ self.column_selected).sum() + 1e-300
        coefficients *= (coefficients * self.column_stars > EMPTY / self.stars * unit) / unit
        weight = aligned((len(masses), *self.spacing.shape))
        for coefficient, own in zip(coefficients, weight, strict=True):
            sums.site_weights(entries, coefficient, mass_factor, own)
        total = float(np.vdot(weight.sum(axis=0), self.chance)) + 1e-30

        def transpose(cotangent: np.ndarray, gradient: Gradient) -> np.ndarray:
            by_coefficients, by_mass_factor = 0 * coefficients, 0 * mass_factor
            for coefficient, by_site, out in zip(
                coefficients, cotangent, by_coefficients, strict=True
            ):
                arrays = coefficient, mass_factor, by_site, out, by_mass_factor
                sums.site_weights_transposed(entries, *arrays)
            by_columns = by_coefficients.reshape(-1, *self.lattice.shape)[..., self.bins]
            by_columns = by_columns / (total * unit)
            _product_transposed(by_column, (by_columns * masses).sum(axis=0), gradient)
            _product_transposed(by_mass, by_mass_factor / total, gradient)
            by_masses = (by_columns * factor).sum(axis=2)
            return by_masses.reshape(len(masses), -1) if self.layered else by_masses.sum(axis=1)

        weight /= total
        return weight, transpose

    def observed(self, values: Values, masses: np.ndarray) -> GaussianMixture:
        """The stars of one history as they are measured, before the selection, in any unit."""
        weight = self._weighted(values, masses)[0]
        return GaussianMixture.join([x.observed(weight, values) for x in self.observers])

    def predict(self, theta: np.ndarray, masses: np.ndarray) -> Prediction | None:
        unknowns, values = self.cmd.unknowns, self.cmd.unknowns.at(theta)
        weight, weigh_transposed = self._weighted(values, masses)
        lines = [observer.expected(weight, values) for observer in self.observers]
        n = np.concatenate([line.n for line in lines])
        if not (total := n.sum()) > 1e-12:
            return None
        found = np.concatenate([part for line in lines for part in line.q]) / total
        extras, terms = self.cmd.extras(values)

        def transpose(
            by_density: np.ndarray, by_extras: np.ndarray, by_share: np.ndarray
        ) -> tuple[np.ndarray, np.ndarray]:
            gradient: Gradient = defaultdict(float)
            by_n = (by_share - by_share @ n / total - by_density @ found) / total
            by_q, by_weight = np.split(by_density / total, self.starts[1:-1]), 0 * weight
            for observer, line, own_terms in zip(self.observers, lines, terms, strict=True):
                own = observer.regions
                rows = slice(self.starts[own.start], self.starts[own.stop])
                for term, by_term in zip(own_terms, by_extras[:, rows], strict=True):
                    _product_transposed([term], by_term, gradient)
                line.transpose(by_q[own], by_n[own], gradient, by_weight[own])
                for name in unknowns.per_region:
                    gradient[unknowns.copies(name)[own.start]] = gradient.pop(name, 0.0)
            by_masses = weigh_transposed(by_weight, gradient)
            return np.array([gradient[name] for name in unknowns.free]), by_masses

        return Prediction(found, extras, n, transpose)


def _product(terms: list[Term], size: int = 1) -> np.ndarray:
    return reduce(np.multiply, (term.value for term in terms), np.ones(size))


def _product_transposed(terms: list[Term], cotangent: np.ndarray, gradient: Gradient) -> None:
    """The product rule, given the derivatives by the product."""
    for k, term in enumerate(terms):
        by_own = cotangent * _product(terms[:k] + terms[k + 1 :]) if term.derivatives else cotangent
        for name, derivative in term.derivatives.items():
            gradient[name] += (by_own * derivative).sum()
