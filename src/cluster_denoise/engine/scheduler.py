"""Turn one channel's plan into jobs for the threads, one job for each tile."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import constant_areas, nan_fill
from ..arrays.block import Block
from ..arrays.box import Box, split, tile_shape
from ..arrays.geometry import added
from ..arrays.reader import ChannelReader
from ..filters.base import Plan
from ..filters.explanation import Explanation
from ..type_aliases import Array, Extent, Floats, Frame, Frames, Progress
from .threads import Step
from .writer import ChannelWriter

NO_ROUNDING = np.zeros(2)

Jobs = Iterable[Callable[[], Array]]
#: In a joint run, gives a frame's block its ``joint`` layers.
LayerSource = Callable[[Frame, Block], dict[str, Floats]]


def total_halo(plan: Plan) -> Extent:
    """Return how far from a pixel the input is read, through all of a plan's guides."""
    halos = (each.halo for each in _with_guides(plan))
    return added(constant_areas.HALO, (nan_fill.DEPTH,) * 3, *halos)


def _with_guides(plan: Plan) -> list[Plan]:
    """Return the plan's chain of guides and the plan itself, in the order in which they run."""
    return [plan] if plan.guide is None else [*_with_guides(plan.guide), plan]


class _FrameInWork:
    """What the stages of one frame hand on to each other."""

    def __init__(self, frame: Frame, shape: Extent, guides: int) -> None:
        self.frame = frame
        #: The stages write to these in turn.
        self.estimates = [np.empty(shape, np.float32) for _ in range(min(guides, 2))]
        #: Whether the first stage has met a missing pixel so far.
        self.has_missing = False


@dataclass(frozen=True)
class _TileStep(Step):
    run: Callable[[int, _FrameInWork, Box], Array]
    stage: int
    work: _FrameInWork
    tile: Box
    #: Where the stage before must be done: both writing what this reads, and reading what this
    #: overwrites.
    surroundings: Box

    def __call__(self) -> Array:
        return self.run(self.stage, self.work, self.tile)

    def follows(self, earlier: object) -> bool:
        return (
            isinstance(earlier, _TileStep)
            and earlier.work is self.work
            and earlier.stage == self.stage - 1
            and min(earlier.tile.within(self.surroundings).shape) > 0
        )


class TileScheduler:
    """Filters the box ``window`` in every frame that a reader holds.

    A plan with guides runs in stages. A tile waits only for the tiles around it in the stage
    before, so no guide is computed again for a halo, and no thread waits for a stage's end.
    """

    def __init__(
        self, reader: ChannelReader, plan: Plan, window: Box, writer: ChannelWriter, threads: int
    ) -> None:
        self.reader = reader
        self._writer = writer
        self._plans = _with_guides(plan)
        # Each stage covers all that the next one reads.
        self._boxes = [window]
        for later in self._plans[:0:-1]:
            self._boxes.insert(0, self._boxes[0].grown(later.halo).within(reader.bounds))
        frames, pixels = math.prod(reader.series), math.prod(window.shape)
        # So many frames go through the stages side by side, that each thread has two tiles.
        enough = (2 * threads - 1) * min(plan.tile_pixels / pixels, 1)
        self._batch = min(frames, math.ceil(enough))
        #: Large frames strictly take turns, since each holds its guides.
        self._is_large = plan.guide is not None and enough < 1
        # Tiles get smaller where the threads would otherwise have too few.
        per_thread = max(1 << 14, -(-self._batch * pixels // threads)) if threads > 1 else 1 << 30
        self._tiles = []
        for each, box in zip(self._plans, self._boxes, strict=True):
            tile_pixels = min(each.tile_pixels, per_thread * math.prod(box.shape) // pixels)
            self._tiles.append(split(box, tile_shape(box.shape, each.halo, tile_pixels)))
        self.job_count = frames * sum(map(len, self._tiles))
        #: All that the first stage reads of each frame.
        self.read_box = self._boxes[0].grown(self._plans[0].halo).within(reader.bounds)
        self.looks_along_z = any(each.halo[0] for each in self._plans)
        self._layers: LayerSource | None = None

    def stages(
        self, frames: Iterable[Frame] | None = None, layers: LayerSource | None = None
    ) -> Iterator[Jobs]:
        """Yield groups of jobs for ``frames``, by default for all, to be run by ``run_in_order``.

        Each group must end before the next is asked for. A job returns the rounding sums of
        ``ChannelWriter.write``.
        """
        self._layers = layers
        waiting = np.ndindex(self.reader.series) if frames is None else iter(frames)
        batches = iter(lambda: list(itertools.islice(waiting, self._batch)), [])
        groups = map(self._steps, batches)
        yield from groups if self._is_large else [itertools.chain.from_iterable(groups)]

    def stacked(self, frames: Frames) -> "TileScheduler":
        """Return a scheduler for one thread, which takes these 2D frames as one volume."""
        reader = self.reader.stacked(frames)
        window = self._boxes[-1].with_depth(reader.bounds.shape[0])
        writer = self._writer.stacked(frames, reader)
        return TileScheduler(reader, self._plans[-1], window, writer, 1)

    def finish_maps(self) -> None:
        """Complete the maps that need a whole frame, such as labels of connected areas."""
        for name, finisher in self._plans[-1].finishers.items():
            for frame in np.ndindex(self.reader.series):
                if (values := self._writer.whole_map(name, frame)) is not None:
                    finisher(self.reader.read(frame, self._boxes[-1]), values)

    def explain(self, progress: Progress, layers: LayerSource | None = None) -> Explanation:
        """Return the filter's reasoning, for a window of one pixel in one frame."""
        self._layers = layers
        (frame,) = np.ndindex(self.reader.series)
        inside = self.reader.in_region(frame, self._boxes[-1])
        if inside is not None and not inside.any():
            return Explanation("This pixel lies outside the region, and stays as it is.")
        *guides, last = self._steps([frame])
        for done, job in enumerate(guides):
            progress(done, self.job_count)
            job()
        block = self._block(last.stage, last.work, last.tile)
        if block.missing is not None and block.missing.any():
            return Explanation("This pixel has no value, or is padding, and stays as it is.")
        return self._plans[-1].explain(block)

    def _steps(self, batch: list[Frame]) -> Iterator[_TileStep]:
        planes, last = self.reader.planes * (1 + self._plans[0].is_probed), len(self._plans) - 1
        works = [_FrameInWork(frame, (planes, *self._boxes[0].shape), last) for frame in batch]
        for stage, tiles in enumerate(self._tiles):
            run = self._filter_tile if stage == last else self._guide_tile
            reach = tuple(map(max, self._plans[stage].halo, self._plans[stage - 1].halo))
            for work, tile in itertools.product(works, tiles):
                yield _TileStep(run, stage, work, tile, tile.grown(reach))

    def _block(self, stage: int, work: _FrameInWork, tile: Box) -> Block:
        plan, is_complete = self._plans[stage], stage > 0 and not work.has_missing
        how = (plan.halo, plan.border_pad, plan.nan_outside, is_complete)
        block = self.reader.block(work.frame, tile, *how)
        if block.missing is not None:
            work.has_missing = True
        if plan.guide is not None:
            block.set_guide(work.estimates[(stage - 1) % 2], self._boxes[0])
        if self._layers is not None:
            block.joint = self._layers(work.frame, block)
        return block

    def _guide_tile(self, stage: int, work: _FrameInWork, tile: Box) -> Array:
        block = self._block(stage, work, tile)
        place = tile.relative_to(self._boxes[0]).index_after(...)
        work.estimates[stage % 2][place] = block.crop(self._plans[stage].run(block).pixels)
        return NO_ROUNDING

    def _filter_tile(self, stage: int, work: _FrameInWork, tile: Box) -> Array:
        inside = self.reader.in_region(work.frame, tile)
        if inside is not None and not inside.any():
            self._writer.copy(work.frame, tile)
            return NO_ROUNDING
        block = self._block(stage, work, tile)
        return self._writer.write(work.frame, tile, block, self._plans[-1].run(block))
