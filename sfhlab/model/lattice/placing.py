"""The lattice's sites as Gaussians, once the effects have moved and widened them.

Each change is a sum of coefficients, which depend on theta, times the terms of the effects' bases.

Sharing stars among sites added a variance, which is taken out again. Neighbouring sites move by
different amounts, and what is taken out follows that stretch: otherwise a fit could make its
sequences narrower by squeezing the lattice.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sfhlab.model.blocks import Axes, Gaussians
from sfhlab.model.effects.base import Effect, SiteProperties
from sfhlab.model.lattice.build import Lattice
from sfhlab.model.mixture import GaussianMixture, Gradient, Values
from sfhlab.support import simd
from sfhlab.support.arrays import aligned
from sfhlab.support.jit import bare_kernel, inline
from sfhlab.support.simd import WIDTH, load, store

# A block's terms come in five parts: those that shift its sites, spread them by dust or widen them;
# and the first part's changes over one standard deviation of the sharing, along its two axes.
PARTS = 5
SHIFT, DUST_RANGE, VARIANCE, FIRST_STRETCH, SECOND_STRETCH = range(PARTS)


class Basis(NamedTuple):
    """The terms that are not zero. Part p of block b has those from `starts[PARTS * b + p]`."""

    starts: np.ndarray
    term: np.ndarray
    values: np.ndarray  # (entries, WIDTH)


class Coefficients(NamedTuple):
    """Each array starts with an axis of terms, and is named after a method of `Effect`."""

    shift: np.ndarray
    variance: np.ndarray
    dust_range: np.ndarray


class Placer:
    """The first terms are the sites' own positions, of which only the changes are kept."""

    def __init__(self, lattice: Lattice, effects: Sequence[Effect]) -> None:
        def terms(properties: SiteProperties) -> np.ndarray:
            return np.vstack(
                [properties.position, *(effect.basis(properties) for effect in effects)]
            )

        self.size, one = (
            len(lattice.properties.position),
            SiteProperties(*(x[..., :1] for x in lattice.properties)),
        )
        ends = np.cumsum([self.size, *(len(effect.basis(one)) for effect in effects)]).tolist()
        spans = zip(effects, map(slice, ends, ends[1:]), strict=True)
        self.parts = [(effect, span) for effect, span in spans if span.stop > span.start]
        table = np.zeros((PARTS, ends[-1], len(lattice.spacing)), np.float32)
        at_sites = terms(lattice.properties)
        for effect, span in self.parts:
            for part, name in (
                (SHIFT, "shift"),
                (DUST_RANGE, "dust_range"),
                (VARIANCE, "variance"),
            ):
                if effect.defines(name):
                    table[part, span] = at_sites[span]
        shifts = table[SHIFT].any(axis=1) | (np.arange(ends[-1]) < self.size)
        for changes, (before, after) in zip(table[FIRST_STRETCH:], lattice.steps, strict=False):
            changes[shifts] = (terms(after) - terms(before))[shifts] / 2
        table = table.reshape(PARTS, ends[-1], -1, WIDTH).transpose(2, 0, 1, 3)
        used = np.abs(table).max(axis=-1) > 1e-7
        values = aligned((used.sum(), WIDTH), table[used])
        starts = np.append(0, used.sum(axis=-1).cumsum())
        self.basis, self.terms = (
            Basis(starts, np.nonzero(used)[2].astype(np.uint16), values),
            ends[-1],
        )
        self.position = np.ascontiguousarray(lattice.properties.position).reshape(
            self.size, -1, WIDTH
        )

    def _zeros(self, *last: int) -> Coefficients:
        shapes = (self.size,), (self.size, self.size), (self.size,)
        return Coefficients(*(np.zeros((self.terms, *x, *last), np.float32) for x in shapes))

    def __call__(
        self, blocks: np.ndarray, weight: np.ndarray, values: Values
    ) -> tuple[GaussianMixture, Callable[[GaussianMixture, Gradient], None]]:
        """The sites of some blocks, and what adds the derivatives by them to the gradient."""
        size, count, coefficients, used = self.size, len(weight), self._zeros(), []
        coefficients.shift[:size] = np.eye(size)
        for effect, span in self.parts:
            for name, total in zip(coefficients._fields, coefficients, strict=True):
                if term := getattr(effect, name)(values):
                    total[span] = term.value.T
                    used.append((name, span, term.derivatives))
        shapes = (size,), (size, size), (size,), (size * bool(coefficients.dust_range.any()),)
        moved = Gaussians(weight, *(np.zeros((*x, count), np.float32) for x in shapes))
        arguments = (0,) * size, self.basis, blocks, coefficients
        _place(*arguments, moved)
        mean = self.position.take(blocks, axis=1).reshape(size, -1) + moved.mean

        def transpose(cotangent: GaussianMixture, gradient: Gradient) -> None:
            arrays, sums = (
                (getattr(cotangent, name) for name in Gaussians._fields),
                self._zeros(WIDTH),
            )
            _place_transposed(*arguments, Gaussians(*map(np.ascontiguousarray, arrays)), sums)
            for name, span, derivatives in used:
                by_coefficient = getattr(sums, name)[span].sum(axis=-1, dtype=float).T.ravel()
                for parameter, derivative in derivatives.items():
                    gradient[parameter] += by_coefficient @ derivative.ravel()

        return GaussianMixture(*moved._replace(mean=mean), np.zeros((0, count))), transpose


@inline
def _moved(axes: Axes, basis: Basis, part: int, coefficient: np.ndarray, out: Any) -> None:
    """The sum over one of a block's parts of the basis, on each axis."""
    for a in range(len(axes)):
        out[a] = simd.full(0)
    for k in range(basis.starts[part], basis.starts[part + 1]):
        for a in range(len(axes)):
            out[a] = out[a] + coefficient[basis.term[k], a] * load(basis.values, k * WIDTH)


@inline
def _moved_transposed(
    axes: Axes, basis: Basis, part: int, cotangent: Any, sums: np.ndarray
) -> None:
    for k in range(basis.starts[part], basis.starts[part + 1]):
        for a in range(len(axes)):
            total = sums[basis.term[k], a]
            store(total, 0, load(total, 0) + cotangent[a] * load(basis.values, k * WIDTH))


@bare_kernel
def _place(axes: Axes, basis: Basis, blocks: np.ndarray, c: Coefficients, out: Gaussians) -> None:
    """`out.mean` gets the shift."""
    found, first, second = simd.registers(), simd.registers(), simd.registers()
    for k in range(len(blocks)):
        part, start = PARTS * blocks[k], k * WIDTH
        for kind, coefficient, array in (
            (SHIFT, c.shift, out.mean),
            (DUST_RANGE, c.dust_range, out.dust_range),
        ):
            _moved(axes, basis, part + kind, coefficient, found)
            for a in range(len(axes)):
                if len(array):
                    store(array[a], start, found[a])
        _moved(axes, basis, part + FIRST_STRETCH, c.shift, first)
        _moved(axes, basis, part + SECOND_STRETCH, c.shift, second)
        for a in range(len(axes)):
            _moved(axes, basis, part + VARIANCE, c.variance[:, a], found)
            for b in range(len(axes)):
                store(out.cov[a, b], start, found[b] - first[a] * first[b] - second[a] * second[b])


@bare_kernel
def _place_transposed(
    axes: Axes,
    basis: Basis,
    blocks: np.ndarray,
    c: Coefficients,
    cotangent: Gaussians,
    sums: Coefficients,
) -> None:
    """Each of `sums` has a further axis of `WIDTH`, which is left to be summed."""
    by_moved, step = simd.registers(), simd.registers()
    for k in range(len(blocks)):
        part, start = PARTS * blocks[k], k * WIDTH
        for kind, array, total in (
            (SHIFT, cotangent.mean, sums.shift),
            (DUST_RANGE, cotangent.dust_range, sums.dust_range),
        ):
            for a in range(len(axes)):
                by_moved[a] = load(array[a], start) if len(array) else simd.full(0)
            _moved_transposed(axes, basis, part + kind, by_moved, total)
        for a in range(len(axes)):
            for b in range(len(axes)):
                by_moved[b] = load(cotangent.cov[a, b], start)
            _moved_transposed(axes, basis, part + VARIANCE, by_moved, sums.variance[:, a])
        for along in (FIRST_STRETCH, SECOND_STRETCH):
            _moved(axes, basis, part + along, c.shift, step)
            for a in range(len(axes)):
                by_moved[a] = simd.full(0)
                for b in range(len(axes)):
                    by_moved[a] = by_moved[a] - 2.0 * load(cotangent.cov[a, b], start) * step[b]
            _moved_transposed(axes, basis, part + along, by_moved, sums.shift)
