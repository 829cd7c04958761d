"""Give back what filtering across frames has worn down: flashes, transients and moving spots.

Below, y is the input, x the estimate, r = y - x the residual, v the noise variance and B a box
mean within a frame. Each step gives back a part of r where there is evidence for an event. In
the event's own frame r holds what it has lost, and in the frames beside it what has leaked there.
"""

import math

import numpy as np

from ...arrays.smoothing import box_filter
from ...filters.patch.joint.trials import find_cuts
from ...filters.stack import Stack
from ...type_aliases import Array, Extent, Floats

#: In its own standard deviations: from where a smoothed residual goes back, and from where whole.
_SIGNIFICANT, _CERTAIN = 3.5, 5.0
#: The radii of that smoothing. A single pixel is tested too, and must reach this much further.
_SCALES, _SINGLE_PIXEL = (1, 3, 7), 1.0
#: Half of the smoothed residual goes back where a change has the energy v over this.
_DETAIL_GAIN = 3.0
#: k: a pixel's difference from its surroundings is half restored at this energy, in variances.
_CLEAR_ENERGY = 45.0
#: The same for the mean energy of the pixels around it.
_CLEAR_ENERGY_NEARBY = 3.0


def restore_changes(stack: Stack, estimate: Floats, in_frame: Floats) -> Floats:
    """Give back what quick changes have lost. ``in_frame`` is 1 where no other frame helped.

    The share d / (d + v) of B(B(r)) goes back, where d is the local energy of the
    estimate's change from frame to frame. Where a frame is filtered alone, d is its detail, as in
    a single image.
    """
    radii = _radii(stack, 2, 1)
    detail: Array = np.zeros_like(estimate)
    if stack.shape[0] > 1:
        # Nothing leaks across a cut, so that step does not count.
        steps = np.diff(estimate, axis=1) * ~find_cuts(stack, estimate)[:, None, None, None]
        steps = np.concatenate([-steps[:, :1], steps, -steps[:, -1:]], axis=1)
        detail = _DETAIL_GAIN * (np.diff(steps, axis=1) / 2) ** 2 * (1 - in_frame)
    if in_frame.any():
        detail += _DETAIL_GAIN * in_frame * (estimate - box_filter(estimate, radii)) ** 2
    detail = np.maximum(box_filter(detail, radii), 0) / stack.variances
    share = detail / (detail + 1)
    out: Array = estimate + share * _smoothed(stack.values - estimate, radii)
    # Smoothing rounds an event off. Where it is strong, a second round takes most of the rest.
    return np.asarray(out + share**4 * (1 - in_frame) * _smoothed(stack.values - out, radii))


def restore_significant(stack: Stack, estimate: Floats) -> Floats:
    """Give back the smoothed residual around the places where noise cannot explain it.

    This finds what the estimate has lost altogether. It looks in each slice, at several scales.
    """
    out, levels = estimate.copy(), np.sqrt(stack.variances)
    scores = np.clip((stack.values - out) / levels, -_CERTAIN, _CERTAIN)
    squares = scores * scores
    skewness = float(np.mean(squares * scores)) / max(float(squares.mean()), 1e-3) ** 1.5

    def significance(residual: Floats, noise: Floats, margin: float = 0) -> Floats:
        # Skewed noise, such as a few photons', has a longer tail on one side. To first order its
        # variance rises by the skewness for each sigma; take it halfway to the residual.
        noise = noise * (1 + np.maximum(skewness * residual / levels, 0) / 2)
        score = abs(residual) / np.sqrt(np.maximum(noise, 1e-30)) - margin
        return np.asarray(np.clip((score - _SIGNIFICANT) / (_CERTAIN - _SIGNIFICANT), 0, 1))

    residual = stack.values - out
    out += significance(residual, stack.variances, _SINGLE_PIXEL) * residual
    for radii in ((0, 0, n, n) for n in _SCALES):
        residual = _smoothed(stack.values - out, radii)
        noise = box_filter(stack.variances, radii) * _noise_gains(stack, radii)
        noise *= _border_gains(stack.shape[2], radii[2])[:, None] * _border_gains(
            stack.shape[3], radii[3]
        )
        share = significance(residual, noise)
        if share.any():
            # Smoothing rounds the event off. 2 S - S², for the smoothing S, does so far less.
            sharper = 2 * residual - _smoothed(residual, radii)
            out += _widened(share, radii) * sharper
    return np.asarray(out)


def refit_courses(stack: Stack, estimate: Floats, in_frame: Floats) -> Floats:
    """Undo the shrinking of what sets a pixel's time course apart from its surroundings.

    That is d = x - B(x), less its mean over the frames. The pixel gets the multiple of d that best
    explains its residual: d · Σ(d r / v) / (Σ(d² / v) + k). So a clear difference keeps its
    measured size, at the price of the noise of one number for all frames.
    """
    detail = estimate - box_filter(estimate, _radii(stack, 2, 2))
    detail = (detail - detail.mean(axis=1, keepdims=True)) * (1 - in_frame)
    fit, energy = _regression(stack, estimate, detail)
    return np.asarray(estimate + fit / (energy + _CLEAR_ENERGY) * detail)


def refit_areas(stack: Stack, estimate: Floats) -> Floats:
    """Do as ``refit_courses`` for an estimate from components alone, which shrinks whole areas.

    The mean of d is fitted too. The fit of the pixels around serves as the prior, so that an
    activation or a tract's anisotropy keeps its size although no single pixel proves it.
    """
    detail = estimate - box_filter(estimate, _radii(stack, 4, 4))
    mean, out = detail.mean(axis=1, keepdims=True), estimate.copy()
    for part in (detail - mean, mean):
        fit, energy = sums = _regression(stack, estimate, part)
        fit_nearby, energy_nearby = box_filter(sums, stack.radii(2, 1))
        prior = fit_nearby / (np.maximum(energy_nearby, 0) + _CLEAR_ENERGY_NEARBY)
        out += (fit + _CLEAR_ENERGY * prior) / (energy + _CLEAR_ENERGY) * part
    return out


def _regression(stack: Stack, estimate: Floats, detail: Floats) -> Floats:
    """Return Σ(d r / v) and Σ(d² / v) over planes and frames, as (2, Z, Y, X)."""
    weighted = detail / stack.variances
    return np.array([(weighted * x).sum(axis=(0, 1)) for x in (stack.values - estimate, detail)])


def _radii(stack: Stack, in_2d: int, in_3d: int) -> Extent:
    """Return a box's radii along T, Z, Y and X."""
    return (0, *stack.radii(in_2d, in_3d))


def _smoothed(values: Floats, radii: Extent) -> Floats:
    return box_filter(values, radii, radii)


def _widened(share: Floats, radii: Extent) -> Floats:
    """Spread shares from 0 to 1 to the pixels around, where an event's fainter rim lies."""
    area = math.prod(2 * radius + 1 for radius in radii)
    return box_filter(np.clip(area * box_filter(share, radii), 0, 1), radii)


def _border_gains(length: int, radius: int) -> Floats:
    """Return by how much mirroring raises the noise of ``_smoothed`` at each place of an axis."""
    side = 2 * radius + 1
    inside = (2 * side**2 + 1) / (3 * side**3)  # the sum of the squared weights of a triangle
    return np.asarray((_smoothed(np.eye(length, dtype=np.float32), (radius,)) ** 2).sum(0) / inside)


def _noise_gains(stack: Stack, radii: Extent) -> Floats:
    """Return the share of each plane's noise variance that ``_smoothed`` lets through."""
    sides = tuple(32 if radius else 1 for radius in radii[1:])
    response = np.ones(())
    for side, radius in zip(sides, radii[1:], strict=True):
        cycles = (np.arange(side) + 0.5) / (2 * side)
        response = np.multiply.outer(response, np.sinc((2 * radius + 1) * cycles) / np.sinc(cycles))
    gains = [np.mean(spectrum.power(sides) * response**4) for spectrum in stack.spectra]
    return np.reshape(np.array(gains, np.float32), (-1, 1, 1, 1, 1))
