"""The two loops over stars, which are most of the sampler's time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sfhlab.support.jit import bits_float, float_bits, inline

LANES = 32  # rows are padded to a multiple of this
FLOOR = np.float32(1e-30)  # a star's least density, relative to its best age


def _combine(_: Any, rows: Any, index: Any, factor: Any, size: Any, out: Any) -> Any:
    """out = sum of factor[r] * rows[index[r]] for r < size, in contiguous float32 arrays.

    Written in LLVM's vector types so that a block of `out` stays in registers over all the
    rows; numba's own loops store it after each row, which takes twice as long.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows_, index_, factor_, out_ = (
            context.make_array(signature.args[k])(context, builder, arguments[k])
            for k in (0, 1, 2, 4)
        )
        vector = ir.VectorType(ir.FloatType(), LANES)
        zeros = ir.Constant(vector, None)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        total = cgutils.alloca_once(builder, vector)
        length, flags = out_.nitems, ("contract",)

        def block(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        blocks = cgutils.for_range_slice(builder, length.type(0), length, length.type(LANES))
        with blocks as (start, _):
            builder.store(zeros, total)
            with cgutils.for_range(builder, arguments[3]) as loop:
                row = builder.load(builder.gep(index_.data, [loop.index]))
                scale = builder.load(builder.gep(factor_.data, [loop.index]))
                scale = builder.insert_element(zeros, scale, ir.IntType(32)(0))
                scale = builder.shuffle_vector(scale, zeros, first_lane)
                offset = builder.add(builder.mul(row, length), start)
                term = builder.fmul(scale, builder.load(block(rows_, offset), align=4), flags=flags)
                builder.store(builder.fadd(builder.load(total), term, flags=flags), total)
            builder.store(builder.load(total), block(out_, start), align=4)
        return context.get_dummy_value()

    return types.void(rows, index, factor, types.intp, out), generate


combine: Any = intrinsic(_combine)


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
