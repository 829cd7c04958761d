"""Routines on vectors that several kernels share."""

from typing import Any

import numpy as np

from ..type_aliases import Array, Floats, Indices
from .horizontal import lowest_bit
from .jit import inlined, kernel
from .vector import LANES, NATIVE, Vector, fma, load, load_native, positive_part

#: The factor that makes the cubic in ``exp_negative`` monic; callers fold it into their own.
EXP_SCALE = 0.032318908


@kernel
def aligned_zeros(length: int) -> Floats:
    """Return zeros that start on a cache line; a vector across two takes twice as long to load."""
    buffer = np.zeros(length + LANES, np.float32)
    skipped = LANES - np.int64(buffer.ctypes.data) // 4 % LANES
    return buffer[skipped : skipped + length]


def contiguous(array: Array, dtype: type = np.float32) -> Array:
    """Return an array in the one form that a kernel is compiled for: in C order, and writeable."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def unrolled(offsets: Indices) -> Any:
    """Return the offsets of a 3x3 or 3x3x3 window as a tuple, and those of any other as they are.

    A kernel is compiled for each length of tuple, so its loops over the window are unrolled.
    """
    return tuple(offsets.tolist()) if len(offsets) in (8, 9, 26, 27) else offsets


@inlined
def level_at(levels: Floats, position: int) -> Vector:
    """Return the vector of a per-pixel level, such as a threshold, at ``position``.

    ``levels`` is a flat plane or, for a level that is the same everywhere, just ``LANES`` values.
    ``Block.levels`` makes either.
    """
    return load(levels, min(position, levels.size - LANES))


@inlined
def native_level_at(levels: Floats, position: int) -> Vector:
    """Return ``level_at`` for a vector of ``NATIVE`` lanes."""
    return load_native(levels, min(position, levels.size - NATIVE))


@inlined
def exp_negative(scaled: Vector) -> Vector:
    """Return ``exp(-x)`` to within 1e-4, given ``scaled = x * EXP_SCALE >= 0``.

    It is max(c, 0)¹⁶ for a cubic c in ``scaled``, fitted closest in the tail, where many small
    weights add up. It ends at exactly 0, and on AVX2 is a third quicker than the usual method of
    building the float's exponent bits.
    """
    power = positive_part(fma(fma(1.84676398 - scaled, scaled, -1.93307733), scaled, 1))
    for _ in range(4):
        power *= power
    return power


@inlined
def append_lanes(positions: Indices, count: int, start: int, lanes: int) -> int:
    """Add ``start + lane`` for each bit of ``lanes`` after ``count`` positions; return the count.

    It takes several at a time, since a branch for each would be mispredicted. So it may write one
    place beyond the new count.
    """
    while True:
        for _ in range(4):
            positions[np.uint64(count)] = start + lowest_bit(lanes)
            count += lanes != 0
            lanes &= lanes - 1
        if not lanes:
            return count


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
