"""Read a channel's pixels as float32 blocks for the kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from operator import add

import numpy as np

from ..type_aliases import Array, Extent, Floats, Frame, Frames, Indices
from . import constant_areas, nan_fill
from .axes import frame_number
from .block import Block
from .box import Box
from .constant_areas import Padding
from .pattern import Pattern
from .units import LARGEST, Units, count_unusable


@dataclass(frozen=True, eq=False)
class ChannelReader:
    """The pixels of a channel, or of one chunk of it, and the rules for reading them.

    The rules (``units``, ``planes``, ``padding``, ``pattern``) come from ``Channel``, so they are
    the same for every chunk. Boxes are in the coordinates of the whole frame. A ``frame`` is an
    index into ``data``, so it counts from the chunk's first frame.

    A pixel is *missing* if it cannot be filtered: it is NaN, infinite, a fill value or padding.
    """

    #: (*series, colours, Z, Y, X), in the image's own dtype. Never written to.
    data: Array
    #: Like ``data`` with one colour; True where pixels are to be filtered.
    region: Array | None
    #: The whole frame, and the part of it that ``data`` holds.
    bounds: Box
    data_box: Box
    #: The shape of the whole series, and where ``data`` begins in it.
    whole_series: tuple[int, ...]
    first_frame: Frame
    padding: Padding
    units: Units
    #: 1 for grey, also where it is stored as RGB, and otherwise 3.
    planes: int
    #: Gives each plane's value for the inside of large holes. Few images ever need it.
    fill_values: Callable[[], Sequence[float]]
    #: The sampled tiles of a lazy image, which are slow to read again.
    cache: dict[tuple[Frame, Box], Array] = field(default_factory=dict)
    #: If the slices along Z are frames, their flat indices in the series; see ``stacked``.
    stack: range | None = None
    #: Is taken off all that is read in working units.
    pattern: Pattern = field(default_factory=Pattern)
    #: What the pattern's ``shading`` has found lately, which is slow to find again.
    shades: dict[object, Array] = field(default_factory=dict)

    def stacked(self, frames: Frames) -> "ChannelReader":
        """Return a reader of one volume, whose slices are these 2D frames.

        Small frames are filtered that way, so that Python runs once for many.
        """
        data = as_slices(self.data, frames)
        first = tuple(at.start if isinstance(at, slice) else at for at in frames)
        axis = [isinstance(at, slice) for at in frames].index(True)
        start, step = self.frame_number(first), math.prod(self.whole_series[axis + 1 :])
        return replace(
            self,
            data=data,
            region=None if self.region is None else as_slices(self.region, frames),
            bounds=self.bounds.with_depth(data.shape[1]),
            data_box=self.data_box.with_depth(data.shape[1]),
            padding=replace(self.padding, is_stack=True),
            stack=range(start, start + step * data.shape[1], step),
        )

    @property
    def series(self) -> tuple[int, ...]:
        """The shape of the series that ``data`` holds."""
        return self.data.shape[:-4]

    def frame_number(self, frame: Frame) -> int:
        """Return a frame's flat index in the whole series."""
        return frame_number(tuple(map(add, frame, self.first_frame)), self.whole_series)

    def plane_numbers(self, frame: Frame, box: Box) -> Indices:
        """Return the numbers that the slices of ``box`` have among all planes of the series."""
        if self.stack is not None:
            return np.array(self.stack[box.slices[0]])
        first = self.frame_number(frame) * self.bounds.shape[0]
        return np.arange(first + box.start[0], first + box.stop[0])

    def in_region(self, frame: Frame, box: Box) -> Array | None:
        """Return which pixels of ``box`` lie in the region, or None if there is no region."""
        if self.region is None:
            return None
        return np.asarray(self.region[box.relative_to(self.data_box).index_after(*frame, 0)])

    def raw(self, frame: Frame, box: Box) -> Array:
        """Return ``box`` as it is stored: (colours, Z, Y, X), in the image's dtype."""
        if (frame, box) in self.cache:
            return self.cache[frame, box]
        index = box.relative_to(self.data_box).index_after(*frame, slice(None))
        return np.asarray(self.data[index])

    def read(self, frame: Frame, box: Box) -> Floats:
        """Return ``box`` in working units as (planes, Z, Y, X), with NaN for missing pixels."""
        pixels = np.empty((self.planes, *box.shape), np.float32)
        self._read_into(pixels, frame, box, pixels.reshape(self.planes, -1))
        return pixels

    def read_sample_tile(self, frame: Frame, box: Box) -> Floats:
        """Return a tile of the sample as ``read`` would, with NaN outside the region too.

        Nothing around the tile is read, so a sliver of padding at its edge may go unnoticed.
        """
        pixels, raw = np.empty((self.planes, *box.shape), np.float32), self.raw(frame, box)
        self._convert(raw, self.padding.find(raw), pixels, pixels.reshape(self.planes, -1))
        self._correct(pixels, frame, box)
        if (inside := self.in_region(frame, box)) is not None:
            pixels[:, ~inside] = np.nan
        return pixels

    def block(
        self,
        frame: Frame,
        tile: Box,
        halo: Extent,
        border_pad: Extent | None = None,
        nan_outside: bool = False,
        is_complete: bool = False,
    ) -> Block:
        """Return ``tile`` with its halo, mirrored at the frame's borders and with holes filled.

        With a ``border_pad``, the block ends that many pixels beyond the borders, however large
        the halo. With ``nan_outside``, no value is invented: missing pixels and all beyond the
        borders are NaN. If the block ``is_complete``, it is not searched for missing pixels.
        """
        box = tile.grown(halo)
        if border_pad is not None:
            box = box.within(self.bounds.grown(border_pad))
        block = Block.around(tile, box, self.bounds, self.planes)
        inside = box.within(self.bounds)
        if self.stack is None:
            block.frames = range(number := self.frame_number(frame), number + 1)
        else:
            block.frames = self.stack[inside.slices[0]]
        pixels = block.grid(block.pixels)[:, *block.in_bounds.slices]
        if is_complete:
            self.units.load(self.raw(frame, inside)[: self.planes], pixels)
            self._correct(pixels, frame, inside)
        elif self._read_into(pixels, frame, inside, block.pixels):
            block.missing = np.isnan(block.crop(block.pixels[0]))
            if not nan_outside:
                pixels[...] = self._read_filled(frame, inside)
        if nan_outside:
            block.fill_outside(block.pixels, np.nan)
        else:
            block.mirror(block.pixels)
        return block

    def background_in(self, frame: Frame, box: Box, side: int) -> Array | None:
        """Return which pixels of ``box`` lie in a constant background, or None if none can."""
        if not (self.padding.backgrounds or self.padding.is_drawing):
            return None
        raw, inner = self._raw_with_surroundings(frame, box)
        found = self.padding.find_background(raw, side)
        return None if found is None else found[inner]

    def _raw_with_surroundings(self, frame: Frame, box: Box) -> tuple[Array, tuple[slice, ...]]:
        """Return enough around ``box`` to find constant areas in it, and its place in that."""
        wider = box.grown(constant_areas.HALO).within(self.bounds)
        return self.raw(frame, wider), box.relative_to(wider).slices

    def _read_into(self, out: Floats, frame: Frame, box: Box, flat: Floats) -> bool:
        raw, inner = self._raw_with_surroundings(frame, box)
        padded = self.padding.find(raw)
        padded = None if padded is None else padded[inner]
        has_missing = self._convert(raw[:, *inner], padded, out, flat)
        self._correct(out, frame, box)
        return has_missing

    def _correct(self, pixels: Floats, frame: Frame, box: Box) -> None:
        if self.pattern.offsets:
            self.pattern.subtract(pixels, self.plane_numbers(frame, box), box, self.units.scale)
        if self.pattern.shading:
            self.pattern.shading.take_off(pixels, self, frame, box)

    def _convert(self, raw: Array, missing: Array | None, out: Floats, flat: Floats) -> bool:
        """Write ``raw`` to ``out`` in working units, and return whether any pixel is missing.

        ``out`` is a view of the contiguous array ``flat``, which is quicker to search.
        """
        self.units.load(raw[: self.planes], out)
        is_small_integer = raw.dtype.kind != "f" and raw.dtype.itemsize < 8
        if not is_small_integer and count_unusable(flat):
            missing = union(missing, np.asarray(~(np.abs(out) < LARGEST).all(axis=0)))
        if len(raw) > self.planes:  # the sample saw only grey: leave coloured pixels alone
            missing = union(missing, (raw[1:] != raw[:1]).any(axis=0))
        if missing is None or not missing.any():
            return False
        np.copyto(out, np.float32(np.nan), where=missing)
        return True

    def _read_filled(self, frame: Frame, box: Box) -> Floats:
        # Read further, so that a hole is filled alike in every tile that sees it.
        wider = box.grown((nan_fill.DEPTH,) * 3).within(self.bounds)
        pixels = self.read(frame, wider)
        for plane, fallback in zip(pixels, self.fill_values(), strict=True):
            for part in [plane] if self.stack is None else plane[:, None]:
                nan_fill.fill_nan(part, fallback)
        return pixels[:, *box.relative_to(wider).slices]


def as_slices(array: Array, frames: Frames) -> Array:
    """Return a view (colours, frames, Y, X) of 2D frames in (*series, colours, 1, Y, X)."""
    return np.asarray(array[frames][:, :, 0].swapaxes(0, 1))


def union(first: Array | None, second: Array | None) -> Array | None:
    """Return the union of two masks, where None stands for an empty mask."""
    if first is None or second is None:
        return second if first is None else first
    return np.asarray(first | second)
