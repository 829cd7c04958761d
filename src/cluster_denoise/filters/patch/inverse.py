"""The inverse of a small matrix that is flat, row by row, with rows padded to whole vectors.

LAPACK would spend longer on each call than this takes, and its rounding varies between builds.
"""

import numpy as np

from ...simd.jit import inlined
from ...simd.vector import LANES, fma, load, store, where
from ...type_aliases import Floats

LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@inlined
def invert(matrix: Floats, count: int, side: int) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan steps on four rows at once.

    Only the first ``count`` rows, rounded up to four, are touched.
    """
    numbers = load(LANE_NUMBERS, 0)
    for first in range(0, count, 4):
        for pivot in range(first, first + 4):
            _eliminate_within_four(matrix, side, pivot)
        own = first // LANES * LANES
        is_pivot = (numbers >= first - own) & (numbers < first - own + 4)
        for row in range(-(-count // 4) * 4):
            if first <= row < first + 4:
                continue
            at = np.uint64(row * side + first)
            c0, c1 = -matrix[at], -matrix[at + np.uint64(1)]
            c2, c3 = -matrix[at + np.uint64(2)], -matrix[at + np.uint64(3)]
            for column in range(0, side, LANES):
                value = load(matrix, row * side + column)
                if column == own:
                    value = where(is_pivot, 0, value)
                pivots = first * side + column
                value = fma(load(matrix, pivots + side), c1, fma(load(matrix, pivots), c0, value))
                value = fma(load(matrix, pivots + 2 * side), c2, value)
                store(matrix, row * side + column, fma(load(matrix, pivots + 3 * side), c3, value))


@inlined
def _eliminate_within_four(matrix: Floats, side: int, pivot: int) -> None:
    own = pivot * side
    a, b, c = (pivot ^ 1) * side, (pivot ^ 2) * side, (pivot ^ 3) * side
    reciprocal = np.float32(1) / matrix[np.uint64(own + pivot)]
    times_a, times_b = -matrix[np.uint64(a + pivot)], -matrix[np.uint64(b + pivot)]
    times_c = -matrix[np.uint64(c + pivot)]
    for column in range(0, side, LANES):
        is_pivot = load(LANE_NUMBERS, 0) == pivot - column
        scaled = where(is_pivot, 1, load(matrix, own + column)) * reciprocal
        store(matrix, own + column, scaled)
        store(
            matrix, a + column, fma(scaled, times_a, where(is_pivot, 0, load(matrix, a + column)))
        )
        store(
            matrix, b + column, fma(scaled, times_b, where(is_pivot, 0, load(matrix, b + column)))
        )
        store(
            matrix, c + column, fma(scaled, times_c, where(is_pivot, 0, load(matrix, c + column)))
        )
