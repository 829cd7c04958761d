"""Routines on vectors that several kernels share."""

from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..type_aliases import Floats, Indices
from .jit import inlined, kernel
from .vector import LANES, NATIVE, Vector, fma, load, maximum, minimum, store

#: The factor that makes the cubic in ``exp_negative`` monic; callers fold it into their own.
EXP_SCALE = 0.032318908


@kernel
def aligned_zeros(length: int) -> Floats:
    """Return zeros that start on a cache line; a vector across two takes twice as long to load."""
    buffer = np.zeros(length + LANES, np.float32)
    skipped = LANES - np.int64(buffer.ctypes.data) // 4 % LANES
    return buffer[skipped : skipped + length]


@inlined
def level_at(levels: Floats, position: int) -> Vector:
    """Return the vector of a per-pixel level, such as a threshold, at ``position``.

    ``levels`` is a flat plane or, for a level that is the same everywhere, just ``LANES`` values.
    ``Block.levels`` makes either.
    """
    return load(levels, min(position, levels.size - LANES))


@inlined
def exp_negative(scaled: Vector) -> Vector:
    """Return ``exp(-x)`` to within 1e-4, given ``scaled = x * EXP_SCALE >= 0``.

    It is max(c, 0)¹⁶ for a cubic c in ``scaled``, fitted closest in the tail, where many small
    weights add up. It ends at exactly 0, and on AVX2 is a third quicker than the usual method of
    building the float's exponent bits.
    """
    power = maximum(fma(fma(1.84676398 - scaled, scaled, -1.93307733), scaled, 1), 0)
    for _ in range(4):
        power *= power
    return power


@lru_cache(maxsize=8)
def sorting_network(count: int) -> Indices:
    """Return the comparisons of Batcher's merge-exchange sort for ``count`` vectors.

    The result is (comparisons, 2): pairs of indices into a flat (count, LANES) array.
    """
    pairs = [np.empty((0, 2), np.int64)]
    top = 1 << max((count - 1).bit_length() - 1, 0)
    bit = top
    while bit:
        limit, match, gap = top, 0, bit
        while gap:
            lower = np.arange(max(count - gap, 0))
            lower = lower[lower & bit == match]
            pairs.append(np.column_stack([lower, lower + gap]))
            limit, match, gap = limit // 2, bit, limit - bit
        bit //= 2
    return np.concatenate(pairs).astype(np.int64) * LANES


def _unrolled_sort(count: int) -> Any:
    """Return an intrinsic that sorts ``count`` vectors without a loop.

    Values then stay in registers, and no address waits for a load.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        kind = ir.VectorType(ir.FloatType(), NATIVE)
        for lane in range(0, LANES, NATIVE):
            pointers = [
                builder.bitcast(builder.gep(data, [ir.IntType(64)(at)]), kind.as_pointer())
                for at in range(lane, count * LANES, LANES)
            ]
            ranked = [builder.load(place, align=4, typ=kind) for place in pointers]
            for lower, upper in sorting_network(count) // LANES:
                pair = ranked[lower], ranked[upper]
                ranked[lower] = builder.select(builder.fcmp_ordered("<", *pair), *pair)
                ranked[upper] = builder.select(builder.fcmp_ordered(">", *pair), *pair)
            for value, place in zip(ranked, pointers, strict=True):
                builder.store(value, place, align=4)

    return intrinsic(lambda _typing, vectors: (types.void(vectors), generate))


# The usual windows: 5x5 and 3x3x3.
_sort_25, _sort_27 = _unrolled_sort(25), _unrolled_sort(27)


@inlined
def sort_lanes(vectors: Floats, network: Indices) -> None:
    """Sort each lane of a flat (count, LANES) array in place, by ``sorting_network(count)``."""
    if vectors.size == 25 * LANES:
        _sort_25(vectors)
    elif vectors.size == 27 * LANES:
        _sort_27(vectors)
    else:
        for step in range(len(network)):
            lower, upper = network[step, 0], network[step, 1]
            first, second = load(vectors, lower), load(vectors, upper)
            store(vectors, lower, minimum(first, second))
            store(vectors, upper, maximum(first, second))


@inlined
def insert_in_order(ordered: Floats, count: int, value: float) -> int:
    """Insert ``value``, unless NaN, among the first ``count`` of ``ordered``; return the count."""
    if np.isnan(value):
        return count
    place = count
    while place and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return count + 1
