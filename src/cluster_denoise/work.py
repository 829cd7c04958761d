"""One channel's plan as jobs for the threads."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from .core import areas, holes
from .core.block import Block
from .core.channel import Channel
from .core.geometry import added
from .core.tiles import Box, split, tile_shape
from .core.types import Array, Extent, Floats, Frame, Progress
from .filters.base import Plan
from .filters.explanation import Explanation
from .output import ChannelWriter

#: Guides are held for this many pixels at once, or else for one frame.
_GUIDED_PIXELS = 1 << 20
_NO_ROUNDING = np.zeros(2)

Jobs = Iterable[Callable[[], Array]]


def reach_of(plan: Plan) -> Extent:
    """How far from a pixel ``ChannelWork`` may read."""
    return added(areas.REACH, (holes.DEPTH,) * 3, *(each.halo for each in _chain(plan)))


def _chain(plan: Plan) -> list[Plan]:
    return [plan] if plan.guide is None else [*_chain(plan.guide), plan]


class ChannelWork:
    """Filters ``window`` in every frame of a channel."""

    def __init__(
        self, channel: Channel, plan: Plan, window: Box, writer: ChannelWriter, threads: int
    ) -> None:
        self._channel = channel
        self._writer = writer
        self._plans = _chain(plan)
        # Each plan covers all that the next one reads.
        self._boxes = [window]
        for later in self._plans[:0:-1]:
            self._boxes.insert(0, self._boxes[0].grown(later.halo).within(channel.bounds))

        frames, pixels = math.prod(channel.series), math.prod(window.shape)
        self._batch = frames
        if plan.guide is not None:
            self._batch = min(frames, max(1, _GUIDED_PIXELS // math.prod(self._boxes[0].shape)))
        # Smaller tiles where the threads would otherwise have too few.
        fair_share = max(1 << 14, -(-self._batch * pixels // threads))
        self._tiles = [
            split(
                box,
                tile_shape(
                    box.shape,
                    each.halo,
                    min(each.tile_pixels, fair_share * math.prod(box.shape) // pixels),
                ),
            )
            for each, box in zip(self._plans, self._boxes, strict=True)
        ]
        self.count = frames * sum(map(len, self._tiles))
        self._guides: dict[Frame, Floats] = {}

    def rounds(self) -> Iterator[Jobs]:
        """Groups of jobs; each must end before the next is asked for.

        A job returns what ``ChannelWriter.write`` says about rounding.
        """
        frames = np.ndindex(self._channel.series)
        while batch := list(itertools.islice(frames, self._batch)):
            yield from self._guide_rounds(batch)
            yield (partial(self._filter, *at) for at in itertools.product(batch, self._tiles[-1]))
            self._guides = {}

    def finish(self) -> None:
        for name, finisher in self._plans[-1].finishers.items():
            for frame in np.ndindex(self._channel.series):
                if (values := self._writer.whole_map(name, frame)) is not None:
                    finisher(self._channel.read(frame, self._boxes[-1]), values)

    def explain(self, progress: Progress) -> Explanation:
        """For a window of one pixel."""
        (frame,) = np.ndindex(self._channel.series)
        inside = self._channel.inside(frame, self._boxes[-1])
        if inside is not None and not inside.any():
            return Explanation("This pixel lies outside the region, and stays as it is.")
        for done, job in enumerate(itertools.chain.from_iterable(self._guide_rounds([frame]))):
            progress(done, self.count)
            job()
        block = self._block(-1, frame, self._boxes[-1])
        if block.missing is not None and block.missing.any():
            return Explanation("This pixel has no value, or is padding, and stays as it is.")
        return self._plans[-1].explain(block)

    def _guide_rounds(self, batch: list[Frame]) -> Iterator[Jobs]:
        for stage in range(len(self._plans) - 1):
            shape = (self._channel.planes, *self._boxes[stage].shape)
            made = {frame: np.empty(shape, np.float32) for frame in batch}
            yield (
                partial(self._guide, stage, frame, tile, made[frame])
                for frame, tile in itertools.product(batch, self._tiles[stage])
            )
            self._guides = made

    def _block(self, stage: int, frame: Frame, tile: Box) -> Block:
        plan = self._plans[stage]
        block = self._channel.block(frame, tile, plan.halo, plan.rim, plan.bare)
        if plan.guide is not None:
            block.set_guide(self._guides[frame], self._boxes[stage - 1])
        return block

    def _guide(self, stage: int, frame: Frame, tile: Box, out: Floats) -> Array:
        block = self._block(stage, frame, tile)
        place = tile.relative_to(self._boxes[stage]).after(...)
        out[place] = block.crop(self._plans[stage].run(block).pixels)
        return _NO_ROUNDING

    def _filter(self, frame: Frame, tile: Box) -> Array:
        inside = self._channel.inside(frame, tile)
        if inside is not None and not inside.any():
            self._writer.copy(frame, tile)
            return _NO_ROUNDING
        block = self._block(-1, frame, tile)
        return self._writer.write(frame, tile, block, self._plans[-1].run(block))
