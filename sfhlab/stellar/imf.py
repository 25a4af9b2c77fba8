"""Initial mass functions, normalised per solar mass formed."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sfhlab.support.errors import InputError

LIMITS = (0.08, 120.0)
MAX_SLOPE = 10.0


@dataclass(frozen=True)
class IMF:
    """A continuous broken power law: dN/dm is proportional to m ** -slopes[k] between breaks."""

    name: str
    breaks: tuple[float, ...] = field(repr=False)
    slopes: tuple[float, ...] = field(repr=False)
    _table: np.ndarray = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        edges, slopes = np.array(self.breaks), np.array(self.slopes)
        width = np.diff(np.log(edges))
        # Each piece is measured down from its top, so that rare massive stars keep their digits.
        power = np.where(np.abs(slopes - 1) < 1e-12, 1e-12, slopes - 1)
        per_log = np.exp(-np.cumsum(power * width))
        mass_power = np.where(np.abs(slopes - 2) < 1e-12, 1e-12, slopes - 2)
        per_log /= np.sum(per_log * edges[1:] * np.expm1(mass_power * width) / mass_power)
        counts = per_log * np.expm1(power * width) / power
        beyond = np.append(np.cumsum(counts[::-1])[::-1][1:], 0.0)
        object.__setattr__(self, "_table", np.array([edges[1:], power, per_log, beyond]))

    @classmethod
    def parse(cls, spec: "str | float | IMF" = "kroupa") -> "IMF":
        """Read "kroupa", "salpeter", "chabrier", or the slope of one power law (Salpeter: 2.35)."""
        if isinstance(spec, IMF):
            return spec
        name = str(spec).strip().lower().replace("\u2212", "-")
        if name == "kroupa":
            return cls(name, (LIMITS[0], 0.5, LIMITS[1]), (1.3, 2.3))
        if name == "salpeter":
            return cls(name, LIMITS, (2.35,))
        if name == "chabrier":
            # The log-normal for single stars, as 200 power laws that follow it to 2 parts in 1e5.
            edges = np.geomspace(LIMITS[0], 1.0, 201)
            per_log = -(np.log10(edges / 0.079) ** 2) / (2 * 0.69**2)
            slopes = 1 - np.diff(per_log) / np.diff(np.log(edges))
            return cls(name, (*edges.tolist(), LIMITS[1]), (*slopes.tolist(), 2.3))
        try:
            slope = float(name)
        except ValueError:
            slope = math.nan
        if -MAX_SLOPE <= slope < 0:
            raise InputError(
                f"The IMF slope {slope:g} is negative. The slope is alpha in dN/dm ~ m^-alpha, "
                f"2.35 for Salpeter: did you mean {-slope:g}?"
            )
        if not 0 <= slope <= MAX_SLOPE:
            raise InputError(
                f"{spec!r} is not an IMF. Give kroupa, salpeter, chabrier, or the slope of a "
                f"power law from 0 to {MAX_SLOPE:g} (2.35 for Salpeter)."
            )
        return cls(f"{slope:.12g}", LIMITS, (slope,))

    def tilted(self, tilt: float) -> "IMF":
        """With `tilt` added to every slope, and normalised afresh."""
        return IMF(self.name, self.breaks, tuple(slope + tilt for slope in self.slopes))

    @property
    def limits(self) -> tuple[float, float]:
        """The least and greatest mass formed, in solar masses."""
        return self.breaks[0], self.breaks[-1]

    def _pieces(self, mass: np.ndarray) -> np.ndarray:
        return self._table.take(np.searchsorted(self._table[0, :-1], mass), axis=1)

    def density(self, mass: ArrayLike) -> np.ndarray:
        """dN/dm per solar mass formed; zero outside the limits."""
        inside = np.clip(np.asarray(mass, dtype=float), *self.limits)
        top, power, per_log, _ = self._pieces(inside)
        return per_log * (top / inside) ** power / inside * (inside == mass)

    def above(self, mass: ArrayLike) -> np.ndarray:
        """The number of stars above `mass` per solar mass formed."""
        inside = np.clip(np.asarray(mass, dtype=float), *self.limits)
        top, power, per_log, beyond = self._pieces(inside)
        return beyond + per_log * np.expm1(power * np.log(top / inside)) / power

    def mass_at(self, count: ArrayLike) -> np.ndarray:
        """The inverse of `above`."""
        stars = np.clip(np.asarray(count, dtype=float), 0, self.above(self.limits[0]))
        piece = np.searchsorted(-self._table[3, :-1], -stars)
        top, power, per_log, beyond = self._table.take(piece, axis=1)
        mass = top * np.exp(-np.log1p((stars - beyond) * power / per_log) / power)
        return np.clip(mass, *self.limits)
