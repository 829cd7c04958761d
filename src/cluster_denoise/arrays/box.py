"""Cutting a frame into tiles, and running them on a pool of threads."""

import itertools
import math
from operator import add, sub
from typing import Any, NamedTuple

from ..type_aliases import Extent

TILE_PIXELS = 1 << 18
_LONGEST_ROW = 1024


class Box(NamedTuple):
    """The pixels from ``start`` up to ``stop`` along Z, Y and X, or along all axes."""

    start: Extent
    stop: Extent

    @classmethod
    def whole(cls, shape: Extent) -> "Box":
        return cls((0,) * len(shape), tuple(shape))

    @property
    def shape(self) -> Extent:
        return tuple(map(sub, self.stop, self.start))

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.start, self.stop))

    def index_after(self, *leading: Any) -> Any:
        """An index of this box, in an array with further axes before Z, Y and X."""
        return (*leading, *self.slices)

    def grown(self, margin: Extent) -> "Box":
        return Box(tuple(map(sub, self.start, margin)), tuple(map(add, self.stop, margin)))

    def within(self, other: "Box") -> "Box":
        """The part of this box that lies in ``other``."""
        return Box(tuple(map(max, self.start, other.start)), tuple(map(min, self.stop, other.stop)))

    def relative_to(self, other: "Box") -> "Box":
        """This box, counted from the first corner of ``other``."""
        return Box(
            tuple(map(sub, self.start, other.start)), tuple(map(sub, self.stop, other.start))
        )


def tile_shape(shape: Extent, halo: Extent, pixels: int) -> Extent:
    """Tiles of about ``pixels`` with long rows, but never thin beside their halo."""
    counts = [1, 1, -(-shape[2] // max(_LONGEST_ROW, 4 * halo[2]))]
    while True:
        tile = tuple(-(-length // count) for length, count in zip(shape, counts, strict=True))
        # Cut where it adds the least halo.
        room = [length / (2 * half + 0.1) for length, half in zip(tile, halo, strict=True)]
        room[2] /= 8
        axes = [axis for axis in range(3) if tile[axis] > max(1, 6 * halo[axis])]
        if math.prod(tile) <= pixels or not axes:
            return tile
        axis = max(axes, key=room.__getitem__)
        counts[axis] += 1 + counts[axis] // 8


def split(box: Box, tile: Extent) -> list[Box]:
    corners = itertools.product(*map(range, box.start, box.stop, tile))
    return [
        Box(corner, tuple(map(sum, zip(corner, tile, strict=True)))).within(box)
        for corner in corners
    ]
