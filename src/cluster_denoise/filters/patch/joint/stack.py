"""One cell of a series as plain arrays, in units of its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....noise.noise_psd import NoisePSD
from ....type_aliases import Array, Floats
from ...stages.uncertainty import random_signs


@dataclass(frozen=True)
class Stack:
    """Frames with their noise. Both arrays are (planes, T, Z, Y, X).

    The planes are those of one track: one for grey, or three opponent ones, luminance first.
    """

    values: Floats
    variances: Floats
    spectra: Sequence[NoisePSD]
    #: The length of a step along Z, Y and X; see ``Geometry``.
    steps: tuple[float, ...]
    is_poisson: bool

    @property
    def shape(self) -> tuple[int, ...]:
        """(T, Z, Y, X)."""
        return self.values.shape[1:]

    @property
    def is_white(self) -> bool:
        """Whether no plane's noise is correlated within a frame."""
        return all(spectrum.is_white for spectrum in self.spectra)

    def crop(self, place: tuple[slice, ...]) -> Self:
        """Return a box along Z, Y and X."""
        index = (slice(None), slice(None), *place)
        return replace(self, values=self.values[index], variances=self.variances[index])

    def frames(self, chosen: Array) -> Self:
        """Return the frames that a mask marks."""
        if chosen.all():
            return self
        return replace(self, values=self.values[:, chosen], variances=self.variances[:, chosen])

    def simulated_noise(self, rng: np.random.Generator) -> Floats:
        """Draw noise with the stack's variances and spectra."""
        noise = [random_signs(rng, self.shape, spectrum) for spectrum in self.spectra]
        return np.asarray(noise * np.sqrt(self.variances))
