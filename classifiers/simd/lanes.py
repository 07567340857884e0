"""What looks across the lanes of a vector: sums, minima, tests and transposition."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from classifiers.simd.arithmetic import smaller
from classifiers.simd.vectors import (
    FLOATS,
    INT32,
    LANES,
    Definition,
    Emit,
    Values,
    Vector,
    address,
    definition,
    lane_order,
)

# Shuffles of two vectors that x86 does in one instruction. See `lane_order`.
_EVENS = (0, 2, 8, 10, 4, 6, 12, 14)
_ODDS = (1, 3, 9, 11, 5, 7, 13, 15)
_LOW_HALVES = (0, 1, 2, 3, 8, 9, 10, 11)
_HIGH_HALVES = (4, 5, 6, 7, 12, 13, 14, 15)


def _join_neighbours(builder: ir.IRBuilder, join: Emit, a: ir.Value, b: ir.Value) -> ir.Value:
    """Join adjacent lanes of `a` and of `b`, in the order of x86's horizontal addition."""
    evens = builder.shuffle_vector(a, b, lane_order(_EVENS))
    odds = builder.shuffle_vector(a, b, lane_order(_ODDS))
    return join(builder, evens, odds)


def _join_each(builder: ir.IRBuilder, join: Emit, vectors: Values) -> ir.Value:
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
        low_half = builder.extract_element(halves, INT32(0))
        high_half = builder.extract_element(halves, INT32(4))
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
            vector = smaller(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, INT32(0))

    return definition(types.float32(FLOATS), emit)


@intrinsic
def least_of_each(_: Context, array: types.Array, offset: types.Integer) -> Definition:
    """Return a vector whose lane i is the `least` of the i-th of eight vectors from `offset` on."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> ir.Value:
        first = address(context, builder, array, *args)
        addresses = [builder.gep(first, [INT32(index)]) for index in range(LANES)]
        return _join_each(builder, smaller, [builder.load(at, align=4) for at in addresses])

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def transpose(_: Context, array: types.Array, offset: types.Integer) -> Definition:
    """Transpose the square of eight vectors from `offset` on, in place."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Values) -> None:
        first = address(context, builder, array, *args)
        addresses = [builder.gep(first, [INT32(index)]) for index in range(LANES)]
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


@intrinsic
def any_less(_: Context, a: Vector, b: Vector) -> Definition:
    """Return whether `a` is less than `b` in any lane."""

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return definition(types.boolean(a, a), emit)
