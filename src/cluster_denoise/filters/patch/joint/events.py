"""Give back what filtering across frames has worn down: flashes, transients and moving spots.

Below, y is the input, x the estimate, r = y - x the residual, v the noise variance and B a box
mean within a frame. Each step gives back a part of r where there is evidence for an event. In
the event's own frame r holds what it has lost, and in the frames beside it what has leaked there.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....arrays.geometry import Geometry
from ....arrays.smoothing import box_filter
from ....type_aliases import Array, Extent, Floats
from .stack import Stack

#: A cut is a step whose energy exceeds the noise's plus this many times the median of so many.
_CUT, _USUAL_STEPS = 3.0, 9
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


def find_cuts(stack: Stack, estimate: Floats) -> Array:
    """Return, for each pair of neighbouring frames, whether they differ far more than others."""
    from scipy.ndimage import median_filter  # slow to import

    steps = np.diff(estimate[0], axis=0) / np.sqrt(stack.variances[0, 1:] + stack.variances[0, :-1])
    changes = steps.var(axis=(1, 2, 3))
    return np.asarray(changes > _CUT * median_filter(changes, _USUAL_STEPS, mode="mirror") + 0.5)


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
    fit, energy = _regression([stack], [estimate], [detail])
    return np.asarray(estimate + fit / (energy + _CLEAR_ENERGY) * detail)


def refit_areas(stacks: Sequence[Stack], estimates: Sequence[Floats]) -> list[Floats]:
    """Do as ``refit_courses`` for an estimate from components alone, which shrinks whole areas.

    The sums run over all tracks, and the mean of d is fitted too. The fit of the pixels around
    serves as the prior, so that an activation or a tract's anisotropy keeps its size although no
    single pixel proves it.
    """
    details = [x - box_filter(x, _radii(s, 4, 4)) for s, x in zip(stacks, estimates, strict=True)]
    means = [each.mean(axis=1, keepdims=True) for each in details]
    outs = [each.copy() for each in estimates]
    for parts in (list(map(np.subtract, details, means)), means):
        fit, energy = sums = _regression(stacks, estimates, parts)
        fit_nearby, energy_nearby = box_filter(sums, _radii(stacks[0], 2, 1)[1:])
        prior = fit_nearby / (np.maximum(energy_nearby, 0) + _CLEAR_ENERGY_NEARBY)
        for out, part in zip(outs, parts, strict=True):
            out += (fit + _CLEAR_ENERGY * prior) / (energy + _CLEAR_ENERGY) * part
    return outs


def _regression(
    stacks: Sequence[Stack], estimates: Sequence[Floats], details: Sequence[Floats]
) -> Floats:
    """Return Σ(d r / v) and Σ(d² / v) over tracks, planes and frames, as (2, Z, Y, X)."""
    sums = np.zeros((2, *stacks[0].shape[1:]), np.float32)
    for stack, estimate, detail in zip(stacks, estimates, details, strict=True):
        weighted = detail / stack.variances
        sums[0] += (weighted * (stack.values - estimate)).sum(axis=(0, 1))
        sums[1] += (weighted * detail).sum(axis=(0, 1))
    return sums


def restore_means(stack: Stack, estimate: Floats) -> Floats:
    """Undo the darkening under Poisson noise, as ``with_mean_preserved`` does for one frame.

    The box spans frames too, so that less noise comes back.
    """
    radii = _radii(stack, 12 if stack.is_white else 24, 3)
    radii = (2, *radii[1:])
    levels = np.sqrt(stack.variances)
    usual = np.maximum(box_filter(levels, radii), 1e-20)
    return np.asarray(estimate + levels * box_filter((stack.values - estimate) / usual, radii))


def _radii(stack: Stack, in_2d: int, in_3d: int) -> Extent:
    """Return a box's radii along T, Z, Y and X."""
    return (0, *Geometry(stack.steps).box_radii(in_2d, in_3d))


def _smoothed(values: Floats, radii: Extent) -> Floats:
    return box_filter(box_filter(values, radii), radii)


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
