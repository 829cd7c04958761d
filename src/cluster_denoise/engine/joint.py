"""Schedule a joint run, which filters frames together.

The series is covered by *cells*: windows of frames, times windows along Z, Y and X. They overlap,
and lie on a grid that is fixed to the whole series. Each cell goes through the pipeline, with a
``JointPlan`` as its filter. Then the cells are blended across their overlaps, frame by frame.

A chunk computes every cell that touches it in full, so it agrees with a whole run bit for bit.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import add, attrgetter, sub
from typing import NamedTuple

import numpy as np

from ..arrays.box import TILE_PIXELS, Box, split, tile_shape
from ..arrays.geometry import added, largest
from ..arrays.reader import ChannelReader
from ..arrays.windows import Window, windows_along
from ..filters.base import JointPlan
from ..filters.explanation import Explanation
from ..filters.track import Track
from ..pipeline.runner import Pipeline, run_tracks
from ..type_aliases import Array, Frame, Progress
from .scheduler import Jobs
from .writer import ChannelWriter

_ESTIMATE = "estimate"


class _Period(NamedTuple):
    """One window of frames, at one place along the series axes that are not joint."""

    #: A frame of it; its indices along the joint axes are 0.
    base: Frame
    window: int


class _Cell(NamedTuple):
    """Each track's estimate and maps by name, and the index along time of their first frame."""

    first: int
    tracks: list[dict[str, Array]]


class CellCache:
    """Keeps the cells of the last chunk, for a caller whose next chunk lies beside it.

    It serves one ``PreparedRun`` and one image, and one chunk at a time.
    """

    def __init__(self) -> None:
        self._last: dict[object, _Cell] = {}
        self._current: dict[object, _Cell] = {}

    def begin(self) -> None:
        """Start a new chunk, and forget all cells that the last one has not used."""
        if self._current:
            self._last, self._current = self._current, {}

    def get(self, key: object, compute: Callable[[], _Cell | None]) -> _Cell | None:
        """Return a cell, which is computed unless it is kept."""
        cell = self._last.pop(key, None) or compute()
        if cell is not None:
            self._current[key] = cell
        return cell


class JointScheduler:
    """Filters one lattice of the channels that are denoised together.

    Each has a pipeline, and a reader that holds its halo of frames. ``writers`` has one for each
    of them that is to be written. ``axes`` are the joint ones among the series axes, with the one
    that is cut into windows first.
    """

    def __init__(
        self,
        plan: JointPlan,
        pipelines: Sequence[Pipeline],
        readers: Sequence[ChannelReader],
        writers: Mapping[int, ChannelWriter],
        axes: Sequence[int],
        threads: int,
        cache: CellCache | None = None,
    ) -> None:
        self._plan, self._pipelines, self._readers = plan, pipelines, readers
        self._writers, self._cache = writers, cache
        writer = next(iter(writers.values()))
        series, written, self._box = readers[0].whole_series, writer.reader, writer.window
        self._written = Box(written.first_frame, added(written.first_frame, written.series))
        self._tiles = split(self._box, tile_shape(self._box.shape, (0, 0, 0), TILE_PIXELS))
        self._joint_axes = axes
        self._time = axes[0] if axes else None
        self._length = 1 if self._time is None else series[self._time]
        #: Each track's channel, and its first frame relative to a period's base.
        self._tracks = [
            (channel, offset)
            for channel in range(len(readers))
            for offset in np.ndindex(*(n if a in axes[1:] else 1 for a, n in enumerate(series)))
        ]
        self._track_numbers = {track: number for number, track in enumerate(self._tracks)}

        self._windows = windows_along(self._length, plan.cell[0], plan.overlap[0])
        self._grid = list(map(windows_along, written.bounds.shape, plan.cell[1:], plan.overlap[1:]))
        self._places = self._places_in(self._box)
        ranges = [
            range(1) if axis in axes else range(*ends)
            for axis, ends in enumerate(zip(*self._written, strict=True))
        ]
        self._periods = [
            _Period(base, index)
            for base in itertools.product(*ranges)
            for index in _touching(self._windows, *self._written_times)
        ]
        self._batch = 1 if threads == 1 else -(-2 * threads // len(self._places))
        self._cells: dict[tuple[_Period, tuple[int, ...]], _Cell] = {}
        tiles = len(writers) * math.prod(written.series) * len(self._tiles)
        self.steps = [1] * (len(self._periods) * len(self._places) + tiles)
        #: For each cell, its pixels and the sums of the plan's ``shares`` over them.
        self.tallies: list[Array] = []

    def jobs(self) -> Iterator[Jobs]:
        """Yield groups of jobs, as ``TileScheduler.jobs`` does."""
        for first in range(0, len(self._periods), self._batch):
            periods = self._periods[first : first + self._batch]
            yield (partial(self._run_cell, *at) for at in itertools.product(periods, self._places))
            yield (
                partial(writer.write, frame, tile, partial(self._blend, channel, frame, tile))
                for (channel, writer), period in itertools.product(self._writers.items(), periods)
                for frame, tile in itertools.product(self._finished(period, channel), self._tiles)
            )
            self._keep_overlap(periods[-1])

    def explain(self, progress: Progress) -> Explanation:
        """Return the reasoning of a cell that holds the window, which is one pixel in one frame."""
        (channel,), period = self._writers, self._periods[0]
        tracks = self._read_cell(period, self._places[0])
        for (number, _), track in zip(self._tracks, tracks, strict=True):
            self._pipelines[number].prepare(track)
        progress(0, 1)
        _, number, time = self._find(channel, (0,) * len(self._written.start))
        track, pixel = tracks[number], self._box.relative_to(tracks[number].raw[0].box)
        frame = track.wanted.start + time - self._windows[period.window].start
        found = self._plan.explain(tracks, track, frame, pixel)
        return self._pipelines[channel].explained(found, track, frame, pixel)

    @property
    def _written_times(self) -> tuple[int, int]:
        if self._time is None:
            return 0, 1
        return self._written.start[self._time], self._written.stop[self._time]

    def _places_in(self, box: Box) -> list[tuple[int, ...]]:
        """Return the indices along Z, Y and X of the cells that touch a box."""
        return list(itertools.product(*map(_touching, self._grid, box.start, box.stop)))

    def _box_of(self, place: tuple[int, ...]) -> Box:
        windows = [along[index] for along, index in zip(self._grid, place, strict=True)]
        return Box(tuple(each.start for each in windows), tuple(each.stop for each in windows))

    def _frame(self, base: Frame, offset: Frame, time: int) -> Frame:
        """Return the place in the whole series of a track's frame."""
        indices = enumerate(map(add, base, offset))
        return tuple(time if axis == self._time else index for axis, index in indices)

    def _run_cell(self, period: _Period, place: tuple[int, ...]) -> None:
        compute = partial(self._compute_cell, period, place)
        key = (id(self._plan), period, place)
        if cell := compute() if self._cache is None else self._cache.get(key, compute):
            self._cells[period, place] = cell

    def _read_cell(self, period: _Period, place: tuple[int, ...]) -> list[Track]:
        """Return a cell's tracks, or none if no pixel that needs them lies in the region."""
        window, box = self._windows[period.window], self._box_of(place)
        margin = self._plan.frame_halo
        times = range(max(window.start - margin, 0), min(window.stop + margin, self._length))
        reads = []
        for channel, offset in self._tracks:
            first = self._readers[channel].first_frame
            frames = [tuple(map(sub, self._frame(period.base, offset, t), first)) for t in times]
            reads.append((self._pipelines[channel], self._readers[channel], frames))
        needed = box.within(self._box)
        masks = (reader.in_region(frame, needed) for _, reader, own in reads for frame in own)
        if not any(mask is None or mask.any() for mask in masks):
            return []
        halo = largest(each.halo for each in self._pipelines)
        wanted = slice(window.start - times.start, window.stop - times.start)
        return [
            Track(
                each.context,
                [reader.block(at, box, halo, None, each.needs.nan_outside) for at in frames],
                wanted,
            )
            for each, reader, frames in reads
        ]

    def _compute_cell(self, period: _Period, place: tuple[int, ...]) -> _Cell | None:
        if not (tracks := self._read_cell(period, place)):
            return None
        run_tracks(
            [self._pipelines[channel] for channel, _ in self._tracks], tracks, self._plan.run
        )
        found = [
            {name: x.in_tile(x.maps[name]) for name in x.context.maps & x.maps.keys()}
            | {_ESTIMATE: x.in_tile(x.estimate)}
            for x in tracks
        ]
        means = [np.mean([x.maps[name].mean() for x in tracks]) for name in self._plan.shares]
        self.tallies.append(found[0][_ESTIMATE][0].size * np.array([1.0, *means]))
        return _Cell(self._windows[period.window].start, found)

    def _finished(self, period: _Period, channel: int) -> Iterator[Frame]:
        """Yield the target's frames for which this is the last window."""
        later = self._windows[period.window + 1 : period.window + 2]
        start, stop = self._written_times
        stop = min(stop, later[0].start) if later else stop
        times = range(max(start, self._windows[period.window].start), stop)
        for (own, offset), time in itertools.product(self._tracks, times):
            frame = tuple(map(sub, self._frame(period.base, offset, time), self._written.start))
            is_written = all(0 <= i < n for i, n in zip(frame, self._written.shape, strict=True))
            if own == channel and is_written:
                yield frame

    def _keep_overlap(self, last: _Period) -> None:
        """Drop all cells but the frames that the next window shares."""
        later = self._windows[last.window + 1 : last.window + 2]
        cells, self._cells = self._cells, {}
        for key, (first, tracks) in cells.items():
            if later and key[0] == last:
                start = later[0].start
                tail = np.s_[..., start - first :, :, :, :]
                tails = [{name: x[tail].copy() for name, x in each.items()} for each in tracks]
                self._cells[key] = _Cell(start, tails)

    def _find(self, channel: int, frame: Frame) -> tuple[Frame, int, int]:
        """Return a written frame's period's base, the number of its track, and its time."""
        frame = added(frame, self._written.start)
        time = 0 if self._time is None else frame[self._time]
        base = tuple(0 if axis in self._joint_axes else at for axis, at in enumerate(frame))
        offset = tuple(map(sub, frame, self._frame(base, (0,) * len(frame), time)))
        return base, self._track_numbers[channel, offset], time

    def _blend(self, channel: int, frame: Frame, tile: Box) -> Track:
        """Return a tile's finished track, as the weighted mean of the cells over it."""
        base, number, time = self._find(channel, frame)
        total, means = np.zeros(tile.shape, np.float32), dict[str, Array]()
        for index, place in itertools.product(
            _touching(self._windows, time, time + 1), self._places_in(tile)
        ):
            if (cell := self._cells.get((_Period(base, index), place))) is None:
                continue  # it lies outside the region
            box, window = self._box_of(place), self._windows[index]
            source, target = (box.within(tile).relative_to(at) for at in (box, tile))
            tapers = (
                g[i].weights[cut]
                for g, i, cut in zip(self._grid, place, source.slices, strict=True)
            )
            weights = reduce(np.multiply.outer, tapers, window.weights[time - window.start])
            total[target.slices] += weights
            # A running mean, which is exact where the cells agree.
            share = weights / total[target.slices]
            arrays = cell.tracks[number]
            for name, values in arrays.items():
                if name not in means:
                    means[name] = np.zeros((*values.shape[:-4], 1, *tile.shape), np.float32)
                mean = means[name][target.index_after(..., 0)]
                mean += share * (values[source.index_after(..., time - cell.first)] - mean)
        pipeline, reader = self._pipelines[channel], self._writers[channel].reader
        track = Track(pipeline.context, [reader.block(frame, tile, (0, 0, 0), None, True)])
        track.estimate = means.pop(_ESTIMATE)
        track.maps = {k: v if arrays[k].dtype.kind == "f" else v.round() for k, v in means.items()}
        return track


def _touching(windows: Sequence[Window], start: int, stop: int) -> range:
    """Return the indices of the windows that overlap the range from ``start`` up to ``stop``."""
    first = bisect_right(windows, start, key=attrgetter("stop"))
    return range(first, bisect_left(windows, stop, key=attrgetter("start")))
