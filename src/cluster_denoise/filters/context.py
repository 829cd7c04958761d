"""All that is known about a channel before its first tile is filtered."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays.channel import Channel
from ..arrays.colour import ColourBasis
from ..arrays.geometry import Geometry
from ..noise.field import NoiseField

# Correlated chroma noise varies more than the model knows, and chroma has little detail to
# lose, so it is filtered as if it were this much stronger.
_CORRELATED_CHROMA_FACTOR = 1.3


@dataclass(frozen=True)
class FilterContext:
    """One channel with its noise, and what is asked of it."""

    channel: Channel
    geometry: Geometry
    noise: NoiseField
    #: ``noise.sigmas`` include it already; it is for what a filter estimates itself.
    strength: float
    #: The names of the maps that were asked for.
    maps: frozenset[str]
    #: Whether its frames are filtered together, so that a stage may look along T.
    is_joint: bool = False
    #: Which of the image's channels it is.
    number: int = 0

    @property
    def sigma(self) -> float:
        """The root mean square of the colours' noise levels, in working units."""
        return math.sqrt(sum(sigma**2 for sigma in self.noise.sigmas) / self.channel.planes)

    def to_image_units(self, luminance: Any) -> Any:
        """Convert luminance values to the image's units; for RGB, about the colours' mean."""
        gain = ColourBasis.balancing(self.noise.sigmas).matrix[0].sum()
        return self.channel.units.original(np.asarray(luminance, np.float64) / gain)

    def plane_levels(self, given: float | None, ratio: float) -> tuple[ColourBasis, list[float]]:
        """Return a basis of planes to filter one by one, and a level for each in working units.

        The level is ``given`` (in image units), or else ``ratio`` times the plane's sigma.
        """
        if given is not None:
            planes = self.channel.planes
            return ColourBasis.balancing([1] * planes), [self.channel.units.length(given)] * planes
        basis = ColourBasis.balancing(self.noise.sigmas)
        return basis, [
            ratio * a * b for a, b in zip(basis.sigmas, self.noise.opponent, strict=True)
        ]

    @cached_property
    def planes(self) -> tuple[ColourBasis, list[float]]:
        """The basis of the opponent planes, and the noise level that each is filtered with."""
        basis, sigmas = self.plane_levels(None, 1)
        for plane, spectrum in enumerate(self.noise.spectra[1:], 1):
            sigmas[plane] *= 1 if spectrum.is_white else _CORRELATED_CHROMA_FACTOR
        return basis, sigmas

    def automatic_level(self, ratio: float) -> float:
        """Return ``ratio`` times the luminance's noise level, in the image's units."""
        return self.plane_levels(None, ratio)[1][0] / self.channel.units.scale
