"""The coherent error of stellar models: offsets and scatter that depend on temperature.

All the stars of one temperature lie off the models together, so no number of them averages it
away. Each filter has an offset at each knot, and is linear in log temperature between them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, axis_matrix, cmd_basis
from sfhlab.stellar import StellarModels

KELVIN = np.array([3300, 4400, 6000, 9000, 20_000])
# A filter's standard deviation at each knot, in mag. Molecules and spots make cool stars worse.
OFFSET_SD = np.array([0.08, 0.04, 0.03, 0.03, 0.03])
NEIGHBOURING = 0.5  # the correlation between one knot and the next
# Stars also scatter about the models: all of them a little, and cool ones more.
SCATTER_SD = {"scatter": 0.02, "cool_scatter": 0.05}
COOLNESS = np.array([1.0, 0.5, 0.0, 0.0, 0.0])
OFFSET_NAME = re.compile(r"offset of (.+) at (\d+) K")  # as `ModelError.names` has them


def knot_position(log_te: np.ndarray) -> np.ndarray:
    """Where temperatures lie among the knots, from 0 to one less than their number."""
    return np.interp(log_te, np.log10(KELVIN), np.arange(len(KELVIN)))


def between_knots(table: np.ndarray, log_te: np.ndarray) -> np.ndarray:
    """A (knots, columns) table at some temperatures."""
    return np.column_stack([np.interp(log_te, np.log10(KELVIN), column) for column in table.T])


def scatter_variance(scatter: float, cool_scatter: float) -> np.ndarray:
    """What each axis gains at each knot."""
    return scatter**2 + cool_scatter**2 * COOLNESS**2


@dataclass(frozen=True, eq=False)
class ModelError:
    """The prior of the offsets: those of one magnitude and of the colours, knot after knot."""

    names: tuple[str, ...]
    covariance: np.ndarray
    to_axes: np.ndarray  # (axes, axes), from the magnitude and colours
    scatters: dict[str, Parameter]

    @classmethod
    def of(cls, scale: float, axes: Sequence[Axis], models: StellarModels) -> "ModelError":
        quantities, basis = cmd_basis(axes)
        # Models are twice as uncertain in the ultraviolet, which is where dust dims most.
        factor = np.interp(models.typical_extinction, [1.35, 1.6], [1, 2])
        from_filters = basis @ axis_matrix(axes, models.filters) * factor
        knots = np.arange(len(KELVIN))
        along = np.outer(OFFSET_SD, OFFSET_SD) * NEIGHBOURING ** np.abs(knots - knots[:, None])
        return cls(
            tuple(f"offset of {name} at {kelvin} K" for kelvin in KELVIN for name in quantities),
            scale**2 * np.kron(along, from_filters @ from_filters.T),
            np.linalg.inv(basis),
            {
                name: Parameter(0.0, 4 * scale * sd, 0.0, scale * sd)
                for name, sd in SCATTER_SD.items()
            },
        )

    def offsets(self, flat: np.ndarray) -> np.ndarray:
        """The (knots, axes) shifts of the model, from values in the order of `names`."""
        return flat.reshape(len(KELVIN), -1) @ self.to_axes.T
