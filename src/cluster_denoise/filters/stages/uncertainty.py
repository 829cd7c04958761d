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
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...arrays.block import Block
from ...arrays.colour import ColourBasis
from ...arrays.geometry import added
from ...arrays.smoothing import box_mean
from ...noise.noise_psd import NoisePSD
from ...simd.jit import kernel
from ...type_aliases import Array, Extent, Floats
from ..base import BlockResult, FilterContext, Plan

#: ε. Thresholds make the filters jump, and a tiny step would miss that.
STEP = 0.3
#: The chance variation of e, in its standard deviations.
_CHANCE = 2.0
#: Detail that is too faint to keep is at most this share of a count of photons. So it is not
#: suspected in the dark.
_MOST_HIDDEN = 0.15
#: The probe repeats after this many pixels in a plane, and in a volume. No filter looks as far.
_PERIODS = (256, 64)
#: Unlike the small seeds with which users simulate noise, of which the probe must be independent.
PROBE_SEED = 0x5EED_CAFE
_TINY = np.float32(1e-30)

#: Takes planes, and the radii of each box.
BoxMean = Callable[..., Floats]


class Uncertainty:
    """Finds u for one channel."""

    def __init__(self, context: FilterContext) -> None:
        self._context, noise = context, context.noise
        self._radii = (context.geometry.box_radii(3, 2), context.geometry.box_radii(2, 1))
        self._near = context.geometry.box_radii(1, 1)
        #: How far S reads.
        self.margin = added(*self._radii)
        frame = context.channel.shape
        self._period = tuple(min(n, _PERIODS[min(frame) > 1]) for n in frame)
        # Correlated noise has fewer independent pixels, by the mean square of its spectrum.
        power = noise.spectra[0].power(tuple(min(n, 16) for n in frame))
        self._independent = _pixels_in(self._radii, frame) / float(np.mean(power**2))

    def relative(
        self, probe: Floats, change: Floats, residual: Floats, level: Floats, box: BoxMean
    ) -> Floats:
        """Return u / s and √v, given p, f(y + ε p) - f(y) and y - f(y) for each colour, and s."""
        shape = change.shape[1:]
        level = np.require(np.broadcast_to(level, shape), np.float32, ["C", "W"]).reshape(-1)
        terms = (np.require(x, np.float32, ["C", "W"]) for x in (probe, change, residual))
        products = np.zeros((3, len(level)), np.float32)
        for p, d, r in zip(*(each.reshape(len(change), -1) for each in terms), strict=True):
            _add_products(p, d, r, level, np.float32(1 / len(change)), products)
        means = box(products.reshape(3, *shape), *self._radii).reshape(3, -1)
        gain = np.float32(self._context.noise.largest_gain)
        _errors(means, level, gain, np.float32(self._independent), products)
        return products[:2].reshape(2, *shape)

    def widened(self, plan: Plan) -> Plan:
        """Return a last plan with the halo that ``run`` needs."""
        pad = None if plan.border_pad is None else tuple(map(max, plan.border_pad, self.margin))
        return replace(plan, halo=added(plan.halo, self.margin), border_pad=pad)

    def run_guide(self, plan: Plan, block: Block, clean: Floats) -> BlockResult:
        """Run a guide on y and on y + ε p, and return the planes of both results."""
        probe = self._probe(block) * self._context.noise.deviation(block, clean)
        both = (plan.run(each).pixels for each in (block, _perturbed(block, probe)))
        return BlockResult(np.concatenate(list(both)), {})

    def run(self, plan: Plan, block: Block, clean: Floats, replaced: Array) -> BlockResult:
        """Run a last plan, and add the map. ``replaced`` marks the impulses of each colour."""
        noise = self._context.noise
        if not plan.averages:
            return self._run_replacing(plan, block, clean)
        if plan.is_preprocessed:  # the joint step has run the probe
            pixels, maps = plan.run(block)
            errors = block.joint["uncertainty"] * noise.deviation(block, pixels)
        else:
            (pixels, maps), errors = self._run_twice(plan, block, clean, replaced)
        error = noise.error_without_bias(block, pixels, *errors) if noise.is_biased else errors[0]
        return BlockResult(pixels, {**maps, "uncertainty": error})

    def _run_replacing(self, plan: Plan, block: Block, clean: Floats) -> BlockResult:
        """Run a filter that only replaces pixels. The noise stays, and each guess adds an error."""
        error = self._context.noise.deviation(block, clean)
        if plan.is_preprocessed or self._context.channel.binary_levels:
            pixels, maps = plan.run(block)
        else:
            pixels, maps = plan.run(self._wider(block))
            with np.errstate(over="ignore", invalid="ignore"):  # only the core holds results
                guess = self._guessing_error(pixels, partial(_mirrored_box_mean, block))
                error = np.hypot(error, np.where((pixels != block.pixels).any(axis=0), guess, 0))
        return BlockResult(pixels, {**maps, "uncertainty": error})

    def _wider(self, block: Block) -> Block:
        return replace(block, core=block.core.grown(self.margin).within(block.in_bounds))

    def _run_twice(
        self, plan: Plan, block: Block, clean: Floats, replaced: Array
    ) -> tuple[BlockResult, Floats]:
        """Return the plain result, with u and s √v."""
        level = self._context.noise.deviation(block, clean)
        wider = self._wider(block)
        probe = self._probe(block) * level
        pixels, maps = plan.run(wider)
        change = plan.run(_perturbed(wider, probe)).pixels
        box = partial(_mirrored_box_mean, block)
        with np.errstate(over="ignore", invalid="ignore"):  # only the core holds results
            errors = self.relative(probe, change - pixels, block.pixels - pixels, level, box)
            errors *= level
            if replaced.any():
                guessed = np.hypot(errors, self._guessing_error(pixels, box))
                errors = np.where(replaced.any(axis=0), guessed, errors)
        return BlockResult(pixels, maps), errors

    def _guessing_error(self, pixels: Floats, box: BoxMean) -> Floats:
        """Return the error of a pixel that is guessed from its neighbours: their own roughness."""
        planes = np.nan_to_num(pixels)
        squares = np.mean([(each - box(each, self._near)) ** 2 for each in planes], axis=0)
        return np.asarray(2 * np.sqrt(box(squares, self._near)))

    def _probe(self, block: Block) -> Floats:
        """Return noise with a mean variance of 1, which depends only on each pixel's place."""
        pattern = self._pattern
        inside = self._context.channel.covered_by(block)
        for axis, ends in enumerate(zip(*inside, strict=True), 1):
            pattern = pattern.take(np.arange(*ends), axis, mode="wrap")
        probe = block.blank(len(pattern))
        block.grid(probe)[:, *block.in_bounds.slices] = pattern
        block.mirror(probe)
        return probe

    @cached_property
    def _pattern(self) -> Floats:
        """One period of the probe, (colours, Z, Y, X), with the noise's spectra and colours."""
        noise, rng = self._context.noise, np.random.default_rng(PROBE_SEED)
        basis = ColourBasis.balancing(noise.true_sigmas)
        planes = zip(basis.sigmas, noise.opponent, noise.spectra, strict=True)
        drawn = [a * b * random_signs(rng, self._period, spectrum) for a, b, spectrum in planes]
        colours = np.einsum("cp,p...->c...", np.linalg.inv(basis.matrix), drawn)
        return np.asarray(colours / (np.sqrt(np.mean(colours**2)) or 1), np.float32)


def random_signs(rng: np.random.Generator, shape: Extent, spectrum: NoisePSD) -> Floats:
    """Draw noise with a variance of 1 and this spectrum along the last axes, Z, Y and X."""
    signs = rng.integers(0, 2, shape, np.int8) * np.float32(2) - np.float32(1)
    if spectrum.is_white:
        return np.asarray(signs)
    from scipy.fft import idctn  # slow to import

    return np.asarray(
        idctn(signs * np.sqrt(spectrum.power(shape[-3:])), axes=(-3, -2, -1), norm="ortho")
    )


def _perturbed(block: Block, probe: Floats) -> Block:
    return replace(block, pixels=block.pixels + np.float32(STEP) * probe, guide=block.probed_guide)


def _mirrored_box_mean(block: Block, planes: Floats, *boxes: Extent) -> Floats:
    planes = planes.copy()
    block.mirror(planes)
    return box_mean(block, planes, *boxes)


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
