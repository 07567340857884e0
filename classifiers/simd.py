"""Eight-lane vectors for numba kernels.

numba's own vectoriser will not hold a block of accumulators in registers across a loop, which is
what makes the kernels fast. These are LLVM's portable vectors, so they compile on any processor.
Offsets count elements of a C-contiguous array as if it were flat, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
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


@intrinsic
def any_less(_: Any, a: Any, b: Any) -> Definition:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, a), code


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
