"""Take off the bias that noise adds to a magnitude image."""

from ..filters.track import Track
from .stage import Setup, Stage


class Bias(Stage):
    """Turns the mean magnitudes that the filter has found into signals."""

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return setup.needs.averages and setup.context.noise.is_biased

    def run(self, track: Track) -> None:
        track.estimate = self.noise.without_bias(track.factors, track.estimate)
