"""A tile with its halo, laid out for the kernels."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..simd.jit import kernel
from ..simd.vector import LANES
from ..type_aliases import Array, Extent, Floats, Indices
from .box import Box

_SPARE = 3 * LANES


@dataclass
class Block:
    """A tile and its halo in float32, with each colour plane as one flat row.

    In a flat array a neighbour is a fixed offset away, so one kernel serves 2D, 3D and any window
    shape. Each row has spare values at its end, for the last vectors to run into. ``grid`` gives a
    (Z, Y, X) view, and ``crop`` the *core*, which is the tile without its halo.

    The patch filter's passes also take a block of several frames, with the axes (T, Z, Y, X).
    """

    pixels: Floats
    #: What the block covers, in the frame's coordinates; it may reach past the border.
    box: Box
    #: The tile, and the part that lies inside the frame, both in the block's coordinates.
    core: Box
    in_bounds: Box
    #: The whole frame.
    bounds: Box
    #: Pixels of the core that cannot be filtered, if there are any.
    missing: Array | None = None
    #: An earlier estimate, laid out like ``pixels``, with zeros outside the frame.
    guide: Floats | None = None
    #: For the map ``uncertainty``, the same estimate of the perturbed input.
    probed_guide: Floats | None = None
    #: Each pixel's noise variance over the typical one, unless that is 1 everywhere.
    variance: Floats | None = None
    #: The flat index of its frame in the series; for frames stacked along Z, that of each slice.
    frames: range = range(1)

    @classmethod
    def around(cls, tile: Box, box: Box, frame: Box, planes: int) -> "Block":
        """Return a block over ``box`` whose pixels inside ``frame`` are unset, and 0 elsewhere."""
        pixels = np.empty((planes, math.prod(box.shape) + _SPARE), np.float32)
        block = cls(pixels, box, tile.relative_to(box), box.within(frame).relative_to(box), frame)
        block.fill_outside(pixels, 0)
        return block

    def blank(self, *leading: int, dtype: Any = np.float32) -> Array:
        """Return zeros in the flat layout of one plane, with any ``leading`` axes."""
        return np.zeros((*leading, self.pixels.shape[1]), dtype)

    def to_fill(self, *leading: int, margin: Extent = (0, 0, 0)) -> Floats:
        """Return an array for a kernel to fill at ``starts(margin)``. The rest is 0."""
        flat = np.empty((*leading, self.pixels.shape[1]), np.float32)
        self.fill_outside(flat, 0, self.core.grown(margin).within(self.in_bounds))
        return flat

    def grid(self, flat: Array) -> Array:
        """Return a (..., Z, Y, X) view of a flat array."""
        return flat[..., :-_SPARE].reshape(*flat.shape[:-1], *self.box.shape)

    def crop(self, flat: Array, box: Box | None = None) -> Array:
        """Return ``box`` of a flat array, by default the core, as a (..., Z, Y, X) view."""
        return np.asarray(self.grid(flat)[(box or self.core).index_after(...)])

    def offsets(self, shifts: Indices) -> Indices:
        """Convert (z, y, x) shifts to offsets in a flat array."""
        return np.asarray(shifts @ self.steps)

    @property
    def steps(self) -> Indices:
        """The flat offset of one step along each axis."""
        return _steps(self.box.shape)

    def starts(self, margin: Extent = (0, 0, 0)) -> Indices:
        """Return the starts of the vectors that cover the core and ``margin``, inside the frame."""
        return _vector_starts(self.box.shape, self.core.grown(margin).within(self.in_bounds))

    def set_guide(self, estimate: Floats, covered: Box) -> None:
        """Take the guide from an ``estimate`` (planes, Z, Y, X) of the box ``covered``.

        Any further planes are the probed guide's.
        """
        guides, planes = self.blank(len(estimate)), len(self.pixels)
        part = self.box.within(covered).relative_to(covered)
        self.grid(guides)[self.in_bounds.index_after(...)] = estimate[part.index_after(...)]
        self.guide = guides[:planes]
        self.probed_guide = guides[planes:] if len(guides) > planes else None

    @property
    def centre(self) -> int:
        """The flat position of the core's first pixel; for the inspector, its only one."""
        return int(self.offsets(np.array(self.core.start)))

    def places(self, positions: Indices) -> Indices:
        """Convert flat positions to rows of (z, y, x) in the frame."""
        return np.column_stack(np.unravel_index(positions, self.box.shape)) + self.box.start

    def level_at_centre(self, level: float) -> float:
        """Return the value of ``levels(level)`` at ``centre``."""
        levels = self.levels(level)
        return float(levels[min(self.centre, len(levels) - 1)])

    def with_nan_outside(self, flat: Floats) -> Floats:
        """Return a copy of a flat array, with NaN outside the frame."""
        out = flat.copy()
        self.fill_outside(out, np.nan)
        return out

    def fill_outside(self, flat: Floats, value: float, box: Box | None = None) -> None:
        """Set all of a flat array that lies outside ``box``, by default the frame, to ``value``."""
        flat[..., -_SPARE:] = value
        grid = self.grid(flat)
        for axis, start, stop in _overhangs(self.box.shape, box or self.in_bounds):
            along = grid.swapaxes(axis, -1)
            along[..., :start] = along[..., stop:] = value

    def levels(self, level: float) -> Floats:
        """Return ``level`` scaled by each pixel's relative noise level, flat.

        Where the noise is uniform, one vector stands for all pixels; ``level_at`` reads both forms.
        """
        if self.variance is not None:
            return np.float32(level) * np.sqrt(self.variance)
        return np.full(LANES, level, np.float32)

    def variances(self, level: float) -> Floats:
        """Return the square of ``levels(level)``."""
        if self.variance is not None:
            return np.float32(level * level) * self.variance
        return np.full(LANES, level * level, np.float32)

    def mirror(self, flat: Floats) -> None:
        """Fill what lies outside the frame, as ``np.pad(mode="symmetric")`` would."""
        shape = self.box.shape
        for axis, start, stop in _overhangs(shape, self.in_bounds):
            sizes = (math.prod(shape[:axis]), shape[axis], int(self.steps[axis]))
            for plane in flat if flat.ndim > 1 else [flat]:
                _copy_along(plane, *sizes, *_reflection(start, stop, shape[axis]))


@kernel
def _copy_along(
    flat: Floats, outer: int, length: int, inner: int, targets: Indices, sources: Indices
) -> None:
    """Copy from ``sources`` to ``targets``, along the middle of a flat (outer, length, inner).

    NumPy's indexing would hold the GIL for that.
    """
    for first in range(0, outer * length * inner, length * inner):
        if inner == 1:
            for at in range(len(targets)):
                flat[np.uint64(first + targets[at])] = flat[np.uint64(first + sources[at])]
            continue
        for at in range(len(targets)):
            target, source = (
                flat[first + targets[at] * inner :],
                flat[first + sources[at] * inner :],
            )
            for index in range(inner):
                target[index] = source[index]


@lru_cache(maxsize=32)
def _steps(shape: Extent) -> Indices:
    return np.cumprod([1, *shape[:0:-1]], dtype=np.int64)[::-1].copy()


@lru_cache(maxsize=32)
def _overhangs(shape: Extent, inside: Box) -> list[tuple[int, int, int]]:
    """Return each axis that leaves the frame, counted from the end, with its range inside."""
    axes = enumerate(zip(*inside, shape, strict=True), -len(shape))
    return [(axis, start, stop) for axis, (start, stop, length) in axes if stop - start < length]


@lru_cache(maxsize=32)
def _vector_starts(shape: Extent, box: Box) -> Indices:
    z, y, x = np.ogrid[*box.slices[:2], box.start[2] : box.stop[2] : LANES]
    return np.asarray(((z * shape[1] + y) * shape[2] + x).ravel(), np.int64)


@lru_cache(maxsize=32)
def _reflection(start: int, stop: int, length: int) -> tuple[Indices, Indices]:
    outside = np.r_[0:start, stop:length]
    return outside, np.pad(np.arange(start, stop), (start, length - stop), "symmetric")[outside]
