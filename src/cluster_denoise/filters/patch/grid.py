"""Place patches on a grid that is fixed to the whole frame, and sum over their pixels.

A patch is addressed by its first corner.
"""

from functools import cache, reduce

import numpy as np

from ...arrays.block import Block
from ...arrays.box import Box
from ...arrays.smoothing import correlate
from ...type_aliases import Array, Extent, Floats, Indices


def corners(
    block: Block, patch: Extent, stride: Extent, phase: int, margin: Extent
) -> list[Indices]:
    """Return, for each axis, the grid's corners whose patches come within ``margin`` of the core.

    The grid has a corner every ``stride`` pixels from ``phase`` on, and at the first and last place
    that fits the frame, so it covers every pixel. The corners are in the block's coordinates.
    """
    near = block.core.grown(margin)
    found = []
    for axis, length in enumerate(block.bounds.shape):
        last = length - patch[axis]
        origin = block.box.start[axis]
        low = max(origin + near.start[axis] - patch[axis] + 1, 0)
        places = np.arange(low, min(origin + near.stop[axis], last + 1))
        on_grid = (places % stride[axis] == phase % stride[axis]) | (places == 0) | (places == last)
        found.append(places[on_grid] - origin)
    return found


def positions(block: Block, along: list[Indices]) -> Indices:
    """Return the flat positions of all combinations of the places ``along`` the axes."""
    offsets = (places * step for places, step in zip(along, block.steps, strict=True))
    return np.asarray(reduce(np.add.outer, offsets).ravel(), np.int64)


@cache
def tapers(patch: Extent) -> list[Floats]:
    """Return a Kaiser window for each axis. They fade a patch's edges, so that none shows."""
    return [np.kaiser(side, 2 if side > 2 else 0).astype(np.float32) for side in patch]


def spread(block: Block, at_corners: Floats, windows: list[Floats]) -> Floats:
    """Return each pixel's total weight, given each patch's weight at its corner."""
    axes = zip(block.steps, windows, strict=True)
    return correlate(at_corners, ((-step, 0, window) for step, window in axes))


def patch_sums(block: Block, levels: Floats, patch: Extent) -> Floats:
    """Return the sum of ``levels`` over the patch at each corner; see ``Block.levels``."""
    if len(levels) < block.pixels.shape[1]:
        return levels * np.float32(np.prod(patch))
    axes = zip(block.steps, patch, strict=True)
    return correlate(levels, ((step, 0, np.ones(side, np.float32)) for step, side in axes))


def overlapping_core(block: Block, patch: Extent) -> Array:
    """Return a flat mask of the corners whose patches overlap the core."""
    flags = block.blank(dtype=np.bool_)
    first = block.core.grown(tuple(side - 1 for side in patch)).within(block.in_bounds).start
    block.grid(flags)[Box(first, block.core.stop).index_after()] = True
    return flags
