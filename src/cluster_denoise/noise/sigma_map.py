"""Sigma maps: factors on sigma that vary across the frame, stored in ``Noise.profile``.

A map is a (Z, Y, X) grid of any size. It covers the whole frame, with each value at the centre of
its share of it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays.box import Box
from ..type_aliases import Array, Extent, Floats
from .model import PATTERNS, Noise


def interpolate_map(grid: Array, shape: Extent, box: Box) -> Floats:
    """Return ``grid`` interpolated linearly at the pixels of ``box``, in a frame of ``shape``."""
    for axis, (start, stop, length) in enumerate(zip(*box, shape, strict=True)):
        nodes = grid.shape[axis]
        if nodes == length:
            grid = grid[(slice(None),) * axis + (slice(start, stop),)]
            continue
        positions = np.clip((np.arange(start, stop) + 0.5) * nodes / length - 0.5, 0, nodes - 1)
        below = positions.astype(int)
        fraction = np.expand_dims(positions - below, tuple(range(1, 3 - axis))).astype(np.float32)
        lower, upper = (grid.take(at, axis, mode="clip") for at in (below, below + 1))
        grid = lower + fraction * (upper - lower)
    return np.asarray(grid, np.float32)


def cropped(noise: Noise, shape: Extent, box: Box, frames: Sequence[int]) -> Noise:
    """Return the model for the crop ``box`` of frame number ``frame``, which has ``shape``."""
    maps = (
        interpolate_map(np.asarray(grid), shape, box) if len(grid) else () for grid in noise.profile
    )
    by_frame = tuple(
        tuple(factors[n] for n in frames) if len(factors) > max(frames) else factors
        for factors in noise.by_frame
    )
    plain: dict[str, Any] = dict.fromkeys(PATTERNS, 0.0)  # crops are not lined up as frames are
    return replace(noise, profile=tuple(maps), by_frame=by_frame, ripple=(), **plain)
