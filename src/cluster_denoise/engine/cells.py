"""The *cells* of a joint run: windows of frames, times windows along Z, Y and X.

They overlap, and lie on a grid that is fixed to the whole series. Each goes through the pipeline,
with a ``JointPlan`` as its filter. A chunk takes every cell that touches it in full, so it agrees
with a whole run bit for bit.
"""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from operator import add, attrgetter, sub
from typing import NamedTuple

import numpy as np

from ..arrays.box import Box
from ..arrays.geometry import largest
from ..arrays.reader import ChannelReader
from ..arrays.windows import Window, windows_along
from ..filters.base import JointPlan
from ..filters.explanation import Explanation
from ..filters.track import Track
from ..pipeline.runner import Pipeline, run_tracks
from ..type_aliases import Array, Frame, Frames

ESTIMATE = "estimate"


class Place(NamedTuple):
    """Which cell is meant."""

    #: One of its frames, with 0 along the joint axes.
    base: Frame
    #: The indices of its windows along T, Z, Y and X.
    windows: tuple[int, ...]


class Cell(NamedTuple):
    """A finished cell, or its last frames."""

    #: What it covers along T, Z, Y and X.
    box: Box
    #: Each track's estimate and maps, by name.
    tracks: list[dict[str, Array]]
    #: Its number of pixels, and the sums of the plan's ``shares`` over them.
    tally: Array

    def from_frame(self, time: int) -> "Cell":
        """Return a copy of the frames from ``time`` on."""
        tail = np.s_[..., time - self.box.start[0] :, :, :, :]
        tracks = [{name: x[tail].copy() for name, x in each.items()} for each in self.tracks]
        return Cell(Box((time, *self.box.start[1:]), self.box.stop), tracks, self.tally)


@dataclass
class Slot:
    """Holds a cell that several chunks need, once the first of them has computed it."""

    cell: Cell | None = None


#: The slots of one ``PreparedRun`` and one image.
CellCache = dict[Hashable, Slot]


class Cells:
    """Reads and filters the cells in one lattice of the channels that are denoised together.

    Each channel has a pipeline, and a reader that holds its halo of frames. ``axes`` are the joint
    ones among the series axes, with the one that is cut into windows first.
    """

    def __init__(
        self,
        plan: JointPlan,
        pipelines: Sequence[Pipeline],
        readers: Sequence[ChannelReader],
        axes: Sequence[int],
    ) -> None:
        self.pipelines, self.axes = pipelines, axes
        self._plan, self._readers, series = plan, readers, readers[0].whole_series
        #: The series axis that is T, if there is one.
        self.time = axes[0] if axes else None
        extent = (1 if self.time is None else series[self.time], *readers[0].bounds.shape)
        #: The windows along T, Z, Y and X.
        self.grid = list(map(windows_along, extent, plan.cell, plan.overlap))
        #: Whether the frames are 2D, and can be handled many at a time as the slices of a volume.
        self.can_stack = self.time is not None and extent[1] == 1
        #: Each track's channel, and its first frame relative to a place's base.
        self.tracks = [
            (channel, offset)
            for channel in range(len(readers))
            for offset in np.ndindex(*(n if a in axes[1:] else 1 for a, n in enumerate(series)))
        ]

    def touching(self, box: Box) -> list[tuple[int, ...]]:
        """Return the indices of the windows of each cell that touches a box along T, Z, Y and X."""
        return list(itertools.product(*map(_touching, self.grid, box.start, box.stop)))

    def windows(self, indices: tuple[int, ...]) -> list[Window]:
        """Return a cell's windows along T, Z, Y and X."""
        return [along[index] for along, index in zip(self.grid, indices, strict=True)]

    def box_of(self, indices: tuple[int, ...]) -> Box:
        """Return what a cell covers along T, Z, Y and X."""
        return Box(*zip(*(each[:2] for each in self.windows(indices)), strict=True))

    def frames(self, base: Frame, track: int, times: range, reader: ChannelReader) -> Frames:
        """Return where ``reader`` holds these frames of a track, with a slice along T."""
        first = list(map(sub, map(add, base, self.tracks[track][1]), reader.first_frame))
        return tuple(
            slice(at + times.start, at + times.stop) if axis == self.time else at
            for axis, at in enumerate(first)
        )

    def compute(self, place: Place) -> Cell | None:
        """Return a finished cell, or None if it lies outside the region."""
        if not (tracks := self._read(place, self.can_stack and not self._plan.frame_halo)):
            return None
        run_tracks([self.pipelines[channel] for channel, _ in self.tracks], tracks, self._plan.run)
        found = [
            {name: x.in_tile(x.maps[name]) for name in x.context.maps & x.maps.keys()}
            | {ESTIMATE: x.in_tile(x.estimate)}
            for x in tracks
        ]
        means = [np.mean([x.maps[name].mean() for x in tracks]) for name in self._plan.shares]
        tally = found[0][ESTIMATE][0].size * np.array([1.0, *means])
        return Cell(self.box_of(place.windows), found, tally)

    def explain(self, place: Place, number: int, time: int, pixel: Box) -> Explanation:
        """Return a cell's reasoning for one pixel of its ``number``-th track."""
        tracks, pipelines = self._read(place, False), [self.pipelines[c] for c, _ in self.tracks]
        for pipeline, track in zip(pipelines, tracks, strict=True):
            pipeline.prepare(track)
        track, pixel = tracks[number], pixel.relative_to(tracks[number].raw[0].box)
        frame = track.wanted.start + time - self.box_of(place.windows).start[0]
        found = self._plan.explain(tracks, track, frame, pixel)
        return pipelines[number].explained(found, track, frame, pixel)

    def _read(self, place: Place, is_stacked: bool) -> list[Track]:
        """Return a cell's tracks, or none if it lies outside the region."""
        (start, *corner), (stop, *end) = self.box_of(place.windows)
        box, margin = Box(tuple(corner), tuple(end)), self._plan.frame_halo
        times = range(max(start - margin, 0), min(stop + margin, self.grid[0][-1].stop))
        reads: list[tuple[Pipeline, ChannelReader, list[Frame]]] = []
        for number, (channel, _) in enumerate(self.tracks):
            pipeline, reader = self.pipelines[channel], self._readers[channel]
            frames = self.frames(place.base, number, times, reader)
            if is_stacked:
                reads.append((pipeline, reader.stacked(frames), [()]))
            else:
                reads.append((pipeline, reader, one_by_one(frames)))
        box = box.with_depth(len(times)) if is_stacked else box
        masks = (reader.in_region(frame, box) for _, reader, own in reads for frame in own)
        if not any(mask is None or mask.any() for mask in masks):
            return []
        halo = largest(each.halo for each in self.pipelines)
        return [
            Track(
                each.context,
                [reader.block(at, box, halo, None, each.needs.nan_outside) for at in own],
                slice(start - times.start, stop - times.start),
            )
            for each, reader, own in reads
        ]


def one_by_one(frames: Frames) -> list[Frame]:
    """Return the index of each of these frames."""
    along = (range(at.start, at.stop) if isinstance(at, slice) else [at] for at in frames)
    return list(itertools.product(*along))


def _touching(windows: Sequence[Window], start: int, stop: int) -> range:
    """Return the indices of the windows that overlap the range from ``start`` up to ``stop``."""
    first = bisect_right(windows, start, key=attrgetter("stop"))
    return range(first, bisect_left(windows, stop, key=attrgetter("start")))
