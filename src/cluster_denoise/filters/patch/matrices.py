"""Small dense matrices, flat and row by row, with rows padded to whole vectors.

BLAS would spend longer on each call than these take, and its rounding varies between builds.
"""

import numpy as np

from ...simd.horizontal import transposed
from ...simd.jit import inlined
from ...simd.vector import HALF, LANES, fma, load, load_half, splat, store, where
from ...type_aliases import Floats

LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@inlined
def multiply(
    left: Floats, width: int, right: Floats, out: Floats, shape: tuple[int, int, int], lower: bool
) -> None:
    """Set ``out = left @ right``. ``shape`` is (rows, terms, columns); ``left`` is ``width`` wide.

    If ``lower``, only the vectors that reach into the lower triangle are computed.
    """
    rows, inner, columns = shape
    for row in range(0, rows, 4):
        # Unsigned indices spare the test for negative ones.
        a0, a1 = np.uint64(row * width), np.uint64((row + 1) * width)
        a2, a3 = np.uint64((row + 2) * width), np.uint64((row + 3) * width)
        for column in range(0, row + 1 if lower else columns, LANES):
            c0 = c1 = c2 = c3 = splat(0)
            for term in range(inner):
                b, at = load(right, term * columns + column), np.uint64(term)
                c0, c1 = fma(b, left[a0 + at], c0), fma(b, left[a1 + at], c1)
                c2, c3 = fma(b, left[a2 + at], c2), fma(b, left[a3 + at], c3)
            first = row * columns + column
            store(out, first, c0)
            store(out, first + columns, c1)
            store(out, first + 2 * columns, c2)
            store(out, first + 3 * columns, c3)


@inlined
def _transpose_square(source: Floats, at: int, width: int, out: Floats, to: int, step: int) -> None:
    columns = transposed(
        (
            load_half(source, at),
            load_half(source, at + width),
            load_half(source, at + 2 * width),
            load_half(source, at + 3 * width),
            load_half(source, at + 4 * width),
            load_half(source, at + 5 * width),
            load_half(source, at + 6 * width),
            load_half(source, at + 7 * width),
        )
    )
    store(out, to, columns[0])
    store(out, to + step, columns[1])
    store(out, to + 2 * step, columns[2])
    store(out, to + 3 * step, columns[3])
    store(out, to + 4 * step, columns[4])
    store(out, to + 5 * step, columns[5])
    store(out, to + 6 * step, columns[6])
    store(out, to + 7 * step, columns[7])


@inlined
def transpose(source: Floats, out: Floats, rows: int, columns: int) -> None:
    """Write the transpose of a (rows, columns) matrix to ``out``. Both are multiples of 8."""
    for row in range(0, rows, HALF):
        for column in range(0, columns, HALF):
            _transpose_square(
                source, row * columns + column, columns, out, column * rows + row, rows
            )


@inlined
def mirror_lower(matrix: Floats, side: int) -> None:
    """Complete a symmetric matrix that ``multiply`` has made with ``lower``."""
    for row in range(LANES, side, HALF):
        for column in range(0, row // LANES * LANES, HALF):
            _transpose_square(matrix, row * side + column, side, matrix, column * side + row, side)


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
