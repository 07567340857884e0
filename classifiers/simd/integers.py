"""Vectors of eight int32. `load`, `store`, `minimum`, `+` and `-` work on them too."""

from llvmlite import ir
from numba import types
from numba.core.typing import Context
from numba.extending import intrinsic

from classifiers.simd.vectors import (
    FLOATS,
    LANES,
    Definition,
    Vector,
    broadcast,
    definition,
    lane_order,
)

# A float64 has 29 more bits of mantissa than a float32. See `tagged`.
TAG_MASK = (1 << 29) - 1

_DOUBLES = Vector(types.float64)
_INTEGERS = Vector(types.int32)
_INTEGER_LANES = ir.VectorType(ir.IntType(32), LANES)
_FLOAT_LANES = ir.VectorType(ir.FloatType(), LANES)
_HALF_LANES = ir.VectorType(ir.IntType(16), 2 * LANES)
_WIDENED_HALF_LANES = ir.VectorType(ir.IntType(32), 2 * LANES)


@intrinsic
def splat_integer(_: Context, value: types.Integer) -> Definition:
    """Return a vector with the value, as int32, in every lane."""
    return definition(_INTEGERS(types.int32), broadcast)


@intrinsic
def pair_products(_: Context, a: Vector, b: Vector) -> Definition:
    """Read each lane as two int16, and return `a[0] * b[0] + a[1] * b[1]` for each lane.

    On x86, LLVM makes this one instruction.
    """

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        wide_a = builder.sext(builder.bitcast(a, _HALF_LANES), _WIDENED_HALF_LANES)
        wide_b = builder.sext(builder.bitcast(b, _HALF_LANES), _WIDENED_HALF_LANES)
        products = builder.mul(wide_a, wide_b)
        evens = builder.shuffle_vector(products, products, lane_order(range(0, 2 * LANES, 2)))
        odds = builder.shuffle_vector(products, products, lane_order(range(1, 2 * LANES, 2)))
        return builder.add(evens, odds)

    return definition(_INTEGERS(_INTEGERS, _INTEGERS), emit)


@intrinsic
def as_floats(_: Context, vector: Vector) -> Definition:
    """Return the float32 that is nearest to each integer."""
    return definition(FLOATS(_INTEGERS), lambda builder, ints: builder.sitofp(ints, _FLOAT_LANES))


@intrinsic
def numbered(_: Context, vector: Vector, number: types.Integer, mask: types.Integer) -> Definition:
    """Return floats with `number` in place of the low bits that are set in `mask`."""

    def emit(builder: ir.IRBuilder, vector: ir.Value, number: ir.Value, mask: ir.Value) -> ir.Value:
        bits = builder.bitcast(vector, _INTEGER_LANES)
        cleared = builder.and_(bits, broadcast(builder, builder.not_(mask)))
        return builder.bitcast(builder.or_(cleared, broadcast(builder, number)), _FLOAT_LANES)

    return definition(FLOATS(FLOATS, types.int32, types.int32), emit)


@intrinsic
def tagged(_: Context, vector: Vector, tags: Vector) -> Definition:
    """Widen floats to float64, and keep each lane's tag in its low bits.

    Values that are not negative then sort by value first and by tag second. A tag is at most
    `TAG_MASK`, which also recovers it from a lane's bits.
    """

    def emit(builder: ir.IRBuilder, vector: ir.Value, tags: ir.Value) -> ir.Value:
        doubles = ir.VectorType(ir.DoubleType(), LANES)
        wide_integers = ir.VectorType(ir.IntType(64), LANES)
        bits = builder.bitcast(builder.fpext(vector, doubles), wide_integers)
        return builder.bitcast(builder.or_(bits, builder.zext(tags, wide_integers)), doubles)

    return definition(_DOUBLES(FLOATS, _INTEGERS), emit)
