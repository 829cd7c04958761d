"""For ``preserve_intensity``: keep every local sum, at the price of some noise."""

import numpy as np

from ..arrays.geometry import scaled
from ..arrays.smoothing import box_filter
from ..filters.track import Track
from ..type_aliases import Extent, Floats
from .stage import Setup, Stage


class Sums(Stage):
    """Adds the blurred residual to the estimate."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._radii = self.context.geometry.box_radii(1, 1)
        self.halo = scaled(self._radii, 3)

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return setup.needs.averages and setup.settings.preserve_intensity

    def run(self, track: Track) -> None:
        track.estimate = track.estimate + spot_blur(track.pixels - track.estimate, self._radii)


def spot_blur(values: Floats, radii: Extent, is_mirrored: bool = True) -> Floats:
    """Return (B²(v) + B³(v)) / 2 for a box mean B of 3 pixels: a blur with a sigma of 1.3."""
    twice = box_filter(values, radii, radii, is_mirrored=is_mirrored)
    blurred = twice + box_filter(twice, radii, is_mirrored=is_mirrored)
    blurred *= np.float32(0.5)
    return blurred
