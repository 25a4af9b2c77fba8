"""Stars that nothing explains: uniform over the selected part of the box that holds the stars."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfhlab.model.contaminants.base import Contaminant, ContaminantInputs, constant
from sfhlab.model.effects.base import Term
from sfhlab.model.mixture import Values
from sfhlab.model.rows import Rows
from sfhlab.model.selection import Selection
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.missing import ABOVE, BELOW, MEASURED

PADDING = 0.25  # mag around the stars


@dataclass(frozen=True, eq=False)
class Outliers(Contaminant):
    name = "outlier"
    share_prior = (1.0, 19.0)  # a mean of 5%

    to_cmd: np.ndarray  # (axes, axes): a position to one magnitude and the colours
    lo: np.ndarray
    hi: np.ndarray
    selection: Selection

    @classmethod
    def of(cls, inputs: ContaminantInputs) -> Contaminant | None:
        to_cmd = cmd_basis(inputs.population.axes)[1]
        points = np.einsum("na,ba->nb", inputs.stars, to_cmd)
        box = points.min(axis=0) - PADDING, points.max(axis=0) + PADDING
        return cls(to_cmd, *box, inputs.survey.selection) if inputs.observing.outliers else None

    def draw(self, size: int, rng: np.random.Generator, values: Values) -> np.ndarray:
        points = rng.uniform(self.lo, self.hi, (size, len(self.lo)))
        return np.einsum("nb,ab->na", points, np.linalg.inv(self.to_cmd))

    def density(self, rows: Rows) -> Callable[[Values], Term]:
        selected = self.selection.contains(self.draw(100_000, np.random.default_rng(0), {})).mean()
        volume = np.prod(self.hi - self.lo) / abs(np.linalg.det(self.to_cmd)) * max(selected, 1e-5)
        return constant(self._room(rows) / volume)

    def _room(self, rows: Rows) -> np.ndarray:
        """For a star that lacks a filter, the length of the box over which it could lie; else 1."""
        room, points = np.ones(len(rows)), rows.stand_ins @ self.to_cmd.T
        for states, step in zip(
            () if rows.lacking is None else rows.lacking.T, self.to_cmd.T, strict=False
        ):
            moved = step != 0
            walls = np.sort(
                [(end - points)[:, moved] / step[moved] for end in (self.lo, self.hi)], axis=0
            )
            below, above = -walls[0].max(axis=1), walls[1].min(axis=1)
            length = below * (states != ABOVE) + above * (states != BELOW)
            room *= np.where(states == MEASURED, 1, length.clip(PADDING))
        return room
