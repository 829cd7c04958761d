"""Routines on vectors that several kernels share."""

import numpy as np

from ..type_aliases import Floats
from .jit import inlined, kernel
from .vector import LANES, Vector, fma, load, maximum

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
