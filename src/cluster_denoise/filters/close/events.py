"""Put the *events* of a sweep over sorted values in order, in all lanes at once.

As a cut t rises, a value v comes into reach at t = v - d, passes the cut at t = v, and goes out of
reach at t = v + d. An event's ``change`` is what it does to the count in reach: +1, 0 or -1. So
t = v - change * d, and three sorted runs of events merge into one.

A network moves one number for each event. That key is the integer 4 t + change, with v and d in
fixed point, so both come back exactly. At equal t, values leave before others enter. Its bits are
kept as a positive float, which sorts the same way.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...simd.jit import inlined
from ...simd.sorting import apply_network, unrolled_sort
from ...simd.vector import LANES, lanewise
from ...type_aliases import Floats, Indices

#: A key is good for |t| up to 98 % of this.
RANGE = 1 << 28
_BIAS = 4 * RANGE + 1

# The usual windows: 5x5 and 3x3x3.
_merge_25, _merge_27 = unrolled_sort(75, 25), unrolled_sort(81, 27)


def _integers(vector: Any) -> Any:
    return ir.VectorType(ir.IntType(32), vector.lanes)


@intrinsic
def event_key(_typing: Any, value: Any, scatter: Any, change: Any) -> Any:
    """Return the key of an event. The fractions of ``value`` and ``scatter`` are dropped."""
    whole = _integers(value)

    def emit(builder: Any, *operands: Any) -> Any:
        v, d, step = (builder.fptosi(each, whole) for each in operands)
        t = builder.sub(v, builder.mul(step, d))
        key = builder.add(builder.shl(t, whole(2)), builder.add(step, whole(_BIAS)))
        return builder.bitcast(key, value.llvm)

    return value(value, scatter, change), lanewise(emit)


@intrinsic
def event_of(_typing: Any, key: Any, scatter: Any) -> Any:
    """Return the value and the change that made a key."""
    whole, pair = _integers(key), types.UniTuple(key, 2)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits, d = builder.bitcast(values[0], whole), builder.fptosi(values[1], whole)
        tag = builder.and_(bits, whole(3))  # change + 1
        rest = builder.sub(builder.mul(tag, d), builder.add(d, whole(RANGE)))
        value = builder.add(builder.lshr(bits, whole(2)), rest)
        parts = (builder.sitofp(each, key.llvm) for each in (value, builder.sub(tag, whole(1))))
        return context.make_tuple(builder, pair, list(parts))

    return pair(key, scatter), generate


@intrinsic
def power_of_two_below(_typing: Any, vector: Any) -> Any:
    """Return the greatest power of two that does not exceed each positive lane."""
    whole = _integers(vector)

    def emit(builder: Any, value: Any) -> Any:
        exponent = builder.and_(builder.bitcast(value, whole), whole(0xFF << 23))
        return builder.bitcast(exponent, vector.llvm)

    return vector(vector), lanewise(emit)


@inlined
def merge_events(keys: Floats, network: Indices) -> None:
    """Merge three runs of n keys in place, by ``sorting_network(3 * n, n)``."""
    if keys.size == 75 * LANES:
        _merge_25(keys)
    elif keys.size == 81 * LANES:
        _merge_27(keys)
    else:
        apply_network(keys, network)
