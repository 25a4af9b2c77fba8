"""Errors and completeness as laws with free parameters, where nothing measures them.

Each filter has its own. An error grows exponentially with the true magnitude, and a share of the
stars, blended or badly measured, have errors some times larger. Completeness is a sigmoid.
Detection sets both, so if both are free, all filters have one error where they are half complete.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, axis_matrix, cmd_basis, combination, filters_of

GREATEST_ERROR = 0.3  # mag: noisier stars are seldom detected
WIDER = 2.5  # times the error, for a star in the tail
LN_ERROR = Parameter(-5.0, -1.0, -2.7, 0.7)  # at the faint end: 0.07 mag, to a factor of two
LN_ERROR_AT_LIMIT = Parameter(-3.0, -1.0, -1.9, 0.3)  # 0.15 mag: a signal-to-noise ratio of 7
GROWTH = Parameter(0.3, 1.1, 0.75, 0.15)  # of its log a magnitude: 0.46 by photons, 0.92 by the sky
TAIL = Parameter(0.0, 0.4, 0.1, 0.1)
FADING = Parameter(0.05, 1.2, 0.35, 0.2)  # mag: the sigmoid's scale, which crowding lengthens
# The model is laid out for errors that are surely reached: between these at the faint end, in mag.
SURE_ERRORS, SURE_GROWTH = (0.06, 0.12), 0.5
RESOLVED = 0.6  # the share of that error down to which the model can follow
FAINTEST, LEAST_FAINT = 0.15, 200  # the share and the number of stars that judge them


class Laws(NamedTuple):
    """One value of them. Magnitudes are measured from each filter's faint end."""

    to_filters: np.ndarray  # (filters, D + 1): a position to those magnitudes, with a constant
    to_axes: np.ndarray  # (filters, D): what an error in one filter does to a position
    ln_error: np.ndarray  # (filters,), and empty if the errors are known
    limit: np.ndarray  # (filters,), and empty if the completeness is known
    growth: float
    tail: float
    fading: float
    sure: float = SURE_ERRORS[0]

    def magnitudes(self, position: np.ndarray) -> np.ndarray:
        return np.einsum("na,fa->nf", position, self.to_filters[:, :-1]) + self.to_filters[:, -1]

    def completeness(self, position: np.ndarray) -> np.ndarray:
        magnitudes = self.magnitudes(position)[:, : len(self.limit)]
        return expit((self.limit - magnitudes) / self.fading).prod(axis=1)

    def sure_error(self, position: np.ndarray) -> np.ndarray:
        """A low guess at the errors, before they are inferred; zero if they are known."""
        if not len(self.ln_error):
            return np.zeros(len(position))
        return self.sure * np.exp(SURE_GROWTH * self.magnitudes(position).max(axis=1).clip(-9, 1))

    def finer_than_laid_out(self, floor: float) -> bool:
        """Whether the errors at the faint end are well under those that the model resolves."""
        inferred = np.exp(self.ln_error.max(initial=-np.inf))
        return bool(inferred and np.hypot(inferred, floor) < RESOLVED * np.hypot(self.sure, floor))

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
    sure: float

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
        sure = _sure_error(stars @ cmd_basis(axes)[1].T)
        to_filters = np.column_stack([rows, -faint])
        return cls(filters, to_filters, to_axes, faint, errors, completeness, sure)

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
            self.sure,
        )


def _sure_error(stars: np.ndarray) -> float:
    """From the softness of the faintest stars' colours; `stars` is a magnitude, then the colours.

    Blur well under that of the sharpest edge in their distribution changes little.
    """
    colours = stars[stars[:, 0] >= np.quantile(stars[:, 0], 1 - FAINTEST), 1:]
    if len(colours) < LEAST_FAINT or not colours.size:
        return SURE_ERRORS[0]
    shares = np.array([0.05, 0.25, 0.75, 0.95])
    widths = np.diff(np.quantile(colours, shares, axis=0), axis=0).T / np.diff(ndtri(shares))
    in_one_filter = widths.min() / np.sqrt(2)
    return float(np.clip(0.6 * in_one_filter, *SURE_ERRORS))
