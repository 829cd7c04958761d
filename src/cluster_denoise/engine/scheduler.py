"""Turn one channel's plan into jobs for the threads, one job for each tile."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ..arrays import constant_areas, nan_fill
from ..arrays.block import Block
from ..arrays.box import Box, split, tile_shape
from ..arrays.geometry import added
from ..arrays.reader import ChannelReader
from ..filters.base import Plan
from ..filters.explanation import Explanation
from ..type_aliases import Array, Extent, Floats, Frame, Progress
from .writer import ChannelWriter

#: Guides are held for this many pixels at once, or for one frame if that is larger.
_GUIDED_PIXELS = 1 << 20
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


class TileScheduler:
    """Filters the box ``window`` in every frame that a reader holds.

    A plan with guides runs in stages. Each stage covers a batch of frames and ends before the
    next begins, so no tile computes a guide again for its halo.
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
        self._batch = frames
        if plan.guide is not None:
            self._batch = min(frames, max(1, _GUIDED_PIXELS // math.prod(self._boxes[0].shape)))
        # Tiles get smaller where the threads would otherwise have too few.
        per_thread = max(1 << 14, -(-self._batch * pixels // threads))
        self._tiles = []
        for each, box in zip(self._plans, self._boxes, strict=True):
            tile_pixels = min(each.tile_pixels, per_thread * math.prod(box.shape) // pixels)
            self._tiles.append(split(box, tile_shape(box.shape, each.halo, tile_pixels)))
        self.job_count = frames * sum(map(len, self._tiles))
        #: All that the first stage reads of each frame.
        self.read_box = self._boxes[0].grown(self._plans[0].halo).within(reader.bounds)
        self._guides: dict[Frame, Floats] = {}
        self._layers: LayerSource | None = None

    def stages(
        self, frames: Iterable[Frame] | None = None, layers: LayerSource | None = None
    ) -> Iterator[Jobs]:
        """Yield groups of jobs for ``frames``, by default for all.

        Each group must end before the next is asked for. A job returns the rounding sums of
        ``ChannelWriter.write``.
        """
        self._layers = layers
        waiting = np.ndindex(self.reader.series) if frames is None else iter(frames)
        while batch := list(itertools.islice(waiting, self._batch)):
            yield from self._guide_stages(batch)
            places = itertools.product(batch, self._tiles[-1])
            yield (partial(self._filter_tile, frame, tile) for frame, tile in places)
            self._guides = {}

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
        for done, job in enumerate(itertools.chain.from_iterable(self._guide_stages([frame]))):
            progress(done, self.job_count)
            job()
        block = self._block(-1, frame, self._boxes[-1])
        if block.missing is not None and block.missing.any():
            return Explanation("This pixel has no value, or is padding, and stays as it is.")
        return self._plans[-1].explain(block)

    def _guide_stages(self, batch: list[Frame]) -> Iterator[Jobs]:
        for stage in range(len(self._plans) - 1):
            planes = self.reader.planes * (2 if self._plans[stage].is_probed else 1)
            shape = (planes, *self._boxes[stage].shape)
            guides = {frame: np.empty(shape, np.float32) for frame in batch}
            yield (
                partial(self._guide_tile, stage, frame, tile, guides[frame])
                for frame, tile in itertools.product(batch, self._tiles[stage])
            )
            self._guides = guides

    def _block(self, stage: int, frame: Frame, tile: Box) -> Block:
        plan = self._plans[stage]
        block = self.reader.block(frame, tile, plan.halo, plan.border_pad, plan.nan_outside)
        if plan.guide is not None:
            block.set_guide(self._guides[frame], self._boxes[stage - 1])
        if self._layers is not None:
            block.joint = self._layers(frame, block)
        return block

    def _guide_tile(self, stage: int, frame: Frame, tile: Box, out: Floats) -> Array:
        block = self._block(stage, frame, tile)
        place = tile.relative_to(self._boxes[stage]).index_after(...)
        out[place] = block.crop(self._plans[stage].run(block).pixels)
        return NO_ROUNDING

    def _filter_tile(self, frame: Frame, tile: Box) -> Array:
        inside = self.reader.in_region(frame, tile)
        if inside is not None and not inside.any():
            self._writer.copy(frame, tile)
            return NO_ROUNDING
        block = self._block(-1, frame, tile)
        return self._writer.write(frame, tile, block, self._plans[-1].run(block))
