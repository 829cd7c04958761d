"""Step 1, measure: select the blocks that show the noise, leaving out clipped and blank ones."""

import numpy as np

from ...arrays import constant_areas
from ...arrays.sampling import subsample
from ...type_aliases import Array, Floats
from .sample import BLOCKS_WANTED, Blocks, Sample

#: Smaller blocks serve where few large ones fit: in thin regions, and among many NaN.
_SIZES = ((8, 8), (4, 4), (2, 2), (1, 2), (2, 1))
#: A size will do if its blocks cover this many pixels, or this share of those in the sample.
_ENOUGH_PIXELS, _ENOUGH_SHARE = 4096, 0.25
#: A block with more than this share of saturated pixels has lost part of its noise.
MOST_SATURATED = 0.1
#: Lit pixels next to a black background are photons, not strokes, if this share of them is
#: isolated.
ISOLATED_PHOTONS = 0.04
#: They are also photons if this share of all lit pixels has the least lit value: one count.
SINGLE_PHOTONS = 0.12
#: If under this share of the blocks avoids the black background, those are only the densest print,
#: and none is used.
LEAST_CLEAR = 0.2
#: Full-range noise has a sigma of 0.29 of the range, and a kurtosis of 1.8. Strong Gaussian noise
#: may reach the first, but its kurtosis is 3.
FULL_RANGE, BOUNDED_KURTOSIS = 0.22, 2.4
#: Such noise is dropped only if both it and the clearly quieter blocks make up this share.
_LEAST_SHARE = 0.05
#: A plane's black is this quantile of its pixels, so that a few darker ones do not hide it.
_BLACK_QUANTILE = 0.01
#: Pure counts reach at least this many photons somewhere; a drawing in few greys does not.
_FEWEST_COUNTS = 4
_FEWEST_BLOCKS = 2


def usable_blocks(sample: Sample, wanted: int = BLOCKS_WANTED) -> Blocks | None:
    """Return the largest blocks of which there are enough; None if all are saturated or blank."""
    present = np.count_nonzero(~np.isnan(sample.pixels[0]))
    rows, columns = sample.pixels.shape[2:]
    for size in _SIZES:
        if size == _SIZES[0] and 1 in (rows, columns):  # a 1D image gets 1D blocks
            size = (min(rows, 32), min(columns, 32))
        if size[0] * size[1] < 2:
            continue
        blocks = Blocks.of(sample, size, wanted)
        covered = blocks.independent * size[0] * size[1]
        if len(blocks) and (
            covered >= min(_ENOUGH_PIXELS, _ENOUGH_SHARE * present) or min(size) < 4
        ):
            blocks = blocks.subset(_are_unclipped(blocks))
            if len(blocks) < _FEWEST_BLOCKS:
                return None
            return _without_full_range_noise(blocks) if size == _SIZES[0] else blocks
    return None


def unspoilt(blocks: Blocks) -> Blocks:
    """Return those of some large blocks that ``usable_blocks`` would keep."""
    blocks = blocks.subset(_are_unclipped(blocks)) if len(blocks) else blocks
    return _without_full_range_noise(blocks) if len(blocks) else blocks


def _are_unclipped(blocks: Blocks) -> Array:
    """Return which blocks are not saturated, blank, or on a noise-free black background."""
    usable = np.ones(len(blocks), bool)
    blank = np.ones(len(blocks), bool)
    for slices in blocks.sample.brightness:
        pixels = blocks.cut(slices)
        low = np.quantile(subsample(pixels.ravel(), 1 << 13), _BLACK_QUANTILE, method="lower")
        high = pixels.max()
        if low == pixels.min() == high:  # an empty colour
            continue
        saturated = np.count_nonzero(pixels == high, axis=1)
        usable &= saturated <= max(1, MOST_SATURATED * pixels.shape[1])
        is_black = pixels <= low
        blank &= is_black.all(axis=1)
        if is_black.mean() > MOST_SATURATED and not _holds_photons(slices, low):
            black = constant_areas.fits_window(
                is_black.reshape(-1, *blocks.size), (1, *np.minimum(blocks.size, 3))
            )
            is_clear = ~black.any(axis=(1, 2))
            usable &= is_clear & (is_clear.sum() >= LEAST_CLEAR * np.sum(~is_black.all(axis=1)))
    return usable & ~blank


def _without_full_range_noise(blocks: Blocks) -> Blocks:
    """Drop the blocks whose values are spread evenly over the image's whole range.

    A ratio or a phase is undefined where there is no signal, and takes all its values there. That
    says nothing about the noise elsewhere.
    """
    pixels = blocks.cut(blocks.sample.pixels[0])
    low, high = np.quantile(subsample(pixels.ravel(), 1 << 13), [0.001, 0.999])
    variances = np.square(np.diff(pixels / np.float32(high - low or 1), axis=1)).mean(axis=1) / 2
    is_full_range = variances > FULL_RANGE**2
    if not _LEAST_SHARE < is_full_range.mean() < 1 - _LEAST_SHARE:
        return blocks
    noisy = pixels[is_full_range] / np.float32(high - low)
    squares = (noisy - noisy.mean(axis=1, keepdims=True)) ** 2
    is_bounded = np.median((squares**2).mean(axis=1) / squares.mean(axis=1) ** 2) < BOUNDED_KURTOSIS
    is_quiet = variances < (FULL_RANGE / 2) ** 2
    return blocks.subset(is_quiet) if is_bounded and is_quiet.mean() > _LEAST_SHARE else blocks


def _holds_photons(slices: Floats, low: float) -> bool:
    """Return whether the pixels above the black ``low`` are scattered photons, and not strokes."""
    if min(slices.shape[1:]) < 3:
        return True
    lit = slices[slices > low]
    least = lit.min(initial=np.inf)
    reaches_counts = _FEWEST_COUNTS * (least - low) <= lit.max(initial=low) - low
    if reaches_counts and np.mean(lit == least) > SINGLE_PHOTONS:
        return True
    # Of the lit pixels with at least 3 black neighbours, count those that have 8.
    black = (slices <= low).astype(np.uint8)
    rows = black[:, :-2] + black[:, 1:-1] + black[:, 2:]
    around = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:])[slices[:, 1:-1, 1:-1] > low]
    return bool(np.sum(around == 8) > ISOLATED_PHOTONS * np.sum(around >= 3))
