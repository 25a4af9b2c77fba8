"""Sixteen float32 values that compiled code treats as one number. All of sfhlab's LLVM is here.

Numba makes poor vector code of loops this short: `benchmarks/simd.py` measures by how much. A
vector takes + - * / with another or with a plain number, and runs on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once, get_or_insert_function
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sfhlab.support.jit import inline

WIDTH = 16
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_HALVES = ir.VectorType(ir.IntType(16), WIDTH)
Vector = Any


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("simd")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit` gets each number as a vector, and each array and index after it as an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given, vectors = zip(signature.args, arguments, strict=True), []
        for kind, value in given:
            if isinstance(kind, types.Array):
                index_kind, index = next(given)
                index = context.cast(builder, index, index_kind, types.intp)
                element = context.get_data_type(kind.dtype)
                data = context.make_array(kind)(context, builder, value).data
                start = builder.gep(data, [index], source_etype=element)
                value = builder.bitcast(start, ir.PointerType(ir.VectorType(element, WIDTH)))
            elif kind != _VECTOR:
                value = context.cast(builder, value, kind, types.float32)
                first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, _INTS(None))
            vectors.append(value)
        return emit(builder, *vectors)

    return generate


def _unary(emit: Callable[..., Any], result: Any = _VECTOR) -> Any:
    return intrinsic(lambda _, a: (result(a), _generator(emit)))


def _binary(emit: Callable[..., Any], result: Any = _VECTOR) -> Any:
    return intrinsic(lambda _, a, b: (result(a, b), _generator(emit)))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b, c: (_VECTOR(a, b, c), _generator(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, [a])

    return emit


def _reduction(join: Callable[..., Any]) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        for half in (8, 4, 2, 1):
            a = join(builder, a, builder.shuffle_vector(a, a, _INTS([k ^ half for k in range(16)])))
        return builder.extract_element(a, ir.IntType(32)(0))

    return _unary(emit, types.float32)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _INTS), _INTS([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _INTS([23] * WIDTH)), _FLOATS)


def _which_below(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _load_half(builder: Any, address: Any) -> Any:
    bits = builder.zext(builder.load(address, align=2, typ=_HALVES), _INTS)
    return builder.bitcast(builder.shl(bits, _INTS([16] * WIDTH)), _FLOATS)


def _store(builder: Any, address: Any, a: Any) -> Any:
    builder.store(a, address, align=4)
    return a


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), generate))


def _registers(context: Any, builder: Any, *_: Any) -> Any:
    room = alloca_once(builder, ir.ArrayType(_FLOATS, 48))
    return builder.bitcast(room, ir.PointerType(_FLOATS))


load = _binary(
    lambda builder, address: builder.load(address, align=4, typ=_FLOATS)
)  # (float32 array, start)
load_half = _binary(_load_half)  # likewise, from what `to_half` gives
store = _ternary(_store)  # (float32 array, start, vector)
full = _unary(lambda _, a: a)  # of one number
registers: Any = intrinsic(lambda _: (types.CPointer(_VECTOR)(), _registers))  # room for 48 vectors
sqrt, floor, absolute = (_unary(_llvm(name)) for name in ("sqrt", "floor", "fabs"))
power_of_two = _unary(_power_of_two)  # of whole numbers from -126 to 127
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(_greater)
if_negative = _ternary(
    lambda builder, a, b, c: builder.select(builder.fcmp_ordered("<", a, _FLOATS(None)), b, c)
)
total, greatest = _reduction(ir.IRBuilder.fadd), _reduction(_greater)
which_below = _binary(_which_below, types.int64)  # a bit for each of the sixteen
first_bit: Any = trailing_zeros
float_bits = _reinterpret(types.float32, types.int32)
bits_float = _reinterpret(types.int32, types.float32)

for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _symbol = getattr(operator, _name)
    type_callable(_symbol)(lambda _: lambda a, b: _VECTOR if _VECTOR in (a, b) else None)
    for _other in (_VectorType, types.Number):
        for _pair in {(_VectorType, _other), (_other, _VectorType)}:
            lower_builtin(_symbol, *_pair)(_generator(getattr(ir.IRBuilder, _code)))


def to_half(values: np.ndarray) -> np.ndarray:
    """float32 rounded to bfloat16, which is good to 0.4% and is read twice as fast."""
    return ((values.view(np.uint32) + 0x8000) >> 16).astype(np.uint16)


def from_half(halves: np.ndarray) -> np.ndarray:
    return (halves.astype(np.uint32) << 16).view(np.float32)


@inline
def gaussian(chi2: Vector) -> Vector:
    """exp(-chi2 / 2), to 2e-7; and 0 past 7 standard deviations."""
    x = minimum(chi2, 50.0) * -0.72134752
    whole = floor(x)
    f = x - whole
    series = 0.24015361 + f * (0.05582631 + f * (0.00898934 + f * 0.00187758))
    return if_negative(chi2 - 50.0, (1.0 + f * (0.69315308 + f * series)) * power_of_two(whole), 0)


@inline
def normal(z: Vector) -> tuple[Vector, Vector]:
    """The normal density, and the probability above z (Abramowitz & Stegun 1964, 26.2.17)."""
    density, t = 0.39894228 * gaussian(z * z), 1.0 / (1.0 + 0.2316419 * absolute(z))
    series = 0.31938153 + t * (-0.35656378 + t * (1.78147794 + t * (t * 1.33027443 - 1.82125598)))
    tail = density * t * series
    return density, if_negative(z, 1.0 - tail, tail)
