"""Filter a series of small 2D frames many at a time, as the slices of a volume.

Frame by frame, Python would take longer than the kernels, and it runs on one thread only. No
filter looks along Z in a 2D frame, so each pixel's result stays the same.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..type_aliases import Frames
from .scheduler import Jobs, TileScheduler

#: Enough for Python's share to be small, and few enough to stay in the cache.
_STACK_PIXELS = 1 << 17


class StackScheduler:
    """Does a ``TileScheduler``'s work, with one job for each stack of ``depth`` frames."""

    def __init__(self, by_frame: TileScheduler, depth: int) -> None:
        self._by_frame = by_frame
        series = by_frame.reader.series
        along: list[list[Any]] = [list(range(length)) for length in series]
        axis = int(np.argmax(series))
        along[axis] = [slice(at, at + depth) for at in range(0, series[axis], depth)]
        self._stacks = list(itertools.product(*along))
        #: Progress still counts frames.
        self.steps = [len(range(series[axis])[at[axis]]) for at in self._stacks]

    def jobs(self) -> Iterator[Jobs]:
        """Yield groups of jobs, as ``TileScheduler.jobs`` does."""
        yield (partial(self._filter, frames) for frames in self._stacks)

    def _filter(self, frames: Frames) -> None:
        for job in itertools.chain.from_iterable(self._by_frame.stacked(frames).jobs()):
            job()


def stacked_if_small(by_frame: TileScheduler, threads: int) -> TileScheduler | StackScheduler:
    """Return a scheduler of stacks where that pays, and else ``by_frame``."""
    series, pixels = by_frame.reader.series, math.prod(by_frame.read_box.shape)
    if not series or by_frame.reader.bounds.shape[0] > 1 or by_frame.looks_along_z:
        return by_frame
    most = min(_STACK_PIXELS // pixels, max(series))
    # Each thread gets the same number of stacks.
    rounds = -(-math.prod(series) // (max(most, 1) * threads))
    depth = min(most, -(-math.prod(series) // (rounds * threads)))
    return StackScheduler(by_frame, depth) if depth > 1 else by_frame
