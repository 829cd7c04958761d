"""Patches that are as round in physical space as the frame and its spacing allow."""

import math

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


def strides(patch: Extent, share: float) -> Extent:
    """Return ``share`` of each side of a patch, and at least 1."""
    return tuple(max(1, round(side * share)) for side in patch)
