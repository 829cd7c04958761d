"""Patches that are as round in physical space as the frame and its spacing allow."""

import math

from ...simd.vector import HALF, LANES
from ...type_aliases import Extent


def patch_shape(pixels: int, frame: Extent, steps: tuple[float, ...], longest: int = 32) -> Extent:
    """Return a box of about ``pixels``, grown along whichever axis is physically shortest."""
    sides = [1] * len(frame)
    while math.prod(sides) < pixels:
        axes = [axis for axis, side in enumerate(sides) if side < min(frame[axis], longest)]
        if not axes:
            break
        axis = min(axes[::-1], key=lambda axis: (sides[axis] + 0.5) * steps[axis])
        size = math.prod(sides)
        if size * (size + size // sides[axis]) > pixels**2:  # the ratio would only get worse
            break
        sides[axis] += 1
    return tuple(sides)


def in_fewer_vectors(patch: Extent, frame: Extent) -> Extent:
    """Return a flat patch as pairs of rows of ``HALF`` pixels, if that is quicker to estimate.

    A pair fills a vector. So 5x6 becomes 4x8, and 7x7 becomes 6x8. Other patches stay.
    """
    *outer, rows, columns = patch
    pairs = round(rows * columns / LANES)
    is_quicker = pairs < math.ceil(rows * math.ceil(columns / HALF) / 2)
    is_square = math.prod(outer) == 1 and abs(rows - columns) <= 1 and columns > 5
    is_quicker &= pairs * LANES >= rows * columns - 1
    fits = 2 * pairs <= frame[-2] and frame[-1] >= HALF
    return (*outer, 2 * pairs, HALF) if is_square and is_quicker and fits else patch


def strides(patch: Extent, share: float) -> Extent:
    """Return ``share`` of each side of a patch, and at least 1."""
    return tuple(max(1, round(side * share)) for side in patch)
