"""Stars that are not of the population: outliers, and the field."""

from dataclasses import dataclass, replace

import numpy as np

from sfhlab.likelihood import Component
from sfhlab.model.blobs import Blobs
from sfhlab.model.density import Rows, densities
from sfhlab.model.selection import Selection
from sfhlab.model.values import Values

OUTLIER_PRIOR = (1.0, 19.0)  # a Beta law with a mean of 5%
PADDING = 0.25  # mag around the stars
MAX_CONTROL = 20_000  # stars that shape the field; all of them count for its area ratio
NEIGHBOURS = 24


@dataclass(frozen=True, eq=False)
class Outliers:
    """Uniform over the selected part of the box, in magnitude and colours, that holds the stars."""

    basis: np.ndarray  # (axes, axes): position to one magnitude and the colours
    lo: np.ndarray
    hi: np.ndarray
    selection: Selection

    @classmethod
    def around(cls, values: np.ndarray, basis: np.ndarray, selection: Selection) -> "Outliers":
        points = np.einsum("na,ba->nb", values, basis)
        return cls(basis, points.min(axis=0) - PADDING, points.max(axis=0) + PADDING, selection)

    def draw(self, size: int, rng: np.random.Generator, _: Values | None = None) -> np.ndarray:
        points = rng.uniform(self.lo, self.hi, (size, len(self.lo)))
        return np.einsum("nb,ab->na", points, np.linalg.inv(self.basis))

    def component(self, rows: Rows, _: Values) -> Component:
        selected = self.selection.contains(self.draw(100_000, np.random.default_rng(0))).mean()
        volume = np.prod(self.hi - self.lo) / abs(np.linalg.det(self.basis)) * max(selected, 1e-5)
        return Component("outlier", np.full(len(rows), 1 / volume), OUTLIER_PRIOR)


@dataclass(frozen=True, eq=False)
class Field:
    """The control stars, each smoothed along the spread of its neighbours."""

    blobs: Blobs
    count: int  # control stars inside the selection
    area_ratio: float
    ratio_error: float  # fractional; zero if the user gave the ratio
    selection: Selection

    @classmethod
    def smooth(
        cls,
        values: np.ndarray,
        selection: Selection,
        floor: float,
        area_ratio: float,
        ratio_error: float,
    ) -> "Field":
        from scipy.spatial import KDTree

        count = int(selection.contains(values).sum())
        identity = np.eye(values.shape[1])
        reach = selection.probability(values, np.tile(0.3**2 * identity, (len(values), 1, 1)))
        values = values[(reach > 1e-4) | selection.contains(values)]
        values = values[:: -(-len(values) // MAX_CONTROL)]
        near = values[KDTree(values).query(values, min(NEIGHBOURS, len(values)))[1]]
        near -= near.mean(axis=1, keepdims=True)
        local = np.einsum("nka,nkb->nab", near, near) / near.shape[1]
        size, least = len(values), max(floor, 0.01) ** 2 * identity
        blobs = Blobs(
            np.ones(size), np.zeros(size, np.int64), values, local, np.zeros(values.shape)
        )
        options = [
            replace(blobs, cov=local * stretch**2 + least) for stretch in (0.5, 0.7, 1, 1.4, 2)
        ]
        best = max(options, key=lambda b: _held_out_score(b, selection))
        return cls(best, count, area_ratio, ratio_error, selection)

    def draw(self, size: int, rng: np.random.Generator, _: Values | None = None) -> np.ndarray:
        return self.blobs[rng.integers(len(self.blobs.weight), size=size)].scatter(1.0, rng)

    def component(self, rows: Rows, _: Values) -> Component:
        total = self.selection.probability(self.blobs.mean, self.blobs.cov).sum()
        density = densities(self.blobs, rows, 1)[:, 0] / total
        # An uncertain ratio ties the field's number as a smaller control sample would.
        worth = 1 / (1 + self.count * self.ratio_error**2)
        return Component(
            "field",
            density,
            control_count=worth * self.count,
            control_ratio=worth * self.area_ratio,
        )


def _held_out_score(blobs: Blobs, selection: Selection) -> float:
    """The log density of each selected control star under all the others."""
    inside = blobs[selection.contains(blobs.mean)]
    rows = Rows(inside.mean, inside.noise, inside.noise)
    own = np.linalg.det(2 * np.pi * inside.cov) ** -0.5
    others = np.maximum(densities(blobs, rows, 1)[:, 0] - own, 0)
    others /= selection.probability(blobs.mean, blobs.cov).sum()
    return float(np.log(others + 1e-3 * np.median(others) + 1e-12).sum())
