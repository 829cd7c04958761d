"""Read a channel plane by plane: a bounded sample, or all of it in bands."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays.box import Box, split
from ..arrays.channel import Channel
from ..type_aliases import Array, Floats, Indices, Progress

#: No more pixels are read at once.
_BAND_PIXELS = 1 << 20
#: The survey has up to this many boxes of this side along Y and X, and so many pixels and planes.
_BOXES, SIDE, _SURVEY_PIXELS, _SURVEY_PLANES = 4, 128, 1 << 19, 4
#: The clip has up to this many frames.
_CLIP_FRAMES = 32

#: Denoises a plane with a map of sigmas. It gives the result, and if asked, its standard error.
Denoiser = Callable[[Floats, Floats, bool], tuple[Floats, Any]]


class Planes:
    """A channel's planes, without the patterns that have been found so far.

    Values are in working units, and NaN where they are missing.
    """

    def __init__(self, channel: Channel, progress: Progress) -> None:
        self.channel, self._progress = channel, progress
        self.depth, *sides = channel.shape
        self.shape = (sides[0], sides[1])
        self.frames = math.prod(channel.series)
        self.count = self.frames * self.depth
        #: A working value's size in image units.
        self.unit = 1 / channel.units.scale

    def read(self, plane: int, box: Box) -> Floats:
        """Return a box along Y and X of one plane, as (colours, Y, X)."""
        number, z = divmod(int(plane), self.depth)
        frame = tuple(map(int, np.unravel_index(number, self.channel.series)))
        return self.channel.reader.read(frame, Box((z, *box.start), (z + 1, *box.stop)))[:, 0]

    def stack(self, planes: Iterable[int], box: Box) -> Floats:
        """Return a box of several planes, as (colours, planes, Y, X)."""
        return np.stack([self.read(plane, box) for plane in planes], axis=1)

    def spread(self, most: int) -> Indices:
        """Return the numbers of up to ``most`` planes, from all over the series."""
        return (
            (np.arange(min(most, self.count)) + 0.5) * self.count // min(most, self.count)
        ).astype(int)

    def in_time(self, most: int) -> Indices:
        """Return up to ``most`` planes that follow each other in time, in the middle slice."""
        series = self.channel.series or (1,)
        axis = int(np.argmax(series))
        count, step = min(most, series[axis]), math.prod(series[axis + 1 :]) * self.depth
        return (np.arange(count) + (series[axis] - count) // 2) * step + self.depth // 2

    def bands(self, planes: int = 1) -> Iterator[Box]:
        """Cut a plane into boxes that are small enough to read from so many planes at once."""
        pixels = max(_BAND_PIXELS // planes, 1 << 14)
        width = min(self.shape[1], pixels // 32)
        for box in split(Box.whole(self.shape), (pixels // width, width)):
            self.check()
            yield box

    def check(self) -> None:
        """Give the caller a chance to cancel."""
        self._progress(0, 1)

    def middle(self, side: int) -> Box:
        """Return the square of this side in the middle, as far as it fits."""
        start = tuple(max(length - side, 0) // 2 for length in self.shape)
        return Box(start, (start[0] + side, start[1] + side)).within(Box.whole(self.shape))

    @cached_property
    def clip(self) -> Floats:
        """The middle of some frames that follow each other, as (colours, frames, Y, X)."""
        return self.stack(self.in_time(_CLIP_FRAMES), self.middle(SIDE))

    @cached_property
    def survey(self) -> Floats:
        """A few planes (colours, planes, Y, X), each as a grid of boxes from end to end."""
        rows, columns = map(_pieces, self.shape)
        pixels = math.prod(sum(stop - start for start, stop in each) for each in (rows, columns))
        planes = self.spread(min(_SURVEY_PIXELS // pixels, _SURVEY_PLANES))
        boxes = [[Box(*zip(y, x, strict=True)) for x in columns] for y in rows]
        return np.block([[self.stack(planes, box) for box in row] for row in boxes])

    def seams(self, axis: int) -> Array:
        """Return where a new box of the survey begins, along Y (0) or X (1)."""
        return np.arange(1, len(_pieces(self.shape[axis]))) * SIDE


def _pieces(length: int) -> list[tuple[int, int]]:
    if length <= _BOXES * SIDE:
        return [(0, length)]
    starts = np.linspace(0, length - SIDE, _BOXES).astype(int).tolist()
    return [(start, start + SIDE) for start in starts]


def mean_of(values: Array, axis: int | tuple[int, ...]) -> Array:
    """Return the mean of the values that are not NaN; NaN, without a warning, if there is none."""
    if not np.isnan(plain := values.mean(axis)).any():
        return np.asarray(plain)
    is_known = ~np.isnan(values)
    counts = is_known.sum(axis).astype(values.dtype)
    return np.asarray(np.where(is_known, values, 0).sum(axis) / np.where(counts, counts, np.nan))


def rounded(value: float) -> float:
    """Round to three significant digits, which keeps a saved model short."""
    return float(f"{value:.3g}")
