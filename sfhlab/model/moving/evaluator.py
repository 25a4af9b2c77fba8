"""q and n at any theta: what the likelihood asks of the lattice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfhlab.model.cmd import CMD
from sfhlab.model.imperfection import KELVIN, scatter_variance
from sfhlab.model.lanes import LANES
from sfhlab.model.moving.instrument import Blocks, Instrument, tabulate
from sfhlab.model.moving.lattice import LOG_MASSES, Lattice, build_lattice
from sfhlab.model.moving.shine import Motion, Scratch
from sfhlab.model.moving.sums import Links, every_age, one_history
from sfhlab.model.moving.tiles import TILE
from sfhlab.model.population import primary_share
from sfhlab.model.values import Values
from sfhlab.photometry.axes import cmd_basis
from sfhlab.stellar import dust_weights
from sfhlab.support.arrays import aligned

NEGLIGIBLE_SHARE, NEGLIGIBLE_STARS = 5e-8, 1e-4  # a site is skipped if it is under both
SLIGHT = 3e-4  # a layer's share of an age, below which it is skipped


@dataclass(frozen=True, eq=False)
class MovingModel:
    """All that is built once. `extras` gives the components' densities at some values."""

    cmd: CMD
    lattice: Lattice
    instrument: Instrument
    blocks: Blocks
    origin: np.ndarray
    extras: Callable[[Values], np.ndarray]

    @classmethod
    def build(cls, cmd: CMD, edges: np.ndarray) -> "MovingModel":
        lattice = build_lattice(cmd, edges)
        tables = tabulate(
            cmd.survey,
            cmd.rows,
            cmd_basis(cmd.catalog.axes)[1],
            "completeness_limit" in cmd.unknowns.parameters or cmd.unknowns.laws is not None,
        )
        return cls(cmd, lattice, *tables, cmd.moving_extras())

    def bins(self, edges: np.ndarray) -> slice:
        """Where these age bins are among the model's."""
        return slice(*self.lattice.edges.searchsorted(edges[[0, -1]]).tolist())


class LatticeEvaluator:
    """A `likelihood.Evaluator` of a slice of the model's age bins, with its own scratch space."""

    def __init__(self, model: MovingModel, bins: slice) -> None:
        self.model, self.bins = model, bins
        lattice, population = model.lattice, model.cmd.population
        size, sites, rows = len(population.axes), len(lattice.sites), len(model.cmd.rows.values)
        self.further = np.array([not axis.is_colour for axis in population.axes], float)
        self.reference_dust = dust_weights(lattice.reference.av)
        self.mass_by_log = population.imf.density(
            np.exp(LOG_MASSES).clip(*population.imf.limits)
        ) * np.exp(2 * LOG_MASSES)
        self.mass_by_log[[0, -1]] /= 2  # the trapezoid rule
        self.mass_by_log /= self.mass_by_log.sum()
        self.scratch = Scratch(
            line=np.zeros((4, size)),
            steps=np.zeros((2, size)),
            box=np.zeros((4, size)),
            cov=np.zeros((size, size)),
            inferred=np.zeros((size, size)),
            limits=np.zeros((2, len(model.instrument.directions))),
            lanes=aligned((size + 1, size, LANES)),
            touched=np.zeros(len(model.blocks.bounds), np.int64),
        )
        self.out = aligned(model.blocks.row.shape)
        self.place = np.argsort(model.blocks.row, axis=None)[-rows:]  # of each row in `out`
        self.negligible = min(NEGLIGIBLE_SHARE, NEGLIGIBLE_STARS / model.cmd.used.sum())
        self.weight = np.zeros(sites, np.float32)
        self.chemistry, layers = model.cmd.unknowns.chemistry, len(lattice.layers.mh)
        self.by_layer = np.zeros((layers, lattice.tiles.starts.shape[-1] - 1, TILE), np.float32)
        self.first = bins.start // TILE
        self.links = self._links(max(8 * sites, 4 * len(self.out)))

    def _links(self, room: int) -> Links:
        sites = len(self.weight)
        return Links(
            span=np.zeros((sites, 2), np.int32),
            block=np.zeros(room, np.int32),
            density=aligned((room, LANES)),
            selected=np.zeros(sites, np.float32),
            stars=aligned((sites, TILE)),
            listed=np.zeros(sites, bool),
            queue=np.zeros(sites + 1, np.int32),
            used=np.zeros(1, np.int64),
        )

    def _kinds(self, values: Values) -> np.ndarray:
        """The weights of single stars, pairs and stragglers."""
        pairs, slope = values.binary_fraction, self.model.cmd.population.mass_ratio_slope
        kinds = [1, 0, 0] if self.model.lattice.mixed else [1 - pairs, pairs, values.stragglers]
        return np.array(kinds) * primary_share(pairs, slope)

    def _motion(self, values: Values, layers: np.ndarray) -> Motion:
        model = self.model
        shift = np.empty((len(KELVIN), len(self.further) + 1))
        moved = values.distance_modulus - model.lattice.reference.distance_modulus
        shift[:, :-1] = moved * self.further - model.origin
        shift[:, -1] = scatter_variance(values.scatter, values.cool_scatter)
        helium = np.append(0 * self.further, values.helium_scatter**2)
        if values.offsets is not None:
            shift[:, :-1] += values.offsets[:-1]
            helium[:-1] = values.offsets[-1]
        dust = dust_weights([values.av, values.av + values.differential_av])
        dust[1] -= dust[0]
        dust[0] -= self.reference_dust
        trend = np.einsum("l,lka->ka", layers, model.lattice.layers.trend)
        limit = np.inf if values.completeness_limit is None else values.completeness_limit
        sigmoid = np.array([limit, values.completeness_scale])
        more_dust, depth = (
            values.mean_av - model.lattice.reference.av,
            values.depth_mag * self.further,
        )
        laws = values.laws
        if len(laws.to_filters):
            at_origin = laws.magnitudes(model.origin[None])[0]
            laws = laws._replace(to_filters=np.column_stack([laws.to_filters[:, :-1], at_origin]))
        return Motion(
            shift,
            helium,
            trend,
            dust,
            values.noisier,
            more_dust,
            depth,
            sigmoid,
            model.lattice.spread,
            laws,
        )

    def _arguments(self, values: Values) -> tuple[Any, ...]:
        """Those that both sums start with."""
        model, tilt = self.model, np.exp(-values.imf_tilt * LOG_MASSES)
        tilt = (tilt / (tilt @ self.mass_by_log)).astype(np.float32)
        layers = (
            np.ones(len(self.by_layer))
            if self.chemistry
            else model.lattice.layers.shares(values.mh)
        )
        factors = (layers[:, None] * self._kinds(values)).astype(np.float32)
        return (
            (0,) * len(self.further), model.lattice.sites, model.lattice.tiles,
            factors, tilt, self._motion(values, layers),
            model.instrument, model.blocks, self.scratch,
        )  # fmt: skip

    def _mixture(self, values: Values) -> np.ndarray:
        """(layers, bins): each layer's factor at each age, beyond its share in `_arguments`."""
        edges = self.model.lattice.edges[self.bins.start : self.bins.stop + 1]
        if self.chemistry is None:
            return np.ones((len(self.by_layer), len(edges) - 1))
        shares = self.chemistry.shares(values.relation, edges)
        return shares * (shares > SLIGHT)

    def _weigh(self, by_layer: np.ndarray) -> np.ndarray:
        self.by_layer.reshape(len(by_layer), -1)[:, self.bins] = by_layer
        return self.by_layer

    @property
    def layered(self) -> bool:
        """Whether the sampler mixes the layers, as it does if each burst has a metallicity."""
        return self.chemistry is not None and self.chemistry.kind == "bursts"

    def by_age(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = self.model.cmd.unknowns.at(theta)
        return self.each_layer(values) if self.layered else self.at(values)

    def at(self, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `by_age`, with any layers mixed, for values that need not be in the prior."""
        return self._every_age(values, [self._mixture(values)])

    def each_layer(self, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._every_age(values, np.eye(len(self.by_layer))[:, :, None])

    def _every_age(
        self, values: Values, mixtures: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each mixture in turn. They share the links from sites to rows."""
        arguments, all_q, all_n = self._arguments(values), [], []
        ages = -(-self.bins.stop // TILE) - self.first
        wanted = slice(self.bins.start - self.first * TILE, self.bins.stop - self.first * TILE)
        self.out[:] = self.scratch.touched[:] = self.links.used[:] = 0
        self.links.selected[:] = -1
        for mixture in mixtures:
            q, n = aligned((ages, len(self.out), TILE, LANES)), np.zeros((ages, TILE))
            by_age = self._weigh(mixture)
            if not every_age(*arguments, by_age, self.links, self.out, self.first, q, n):
                self.links = self._links(2 * len(self.links.block))
                return self._every_age(values, mixtures)
            all_q.append(q.swapaxes(1, 2).reshape(ages * TILE, -1)[wanted].take(self.place, axis=1))
            all_n.append(n.ravel()[wanted])
        q = self.model.cmd.rows.pooled(np.concatenate(all_q))
        return q, np.concatenate(all_n), self.model.extras(values)

    def under(self, theta: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        values, self.out[:] = self.model.cmd.unknowns.at(theta), 0
        masses = (
            masses.reshape(len(self.by_layer), -1)
            if self.layered
            else masses * self._mixture(values)
        )
        n = one_history(
            *self._arguments(values), self._weigh(masses), self.negligible, self.weight, self.out
        )
        return self.model.cmd.rows.pooled(self.out.take(self.place)), n, self.model.extras(values)
