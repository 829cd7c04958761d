"""What each of a sensor's pixels has of its own, as a movie shows it: an offset and a noise level.

Both are the same in all frames, and unrelated between neighbours.
"""

import math

import numpy as np

from ..arrays.box import Box
from ..arrays.dct import dct_basis
from ..arrays.pattern import PixelOffsets
from ..arrays.smoothing import box_filter
from ..noise.field import NoiseField
from ..type_aliases import Array, Floats
from .planes import SIDE, Denoiser, Planes, mean_of

_LEAST_SIDE, _BLOCK = 32, 8
#: Offsets need this many frames and levels this many. Both are measured in up to this many.
_FRAMES_FOR_OFFSETS, _FRAMES_FOR_LEVELS, _MOST_FRAMES = 4, 12, 256
#: In standard errors: how clearly two halves of the frames must agree.
_SIGNIFICANCE = 6.0
#: In sigmas of one frame's noise: weaker offsets do no harm, and stronger ones are a texture.
_WEAKEST, _STRONGEST = 0.1, 4.0
#: No more is taken for noise in the mean than this many times what is in one frame.
_LIKE_ONE_FRAME = 1.15
#: Levels count if their logarithms have this standard deviation.
_LEAST_SPREAD = 0.1
#: No pixel is trusted more than one with this share of the usual variance: patches share one
#: level, and would keep the noise of a pixel that seems quiet.
LEAST_VARIANCE = 0.8
#: The radius of the square whose pixels show what is usual at a place.
_AROUND = 5


def find_offsets(planes: Planes) -> Array:
    """Return each colour's standard deviation of the pixels' offsets, in image units.

    They are white noise that the even and the odd frames share, even where the picture is flat.
    """
    if min(planes.shape) < _LEAST_SIDE or len(planes.in_time(_MOST_FRAMES)) < _FRAMES_FOR_OFFSETS:
        return np.zeros(planes.channel.planes)
    clip = planes.clip
    if planes.depth > 1:  # each slice has a grain of its own, so the halves get distant ones
        numbers = planes.in_time(clip.shape[1]) - planes.depth // 2
        depths = np.resize([1, 3], len(numbers)) * planes.depth // 4
        clip = planes.stack(numbers + depths, planes.middle(SIDE))
    return np.array([_shared_grain(frames) * planes.unit for frames in clip])


def _shared_grain(frames: Floats) -> float:
    rows, columns = (length // _BLOCK for length in frames.shape[1:])
    halves = np.array([frames[start::2].mean(axis=0) for start in (0, 1)], np.float64)
    blocks = halves[:, : rows * _BLOCK, : columns * _BLOCK].reshape(
        2, rows, _BLOCK, columns, _BLOCK
    )
    basis = dct_basis(_BLOCK)
    first, second = np.einsum("hrucx,vx->hrcuv", np.einsum("uy,hrycx->hrucx", basis, blocks), basis)
    shared, apart = first * second, (first - second) ** 2 / 2
    u, v = np.indices((_BLOCK, _BLOCK))
    order = (u + v) * (u * v > 0)  # rows and columns may have offsets of their own
    coarse, middle, fine = ((order >= a) & (order < b) for a, b in ((2, 6), (6, 10), (10, 15)))
    is_usable = apart.sum(axis=(2, 3)) > 0  # also not NaN
    if is_usable.sum() < 8:
        return 0.0
    shared, apart = shared[is_usable], apart[is_usable]
    flat = np.argsort((shared + apart)[:, coarse].mean(axis=1))[: len(shared) // 2]
    # Medians over the blocks, since offsets are everywhere, and fine detail is not.
    in_middle, in_fine = (
        float(np.median(shared[flat][:, band].mean(axis=1))) for band in (middle, fine)
    )
    noise = float(apart[flat][:, fine].mean())
    sigma = math.sqrt(noise * len(frames) / 2)
    is_evident = in_fine > _SIGNIFICANCE * noise / math.sqrt(len(flat) * fine.sum())
    size = math.sqrt(max(min(in_middle, 1.2 * in_fine), 0))
    return size * (
        is_evident and in_fine > 0.65 * in_middle and _WEAKEST < size / sigma < _STRONGEST
    )


def measure_offsets(planes: Planes, sizes: Array, denoise: Denoiser) -> tuple[PixelOffsets, Array]:
    """Return what is noise in the mean of the frames, and the variance of its error."""
    some = planes.spread(_MOST_FRAMES)
    mean, noise = np.empty((2, planes.channel.planes, *planes.shape), np.float32)
    for box in planes.bands(len(some)):
        frames = planes.stack(some, box)
        mean[:, *box.slices] = mean_of(frames, 1)
        noise[:, *box.slices] = [mean_of(_own_changes(each), 0) for each in frames]
    offsets, variance = np.zeros_like(mean), np.zeros(planes.shape)
    for colour in np.flatnonzero(sizes):
        of_frame = box_filter(np.nan_to_num(noise[colour]), (2, 2)).clip(0)
        size = np.float32(sizes[colour] / planes.unit)
        fixed = np.minimum(size**2, _LIKE_ONE_FRAME**2 * of_frame) + np.float32(1e-30)
        total = fixed + of_frame / len(some)
        clean, error = denoise(mean[colour], np.sqrt(total), True)
        offsets[colour] = np.nan_to_num(mean[colour] - clean) * fixed / total
        variance += (error**2 * fixed / total + size**2 - fixed) / len(sizes)
    return PixelOffsets(offsets * np.float64(planes.unit)), variance * planes.unit**2


def find_levels(planes: Planes, noise: NoiseField) -> Array:
    """Return each colour's standard deviation of the logarithms of the pixels' own sigmas.

    It is what the early and the late frames agree on.
    """
    found = np.zeros(planes.channel.planes)
    is_long = len(planes.in_time(_MOST_FRAMES)) >= _FRAMES_FOR_LEVELS
    if min(planes.shape) < _LEAST_SIDE or not (is_long and noise.is_white and any(noise.sigmas)):
        return found
    for colour, frames in enumerate(planes.clip[..., : SIDE // 2, : SIDE // 2]):
        early, late = (
            _log_ratios(half, noise, colour)[1:-1, 1:-1] for half in np.array_split(frames, 2)
        )
        is_known = np.isfinite(early + late) & ~_stand_out(frames)[1:-1, 1:-1]
        if is_known.sum() > _LEAST_SIDE**2 // 2:
            early, late = (each[is_known] - each[is_known].mean() for each in (early, late))
            shared = float(np.mean(early * late))
            is_evident = shared > _SIGNIFICANCE * early.std() * late.std() / math.sqrt(len(early))
            found[colour] = math.sqrt(shared) / 2 if is_evident else 0
    return found * (found > _LEAST_SPREAD)


def measure_levels(planes: Planes, noise: NoiseField, spreads: Array) -> Floats:
    """Return each pixel's factor on sigma, as (colours, Y, X)."""
    some, whole = planes.in_time(_MOST_FRAMES), Box.whole(planes.shape)
    levels = np.ones((planes.channel.planes, *planes.shape), np.float32)
    error = 4 / len(some)  # the variance of a logarithm of a variance from so many differences
    for box in planes.bands(len(some)) if len(some) >= _FRAMES_FOR_LEVELS else ():
        wider = box.grown((2 * _AROUND + 2,) * 2).within(whole)
        for colour, frames in enumerate(planes.stack(some, wider)):
            logs = np.nan_to_num(_log_ratios(frames, noise, colour))[box.relative_to(wider).slices]
            prior = (2 * spreads[colour]) ** 2
            # Wiener's estimate, but a sensor has a long tail of very noisy pixels.
            logs = np.maximum(logs * prior / (prior + error), logs - math.sqrt(error)) * bool(prior)
            levels[colour][box.slices] = np.sqrt(np.maximum(np.exp(logs), LEAST_VARIANCE))
    return levels


def _own_changes(frames: Floats) -> Array:
    """Return d (d - n) / 2, whose mean over the frames is the variance of a pixel's noise.

    d is its change to the next frame, and n that of its four neighbours.
    What the optics show changes the neighbours too, and so drops out.
    """
    steps = np.diff(frames, axis=0)
    padded = np.pad(steps, [(0, 0), (1, 1), (1, 1)], "reflect")
    around = padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1] + padded[:, 1:-1, :-2] + padded[:, 1:-1, 2:]
    return np.asarray(steps * (steps - around / 4) / 2)


def _log_ratios(frames: Floats, noise: NoiseField, colour: int) -> Array:
    """Return log(each pixel's variance / what is usual at its place and its brightness)."""
    products = _own_changes(frames)
    # One impulse or one flash makes no noisy pixel: the two highest changes are left out.
    products.sort(axis=0)
    variances = products[: max(len(products) - 2, 1)].mean(axis=0)
    ratios = np.maximum(variances / noise.variances_at(colour, frames.mean(axis=0)), 0.02)
    is_known = np.isfinite(ratios + products[-1]) & (variances > 0)
    ratios = np.where(is_known, ratios, 0)
    counts = box_filter(is_known, (_AROUND,) * 2) + 1e-6
    usual = box_filter(ratios, (_AROUND,) * 2) / counts
    usual = box_filter(np.minimum(ratios, 3 * usual), (_AROUND,) * 2) / counts
    return np.log(np.where(is_known, ratios / (usual + 1e-12), np.nan))


def _stand_out(frames: Floats) -> Array:
    """Return the pixels that are brighter than their neighbours by as much as they vary.

    Those may be single emitters that blink, and are no evidence against the sensor.
    """
    mean = np.nan_to_num(frames.mean(axis=0))
    return np.asarray(mean - box_filter(mean, (1, 1)) > 0.25 * frames.std(axis=0))
