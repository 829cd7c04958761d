"""Replace specks, such as hot pixels, radiation hits and dust, before a filter runs."""

from dataclasses import replace

import numpy as np

from ..arrays.block import Block
from ..filters.track import Track
from ..noise import specks
from ..type_aliases import Floats
from .stage import Setup, Stage


class Specks(Stage):
    """Finds the marks that stand higher than the noise model's least speck, and replaces them."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        context = self.context
        self._signal_range = context.channel.signal_range
        self._min_sigma = specks.LEAST_SIGMA * context.channel.contrast
        self.halo = (int(context.channel.shape[0] > 1), specks.RADIUS, specks.RADIUS)
        low = np.array(context.channel.extremes[0])
        self._lowest_sigmas = [
            max(self._min_sigma, 0.5 * float(np.sqrt(context.noise.variances_at(colour, low))))
            for colour in range(context.channel.planes)
        ]

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return setup.context.noise.has_specks

    def run(self, track: Track) -> None:
        track.blocks = [replace(block, pixels=self._remove(block)) for block in track.blocks]

    def _remove(self, block: Block) -> Floats:
        """Return the pixels with each speck at the value around it."""
        out = block.pixels
        _, row, _ = block.steps
        inner = block.box.grown(tuple(-far for far in self.halo)).relative_to(block.box)
        first, last = block.offsets(np.array([inner.start, np.subtract(inner.stop, 1)]))
        for colour, (small, large) in enumerate(self.noise.speck_heights):
            plane = block.with_nan_outside(block.pixels[colour])
            marks = specks.find_marks(
                plane, row, (first, last + 1), min(small, large) * self._lowest_sigmas[colour]
            )
            if not len(marks.places):
                continue
            # What is removed must not depend on the strength, which scales ``sigmas_at``.
            high, low = (
                self.noise.sigmas_at(block, colour, marks.places, value) / self.context.strength
                for value in (marks.brightness, marks.backgrounds)
            )
            least = np.where(marks.is_large, large, small) * np.maximum(high, self._min_sigma)
            is_speck = (
                (abs(marks.heights) > least)
                & marks.lack_glow(low)
                & marks.exceed_texture(self._signal_range)
            )
            for step in (-block.steps[0], block.steps[0]) if self.halo[0] else ():
                # A line may run through the slices.
                is_speck &= ~(
                    (plane[marks.places + step] - marks.backgrounds) / marks.heights > specks.MEMBER
                )
            out = out.copy()
            out[colour, marks.places[is_speck]] = marks.backgrounds[is_speck]
        if out is not block.pixels and not self.needs.nan_outside:
            block.mirror(out)
        return out
