"""The two loops over stars, which are most of the sampler's time."""

import numpy as np

from sfhlab.support import simd
from sfhlab.support.jit import inline
from sfhlab.support.simd import WIDTH, bits_float, float_bits, load, store

PADDING = 2 * WIDTH  # rows are padded to a multiple of this
FLOOR = np.float32(1e-30)  # a star's least density, relative to its best age


@inline
def combine(
    rows: np.ndarray,
    index: np.ndarray,
    factor: np.ndarray,
    size: int,
    out: np.ndarray,
    lo: int,
    hi: int,
) -> None:
    """out[lo:hi] = the sum of factor[r] * rows[index[r], lo:hi] for r < size, all in float32."""
    for start in range(lo, hi, PADDING):
        first = second = simd.full(0)
        for r in range(size):
            place = index[r] * len(out) + start
            first = first + factor[r] * load(rows, place)
            second = second + factor[r] * load(rows, place + WIDTH)
        store(out, start, first)
        store(out, start + WIDTH, second)


@inline
def log_product(density: np.ndarray) -> float:
    """The sum of logs, from products of mantissas and sums of exponents."""
    total, product, exponent = 0.0, 1.0, 0
    for block in range((len(density) + 127) >> 7):
        part = density[block << 7 : (block + 1) << 7]
        mantissas, exponents = np.float32(1.0), np.int32(0)
        for i in range(len(part)):
            bits = float_bits(part[i] + FLOOR)
            exponents = np.int32(exponents + np.int32(bits >> 23))
            mantissas *= bits_float(np.int32((bits & 0x7FFFFF) | 0x3F800000))
        if mantissas == np.inf:  # only if all 128 are within rounding of 2
            mantissas = np.float32(3.4028235e38)
        product *= float(mantissas)
        exponent += int(exponents)
        if product > 1e260:
            total += np.log(product)
            product = 1.0
    return total + np.log(product) + (exponent - 127 * len(density)) * np.log(2.0)


@inline
def weighted_log_sum(density: np.ndarray, counts: np.ndarray) -> float:
    """The sum of counts * log(density), by the series of atanh, good to 1e-7 a star."""
    one, total = np.float32(1.0), 0.0
    for i in range(len(density)):
        bits = np.int32(float_bits(density[i] + FLOOR) - 0x3F3504F3)
        mantissa = bits_float(np.int32((bits & 0x7FFFFF) + 0x3F3504F3))  # 0.707 to 1.414
        s = (mantissa - one) / (mantissa + one)
        z = s * s
        series = np.float32(0.6666668) + z * (np.float32(0.3997473) + z * np.float32(0.2994924))
        log = s * (np.float32(2.0) + z * series)
        log += np.float32(np.int32(bits >> 23)) * np.float32(0.69314718)
        total += counts[i] * log
    return total
