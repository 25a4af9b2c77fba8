"""Numbers that stand for no measurement."""

import numpy as np
from scipy.special import gammainc

NEAR = 0.1  # mag: the values within this of zero say how many zeros to expect
FAR = 5.0  # mag from every other star, for a lone zero to be no star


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
