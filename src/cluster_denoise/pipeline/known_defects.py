"""Replace the hot and stuck pixels that dark frames have shown, before a filter runs."""

from dataclasses import replace

import numpy as np

from ..arrays.block import Block
from ..arrays.geometry import window
from ..filters.track import Track
from ..type_aliases import Floats
from .stage import Setup, Stage

#: Sound neighbours are sought this far, so that clusters of defects are mended too.
_REACH = 2


class KnownDefects(Stage):
    """Gives each the median of its nearest sound neighbours in the plane."""

    halo = (0, _REACH, _REACH)

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return setup.context.channel.pattern.defects is not None

    def run(self, track: Track) -> None:
        track.blocks = [replace(block, pixels=self._mended(block)) for block in track.blocks]

    def _mended(self, block: Block) -> Floats:
        channel, out = self.context.channel, block.pixels.copy()
        assert channel.pattern.defects is not None
        marks = channel.pattern.in_box(channel.pattern.defects, channel.covered_by(block))
        for plane, own in zip(block.crop(out, block.in_bounds), marks, strict=True):
            is_defect = own & np.isfinite(plane)
            sound = np.pad(
                np.where(is_defect, np.nan, plane),
                np.c_[self.halo, self.halo],
                constant_values=np.nan,
            )
            places = np.argwhere(is_defect)
            for reach in range(1, _REACH + 1):
                around = places[:, None] + window((0, reach, reach)) + self.halo
                values = sound[*np.moveaxis(around, 2, 0)]
                has_sound = np.isfinite(values).any(axis=1)
                plane[*places[has_sound].T] = np.nanmedian(values[has_sound], axis=1)
                places = places[~has_sound]
        if not self.needs.nan_outside:
            block.mirror(out)
        return out
