"""Quantities that are either fixed or free under a uniform or Gaussian prior."""

import math
import re
from dataclasses import dataclass

import numpy as np

from sfhlab.support.errors import InputError

FORMS = "X to fix it, LO:HI (the lower first) for a uniform prior, or MEAN+-SD for a Gaussian one"
REACH = 5.0  # a Gaussian prior ends at this many standard deviations


def number(value: object) -> float:
    """A finite number, from a number or from text as people type it."""
    if getattr(value, "unit", None) == "mag":  # an astropy Quantity, such as Distance.distmod
        value = value.value  # type: ignore[attr-defined]
    if isinstance(value, str):
        value = value.strip().replace("\u2212", "-").replace("_", "")
    if isinstance(value, bool) or not math.isfinite(result := float(value)):  # type: ignore[arg-type]
        raise ValueError(value)
    return result


@dataclass(frozen=True)
class Parameter:
    """Uniform on `lo` to `hi`, or, with a finite `sd`, Gaussian about `mean` within them."""

    lo: float
    hi: float
    mean: float
    sd: float = math.inf

    @classmethod
    def parse(cls, given: object) -> "Parameter":
        """From a number, (lo, hi), "LO:HI" or "MEAN+-SD". Raises ValueError or TypeError."""
        if isinstance(given, str) and len(parts := re.split(r"\+/?-|±", given)) == 2:
            mean, sd = map(number, parts)
            if sd <= 0:
                raise ValueError(given)
            return cls(mean - REACH * sd, mean + REACH * sd, mean, sd)
        if isinstance(given, str) and ":" in given:
            given = given.split(":")
        lo, hi = map(number, given if isinstance(given, list | tuple) else (given, given))
        if lo > hi:
            raise ValueError(given)
        return cls(lo, hi, (lo + hi) / 2)

    @property
    def likely_range(self) -> np.ndarray:
        """Its limits, less a Gaussian's far tails."""
        return np.clip([self.lo, self.hi], self.mean - 3.5 * self.sd, self.mean + 3.5 * self.sd)

    @property
    def free(self) -> bool:
        return self.hi > self.lo

    @property
    def spread(self) -> float:
        """About its standard deviation."""
        return min(self.sd, (self.hi - self.lo) / math.sqrt(12))

    @property
    def spec(self) -> float | str:
        """The form in which settings store it."""
        if math.isfinite(self.sd):
            return f"{self.mean!r}+-{self.sd!r}"
        return f"{self.lo!r}:{self.hi!r}" if self.free else self.mean

    def within(self, name: str, lo: float, hi: float, hint: str) -> "Parameter":
        """Refuse values outside lo to hi; only a Gaussian's tails are quietly cut there."""
        checked = (self.mean,) if math.isfinite(self.sd) else (self.lo, self.hi)
        if not all(lo <= value <= hi for value in checked):
            raise InputError(f"{name} is {self.spec}, outside {lo:.4g} to {hi:.4g}. {hint}")
        return Parameter(max(self.lo, lo), min(self.hi, hi), self.mean, self.sd)

    def log_prior(self, values: np.ndarray) -> np.ndarray:
        inside = (values >= self.lo) & (values <= self.hi)
        return np.where(inside, -0.5 * ((values - self.mean) / self.sd) ** 2, -np.inf)
