"""The part of the CMD that is fitted: cuts, less any boxes left out, and any polygons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import shapely
from scipy.special import ndtr, ndtri

from sfhlab.model.outline import Outline
from sfhlab.parameters import number
from sfhlab.photometry.axes import Axis, combination
from sfhlab.photometry.catalog import Catalog
from sfhlab.photometry.polygon import Polygon
from sfhlab.support.errors import InputError

MAX_EXCLUDED, MAX_POLYGONS = 8, 20
WIDE = 100.0  # mag: past any star
_POINTS = 64  # of the lattice that integrates correlated limits
_FAR_DIGITS = 1e5
_STEPS = np.array([1 / _POINTS, *np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])])


@dataclass(frozen=True, eq=False)
class Selection:
    """Limits on magnitudes and colours, each of which is `directions[k] @ position`.

    `boxes` is (boxes, 2, limits): lower and upper ends. The first box is the cuts, and the
    others are left out. With polygons, the `outline` is all that is kept of their plane: it takes
    in those limits, (boxes, limits), that are `outlined`.
    """

    names: tuple[str, ...]
    directions: np.ndarray
    boxes: np.ndarray
    outline: Outline | None = None
    outlined: np.ndarray | None = None

    @classmethod
    def parse(
        cls,
        axes: Sequence[Axis],
        cuts: Sequence[str],
        exclude: Sequence[str] = (),
        resolve: Callable[[str], str] = str,
        polygons: Sequence[str] = (),
    ) -> "Selection":
        drawn = [Polygon.parse(text) for text in polygons]
        if len(drawn) > MAX_POLYGONS:
            raise InputError(f"Give at most {MAX_POLYGONS} polygons.")
        if kept := [polygon for polygon in drawn if polygon.inside]:
            cuts = [*cuts, *_around(kept)]
        if len(exclude) > MAX_EXCLUDED:
            raise InputError(f"Leave out at most {MAX_EXCLUDED} boxes of the CMD.")
        groups = [cuts, *(region.split(",") for region in exclude)]
        limits = [[_limit(text, resolve) for text in group] for group in groups]
        used = list(dict.fromkeys(axis for group in limits for axis, _, _ in group))
        directions = np.reshape([direction(axis, axes) for axis in used], (-1, len(axes)))
        boxes = np.empty((len(groups), 2, len(used)))
        boxes[:, 0], boxes[:, 1] = -np.inf, np.inf
        for box, group in zip(boxes, limits, strict=True):
            for axis, lo, hi in group:
                k = used.index(axis)
                box[:, k] = max(box[0, k], lo), min(box[1, k], hi)
        selection = cls(tuple(axis.name for axis in used), directions, boxes)
        return selection._with_polygons(drawn, axes, resolve) if drawn else selection

    def _with_polygons(
        self, drawn: list[Polygon], axes: Sequence[Axis], resolve: Callable[[str], str]
    ) -> "Selection":
        planes = [
            np.array([direction(Axis.parse(name, resolve), axes) for name in polygon.names])
            for polygon in drawn
        ]
        plane, inverse = planes[0], np.linalg.pinv(planes[0])
        if {np.linalg.matrix_rank(x) for x in (*planes, np.vstack(planes))} != {2}:
            raise InputError(
                "All polygons must be in one plane, of two different axes. Redraw them."
            )
        shapes = [
            shapely.transform(
                polygon.shape, lambda xy, own=own: xy @ np.linalg.inv(own @ inverse).T
            )
            for polygon, own in zip(drawn, planes, strict=True)
        ]
        kept = [shape for shape, polygon in zip(shapes, drawn, strict=True) if polygon.inside]
        left = [shape for shape, polygon in zip(shapes, drawn, strict=True) if not polygon.inside]
        region, outlined = self._limits_in(plane)
        region = region.intersection(shapely.union_all(kept)) if kept else region
        region = (region.difference(shapely.union_all(left)) if left else region).buffer(0)
        if not region.area:
            raise InputError("The polygons and the cuts leave nothing. Redraw or remove one.")
        return replace(self, outline=Outline(plane, region), outlined=outlined)

    def _limits_in(self, plane: np.ndarray) -> tuple[Any, np.ndarray]:
        """What the limits that lie in a plane leave of it, and which of them those are."""
        weights, limited = (
            self.directions @ np.linalg.pinv(plane),
            np.isfinite(self.boxes).any(axis=1),
        )
        within = limited & np.isclose(weights @ plane, self.directions).all(axis=1)
        within[1:] &= (within == limited)[1:].all(axis=1, keepdims=True)
        region = _strips(weights[within[0]], self.boxes[0][:, within[0]])
        for box, own in zip(self.boxes[1:], within[1:], strict=True):
            region = region.difference(_strips(weights[own], box[:, own])) if own.any() else region
        return region, within

    def seen_in(self, plane: np.ndarray) -> Any:
        """Shapely's region of a plane, (2, axes), as far as that plane can show the selection."""
        if self.outline and np.linalg.matrix_rank(np.vstack([plane, self.outline.plane])) == 2:
            change = plane @ np.linalg.pinv(self.outline.plane)
            return shapely.transform(self.outline.region, lambda xy: xy @ change.T)
        return self._limits_in(plane)[0]

    @property
    def has_faint_limit(self) -> bool:
        return any(
            "-" not in n and hi < np.inf for n, hi in zip(self.names, self.boxes[0, 1], strict=True)
        )

    def along_edges(
        self, axes: Sequence[Axis], lo: np.ndarray, hi: np.ndarray, masked: bool
    ) -> "Selection":
        """Within the box that holds some (cells, axes), with every limit along their edges.

        If some of the box is `masked`, only the cells are kept.
        """
        own = [axis.name for axis in axes if axis.name not in self.names]
        names = (*self.names, *own)
        directions = np.array([direction(Axis.parse(name), axes) for name in names])
        open_ends = np.broadcast_to([[-np.inf], [np.inf]], (len(self.boxes), 2, len(own)))
        boxes = np.concatenate([self.boxes, open_ends], axis=2)
        for k, weights in enumerate(directions):
            if np.count_nonzero(weights) == 1:
                edges = np.unique([lo @ weights, hi @ weights])
                limits = boxes[..., k].clip(edges[0], edges[-1])
                boxes[..., k] = edges[np.abs(limits[..., None] - edges).argmin(axis=-1)]
        snapped, centres = Selection(names, directions, boxes), (lo + hi) / 2
        if (
            not masked
            and self.outline is None
            and (np.count_nonzero(directions, axis=1) == 1).all()
        ):
            return snapped
        # Whole cells are in or out, by their centres. They have two axes, and so one plane.
        inside = snapped.contains(centres)
        inside &= self.outline is None or self.outline.contains(centres)
        if not inside.any():
            raise InputError("The cuts and polygons hold no cell of the binned CMD. Widen them.")
        region = shapely.union_all(shapely.box(*lo[inside].round(9).T, *hi[inside].round(9).T))
        outline = Outline(np.eye(2), region.simplify(0))
        return Selection(names, directions, boxes, outline, np.ones(boxes[:, 0].shape, bool))

    def project(self, points: np.ndarray) -> np.ndarray:
        return np.einsum("...a,ka->...k", points, self.directions)

    def contains(self, points: np.ndarray) -> np.ndarray:
        values = self.project(points).round(9)  # a colour on a limit is inside it
        inside = [((values >= lo) & (values <= hi)).all(axis=-1) for lo, hi in self.boxes]
        kept = inside[0] & ~np.any(inside[1:], axis=0)
        return kept if self.outline is None else kept & self.outline.contains(points)

    @property
    def needs(self) -> np.ndarray:
        """Whether any limit depends on each axis."""
        plane = self.outline.plane if self.outline else self.directions
        return np.any(np.vstack([self.directions, plane]), axis=0)

    def cannot_judge(self, catalog: Catalog) -> np.ndarray:
        """Whether each star lacks a filter that a limit needs."""
        if catalog.lacking is None:
            return np.zeros(len(catalog), bool)
        return np.any(catalog.lacking[:, self.needs], axis=1)

    def keeps(self, catalog: Catalog) -> np.ndarray:
        return self.contains(catalog.values) & ~self.cannot_judge(catalog)

    def straddles(self, centres: np.ndarray, size: float) -> np.ndarray:
        """Whether an edge of any box runs through the cubes of this size."""
        values = self.project(centres)
        reach = 0.499 * size * np.abs(self.directions).sum(axis=1)
        crossed = np.zeros(len(centres), bool)
        if self.outline is not None:
            crossed |= self.outline.is_near(centres, size / 2)
        for lo, hi in self.boxes:
            touches = ((values + reach > lo) & (values - reach < hi)).all(axis=-1)
            crossed |= touches & ~((values - reach >= lo) & (values + reach <= hi)).all(axis=-1)
        return crossed

    def signed_boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """Signs, and boxes that add up to the selection with them, by inclusion and exclusion.

        They lack what the outline has taken in.
        """
        signs, found, every = [], [], self.boxes
        if self.outlined is not None:
            every = np.where(self.outlined[:, None], [[-np.inf], [np.inf]], every)
            every = every[np.append(True, ~self.outlined[1:].any(axis=1))]
        for count in range(len(every)):
            for others in combinations(range(1, len(every)), count):
                boxes = every[[0, *others]]
                lo, hi = boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)
                if (lo < hi).all():
                    signs.append((-1.0) ** count)
                    found.append((lo, hi))
        return np.array(signs), np.reshape(found, (len(signs), 2, len(self.names)))

    def probability(self, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
        """The chance that a point from each Gaussian is selected."""
        centre = self.project(mean)
        spread = np.einsum(
            "nkb,lb->nkl", np.einsum("ka,nab->nkb", self.directions, cov), self.directions
        )
        total = np.zeros(len(mean))
        for sign, (lo, hi) in zip(*self.signed_boxes(), strict=True):
            total += sign * _box_probability(lo - centre, hi - centre, spread)
        if self.outline is not None:
            total *= self.outline.probability(mean, cov)
        return np.clip(total, 0.0, 1.0)


def _around(kept: list[Polygon]) -> list[str]:
    """The cuts that just hold these polygons, if they are drawn on the same axes."""
    if len({polygon.names for polygon in kept}) > 1:
        return []
    corners = np.vstack([polygon.corners for polygon in kept]).T
    return [f"{n}={x.min()}:{x.max()}" for n, x in zip(kept[0].names, corners, strict=True)]


def _strips(weights: np.ndarray, ends: np.ndarray) -> Any:
    """The part of a plane where each `weights[k] @ (x, y)` is between `ends[:, k]`."""
    region = shapely.box(-WIDE, -WIDE, WIDE, WIDE)
    for normal, (lo, hi) in zip(weights, ends.clip(-9 * WIDE, 9 * WIDE).T, strict=True):
        across, along = normal / (normal @ normal), 9 * WIDE * normal[::-1] * [1, -1]
        corners = [
            lo * across - along,
            lo * across + along,
            hi * across + along,
            hi * across - along,
        ]
        region = region.intersection(shapely.Polygon(corners if lo < hi else None))
    return region


def direction(target: Axis, axes: Sequence[Axis]) -> np.ndarray:
    """The weights that give a magnitude or colour from the axes."""
    weights = combination(target, axes)
    if weights is None:
        raise InputError(
            f"{target.name} does not follow from the axes ({', '.join(a.name for a in axes)}). "
            "Name a magnitude or colour that does, or add an axis."
        )
    return weights


def _limit(text: str, resolve: Callable[[str], str]) -> tuple[Axis, float, float]:
    name, _, span = text.partition("=")
    try:
        first, second = span.split(":")
        lo = number(first) if first.strip() else -np.inf
        hi = number(second) if second.strip() else np.inf
    except ValueError:
        raise InputError(
            f"{text!r} is not a cut. Write NAME=LO:HI, such as ACS_WFC_F555W=:25."
        ) from None
    if lo >= hi:
        raise InputError(f"The cut {text!r} keeps nothing. Put the smaller number first.")
    return Axis.parse(name, resolve), lo, hi


def _box_probability(lo: np.ndarray, hi: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """P(lo < x < hi) for centred Gaussians: a product, unless two limits that matter correlate."""
    sd = np.sqrt(np.einsum("nkk->nk", cov)) + 1e-9
    single = ndtr(hi / sd) - ndtr(lo / sd)
    result = single.prod(axis=1)
    if lo.shape[1] > 1:
        near = np.flatnonzero(((single < 1 - 1e-4).sum(axis=1) > 1) & (single.min(axis=1) > 1e-7))
        active = (single[near] < 1 - 1e-4) / sd[near]
        linked = np.abs(np.triu(cov[near] * active[:, :, None] * active[:, None, :], 1))
        near = near[linked.max(axis=(1, 2), initial=0) > 0.02]
        for start in range(0, len(near), 20_000):
            part = near[start : start + 20_000]
            result[part] = _genz(lo[part], hi[part], cov[part], np.argsort(single[part], axis=1))
    return result


def _genz(lo: np.ndarray, hi: np.ndarray, cov: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Genz's (1992) chain of conditional probabilities, the tightest limit first."""
    rows, size = np.arange(len(lo))[:, None], lo.shape[1]
    lo, hi, cov = (
        lo[rows, order],
        hi[rows, order],
        cov[rows[..., None], order[..., None], order[:, None]],
    )
    root = np.linalg.cholesky(cov + 1e-10 * np.eye(size))
    normals, result = np.zeros((size, len(lo), _POINTS)), np.ones((len(lo), _POINTS))
    for k in range(size):
        shift = np.einsum("nl,lnp->np", root[:, k, :k], normals[:k])
        a, b = (ndtr((end[:, k, None] - shift) / root[:, k, k, None]) for end in (lo, hi))
        result *= b - a
        if k < size - 1:
            # Each Gaussian shifts the points its own way, so that their errors cancel in a sum.
            # The far digits of one of its numbers serve as a random shift that can be repeated.
            own_number = (a + b)[:, :1] if k == 0 else normals[0, :, :1]
            offset = _FAR_DIGITS * own_number
            lattice = (np.arange(_POINTS) * _STEPS[k % len(_STEPS)] + (k + 1) * offset) % 1
            normals[k] = ndtri(np.clip(a + lattice * (b - a), 1e-15, 1 - 1e-15))
    return result.mean(axis=1)
