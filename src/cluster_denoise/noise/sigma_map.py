"""A noise level that varies smoothly across the image."""

from dataclasses import replace

import numpy as np

from ..arrays.box import Box
from ..type_aliases import Array, Extent, Floats
from .model import Noise


def stretched(grid: Array, shape: Extent, box: Box) -> Floats:
    """The part ``box`` of a grid that is stretched linearly over a frame of ``shape``."""
    for axis, (start, stop, length) in enumerate(zip(*box, shape, strict=True)):
        cells = grid.shape[axis]
        if cells == length:
            grid = grid[(slice(None),) * axis + (slice(start, stop),)]
            continue
        places = np.clip((np.arange(start, stop) + 0.5) * cells / length - 0.5, 0, cells - 1)
        below = places.astype(int)
        share = np.expand_dims(places - below, tuple(range(1, 3 - axis))).astype(np.float32)
        lower, upper = (grid.take(at, axis, mode="clip") for at in (below, below + 1))
        grid = lower + share * (upper - lower)
    return np.asarray(grid, np.float32)


def cropped(noise: Noise, shape: Extent, box: Box, frame: int) -> Noise:
    """The model for the part ``box`` of the frame with this number."""
    parts = (stretched(np.asarray(each), shape, box) if len(each) else () for each in noise.profile)
    by_frame = tuple(each[frame : frame + 1] or each for each in noise.by_frame)
    return replace(noise, profile=tuple(parts), by_frame=by_frame)
