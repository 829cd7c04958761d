"""A channel's noise as the filters need it: in working units, and pixel by pixel."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import iadd
from typing import Any

import numpy as np

from ..arrays.block import Block
from ..arrays.channel import Channel
from ..arrays.smoothing import box_mean
from ..arrays.units import Units
from ..type_aliases import Array, Extent, Floats, Indices
from . import rice
from .level_function import NoiseLevelFunction
from .model import Noise, scalar
from .noise_psd import NoisePSD
from .sigma_map import interpolate_map

#: Keeps sigma squared finite in float32.
_LARGEST_SIGMA = 2.0**50
#: An image is photon-limited if its median pixel holds fewer photons than this.
_PHOTON_LIMIT = 3

#: s(x) * f(t) for each colour: a float if it is the same everywhere, or else laid out like a plane.
Factors = list[Any]


class NoiseField:
    """The noise of one channel, at any pixel.

    For each colour, a pixel at position x of frame t, with the clean intensity m, has

        variance = V(m) * (s(x) * f(t))^2,

    where V is the ``NoiseLevelFunction``, s the sigma map times the pixel's own level, and f the
    frame's factor. ``colours``
    holds a complete model for each colour. ``strength`` is the caller's factor on sigma; each
    method says whether it is applied.

    Images have their planes first. ``clean`` is a guess of the noise-free image.
    """

    def __init__(self, channel: Channel, colours: Sequence[Noise], strength: float) -> None:
        if channel.planes < len(colours):  # grey stored as RGB: take the median model
            colours = [sorted(colours, key=lambda noise: np.max(noise.sigma or 0))[1]]
        self._channel = channel
        self._strength = strength
        self._level_functions = [level_function(noise, channel.units) for noise in colours]
        self._sigma_maps = [
            np.asarray(noise.profile[0], np.float32) if noise.profile else None for noise in colours
        ]
        frames = math.prod(channel.series)
        tables = [np.array(noise.by_frame[0] if noise.by_frame else (1.0,)) for noise in colours]
        #: Whether the model's levels by frame belong to a series of another length.
        self.has_other_frames = any(len(table) not in (1, frames) for table in tables)
        self._by_frame = [
            table if len(table) == frames else table.min(keepdims=True) for table in tables
        ]
        #: The typical sigma of each colour, times the strength.
        self.sigmas = tuple(
            min(strength * function.sigma, _LARGEST_SIGMA) for function in self._level_functions
        )
        #: The same without the strength.
        self.true_sigmas = tuple(min(f.sigma, _LARGEST_SIGMA) for f in self._level_functions)
        #: Their root mean square.
        self.true_sigma = math.sqrt(np.mean(np.square(self.true_sigmas)))
        #: The factor on sigma in each opponent plane; see ``Noise.opponent``.
        self.opponent = tuple(
            scalar(noise.opponent) if len(colours) > 1 else 1.0 for noise in colours
        )
        #: A guess of the clean image follows a very noisy pixel. Were it to fall below all the
        #: picture, that pixel would seem to have no noise.
        self._dimmest = (
            None if channel.pattern.levels is None else np.float32(channel.signal_range[0])
        )
        self.is_uncertain = colours[0].uncertain
        self.spectra = [NoisePSD(noise, channel.shape) for noise in colours]
        #: For each colour, the share of impulses to remove, and their values if those are fixed.
        self.impulses = [scalar(noise.impulses) if strength else 0.0 for noise in colours]
        self.stuck_at = [list(map(channel.units.working, noise.stuck_at)) for noise in colours]
        #: For each colour, the least heights in sigmas at which hot pixels and 2x2 specks are
        #: removed; infinite if they stay.
        self.speck_heights = [
            tuple(
                (scalar(height) if strength else 0) or math.inf
                for height in (noise.hot_pixels, noise.specks)
            )
            for noise in colours
        ]

    @cached_property
    def is_uniform(self) -> bool:
        """Whether every pixel of every frame has the same variance."""
        has_factors = any(sigma_map is not None for sigma_map in self._sigma_maps)
        has_factors |= self._channel.pattern.levels is not None
        has_factors |= any((factors != 1).any() for factors in self._by_frame)
        is_constant = (
            all(function.is_constant for function in self._level_functions) and not has_factors
        )
        return is_constant or not any(self.sigmas)

    @property
    def is_white(self) -> bool:
        """Whether the noise of neighbouring pixels is independent."""
        return all(spectrum.is_white for spectrum in self.spectra)

    @property
    def is_poisson(self) -> bool:
        """Whether the variance of any colour rises with a photon gain."""
        return any(function.gain for function in self._level_functions) and any(self.sigmas)

    @property
    def largest_gain(self) -> float:
        """The largest value of one photon among the colours; 0 without photon noise."""
        return max(function.gain for function in self._level_functions)

    @property
    def is_none(self) -> bool:
        """Whether there is nothing to remove."""
        return not (any(self.sigmas) or any(self.impulses) or self.has_specks)

    @property
    def has_specks(self) -> bool:
        """Whether specks are to be removed from any colour."""
        return min(map(min, self.speck_heights)) < math.inf

    @cached_property
    def is_photon_limited(self) -> bool:
        """Whether most pixels hold at most a few photons."""
        if not any(function.gain for function in self._level_functions):
            return False
        values = self._channel.thinned_values
        return bool(values.size) and any(
            np.median(plane) - function.offset < _PHOTON_LIMIT * function.gain and function.gain
            for function, plane in zip(self._level_functions, values, strict=True)
        )

    @property
    def is_magnitude(self) -> bool:
        """Whether the image holds magnitudes, as an MR image does."""
        return any(function.kind == "rician" for function in self._level_functions)

    @property
    def is_biased(self) -> bool:
        """Whether the noise raises the mean, as in a magnitude image; see ``without_bias``."""
        return any(
            function.kind == "rician" and function.sigma * self._strength
            for function in self._level_functions
        )

    @property
    def radii(self) -> Extent:
        """The radii along Z, Y and X of the box that ``local_means`` averages."""
        if all(function.is_constant for function in self._level_functions):
            return (0, 0, 0)
        return (0, 2, 2) if self._channel.shape[0] == 1 else (1, 1, 1)

    def local_means(self, block: Block, nan_outside: bool) -> Floats:
        """Return box means of the block, as a first guess of the clean image.

        With ``nan_outside``, NaN pixels are left out of the means.
        """
        if not any(self.radii):
            return block.pixels
        if nan_outside:
            is_present = np.isfinite(block.pixels[0]).astype(np.float32)
            sums = box_mean(block, np.nan_to_num(block.pixels), self.radii)
            return np.asarray(sums / np.maximum(box_mean(block, is_present, self.radii), 1e-6))
        means = box_mean(block, block.pixels, self.radii)
        block.mirror(means)
        return means

    def relative_variance(self, factors: Factors, clean: Floats) -> Floats | None:
        """Return each pixel's variance over the typical one, or None if that is always 1.

        Both are summed over the colours.
        """
        if self.is_uniform:
            return None
        typical = sum(function.sigma**2 for function in self._level_functions)
        if self._dimmest is not None:
            clean = np.maximum(clean, self._dimmest)
        colours = zip(self._level_functions, clean, factors, strict=True)
        total = reduce(iadd, (each.variance(plane, factor) for each, plane, factor in colours))
        total /= typical
        return np.asarray(total, np.float32)

    def variances_at(self, colour: int, means: Array) -> Array:
        """Return one colour's V(``means``), without the strength or any other factor."""
        return self._level_functions[colour].variance(means)

    def variances_in(self, colour: int, means: Array, places: Array, frames: Indices) -> Array:
        """Return one colour's variance at n points, without the strength.

        ``places`` is (n, 3), in fractions of the frame along Z, Y and X. ``means`` and ``frames``
        hold each point's intensity and frame number.
        """
        factors = self._by_frame[colour].take(frames, mode="clip")
        if (sigma_map := self._sigma_maps[colour]) is not None:
            factors = factors * sigma_map[*(places * sigma_map.shape).astype(int).T]
        return self._level_functions[colour].variance(means, factors)

    def sigmas_at(self, block: Block, colour: int, places: Indices, clean: Floats) -> Array:
        """Return one colour's sigma at the flat indices ``places``, times the strength."""
        factor = self.factors(block)[colour]
        variance = self._level_functions[colour].variance(
            clean, factor[places] if np.ndim(factor) else factor
        )
        return np.asarray(self._strength * np.sqrt(variance))

    def level(self, factors: Factors, clean: Floats) -> Floats:
        """Return the map ``noise_level``: sigma at each pixel, without the strength.

        It is the root mean square over the colours. For Rician noise it is the complex signal's
        sigma.
        """
        total = sum(
            np.broadcast_to((function.sigma * factor) ** 2, plane.shape)
            if function.kind == "rician"
            else function.variance(plane, factor)
            for function, plane, factor in zip(self._level_functions, clean, factors, strict=True)
        )
        return np.asarray(np.sqrt(total / len(clean)), np.float32)

    def deviation(self, factors: Factors, clean: Floats) -> Floats:
        """Return the standard deviation of each pixel's value, without the strength.

        It differs from ``level`` only for Rician noise, of which a dark pixel has less.
        """
        colours = zip(self._level_functions, clean, factors, strict=True)
        total = sum(function.variance(plane, factor) for function, plane, factor in colours)
        return np.asarray(np.minimum(np.sqrt(total / len(clean)), _LARGEST_SIGMA), np.float32)

    def error_without_bias(
        self, factors: Factors, means: Floats, error: Floats, spread: Floats
    ) -> Floats:
        """Return the standard error of ``without_bias(means)``; see ``rice.signal_error``."""
        total = np.zeros_like(error)
        for function, plane, factor in zip(self._level_functions, means, factors, strict=True):
            own = error
            if function.kind == "rician":
                sigma = function.sigma * min(self._strength, 1) * factor + 1e-30
                in_sigmas = ((plane - function.offset) / sigma, error / sigma, spread / sigma)
                own = sigma * rice.signal_error(*in_sigmas, function.coils)
            total += own * own
        return np.asarray(np.sqrt(total / len(means)))

    def without_bias(self, factors: Factors, means: Floats) -> Floats:
        """Return the signals whose noisy magnitudes have these ``means``.

        A strength below 1 removes less bias, but one above 1 removes no more.
        """
        out = means.copy()
        for function, plane, factor in zip(self._level_functions, out, factors, strict=True):
            if function.kind == "rician":
                sigma = function.sigma * min(self._strength, 1) * factor + 1e-30
                least = np.minimum(plane, function.offset)  # rounding must not go below zero
                plane -= sigma * rice.bias_at((plane - function.offset) / sigma, function.coils)
                np.maximum(plane, least, out=plane)
        return out

    def factors(self, block: Block) -> Factors:
        """Return s(x) * f(t) over a block."""
        factors: list[Any] = []
        inside, pattern = self._channel.covered_by(block), self._channel.pattern
        for colour, (sigma_map, by_frame) in enumerate(
            zip(self._sigma_maps, self._by_frame, strict=True)
        ):
            frames = block.frames if len(by_frame) > 1 else [0]
            values = by_frame[frames].astype(np.float32)[:, None, None]
            if pattern.levels is not None:
                values = values * pattern.in_box(pattern.levels[colour], inside)
            elif sigma_map is None and values.size == 1:
                factors.append(values.item())
                continue
            if sigma_map is not None:
                values = values * interpolate_map(sigma_map, self._channel.shape, inside)
            factors.append(block.blank())
            block.grid(factors[-1])[block.in_bounds.index_after(...)] = values
            block.mirror(factors[-1])
        return factors


def level_function(noise: Noise, units: Units) -> NoiseLevelFunction:
    """Return one colour's level function, in working units."""
    curve = None
    if noise.curve:
        values, sigmas = np.array(sorted(noise.curve[0])).T
        curve = ((values - units.shift) * units.scale, sigmas * units.scale)
    sigma, gain = (units.length(scalar(value or 0.0)) for value in (noise.sigma, noise.gain))
    zero = scalar(noise.offset) if noise.kind == "poisson" else 0
    return NoiseLevelFunction(
        noise.kind, sigma, gain, units.working(zero), curve, scalar(noise.coils)
    )
