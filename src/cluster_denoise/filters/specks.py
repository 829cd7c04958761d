"""Taking out specks, such as hot pixels, radiation hits and dust, before another filter runs."""

import numpy as np

from ..core.block import Block
from ..core.types import Array, Floats
from ..noise import specks
from .base import Scene


class SpeckRemover:
    def __init__(self, scene: Scene) -> None:
        self._noise = scene.noise
        self._span = scene.channel.span
        self._least = specks.LEAST_SIGMA * scene.channel.contrast
        # What is removed must not depend on the strength, which scales ``sigmas_at``.
        self._strength = scene.strength
        #: How far a mended pixel depends on others.
        self.reach = (int(scene.channel.shape[0] > 1), specks.REACH, specks.REACH)
        low = np.array(scene.channel.extremes[0])
        self._quietest = [
            max(self._least, 0.5 * float(np.sqrt(scene.noise.variances_at(colour, low))))
            for colour in range(scene.channel.planes)
        ]

    def mend(self, block: Block, bare: bool) -> tuple[Floats, Array]:
        """The pixels with their specks replaced by the level around; and where those were."""
        out, found = block.pixels, block.blank(len(block.pixels), dtype=np.bool_)
        _, row, _ = block.steps
        inner = block.box.grown(tuple(-far for far in self.reach)).relative_to(block.box)
        first, last = block.offsets(np.array([inner.start, np.subtract(inner.stop, 1)]))
        for colour, (small, large) in enumerate(self._noise.speck_heights):
            plane = block.only_real(block.pixels[colour])
            marks = specks.find_marks(
                plane, row, (first, last + 1), min(small, large) * self._quietest[colour]
            )
            if not len(marks.places):
                continue
            high, low = (
                self._noise.sigmas_at(block, colour, marks.places, level) / self._strength
                for level in (marks.brightness, marks.grounds)
            )
            least = np.where(marks.is_large, large, small) * np.maximum(high, self._least)
            is_speck = (
                (abs(marks.heights) > least) & marks.lack_glow(low) & marks.are_foreign(self._span)
            )
            for step in (-block.steps[0], block.steps[0]) if self.reach[0] else ():
                # A line may run through the slices.
                is_speck &= ~(
                    (plane[marks.places + step] - marks.grounds) / marks.heights > specks.MEMBER
                )
            out = out.copy()
            out[colour, marks.places[is_speck]] = marks.grounds[is_speck]
            found[colour, marks.places[is_speck]] = True
        if out is not block.pixels and not bare:
            block.mirror(out)
        return out, found
