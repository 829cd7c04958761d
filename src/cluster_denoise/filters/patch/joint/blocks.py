"""Cover a cell's frames with overlapping blocks, cut those out, and add them up again."""

import itertools
import math
from collections.abc import Sequence
from operator import add

import numpy as np

from ....simd.jit import kernel
from ....simd.routines import contiguous
from ....type_aliases import Extent, Floats, Indices
from ...stack import Stack
from ..shapes import patch_shape

#: Blocks overlap by at least this share of their side. In 3D, overlap costs more.
_OVERLAP, _OVERLAP_IN_3D = 0.28, 0.2
#: The pixels in a block of a plane, and of a volume.
_BLOCK_PIXELS = (32**2, 32**3)
#: With fewer frames than this, the whole cell is one block, whatever its rank.
FEWEST_FOR_BLOCKS = 12
#: Blocks are taken so many values at a time. Python then runs seldom, and they stay in the cache.
_BATCH_VALUES = 1 << 20

#: A block, as slices along Z, Y and X.
Place = tuple[slice, ...]


def blocks_over(frame: Extent, size: Extent, overlap: float | None = None) -> list[Place]:
    """Cover a frame with overlapping blocks of one size."""
    if overlap is None:
        overlap = _OVERLAP_IN_3D if size[0] > 1 else _OVERLAP
    corners = itertools.product(*map(_starts, frame, size, [overlap] * 3))
    return [tuple(map(slice, corner, map(add, corner, size))) for corner in corners]


def blocks_for(stacks: Sequence[Stack], overlap: float | None = None) -> list[Place]:
    """Cover the stacks' frame with blocks of the size that suits their number of frames."""
    frames, frame = stacks[0].shape[0] * len(stacks), stacks[0].shape[1:]
    if frames < FEWEST_FOR_BLOCKS:
        return blocks_over(frame, frame)
    size = patch_shape(_BLOCK_PIXELS[frame[0] > 1], frame, stacks[0].steps)
    return blocks_over(frame, size, overlap)


def batches_of(values: Floats, places: Sequence[Place]) -> list[Sequence[Place]]:
    """Group blocks of ``values`` (T, Z, Y, X), to be handled together."""
    count = max(_BATCH_VALUES // values[:, *places[0]].size, 1)
    return [places[first : first + count] for first in range(0, len(places), count)]


def cut(values: Floats, places: Sequence[Place]) -> Floats:
    """Return a copy of some blocks of a contiguous (T, Z, Y, X), as (blocks, T, pixels)."""
    blocks = np.empty((len(places), *values[:, *places[0]].shape), np.float32)
    _transfer(contiguous(values), _corners(places), blocks, False)
    return blocks.reshape(len(places), len(values), -1)


def add_to(total: Floats, places: Sequence[Place], blocks: Floats) -> None:
    """Add ``blocks``, as ``cut`` gives them, to a contiguous (T, Z, Y, X)."""
    shape = (len(places), *total[:, *places[0]].shape)
    _transfer(total, _corners(places), contiguous(blocks).reshape(shape), True)


def _corners(places: Sequence[Place]) -> Indices:
    return np.array([(z.start, y.start, x.start) for z, y, x in places], np.int64)


@kernel
def _transfer(whole: Floats, corners: Indices, blocks: Floats, adds_back: bool) -> None:
    for number, block in enumerate(blocks):
        front, top, left = corners[number]
        for frame in range(len(block)):
            for z in range(block.shape[1]):
                for y in range(block.shape[2]):
                    own, row = block[frame, z, y], whole[frame, front + z, top + y, left:]
                    for x in range(len(own)):
                        if adds_back:
                            row[x] += own[x]
                        else:
                            own[x] = row[x]


def _starts(length: int, side: int, overlap: float) -> list[int]:
    gaps = math.ceil((length - side) / (side * (1 - overlap)))
    return [(length - side) * index // max(gaps, 1) for index in range(gaps + 1)]
