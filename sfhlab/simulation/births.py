"""The ages and metallicities with which simulated stars are born."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from sfhlab.model.effects.chemistry import FIRST_STARS_MYR, Chemistry
from sfhlab.sampler.shapes import History, cumulative
from sfhlab.support.errors import InputError

# Some number of ages, and their [M/H], which is NaN for the population's own.
Births = Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
# The middle [M/H] as a function of age, or as pairs (age in Myr, [M/H]) to join by straight lines.
Enrichment = Callable[[np.ndarray], np.ndarray] | Sequence[Sequence[float]]
SPREAD = 0.15  # dex, unless it is given


def age_sampler(history: History, shape: str, span: tuple[float, float]) -> Births:
    """Draws ages by inverting the tabulated cumulative history. A burst may give its [M/H]."""
    grid = span[0] + np.append(0, np.geomspace(1e-6, 1, 40_000)) * (span[1] - span[0])
    if callable(history):
        rate = np.asarray(history((grid[1:] + grid[:-1]) / 2), float) * np.diff(grid)
        if not (np.isfinite(rate).all() and rate.min() >= 0 and rate.sum() > 0):
            raise InputError(
                f"The rate must be finite, not negative, and not all zero in {span} Myr."
            )
        curves, fractions = [(np.append(0, rate.cumsum()) / rate.sum(), grid)], np.ones(1)
        mh = np.full(1, np.nan)
    else:
        try:
            times, widths, fractions, *rest = np.array(history, float).T
            (mh,) = rest or [np.nan * times]
            valid = min(widths.min(), fractions.min()) >= 0 and fractions.sum() > 0
        except (ValueError, TypeError):
            valid = False
        if not valid or np.ndim(times) != 1 or not span[0] <= times.min() <= times.max() <= span[1]:
            raise InputError(
                f"A history is a list of (time, width, fraction), with times from {span[0]:g} to "
                f"{span[1]:g} Myr and nothing negative, or a function of age."
            )
        curves = []
        for time, width in zip(times, widths, strict=True):
            ages = np.unique(np.clip(time + width * np.linspace(-16, 8, 12_001), *span))
            share = cumulative(shape, (ages - time) / (width or 1))
            curves.append(((share - share[0]) / (np.ptp(share) or 1), ages))

    def draw(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        counts = rng.multinomial(size, fractions / fractions.sum())
        parts = [np.interp(rng.random(n), *curve) for n, curve in zip(counts, curves, strict=True)]
        order = rng.permutation(size)
        return np.concatenate(parts)[order], np.repeat(mh, counts)[order]

    return draw


def with_chemistry(
    births: Births,
    chemistry: Chemistry | None,
    metallicity: Enrichment | None,
    spread: float | None,
) -> Births:
    """Scatter each star about its burst's [M/H], or about the relation, within the range."""
    if metallicity is not None and (chemistry is None or chemistry.kind != "rising"):
        raise InputError(
            'A relation of [M/H] with age needs chemistry="rising", and mh as a range.'
        )
    if chemistry is None:
        return births
    lo, hi, rising = chemistry.lo, chemistry.hi, chemistry.kind == "rising"
    relation = _relation([(0, hi), (FIRST_STARS_MYR, lo)] if metallicity is None else metallicity)
    if spread is None:  # a burst has that of the fit's own
        spread = SPREAD if rising else (chemistry.layers[1] - lo) / 2
    if not 0 <= spread <= 2:
        raise InputError(f"The spread of [M/H] is {spread}. Give 0 to 2 dex.")

    def draw(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        ages, own = births(rng, size)
        centre = relation(ages) + 0 * ages if rising else own
        reach = 1 if rising else 1e-9  # a relation may run a little past the range
        if not ((centre >= lo - 4 * reach) & (centre <= hi + reach)).all():
            raise InputError(
                f"Each age needs an [M/H] from {lo:g} to {hi:g}. Widen mh; and with bursts "
                "chemistry, give each burst as (time, width, fraction, [M/H])."
            )
        centre, scale = centre.clip(lo - 1), spread + 1e-9
        below, above = ndtr((centre - hi) / scale), ndtr((centre - lo) / scale)
        return ages, (centre - scale * ndtri(rng.uniform(below, above).clip(1e-300))).clip(lo, hi)

    return draw


def _relation(given: Enrichment) -> Callable[[np.ndarray], np.ndarray]:
    if callable(given):
        return given
    try:
        ages, mh = np.array(sorted(map(tuple, given)), float).T
    except (TypeError, ValueError):
        raise InputError(
            "Give metallicity as a function of age, or as (age, [M/H]) pairs."
        ) from None
    return lambda at: np.interp(at, ages, mh)
