"""The prior on histories."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np
from scipy.special import gammaln, softmax

from sfhlab.sampler.shapes import SHAPES, bin_masses
from sfhlab.support.errors import InputError

MAX_BURSTS = 50
YOUTH_MYR = 10.0  # is added to a time before a width is divided by it
DISSOLVING_MYR = 100.0  # under `log_time`, older bursts grow rarer, as clusters do


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < np.inf


@dataclass(frozen=True)
class Prior:
    """The prior on the history: the number of bursts M, and their times, widths and masses.

    Parameters
    ----------
    max_bursts : int
        M runs from 1 to this.
    time : tuple of float
        The limits of the uniform prior on each burst's time, in Myr.
    width : tuple of float
        Those of the log-uniform prior on its width, in Myr.
    alpha : float
        The Dirichlet concentration of the mass fractions.
    alpha_spread : float
        If positive, ln(alpha) is free, and normal about ln(`alpha`) with this standard deviation.
    shape : {"gaussian", "exponential", "rectangle"}
        The shape of a burst.
    extra_bursts : float, "paper" or "uniform", optional
        The prior on M. A number makes M - 1 Poisson with that mean. "paper" is P(M) = 1 / M!,
        which the paper's birth ratio implies. By default M is uniform.
    log_time : bool
        Times are uniform in log(time + 100 Myr) instead.
    relative_width : tuple of float, optional
        width / (time + 10 Myr) is log-uniform between these, which then set `width`.
    mh : tuple of float, optional
        Each burst has an [M/H] that is uniform in this range. The likelihood needs layers.

    Examples
    --------
    >>> sfhlab.Prior(max_bursts=5, time=(0, 50), width=(1, 50))
    """

    max_bursts: int = 10
    time: tuple[float, float] = (0.0, 200.0)
    width: tuple[float, float] = (1.0, 200.0)
    alpha: float = 1.0
    _: KW_ONLY
    alpha_spread: float = 0.0
    shape: str = "gaussian"
    extra_bursts: float | str | None = None
    log_time: bool = False
    relative_width: tuple[float, float] | None = None
    mh: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.max_bursts not in range(1, MAX_BURSTS + 1):
            raise InputError(f"max_bursts must be a whole number from 1 to {MAX_BURSTS}.")
        object.__setattr__(self, "max_bursts", int(self.max_bursts))
        for name, least in (("time", "0 <="), ("width", "0 <"), ("relative_width", "0 <")):
            if (given := getattr(self, name)) is None and name == "relative_width":
                continue
            try:
                lo, hi = (float(limit) for limit in given)
            except (TypeError, ValueError):
                lo = hi = np.nan
            if not 0 <= lo < hi < np.inf or (name != "time" and lo == 0):
                raise InputError(f"{name} must be (lo, hi), with {least} lo < hi; got {given}.")
            object.__setattr__(self, name, (lo, hi))
        if self.mh is not None:
            object.__setattr__(self, "mh", tuple(self.mh))
        if self.relative_width:
            widths = np.multiply(self.relative_width, np.add(self.time, YOUTH_MYR))
            object.__setattr__(self, "width", tuple(widths.tolist()))
        if self.extra_bursts == "uniform":
            object.__setattr__(self, "extra_bursts", None)
        if self.extra_bursts not in (None, "paper") and not _is_positive(self.extra_bursts):
            raise InputError('extra_bursts must be a positive number, "paper" or "uniform".')
        if not 0 < self.alpha < np.inf or not 0 <= self.alpha_spread < np.inf:
            raise InputError("alpha must be positive, and alpha_spread zero or positive.")
        if self.shape not in SHAPES:
            raise InputError(f"There is no shape {self.shape!r}. Use {', '.join(SHAPES)}.")

    @property
    def is_extended(self) -> bool:
        """Whether it allows for so many bursts that the sampler should spend more on them."""
        return self.max_bursts > 10

    def log_chance(self, m: int | np.ndarray) -> np.ndarray:
        """The log prior of M, up to a constant."""
        if self.extra_bursts is None:
            return 0.0 * np.asarray(m)
        if self.extra_bursts == "paper":  # docs/method.md derives it
            return -gammaln(m + 1)
        return (m - 1) * np.log(self.extra_bursts) - gammaln(m)

    @property
    def log_burst_density(self) -> float:
        """That of a burst in log width, and in time or under `log_time` in log(time + 100 Myr)."""
        times = np.log(np.add(self.time, DISSOLVING_MYR)) if self.log_time else self.time
        return float(-np.log(np.ptp(times) * np.ptp(np.log(self.relative_width or self.width))))

    def width_limits(self, time: np.ndarray) -> np.ndarray:
        """The (2, bursts) least and greatest widths at these times."""
        if self.relative_width:
            return np.outer(self.relative_width, time + YOUTH_MYR)
        return np.outer(self.width, np.ones(len(time)))

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One history: the times, widths and mass fractions of its bursts."""
        numbers = np.arange(1, self.max_bursts + 1)
        chances = None if self.extra_bursts is None else softmax(self.log_chance(numbers))
        m = int(rng.choice(numbers, p=chances))
        alpha = self.alpha * np.exp(self.alpha_spread * rng.normal())
        if self.log_time:
            lo, hi = np.log(np.add(self.time, DISSOLVING_MYR))
            time = np.exp(rng.uniform(lo, hi, m)) - DISSOLVING_MYR
        else:
            time = rng.uniform(*self.time, m)
        width = np.exp(rng.uniform(*np.log(self.width_limits(time))))
        return time, width, rng.dirichlet(np.full(m, alpha))

    def draw_masses(self, edges: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One history, as the fraction of the mass formed in each bin."""
        time, width, fraction = self.draw(rng)
        return fraction @ bin_masses(self.shape, edges, time, width)
