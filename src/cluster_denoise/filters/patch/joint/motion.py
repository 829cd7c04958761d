"""Find how far the scene has moved in each frame of a cell, in whole pixels.

Each frame is band-passed, and correlated with a template: at first the middle frame, and then the
mean of all other frames as they are lined up so far. A frame moves only to a peak that has no
rival. Noise, a lattice, blinking spots and a frame with another contrast all give many peaks.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ....arrays.smoothing import gaussian, separable
from ....simd.linalg import gram, row_products
from ....type_aliases import Array, Extent, Floats, Indices
from ...stack import Stack
from .blocks import blocks_for, cut

#: The sigmas, in pixels, of the two blurs whose difference is the band-pass.
_FINE, _COARSE = 0.9, 3.0
#: A shift is at most this share of the cell's side. Shorter sides than this have none.
_FURTHEST, _SHORTEST = 0.25, 8
#: So many pixels at each border fade out, since the transform wraps around.
_FADE = 8
#: A peak is at least this many standard deviations high, and this many times any other.
_SURE, _UNRIVALLED = 5.0, 1.4
#: Peaks within this many pixels are one.
_PEAK_RADIUS = 3
#: A move gains this many standard deviations, and this share of the peak.
_SURE_GAIN, _LEAST_GAIN = 3.0, 0.02
#: A frame fits if its peak has this share of the median frame's height.
_FITS = 0.5
#: Frames are steadied if neighbours become this many times as alike: in a rigid scene, and in one
#: that flows, where more is lost at the borders and each whole step is wrong for some part.
_STEADIER, _STEADIER_IN_FLOW = 1.04, 1.4
#: In a rigid scene, any two frames become at least this share as alike as neighbours were.
_RIGID = 0.55
_DERIVATIVE = np.array([1, -8, 0, 8, -1]) / 12
#: In pixels: a cell that fires seems to move the scene by up to this.
_LEAST_TREMOR = 0.05
#: A flow is sought in the means of so many stretches of time. It moves the scene by this many
#: pixels at least, and explains this share of the changes.
_STRETCHES, _LEAST_FLOW, _LEAST_FLOW_SHARE = 8, 0.2, 0.1
#: Patches are matched in so many frames anyway, so more than these must see the average place.
_FEWEST_FRAMES = 7
_MOST_ROUNDS = 4


def find_shifts(stacks: Sequence[Stack], comes_to_rest: Callable[[Indices], bool]) -> Indices:
    """Return where the scene lies in each frame, as (T, 3), or zeros if it is better left there.

    It goes by the luminance of all stacks. Whole steps jolt a scene that drifts, which harms
    patches that span frames. So drift is followed only if the scene ``comes_to_rest``.
    """
    from scipy.fft import next_fast_len  # slow to import

    frames, shape = stacks[0].shape[0], stacks[0].shape[1:]
    shifts = np.zeros((frames, 3), np.intp)
    reach = tuple(int(side * _FURTHEST) * (side >= _SHORTEST) for side in shape)
    if frames <= _FEWEST_FRAMES or not any(reach):
        return shifts
    shape = tuple(next_fast_len(side, real=True) for side in shape)
    spectra = np.stack([_band_passed(stack, shape) for stack in stacks])
    templates = spectra[:, frames // 2, None]
    for number in range(_MOST_ROUNDS):
        before = shifts
        shifts, heights = _best_shifts(spectra * templates.conj(), shape, reach, before)
        # A frame that fits nowhere well, such as one with another contrast, goes with the last.
        fitting = np.flatnonzero(heights >= min(_FITS * np.median(heights), heights.max()))
        shifts = shifts[fitting[(np.searchsorted(fitting, range(frames), "right") - 1).clip(0)]]
        # In a dim movie, one frame is too poor a template to show that nothing moves.
        if np.array_equal(before, shifts) and (number or heights.min() > 2 * _SURE):
            break
        turns = _phase_factors(shifts, shape) if shifts.any() else np.complex64(1)
        lined_up = spectra * turns
        # A frame's own noise would match itself best where it is.
        templates = (lined_up.sum(axis=1, keepdims=True) - lined_up) / np.float32(frames)
    # A few frames may fit somewhere by chance, where most fit nowhere.
    moves = np.ptp(shifts, axis=0).any() and np.median(heights) > _SURE
    seen = frames / np.prod(1 + np.ptp(shifts, axis=0) / stacks[0].shape[1:])
    if not moves or seen <= _FEWEST_FRAMES:
        return 0 * shifts
    (near, every), (near_after, every_after) = _likeness(spectra), _likeness(lined_up)
    is_rigid = every_after > _RIGID * near
    is_steadier = near_after > (_STEADIER if is_rigid else _STEADIER_IN_FLOW) * near
    return shifts * bool(is_steadier or (every_after > every and comes_to_rest(shifts)))


def tremor(stack: Stack) -> Floats:
    """Return what shifts by parts of a pixel add to each frame of a still scene.

    To first order, that is c · ∇m, for the mean m of all frames. Each frame's c is fitted to the
    whole cell. A single block's components would lose it in their noise.
    """
    from scipy.ndimage import correlate1d  # slow to import

    scene, frames = stack.values.mean(axis=1, keepdims=True), stack.shape[0]
    slopes = np.stack([correlate1d(scene, _DERIVATIVE, axis, mode="nearest") for axis in (-2, -1)])
    weighted = (slopes[:, 0, 0] / stack.variances[0].mean(axis=0)).reshape(2, -1)
    energies = (weighted * slopes[:, 0].reshape(2, -1)).sum(axis=1) + 1
    shifts = row_products((stack.values[0] - scene[0]).reshape(frames, -1), weighted) / energies
    # By chance, c² is 1 / energy.
    shifts *= np.mean(shifts**2, axis=0) > np.maximum(_SURE / energies, _LEAST_TREMOR**2)
    if not shifts.any():
        return np.zeros((), np.float32)
    down, across = shifts.T.astype(np.float32)[..., None, None, None]
    return np.asarray(down * slopes[0] + across * slopes[1])


def flows(stack: Stack, pilot: Floats) -> bool:
    """Return whether parts of a scene move against each other, as a tissue's do.

    A slow flow has few components too, but patches follow it better. In each block, the pilot's
    changes are fitted by c · ∇m, beyond a change of brightness. The scene flows if c is large, and
    explains more of them than it would by chance.
    """
    from scipy.ndimage import correlate1d  # slow to import

    stretches = np.array_split(pilot[0], min(_STRETCHES, stack.shape[0]))
    means = separable(np.stack([each.mean(axis=0) for each in stretches]), [gaussian(1.0)] * 2)
    scene = means.mean(axis=0, keepdims=True)
    slopes = [correlate1d(scene, _DERIVATIVE, axis, mode="nearest") for axis in (-2, -1)]
    rows = cut(np.concatenate([scene, *slopes, means - scene]), blocks_for([stack], overlap=0))
    products = gram(rows - rows.mean(axis=2, keepdims=True))
    steepness, left = (products[:, 1, 1] + products[:, 2, 2]).sum() / 2, []
    for row in range(3):  # take one regressor after another out of all rows
        own = products[:, row, None]
        products = products - own * own.swapaxes(1, 2) / (own[..., row, None] + 1e-9)
        left.append(products.diagonal(0, 1, 2)[:, 3:].mean(axis=1).sum())
    moved = left[0] - left[2]
    return bool(moved > _LEAST_FLOW**2 * steepness and moved > _LEAST_FLOW_SHARE * left[0])


def _likeness(spectra: Array) -> tuple[float, float]:
    """Return the mean product of neighbouring frames, and that of any two."""
    frames, parts = spectra.shape[1], spectra.view(np.float32)
    near = (parts[:, 1:] * parts[:, :-1]).sum(dtype=float) / (frames - 1)
    every = np.square(parts.sum(axis=1)).sum(dtype=float) - np.square(parts).sum(dtype=float)
    return near, every / (frames * (frames - 1))


def _frequencies(shape: Extent) -> tuple[Array, ...]:
    along = (*map(np.fft.fftfreq, shape[:2]), np.fft.rfftfreq(shape[2]))
    return np.ix_(*(2 * np.pi * each for each in along))


def _band_passed(stack: Stack, shape: Extent) -> Array:
    """Return the spectrum of each frame, padded to ``shape``."""
    from scipy import fft  # slow to import

    grey = stack.values[0]
    fades = (
        np.sin(np.minimum(np.minimum(at, at[::-1]) / min(_FADE, len(at) / 4), 1) * np.pi / 2) ** 2
        for at in (np.arange(side) + 0.5 for side in grey.shape[1:])
    )
    faded = grey - grey.mean(axis=(1, 2, 3), keepdims=True)
    faded *= reduce(np.multiply.outer, fades).astype(np.float32)
    pairs = zip(_frequencies(shape), stack.steps, strict=True)
    squares = sum((each / max(step, 1)) ** 2 for each, step in pairs)
    band = np.exp(-squares * _FINE**2 / 2) - np.exp(-squares * _COARSE**2 / 2)
    spectra = fft.rfftn(faded, shape, axes=(1, 2, 3))
    spectra *= band.astype(np.float32)
    return np.asarray(spectra)


def _phase_factors(shifts: Indices, shape: Extent) -> Array:
    """Return what undoes the shifts in the spectra."""
    pairs = zip(shifts.T[..., None, None, None], _frequencies(shape), strict=True)
    return np.asarray(math.prod(np.exp(1j * at * each).astype(np.complex64) for at, each in pairs))


def _best_shifts(
    products: Array, shape: Extent, reach: Extent, shifts: Indices
) -> tuple[Indices, Array]:
    """Return the ``shifts``, but for the frames whose correlation has a clearly better peak.

    With them comes each frame's correlation there, in standard deviations.
    """
    from scipy import fft, ndimage  # slow to import

    surfaces: Floats = fft.irfftn(products.sum(axis=0), shape, axes=(1, 2, 3))
    spreads = np.sqrt(np.einsum("tzyx,tzyx->t", surfaces, surfaces) / math.prod(shape))
    near, frames = surfaces, np.arange(len(shifts))
    for axis, far in enumerate(reach, 1):
        near = near.take(np.arange(-far, far + 1), axis) if shape[axis - 1] > 1 else near
    peaks, shifts = near.max(axis=(1, 2, 3)), shifts.copy()
    gains = peaks - near[frames, *(shifts + reach).T]
    # Near each other, two heights differ by chance by about spread · √(2 gain / peak).
    chance = 2 * (_SURE_GAIN * spreads.astype(float)) ** 2 / peaks.clip(1e-30)
    is_gain = gains > np.maximum(chance, _LEAST_GAIN * peaks)
    for frame in np.flatnonzero((peaks > _SURE * spreads) & is_gain):
        surface = near[frame]
        is_peak = surface == ndimage.maximum_filter(surface, 2 * _PEAK_RADIUS + 1)
        if np.count_nonzero(_UNRIVALLED * surface[is_peak] > peaks[frame]) == 1:
            shifts[frame] = np.subtract(np.unravel_index(surface.argmax(), surface.shape), reach)
    return shifts, surfaces[frames, *shifts.T] / np.maximum(spreads, 1e-30)
