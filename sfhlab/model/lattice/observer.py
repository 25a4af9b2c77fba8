"""The lattice's sites as they are measured along one sightline, and their density at its stars.

A site is a point of a grid in the CMD that holds model stars, and a block is `WIDTH` sites. A
sightline is the regions that have the same dust, distance and artificial stars. Each site becomes
a Gaussian, which theta moves and the errors widen. Their sum at the stars is q, and the part of it
that passes the cuts is n: see docs/method.md, "Free parameters".

A `transpose` is a step's vector-Jacobian product, as in reverse-mode differentiation. `by_x` is the
log-likelihood's derivative by x, and a `cotangent` is a mixture of those by each of its arrays.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sfhlab.model import density, error_laws
from sfhlab.model.blocks import Gaussians
from sfhlab.model.cmd import CMD, Sightline
from sfhlab.model.lattice.build import Lattice
from sfhlab.model.lattice.least_width import Grid, no_narrower
from sfhlab.model.lattice.placing import Placer
from sfhlab.model.lattice.selected import SelectedShare
from sfhlab.model.mixture import GaussianMixture, Gradient, Step, Transpose, Values, chain
from sfhlab.photometry.axes import cmd_basis
from sfhlab.support.simd import WIDTH

SHARP = 0.01  # mag: the blur of the cuts under `cut_model`
# A site's Gaussian is truncated where its tail holds less than both this share of the stars and
# this number of them. A block that holds under four times as much is skipped. The gradient ignores
# the truncation: with a limit of 1e-3 stars, that error cuts HMC's step size threefold. The
# share lessens the step in log L when a truncation passes a lone star of a small cluster.
NEGLIGIBLE_SHARE, NEGLIGIBLE_STARS = 2e-8, 3e-5


class Expected(NamedTuple):
    """For one history and each region: `q`, the density at its rows, and `n`, its selected stars.

    `transpose(by_q, by_n, gradient, by_weight)` adds the derivatives by theta to `gradient`, and
    writes those by these regions' weights on the sites into `by_weight`.
    """

    q: list[np.ndarray]
    n: np.ndarray
    transpose: Callable[[list[np.ndarray], np.ndarray, Gradient, np.ndarray], None]


class Observer:
    """Applies one sightline's effects, errors, completeness and cuts to the lattice.

    The methods' `weight` is (all regions, blocks, WIDTH): the stars at each site before any are
    lost, per selected star.
    """

    def __init__(self, cmd: CMD, line: Sightline, placer: Placer, lattice: Lattice) -> None:
        (regions, self.rows, survey), self.placer = line, placer
        self.grid_axes = np.ascontiguousarray(lattice.grid_axes, np.float32)
        self.spacing, self.thickness = (
            x.astype(np.float32).reshape(-1, WIDTH) for x in (lattice.spacing, lattice.thickness)
        )
        self.regions, self.unknowns = slice(regions.start, regions.stop), cmd.unknowns
        self.negligible = min(NEGLIGIBLE_SHARE, NEGLIGIBLE_STARS / int(cmd.used.sum()))
        self.region_shares = cmd.region_shares[self.regions]
        if survey.law and not survey.inferring:
            basis = cmd_basis(cmd.catalog.axes)[1]
            table = error_laws.tabulated(survey.law, cmd.rows.stand_ins, basis)
            survey = replace(survey, law_table=table)
        self.survey, self.steps = survey, survey.steps(on_lattice=True)
        self.selected = SelectedShare(survey)
        self.least_scale = np.vstack([survey.scales, cmd.rows.scale]).min(axis=0).astype(np.float32)

    def measure(
        self, blocks: np.ndarray, values: Values
    ) -> tuple[GaussianMixture, Callable[[GaussianMixture, Gradient], None], Step]:
        """How one star at each site of some `blocks` is measured, before the selection.

        Returns the mixture, its transpose, and a step that makes it ready for q (which changes it
        only if the stars have their own errors, as in L2). If the errors have several parts, such
        as a core and a tail, the mixture has one copy of all the sites for each, end to end.
        """
        spacing, thickness = self.spacing[blocks].ravel(), self.thickness[blocks].ravel()
        sites, place_transposed = self.placer(blocks, np.ones_like(spacing), values)
        widen = partial(
            no_narrower, grid=Grid(spacing, thickness, self.grid_axes, self.least_scale)
        )
        cut = [self._cut_model] if self.survey.cut_model else []
        seen, observe_transposed = chain([*self.steps, *cut, widen], sites, values)

        def transpose(cotangent: GaussianMixture, gradient: Gradient) -> None:
            place_transposed(observe_transposed(cotangent, gradient), gradient)

        for_q: list[Step] = [self.survey.for_q, widen] if self.survey.own_errors else []
        return seen, transpose, partial(chain, for_q)

    def _cut_model(self, seen: GaussianMixture, _: Values) -> tuple[GaussianMixture, Transpose]:
        """The paper's order: the cuts act on the stars' true positions."""
        sharp = replace(seen, cov=0 * seen.cov, noise=0 * seen.noise).widened(SHARP**2)
        chance, select_transposed = self.selected(sharp)

        def transpose(cotangent: GaussianMixture, _: Gradient) -> GaussianMixture:
            unused = replace(cotangent, cov=cotangent.cov.copy(), noise=cotangent.noise.copy())
            select_transposed(cotangent.weight * seen.weight, unused)  # it shares the other arrays
            return replace(cotangent, weight=cotangent.weight * chance)

        return replace(seen, weight=seen.weight * chance), transpose

    def chance(self, seen: GaussianMixture) -> tuple[np.ndarray, Callable[..., None]]:
        """Each Gaussian's probability of passing the cuts, and the transpose."""
        if self.survey.cut_model:
            return np.ones_like(seen.weight), lambda *_: None
        return self.selected(seen)

    def of_every_site(self, values: Values) -> tuple[GaussianMixture, np.ndarray]:
        """For one star at each: the mixture for q, and the (blocks, WIDTH) chance of selection."""
        seen, _, for_q = self.measure(np.arange(len(self.spacing)), values)
        selected = (seen.weight * self.chance(seen)[0]).reshape(-1, *self.spacing.shape)
        return for_q(seen, values)[0], selected.sum(axis=0)

    def _holding_stars(self, weight: np.ndarray) -> np.ndarray:
        """The indices of the blocks in which this sightline's weight is not negligible."""
        in_block = (weight[self.regions] @ np.ones(WIDTH, np.float32)).sum(axis=0)
        blocks = np.flatnonzero(in_block > 4 * self.negligible)
        return blocks if len(blocks) else np.zeros(1, np.int64)  # a region may be all field

    def observed(self, weight: np.ndarray, values: Values) -> GaussianMixture:
        """This sightline's model stars as they are measured, before the selection."""
        blocks = self._holding_stars(weight)
        seen = self.measure(blocks, self.unknowns.in_region(values, self.regions.start))[0]
        stars = np.resize(weight[self.regions].sum(axis=0, dtype=float)[blocks], len(seen))
        return replace(seen, weight=seen.weight * stars, bin=np.zeros(len(seen), np.int64))

    def expected(self, weight: np.ndarray, values: Values) -> Expected:
        """q and n for this sightline's regions, which share the Gaussians but not their weights."""
        blocks = self._holding_stars(weight)
        values, rows = self.unknowns.in_region(values, self.regions.start), self.rows.by_region
        seen, measure_transposed, for_q = self.measure(blocks, values)
        chance, select_transposed = self.chance(seen)
        stars = weight[self.regions].take(blocks, axis=1).reshape(len(rows), -1)
        stars = np.tile(stars, len(seen) // stars.shape[1])  # (regions, sites in every copy)
        n = np.einsum("rs,s->r", stars, seen.weight * chance, dtype=float)
        seen_for_q, for_q_transposed = for_q(seen, values)
        shared = density.as_float32(seen_for_q, self.rows)
        gaussians = [shared._replace(weight=own) for own in stars * shared.weight]
        each = list(zip(gaussians, rows, self.negligible * n / self.region_shares, strict=True))
        q = [own.pooled(density.summed(x, own, negligible)[0]) for x, own, negligible in each]

        def transpose(
            by_q: list[np.ndarray], by_n: np.ndarray, gradient: Gradient, by_weight: np.ndarray
        ) -> None:
            by_shared, by_n = Gaussians(*map(np.zeros_like, shared)), by_n.astype(np.float32)
            # By each region's weights as measured: through n here, and the loop adds those by q.
            by_stars = np.outer(by_n, chance)
            for (x, own, negligible), by_rows, out in zip(each, by_q, by_stars, strict=True):
                sums = by_shared._replace(weight=out)
                density.summed_transposed(x, own, negligible, own.unpooled(by_rows), sums)
            by_seen = np.einsum("rs,rs->s", by_stars, stars)
            cotangent = for_q_transposed(
                GaussianMixture(by_seen, *by_shared[1:], seen.bin), gradient
            )
            select_transposed(by_n @ stars * seen.weight, cotangent)
            measure_transposed(cotangent, gradient)
            by_copy = (by_stars * seen.weight).reshape(len(rows), -1, len(blocks), WIDTH)
            by_weight[:, blocks] = by_copy.sum(axis=1)

        return Expected(q, n, transpose)
