"""Sixteen float32 values that compiled code treats as one number.

The compiler makes poor vector code of loops this short, so the densities are written in these.
They take + - * / with each other and with plain numbers, and run on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


class _Lanes(types.Type):
    pass


_TYPE = _Lanes("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit` gets each number in all the lanes, and each array as the address of its first 16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def vector(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                start = context.make_array(kind)(context, builder, value).data
                return builder.bitcast(start, _FLOATS.as_pointer())
            if kind == _TYPE:
                return value
            value = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, _INTS(None))

        return emit(builder, *map(vector, signature.args, arguments))

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (_TYPE(a), _generator(emit)))


def _binary(emit: Callable[..., Any], result: Any = _TYPE) -> Any:
    return intrinsic(lambda _, a, b: (result(a, b), _generator(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [a])

    return emit


def _power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _INTS), _INTS([127] * LANES))
    return builder.bitcast(builder.shl(exponent, _INTS([23] * LANES)), _FLOATS)


def _which_below(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


def _store(builder: Any, row: Any, a: Any) -> Any:
    builder.store(a, row, align=4)
    return a


load = _unary(lambda builder, row: builder.load(row, align=4))  # from a contiguous float32 array
store = _binary(_store)
sqrt, floor, absolute = (_unary(_llvm(name)) for name in ("sqrt", "floor", "fabs"))
power_of_two = _unary(_power_of_two)  # of whole numbers from -126 to 127
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
zero_below = _binary(
    lambda builder, a, least: builder.select(builder.fcmp_ordered("<", a, least), _FLOATS(None), a)
)
which_below = _binary(_which_below, types.int64)  # a bit for each lane
first_lane: Any = trailing_zeros  # of those bits

for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _symbol = getattr(operator, _name)
    type_callable(_symbol)(lambda _: lambda a, b: _TYPE if _TYPE in (a, b) else None)
    for _pair in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(_symbol, *_pair)(_generator(getattr(ir.IRBuilder, _code)))
