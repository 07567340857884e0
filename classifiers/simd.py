"""Eight-lane vectors for numba kernels.

numba's own vectoriser will not hold a block of accumulators in registers across a loop, which is
what makes the kernels fast. These are LLVM's portable vectors, so they compile on any processor.
Offsets count elements of a C-contiguous array as if it were flat, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
Definition = tuple[Any, Callable[..., Any]]
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


FLOATS, DOUBLES = Vector(types.float32), Vector(types.float64)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, LANES), None))


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, types.intp), code


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, Vector(array.dtype)), code


@intrinsic
def splat(_: Any, value: Any) -> Definition:
    """The value, as float32, in every lane."""
    return FLOATS(types.float32), lambda _c, builder, _s, args: _broadcast(builder, args[0])


def _lanewise(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Definition:
        return a(a, a), lambda _c, builder, _s, args: build(builder, *args)

    return operation


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    operation = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))

    @overload(symbol)
    def _(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda a, b: operation(a, b)) if isinstance(a, Vector) and a == b else None


minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

filled = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("==", a, a), a, b))
"""a, with b in place of NaN."""


@intrinsic
def if_positive(_: Any, a: Any, b: Any, c: Any) -> Definition:
    """b where a is positive, else c."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[0].type(None)), *args[1:])

    return FLOATS(FLOATS, FLOATS, FLOATS), code


def _call(builder: Any, name: str, args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, args)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Definition:
    """a * b + c."""
    return FLOATS(FLOATS, FLOATS, FLOATS), lambda _c, builder, _s, args: _call(
        builder, "fmuladd", args
    )


@intrinsic
def sqrt(_: Any, a: Any) -> Definition:
    return FLOATS(FLOATS), lambda _c, builder, _s, args: _call(builder, "sqrt", args)


def _add_neighbours(builder: Any, a: Any, b: Any) -> Any:
    evens, odds = (
        ir.Constant(
            ir.VectorType(_INT32, LANES), [lane + odd for lane in (0, 2, 8, 10, 4, 6, 12, 14)]
        )
        for odd in (0, 1)
    )
    return builder.fadd(builder.shuffle_vector(a, b, evens), builder.shuffle_vector(a, b, odds))


@intrinsic
def totals(_: Any, vectors: Any) -> Definition:
    """The sum over the lanes of each of eight vectors, as one vector."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = cgutils.unpack_tuple(builder, args[0])
        for _round in range(2):
            sums = [_add_neighbours(builder, *sums[at : at + 2]) for at in range(0, len(sums), 2)]
        low, high = (
            ir.Constant(
                ir.VectorType(_INT32, LANES), [lane + half for lane in (0, 1, 2, 3, 8, 9, 10, 11)]
            )
            for half in (0, 4)
        )
        return builder.fadd(builder.shuffle_vector(*sums, low), builder.shuffle_vector(*sums, high))

    return FLOATS(types.UniTuple(FLOATS, LANES)), code


@intrinsic
def total(_: Any, vector: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = _add_neighbours(builder, args[0], args[0])
        sums = _add_neighbours(builder, sums, sums)
        return builder.fadd(*(builder.extract_element(sums, _INT32(lane)) for lane in (0, 4)))

    return types.float32(FLOATS), code


@intrinsic
def least(_: Any, vector: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        [lanes] = args
        for gap in 4, 2, 1:
            order = ir.Constant(ir.VectorType(_INT32, LANES), [at ^ gap for at in range(LANES)])
            other = builder.shuffle_vector(lanes, lanes, order)
            lanes = builder.select(builder.fcmp_ordered("<", lanes, other), lanes, other)
        return builder.extract_element(lanes, _INT32(0))

    return types.float32(FLOATS), code


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(_INT32, LANES))
        exponent = builder.add(bits, _broadcast(builder, _INT32(127)))
        return builder.bitcast(builder.shl(exponent, _broadcast(builder, _INT32(23))), args[0].type)

    return FLOATS(FLOATS), code


@njit(inline="always")
def exp(x: Any) -> Any:
    """For x <= 0. It bottoms out at exp(-60), clear of the slow subnormal numbers."""
    x = maximum(splat(-60), x)
    # Adding 1.5 * 2**23 rounds to a whole number and leaves it in the low bits.
    rounded = fma(x, splat(1.4426950408889634), splat(12582912))
    rest = fma(rounded - splat(12582912), splat(-0.6931471805599453), x)
    series = fma(fma(splat(1 / 720), rest, splat(1 / 120)), rest, splat(1 / 24))
    series = fma(fma(series, rest, splat(1 / 6)), rest, splat(1 / 2))
    return fma(fma(series, rest, splat(1)), rest, splat(1)) * _power_of_two(rounded)


@intrinsic
def any_less(_: Any, a: Any, b: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, a), code


@intrinsic
def at_most(_: Any, a: Any, b: Any) -> Definition:
    """A bit for each lane in which a <= b."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *args), ir.IntType(LANES))
        return builder.zext(bits, _INT64)

    return types.int64(a, a), code


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), code


TAG_MASK = (1 << 29) - 1


@intrinsic
def tagged(_: Any, vector: Any, tag: Any) -> Definition:
    """Widen to float64 and keep `tag` in the 29 bits that this frees.

    Non-negative values then sort by value first and by tag second.
    """

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        doubles = context.get_value_type(DOUBLES)
        bits = builder.bitcast(builder.fpext(args[0], doubles), ir.VectorType(_INT64, LANES))
        return builder.bitcast(builder.or_(bits, _broadcast(builder, args[1])), doubles)

    return DOUBLES(FLOATS, types.int64), code


@intrinsic
def aligned(_: Any, array: Any) -> Definition:
    """The index of the array's first element that starts a cache line."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        gap = builder.and_(builder.neg(builder.ptrtoint(data, _INT64)), _INT64(63))
        return builder.udiv(gap, _INT64(array.dtype.bitwidth // 8))

    return types.int64(array), code


@njit(cache=True)
def zeros(count: int) -> Any:
    """Flat float32 zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(count + 16, np.float32)
    return room[aligned(room) :][:count]
