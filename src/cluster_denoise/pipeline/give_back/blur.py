"""Gaussian blurs of a stack, and what they leave of its noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce

import numpy as np

from ...arrays.smoothing import gaussian, separable
from ...noise.noise_psd import NoisePSD
from ...type_aliases import Array, Extent, Floats

#: In sigmas: where the weights end. Along an axis with a narrower sigma than this, there are none.
_REACH, _NARROWEST = 2.6, 0.4
#: In a volume, this share of the width already holds more pixels than all of it in a plane.
_IN_3D = 0.8
#: The side of the DCT with which a blur's effect on correlated noise is found.
_SPECTRUM_SIDE = 64


@dataclass(frozen=True)
class Blur:
    """A blur with these sigmas along T, Z, Y and X. Beyond the borders lies 0.

    A mirror image would count the noise there twice.
    """

    widths: tuple[float, ...]

    @classmethod
    def of(cls, steps: Sequence[float], pixels: float, frames: float = 0) -> "Blur":
        """Return a blur that is round in space, given the length of a step along Z, Y and X."""
        if all(pixels * _IN_3D / step >= _NARROWEST for step in steps):
            pixels *= _IN_3D
        widths = (frames, *(pixels / max(step, 1) for step in steps))
        return cls(tuple(width * (width >= _NARROWEST) for width in widths))

    def scaled(self, in_time: float, in_space: float) -> "Blur":
        """Return a blur whose sigmas are so many times these."""
        return Blur((in_time * self.widths[0], *(in_space * width for width in self.widths[1:])))

    def __call__(self, values: Array, *, is_mirrored: bool = False) -> Floats:
        """Blur an array that ends with (T, Z, Y, X); without a blur along T, that may lack."""
        return separable(values, list(map(_weights, self.widths))[-values.ndim :], is_mirrored)

    @property
    def radii(self) -> Extent:
        """How far it reads along Z, Y and X."""
        return tuple(len(_weights(width)) // 2 for width in self.widths[1:])

    @property
    def peak(self) -> float:
        """The weight of the middle."""
        return math.prod(float(_weights(width).max()) for width in self.widths)

    def power(self, exponent: int) -> float:
        """Return the sum of the weights to this power. For 2, white noise keeps this variance."""
        return _power(self.widths, exponent)

    def noise_level(self, shape: Extent) -> tuple[Floats, Floats]:
        """Return the level that it leaves of white noise in a stack of this shape.

        It is the product of a factor for each row of all frames, and one for each column.
        """
        return _noise_level(self.widths, shape)

    def grain(self, spectrum: NoisePSD) -> float:
        """Return by what factor noise with this spectrum keeps a higher level than white noise."""
        if spectrum.is_white:
            return 1.0
        passed = reduce(np.multiply.outer, map(_response, self.widths[1:])) ** 2
        return math.sqrt(np.average(spectrum.power(passed.shape), weights=passed))


def _weights(width: float) -> Floats:
    return gaussian(width, _REACH)


@cache
def _response(width: float) -> Array:
    """Return the frequency response along one axis, at the frequencies of a DCT."""
    weights = _weights(width)
    side = _SPECTRUM_SIDE // 2 if width else 1
    angles = np.pi * np.arange(side) / side
    return np.asarray(
        np.cos(np.outer(angles, np.arange(len(weights)) - len(weights) // 2)) @ weights
    )


@cache
def _power(widths: tuple[float, ...], exponent: int) -> float:
    return math.prod(float((_weights(width) ** exponent).sum()) for width in widths)


@lru_cache(maxsize=64)
def _noise_level(widths: tuple[float, ...], shape: Extent) -> tuple[Floats, Floats]:
    *outer, columns = (
        np.sqrt(separable(np.ones(length), [_weights(width) ** 2], False))
        for width, length in zip(widths, shape, strict=True)
    )
    return reduce(np.multiply.outer, outer).ravel(), columns
