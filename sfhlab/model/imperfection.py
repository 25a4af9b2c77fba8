"""The coherent error of stellar models: offsets and scatter that depend on temperature.

All the stars of one temperature lie off the models together, so no number of them averages it
away. Each filter has an offset at each knot, and is linear in log temperature between them.
Stars that burn helium have a further offset: mass loss, overshoot and helium all move them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, axis_matrix, cmd_basis
from sfhlab.stellar import StellarModels

KELVIN = np.array([3300, 4400, 6000, 9000, 20_000])
# A filter's standard deviation at each knot, in mag. Molecules and spots make cool stars worse.
OFFSET_SD = np.array([0.08, 0.04, 0.03, 0.03, 0.03])
HELIUM_SD = (0.08, 0.04)  # what all the filters share, and what each has of its own
SMOOTHNESS = 1.5  # knots: the length over which the offsets are correlated
ROUGH = 0.03  # the share of their variance that each knot has of its own
# Stars also scatter about the models: all of them a little and cool ones more, in mag; and faint
# ones by more than their errors, as a fraction of those. Pipelines and artificial stars miss some.
SCATTER_SD = {"scatter": 0.02, "cool_scatter": 0.05, "excess_error": 0.3}
COOLNESS = np.array([1.0, 0.5, 0.0, 0.0, 0.0])
OFFSET_NAME = re.compile(r"offset of (.+) (?:at (\d+) K|in helium burning)")


def knot_position(log_te: np.ndarray) -> np.ndarray:
    """Where temperatures lie among the knots, from 0 to one less than their number."""
    return np.interp(log_te, np.log10(KELVIN), np.arange(len(KELVIN)))


def at_knots(table: np.ndarray, position: np.ndarray) -> np.ndarray:
    """A (knots, columns) table at fractional numbers of its knots."""
    return np.column_stack([np.interp(position, range(len(table)), column) for column in table.T])


def scatter_variance(scatter: float, cool_scatter: float) -> np.ndarray:
    """What each axis gains at each knot."""
    return scatter**2 + cool_scatter**2 * COOLNESS**2


@dataclass(frozen=True, eq=False)
class ModelError:
    """The prior of the offsets: those of one magnitude and of the colours, knot after knot.

    Those of helium burning come last.
    """

    names: tuple[str, ...]
    covariance: np.ndarray
    to_axes: np.ndarray  # (axes, axes), from the magnitude and colours
    scatters: dict[str, Parameter]
    helium_scatter: float = 0.0  # mag: the further scatter of stars that burn it

    @classmethod
    def of(cls, scale: float, axes: Sequence[Axis], models: StellarModels) -> "ModelError":
        quantities, basis = cmd_basis(axes)
        # Models are twice as uncertain in the ultraviolet, which is where dust dims most.
        factor = np.interp(models.typical_extinction, [1.35, 1.6], [1, 2])
        from_filters = basis @ axis_matrix(axes, models.filters) * factor
        knots = np.arange(len(KELVIN))
        smooth = np.exp(-0.5 * ((knots - knots[:, None]) / SMOOTHNESS) ** 2)
        along = np.outer(OFFSET_SD, OFFSET_SD) * ((1 - ROUGH) * smooth + ROUGH * np.eye(len(knots)))
        own, brighter = from_filters @ from_filters.T, np.eye(len(axes))[:1]
        helium = HELIUM_SD[0] ** 2 * brighter.T @ brighter + HELIUM_SD[1] ** 2 * own
        places = [*(f"at {kelvin} K" for kelvin in KELVIN), "in helium burning"]
        return cls(
            tuple(f"offset of {name} {place}" for place in places for name in quantities),
            scale**2 * block_diag(np.kron(along, own), helium),
            np.linalg.inv(basis),
            {
                name: Parameter(0.0, 4 * scale * sd, 0.0, scale * sd)
                for name, sd in SCATTER_SD.items()
            },
        )

    def offsets(self, flat: np.ndarray) -> np.ndarray:
        """The (knots + 1, axes) shifts of the model, from values in the order of `names`."""
        return flat.reshape(len(KELVIN) + 1, -1) @ self.to_axes.T
