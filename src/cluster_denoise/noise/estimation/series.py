"""Steps 1 and 2 for a series: use frame differences, and fit a level for each frame."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays.channel import Channel
from ...arrays.sampling import partner_of
from ...type_aliases import Array, Floats, Indices
from .fit import fit
from .levels import Candidates, LevelModel, rank_levels
from .measure import LOW_ORDER, Plane, white_energies
from .sample import Blocks, Sample

#: Frames get levels of their own only if their variances differ by this factor: 15 % in sigma
#: costs the filters next to nothing.
LEAST_SPREAD = 1.35
#: Differences are used if a typical block's energy in them is under this many times that in single
#: frames. Pure noise gives 1. Unrelated frames give more, since either one's detail fills a block.
DIFFERENCE_ENERGY = 1.1
#: Coarse noise has up to this order. If it rises by less than this power of the fine noise from
#: frame to frame, the frames differ only by interpolation.
_COARSE_ORDER, _FOLLOWING = 4, 0.5
#: Up to this many frames are measured. Those in between get the lower of their neighbours' levels.
MOST_FRAMES = 1024
#: Each of them is measured in up to this many tiles, and all together in about this many blocks.
_TILES_PER_FRAME, _BLOCKS_WANTED = 8, 30000


def frame_factors(channel: Channel, plane: Plane, candidates: Candidates) -> Array | None:
    """Return each frame's factor on the variance, or None unless the frames clearly differ.

    The sample decides whether they differ. Only then are all frames read.
    """
    seen = np.unique(plane.blocks.frames)
    if len(seen) < 2:
        return None
    energies = white_energies(plane)
    guess = _guess_factors(channel, energies.noise_band, energies.blocks.frames, _low_energy)
    guess[seen] /= np.median(guess[seen])

    simple = replace(candidates, curve=False, spatial=False)
    per_frame = rank_levels(energies, replace(simple, by_frame=guess))[0]
    factors = per_frame.fit.by_frame[seen]
    if factors.max() < LEAST_SPREAD * factors.min():
        return None
    # Frames are sampled at different places, so a spatial level may explain the same data.
    if per_frame.cost >= rank_levels(energies, replace(candidates, curve=False))[0].cost:
        return None
    return _fit_every_frame(channel, per_frame, plane.blocks.size)


def _fit_every_frame(channel: Channel, level: LevelModel, size: tuple[int, int]) -> Array | None:
    """Fit each frame's factor on ``level``, with a median of 1; None if they hardly differ.

    All frames are measured at the same places, so that the picture affects all alike.
    """
    count = math.prod(channel.series)
    numbers = np.unique(np.linspace(0, count - 1, min(count, MOST_FRAMES)).round().astype(int))
    boxes = list(dict.fromkeys(box for _, box in channel.sample_tiles))
    boxes = boxes[: max(1, min(_TILES_PER_FRAME, MOST_FRAMES // len(numbers)))]
    frames = [tuple(map(int, np.unravel_index(number, channel.series))) for number in numbers]
    blocks = Blocks.of(Sample.of(channel, itertools.product(frames, boxes)), size, _BLOCKS_WANTED)
    plane = luminance(blocks)
    plane = plane.subset(np.ptp(plane.centred, axis=1) > 0)
    energies = white_energies(plane)
    seen = np.unique(energies.blocks.frames)
    if len(seen) < 2:
        return None
    expected = level.function.variance(energies.means) + 1e-30
    guess = _guess_factors(
        channel, energies.noise_band / expected, energies.blocks.frames, _low_ratio
    )
    fixed = np.zeros((len(expected), 1))
    factors = fit(
        energies, lambda _: (expected, fixed), np.zeros(1), by_frame=guess, fits_frames=True
    ).by_frame[seen]
    if factors.max() < LEAST_SPREAD * factors.min():
        return None
    every = np.arange(count)
    before = factors[np.maximum(np.searchsorted(seen, every, "right") - 1, 0)]
    after = factors[np.minimum(np.searchsorted(seen, every), len(seen) - 1)]
    return np.asarray(np.minimum(before, after) / np.median(factors))


def _guess_factors(
    channel: Channel, values: Array, frames: Indices, statistic: Callable[[Array], float]
) -> Array:
    """Return ``statistic`` of the blocks' ``values`` for each frame; 1 where a frame has none."""
    order = np.argsort(frames, kind="stable")
    seen, firsts = np.unique(frames[order], return_index=True)
    guess = np.ones(math.prod(channel.series))
    guess[seen] = [statistic(group) for group in np.split(values[order], firsts[1:])]
    return guess


def _low_energy(energies: Array) -> float:
    """Return the energy three tenths of the way up, which is below the textured blocks."""
    return float(np.sort(energies)[len(energies) * 3 // 10])


def _low_ratio(ratios: Array) -> float:
    """Return a quantile just below the median, since the picture only raises the ratios."""
    return float(np.quantile(ratios, 0.4))


def luminance(blocks: Blocks) -> Plane:
    """Return the grey plane, or (R + G + B) / sqrt(3), which keeps independent noise's level."""
    sample = blocks.sample
    if len(sample.pixels) == 1:
        return Plane.of(blocks, 0)
    return Plane(
        blocks, sample.pixels.sum(axis=0) / np.float32(math.sqrt(3)), sample.brightness.mean(axis=0)
    )


def differences(sample: Sample, series: tuple[int, ...], factors: Array | None) -> Sample | None:
    """Return a sample of differences between neighbouring frames, or None if there are none.

    For frames a and b with the variance factors fa and fb, the pixels are (a - b) / sqrt(1 + fb /
    fa), which has the noise of a. The brightness is (a + b) / 2.
    """
    if math.prod(series) < 2:
        return None
    others = sample.partners(series)
    first = np.flatnonzero((others >= 0) & (sample.frames < sample.frames[others]))
    second = others[first]
    pixels: Floats = sample.pixels[:, first] - sample.pixels[:, second]
    # A frame that was stored twice shows no noise in its difference.
    differs = (abs(pixels) > 0).any(axis=(0, 2, 3))
    if not differs.any():
        return None
    first, second, pixels = first[differs], second[differs], pixels[:, differs]
    ratios = np.ones(len(first))
    if factors is not None:
        ratios = factors[sample.frames[second]] / factors[sample.frames[first]]
    shares = sample.inpainted
    return replace(
        sample,
        pixels=pixels / np.sqrt(1 + ratios).astype(np.float32)[:, None, None],
        brightness=(sample.pixels[:, first] + sample.pixels[:, second]) / 2,
        is_difference=True,
        origins=sample.origins[first],
        frames=sample.frames[first],
        inpainted=None if shares is None else (shares[first] + shares[second]) / 2,
    )


def cancels_the_picture(single: Plane, difference: Plane) -> bool:
    """Return whether the differences hold no more picture than single frames do.

    The measure is the geometric mean of the blocks' energies, without the lowest orders.
    """

    def log_energy(plane: Plane) -> float:
        order = plane.basis.order
        return float(np.mean(np.log(plane.band(order >= LOW_ORDER) + plane.resolution)))

    return log_energy(difference) < log_energy(single) + math.log(DIFFERENCE_ENERGY)


def level_before_resampling(
    difference: Plane, series: tuple[int, ...], factors: Array, candidates: Candidates
) -> LevelModel | None:
    """Return the white level of a registered series, or None if its frames' ``factors`` are real.

    Interpolation takes more or less of each frame's finest noise, and leaves the coarse noise as it
    was. That is what stays after averaging, so it sets the level. ``difference`` has no factors.
    """
    order, frames = difference.basis.order, difference.blocks.frames
    band = (order >= LOW_ORDER) & (order <= _COARSE_ORDER)
    energies = difference.energies(difference.band(band), None, band.sum())
    index: Any = np.unravel_index(frames, series)
    partners = np.ravel_multi_index(partner_of(index, series), series)
    fine = np.log(factors[frames] + factors[partners])
    if not band.any() or not np.ptp(fine):
        return None
    if np.polyfit(fine, np.log(energies.noise_band), 1)[0] > _FOLLOWING:
        return None
    return rank_levels(energies, replace(candidates, curve=False, spatial=False))[0]
