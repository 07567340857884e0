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

# A float64 has 29 more bits of mantissa than a float32. See `tagged`.
TAG_MASK = (1 << 29) - 1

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

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)

_Values: TypeAlias = Sequence[ir.Value]
_Definition: TypeAlias = tuple[Signature, Callable[..., ir.Value]]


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


_FLOATS = Vector(types.float32)
_DOUBLES = Vector(types.float64)


def _definition(signature: Signature, emit: Callable[..., ir.Value]) -> _Definition:
    """Return an intrinsic's definition, given `emit(builder, *arguments)` that writes its code."""
    return signature, lambda _context, builder, _signature, args: emit(builder, *args)


def _lane_order(lanes: Iterable[int]) -> ir.Constant:
    """Return the order for a shuffle of two vectors. Lanes 8 to 15 are those of the second."""
    return ir.Constant(ir.VectorType(_INT32, LANES), list(lanes))


def _broadcast(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    in_first_lane = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(in_first_lane, empty, _lane_order([0] * LANES))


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
def load(_: Context, array: types.Array, offset: types.Integer) -> _Definition:
    """Return `array.flat[offset : offset + LANES]` as a vector."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> ir.Value:
        # Only the alignment of one float32 is promised, so any offset is allowed.
        return builder.load(_address(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Context, array: types.Array, offset: types.Integer, vector: Vector) -> _Definition:
    """Write a vector to `array.flat[offset : offset + LANES]`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Values) -> None:
        *place, value = args
        builder.store(value, _address(context, builder, array, *place), align=4)

    return types.void(array, types.intp, Vector(array.dtype)), emit


@intrinsic
def first_aligned(_: Context, array: types.Array) -> _Definition:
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
def splat(_: Context, value: types.Number) -> _Definition:
    """Return a vector with the value, as float32, in every lane."""
    return _definition(_FLOATS(types.float32), _broadcast)


def _overload_operator(symbol: Callable[..., object], emit: Callable[..., ir.Value]) -> None:
    """Make a Python operator work on two vectors of one type."""

    @intrinsic
    def operation(_: Context, a: Vector, b: Vector) -> _Definition:
        return _definition(a(a, a), emit)

    # Not annotated, because numba requires the signatures of this and the lambda to be equal.
    @overload(symbol)
    def _(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, Vector) and a == b:
            return lambda a, b: operation(a, b)
        return None


_overload_operator(operator.add, ir.IRBuilder.fadd)
_overload_operator(operator.sub, ir.IRBuilder.fsub)
_overload_operator(operator.mul, ir.IRBuilder.fmul)
_overload_operator(operator.truediv, ir.IRBuilder.fdiv)


def _smaller(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def minimum(_: Context, a: Vector, b: Vector) -> _Definition:
    """Return `a` where it is less than `b`, else `b`."""
    return _definition(a(a, a), _smaller)


@intrinsic
def maximum(_: Context, a: Vector, b: Vector) -> _Definition:
    """Return `a` where it is greater than `b`, else `b`."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _definition(a(a, a), emit)


@intrinsic
def fill_nan(_: Context, vector: Vector, fill: Vector) -> _Definition:
    """Return `vector`, with `fill` in the lanes that are NaN."""

    def emit(builder: ir.IRBuilder, vector: ir.Value, fill: ir.Value) -> ir.Value:
        # Only NaN differs from itself.
        return builder.select(builder.fcmp_ordered("==", vector, vector), vector, fill)

    return _definition(vector(vector, vector), emit)


@intrinsic
def if_positive(_: Context, test: Vector, then: Vector, otherwise: Vector) -> _Definition:
    """Return `then` where `test` is above zero, else `otherwise`."""

    def emit(builder: ir.IRBuilder, test: ir.Value, *branches: ir.Value) -> ir.Value:
        zero = test.type(None)
        return builder.select(builder.fcmp_ordered(">", test, zero), *branches)

    return _definition(_FLOATS(_FLOATS, _FLOATS, _FLOATS), emit)


def _llvm_function(name: str) -> Callable[..., ir.Value]:
    """Return an `emit` that calls one of LLVM's built-in functions on float32 vectors."""

    def emit(builder: ir.IRBuilder, *args: ir.Value) -> ir.Value:
        function_type = ir.FunctionType(args[0].type, [arg.type for arg in args])
        full_name = f"llvm.{name}.v{LANES}f32"
        function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
        return builder.call(function, args)

    return emit


@intrinsic
def fma(_: Context, a: Vector, b: Vector, c: Vector) -> _Definition:
    """Return `a * b + c`, as one fused multiply-add if the processor has it."""
    return _definition(_FLOATS(_FLOATS, _FLOATS, _FLOATS), _llvm_function("fmuladd"))


@intrinsic
def sqrt(_: Context, vector: Vector) -> _Definition:
    """Return the square root of each lane."""
    return _definition(_FLOATS(_FLOATS), _llvm_function("sqrt"))


@intrinsic
def _power_of_two(_: Context, rounded: Vector) -> _Definition:
    """Return 2**n, given `_ROUNDER + n`, by moving n into the exponent of a float32."""

    def emit(builder: ir.IRBuilder, rounded: ir.Value) -> ir.Value:
        bits = builder.bitcast(rounded, ir.VectorType(_INT32, LANES))
        exponent = builder.add(bits, _broadcast(builder, _INT32(_FLOAT32_EXPONENT_BIAS)))
        power = builder.shl(exponent, _broadcast(builder, _INT32(_FLOAT32_MANTISSA_BITS)))
        return builder.bitcast(power, rounded.type)

    return _definition(_FLOATS(_FLOATS), emit)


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


def _add_neighbours(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Add adjacent lanes of `a` and of `b`, in the order of x86's horizontal addition."""
    evens = builder.shuffle_vector(a, b, _lane_order([0, 2, 8, 10, 4, 6, 12, 14]))
    odds = builder.shuffle_vector(a, b, _lane_order([1, 3, 9, 11, 5, 7, 13, 15]))
    return builder.fadd(evens, odds)


@intrinsic
def total(_: Context, vector: Vector) -> _Definition:
    """Return the sum of the lanes."""

    def emit(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        pairs = _add_neighbours(builder, vector, vector)
        halves = _add_neighbours(builder, pairs, pairs)
        low_half = builder.extract_element(halves, _INT32(0))
        high_half = builder.extract_element(halves, _INT32(4))
        return builder.fadd(low_half, high_half)

    return _definition(types.float32(_FLOATS), emit)


@intrinsic
def totals(_: Context, vectors: types.UniTuple) -> _Definition:
    """Return a vector whose lane i is the `total` of the i-th of a tuple of eight vectors."""

    def emit(builder: ir.IRBuilder, vectors: ir.Value) -> ir.Value:
        # Eight vectors become four and then two, which hold the sums of every half vector.
        sums = cgutils.unpack_tuple(builder, vectors)
        while len(sums) > 2:
            sums = [_add_neighbours(builder, *sums[at : at + 2]) for at in range(0, len(sums), 2)]
        low_halves = builder.shuffle_vector(*sums, _lane_order([0, 1, 2, 3, 8, 9, 10, 11]))
        high_halves = builder.shuffle_vector(*sums, _lane_order([4, 5, 6, 7, 12, 13, 14, 15]))
        return builder.fadd(low_halves, high_halves)

    return _definition(_FLOATS(types.UniTuple(_FLOATS, LANES)), emit)


@intrinsic
def least(_: Context, vector: Vector) -> _Definition:
    """Return the smallest of the lanes."""

    def emit(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        for gap in 4, 2, 1:
            partners = _lane_order(lane ^ gap for lane in range(LANES))
            vector = _smaller(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, _INT32(0))

    return _definition(types.float32(_FLOATS), emit)


# Comparisons and bits


@intrinsic
def any_less(_: Context, a: Vector, b: Vector) -> _Definition:
    """Return whether `a` is less than `b` in any lane."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _definition(types.boolean(a, a), emit)


@intrinsic
def at_most(_: Context, a: Vector, b: Vector) -> _Definition:
    """Return an integer whose bit i is set if `a <= b` in lane i."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(LANES))
        return builder.zext(bits, _INT64)

    return _definition(types.int64(a, a), emit)


@intrinsic
def lowest_bit(_: Context, bits: types.Integer) -> _Definition:
    """Return the position of an integer's lowest set bit."""

    def emit(builder: ir.IRBuilder, bits: ir.Value) -> ir.Value:
        zero_is_undefined = ir.IntType(1)(0)
        return builder.cttz(bits, zero_is_undefined)

    return _definition(types.int64(types.int64), emit)


@intrinsic
def tagged(_: Context, vector: Vector, tag: types.Integer) -> _Definition:
    """Widen a vector to float64, and keep `tag` in the low bits of every lane.

    Values that are not negative then sort by value first and by tag second. The tag is at most
    `TAG_MASK`, which also recovers it from a lane's bits.
    """

    def emit(builder: ir.IRBuilder, vector: ir.Value, tag: ir.Value) -> ir.Value:
        doubles = ir.VectorType(ir.DoubleType(), LANES)
        bits = builder.bitcast(builder.fpext(vector, doubles), ir.VectorType(_INT64, LANES))
        return builder.bitcast(builder.or_(bits, _broadcast(builder, tag)), doubles)

    return _definition(_DOUBLES(_FLOATS, types.int64), emit)
