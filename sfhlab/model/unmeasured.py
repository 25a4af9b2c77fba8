"""The density of a star that lacks a filter: the model's, integrated over what it could have been.

The integral is a weighted sum of the density at a few points, each of which is blurred along that
axis. So the kernels and their gradients need no case for it. See docs/method.md, "Missing filters".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfhlab.model.rows import Rows
from sfhlab.model.selection import Selection
from sfhlab.photometry.axes import cmd_basis, filters_of
from sfhlab.photometry.catalog import Catalog
from sfhlab.photometry.missing import ABOVE, BELOW, MEASURED, UNKNOWN, with_stand_ins

FLAT = 50.0  # mag: a Gaussian of this width is flat over any CMD
NOTABLE_SHARE = 0.02  # of the stars


class Rule(NamedTuple):
    """A rule of integration: the offsets of its points in mag, their variances and weights."""

    offset: np.ndarray
    variance: np.ndarray
    weight: np.ndarray


def _half_line() -> Rule:
    """Gaussians, each a quarter as wide as it is far from zero, whose sum is 1 from 0 to 12 mag.

    Those within 0.03 mag of zero are narrower than any errors, and are merged into one.
    """
    log_step, relative_width = 0.42, 0.25
    offset = 0.03 * np.exp(log_step * np.arange(-30, 16))
    variance = (relative_width * offset) ** 2
    weight = log_step * offset / (1 + relative_width**2 + 3 * relative_width**4)
    near = offset < 0.03
    mean = np.average(offset[near], weights=weight[near])
    spread = np.average((offset[near] - mean) ** 2 + variance[near], weights=weight[near])
    merged = zip((mean, spread, weight[near].sum()), (offset, variance, weight), strict=True)
    return Rule(*(np.append(first, rest[~near]) for first, rest in merged))


_ABOVE = _half_line()
RULES = {
    MEASURED: Rule(np.zeros(1), np.zeros(1), np.ones(1)),
    UNKNOWN: Rule(np.zeros(1), np.full(1, FLAT**2), np.full(1, np.sqrt(2 * np.pi) * FLAT)),
    ABOVE: _ABOVE,
    BELOW: _ABOVE._replace(offset=-_ABOVE.offset),
}


def integrated(rows: Rows) -> Rows:
    """From rows of one point each, to runs of points that integrate over what the rows lack."""
    if rows.lacking is None:
        return rows
    row, weight = np.arange(len(rows)), np.ones(len(rows))  # of each point
    values, blur = rows.values, rows.blur
    for axis, states in enumerate(rows.lacking.T):
        rules = [RULES[state] for state in states[row].tolist()]
        offset, variance, factor = map(np.concatenate, zip(*rules, strict=True))
        point = np.repeat(np.arange(len(row)), [len(rule.offset) for rule in rules])
        row, weight, values, blur = row[point], weight[point] * factor, values[point], blur[point]
        values[:, axis] += offset
        blur[:, axis] += variance
    return replace(
        rows,
        values=values,
        blur=blur,
        scale=rows.scale[row],
        shared=None if rows.shared is None else rows.shared[row],
        firsts=np.unique(row, return_index=True)[1],
        weight=weight,
    )


def warnings(catalog: Catalog, selection: Selection) -> list[str]:
    """Warn if many stars that would be inside the cuts were dropped for lack of a filter."""
    if catalog.incomplete is None:
        return []
    filled = with_stand_ins(catalog.incomplete, catalog.values)
    inside = selection.contains(filled)
    lost, fitted = catalog.incomplete[inside], catalog.values[selection.keeps(catalog)]
    share = len(lost) / max(len(lost) + len(fitted), 1)
    if share <= NOTABLE_SHARE or not len(fitted):
        return []
    absent = np.isnan(lost).sum(axis=0).argmax()
    axis, others = catalog.axes[absent], catalog.axes[:absent] + catalog.axes[absent + 1 :]
    name = next((x for x in axis.filters if x not in filters_of(others)), axis.filters[0])
    own = np.isnan(lost[:, absent])
    names, basis = [x.name for x in others], np.eye(len(others))
    if not all(x.is_colour for x in others):
        names, basis = cmd_basis(others)
    theirs, ours = (
        np.median(np.delete(x, absent, axis=1) @ basis.T, axis=0)
        for x in (filled[inside][own], fitted)
    )
    places = " and ".join(f"{x} = {value:.1f}" for x, value in zip(names, theirs, strict=True))
    return [
        f"{len(lost):,} stars ({share:.0%}) that seem to be inside the cuts lack a filter, and are "
        f"left out, which can bias the ages and the mass. The {own.sum():,} without {axis.name} "
        f"lie about {places}, and the fitted stars about "
        f"{' and '.join(f'{value:.1f}' for value in ours)}. To keep them give --missing {name}, "
        f"or {name}=LIMIT if they are too faint in it."
    ]
