"""The bilateral average. Widths are in the form that ``lanes.level_at`` reads."""

import numpy as np

from ...simd.jit import inlined, kernel
from ...simd.routines import EXP_SCALE, exp_negative, level_at
from ...simd.vector import (
    LANES,
    NATIVE,
    Vector,
    fma,
    load,
    load_native,
    maximum,
    splat,
    splat_native,
    store,
    where,
)
from ...type_aliases import Floats, Indices

#: Pixels whose sums stay in the nearest cache.
_RUN = 512


@kernel
def scaled_by_label(labels: Floats, starts: Indices, factors: Floats, widths: Floats) -> Floats:
    out = np.zeros_like(labels)
    for start in starts:
        own, factor = load(labels, start), splat(1)
        for label in range(1, len(factors)):
            factor = where(own == label, factors[label], factor)
        store(out, start, factor * level_at(widths, start))
    return out


@kernel
def weights_of(differences: Floats, distances: Floats, space: float, width: float) -> Floats:
    """The weights that the averages give, from squared differences and distances."""
    out = np.empty(len(distances) + LANES, np.float32)
    per_distance, per_difference = _rate(splat(space)), _rate(splat(width))
    for index in range(len(distances)):
        exponent = fma(splat(differences[index]), per_difference, per_distance * distances[index])
        store(out, index, exp_negative(exponent))
    return out[: len(distances)]


@kernel
def average_grey(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    squared_distances: Floats,
    spaces: Floats,
    ranges: Floats,
    out: Floats,
) -> None:
    for start in starts:
        for here in range(start, start + LANES, NATIVE):
            centre, width = load_native(pixels, here), _width_at(ranges, here)
            per_distance, per_difference = _rate(_width_at(spaces, here)), _rate(width)
            weights, total = splat_native(1), splat_native(0)
            for index in range(len(offsets) // 2):  # opposite neighbours are equally far
                far = per_distance * squared_distances[index]
                a = load_native(pixels, here + offsets[index]) - centre
                b = load_native(pixels, here - offsets[index]) - centre
                weight_a = exp_negative(fma(a * a, per_difference, far))
                weight_b = exp_negative(fma(b * b, per_difference, far))
                weights += weight_a + weight_b
                total += fma(weight_a, a, weight_b * b)
            store(out, here, where(width > 0, centre + total / weights, centre))


@kernel
def average_grey_by_pairs(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    squared_distances: Floats,
    spaces: Floats,
    ranges: Floats,
    out: Floats,
) -> None:
    """For uniform widths, where one weight serves both pixels of a pair. ``out`` starts as zeros.

    Far neighbours come first, so each sum is in the same order wherever the runs begin.
    """
    width, stop = load(ranges, 0), starts[-1] + LANES
    per_distance, per_difference = _rate(load(spaces, 0)), _rate(width)
    # Sums over a pixel's earlier neighbours (with `out`), and over its later ones.
    earlier_weights = np.zeros(out.size, np.float32)
    later_weights, later_totals = np.empty(_RUN, np.float32), np.empty(_RUN, np.float32)
    for first in range(0, stop, _RUN):
        later_weights[:], later_totals[:] = 1, 0
        length = min(_RUN, stop - first)
        for index in range(len(offsets) - 1, len(offsets) // 2 - 1, -1):
            far, other = per_distance * squared_distances[index], first + offsets[index]
            for x in range(0, length, LANES):
                step = load(pixels, other + x) - load(pixels, first + x)
                weight = exp_negative(fma(step * step, per_difference, far))
                store(later_weights, x, load(later_weights, x) + weight)
                store(later_totals, x, fma(weight, step, load(later_totals, x)))
                store(earlier_weights, other + x, load(earlier_weights, other + x) + weight)
                store(out, other + x, fma(weight, step, load(out, other + x)))
        for x in range(0, length, LANES):
            centre = load(pixels, first + x)
            total = load(later_totals, x) - load(out, first + x)
            weights = load(later_weights, x) + load(earlier_weights, first + x)
            store(out, first + x, where(width > 0, centre + total / weights, centre))


@kernel
def average_colour(
    pixels: Floats,
    starts: Indices,
    offsets: Indices,
    squared_distances: Floats,
    spaces: Floats,
    ranges: Floats,
    out: Floats,
) -> None:
    row = pixels.shape[1]
    for start in starts:
        width = level_at(ranges, start)
        per_distance, per_difference = _rate(level_at(spaces, start)), _rate(width)
        first = load(pixels, start)
        second, third = load(pixels, start + row), load(pixels, start + 2 * row)
        weights = splat(1)
        first_sum = second_sum = third_sum = splat(0)
        for index in range(len(offsets)):
            other = start + offsets[index]
            a = load(pixels, other) - first
            b = load(pixels, other + row) - second
            c = load(pixels, other + 2 * row) - third
            squared = fma(a, a, fma(b, b, c * c))
            weight = exp_negative(
                fma(squared, per_difference, per_distance * squared_distances[index])
            )
            weights += weight
            first_sum = fma(weight, a, first_sum)
            second_sum = fma(weight, b, second_sum)
            third_sum = fma(weight, c, third_sum)
        store(out, start, where(width > 0, first + first_sum / weights, first))
        store(out, start + row, where(width > 0, second + second_sum / weights, second))
        store(out, start + 2 * row, where(width > 0, third + third_sum / weights, third))


@inlined
def _width_at(widths: Floats, position: int) -> Vector:
    return load_native(widths, min(position, widths.size - LANES))


@inlined
def _rate(width: Vector) -> Vector:
    return EXP_SCALE / 2 / maximum(width * width, 1e-30)
