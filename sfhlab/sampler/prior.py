"""The prior on histories."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from sfhlab.sampler.shapes import SHAPES, bin_masses
from sfhlab.support.errors import InputError

MAX_BURSTS = 50


@dataclass(frozen=True)
class Prior:
    """M is uniform on 1..`max_bursts`; mass fractions are Dirichlet(`alpha`).

    Each burst's `time` is uniform and its `width` log-uniform between limits in Myr. If
    `alpha_spread` is positive, alpha is free: ln(alpha) is normal about ln(`alpha`) with that
    standard deviation. `shape` is "gaussian", "exponential" or "rectangle".
    """

    max_bursts: int = 10
    time: tuple[float, float] = (0.0, 200.0)
    width: tuple[float, float] = (1.0, 200.0)
    alpha: float = 1.0
    _: KW_ONLY
    alpha_spread: float = 0.0
    shape: str = "gaussian"

    def __post_init__(self) -> None:
        if self.max_bursts not in range(1, MAX_BURSTS + 1):
            raise InputError(f"max_bursts must be a whole number from 1 to {MAX_BURSTS}.")
        object.__setattr__(self, "max_bursts", int(self.max_bursts))
        for name, least in (("time", "0 <="), ("width", "0 <")):
            given = getattr(self, name)
            try:
                lo, hi = (float(limit) for limit in given)
            except (TypeError, ValueError):
                lo = hi = np.nan
            if not 0 <= lo < hi < np.inf or (name == "width" and lo == 0):
                raise InputError(f"{name} must be (lo, hi) in Myr, {least} lo < hi; got {given}.")
            object.__setattr__(self, name, (lo, hi))
        if not 0 < self.alpha < np.inf or not 0 <= self.alpha_spread < np.inf:
            raise InputError("alpha must be positive, and alpha_spread zero or positive.")
        if self.shape not in SHAPES:
            raise InputError(f"There is no shape {self.shape!r}. Use {', '.join(SHAPES)}.")

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One history: the times, widths and mass fractions of its bursts."""
        m = int(rng.integers(1, self.max_bursts + 1))
        alpha = self.alpha * np.exp(self.alpha_spread * rng.normal())
        return (
            rng.uniform(*self.time, m),
            np.exp(rng.uniform(np.log(self.width[0]), np.log(self.width[1]), m)),
            rng.dirichlet(np.full(m, alpha)),
        )

    def draw_masses(self, edges: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One history, as the fraction of the mass formed in each bin."""
        time, width, fraction = self.draw(rng)
        return fraction @ bin_masses(self.shape, edges, time, width)
