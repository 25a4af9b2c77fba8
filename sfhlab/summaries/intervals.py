"""Estimates from draws: the median with percentiles, and the paper's mode with its interval."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

LEVEL = 0.68
# The parts of an estimate, and the ending that each gives to a quantity's name in a table.
ENDINGS = {"mode": ""} | {key: f"_{key}" for key in ("lo", "hi", "median", "p16", "p84")}
BLURRED_DRAWS = 8000


def estimate(draws: np.ndarray, level: float = LEVEL, pooled: bool = False) -> dict[str, float]:
    """`mode`, `lo` and `hi`, then `median`, `p16` and `p84`.

    The mode is the peak of the smoothed density within the interval.

    Draws `pooled` from several libraries get their median and central interval, since the highest
    peak would be that of whichever library is narrowest.
    """
    draws = np.sort(draws, axis=None)
    if draws[0] == draws[-1]:
        return dict.fromkeys(ENDINGS, float(draws[0]))
    shares = [0.5, (1 - level) / 2, (1 + level) / 2, 0.5, 0.16, 0.84]
    quantiles = np.interp(shares, np.linspace(0, 1, len(draws)), draws)
    central = dict(zip(ENDINGS, quantiles.tolist(), strict=True))
    if pooled:
        return central
    lo, hi = _shortest(draws, level)
    mode = lo
    if hi - lo > 1e-9 * abs(hi) + 1e-200:
        # Reflection keeps a peak that lies against a limit, such as a rate of zero.
        span = max(draws.min(), 2 * lo - hi), min(draws.max(), 2 * hi - lo)
        counts, edges = np.histogram(draws, 240, span)
        kernel = 0.6 * (hi - lo) * len(draws) ** -0.2 / (edges[1] - edges[0])
        density = gaussian_filter1d(counts.astype(float), kernel, mode="reflect")
        centres = np.linspace(*span, len(density))
        mode = np.clip(
            centres[np.argmax(density * ((edges[1:] >= lo) & (edges[:-1] <= hi)))], lo, hi
        )
    return central | {"mode": float(mode), "lo": float(lo), "hi": float(hi)}


def _shortest(draws: np.ndarray, level: float) -> tuple[float, float]:
    """ArviZ's highest-density interval, without the second that its import takes."""
    draws = np.sort(draws)
    inside = min(int(level * len(draws)), len(draws) - 1) if len(draws) > 3 else len(draws) - 1
    start = np.argmin(np.subtract(draws[inside:], draws[: len(draws) - inside], dtype=float))
    return draws[start], draws[start + inside]


def binned_percentiles(weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(rows, 3): the median, p16 and p84 of each of some (rows, bins) histograms; NaN if empty."""
    below, rows = weights.cumsum(axis=1, dtype=float), np.arange(len(weights))
    found = []
    for share in (0.5, 0.16, 0.84):
        wanted = share * below[:, -1]
        k = (below < wanted[:, None]).sum(axis=1)
        with np.errstate(invalid="ignore"):
            above = (below[rows, k] - wanted) / weights[rows, k]  # the share of bin k
        found.append(edges[k + 1] - above * np.diff(edges)[k])
    return np.column_stack(found)


def as_columns(name: str, found: Mapping[str, float]) -> dict[str, float]:
    """An estimate as cells of a table: NAME, NAME_lo, NAME_hi and so on."""
    return {name + ending: found[key] for key, ending in ENDINGS.items()}


def decimals(value: float, lo: float, hi: float) -> int:
    """The decimal places that give two figures of an interval's width; negative for tens."""
    return 1 - math.floor(math.log10(max(hi - lo, 1e-4 * abs(value), 1e-12)))


def with_interval(mode: float, lo: float, hi: float, **_percentiles: float) -> str:
    """Such as `30.1 (28.9 to 31.0)`, to two figures of the interval's width."""
    if math.isclose(lo, hi):
        return f"{mode:,.6g}"
    digits = decimals(mode, lo, hi)

    def shown(x: float) -> str:
        places = digits
        if digits < 0 and x > 0:  # a lower end far below the width keeps two figures of its own
            places = max(digits, min(1 - math.floor(math.log10(x)), 0))
        return f"{round(x, places) + 0.0:,.{max(places, 0)}f}"

    texts = map(shown, (mode, lo, hi))
    return "{} ({} to {})".format(*texts)


def blurred(ages: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Draws of an age, spread so that they claim no more than the age bins can tell.

    The likelihood cannot place an age within a bin, so a single value becomes a Gaussian whose 68%
    interval is 68% of a bin. The spreading fades to none as the draws' own interval reaches one
    bin. It uses no random numbers.
    """
    ages = np.ravel(ages)
    lo, hi = _shortest(ages, LEVEL)
    size = np.interp((lo + hi) / 2, (edges[1:] + edges[:-1]) / 2, np.diff(edges))
    if (reach := size * (1 - ((hi - lo) / size) ** 2) / 2) <= 0:
        return ages
    ages = np.repeat(np.sort(ages), -(-BLURRED_DRAWS // len(ages)))
    # Multiples of the golden ratio cover 0 to 1 evenly, along any run of neighbouring draws.
    noise = ndtri((np.arange(len(ages)) + 0.5) * (np.sqrt(5) - 1) / 2 % 1) / ndtri(0.84)
    ages = ages.clip(edges[0] + reach, edges[-1] - reach) + LEVEL * reach * noise
    return edges[-1] - np.abs(edges[-1] - edges[0] - np.abs(ages - edges[0]))  # reflected


def estimate_time(
    ages: np.ndarray,
    edges: np.ndarray,
    pooled: bool = False,
    describe: Callable[..., dict[str, float]] = estimate,
) -> dict[str, float]:
    """An age's estimate, whose interval is no finer than the bins between these `edges`."""
    found = describe(blurred(ages, edges), pooled=pooled)
    if not pooled:  # the draws themselves show the peak best
        found["mode"] = min(max(describe(ages)["mode"], found["lo"]), found["hi"])
    return found


def from_columns(table: pd.DataFrame, names: Iterable[str]) -> list[dict[str, dict[str, float]]]:
    """Each row's quantities, from columns NAME, NAME_lo, NAME_hi and so on."""
    return [
        {name: {key: row[name + end] for key, end in ENDINGS.items()} for name in names}
        for row in table.to_dict("records")
    ]
