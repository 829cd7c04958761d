"""Operations across the lanes of a vector, and between masks and integers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .vector import LANES, NATIVE, FloatLanes, address, broadcast, lanewise

_INT = ir.IntType(32)
_BYTES = ir.VectorType(ir.IntType(8), LANES)

#: What ``bits`` gives for a mask that holds everywhere.
ALL_LANES, ALL_NATIVE_LANES = (1 << LANES) - 1, (1 << NATIVE) - 1
#: ``tagged`` overwrites this many of a float's lowest bits.
TAG_BITS = 13


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """Return the mask as an integer, with lane 0 in its lowest bit."""

    def emit(builder: Any, lanes: Any) -> Any:
        return builder.zext(builder.bitcast(lanes, ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), lanewise(emit)


@intrinsic
def load_bits(_typing: Any, flags: Any, index: Any) -> Any:
    """Return ``LANES`` values of a flat boolean array, from ``index`` on, as ``bits`` would."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, signature, values, _BYTES)
        lanes = builder.icmp_unsigned(
            "!=", builder.load(pointer, align=1, typ=_BYTES), _BYTES(None)
        )
        return builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(types.boolean[::1], index), generate


@intrinsic
def store_bits(_typing: Any, flags: Any, index: Any, integer: Any) -> Any:
    """Write the lowest ``LANES`` bits of ``integer`` to a flat boolean array, from ``index`` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = builder.trunc(values[2], ir.IntType(LANES))
        lanes = builder.zext(builder.bitcast(lanes, ir.VectorType(ir.IntType(1), LANES)), _BYTES)
        builder.store(lanes, address(context, builder, signature, values, _BYTES), align=1)

    return types.void(types.boolean[::1], index, types.int64), generate


@intrinsic
def gather(_typing: Any, array: Any, offset: Any, positions: Any) -> Any:
    """Return the vector of ``array[offset + positions[lane]]``, for ``LANES`` positions."""
    vector = FloatLanes(LANES)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = context.make_array(signature.args[2])(context, builder, values[2]).data
        found, single = vector.llvm(ir.Undefined), ir.VectorType(ir.FloatType(), 1)
        for lane in map(_INT, range(LANES)):
            place = builder.load(builder.gep(places, [lane]), typ=ir.IntType(64))
            at = (values[0], builder.add(place, values[1]))
            value = builder.load(address(context, builder, signature, at, single), typ=single)
            found = builder.insert_element(found, builder.extract_element(value, _INT(0)), lane)
        return found

    return vector(array, types.int64, positions), generate


@intrinsic
def lowest_bit(_typing: Any, integer: Any) -> Any:
    """Return the index of the lowest bit that is set."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def lane_sum(_typing: Any, vector: Any) -> Any:
    """Return the sum of all lanes, added pairwise in a fixed order."""

    def emit(builder: Any, value: Any) -> Any:
        while half := value.type.count // 2:
            low, high = (list(range(start, start + half)) for start in (0, half))
            value = builder.fadd(*(_shuffle(builder, value, value, part) for part in (low, high)))
        return builder.extract_element(value, _INT(0))

    return types.float32(vector), lanewise(emit)


@intrinsic
def lane_sums(_typing: Any, vectors: Any) -> Any:
    """Return the sums of a tuple of vectors, as one vector with a lane for each.

    Halves are added while two vectors merge into one, which is far quicker than ``lane_sum``.
    """

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        parts = [builder.extract_value(values[0], index) for index in range(vectors.count)]
        terms = vectors.dtype.lanes  # side by side in `parts`, for each sum
        while terms > 1:
            pairs = list(zip(parts[::2], parts[1::2] or parts, strict=True))
            lanes = range(parts[0].type.count * min(len(parts), 2))
            low = [lane for lane in lanes if lane % terms < terms // 2]
            halves = (low, [lane + terms // 2 for lane in low])
            parts = [builder.fadd(*(_shuffle(builder, a, b, h) for h in halves)) for a, b in pairs]
            terms //= 2
        return parts[0]

    return type(vectors.dtype)(vectors.count)(vectors), generate


@intrinsic
def lane_max(_typing: Any, vector: Any) -> Any:
    """Return the greatest of all lanes."""

    def emit(builder: Any, value: Any) -> Any:
        while half := value.type.count // 2:
            low, high = (
                _shuffle(builder, value, value, list(range(start, start + half)))
                for start in (0, half)
            )
            value = builder.select(builder.fcmp_ordered(">", low, high), low, high)
        return builder.extract_element(value, _INT(0))

    return types.float32(vector), lanewise(emit)


@intrinsic
def joined(_typing: Any, low: Any, high: Any) -> Any:
    """Return a vector with the lanes of ``low``, and then those of ``high``."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], list(range(2 * low.lanes)))

    return type(low)(2 * low.lanes)(low, high), generate


@intrinsic
def tagged(_typing: Any, vector: Any, first: Any) -> Any:
    """Return ``vector`` with ``first + lane`` in the lowest ``TAG_BITS`` bits of each lane.

    The values barely change, but no two of them tie, and each carries its index.
    """

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        integers = ir.VectorType(_INT, vector.lanes)
        tags = broadcast(builder, builder.trunc(values[1], _INT), vector.lanes)
        tags = builder.add(tags, integers(list(range(vector.lanes))))
        high_bits = integers([-1 << TAG_BITS] * vector.lanes)
        cleared = builder.and_(builder.bitcast(values[0], integers), high_bits)
        return builder.bitcast(builder.or_(cleared, tags), vector.llvm)

    return vector(vector, types.int64), generate


@intrinsic
def tag_of(_typing: Any, number: Any) -> Any:
    """Return the index that ``tagged`` has put into a float32."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        tag = builder.and_(builder.bitcast(values[0], _INT), _INT((1 << TAG_BITS) - 1))
        return builder.zext(tag, ir.IntType(64))

    return types.int64(types.float32), generate
