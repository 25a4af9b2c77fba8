"""Episodes: a history's separate peaks. M counts bursts, and two that overlap are one event."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from sfhlab.model.effects.chemistry import Chemistry
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.chemistry import mean_mh
from sfhlab.summaries.intervals import LEVEL, as_columns, estimate, estimate_time

SMOOTHING = 0.05  # dex in age
DIP = 0.5  # between two episodes the rate falls to this share of the lower peak
LEAST_STARS, LEAST_SHARE = 3.0, 0.03
OFFSET_MYR = 3.0  # is added to ages before their log is taken; younger stars all look alike
STEP = 0.02  # dex
DRAWS = 1500
QUANTITIES = ("age_myr", "star_fraction", "mass_fraction")


@dataclass(frozen=True, eq=False)
class Episodes:
    """`values` is (draws, episodes, quantities), youngest first, and NaN past each `count`.

    `edges` are those of the posterior's age bins, in Myr. `burst_stars` is (draws, episodes,
    bursts): the stars that each burst gives to each episode.
    """

    count: np.ndarray
    values: np.ndarray
    edges: np.ndarray
    burst_stars: np.ndarray
    pooled: bool = False

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*QUANTITIES, "mh")[: self.values.shape[-1]]

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        n: np.ndarray,
        varying: Chemistry | None = None,
        limit: int = DRAWS,
    ) -> "Episodes":
        """`n` is the selected stars per unit mass formed in each of the posterior's age bins."""
        draws, edges = posterior.select(limit=limit), posterior.edges
        ends = np.log10(edges[[0, -1]] + OFFSET_MYR)
        grid = np.linspace(ends[0], ends[1], int(np.ptp(ends) / STEP) + 2)
        ages = 10**grid - OFFSET_MYR
        seen = np.diff(np.interp(ages, edges, np.append(0, np.cumsum(n * np.diff(edges)))))
        mass, stars, moment = np.zeros((3, draws.n_bursts.size, len(grid) - 1))
        each = np.zeros((draws.n_bursts.max(), *stars.shape), np.float32)
        for k in range(len(each)):
            (alive,), burst = draws.burst_masses(k, ages)
            time = draws.time[0, alive, k]
            mass[alive] += draws.fraction[0, alive, k, None] * burst
            burst *= seen / np.diff(ages)
            burst *= (draws.stars[0, alive, k] / (burst.sum(axis=1) + 1e-300))[:, None]
            stars[alive] += burst
            each[k, alive] = burst
            # Within a cell, a burst lies as near as it can to its own time.
            moment[alive] += burst * np.log10(time[:, None] + OFFSET_MYR).clip(grid[:-1], grid[1:])
        rates = gaussian_filter1d(stars, SMOOTHING / (grid[1] - grid[0]), mode="constant")
        starts = [split(rate, counts) for rate, counts in zip(rates, stars, strict=True)]
        count = np.array([len(cells) for cells in starts])
        values = np.full((len(count), count.max(), len(QUANTITIES) + 1), np.nan)
        metals = mass * mean_mh(draws, varying, 0.0, np.sqrt(ages[1:] * ages[:-1].clip(0)))
        for row, cells, *sums in zip(values, starts, moment, stars, mass, metals, strict=True):
            log_age, number, formed, metal = np.add.reduceat(sums, cells, axis=1)
            age = 10 ** (log_age / (number + 1e-300)) - OFFSET_MYR
            row[: len(cells)] = np.transpose(
                [age.clip(0), number / (number.sum() + 1e-300), formed, metal / (formed + 1e-300)]
            )
        parts = np.zeros((*values.shape[:2], len(each)))
        for draw, cells in enumerate(starts):
            parts[draw, : len(cells)] = np.add.reduceat(each[:, draw], cells, axis=1).T
        values = values if varying else values[..., :-1]
        return cls(count, values, edges, parts, bool(posterior.spans))

    @property
    def most_probable(self) -> int:
        return int(np.bincount(self.count).argmax())

    @property
    def main_ages(self) -> np.ndarray:
        """In each draw, the age of the episode with the most stars."""
        main = np.nanargmax(self.values[..., 1], axis=1)
        return self.values[np.arange(len(main)), main, 0]

    @property
    def likeliest(self) -> np.ndarray:
        """(episodes, quantities, draws), for the most probable number of episodes."""
        return self.values[self.count == self.most_probable, : self.most_probable].transpose(
            1, 2, 0
        )

    def age(self, ages: np.ndarray, level: float = LEVEL) -> dict[str, float]:
        """The estimate from an episode's draws."""
        return estimate_time(ages, self.edges, self.pooled, partial(estimate_age, level=level))

    def chances(self) -> pd.DataFrame:
        chance = np.bincount(self.count)[1:] / len(self.count)
        return pd.DataFrame({"episodes": np.arange(1, len(chance) + 1), "probability": chance})

    def table(self) -> pd.DataFrame:
        """For their most probable number, a row each: modes, `_lo`, `_hi` and percentiles."""
        rows = []
        for k, (ages, *others) in enumerate(self.likeliest.round(9)):
            row = {"episode": k + 1, **as_columns("age_myr", self.age(ages))}
            for name, draws in zip(self.quantities[1:], others, strict=True):
                row |= as_columns(name, estimate(draws, pooled=self.pooled))
            rows.append(row)
        return pd.DataFrame(rows)


def estimate_age(ages: np.ndarray, level: float = 0.68, pooled: bool = False) -> dict[str, float]:
    """The mode and shortest interval in log age, since a wide posterior spans factors."""
    found = estimate(np.log10(ages + OFFSET_MYR), level, pooled)
    return {key: max(10**value - OFFSET_MYR, 0.0) for key, value in found.items()}


def split(rate: np.ndarray, stars: np.ndarray) -> list[int]:
    """The first cell of each episode. Peaks that are not distinct join a neighbour, least first."""
    inner = rate[1:-1]
    starts = [0, *(np.flatnonzero((inner < rate[:-2]) & (inner <= rate[2:])) + 1).tolist()]
    least = max(LEAST_STARS, LEAST_SHARE * stars.sum())
    while len(starts) > 1:
        peaks, counts = np.maximum.reduceat(rate, starts), np.add.reduceat(stars, starts)
        valleys = rate[starts[1:]]
        depth = valleys / (np.minimum(peaks[1:], peaks[:-1]) + 1e-300)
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
