"""Schedule a joint run: compute its ``cells``, and blend them across their overlaps.

It goes along time, one *period* after another. That is all the cells of one window of frames.
"""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import ge, gt

import numpy as np

from ..arrays.box import TILE_PIXELS, Box, split, tile_shape
from ..arrays.geometry import added
from ..filters.explanation import Explanation
from ..filters.track import Track
from ..type_aliases import Array, Frame, Progress
from .cells import ESTIMATE, Cell, CellCache, Cells, Place, Slot, one_by_one
from .scheduler import Jobs
from .workers import NamedStep
from .writer import ChannelWriter

#: 2D frames are blended so many pixels at a time, which keeps Python's share small.
_STACK_PIXELS = 4 * TILE_PIXELS


class JointScheduler:
    """Filters the window of some ``writers``, which are numbered like the pipelines of ``cells``.

    With a ``cache``, it takes the cells that are there, and keeps its own in ``slots``. Their keys
    begin with ``name``.
    """

    def __init__(
        self,
        cells: Cells,
        writers: Mapping[int, ChannelWriter],
        name: Hashable,
        cache: CellCache | None,
    ) -> None:
        self._cells, self._writers, self._name = cells, writers, name
        writer = next(iter(writers.values()))
        first, self._window = writer.reader.first_frame, writer.window
        self._written = written = Box(first, added(first, writer.reader.series))
        start, stop = (0, 1) if cells.time is None else (end[cells.time] for end in written)
        #: What is written, along T, Z, Y and X.
        self._box = _during(range(start, stop), self._window)
        ranges = [
            range(1) if axis in cells.axes else range(*ends)
            for axis, ends in enumerate(zip(*written, strict=True))
        ]
        self._places = [
            Place(*at)
            for at in itertools.product(itertools.product(*ranges), cells.touching(self._box))
        ]
        keys = [(name, place) for place in self._places]
        self.slots: CellCache = {} if cache is None else {k: cache.get(k, Slot()) for k in keys}
        self._finished: dict[Place, Cell] = {}
        #: The ``tally`` of each cell.
        self.tallies: list[Array] = []
        #: For each job, how many steps of progress it stands for.
        self.steps = [1] * sum(1 for _ in self._steps())

    def jobs(self) -> Iterator[Jobs]:
        """Yield groups of jobs, as ``TileScheduler.jobs`` does."""
        yield self._steps()

    def explain(self, progress: Progress) -> Explanation:
        """Return the reasoning of a cell that holds the window, which is one pixel in one frame."""
        progress(0, 1)
        (number,) = self._written_tracks(self._places[0].base)
        return self._cells.explain(self._places[0], number, self._box.start[0], self._window)

    def own_cells(self, crossing: Sequence[bool]) -> dict[Hashable, Cell | None]:
        """Compute the cells that begin in the window, and reach past its end as ``crossing`` says.

        That has a flag for each of T, Z, Y and X. All those cells touch the same chunks.
        """
        boxes = {place: self._cells.box_of(place.windows) for place in self._places}
        return {
            (self._name, place): self._cells.compute(place)
            for place, box in boxes.items()
            if all(map(ge, box.start, self._box.start))
            and list(map(gt, box.stop, self._box.stop)) == list(crossing)
        }

    def _steps(self) -> Iterator[NamedStep]:
        """Yield each period's cells, its writes, and a step that frees its memory."""
        earlier: list[Place] = []
        periods = itertools.groupby(self._places, lambda at: (at.base, at.windows[0]))
        for (base, index), group in periods:
            places, earlier = list(group), [at for at in earlier if at.base == base]
            for place in places:
                # If the chunk before has a step for the same cell, this one waits for that.
                key = (self._name, place)
                yield NamedStep(partial(self._fetch, place), key, [key])
            window, *later = self._cells.grid[0][index : index + 2]
            end = later[0].start if later else window.stop
            times = range(max(window.start, self._box.start[0]), min(end, self._box.stop[0]))
            name, keys = (self, base, index), {(self._name, at) for at in earlier + places}
            for part in self._parts(base, times):
                yield NamedStep(partial(self._write, base, *part), name, keys)
            free = partial(self._keep_overlap, earlier, places, end if later else None)
            # After the writes of this period and the one before, and after that one's freeing.
            yield NamedStep(free, name, {*keys, name, (self, base, index - 1)})
            earlier = places

    def _written_tracks(self, base: Frame) -> Iterator[int]:
        for number, (channel, offset) in enumerate(self._cells.tracks):
            along = zip(added(base, offset), *self._written, strict=True)
            inside = (
                a == self._cells.time or lo <= at < hi for a, (at, lo, hi) in enumerate(along)
            )
            if channel in self._writers and all(inside):
                yield number

    def _parts(self, base: Frame, times: range) -> Iterator[tuple[int, range, Box]]:
        """Cut the writing of these frames into jobs, each with a track, its frames and a tile."""
        tile = tile_shape(self._window.shape, (0, 0, 0), TILE_PIXELS)
        depth = max(_STACK_PIXELS // int(np.prod(tile)), 1) if self._cells.can_stack else 1
        stacks = [times[at : at + depth] for at in range(0, len(times), depth)]
        return itertools.product(self._written_tracks(base), stacks, split(self._window, tile))

    def _fetch(self, place: Place) -> None:
        slot = self.slots.get((self._name, place), Slot())
        slot.cell = slot.cell or self._cells.compute(place)
        if slot.cell:
            self._finished[place] = slot.cell
            self.tallies.append(slot.cell.tally)

    def _keep_overlap(self, earlier: list[Place], places: list[Place], time: int | None) -> None:
        """Drop all of two periods' cells but the frames from ``time`` on, which the next shares."""
        for place in earlier + (places if time is None else []):
            self._finished.pop(place, None)
        for place in filter(self._finished.__contains__, places):
            self._finished[place] = self._finished[place].from_frame(time or 0)

    def _write(self, base: Frame, number: int, times: range, tile: Box) -> None:
        channel = self._cells.tracks[number][0]
        writer, box = self._writers[channel], _during(times, tile)
        frames = self._cells.frames(base, number, times, writer.reader)
        if self._cells.can_stack:
            writer, frame, tile = (
                writer.stacked(frames),
                tuple[int, ...](),
                tile.with_depth(len(times)),
            )
        else:
            (frame,) = one_by_one(frames)

        def blended() -> Track:
            block = writer.reader.block(frame, tile, (0, 0, 0), None, True)
            track = Track(self._cells.pipelines[channel].context, [block])
            for name, values in self._blend(base, number, box).items():
                track.maps[name] = values.reshape(*values.shape[:-4], 1, *tile.shape)
            track.estimate = track.maps.pop(ESTIMATE)
            return track

        writer.write(frame, tile, blended)

    def _blend(self, base: Frame, number: int, box: Box) -> dict[str, Array]:
        """Return a track's estimate and maps in a box along T, Z, Y and X, as weighted means."""
        total, means = np.zeros(box.shape, np.float32), dict[str, Array]()
        for indices in self._cells.touching(box):
            if (cell := self._finished.get(Place(base, indices))) is None:
                continue  # it lies outside the region
            whole, arrays = self._cells.box_of(indices), cell.tracks[number]
            part = whole.within(box)
            cuts = zip(self._cells.windows(indices), part.relative_to(whole).slices, strict=True)
            weights = reduce(np.multiply.outer, (window.weights[cut] for window, cut in cuts))
            source, target = (part.relative_to(at).index_after(...) for at in (cell.box, box))
            total[target] += weights
            # A running mean, which is exact where the cells agree.
            weights /= total[target]
            for name, values in arrays.items():
                if name not in means:
                    means[name] = np.zeros((*values.shape[:-4], *box.shape), np.float32)
                mean = means[name][target]
                mean += weights * (values[source] - mean)
        return {k: v if arrays[k].dtype.kind == "f" else v.round() for k, v in means.items()}


def _during(times: range, box: Box) -> Box:
    return Box((times.start, *box.start), (times.stop, *box.stop))
