"""Errors and completeness as laws with free parameters, where nothing measures them.

Each filter has its own. An error grows exponentially with the true magnitude, and a share of the
stars, blended or badly measured, have errors some times larger. Completeness is a sigmoid.
Detection sets both, so if both are free, all filters have one error where they are half complete.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, axis_matrix, combination, filters_of

GREATEST_ERROR = 0.3  # mag: noisier stars are seldom detected
WIDER = 2.5  # times the error, for a star in the tail
LN_ERROR = Parameter(-5.0, -1.0, -2.7, 0.7)  # at the faint end: 0.07 mag, to a factor of two
LN_ERROR_AT_LIMIT = Parameter(-3.0, -1.0, -1.9, 0.3)  # 0.15 mag: a signal-to-noise ratio of 7
GROWTH = Parameter(0.3, 1.1, 0.75, 0.15)  # of its log a magnitude: 0.46 by photons, 0.92 by the sky
TAIL = Parameter(0.0, 0.4, 0.1, 0.1)
FADING = Parameter(0.05, 1.2, 0.35, 0.2)  # mag: the sigmoid's scale, which crowding lengthens
SURE_ERROR, SURE_GROWTH = 0.06, 0.5  # what the errors are taken to reach, in laying out the model


class Laws(NamedTuple):
    """One value of them. Magnitudes are measured from each filter's faint end."""

    to_filters: np.ndarray  # (filters, D + 1): a position to those magnitudes, with a constant
    to_axes: np.ndarray  # (filters, D): what an error in one filter does to a position
    ln_error: np.ndarray  # (filters,), and empty if the errors are known
    limit: np.ndarray  # (filters,), and empty if the completeness is known
    growth: float
    tail: float
    fading: float

    def magnitudes(self, position: np.ndarray) -> np.ndarray:
        return np.einsum("na,fa->nf", position, self.to_filters[:, :-1]) + self.to_filters[:, -1]

    def completeness(self, position: np.ndarray) -> np.ndarray:
        magnitudes = self.magnitudes(position)[:, : len(self.limit)]
        return expit((self.limit - magnitudes) / self.fading).prod(axis=1)

    def sure_error(self, position: np.ndarray) -> np.ndarray:
        """A low guess at the errors, before they are inferred; zero if they are known."""
        if not len(self.ln_error):
            return np.zeros(len(position))
        return SURE_ERROR * np.exp(SURE_GROWTH * self.magnitudes(position).max(axis=1).clip(-9, 1))

    def covariance(self, position: np.ndarray) -> np.ndarray:
        ln_error = self.ln_error + self.growth * self.magnitudes(position)
        variance = np.exp(2 * np.minimum(ln_error, np.log(GREATEST_ERROR)))
        return np.einsum("nf,fab->nab", variance, self.to_axes[:, :, None] * self.to_axes[:, None])


NO_LAWS = Laws(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), np.zeros(0), 0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class FreeLaws:
    """Their priors. `faint` is the magnitude in each filter that 2% of the stars are past."""

    filters: tuple[str, ...]
    to_filters: np.ndarray
    to_axes: np.ndarray
    faint: np.ndarray
    errors: bool
    completeness: bool

    @classmethod
    def of(
        cls,
        axes: Sequence[Axis],
        stars: np.ndarray,
        magnitude: np.ndarray,
        errors: bool,
        completeness: bool,
    ) -> "FreeLaws":
        """A filter that the axes do not fix goes by `magnitude`."""
        filters = filters_of(axes)
        weights = [combination(Axis((name,)), axes) for name in filters]
        rows = np.array([magnitude if row is None else row for row in weights])
        faint = np.quantile(stars @ rows.T, 0.98, axis=0).round(2)
        to_axes = np.ascontiguousarray(axis_matrix(axes, filters).T)
        return cls(filters, np.column_stack([rows, -faint]), to_axes, faint, errors, completeness)

    @property
    def _error_names(self) -> list[str]:
        if self.errors and self.completeness:
            return ["ln_error_at_half_complete"]
        places = zip(self.filters, self.faint, strict=True)
        return [f"ln_error_{name}_at_{faint:g}" for name, faint in places if self.errors]

    @property
    def _limit_names(self) -> list[str]:
        return [f"half_complete_{name}" for name in self.filters if self.completeness]

    @property
    def parameters(self) -> dict[str, Parameter]:
        found = dict.fromkeys(
            self._error_names, LN_ERROR_AT_LIMIT if self.completeness else LN_ERROR
        )
        found |= {"error_growth": GROWTH, "error_tail": TAIL} if self.errors else {}
        for name, faint in zip(self._limit_names, self.faint.tolist(), strict=False):
            found[name] = Parameter(faint - 2.5, faint + 3.5, faint + 0.5, 1.0)
        return found | ({"completeness_fading": FADING} if self.completeness else {})

    def at(self, chosen: Mapping[str, float]) -> Laws:
        limits = np.array([chosen[name] for name in self._limit_names])
        limits -= self.faint[: len(limits)]
        ln_error = np.array([chosen[name] for name in self._error_names])
        return Laws(
            self.to_filters,
            self.to_axes,
            ln_error - chosen["error_growth"] * limits
            if self.errors and self.completeness
            else ln_error,
            limits,
            chosen.get("error_growth", 0.0),
            chosen.get("error_tail", 0.0),
            chosen.get("completeness_fading", 1.0),
        )
