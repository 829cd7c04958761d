"""The bilateral filter's kernels (Tomasi and Manduchi), with widths that may vary by pixel.

With v the value or colour, and s and r the spatial and range widths at the centre p::

    w(q) = exp(-|p - q|² / (2 s²) - |v(q) - v(p)|² / (2 r²))
    out(p) = v(p) + sum of w(q) (v(q) - v(p)) / (1 + sum of w(q)),    over the neighbours q

A pixel with r = 0 stays as it is. Arrays are in the flat layout of ``Block``:

- ``pixels`` and ``out`` (planes, n);
- ``starts``, the position of each vector of pixels to filter;
- ``offsets`` and ``squared_distances`` (k,), in raster order and without the centre;
- ``spaces`` and ``ranges``, s and r as ``level_at`` reads them.
"""

import numpy as np

from ...simd.jit import inlined, kernel
from ...simd.routines import EXP_SCALE, aligned_zeros, exp_negative, level_at, native_level_at
from ...simd.vector import (
    DOUBLE,
    LANES,
    NATIVE,
    Vector,
    fma,
    load,
    load_double,
    load_native,
    maximum,
    splat,
    splat_double,
    splat_native,
    store,
    where,
)
from ...type_aliases import Floats, Indices

#: How many pixels are summed at a time, so that their sums stay in the L1 cache.
_STRIP = 512


@kernel
def scale_by_label(labels: Floats, starts: Indices, factors: Floats, widths: Floats) -> Floats:
    """Return ``factors[label] * width`` for each pixel of ``labels`` (n,)."""
    out = np.zeros_like(labels)
    for start in starts:
        own, factor = load(labels, start), splat(1)
        for label in range(1, len(factors)):
            factor = where(own == label, factors[label], factor)
        store(out, start, factor * level_at(widths, start))
    return out


@kernel
def neighbour_weights(differences: Floats, distances: Floats, space: float, width: float) -> Floats:
    """Return one pixel's w (k,), from the squared ``differences`` and ``distances`` (k,)."""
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
    """Filter one plane."""
    for start in starts:
        for here in range(start, start + LANES, NATIVE):
            centre, width = load_native(pixels, here), native_level_at(ranges, here)
            per_distance, per_difference = _rate(native_level_at(spaces, here)), _rate(width)
            weights, total = splat_native(1), splat_native(0)
            for index in range(len(offsets) // 2):  # opposite neighbours are equally far
                spatial_term = per_distance * squared_distances[index]
                a = load_native(pixels, here + offsets[index]) - centre
                b = load_native(pixels, here - offsets[index]) - centre
                weight_a = exp_negative(fma(a * a, per_difference, spatial_term))
                weight_b = exp_negative(fma(b * b, per_difference, spatial_term))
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
    """Filter one plane with uniform widths, where one weight serves both pixels of a pair.

    ``out`` must start as zeros. Far neighbours come first, so that each sum is in the same order
    wherever the strips begin.
    """
    width, stop = splat_double(ranges[0]), starts[-1] + LANES
    per_distance, per_difference = _rate(splat_double(spaces[0])), _rate(width)
    # Sums over a pixel's earlier neighbours (with `out`), and over its later ones.
    earlier_weights = aligned_zeros(out.size)
    later_weights, later_totals = aligned_zeros(_STRIP), aligned_zeros(_STRIP)
    for first in range(0, stop, _STRIP):
        later_weights[:], later_totals[:] = 1, 0
        length = min(_STRIP, stop - first)
        for index in range(len(offsets) - 1, len(offsets) // 2 - 1, -1):
            spatial_term, other = per_distance * squared_distances[index], first + offsets[index]
            for x in range(0, length, DOUBLE):
                step = load_double(pixels, other + x) - load_double(pixels, first + x)
                weight = exp_negative(fma(step * step, per_difference, spatial_term))
                store(later_weights, x, load_double(later_weights, x) + weight)
                store(later_totals, x, fma(weight, step, load_double(later_totals, x)))
                store(earlier_weights, other + x, load_double(earlier_weights, other + x) + weight)
                store(out, other + x, fma(weight, step, load_double(out, other + x)))
        for x in range(0, length, DOUBLE):
            centre = load_double(pixels, first + x)
            total = load_double(later_totals, x) - load_double(out, first + x)
            weights = load_double(later_weights, x) + load_double(earlier_weights, first + x)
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
    """Filter three planes, with one weight from the distance between the colours."""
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
def _rate(width: Vector) -> Vector:
    """Return 1 / (2 width²), scaled for ``exp_negative``."""
    return EXP_SCALE / 2 / maximum(width * width, 1e-30)
