"""Find each pixel's noise variance, from the guide or else from local means."""

from dataclasses import replace
from typing import Any

from ..arrays.smoothing import box_filter
from ..filters.track import Track
from .stage import Setup, Stage

#: With few photons a local mean is noisy itself, so variances are averaged along T, Z, Y and X.
_FEW_PHOTONS_RADII = (2, 0, 2, 2)


class Variance(Stage):
    """Sets the track's ``clean``, and each block's ``variance`` if the filter follows it."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.halo = self.halo if setup.has_guide else self.noise.radii

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        is_shown = not setup.context.maps.isdisjoint({"noise_level", "uncertainty"})
        return (setup.needs.follows_noise or is_shown) and not setup.context.noise.is_uniform

    def run(self, track: Track) -> None:
        noise, needs = self.noise, self.needs
        track.clean = [
            noise.local_means(block, needs.nan_outside) if block.guide is None else block.guide
            for block in track.blocks
        ]
        if not needs.follows_noise:
            return
        variances: list[Any] = [
            noise.relative_variance(noise.factors(block), clean)
            for block, clean in zip(track.blocks, track.clean, strict=True)
        ]
        if self.context.is_joint and needs.averages and noise.is_photon_limited:
            track.paste(box_filter(track.crop(variances), _FEW_PHOTONS_RADII), variances)
        track.blocks = [
            replace(block, variance=own) for block, own in zip(track.blocks, variances, strict=True)
        ]
