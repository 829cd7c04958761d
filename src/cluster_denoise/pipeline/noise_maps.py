"""Make the maps that show the noise which was found."""

from ..filters.track import Track
from .stage import Setup, Stage


class NoiseMaps(Stage):
    """Makes ``noise_level``, and adds the pixels that were replaced to ``noise_mask``."""

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return not setup.context.maps.isdisjoint({"noise_level", "noise_mask"})

    def run(self, track: Track) -> None:
        if "noise_level" in self.context.maps:
            track.maps["noise_level"] = self.noise.level(track.factors, track.crop(track.clean))
        if "noise_mask" in self.context.maps:
            track.maps["noise_mask"] = track.replaced | track.maps.get("noise_mask", False)
