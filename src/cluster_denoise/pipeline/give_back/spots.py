"""Give faint spots, such as beads and puncta, the intensity that averaging took from them.

A rare spot has no like to be averaged with, so it is worn down, and ends up in the residual
r = y - x of the input y and the result x. Let G be a blur of a spot's size, B a wider box mean,
and s the standard deviation of blurred noise. The evidence for a lost spot is

    e = min(z_r + z_x, 1.7 z_r),    z_r = |G r| / s,    z_x = (G x - B x) / s along the sign of G r.

The first term is the whole spot's height in standard deviations, whether the filter kept it or
not. The second asks that much of it was removed, which is not so at edges and in texture.
Around each place where e is more than noise explains, G r goes back.
"""

import math
from functools import cache, reduce

import numpy as np

from ...arrays.smoothing import box_filter
from ...filters.base import FilterContext
from ...filters.stack import Stack
from ...noise.noise_psd import NoisePSD
from ...simd.jit import kernel
from ...simd.routines import level_at
from ...simd.vector import LANES, fma, load, maximum, minimum, splat, sqrt, store
from ...type_aliases import Array, Extent, Floats
from ..sums import spot_blur

#: Noise alone has more evidence than this at one pixel in twenty, for 1, 2 or 3 colour planes.
_THRESHOLDS = {1: 2.0, 2: 2.5, 3: 2.8}
_MOST_OVER_REMOVED = 1.7
#: The share that goes back is this times the squared excess, spread over a spot's width. So a peak
#: of e = 3 gets about a quarter back, and one of 4 all. More would turn noise into false spots.
_SHARE_PER_EXCESS = 2.5
#: The side of the DCT with which the blur's effect on correlated noise is found.
_SPECTRUM_SIDE = 16


def restore_spots(stack: Stack, estimate: Floats, context: FilterContext) -> Floats:
    """Return the estimate with lost spots put back."""
    small, around, spread = (stack.radii(*each) for each in [(1, 1), (3, 2), (2, 1)])
    # A strength below 1 leaves noise in, but makes no spot more certain.
    levels = [_blurred_level(each, small) / min(context.strength, 1) for each in stack.spectra]
    variances = np.square(levels).astype(np.float32)
    # A bright spot brings photon noise of its own. With few photons, that skews G r.
    photon = np.float32(context.noise.largest_gain / context.sigma * _skew_factor(small))

    def flat(values: Floats) -> Floats:
        rows = values.reshape(-1, math.prod(stack.shape))
        return np.pad(rows, ((0, 0), (0, 2 * LANES)))

    lost = spot_blur(stack.values - estimate, small, False)  # mirrored noise would count twice
    terms = (flat(lost), flat(spot_blur(estimate, small)), flat(box_filter(estimate, around)))
    relative = flat(box_filter(stack.variances[0], small))[0]
    excess = np.zeros_like(relative)
    _squared_excess(*terms, variances, relative, photon, _THRESHOLDS[len(lost)], excess)
    share = box_filter(excess[: -2 * LANES].reshape(stack.shape), spread, spread, is_mirrored=False)
    return np.asarray(estimate + np.minimum(share, 1, out=share) * lost)


@kernel
def _squared_excess(
    lost: Floats,
    blurred: Floats,
    around: Floats,
    variances: Floats,
    relative: Floats,
    photon: np.float32,
    threshold: float,
    out: Floats,
) -> None:
    """Set ``out`` to the share per squared excess times max(e - ``threshold``, 0)².

    The first three are G r, G x and B x, as (planes, pixels). s² is a plane's entry of
    ``variances`` times the level ``relative``, plus the skew of ``photon``.
    """
    length = len(out)
    for at in range(0, length - LANES, LANES):
        removed = kept = splat(0)
        skew = maximum(load(lost, at), 0) * photon
        for plane in range(len(variances)):
            if variances[plane] > 0:
                here = plane * length + at
                local = maximum(fma(level_at(relative, at), variances[plane], skew), 1e-30)
                height = load(lost, here)
                removed = fma(height / local, height, removed)
                kept = fma(height / local, load(blurred, here) - load(around, here), kept)
        z = sqrt(removed)
        # With nearly no noise the first term may be NaN, and then the second counts.
        evidence = minimum(z + kept / maximum(z, 1e-6), z * _MOST_OVER_REMOVED)
        excess = minimum(maximum(evidence - threshold, 0), 1e6)
        store(out, at, excess * excess * _SHARE_PER_EXCESS)


@cache
def _response(radii: Extent) -> Array:
    """Return G's frequency response, at the frequencies of a DCT."""
    angles = np.pi * np.arange(_SPECTRUM_SIDE) / _SPECTRUM_SIDE
    along = [(1 + 2 * np.cos(angles)) / 3 if radius else np.ones(1) for radius in radii]
    box = reduce(np.multiply.outer, along)
    return np.asarray((box**2 + box**3) / 2)


@cache
def _weights(radii: Extent) -> Array:
    """Return G's kernel."""
    box = np.full(3, 1 / 3)
    twice = np.convolve(box, box)
    first, second = (
        reduce(np.multiply.outer, [each if radius else np.ones(1) for radius in radii])
        for each in (np.pad(twice, 1), np.convolve(twice, box))
    )
    return np.asarray((first + second) / 2)


def _blurred_level(spectrum: NoisePSD, radii: Extent) -> float:
    """Return the standard deviation that G leaves of noise with a level of 1."""
    passed = _response(radii) ** 2
    gain = np.average(spectrum.power(passed.shape), weights=passed)
    return float(np.sqrt(gain * np.square(_weights(radii)).sum()))


def _skew_factor(radii: Extent) -> float:
    """Return k such that h / √(s² + k · gain · h) is about normal for a blurred height h > 0.

    That is the first term of the Cornish-Fisher expansion: k = Σw³ / (3 Σw²), for G's weights w.
    """
    weights = _weights(radii)
    return float((weights**3).sum() / (3 * (weights**2).sum()))
