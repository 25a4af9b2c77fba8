"""Values that are no measurement: placeholders such as 99.999, and limits such as `>27.5`."""

import re

import numpy as np
import pandas as pd
from scipy.special import gammainc

from sfhlab.photometry.missing import ABOVE, BELOW, MEASURED
from sfhlab.readers import cells
from sfhlab.readers.table import RawTable

NEAR = 0.1  # mag: the values within this of zero say how many zeros to expect
FAR = 5.0  # mag from every other star, for a lone zero to be no star
_LIMIT = re.compile(r"\s*(?:([>\u2265\u2273\u2a7e])|[<\u2264\u2272\u2a7d])[=~]?\s*(.*?)\s*")


def is_placeholder(values: np.ndarray, *, colour: bool = False) -> np.ndarray:
    """NaN, or a number such as 99.999."""
    size = np.abs(values)
    found, near = ~(size < 50), np.flatnonzero((size > 9.98) & (size < 10))
    nines = np.round(size[near] if colour else -values[near], 4)
    found[near] = np.isin(nines, (9.99, 9.999, 9.9999))
    return found


def false_zeros(
    values: np.ndarray, errors: np.ndarray | None, present: np.ndarray, colour: bool
) -> tuple[np.ndarray, str]:
    """The zeros that are no measurement; and what the user should know of any, if anything."""
    zero = values == 0
    if not zero.any():
        return zero, ""
    others, count = present & ~zero, int(zero.sum())
    nearest = np.abs(values[others]).min() if others.any() else 0.0
    if not colour and nearest > FAR:
        return zero, ""
    # A colour of zero is common, and so is an error of zero in a table that rounds them.
    telling = errors is not None and (not colour or not (errors[others] == 0).any())
    if telling and (bare := zero & (errors == 0)).any():
        return bare, ""
    expected = (np.sum(np.abs(values[others]) <= NEAR) + 1) * _step(values[others]) / (2 * NEAR)
    if count > 1 and others.any() and gammainc(count, expected) < 1e-3:  # Poisson's upper tail
        if count > 5 * expected:
            return zero, f"{count} values of exactly 0 were dropped as placeholders"
        return ~np.ones_like(
            zero
        ), f"{count} values are exactly 0, and were kept: about {expected:.0f} would be"
    lone = colour and nearest > 2 * NEAR
    return ~np.ones_like(zero), f"{count} value of exactly 0, far from the rest, was kept" * bool(
        lone
    )


def _step(values: np.ndarray) -> float:
    """That to which they were rounded."""
    for decimals in range(6):
        if np.allclose(values[:10_000], values[:10_000].round(decimals), rtol=0, atol=1e-9):
            return 10.0**-decimals
    return 1e-6


def read_limits(table: RawTable, column: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column's numbers, and whether each is `MEASURED`, or the star is `ABOVE` or `BELOW` it."""
    side, limit = np.zeros(table.size, np.int8), np.full(table.size, np.nan)
    for name in filter(table.columns.__contains__, (f"l_{column}", column)):
        if table[name].dtype.kind not in "biuf":
            codes, distinct = pd.factorize(cells.texts(table[name]))
            own_side, own_limit = np.transpose([_parse(text) for text in distinct])[:, codes]
            side = np.where(own_side, own_side, side).astype(np.int8)
            limit = np.where(own_side, own_limit, limit)
    values = table.numbers(column, rows & np.isnan(limit))
    return np.where(np.isnan(limit), values, limit), side


def _parse(text: str) -> tuple[int, float]:
    found = _LIMIT.fullmatch(text)
    if not found or (found[2] and not cells.is_number(found[2])):
        return MEASURED, np.nan
    return ABOVE if found[1] else BELOW, float(cells.plain(found[2]) or "nan")
