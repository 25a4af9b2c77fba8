"""The field as a control catalogue shows it: each of its stars, smoothed along its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from sfhlab.likelihood import Component
from sfhlab.model.contaminants.base import Contaminant, ContaminantInputs, constant
from sfhlab.model.density import densities
from sfhlab.model.effects.base import Term
from sfhlab.model.mixture import GaussianMixture, Values
from sfhlab.model.rows import Rows, spatial_order
from sfhlab.model.selection import Selection

MAX_CONTROL = 20_000  # stars that shape the field; all of them count for its area ratio
NEIGHBOURS = 24
MOST_STARS = 20_000  # of each sample
PARTS = (0.03, 0.06, 0.12, 0.25, 0.5, 1.0)  # of the pooled stars, from the least excess up
IMPURITY = 0.15  # a least error: counts cannot show that the chosen part holds no members


@dataclass(frozen=True, eq=False)
class ControlField(Contaminant):
    name = "field"

    stars: GaussianMixture
    count: int  # control stars inside the selection
    area_ratio: float
    ratio_error: float  # fractional; zero if the user gave the ratio
    selection: Selection

    @classmethod
    def of(cls, inputs: ContaminantInputs) -> Contaminant | None:
        return inputs.control

    @classmethod
    def smooth(
        cls,
        values: np.ndarray,
        selection: Selection,
        floor: float,
        area_ratio: float,
        ratio_error: float,
    ) -> "ControlField":
        count = int(selection.contains(values).sum())
        identity = np.eye(values.shape[1])
        reach = selection.probability(values, np.tile(0.3**2 * identity, (len(values), 1, 1)))
        values = values[(reach > 1e-4) | selection.contains(values)]
        values = values[:: -(-len(values) // MAX_CONTROL)]
        values = values[spatial_order(values)]
        near = values[KDTree(values).query(values, min(NEIGHBOURS, len(values)))[1]]
        near -= near.mean(axis=1, keepdims=True)
        local = np.einsum("nka,nkb->nab", near, near) / near.shape[1]
        least = max(floor, 0.01) ** 2 * identity
        options = [GaussianMixture.of(values, local * x**2 + least) for x in (0.5, 0.7, 1, 1.4, 2)]
        best = max(options, key=lambda option: _held_out_score(option, selection))
        return cls(best, count, area_ratio, ratio_error, selection)

    def draw(self, size: int, rng: np.random.Generator, values: Values) -> np.ndarray:
        return self.stars[rng.integers(len(self.stars), size=size)].draw(1.0, rng)

    def density(self, rows: Rows) -> Callable[[Values], Term]:
        total = self.selection.probability(self.stars.mean.T, self.stars.cov.T).sum()
        return constant(rows.pooled(densities(self.stars, rows)[0]) / total)

    def component(self, density: np.ndarray) -> Component:
        """An uncertain ratio ties the field's number as a smaller control sample would."""
        worth = 1 / (1 + self.count * self.ratio_error**2)
        count, ratio = worth * self.count, worth * self.area_ratio
        return replace(super().component(density), control_count=count, control_ratio=ratio)


def _held_out_score(stars: GaussianMixture, selection: Selection) -> float:
    """The log density of each selected control star under all the others."""
    inside = stars[selection.contains(stars.mean.T)]
    own = np.linalg.det(2 * np.pi * inside.cov.T) ** -0.5
    others = densities(stars, Rows(inside.mean.T, inside.noise.T, inside.noise.T))[0] - own
    others = others.clip(0) / selection.probability(stars.mean.T, stars.cov.T).sum()
    return float(np.log(others + 1e-3 * np.median(others) + 1e-12).sum())


def estimate_ratio(stars: np.ndarray, control: np.ndarray) -> tuple[float, float]:
    """The control's area over the catalogue's, and its fractional error. Arrays are (stars, axes).

    Each star is ranked by the share of its neighbours that are from the catalogue. Its own origin
    plays no part in that, so chance gaps do not bias the count among the lowest ranks.

    Bursts can mimic any field that the models explain, so the likelihood alone cannot say how much
    there is. The population is therefore taken to be the excess over the largest field that fits.
    """
    strides = [len(sample) // MOST_STARS + 1 for sample in (stars, control)]
    stars, control = stars[:: strides[0]], control[:: strides[1]]
    pooled, own = np.vstack([stars, control]), np.arange(len(stars) + len(control)) < len(stars)
    pooled = pooled / (pooled.std(axis=0) + 1e-6)
    wanted = np.clip(6 * len(pooled) / min(len(stars), len(control)), 20, 200)
    near = KDTree(pooled).query(pooled, int(min(wanted, len(pooled))))[1]
    excess = own[near].sum(axis=1) - own
    options = []
    for part in PARTS:
        chosen = excess <= np.quantile(excess, part)
        ours, theirs = np.sum(chosen & own) + 0.5, np.sum(chosen & ~own) + 0.5
        # Neighbours are chosen together, which doubles the variance of the counts.
        options.append((theirs / ours, np.sqrt(2 / ours + 2 / theirs)))
    ratio, error = max(options, key=lambda option: np.log(option[0]) - 1.5 * option[1])
    return float(ratio * strides[1] / strides[0]), float(np.hypot(error, IMPURITY))
