"""Which blocks of a sample show its noise."""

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
#: Beside a black ground, this share of the lit pixels is lone if they are photons, not strokes.
LONE_PHOTONS = 0.04
#: Or, for pure counts, this share of them holds exactly one photon.
SINGLE_PHOTONS = 0.12
#: If fewer of the blocks than this keep clear of such a ground, they are only the densest print.
LEAST_CLEAR = 0.2
#: Full-range noise has a sigma of 0.29 of the range, and a kurtosis of 1.8. Strong Gaussian noise
#: may reach the first, but its kurtosis is 3.
FULL_RANGE, BOUNDED_KURTOSIS = 0.22, 2.4
_LEAST_PART = 0.05
_FEWEST_BLOCKS = 2


def usable_blocks(sample: Sample, wanted: int = BLOCKS_WANTED) -> Blocks | None:
    """The largest blocks of which there are enough. None if all are saturated or blank."""
    present = np.count_nonzero(~np.isnan(sample.pixels[0]))
    rows, columns = sample.pixels.shape[2:]
    for size in _SIZES:
        if size == _SIZES[0] and 1 in (rows, columns):  # a line: as long as a block is large
            size = (min(rows, 32), min(columns, 32))
        if size[0] * size[1] < 2:
            continue
        blocks = Blocks.of(sample, size, wanted)
        covered = len(blocks) * blocks.weight * size[0] * size[1]
        if len(blocks) and (
            covered >= min(_ENOUGH_PIXELS, _ENOUGH_SHARE * present) or min(size) < 4
        ):
            blocks = blocks.subset(_are_unclipped(blocks))
            if len(blocks) < _FEWEST_BLOCKS:
                return None
            return _without_full_range_noise(blocks) if size == _SIZES[0] else blocks
    return None


def _are_unclipped(blocks: Blocks) -> Array:
    usable = np.ones(len(blocks), bool)
    blank = np.ones(len(blocks), bool)
    for slices in blocks.sample.brightness:
        pixels = blocks.cut(slices)
        low, high = (
            np.quantile(subsample(pixels.ravel(), 1 << 13), 0.01, method="lower"),
            pixels.max(),
        )
        if low == pixels.min() == high:  # an empty colour
            continue
        usable &= np.count_nonzero(pixels == high, axis=1) <= max(
            1, MOST_SATURATED * pixels.shape[1]
        )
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
    """A ratio or a phase is undefined where there is no signal, and takes all its values there."""
    pixels = blocks.cut(blocks.sample.pixels[0])
    low, high = np.quantile(subsample(pixels.ravel(), 1 << 13), [0.001, 0.999])
    steps = np.square(np.diff(pixels / np.float32(high - low or 1), axis=1)).mean(axis=1) / 2
    is_wild = steps > FULL_RANGE**2
    if not _LEAST_PART < is_wild.mean() < 1 - _LEAST_PART:
        return blocks
    wild = pixels[is_wild] / np.float32(high - low)
    squares = (wild - wild.mean(axis=1, keepdims=True)) ** 2
    is_bounded = np.median((squares**2).mean(axis=1) / squares.mean(axis=1) ** 2) < BOUNDED_KURTOSIS
    is_tame = steps < (FULL_RANGE / 2) ** 2
    return blocks.subset(is_tame) if is_bounded and is_tame.mean() > _LEAST_PART else blocks


def _holds_photons(slices: Floats, low: float) -> bool:
    """Whether what is lit on a black ground is scattered, as noise is, or drawn in strokes."""
    if min(slices.shape[1:]) < 3:
        return True
    lit = slices[slices > low]
    least = lit.min(initial=np.inf)
    if 4 * (least - low) <= lit.max(initial=low) - low and np.mean(lit == least) > SINGLE_PHOTONS:
        return True
    black = (slices <= low).astype(np.uint8)
    rows = black[:, :-2] + black[:, 1:-1] + black[:, 2:]
    around = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:])[slices[:, 1:-1, 1:-1] > low]
    return bool(np.sum(around == 8) > LONE_PHOTONS * np.sum(around >= 3))
