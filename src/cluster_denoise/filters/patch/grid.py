"""Patches on a grid fixed to the whole frame, and sums over their pixels."""

import numpy as np

from ...arrays.block import Block
from ...arrays.box import Box
from ...arrays.smoothing import correlate
from ...type_aliases import Array, Extent, Floats, Indices


def corners(
    block: Block, frame: Extent, patch: Extent, stride: Extent, phase: int, margin: Extent
) -> list[Indices]:
    """Along each axis, the grid's patches that come within ``margin`` of the block's core.

    The grid includes the first and the last patch that fit the frame, so it covers every pixel.
    """
    near = block.core.grown(margin)
    found = []
    for axis in range(3):
        last = frame[axis] - patch[axis]
        origin = block.box.start[axis]
        low = max(origin + near.start[axis] - patch[axis] + 1, 0)
        places = np.arange(low, min(origin + near.stop[axis], last + 1))
        on_grid = (places % stride[axis] == phase % stride[axis]) | (places == 0) | (places == last)
        found.append(places[on_grid] - origin)
    return found


def positions(block: Block, along: list[Indices]) -> Indices:
    """The flat positions of all combinations of z, y and x, in raster order."""
    z, y, x = np.ix_(*(places * step for places, step in zip(along, block.steps, strict=True)))
    return np.asarray((z + y + x).ravel(), np.int64)


def tapers(patch: Extent) -> list[Floats]:
    """Kaiser windows, which fade each estimate towards its rim so that no patch edge shows."""
    return [np.kaiser(side, 2 if side > 2 else 0).astype(np.float32) for side in patch]


def spread(block: Block, at_corners: Floats, windows: list[Floats]) -> Floats:
    """The weight that each pixel gets from weights at the patches' corners."""
    for step, window in zip(block.steps, windows, strict=True):
        if len(window) > 1:
            at_corners = correlate(at_corners, -step, window)
    return at_corners


def patch_sums(block: Block, levels: Floats, patch: Extent) -> Floats:
    """The sum over the patch at each corner; ``levels`` may be one vector for all positions."""
    if len(levels) < block.pixels.shape[1]:
        return levels * np.float32(np.prod(patch))
    for step, side in zip(block.steps, patch, strict=True):
        if side > 1:
            levels = correlate(levels, step, np.ones(side, np.float32))
    return levels


def touching(block: Block, patch: Extent) -> Array:
    """True at the corners of the patches that overlap the core."""
    flags = block.blank(dtype=np.bool_)
    first = block.core.grown(tuple(side - 1 for side in patch)).within(block.in_bounds).start
    block.grid(flags)[Box(first, block.core.stop).index_after()] = True
    return flags
