"""Errors and completeness as laws with free parameters, where nothing measures them.

Each filter has its own. An error grows exponentially with the true magnitude, and a share of the
stars, blended or badly measured, have errors some times larger. Completeness is a sigmoid.
Detection sets both, so if both are free, all filters have one error where they are half complete.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from sfhlab.model.effects.base import Context, Effect
from sfhlab.model.effects.completeness import sigmoid
from sfhlab.model.mixture import GaussianMixture, Gradient, Transpose, Values, chain
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, axis_matrix, cmd_basis, combination, filters_of

GREATEST_ERROR = 0.3  # mag: noisier stars are seldom detected
WIDER = 2.5  # times the error, for a star in the tail
LN_ERROR = Parameter(-5.0, -1.0, -2.7, 0.7)  # at the faint end: 0.07 mag, to a factor of two
LN_ERROR_AT_LIMIT = Parameter(-3.0, -1.0, -1.9, 0.3)  # 0.15 mag: a signal-to-noise ratio of 7
GROWTH = Parameter(0.3, 1.1, 0.75, 0.15)  # of its log a magnitude: 0.46 by photons, 0.92 by the sky
TAIL = Parameter(0.0, 0.4, 0.1, 0.1)
FADING = Parameter(0.05, 1.2, 0.35, 0.2)  # mag: the sigmoid's scale, which crowding lengthens
# The lattice is built for errors that are surely reached: between these at the faint end, in mag.
LEAST_ERRORS, LEAST_GROWTH = (0.06, 0.12), 0.5
RESOLVED = 0.6  # the share of that error down to which the lattice can follow
FAINTEST, LEAST_FAINT = 0.15, 200  # the share and the number of stars that judge them


class InferredLaws(Effect):
    """`faint` is the magnitude in each filter that 2% of the stars are past."""

    in_logs = ("error_tail",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.error_names: list[str] = []
        self.limit_names: list[str] = []
        self.notes: list[str] = []
        if not context.inferred or context.stars is None or context.all_stars is None:
            return
        axes, filters = context.axes, filters_of(context.axes)
        weights = [combination(Axis((name,)), axes) for name in filters]
        self.to_filters = np.array([context.magnitude if x is None else x for x in weights])
        self.faint = np.quantile(context.stars @ self.to_filters.T, 0.98, axis=0).round(2)
        self.to_axes = to_axes = axis_matrix(axes, filters)
        self.to_cov = (to_axes[:, None] * to_axes).reshape(-1, len(filters)).astype(np.float32)
        peaks = np.array(list(_peaks_of_counts(self.to_filters @ context.all_stars.T)))
        by_colours = _least_error(context.stars @ cmd_basis(axes)[1].T)
        # Cuts that are brighter than the counts' peak leave stars with smaller errors.
        by_counts = LEAST_ERRORS[1] * np.exp(GROWTH.mean * (self.faint - peaks))
        self.least_at_faint_end = np.minimum(by_colours, by_counts)
        places = list(zip(filters, self.faint.tolist(), strict=True))
        if "errors" in context.inferred:
            both = "completeness" in context.inferred
            own = [f"ln_error_{name}_at_{faint:g}" for name, faint in places]
            self.error_names = ["ln_error_at_half_complete"] * len(own) if both else own
            self.parameters = dict.fromkeys(
                self.error_names, LN_ERROR_AT_LIMIT if both else LN_ERROR
            )
            self.parameters |= {"error_growth": GROWTH, "error_tail": TAIL}
        if "completeness" in context.inferred:
            self.limit_names = [f"half_complete_{name}" for name in filters]
            for name, (band, faint), peak in zip(
                self.limit_names, places, peaks.tolist(), strict=True
            ):
                brightest = faint - 2.5
                if peak > faint:  # where the counts still rise, most stars are still detected
                    brightest = faint = peak
                    self.notes.append(
                        f"Past the cuts, the counts in {band} rise until {peak:g}, so the "
                        "catalogue is taken as at least half complete there."
                    )
                self.parameters[name] = Parameter(brightest, faint + 3.5, faint + 0.5, 1.0)
            self.parameters["completeness_fading"] = FADING

    def _pivots(self, values: Values) -> np.ndarray:
        """The magnitude in each filter at which its error is a parameter."""
        return np.array([values[name] for name in self.limit_names] or self.faint)

    def least_error(self, position: np.ndarray) -> np.ndarray:
        """A low guess at the errors at (n, axes) positions, before they are inferred."""
        if not self.error_names:
            return np.zeros(len(position))
        past_faint = (position @ self.to_filters.T - self.faint).clip(-9, 1)
        return self._on_sharpest_axis(self.least_at_faint_end * np.exp(LEAST_GROWTH * past_faint))

    def _on_sharpest_axis(self, in_filters: np.ndarray) -> np.ndarray:
        """The least error on any axis, given the (..., filters) errors."""
        return np.sqrt((in_filters**2 @ self.to_axes.T**2).min(axis=-1))

    def finer_than_the_lattice(self, values: Values, floor: float) -> bool:
        """Whether the errors at the faint end are well under those that the lattice resolves."""
        if not self.error_names:
            return False
        ln_error = values["error_growth"] * (self.faint - self._pivots(values))
        inferred = np.exp(ln_error + [values[name] for name in self.error_names])
        found, resolved = self._on_sharpest_axis(np.array([inferred, self.least_at_faint_end]))
        return np.hypot(found, floor) < RESOLVED * np.hypot(resolved, floor)

    def before_errors(
        self, mixture: GaussianMixture, values: Values
    ) -> tuple[GaussianMixture, Transpose]:
        steps = [
            partial(sigmoid, direction=direction, limit=name, scale="completeness_fading")
            for name, direction in zip(self.limit_names, self.to_filters, strict=False)
            if name.removeprefix("half_complete_") not in self.context.optional
        ]
        return chain([*steps, self._errors] if self.error_names else steps, mixture, values)

    def _errors(
        self, mixture: GaussianMixture, values: Values
    ) -> tuple[GaussianMixture, Transpose]:
        """Each Gaussian twice: with the core of the errors, and with their tail."""
        growth, tail, count = values["error_growth"], values["error_tail"], len(mixture)
        past_pivot = mixture.along(self.to_filters) - self._pivots(values).astype("f4")[:, None]
        ln_error = (
            np.array([[values[name]] for name in self.error_names], "f4") + growth * past_pivot
        )
        growing = ln_error < float(np.log(GREATEST_ERROR))
        variance = np.exp(2 * np.minimum(ln_error, float(np.log(GREATEST_ERROR))))
        error = (self.to_cov @ variance).reshape(mixture.cov.shape)
        both = GaussianMixture.join([mixture, mixture])
        both.weight[:count] *= 1 - tail
        both.weight[count:] *= tail
        both.cov[..., :count] += error
        both.cov[..., count:] += WIDER**2 * error

        def transpose(cotangent: GaussianMixture, gradient: Gradient) -> GaussianMixture:
            by_core, by_tail = cotangent.weight[:count], cotangent.weight[count:]
            gradient["error_tail"] += (by_tail - by_core) @ mixture.weight
            by_error = cotangent.cov[..., :count] + WIDER**2 * cotangent.cov[..., count:]
            by_ln_error = 2 * variance * growing * (self.to_cov.T @ by_error.reshape(-1, count))
            gradient["error_growth"] += np.vdot(by_ln_error, past_pivot)
            for k, total in enumerate(by_ln_error.sum(axis=1).tolist()):
                gradient[self.error_names[k]] += total
                if self.limit_names:
                    gradient[self.limit_names[k]] -= growth * total
            cotangent = replace(cotangent.fold(2), weight=(1 - tail) * by_core + tail * by_tail)
            cotangent.mean += np.float32(growth * self.to_filters.T) @ by_ln_error
            return cotangent

        return both, transpose


def _peaks_of_counts(magnitudes: np.ndarray) -> Iterator[float]:
    """For each row of (filters, stars): the middle of the half magnitude that has the most stars.

    Each filter takes the half of the stars that are faintest in it beside the other filters, such
    as the red ones for a blue filter. The rest may be lost in another filter first.
    """
    for own, colour in zip(magnitudes, magnitudes - magnitudes.mean(axis=0), strict=True):
        ordered = np.sort(own[colour >= np.median(colour)])
        within = ordered.searchsorted(ordered + 0.5) - np.arange(len(ordered))
        yield round(float(ordered[within.argmax()]) + 0.25, 2)


def _least_error(stars: np.ndarray) -> float:
    """From the softness of the faintest stars' colours; `stars` is a magnitude, then the colours.

    Blur well under that of the sharpest edge in their distribution changes little.
    """
    colours = stars[stars[:, 0] >= np.quantile(stars[:, 0], 1 - FAINTEST), 1:]
    if len(colours) < LEAST_FAINT or not colours.size:
        return LEAST_ERRORS[0]
    shares = np.array([0.05, 0.25, 0.75, 0.95])
    widths = np.diff(np.quantile(colours, shares, axis=0), axis=0).T / np.diff(ndtri(shares))
    in_one_filter = widths.min() / np.sqrt(2)
    return float(np.clip(0.6 * in_one_filter, *LEAST_ERRORS))
