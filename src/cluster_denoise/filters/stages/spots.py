"""Give faint spots, such as beads and puncta, the intensity that averaging took from them.

A rare spot has no like to be averaged with, so it is worn down, and ends up in the residual
r = y - x of the input y and the result x. Let G be a blur of a spot's size, B a wider box mean,
and s the standard deviation of blurred noise. The evidence for a lost spot is

    e = min(z_r + z_x, 1.7 z_r),    z_r = |G r| / s,    z_x = (G x - B x) / s along the sign of G r.

The first term is the whole spot's height in standard deviations, whether the filter kept it or
not. The second asks that much of it was removed, which is not so at edges and in texture.
Around each place where e is more than noise explains, G r goes back.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...arrays.block import Block
from ...arrays.colour import ColourBasis
from ...arrays.geometry import added, scaled
from ...arrays.smoothing import box_mean
from ...noise.noise_psd import NoisePSD
from ...type_aliases import Array, Extent, Floats
from ..base import FilterContext, Plan
from .intensity import blur_residual, with_correction

#: Noise alone has more evidence than this at one pixel in twenty, for 1, 2 or 3 colour planes.
_THRESHOLDS = {1: 2.0, 2: 2.5, 3: 2.8}
_MOST_OVER_REMOVED = 1.7
#: The share that goes back is this times the squared excess, spread over a spot's width. So a peak
#: of e = 3 gets about a quarter back, and one of 4 all. More would turn noise into false spots.
_SHARE_PER_EXCESS = 2.5
#: The side of the DCT with which the blur's effect on correlated noise is found.
_SPECTRUM_SIDE = 16


def with_spots_preserved(
    plan: Plan, context: FilterContext, basis: ColourBasis, sigmas: Sequence[float]
) -> Plan:
    """Return ``plan`` with lost spots put back. ``sigmas`` is the noise in each of ``basis``."""
    noise, geometry = context.noise, context.geometry
    small, around, spread = (geometry.box_radii(*each) for each in [(1, 1), (3, 2), (2, 1)])
    noisy = [plane for plane, sigma in enumerate(sigmas) if sigma]
    # A strength below 1 leaves noise in, but makes no spot more certain.
    levels = [
        sigmas[plane] / min(context.strength, 1) * _blurred_level(noise.spectra[plane], small)
        for plane in noisy
    ]
    variances = np.square(levels).astype(np.float32)[:, None]
    # A bright spot brings photon noise of its own. With few photons, that skews G r.
    photon = np.float32(noise.largest_gain * _skew_factor(small))

    def correct(block: Block, result: Floats, removed: Floats) -> Floats:
        def box(plane: Floats, radii: Extent) -> Floats:
            return box_mean(block, plane, radii)

        def blur(planes: Floats) -> Floats:
            return np.stack([blur_residual(plane, box, context) for plane in planes])

        block.fill_outside(removed, 0)  # mirrored noise would count twice
        lost, planes = blur(removed), basis.split(result)[noisy]
        kept = blur(planes) - np.stack([box(plane, around) for plane in planes])
        heights = basis.split(lost)[noisy]
        local = variances if block.variance is None else variances * box(block.variance, small)
        if photon:
            local = local + photon * np.maximum(heights[0], 0)
        local = np.maximum(local, np.float32(1e-30))
        with np.errstate(over="ignore", invalid="ignore"):  # nearly no noise: see fmin below
            z_removed = np.sqrt((heights * heights / local).sum(axis=0))
            z_kept = (heights * kept / local).sum(axis=0) / np.maximum(z_removed, 1e-6)
            evidence = np.fmin(z_removed + z_kept, _MOST_OVER_REMOVED * z_removed)
        excess = np.clip(evidence - _THRESHOLDS[len(noisy)], 0, 1e6) ** 2
        block.fill_outside(excess, 0)
        share = np.minimum(_SHARE_PER_EXCESS * box(box(excess, spread), spread), 1)
        return np.asarray(share * lost, np.float32)

    return with_correction(plan, added(scaled(small, 3), scaled(spread, 2)), correct)


def _response(radii: Extent) -> Array:
    """Return G's frequency response, at the frequencies of a DCT."""
    angles = np.pi * np.arange(_SPECTRUM_SIDE) / _SPECTRUM_SIDE
    along = [(1 + 2 * np.cos(angles)) / 3 if radius else np.ones(1) for radius in radii]
    box = reduce(np.multiply.outer, along)
    return np.asarray((box**2 + box**3) / 2)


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
