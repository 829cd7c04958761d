"""For ``preserve_intensity``: keep every local sum, at the price of some noise."""

from ..arrays.geometry import scaled
from ..arrays.smoothing import box_filter
from ..filters.track import Track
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
        # (B² + B³) / 2, for a box mean B of 3 pixels, is a blur with a sigma of 1.3.
        twice = box_filter(track.pixels - track.estimate, self._radii, self._radii)
        track.estimate = track.estimate + (twice + box_filter(twice, self._radii)) / 2
