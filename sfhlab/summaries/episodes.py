"""Episodes: a history's separate peaks. M counts bursts, and two that overlap are one episode.

In each draw an episode is a span of age, between two troughs. So unlike a burst it needs no label.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from sfhlab.model.effects.chemistry import Chemistry
from sfhlab.sampler import shapes
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import YOUTH_MYR
from sfhlab.summaries.chemistry import mean_mh
from sfhlab.summaries.intervals import LEVEL, as_columns, estimate, estimate_time

SMOOTHING = 0.03  # dex in age
DIP = 0.85  # a trough between two episodes falls to this share of the lower peak
LEAST_STARS, LEAST_SHARE = 3.0, 0.03
WIDE = 0.2  # an episode is wide if its spread is over this share of (its peak + 10 Myr)
OFFSET_MYR = 3.0  # is added to ages before their log is taken; younger stars all look alike
STEP = 0.02  # dex: the cells in which the troughs are found
CLOSE_CELLS = 64  # across one episode, in which its peak and spread are found
TOP = 0.95  # the peak is the middle of the ages at which the rate is over this share of its highest
DRAWS = 1500
AGES = ("age_myr", "peak_myr")


@dataclass(frozen=True, eq=False)
class Episodes:
    """The episodes in each of some `draws`, youngest first.

    Attributes:
        count: (draws,).
        bounds: (draws, episodes + 1), in Myr: the ages between which each lies.
        values: each quantity as (draws, episodes), with NaN past `count`. `age_myr` is the stars'
            mean in log age. `peak_myr` is where the rate of star formation is highest.
            `spread_myr` is half the range that holds the central 68% of the stars' ages.
        burst_stars: (draws, episodes, bursts): the stars that each burst gives to each episode.
    """

    draws: Posterior
    count: np.ndarray
    bounds: np.ndarray
    values: dict[str, np.ndarray]
    burst_stars: np.ndarray

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        n: np.ndarray,
        varying: Chemistry | None = None,
        limit: int = DRAWS,
        number: int | None = None,
    ) -> "Episodes":
        """`n` is the selected stars per unit mass formed in each of the posterior's age bins.

        With a `number`, draws that have another are divided where those that have it typically are.
        """
        draws = posterior.select(limit=limit)
        cells = _Cells.of(draws, n)
        stars = cells.burst_stars.sum(axis=1, dtype=float)
        smooth = partial(gaussian_filter1d, sigma=SMOOTHING / cells.step_dex)
        rates = smooth(cells.mass / np.diff(cells.ages), mode="nearest")
        shown = smooth(stars, mode="constant")
        starts = [split(*own) for own in zip(rates, shown, stars, strict=True)]
        if number:
            usual = np.median([own for own in starts if len(own) == number], axis=0).astype(int)
            starts = [own if len(own) == number else usual.tolist() for own in starts]
        count, last = np.array([len(own) for own in starts]), len(cells.ages) - 1
        limits = np.array([own + [last] * (count.max() + 1 - len(own)) for own in starts])
        cell = np.arange(last)
        inside = (limits[:, :-1, None] <= cell) & (cell < limits[:, 1:, None])

        def total(in_cells: np.ndarray) -> np.ndarray:
            return np.einsum("dec,dc->de", inside, in_cells)

        seen, mass = total(stars) + 1e-300, total(cells.mass)
        values = {
            "age_myr": (10 ** (total(cells.log_age) / seen) - OFFSET_MYR).clip(0),
            "star_fraction": seen / seen.sum(axis=1, keepdims=True),
            "mass_fraction": mass,
        }
        if varying:
            centres = np.sqrt(cells.ages[1:] * cells.ages[:-1].clip(0))
            metals = cells.mass * mean_mh(draws, varying, 0.0, centres)
            values["mh"] = total(metals) / (mass + 1e-300)
        each = [_peak_and_spread(draws, n, cells, stars * own) for own in inside.swapaxes(0, 1)]
        values["peak_myr"], values["spread_myr"] = np.stack(each, axis=-1)
        absent = np.arange(count.max()) >= count[:, None]
        values = {name: np.where(absent, np.nan, x) for name, x in values.items()}
        burst_stars = np.einsum("dec,dkc->dek", inside, cells.burst_stars, dtype=float)
        return cls(draws, count, cells.ages[limits], values, burst_stars)

    @property
    def pooled(self) -> bool:
        return bool(self.draws.spans)

    @property
    def most_probable(self) -> int:
        return int(np.bincount(self.count).argmax())

    @property
    def main_ages(self) -> np.ndarray:
        """In each draw, the age of the episode with the most stars."""
        main = np.nanargmax(self.values["star_fraction"], axis=1)
        return self.values["age_myr"][np.arange(len(main)), main]

    def likeliest(self, name: str) -> np.ndarray:
        """One quantity as (episodes, draws), for the most probable number of episodes."""
        return self.values[name][self.count == self.most_probable, : self.most_probable].T

    @property
    def is_wide(self) -> np.ndarray:
        """For each of their most probable number: whether no single age describes it."""
        peak, spread = (np.median(self.likeliest(x), axis=1) for x in ("peak_myr", "spread_myr"))
        return spread > WIDE * (peak + YOUTH_MYR)

    def age(self, ages: np.ndarray, level: float = LEVEL) -> dict[str, float]:
        """The estimate from an episode's draws."""
        describe = partial(estimate_age, level=level)
        return estimate_time(ages, self.draws.edges, self.pooled, describe)

    def chances(self) -> pd.DataFrame:
        chance = np.bincount(self.count)[1:] / len(self.count)
        return pd.DataFrame({"episodes": np.arange(1, len(chance) + 1), "probability": chance})

    def table(self) -> pd.DataFrame:
        """For their most probable number, a row each: modes, `_lo`, `_hi` and percentiles."""
        rows: list[dict[str, float]] = [{"episode": k + 1} for k in range(self.most_probable)]
        for name in self.values:
            for row, own in zip(rows, self.likeliest(name).round(9), strict=True):
                found = self.age(own) if name in AGES else estimate(own, pooled=self.pooled)
                row |= as_columns(name, found)
        return pd.DataFrame(rows)


@dataclass(frozen=True, eq=False)
class _Cells:
    """Each draw's history in cells of even width in log age, between these `ages`."""

    ages: np.ndarray
    step_dex: float
    mass: np.ndarray  # (draws, cells): the fraction formed
    burst_stars: np.ndarray  # (draws, bursts, cells)
    log_age: np.ndarray  # (draws, cells): the sum over the stars
    stars_per_n: np.ndarray  # (draws, bursts): what makes stars of a burst's profile times n

    @classmethod
    def of(cls, draws: Posterior, n: np.ndarray) -> "_Cells":
        ends = np.log10(draws.edges[[0, -1]] + OFFSET_MYR)
        grid = np.linspace(ends[0], ends[1], int(np.ptp(ends) / STEP) + 2)
        ages, size, bursts = 10**grid - OFFSET_MYR, draws.n_bursts.size, draws.n_bursts.max()
        mass, log_age = np.zeros((2, size, len(grid) - 1))
        burst_stars = np.zeros((size, bursts, len(grid) - 1), np.float32)
        stars_per_n, shown = np.zeros((size, bursts)), _mean_between(ages, n, draws.edges)
        for k in range(bursts):
            (alive,), profile = draws.burst_masses(k, ages)
            mass[alive] += draws.fraction[0, alive, k, None] * profile
            stars_per_n[alive, k] = draws.stars[0, alive, k] / (profile @ shown + 1e-300)
            burst_stars[alive, k] = stars = profile * shown * stars_per_n[alive, k, None]
            # Within a cell, a burst lies as near as it can to its own time.
            own_time = np.log10(draws.time[0, alive, k, None] + OFFSET_MYR)
            log_age[alive] += stars * own_time.clip(grid[:-1], grid[1:])
        return cls(ages, grid[1] - grid[0], mass, burst_stars, log_age, stars_per_n)


def _mean_between(ages: np.ndarray, n: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean of n between other (..., ages) than its own `edges`."""
    integral = np.interp(ages, edges, np.append(0, np.cumsum(n * np.diff(edges))))
    return np.diff(integral) / np.diff(ages)


def _profiles(draws: Posterior, ages: np.ndarray, blur_myr: np.ndarray | float) -> np.ndarray:
    """(draws, bursts, cells): the share of each burst's mass between some (draws, ages)."""
    bursts = slice(draws.n_bursts.max())
    time = draws.time[0, :, bursts, None]
    width = np.hypot(draws.width[0], blur_myr)[:, bursts, None]

    def between(limits: np.ndarray) -> np.ndarray:
        return np.diff(shapes.cumulative(draws.prior.shape, (limits[:, None] - time) / width))

    ends = draws.ends[0]
    return np.nan_to_num(between(ages.clip(ends[:, :1], ends[:, 1:])) / (between(ends) + 1e-300))


def _peak_and_spread(
    draws: Posterior, n: np.ndarray, cells: _Cells, stars: np.ndarray
) -> np.ndarray:
    """(2, draws) of one episode, given its (draws, cells) `stars`.

    Both are found among the ages of its central 90% of stars, so that a burst which shows next to
    none has no say, however heavy it is.
    """
    younger = np.pad(stars.cumsum(axis=1), ((0, 0), (1, 0))) / (stars.sum(axis=1)[:, None] + 1e-300)
    first, last = (younger <= 0.05).sum(axis=1) - 1, (younger < 0.95).sum(axis=1)
    first, last = first.clip(max=len(cells.ages) - 2), last.clip(max=len(cells.ages) - 1)
    youngest, oldest = cells.ages[[first, last]] + OFFSET_MYR
    ages = np.geomspace(youngest, oldest, CLOSE_CELLS + 1, axis=1) - OFFSET_MYR

    close = np.einsum("dk,dkc->dc", cells.stars_per_n, _profiles(draws, ages, 0.0))
    close = np.pad((close * _mean_between(ages, n, draws.edges)).cumsum(axis=1), ((0, 0), (1, 0)))
    before, until = np.take_along_axis(younger, np.column_stack([first, last]), 1).T[..., None]
    close = before + (until - before) * close / (close[:, -1:] + 1e-300)
    lo, hi = np.transpose([np.interp([0.16, 0.84], *own) for own in zip(close, ages, strict=True)])

    blur = SMOOTHING * np.log(10) * (draws.time[0] + OFFSET_MYR)
    fraction = np.nan_to_num(draws.fraction[0, :, : draws.n_bursts.max()])
    rate = np.einsum("dk,dkc->dc", fraction, _profiles(draws, ages, blur)) / np.diff(ages)
    top = (rate - TOP * rate.max(axis=1, keepdims=True)).clip(0) * np.diff(ages) + 1e-300
    peak = np.average((ages[:, 1:] + ages[:, :-1]) / 2, axis=1, weights=top)
    return np.array([peak, (hi - lo) / 2])


def estimate_age(ages: np.ndarray, level: float = 0.68, pooled: bool = False) -> dict[str, float]:
    """The mode and shortest interval in log age, since a wide posterior spans factors."""
    found = estimate(np.log10(ages + OFFSET_MYR), level, pooled)
    return {key: max(10**value - OFFSET_MYR, 0.0) for key, value in found.items()}


def _trough_over_peak(curve: np.ndarray, starts: list[int]) -> np.ndarray:
    """The curve at each boundary between spans, over the lower of their two highest values."""
    peaks = np.maximum.reduceat(curve, starts)
    return curve[starts[1:]] / (np.minimum(peaks[1:], peaks[:-1]) + 1e-300)


def split(rate: np.ndarray, shown: np.ndarray, stars: np.ndarray) -> list[int]:
    """The first cell of each episode. Peaks that are not distinct join a neighbour, least first.

    Troughs are those of the `rate` of star formation. Their depth is the geometric mean of that in
    the rate and that in the smoothed number of stars `shown`, since the rate alone has ripples
    which hardly a star supports.
    """
    inner = rate[1:-1]
    starts = [0, *(np.flatnonzero((inner < rate[:-2]) & (inner <= rate[2:])) + 1).tolist()]
    least = max(LEAST_STARS, LEAST_SHARE * stars.sum())
    while len(starts) > 1:
        depth = np.sqrt(_trough_over_peak(rate, starts) * _trough_over_peak(shown, starts))
        counts = np.add.reduceat(stars, starts)
        if depth.max() > DIP:
            del starts[1 + depth.argmax()]
        elif counts.min() < least:  # too few stars: they join the nearer neighbour
            k = int(counts.argmin())
            tops = [
                a + rate[a:b].argmax() for a, b in zip(starts, [*starts[1:], None], strict=True)
            ]
            gaps = np.diff(tops, prepend=-np.inf, append=np.inf)
            del starts[k if gaps[k] < gaps[k + 1] else k + 1]
        else:
            break
    return starts
