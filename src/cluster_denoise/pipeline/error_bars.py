"""The map ``uncertainty``: the standard error u of each denoised pixel.

The filter f runs a second time, on the input y plus a little of a *probe* p, which is drawn like
the noise. With d = (f(y + ε p) - f(y)) / ε, and all in units of the local noise level s:

    c = S(p d)                       how much the result follows the pixel's own noise, ∂f/∂y
    v = S(d²)                        the variance of the result
    e = S((y - f(y))²) + 2 c - 1     Stein's unbiased estimate of the squared error

S is a mean over a few pixels. For a filter with the least possible error, c is that squared error
(Tweedie's formula). It counts detail that was too faint to keep, as v does not. A filter that
jumps between values has a v above c. One that blurs has an e above both, but e is noisy, so it
counts only beyond its chance variation:

    u² = s² max(c, v, e - chance)

Those means are too wide for a spot's peak, whose error goes with its contrast. So u is at least
0.7 of the result's local contrast, up to 0.6 s. And where the noise estimate is in doubt, u covers
the roughness of the flattest parts of the image, which may be noise that was left in.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays.block import Block
from ..arrays.geometry import added, largest
from ..arrays.smoothing import box_filter
from ..filters.track import Track
from ..noise.estimation.sample import Sample
from ..noise.simulate import PROBE_SEED, STEP, draw_probe, in_colours
from ..simd.jit import kernel
from ..type_aliases import Extent, Floats
from .stage import Setup, Stage

#: The chance variation of e, in its standard deviations.
_CHANCE = 2.0
#: Detail that is too faint to keep is at most this share of a count of photons. So it is not
#: suspected in the dark.
_MOST_HIDDEN = 0.15
#: The probe repeats after this many pixels in a plane, and in a volume. No filter looks as far.
_PERIODS = (256, 64)
#: The least u: this share of the local contrast, up to this share of the noise level.
_OF_CONTRAST, _OF_LEVEL = 0.7, 0.6
#: The flattest parts are this quantile of the sample's squares with this side.
_FLATTEST, _SQUARE = 0.25, 16
_TINY = np.float32(1e-30)


class Probe(Stage):
    """Gives the track its twin, y + ε p, which goes through the filter and the stages with it."""

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return "uncertainty" in setup.context.maps and setup.needs.averages

    def run(self, track: Track) -> None:
        blocks = []
        for block, clean in zip(track.blocks, track.clean, strict=True):
            level = self.noise.deviation(self.noise.factors(block), clean)
            pixels = block.pixels + np.float32(STEP) * level * self._probe(block)
            blocks.append(replace(block, pixels=pixels, guide=block.probed_guide))
        track.twin = Track(self.context, blocks)
        track.twin.tile = track.tile

    def _probe(self, block: Block) -> Floats:
        """Return noise with a mean variance of 1, which is the same in every run."""
        inside = self.context.channel.covered_by(block)
        if self.context.is_joint:  # cells are fixed to the image, and each frame needs its own
            seeds = ((PROBE_SEED, self.context.number, at, *inside.start) for at in block.frames)
            pattern = np.concatenate([self._draw(seed, inside.shape) for seed in seeds], 1)
        else:
            pattern = self._period
            for axis, ends in enumerate(zip(*inside, strict=True), 1):
                pattern = pattern.take(np.arange(*ends), axis, mode="wrap")
        probe = block.blank(len(pattern))
        block.crop(probe, block.in_bounds)[...] = pattern
        block.mirror(probe)
        return probe

    @cached_property
    def _period(self) -> Floats:
        frame = self.context.channel.shape
        return self._draw(PROBE_SEED, tuple(min(n, _PERIODS[min(frame) > 1]) for n in frame))

    def _draw(self, seed: Any, shape: Extent) -> Floats:
        """Return (colours, Z, Y, X), with the noise's spectra and its share in each colour."""
        noise, sigmas = self.noise, np.array(self.noise.true_sigmas)
        colours = in_colours(
            draw_probe(seed, shape, noise.spectra), sigmas.tolist(), noise.opponent
        )
        shares = sigmas / (np.sqrt(np.mean(sigmas**2)) or 1)
        return np.asarray(colours * shares[:, None, None, None], np.float32)


class ErrorBars(Stage):
    """Makes the map from the track and its twin."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        geometry, frame = self.context.geometry, self.context.channel.shape
        self._radii = (geometry.box_radii(3, 2), geometry.box_radii(2, 1))
        self._around, self._near = geometry.box_radii(4, 2), geometry.box_radii(1, 1)
        self.halo = largest([added(*self._radii), added(self._around, self._near)])
        is_given = setup.settings.sigma is not None
        is_doubtful = self.noise.is_uncertain or not any(self.noise.true_sigmas)
        is_explained = is_given or any(self.noise.impulses) or self.context.channel.binary_levels
        self._doubt = self._unexplained() if is_doubtful and not is_explained else 0.0
        # Correlated noise has fewer independent pixels, by the mean square of its spectrum.
        power = self.noise.spectra[0].power(tuple(min(n, 16) for n in frame))
        self._independent = _pixels_in(self._radii, frame) / float(np.mean(power**2))

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return "uncertainty" in setup.context.maps

    def run(self, track: Track) -> None:
        noise, estimate, twin = self.noise, track.estimate, track.twin
        level = noise.deviation(track.factors, track.crop(track.clean))
        if twin is None:  # the filter only replaces pixels, so the noise stays
            errors, guessed = level[None], (estimate != track.pixels).any(axis=0)
        else:
            errors, guessed, track.twin = self._relative(track, twin, level), track.replaced, None
            # Local means are noisy themselves, and the estimate from many frames is not.
            level = noise.deviation(track.factors, estimate) if self.context.is_joint else level
            errors *= level
            least = np.minimum(_OF_CONTRAST * self._contrast(track), _OF_LEVEL * level)
            np.maximum(errors[0], least, out=errors[0])
        if self._doubt:
            errors = np.hypot(errors, np.float32(self._doubt))
        if guessed.any() and not (twin is None and self.context.channel.binary_levels):
            errors = np.where(guessed, np.hypot(errors, self._guessing_error(estimate)), errors)
        is_debiased = twin is not None and noise.is_biased
        track.maps["uncertainty"] = (
            noise.error_without_bias(track.factors, estimate, *errors) if is_debiased else errors[0]
        )

    def _relative(self, track: Track, twin: Track, level: Floats) -> Floats:
        """Return u / s and √v, given s."""
        shape, colours = level.shape, len(track.estimate)
        terms = (
            (twin.pixels - track.pixels) / np.float32(STEP),
            twin.estimate - track.estimate,
            track.pixels - track.estimate,
        )
        level, products = level.reshape(-1), np.zeros((3, level.size), np.float32)
        for p, d, r in zip(*(each.reshape(colours, -1) for each in terms), strict=True):
            _add_products(p, d, r, level, np.float32(1 / colours), products)
        means = box_filter(products.reshape(3, *shape), *self._radii).reshape(3, -1)
        gain = np.float32(self.noise.largest_gain)
        _errors(means, level, gain, np.float32(self._independent), products)
        return products[:2].reshape(2, *shape)

    def _contrast(self, track: Track) -> Floats:
        """Return how far the result stands out of its surroundings; in a series, its changes."""
        colours, together = track.estimate, track.together
        if together and colours.shape[1] > 1:
            scene = together.estimate.mean(axis=1, keepdims=True)
            scene = np.broadcast_to(scene, together.estimate.shape)
            colours = colours - track.in_colours(together.put_back(scene))
        apart = abs(colours - box_filter(colours, self._around)).mean(axis=0)
        return box_filter(np.nan_to_num(apart), self._near)

    def _unexplained(self) -> float:
        """Return the roughness of the sample's flattest parts that the noise model leaves out."""
        pixels = Sample.of(self.context.channel).pixels
        steps = np.diff(pixels, 2, axis=3 if pixels.shape[3] > 2 else 2) ** 2 / 6  # mean: σ²
        sides = [max(min(length, _SQUARE), 1) for length in steps.shape[2:]]
        if not steps.size:
            return 0.0
        squares = sliding_window_view(steps, sides, (2, 3))[:, :, :: sides[0], :: sides[1]]
        variances = squares.mean(axis=(0, 4, 5), dtype=np.float64)
        if not len(variances := variances[np.isfinite(variances)]):
            return 0.0
        known = np.mean(np.square(self.noise.true_sigmas))
        return math.sqrt(max(np.quantile(variances, _FLATTEST) - known, 0))

    def _guessing_error(self, colours: Floats) -> Floats:
        """Return the error of a pixel that is guessed from its neighbours: their own roughness."""
        colours, near = np.nan_to_num(colours), self.context.geometry.box_radii(1, 1)
        squares = np.mean((colours - box_filter(colours, near)) ** 2, axis=0)
        return np.asarray(2 * np.sqrt(box_filter(squares, near)))


@kernel
def _add_products(
    probe: Floats, change: Floats, residual: Floats, level: Floats, weight: np.float32, out: Floats
) -> None:
    """Add one colour's p d, d² and (y - f(y))² to the rows of ``out``, where they are finite."""
    zero, follows, variance, removed = np.float32(0), out[0], out[1], out[2]
    for at in range(len(level)):
        scale = np.float32(1) / max(level[at], _TINY)
        p, d, r = probe[at] * scale, change[at] * (scale / np.float32(STEP)), residual[at] * scale
        follows[at] += weight * (p * d) if abs(p * d) < np.inf else zero
        variance[at] += weight * (d * d) if d * d < np.inf else zero
        removed[at] += weight * (r * r) if r * r < np.inf else zero


@kernel
def _errors(
    means: Floats, level: Floats, gain: np.float32, independent: np.float32, out: Floats
) -> None:
    """Turn the local means of the three products into u / s and √v."""
    one, two = np.float32(1), np.float32(2)
    for at in range(len(level)):
        # The variance of a squared noise value is 2, and 2 + 1 / λ for λ photons.
        photon = min(gain / max(level[at], _TINY), np.float32(1e6))
        chance = np.float32(_CHANCE) * np.sqrt((two + photon * photon) / independent)
        risk = means[2, at] + two * means[0, at] - one - chance
        variance = min(means[1, at], one)  # jumps count too much in a small step
        hidden = np.float32(_MOST_HIDDEN) / photon
        follows = min(means[0, at], variance + hidden * hidden)
        out[0, at], out[1, at] = np.sqrt(max(variance, follows, risk)), np.sqrt(variance)


def _pixels_in(boxes: tuple[Extent, Extent], frame: Extent) -> float:
    """Return 1 / Σw² for the weights w of two box means in turn: the pixels that they average."""
    sides = ((2 * first + 1, 2 * second + 1) for first, second in zip(*boxes, strict=True))
    weights = (np.convolve(np.full(a, 1 / a), np.full(b, 1 / b)) for a, b in sides)
    return math.prod(min(1 / float(w @ w), n) for w, n in zip(weights, frame, strict=True))
