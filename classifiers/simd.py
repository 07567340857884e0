"""Eight-lane vectors for numba kernels.

numba's own vectoriser will not hold a block of sums in registers across a loop, which is what
makes the kernels fast. These are LLVM's portable vectors, so they compile on any processor.
This doubles a float32 array whose length is a multiple of 8::

    for at in range(0, len(array), LANES):
        store(array, at, load(array, at) * splat(2))

Three things to know when reading a kernel:

- The functions here work only inside compiled code. `+`, `-`, `*` and `/` work on two vectors.
- An offset counts the elements of a C-contiguous array as if it were flat. It is not checked.
- Hot loops wrap their indices in `np.uint64`. numba then omits its test for a negative index.

Most functions here are numba *intrinsics*. An intrinsic is called at compile time, with a typing
context and the *types* of its arguments. It returns its signature and a function that emits LLVM
code. Kernels leave out the typing context, and the docstrings describe the call as they make it.

numba's cache does not notice a change to a called function in another file. After editing this
file, delete the `__pycache__` folders of the package.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model

# Eight float32 fill one AVX2 register. Kernels are unrolled by hand for this number.
LANES = 8

# Two 32-bit numbers packed in an int64 compare by the high one first, in a single instruction.
HIGH_HALF_SHIFT = 32
LOW_HALF_MASK = (1 << HIGH_HALF_SHIFT) - 1

_CACHE_LINE_BYTES = 64
_FLOATS_PER_CACHE_LINE = _CACHE_LINE_BYTES // 4
_FLOAT32_EXPONENT_BIAS = 127
_FLOAT32_MANTISSA_BITS = 23

# exp(-60) is negligible beside 1, and far above the subnormal numbers, which are slow.
_LEAST_EXP_ARGUMENT = -60
# Adding this to a small float32 rounds it to a whole number, which lands in the low bits.
_ROUNDER = 3 * 2**22
_LOG2_OF_E = 1.4426950408889634
_LOG_OF_2 = 0.6931471805599453

# Shuffles of two vectors that x86 does in one instruction. See `lane_order`.
_EVENS = (0, 2, 8, 10, 4, 6, 12, 14)
_ODDS = (1, 3, 9, 11, 5, 7, 13, 15)
_LOW_HALVES = (0, 1, 2, 3, 8, 9, 10, 11)
_HIGH_HALVES = (4, 5, 6, 7, 12, 13, 14, 15)

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)

_Values: TypeAlias = Sequence[ir.Value]
_Emit: TypeAlias = Callable[..., ir.Value]
Definition: TypeAlias = tuple[Signature, _Emit]


class Vector(types.Type):
    """The numba type of `LANES` numbers in one register.

    Parameters
    ----------
    dtype : numba type
        The type of each lane.
    """

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba that a `Vector` is an LLVM vector."""

    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


FLOATS = Vector(types.float32)


def definition(signature: Signature, emit: Callable[..., ir.Value]) -> Definition:
    """Return an intrinsic's definition, given `emit(builder, *arguments)` that writes its code."""
    return signature, lambda _context, builder, _signature, args: emit(builder, *args)


def lane_order(lanes: Iterable[int]) -> ir.Constant:
    """Return the order for a shuffle of two vectors. Lanes 8 to 15 are those of the second."""
    return ir.Constant(ir.VectorType(_INT32, LANES), list(lanes))


def broadcast(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Emit a vector with the value in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    in_first_lane = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(in_first_lane, empty, lane_order([0] * LANES))


# Memory


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    array_type: types.Array,
    array: ir.Value,
    offset: ir.Value,
) -> ir.Value:
    data = context.make_array(array_type)(context, builder, array).data
    vector_type = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector_type.as_pointer())


@intrinsic
def load(_: Context, array: types.Array, offset: types.Integer) -> Definition:
    """Return `array.flat[offset : offset + LANES]` as a vector."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        # Only the alignment of one float32 is promised, so any offset is allowed.
        return builder.load(_address(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Context, array: types.Array, offset: types.Integer, vector: Vector) -> Definition:
    """Write a vector to `array.flat[offset : offset + LANES]`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> None:
        *place, value = args
        builder.store(value, _address(context, builder, array, *place), align=4)

    return types.void(array, types.intp, Vector(array.dtype)), emit


@intrinsic
def first_aligned(_: Context, array: types.Array) -> Definition:
    """Return the index of the array's first element that starts a cache line."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.ptrtoint(data, _INT64)
        gap_bytes = builder.and_(builder.neg(address), _INT64(_CACHE_LINE_BYTES - 1))
        return builder.udiv(gap_bytes, _INT64(array.dtype.bitwidth // 8))

    return types.int64(array), emit


@njit(cache=True)
def zeros(count: int) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector straddles two lines.

    Unlike the rest of this module, it can be called from Python too.

    Parameters
    ----------
    count : int

    Returns
    -------
    float32 array of shape (count,)
    """
    room = np.zeros(count + _FLOATS_PER_CACHE_LINE, np.float32)
    return room[first_aligned(room) :][:count]


# Arithmetic, lane by lane


@intrinsic
def splat(_: Context, value: types.Number) -> Definition:
    """Return a vector with the value, as float32, in every lane."""
    return definition(FLOATS(types.float32), broadcast)


def _overload_operator(
    symbol: Callable[..., object], for_floats: _Emit, for_integers: _Emit
) -> None:
    """Make a Python operator work on two vectors of one type."""

    @intrinsic
    def operation(_: Context, a: Vector, b: Vector) -> Definition:
        return definition(a(a, a), for_floats if a.dtype in types.real_domain else for_integers)

    # Not annotated, because numba requires the signatures of this and the lambda to be equal.
    @overload(symbol)
    def _(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, Vector) and a == b:
            return lambda a, b: operation(a, b)
        return None


_overload_operator(operator.add, ir.IRBuilder.fadd, ir.IRBuilder.add)
_overload_operator(operator.sub, ir.IRBuilder.fsub, ir.IRBuilder.sub)
_overload_operator(operator.mul, ir.IRBuilder.fmul, ir.IRBuilder.mul)
_overload_operator(operator.truediv, ir.IRBuilder.fdiv, ir.IRBuilder.sdiv)


def _smaller(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    is_integer = isinstance(a.type.element, ir.IntType)
    compare = builder.icmp_signed if is_integer else builder.fcmp_ordered
    return builder.select(compare("<", a, b), a, b)


@intrinsic
def minimum(_: Context, a: Vector, b: Vector) -> Definition:
    """Return `a` where it is less than `b`, else `b`."""
    return definition(a(a, a), _smaller)


@intrinsic
def maximum(_: Context, a: Vector, b: Vector) -> Definition:
    """Return `a` where it is greater than `b`, else `b`."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return definition(a(a, a), emit)


@intrinsic
def fill_nan(_: Context, vector: Vector, fill: Vector) -> Definition:
    """Return `vector`, with `fill` in the lanes that are NaN."""

    def emit(builder: ir.IRBuilder, vector: ir.Value, fill: ir.Value) -> ir.Value:
        # Only NaN differs from itself.
        return builder.select(builder.fcmp_ordered("==", vector, vector), vector, fill)

    return definition(vector(vector, vector), emit)


@intrinsic
def if_positive(_: Context, test: Vector, then: Vector, otherwise: Vector) -> Definition:
    """Return `then` where `test` is above zero, else `otherwise`."""

    def emit(builder: ir.IRBuilder, test: ir.Value, *branches: ir.Value) -> ir.Value:
        zero = test.type(None)
        return builder.select(builder.fcmp_ordered(">", test, zero), *branches)

    return definition(FLOATS(FLOATS, FLOATS, FLOATS), emit)


def _llvm_function(name: str) -> Callable[..., ir.Value]:
    """Return an `emit` that calls one of LLVM's built-in functions on float32 vectors."""

    def emit(builder: ir.IRBuilder, *args: ir.Value) -> ir.Value:
        function_type = ir.FunctionType(args[0].type, [arg.type for arg in args])
        full_name = f"llvm.{name}.v{LANES}f32"
        function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
        return builder.call(function, args)

    return emit


@intrinsic
def fma(_: Context, a: Vector, b: Vector, c: Vector) -> Definition:
    """Return `a * b + c`, as one fused multiply-add if the processor has it."""
    return definition(FLOATS(FLOATS, FLOATS, FLOATS), _llvm_function("fmuladd"))


@intrinsic
def sqrt(_: Context, vector: Vector) -> Definition:
    """Return the square root of each lane."""
    return definition(FLOATS(FLOATS), _llvm_function("sqrt"))


@intrinsic
def _power_of_two(_: Context, rounded: Vector) -> Definition:
    """Return 2**n, given `_ROUNDER + n`, by moving n into the exponent of a float32."""

    def emit(builder: ir.IRBuilder, rounded: ir.Value) -> ir.Value:
        bits = builder.bitcast(rounded, ir.VectorType(_INT32, LANES))
        exponent = builder.add(bits, broadcast(builder, _INT32(_FLOAT32_EXPONENT_BIAS)))
        power = builder.shl(exponent, broadcast(builder, _INT32(_FLOAT32_MANTISSA_BITS)))
        return builder.bitcast(power, rounded.type)

    return definition(FLOATS(FLOATS), emit)


@njit(inline="always")
def exp(x: Vector) -> Vector:
    """Return the exponential of each lane, but no less than exp(-60).

    Parameters
    ----------
    x : vector
        No lane may be above zero.
    """
    x = maximum(splat(_LEAST_EXP_ARGUMENT), x)
    # exp(x) = 2**n * exp(rest), where n is whole and |rest| is at most log(2) / 2.
    rounded = fma(x, splat(_LOG2_OF_E), splat(_ROUNDER))
    n = rounded - splat(_ROUNDER)
    rest = fma(n, splat(-_LOG_OF_2), x)
    # The Taylor series to the sixth power, by Horner's rule.
    series = fma(splat(1 / 720), rest, splat(1 / 120))
    series = fma(series, rest, splat(1 / 24))
    series = fma(series, rest, splat(1 / 6))
    series = fma(series, rest, splat(1 / 2))
    series = fma(series, rest, splat(1))
    series = fma(series, rest, splat(1))
    return series * _power_of_two(rounded)


# Reductions across the lanes


def _join_neighbours(builder: ir.IRBuilder, join: _Emit, a: ir.Value, b: ir.Value) -> ir.Value:
    """Join adjacent lanes of `a` and of `b`, in the order of x86's horizontal addition."""
    evens = builder.shuffle_vector(a, b, lane_order(_EVENS))
    odds = builder.shuffle_vector(a, b, lane_order(_ODDS))
    return join(builder, evens, odds)


def _join_each(builder: ir.IRBuilder, join: _Emit, vectors: _Values) -> ir.Value:
    """Emit a vector whose lane i joins all lanes of the i-th of eight vectors."""
    # Eight vectors become four and then two, which hold the results of every half vector.
    while len(vectors) > 2:
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [_join_neighbours(builder, join, *pair) for pair in pairs]
    low_halves = builder.shuffle_vector(*vectors, lane_order(_LOW_HALVES))
    high_halves = builder.shuffle_vector(*vectors, lane_order(_HIGH_HALVES))
    return join(builder, low_halves, high_halves)


@intrinsic
def total(_: Context, vector: Vector) -> Definition:
    """Return the sum of the lanes."""

    def emit(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        pairs = _join_neighbours(builder, ir.IRBuilder.fadd, vector, vector)
        halves = _join_neighbours(builder, ir.IRBuilder.fadd, pairs, pairs)
        low_half = builder.extract_element(halves, _INT32(0))
        high_half = builder.extract_element(halves, _INT32(4))
        return builder.fadd(low_half, high_half)

    return definition(types.float32(FLOATS), emit)


@intrinsic
def totals(_: Context, vectors: types.UniTuple) -> Definition:
    """Return a vector whose lane i is the `total` of the i-th of a tuple of eight vectors."""

    def emit(builder: ir.IRBuilder, vectors: ir.Value) -> ir.Value:
        return _join_each(builder, ir.IRBuilder.fadd, cgutils.unpack_tuple(builder, vectors))

    return definition(FLOATS(types.UniTuple(FLOATS, LANES)), emit)


@intrinsic
def least(_: Context, vector: Vector) -> Definition:
    """Return the smallest of the lanes."""

    def emit(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        for gap in 4, 2, 1:
            partners = lane_order(lane ^ gap for lane in range(LANES))
            vector = _smaller(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, _INT32(0))

    return definition(types.float32(FLOATS), emit)


@intrinsic
def least_of_each(_: Context, array: types.Array, offset: types.Integer) -> Definition:
    """Return a vector whose lane i is the `least` of the i-th of eight vectors from `offset` on."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        first = _address(context, builder, array, *args)
        addresses = [builder.gep(first, [_INT32(index)]) for index in range(LANES)]
        return _join_each(builder, _smaller, [builder.load(at, align=4) for at in addresses])

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def transpose(_: Context, array: types.Array, offset: types.Integer) -> Definition:
    """Transpose the square of eight vectors from `offset` on, in place."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> None:
        first = _address(context, builder, array, *args)
        addresses = [builder.gep(first, [_INT32(index)]) for index in range(LANES)]
        vectors = [builder.load(at, align=4) for at in addresses]
        # Each round halves the lanes that are out of place: first within halves, then across.
        for orders in (_EVENS, _ODDS), (_EVENS, _ODDS), (_LOW_HALVES, _HIGH_HALVES):
            pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
            vectors = [
                builder.shuffle_vector(*pair, lane_order(order))
                for order in orders
                for pair in pairs
            ]
        for vector, at in zip(vectors, addresses, strict=True):
            builder.store(vector, at, align=4)

    return types.void(array, types.intp), emit


# Comparisons


@intrinsic
def any_less(_: Context, a: Vector, b: Vector) -> Definition:
    """Return whether `a` is less than `b` in any lane."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return definition(types.boolean(a, a), emit)
