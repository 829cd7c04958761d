"""Some frames as one array in units of its noise: what the joint filter and later stages see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays.geometry import Geometry
from ..noise.noise_psd import NoisePSD
from ..type_aliases import Array, Extent, Floats


@dataclass(frozen=True)
class Stack:
    """Frames with their noise, whose typical level is 1.

    The planes are those of one track: one for grey, or three opponent ones, luminance first.
    """

    #: (planes, T, Z, Y, X). A still is a series of one frame.
    values: Floats
    #: The same shape; all planes have the same.
    variances: Floats
    spectra: Sequence[NoisePSD]
    #: The length of a step along Z, Y and X; see ``Geometry``.
    steps: tuple[float, ...]
    is_poisson: bool

    @classmethod
    def of_frames(cls, parts: Sequence[Self]) -> Self:
        """Join stacks along T."""
        values = np.concatenate([each.values for each in parts], axis=1)
        variances = np.concatenate([each.variances[0] for each in parts])
        return replace(parts[0], values=values, variances=np.broadcast_to(variances, values.shape))

    @property
    def shape(self) -> tuple[int, ...]:
        """(T, Z, Y, X)."""
        return self.values.shape[1:]

    @property
    def is_white(self) -> bool:
        """Whether no plane's noise is correlated within a frame."""
        return all(spectrum.is_white for spectrum in self.spectra)

    def radii(self, in_2d: int, in_3d: int) -> Extent:
        """Return a box's radii along Z, Y and X; see ``Geometry.box_radii``."""
        return Geometry(self.steps).box_radii(in_2d, in_3d)

    def crop(self, place: tuple[slice, ...]) -> Self:
        """Return a box along Z, Y and X."""
        index = (slice(None), slice(None), *place)
        return replace(self, values=self.values[index], variances=self.variances[index])

    def frames(self, chosen: Array) -> Self:
        """Return the frames that a mask marks."""
        if chosen.all():
            return self
        return replace(self, values=self.values[:, chosen], variances=self.variances[:, chosen])
