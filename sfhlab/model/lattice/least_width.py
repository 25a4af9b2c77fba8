"""A least width for the lattice's sites, so that the lattice never shows in the density.

It shows as ripples along each axis and each diagonal of the grid, unless the Gaussians are wide
enough across them. An axis that is too narrow is widened alone, and a diagonal by weakening the
correlation. So the width in colour, which is what the stars measure best, is kept where it can be.

That leaves the covariance of the first two axes positive definite. Each further axis is then
widened until the earlier ones leave some of its variance unexplained, which keeps the whole so.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sfhlab.model.blocks import Axes
from sfhlab.model.mixture import GaussianMixture, Gradient, Transpose, Values
from sfhlab.support import simd
from sfhlab.support.jit import bare_kernel, inline
from sfhlab.support.simd import WIDTH, Vector, load, store

NARROWEST = 0.25  # the least variance of a site, in squared spacings: it leaves ripples of 1.4%
ROUNDING = 0.04  # in the same unit: the range over which that limit sets in


class Grid(NamedTuple):
    """The first three are as a `Lattice` has them, for the sites in use. All are float32."""

    spacing: np.ndarray
    thickness: np.ndarray
    axes: np.ndarray
    least_scale: np.ndarray  # (axes,): the error scale of the star with the least errors


def no_narrower(seen: GaussianMixture, _: Values, grid: Grid) -> tuple[GaussianMixture, Transpose]:
    """Widen, smoothly, any site that the star with the least errors would see as too narrow."""
    cov, noise = (np.ascontiguousarray(x, np.float32) for x in (seen.cov, seen.noise))
    arguments, widened = ((0,) * len(cov), grid, cov, noise), np.empty_like(cov)
    _widen(*arguments, widened)

    def transpose(cotangent: GaussianMixture, _: Gradient) -> GaussianMixture:
        by_cov, by_noise = (
            np.ascontiguousarray(x, np.float32) for x in (cotangent.cov, cotangent.noise)
        )
        _widen_transposed(*arguments, by_cov, by_noise)
        return replace(cotangent, cov=by_cov, noise=by_noise)

    return replace(seen, cov=widened), transpose


class _Work(NamedTuple):
    """Registers for sixteen sites. Those of a matrix have its rows end to end."""

    cov: Any  # with the least errors, along the grid's axes
    added: Any  # to that matrix
    widening: Any  # for each axis: the derivative of the variance that is added by what is lacking
    weakening: Any  # the derivatives of what is added to cov[0, 1] by cov[0, 0], [1, 1] and itself
    residual: Any  # a row for each axis: that axis less its regression on the earlier ones
    unexplained: Any  # the variance along each residual
    spare: Any


@inline
def _new_work() -> _Work:
    room = simd.registers
    return _Work(room(), room(), room(), room(), room(), room(), room())


@inline
def _positive_part(x: Vector, unit: Vector) -> tuple[Vector, Vector]:
    """max(x, 0) with its corner rounded, and the derivative of that."""
    rounding = ROUNDING * unit
    slope = simd.minimum(simd.maximum(0.5 + 0.5 * x / rounding, 0.0), 1.0)
    return simd.maximum(rounding * slope * slope, x), slope


@inline
def _turn(axes: Axes, rotation: np.ndarray, matrix: Any, spare: Any) -> None:
    """Take a symmetric matrix to the axes that are the columns of a rotation."""
    size = len(axes)
    for source, target in ((matrix, spare), (spare, matrix)):
        for a in range(size):
            for b in range(size):
                total = simd.full(0)
                for c in range(size):
                    total = total + rotation[c, a] * source[b * size + c]
                target[a * size + b] = total


@inline
def _widen_first_axes(axes: Axes, unit: Vector, work: _Work) -> None:
    """A diagonal's ripples are shorter by root two, so it needs only half an axis's variance."""
    size, cov, added = len(axes), work.cov, work.added
    for a in range(min(size, 2)):
        k = a * size + a
        added[k], work.widening[a] = _positive_part(NARROWEST * unit - cov[k], unit)
        cov[k] = cov[k] + added[k]
    if size > 1:
        first, second = cov[0] - NARROWEST / 2 * unit, cov[size + 1] - NARROWEST / 2 * unit
        greatest, sign = simd.sqrt(first * second), simd.if_negative(cov[1], -1.0, 1.0)
        excess, slope = _positive_part(sign * cov[1] - greatest, unit)
        added[1] = added[size] = 0.0 - sign * excess
        cov[1] = cov[size] = cov[1] + added[1]
        by_greatest = 0.5 * sign * slope * greatest
        work.weakening[0], work.weakening[1] = by_greatest / first, by_greatest / second
        work.weakening[2] = 0.0 - slope


@inline
def _widen_further_axes(axes: Axes, unit: Vector, work: _Work) -> None:
    """This is a Cholesky factorisation in which no pivot may be too small."""
    size, residual = len(axes), work.residual
    for a in range(size):
        variance = work.cov[a * size + a]
        for c in range(size):
            residual[a * size + c] = simd.full(c == a)
        for b in range(a):
            covariance = simd.full(0)
            for c in range(b + 1):
                covariance = covariance + residual[b * size + c] * work.cov[a * size + c]
            regression = covariance / work.unexplained[b]
            variance = variance - regression * covariance
            for c in range(b + 1):
                residual[a * size + c] = (
                    residual[a * size + c] - regression * residual[b * size + c]
                )
        if a >= 2:
            added, work.widening[a] = _positive_part(NARROWEST * unit - variance, unit)
            work.added[a * size + a], variance = added, variance + added
        work.unexplained[a] = variance


@inline
def _find_widening(
    axes: Axes, grid: Grid, cov: np.ndarray, noise: np.ndarray, start: int, work: _Work
) -> None:
    """Fill `work` for the sites from `start`. There may be several copies of all the sites."""
    size, site = len(axes), start % len(grid.spacing)
    for a in range(size):
        for b in range(size):
            work.cov[a * size + b], work.added[a * size + b] = load(cov[a, b], start), simd.full(0)
        errors = load(noise[a], start) * grid.least_scale[a] ** 2
        work.cov[a * size + a] = work.cov[a * size + a] + errors
    _turn(axes, grid.axes, work.cov, work.spare)
    spacing, thickness = load(grid.spacing, site), load(grid.thickness, site)
    _widen_first_axes(axes, spacing * spacing, work)
    if size > 2:
        _widen_further_axes(axes, thickness * thickness, work)


@bare_kernel
def _widen(axes: Axes, grid: Grid, cov: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
    size, work = len(axes), _new_work()
    for start in range(0, noise.shape[1], WIDTH):
        _find_widening(axes, grid, cov, noise, start, work)
        _turn(axes, grid.axes.T, work.added, work.spare)
        for a in range(size):
            for b in range(size):
                store(out[a, b], start, load(cov[a, b], start) + work.added[a * size + b])


@inline
def _added_transposed(axes: Axes, work: _Work, by_widened: Any, by_cov: Any) -> None:
    """`by_cov` gets the derivatives by the covariance that act through what was added to it."""
    size = len(axes)
    for k in range(size * size):
        by_cov[k] = simd.full(0)
    for a in range(size - 1, 1, -1):  # a pivot's derivative is the outer square of its residual
        by_lack = work.widening[a] * (by_widened[a * size + a] + by_cov[a * size + a])
        for b in range(a + 1):
            for c in range(a + 1):
                outer = work.residual[a * size + b] * work.residual[a * size + c]
                by_cov[b * size + c] = by_cov[b * size + c] - by_lack * outer
    if size > 1:
        by_added = by_widened[1] + by_widened[size] + by_cov[1] + by_cov[size]
        by_cov[0] = by_cov[0] + by_added * work.weakening[0]
        by_cov[size + 1] = by_cov[size + 1] + by_added * work.weakening[1]
        by_cov[1] = by_cov[size] = by_cov[1] + 0.5 * by_added * work.weakening[2]
    for a in range(min(size, 2)):
        k = a * size + a
        by_cov[k] = by_cov[k] - work.widening[a] * (by_widened[k] + by_cov[k])


@bare_kernel
def _widen_transposed(
    axes: Axes,
    grid: Grid,
    cov: np.ndarray,
    noise: np.ndarray,
    by_cov: np.ndarray,
    by_noise: np.ndarray,
) -> None:
    """The last two come as derivatives by the widened sites, and leave as those by the given."""
    size, work = len(axes), _new_work()
    by_widened, through_added = simd.registers(), simd.registers()
    for start in range(0, noise.shape[1], WIDTH):
        _find_widening(axes, grid, cov, noise, start, work)
        for a in range(size):
            for b in range(size):
                by_widened[a * size + b] = load(by_cov[a, b], start)
        _turn(axes, grid.axes, by_widened, work.spare)
        _added_transposed(axes, work, by_widened, through_added)
        _turn(axes, grid.axes.T, through_added, work.spare)
        for a in range(size):
            for b in range(size):
                store(by_cov[a, b], start, load(by_cov[a, b], start) + through_added[a * size + b])
            by_errors = through_added[a * size + a] * grid.least_scale[a] ** 2
            store(by_noise[a], start, load(by_noise[a], start) + by_errors)
