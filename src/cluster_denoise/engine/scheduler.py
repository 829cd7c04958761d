"""Turn one channel's passes into jobs for the threads, one job for each tile."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import constant_areas, nan_fill
from ..arrays.block import Block
from ..arrays.box import Box, split, tile_shape
from ..arrays.geometry import added
from ..filters.explanation import Explanation
from ..filters.track import Track
from ..pipeline.runner import FramePass, Pipeline
from ..type_aliases import Extent, Frame, Frames, Progress
from .workers import Step
from .writer import ChannelWriter

Jobs = Iterable[Callable[[], None]]


def total_halo(pipelines: Sequence[Pipeline]) -> Extent:
    """Return how far from a pixel the input is read, through pipelines that run in turn."""
    of_reader = (
        constant_areas.HALO,
        (nan_fill.DEPTH,) * 3,
        pipelines[0].context.channel.pattern.halo,
    )
    return added(*of_reader, *(each.halo for each in pipelines))


class _FrameInWork:
    """What the passes of one frame hand on to each other."""

    def __init__(self, frame: Frame, shape: Extent, guides: int) -> None:
        self.frame = frame
        #: The passes write to these in turn.
        self.estimates = [np.empty(shape, np.float32) for _ in range(min(guides, 2))]
        #: Whether the first pass has met a missing pixel so far.
        self.has_missing = False


@dataclass(frozen=True)
class _TileStep(Step):
    run: Callable[[int, _FrameInWork, Box], None]
    number: int
    work: _FrameInWork
    tile: Box
    #: Where the pass before must be done: both writing what this reads, and reading what this
    #: overwrites.
    surroundings: Box

    def __call__(self) -> None:
        self.run(self.number, self.work, self.tile)

    def follows(self, earlier: object) -> bool:
        return (
            isinstance(earlier, _TileStep)
            and earlier.work is self.work
            and earlier.number == self.number - 1
            and min(earlier.tile.within(self.surroundings).shape) > 0
        )


class TileScheduler:
    """Filters a writer's window in every frame that its reader holds.

    Each pass but the last makes a guide. A tile waits only for the tiles around it in the pass
    before, so no guide is computed again for a halo, and no thread waits for a pass's end.
    """

    def __init__(self, passes: Sequence[FramePass], writer: ChannelWriter, threads: int) -> None:
        self.reader, reader, window = writer.reader, writer.reader, writer.window
        self._writer, self._passes, plan = writer, passes, passes[-1].plan
        # Each pass covers all that the next one reads.
        self._boxes = [window]
        for later in self._passes[:0:-1]:
            self._boxes.insert(0, self._boxes[0].grown(later.halo).within(reader.bounds))
        frames, pixels = math.prod(reader.series), math.prod(window.shape)
        # So many frames go through the passes side by side, that each thread has two tiles.
        enough = (2 * threads - 1) * min(plan.tile_pixels / pixels, 1)
        self._batch = min(frames, math.ceil(enough))
        #: Large frames strictly take turns, since each holds its guides.
        self._is_large = plan.guide is not None and enough < 1
        # Tiles get smaller where the threads would otherwise have too few.
        per_thread = max(1 << 14, -(-self._batch * pixels // threads)) if threads > 1 else 1 << 30
        self._tiles = []
        for each, box in zip(self._passes, self._boxes, strict=True):
            tile_pixels = min(each.plan.tile_pixels, per_thread * math.prod(box.shape) // pixels)
            self._tiles.append(split(box, tile_shape(box.shape, each.halo, tile_pixels)))
        #: For each job, how many steps of progress it stands for.
        self.steps = [1] * frames * sum(map(len, self._tiles))
        #: All that the first pass reads of each frame.
        self.read_box = self._boxes[0].grown(self._passes[0].halo).within(reader.bounds)
        self.looks_along_z = any(each.halo[0] for each in self._passes)

    def jobs(self) -> Iterator[Jobs]:
        """Yield groups of jobs for ``run_in_order``. Each must end before the next is asked for."""
        waiting = np.ndindex(self.reader.series)
        batches = iter(lambda: list(itertools.islice(waiting, self._batch)), [])
        groups = map(self._steps, batches)
        yield from groups if self._is_large else [itertools.chain.from_iterable(groups)]

    def stacked(self, frames: Frames) -> "TileScheduler":
        """Return a scheduler for one thread, which takes these 2D frames as one volume."""
        writer = self._writer.stacked(frames)
        return TileScheduler(self._passes, writer, 1)

    def explain(self, progress: Progress) -> Explanation:
        """Return the filter's reasoning, for a window of one pixel in one frame."""
        *guides, last = self._steps(list(np.ndindex(self.reader.series)))
        for done, job in enumerate(guides):
            progress(done, len(self.steps))
            job()
        return self._passes[-1].explain(self._block(last.number, last.work, last.tile))

    def _steps(self, batch: list[Frame]) -> Iterator[_TileStep]:
        is_probed, last = "uncertainty" in self._passes[0].context.maps, len(self._passes) - 1
        planes = self.reader.planes * (1 + is_probed)
        works = [_FrameInWork(frame, (planes, *self._boxes[0].shape), last) for frame in batch]
        for number, tiles in enumerate(self._tiles):
            run = self._filter_tile if number == last else self._guide_tile
            reach = tuple(map(max, self._passes[number].halo, self._passes[number - 1].halo))
            for work, tile in itertools.product(works, tiles):
                yield _TileStep(run, number, work, tile, tile.grown(reach))

    def _block(self, number: int, work: _FrameInWork, tile: Box) -> Block:
        each, is_complete = self._passes[number], number > 0 and not work.has_missing
        how = (each.halo, each.border_pad, each.needs.nan_outside, is_complete)
        block = self.reader.block(work.frame, tile, *how)
        if block.missing is not None:
            work.has_missing = True
        if number:
            block.set_guide(work.estimates[(number - 1) % 2], self._boxes[0])
        return block

    def _guide_tile(self, number: int, work: _FrameInWork, tile: Box) -> None:
        track = self._passes[number].run(self._block(number, work, tile))
        target = work.estimates[number % 2][tile.relative_to(self._boxes[0]).index_after(...)]
        parts = [each.in_tile(each.estimate)[:, 0] for each in (track, track.twin) if each]
        np.concatenate(parts, out=target)

    def _filter_tile(self, number: int, work: _FrameInWork, tile: Box) -> None:
        def filtered() -> Track:
            return self._passes[-1].run(self._block(number, work, tile))

        self._writer.write(work.frame, tile, filtered)
