"""Schedule a joint run, which filters frames together.

The series is covered by *cells*: windows of frames, times windows along Z, Y and X. They overlap,
and lie on a grid that is fixed to the whole series. A ``JointPlan`` turns each cell into
*layers*, such as an estimate. Each frame then gets its ordinary plan, whose blocks carry the
layers, blended across the overlaps.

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

from ..arrays.block import Block
from ..arrays.box import Box
from ..arrays.reader import ChannelReader
from ..arrays.windows import Window, windows_along
from ..filters.base import JointPlan, Layers, Track
from ..filters.explanation import Explanation
from ..type_aliases import Array, Floats, Frame, Progress
from .scheduler import NO_ROUNDING, Jobs, TileScheduler


class _Period(NamedTuple):
    """One window of frames, at one place along the series axes that are not joint."""

    #: A frame of it; its indices along the joint axes are 0.
    base: Frame
    window: int


class _Cell(NamedTuple):
    """A cell's layers for each track, and the index along time of their first frame."""

    first: int
    tracks: list[Layers]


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

    ``readers`` hold each channel with its halo of frames. ``targets`` has a scheduler for each of
    those channels that is to be written. ``axes`` are the joint ones among the series axes, with
    the one that is cut into windows first.
    """

    def __init__(
        self,
        plan: JointPlan,
        readers: Sequence[ChannelReader],
        targets: Mapping[int, TileScheduler],
        axes: Sequence[int],
        threads: int,
        explains: bool = False,
        cache: CellCache | None = None,
    ) -> None:
        self._plan, self._readers, self._targets = plan, readers, targets
        self._dropped = () if explains else plan.shares
        self._cache = cache
        target = next(iter(targets.values()))
        series, written = readers[0].whole_series, target.reader
        self._written = Box(
            written.first_frame, tuple(map(add, written.first_frame, written.series))
        )
        self._box = target.read_box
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
        self.job_count = len(self._periods) * len(self._places)
        self.job_count += sum(each.job_count for each in targets.values())
        #: For each cell, its pixels and the sums of the plan's ``shares`` over them.
        self.tallies: list[Array] = []

    def stages(self) -> Iterator[Jobs]:
        """Yield groups of jobs, as ``TileScheduler.stages`` does."""
        for first in range(0, len(self._periods), self._batch):
            periods = self._periods[first : first + self._batch]
            yield self._cell_jobs(periods)
            for channel, target in self._targets.items():
                frames = [each for period in periods for each in self._finished(period, channel)]
                yield from target.stages(frames, partial(self._blend, channel))
            self._keep_overlap(periods[-1])

    def finish_maps(self) -> None:
        """Complete the maps that need a whole frame."""
        for target in self._targets.values():
            target.finish_maps()

    def explain(self, progress: Progress) -> Explanation:
        """Return the filter's reasoning, for a window of one pixel in one frame."""
        for done, job in enumerate(self._cell_jobs(self._periods)):
            progress(done, self.job_count)
            job()
        ((channel, target),) = self._targets.items()
        return target.explain(progress, partial(self._blend, channel))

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

    def _cell_jobs(self, periods: Sequence[_Period]) -> Jobs:
        return (partial(self._run_cell, *at) for at in itertools.product(periods, self._places))

    def _run_cell(self, period: _Period, place: tuple[int, ...]) -> Array:
        compute = partial(self._compute_cell, period, place)
        key = (id(self._plan), period, place)
        if cell := compute() if self._cache is None else self._cache.get(key, compute):
            self._cells[period, place] = cell
        return NO_ROUNDING

    def _compute_cell(self, period: _Period, place: tuple[int, ...]) -> _Cell | None:
        """Return a cell's layers, or None if no pixel that needs them lies in the region."""
        plan, window, box = self._plan, self._windows[period.window], self._box_of(place)
        margin = plan.frame_halo
        times = range(max(window.start - margin, 0), min(window.stop + margin, self._length))
        reads = []
        for channel, offset in self._tracks:
            first = self._readers[channel].first_frame
            frames = [tuple(map(sub, self._frame(period.base, offset, t), first)) for t in times]
            reads.append((channel, self._readers[channel], frames))
        masks = (
            reader.in_region(frame, box.within(self._box))
            for _, reader, frames in reads
            for frame in frames
        )
        if not any(mask is None or mask.any() for mask in masks):
            return None
        how = (box, plan.halo, None, plan.nan_outside)
        tracks = [
            Track(channel, [reader.block(frame, *how) for frame in frames])
            for channel, reader, frames in reads
        ]
        found = plan.run(tracks)
        kept = [{name: each[name] for name in each if name not in self._dropped} for each in found]
        pixels = len(times) * math.prod(box.shape)
        means = [np.mean([each[name].mean() for each in found]) for name in plan.shares]
        self.tallies.append(pixels * np.array([1.0, *means]))
        return _Cell(times.start, kept)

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
        """Drop all layers but those of the frames that the next window shares."""
        later = self._windows[last.window + 1 : last.window + 2]
        cells, self._cells = self._cells, {}
        for key, (first, tracks) in cells.items():
            if later and key[0] == last:
                start = later[0].start
                tails = [{k: v[start - first :].copy() for k, v in t.items()} for t in tracks]
                self._cells[key] = _Cell(start, tails)

    def _blend(self, channel: int, frame: Frame, block: Block) -> dict[str, Floats]:
        """Return the weighted mean of the cells' layers over a block, in its flat layout."""
        frame = tuple(map(add, frame, self._written.start))
        time = 0 if self._time is None else frame[self._time]
        base = tuple(0 if axis in self._joint_axes else at for axis, at in enumerate(frame))
        offset = tuple(map(sub, frame, self._frame(base, (0,) * len(frame), time)))
        track = self._track_numbers[channel, offset]
        inside = block.box.within(self._box)
        total = block.grid(block.blank())
        layers: dict[str, Floats] = {}
        for index, place in itertools.product(
            _touching(self._windows, time, time + 1), self._places_in(inside)
        ):
            if (cell := self._cells.get((_Period(base, index), place))) is None:
                continue  # it lies outside the region
            box, window = self._box_of(place), self._windows[index]
            source, target = (box.within(inside).relative_to(at).slices for at in (box, block.box))
            tapers = (
                g[i].weights[cut] for g, i, cut in zip(self._grid, place, source, strict=True)
            )
            weights = reduce(np.multiply.outer, tapers, window.weights[time - window.start])
            total[target] += weights
            # A running mean, which is exact where the cells agree.
            share = weights / total[target]
            for name, values in cell.tracks[track].items():
                if name not in layers:
                    layers[name] = block.blank(values.shape[1])
                mean = block.grid(layers[name])[:, *target]
                mean += share * (values[time - cell.first][:, *source] - mean)
        return layers


def _touching(windows: Sequence[Window], start: int, stop: int) -> range:
    """Return the indices of the windows that overlap the range from ``start`` up to ``stop``."""
    first = bisect_right(windows, start, key=attrgetter("stop"))
    return range(first, bisect_left(windows, stop, key=attrgetter("start")))
