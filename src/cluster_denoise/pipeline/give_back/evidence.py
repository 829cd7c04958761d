"""Give back the residual where it proves to hold more than noise.

A rare event has no like to be averaged with, so it is worn down and ends up in the residual
r = (y - x) / s, for the input y, the estimate x and the noise level s. A blur G of the event's size
gives two scores, each over the standard deviation that G leaves of the noise:

    removed = G r        whole = G r + G (x - surroundings of x) / s

``whole`` is the height of the event in the input, however much of it the filter kept. An event is
proven where that is above a limit, and where much of it was removed, which is not so at edges and
in texture. The limit bounds the false discovery rate, so it falls as the image proves to hold many
events. In an image that holds none, it bounds the chance of a single false one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays.geometry import added, largest, scaled
from ...arrays.smoothing import box_filter
from ...filters.stack import Stack
from ...simd.horizontal import bits
from ...simd.jit import kernel
from ...simd.vector import LANES, load
from ...type_aliases import Array, Extent, Floats, Indices
from .blur import Blur

#: The false discovery rate: chance explains at most this share of the peaks above the limit.
_FALSE_SHARE = 0.1
#: The chance that one blur finds an event in a whole image of pure noise. That of a restless place
#: is far lower, since it would flash in many frames.
_CHANCE, _CHANCE_OF_PLACE = 0.02, 3e-4
#: In pixels: the sigma of the blur that shapes a response over many frames, at most.
_FINEST = 0.5
#: In standard deviations: the limits that are tried, and how far above its limit an event is whole.
_LIMITS, _RAMP = np.arange(2.5, 9, 0.05), 0.7
#: No averaging makes a single pixel's noise normal, so its limit keeps clear of any tail.
_SINGLE_PIXEL = 6.5
#: ``whole`` counts up to this many times ``removed``: in a frame, where the learned step keeps a
#: good part of each spot, and in a series.
_MOST_OVER_REMOVED = (2.2, 1.8)
#: The surroundings are a blur of this many times G's width.
_SURROUND = 2.5
#: All of an event's residual goes back as far as G's weights are a third of the typical one.
_SPREAD = 3.0
#: In noise levels: an event of this height goes back half smoothed, and half as it is.
_HIGH = 2.0
#: In standard deviations: a residual beyond this is an event, and no part of the noise's skewness.
_TAIL = 6.0
#: Squared scores count up to the first. Noise with a spot in it has a mean below the second.
_LOUD, _QUIET = 4.0, 1.5
#: In noise levels: the most that a clump may keep, and the greatest mean depth of a flat area's
#: hollows.
_CLUMP, _FLAT = 0.25, 0.05


@dataclass(frozen=True)
class Residual:
    """What an estimate has removed from a stack, whose noise is ``level`` times its own."""

    stack: Stack
    estimate: Floats
    level: float

    @cached_property
    def levels(self) -> Floats:
        """s, as (T, Z, Y, X)."""
        return np.asarray(np.sqrt(self.stack.variances[0], order="C"))

    @cached_property
    def values(self) -> Floats:
        """r, as (planes, T, Z, Y, X)."""
        return np.asarray((self.stack.values - self.estimate) / self.levels)


def skewness(residuals: Sequence[Residual]) -> float:
    """Return k such that the luminance's noise has the skewness k / s, as photon noise does.

    It is measured, since a flat field does not tell its kind of noise. Only what sets a pixel apart
    from its eight neighbours counts, to which events add little.
    """
    moments = weights = 0.0
    for each in residuals:
        scores = np.clip(each.values[0] / np.float32(each.level), -_TAIL, _TAIL)
        scores -= box_filter(scores, (1, 1))
        moments += float((scores * scores * scores / each.levels).sum())
        weights += float((1 / each.stack.variances[0]).sum())
    return moments / (weights or 1) / ((8 / 9) ** 3 - 8 / 9**3)  # the sum of the weights' cubes


class Scores(NamedTuple):
    """A residual through one blur. The arrays have its shape."""

    residual: Residual
    #: G r.
    blurred: Floats
    removed: Array
    whole: Array


@dataclass(frozen=True)
class Trial:
    """The search for events of one size, in an image that has ``pixels`` values in all."""

    blur: Blur
    pixels: int
    #: Whether the frames belong together.
    is_series: bool

    @property
    def halo(self) -> Extent:
        """How far the result at a pixel depends on others, without a blur along T."""
        around = self._surround.radii
        return added(around, largest([around, scaled(self.blur.radii, 2)]))

    def scores(self, residual: Residual, skew: float) -> Scores:
        """Return the scores, made normal for noise with the skewness ``skew`` / s."""
        blur, stack, kept = self.blur, residual.stack, residual.estimate
        blurred = blur(residual.values)
        if any(blur.widths):
            if self.is_series and stack.shape[0] > 1:  # what is always there is no event
                kept = kept - kept.mean(axis=1, keepdims=True)
            contrast = kept - self._surround(kept, is_mirrored=True)
            contrast /= residual.levels
            whole = blur(contrast)
        else:
            whole = np.zeros_like(blurred)
        removed, noise = np.empty_like(blurred), blur.noise_level(stack.shape)
        for plane, spectrum in enumerate(stack.spectra):
            grain = np.float32(blur.grain(spectrum))
            third = max(skew, 0) / 3 * blur.power(3) / blur.power(2) ** 1.5 * grain * (plane == 0)
            arrays = (
                x.reshape(-1)
                for x in (blurred[plane], residual.levels, removed[plane], whole[plane])
            )
            _standardise(*noise, np.float32(residual.level * grain), np.float32(third), *arrays)
        return Scores(residual, blurred, removed, whole)

    def limits(self, sample: Sequence[Scores], masks: Sequence[Array | None]) -> tuple[float, ...]:
        """Return the limits for bright and for dark events, from the masked parts of a sample."""
        if not any(self.blur.widths):
            return _SINGLE_PIXEL, _SINGLE_PIXEL
        parts, limits = list(zip(sample, masks, strict=True)), []
        seen = sum(x.whole.size * (1 if mask is None else mask.mean()) for x, mask in parts)
        chance = self._peaks_by_chance
        for sign in (1, -1):
            heights = np.sort(np.concatenate([[], *(self._peaks(*part, sign) for part in parts)]))
            found = len(heights) - np.searchsorted(heights, _LIMITS)
            surely = found - 2 * np.sqrt(found)  # a few peaks prove nothing
            is_safe = (seen * chance < _FALSE_SHARE * surely) | (self.pixels * chance < _CHANCE)
            limits.append(float(_LIMITS[is_safe.argmax()]))
        return tuple(limits)

    def events(self, scores: Scores, limits: Sequence[float]) -> Floats:
        """Return how sure an event is at each pixel, from 0 to 1."""
        out, (bright, dark) = np.zeros(scores.whole.shape[1:], np.float32), map(np.float32, limits)
        for whole, removed in zip(scores.whole, scores.removed, strict=True):
            _mark_events(whole.ravel(), removed.ravel(), self._most, bright, dark, out.reshape(-1))
        return out

    def lasting(self, scores: Scores) -> Array:
        """Return the places (Z, Y, X) whose residual holds more than noise over all frames.

        That finds a response which no single frame proves. The mean of ``removed``² has a χ²
        distribution, with a degree of freedom for each stretch of time that the blur spans.
        """
        from scipy.special import chdtri

        frames, in_time = scores.removed.shape[1], Blur(self.blur.widths[:1])
        if not any(self.blur.widths):
            return np.zeros((), bool)
        freedom = frames / max(math.sqrt(2 * math.pi) * in_time.widths[0], 1)
        places = self.pixels / frames * min(1, 3 * self.blur.power(2) / in_time.power(2))
        energies = np.square(scores.removed).mean(axis=1).max(axis=0)
        return np.asarray(energies * freedom > chdtri(freedom, _CHANCE_OF_PLACE / max(places, 1)))

    def quiet(self, scores: Scores) -> Array:
        """Return the places (T, Z, Y, X) around which there is at most a spot, and no texture."""
        energies = np.minimum(np.square(scores.whole).max(axis=0), np.float32(_LOUD))
        return np.asarray(
            box_filter(energies, self._surround.radii) < _QUIET + (len(scores.whole) - 1) / 2
        )

    def given_back(self, scores: Scores, marks: Floats) -> Floats:
        """Return the estimate with the residual put back around the marks."""
        blur, residual = self.blur, scores.residual
        if not marks.any():
            return residual.estimate
        share = np.minimum(blur(marks) * np.float32(_SPREAD / blur.power(2)), 1)
        # G itself would round the event off. 2 G - G² does so far less, and so does a finer blur,
        # which a response over many frames can afford.
        if blur.widths[0]:
            lost = blur.scaled(0.5, min(0.5, _FINEST / max(*blur.widths[1:], _FINEST)))(
                residual.values
            )
        else:
            lost = 2 * scores.blurred - blur(scores.blurred)
        if self.is_series:  # the higher an event, the less its shape needs smoothing
            lost += (residual.values - lost) * (lost * lost / (lost * lost + np.float32(_HIGH**2)))
        return np.asarray(residual.estimate + residual.levels * share * lost)

    def without_clumps(self, scores: Scores, estimate: Floats, limit: float) -> Floats:
        """Cap the bright bumps in an estimate's flat areas that are well below the ``limit``.

        Clusters keep a few chance clumps of photons, and the learned step makes spots of some.
        """
        levels, grey = scores.residual.levels, scores.residual.estimate[0]
        heights = (grey - self._surround(grey, is_mirrored=True)) / levels
        # Hollows measure the texture, since a bump makes only a shallow one.
        is_flat = box_filter(np.maximum(-heights, 0), self._surround.radii) < _FLAT
        is_clump = is_flat & (self.blur(scores.whole[0] > limit - 2 * _RAMP) == 0)
        out = estimate.copy()
        out[0] -= levels * is_clump * np.maximum(heights - np.float32(_CLUMP), 0)
        return out

    @property
    def _most(self) -> np.float32:
        return np.float32(_MOST_OVER_REMOVED[self.is_series])

    @property
    def _surround(self) -> Blur:
        return self.blur.scaled(0, _SURROUND)

    def _peaks(self, scores: Scores, mask: Array | None, sign: int) -> Array:
        """Return the heights of the local maxima of ``sign`` · whole that were much removed."""
        shape, flat = scores.whole.shape, (scores.whole.ravel(), scores.removed.ravel())
        blurred = np.flatnonzero(self.blur.widths) + 1
        axes = np.array([(shape[axis], math.prod(shape[axis + 1 :])) for axis in blurred])
        places = _peak_places(*flat, axes, np.float32(sign), np.float32(_LIMITS[0]), self._most)
        places = places if mask is None else places[mask.take(places % mask.size)]
        return np.asarray(sign * flat[0][places])

    @cached_property
    def _peaks_by_chance(self) -> Array:
        """How many peaks above each of the limits blurred noise has for each pixel.

        That is the Euler characteristic density of a smooth Gaussian field (Worsley et al., 1996),
        and at most the share of the pixels that are so high.
        """
        heights, widths = _LIMITS, [width * math.sqrt(2) for width in self.blur.widths if width]
        tail, axes = np.exp(-(heights**2) / 2), len(widths)
        smooth = heights ** (axes - 1) / (2 * math.pi) ** ((axes + 1) / 2) / math.prod(widths)
        return np.asarray(tail * np.minimum(smooth, 1 / (heights * math.sqrt(2 * math.pi))))


@kernel
def _peak_places(
    whole: Floats,
    removed: Floats,
    axes: Indices,
    sign: np.float32,
    least: np.float32,
    factor: np.float32,
) -> Indices:
    """Return the flat indices at which ``sign`` · whole peaks along ``axes``.

    Those are rows of a length and a step. A peak must be over ``least``, and under ``factor`` times
    what was removed.
    """
    found = []
    for start in range(0, len(whole), LANES):
        is_whole = start + LANES <= len(whole)
        if is_whole and not bits(load(whole, start) * sign > least):
            continue
        for at in range(start, min(start + LANES, len(whole))):
            height = sign * whole[at]
            is_peak = least < height < factor * sign * removed[at]
            for number in range(len(axes) * is_peak):
                length, step = axes[number]
                index = at // step % length
                is_peak &= index == 0 or height >= sign * whole[at - step]
                is_peak &= index == length - 1 or height >= sign * whole[at + step]
            if is_peak:
                found.append(at)
    return np.array(found, np.int64)


@kernel
def _standardise(
    rows: Floats,
    columns: Floats,
    factor: np.float32,
    third: np.float32,
    blurred: Floats,
    levels: Floats,
    removed: Floats,
    whole: Floats,
) -> None:
    """Make one plane's scores. ``whole`` comes as the blurred contrast.

    G leaves the noise ``factor`` · rows · columns. A bright event brings noise of its own, so to
    first order, z / √(1 + skewness · z / 3) is normal. That skewness / 3 is ``third`` / s.
    """
    zero, one, width = np.float32(0), np.float32(1), len(columns)
    for row in range(len(rows)):
        for column in range(width):
            at, noise = np.uint64(row * width + column), rows[row] * columns[column] * factor
            z = blurred[at] / noise
            both, bend = whole[at] / noise + z, third / levels[at]
            removed[at] = z / np.sqrt(one + bend * (z if z > zero else zero))
            whole[at] = both / np.sqrt(one + bend * (both if both > zero else zero))


@kernel
def _mark_events(
    whole: Floats,
    removed: Floats,
    factor: np.float32,
    bright: np.float32,
    dark: np.float32,
    out: Floats,
) -> None:
    """Raise ``out`` to how far one plane's scores lie up the ramp beyond either limit."""
    for at in range(len(out)):
        most = factor * removed[at]
        beyond = max(min(whole[at], most) - bright, -dark - max(whole[at], most))
        out[at] = max(out[at], min(beyond / np.float32(_RAMP), np.float32(1)))
