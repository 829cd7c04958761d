"""Boxes of pixels, and cutting them into tiles."""

import itertools
import math
from functools import lru_cache
from operator import add, sub
from typing import Any, NamedTuple

from ..type_aliases import Extent

TILE_PIXELS = 1 << 19
_LONGEST_ROW = 1024
#: A tile spans a 2D frame's whole width if it is then still this many times as high as its halo.
#: Its pixels then lie together in memory, and no two threads write to one page.
_BAND_HALOS = 48
#: A tile with its halo may have this many times the pixels that are asked for. In a thin image
#: the halo would otherwise be nearly all of a block, and set the memory.
_MOST_GROWTH = 8


class Box(NamedTuple):
    """The pixels from ``start`` up to ``stop`` along Z, Y and X, or along all axes."""

    start: Extent
    stop: Extent

    @classmethod
    def whole(cls, shape: Extent) -> "Box":
        """Return the box of a whole array."""
        return cls((0,) * len(shape), tuple(shape))

    @property
    def shape(self) -> Extent:
        return _shape_of(self)

    @property
    def slices(self) -> tuple[slice, ...]:
        return _slices_of(self)

    def index_after(self, *leading: Any) -> Any:
        """Return an index of this box, for an array with the ``leading`` indices before it."""
        return (*leading, *self.slices)

    def grown(self, margin: Extent) -> "Box":
        """Return this box with ``margin`` added on both sides of each axis."""
        return Box(tuple(map(sub, self.start, margin)), tuple(map(add, self.stop, margin)))

    def with_depth(self, depth: int) -> "Box":
        """Return this box along Y and X, from 0 to ``depth`` along Z."""
        return Box((0, *self.start[1:]), (depth, *self.stop[1:]))

    def within(self, other: "Box") -> "Box":
        """Return the part of this box that lies in ``other``."""
        return Box(tuple(map(max, self.start, other.start)), tuple(map(min, self.stop, other.stop)))

    def relative_to(self, other: "Box") -> "Box":
        """Return this box, counted from the first corner of ``other``."""
        return Box(
            tuple(map(sub, self.start, other.start)), tuple(map(sub, self.stop, other.start))
        )


# The same few boxes come up for every block of every frame.
@lru_cache(maxsize=256)
def _shape_of(box: Box) -> Extent:
    return tuple(map(sub, box.stop, box.start))


@lru_cache(maxsize=256)
def _slices_of(box: Box) -> tuple[slice, ...]:
    return tuple(map(slice, box.start, box.stop))


def tile_shape(shape: Extent, halo: Extent, pixels: int) -> Extent:
    """Return a tile shape of about ``pixels``, with long rows, and never thin beside ``halo``."""
    if shape[0] == 1 and _BAND_HALOS * max(halo[1], 1) * shape[2] <= pixels:
        bands = -(-shape[1] // (pixels // shape[2]))
        return (1, -(-shape[1] // bands), shape[2])
    counts = [1, 1, -(-shape[2] // max(_LONGEST_ROW, 4 * halo[2]))]
    while True:
        tile = tuple(-(-length // count) for length, count in zip(shape, counts, strict=True))
        # Cut where it adds the least halo.
        room = [length / (2 * half + 0.1) for length, half in zip(tile, halo, strict=True)]
        room[2] /= 8
        axes = [axis for axis in range(3) if tile[axis] > max(1, 6 * halo[axis])]
        grown = math.prod(Box.whole(tile).grown(halo).shape)
        if (math.prod(tile) <= pixels and grown <= _MOST_GROWTH * pixels) or not axes:
            return tile
        axis = max(axes, key=room.__getitem__)
        counts[axis] += 1 + counts[axis] // 8


def split(box: Box, tile: Extent) -> list[Box]:
    """Cut a box into tiles of this shape, in raster order. The last ones may be smaller."""
    corners = itertools.product(*map(range, box.start, box.stop, tile))
    return [
        Box(corner, tuple(map(sum, zip(corner, tile, strict=True)))).within(box)
        for corner in corners
    ]
