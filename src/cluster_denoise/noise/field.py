"""A channel's noise as the filters need it: in working units, and pixel by pixel."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays.block import Block
from ..arrays.channel import Channel
from ..arrays.smoothing import box_mean
from ..type_aliases import Array, Extent, Floats, Indices
from . import rice
from .level_function import NoiseLevelFunction
from .model import Noise
from .noise_psd import NoisePSD
from .sigma_map import stretched


class NoiseField:
    def __init__(self, channel: Channel, colours: Sequence[Noise], strength: float) -> None:
        if channel.planes < len(colours):  # grey, stored as RGB
            colours = [sorted(colours, key=lambda each: np.max(each.sigma or 0))[1]]
        self._channel = channel
        self._strength = strength
        self._laws = [_law(each, channel) for each in colours]
        self._profiles = [
            np.asarray(each.profile[0], np.float32) if each.profile else None for each in colours
        ]
        frames = math.prod(channel.series)
        tables = [np.array(each.by_frame[0] if each.by_frame else (1.0,)) for each in colours]
        #: Whether the model's levels by frame belong to a series of another length.
        self.has_other_frames = any(len(each) not in (1, frames) for each in tables)
        self._by_frame = [
            each if len(each) == frames else each.min(keepdims=True) for each in tables
        ]
        #: The typical level of each colour, times the strength.
        self.sigmas = tuple(min(strength * law.sigma, 2.0**50) for law in self._laws)
        self.opponent = tuple(_one(each.opponent) if len(colours) > 1 else 1.0 for each in colours)
        self.is_uncertain = colours[0].uncertain
        self.spectra = [NoisePSD(each, channel.shape) for each in colours]
        self.impulses = [_one(each.impulses) if strength else 0.0 for each in colours]
        self.stuck_at = [list(map(channel.units.working, each.stuck_at)) for each in colours]
        #: For each colour, the least heights of small and of large specks; infinite if they stay.
        self.speck_heights = [
            tuple(
                (_one(height) if strength else 0) or math.inf
                for height in (each.hot_pixels, each.specks)
            )
            for each in colours
        ]

    @cached_property
    def is_uniform(self) -> bool:
        has_profile = any(profile is not None for profile in self._profiles)
        has_profile |= any((each != 1).any() for each in self._by_frame)
        is_constant = all(law.is_constant for law in self._laws) and not has_profile
        return is_constant or not any(self.sigmas)

    @property
    def is_white(self) -> bool:
        return all(spectrum.is_white for spectrum in self.spectra)

    @property
    def is_poisson(self) -> bool:
        return any(law.gain for law in self._laws) and any(self.sigmas)

    @property
    def largest_gain(self) -> float:
        return max(law.gain for law in self._laws)

    @property
    def is_none(self) -> bool:
        return not (any(self.sigmas) or any(self.impulses) or self.has_specks)

    @property
    def has_specks(self) -> bool:
        return min(map(min, self.speck_heights)) < math.inf

    @cached_property
    def is_photon_limited(self) -> bool:
        """Whether most pixels hold at most a few photons."""
        if not any(law.gain for law in self._laws):
            return False
        values = self._channel.thinned_values
        return bool(values.size) and any(
            np.median(plane) - law.offset < 3 * law.gain and law.gain
            for law, plane in zip(self._laws, values, strict=True)
        )

    @property
    def is_biased(self) -> bool:
        return any(law.kind == "rician" and law.sigma * self._strength for law in self._laws)

    @property
    def radii(self) -> Extent:
        """How far ``local_means`` looks."""
        if all(law.is_constant for law in self._laws):
            return (0, 0, 0)
        return (0, 2, 2) if self._channel.shape[0] == 1 else (1, 1, 1)

    def local_means(self, block: Block, nan_outside: bool) -> Floats:
        """A first guess of the clean image, for want of a better one."""
        if not any(self.radii):
            return block.pixels
        if nan_outside:
            is_real = np.isfinite(block.pixels[0]).astype(np.float32)
            sums = [box_mean(block, np.nan_to_num(plane), self.radii) for plane in block.pixels]
            return np.asarray(sums / np.maximum(box_mean(block, is_real, self.radii), 1e-6))
        means = np.stack([box_mean(block, plane, self.radii) for plane in block.pixels])
        block.mirror(means)
        return means

    def relative_variance(self, block: Block, clean: Floats) -> Floats | None:
        """Each pixel's variance over the typical one; None if that is 1 everywhere."""
        if self.is_uniform:
            return None
        total = sum(
            law.variance(plane, factor) / sum(each.sigma**2 for each in self._laws)
            for law, plane, factor in zip(self._laws, clean, self._factors(block), strict=True)
        )
        return np.asarray(total, np.float32)

    def variances_at(self, colour: int, means: Array) -> Array:
        """One colour's typical variance at these intensities, whatever the strength."""
        return self._laws[colour].variance(means)

    def variances_in(self, colour: int, means: Array, places: Array, frames: Indices) -> Array:
        """The same at these places, given as shares of the frame, and in these frames."""
        factors = self._by_frame[colour].take(frames, mode="clip")
        if (profile := self._profiles[colour]) is not None:
            factors = factors * profile[*(places * profile.shape).astype(int).T]
        return self._laws[colour].variance(means, factors)

    def sigmas_at(self, block: Block, colour: int, places: Indices, clean: Floats) -> Array:
        """One colour's level at a few places, times the strength."""
        factor = self._factors(block)[colour]
        variance = self._laws[colour].variance(clean, factor[places] if np.ndim(factor) else factor)
        return np.asarray(self._strength * np.sqrt(variance))

    def level(self, block: Block, clean: Floats) -> Floats:
        """The map ``noise_level``: sigma at each pixel, whatever the strength."""
        total = sum(
            np.broadcast_to((law.sigma * factor) ** 2, plane.shape)
            if law.kind == "rician"
            else law.variance(plane, factor)
            for law, plane, factor in zip(self._laws, clean, self._factors(block), strict=True)
        )
        return np.asarray(np.sqrt(total / len(clean)), np.float32)

    def without_bias(self, block: Block, means: Floats) -> Floats:
        """The signals whose magnitudes have these means."""
        out = means.copy()
        for law, plane, factor in zip(self._laws, out, self._factors(block), strict=True):
            if law.kind == "rician":
                sigma = np.maximum(law.sigma * min(self._strength, 1) * factor, 1e-30)
                plane -= sigma * rice.bias_at((plane - law.offset) / sigma, law.coils)
        return out

    def _factors(self, block: Block) -> list[Any]:
        factors: list[Any] = []
        inside = block.box.within(self._channel.bounds)
        for profile, by_frame in zip(self._profiles, self._by_frame, strict=True):
            factor = float(by_frame[min(block.frame, len(by_frame) - 1)])
            factors.append(factor if profile is None else block.blank())
            if profile is not None:
                part = stretched(profile, self._channel.shape, inside) * np.float32(factor)
                block.grid(factors[-1])[block.in_bounds.index_after(...)] = part
                block.mirror(factors[-1])
        return factors


def _law(noise: Noise, channel: Channel) -> NoiseLevelFunction:
    units = channel.units
    curve = None
    if noise.curve:
        values, sigmas = np.array(sorted(noise.curve[0])).T
        curve = ((values - units.shift) * units.scale, sigmas * units.scale)
    sigma, gain = (units.length(_one(each or 0.0)) for each in (noise.sigma, noise.gain))
    zero = _one(noise.offset) if noise.kind == "poisson" else 0
    return NoiseLevelFunction(
        noise.kind, sigma, gain, units.working(zero), curve, _one(noise.coils)
    )


def _one(value: Any) -> float:
    return float(value)
