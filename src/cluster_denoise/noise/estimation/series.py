"""What a series adds: frames may differ in their level, and their differences show the noise."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ...arrays.channel import Channel
from ...arrays.sampling import partner_of
from ...type_aliases import Array, Floats
from .fit import fit
from .levels import Candidates, Level, ranked_levels
from .measure import LOW_ORDER, Plane, white_energies
from .sample import Blocks, Sample

#: Frames get levels of their own only if their variances differ by this factor: 15 % in sigma
#: costs the filters next to nothing.
LEAST_SPREAD = 1.35
#: Differences are used if they leave at most this share of the picture in a typical block. Pure
#: noise leaves all; unrelated frames leave more, since either one's detail fills a block.
CANCELLED = 1.1
#: Up to this many frames are measured. Those in between get the lower of their neighbours' levels.
MOST_FRAMES = 1024
_PLACES = 8


def frame_factors(channel: Channel, plane: Plane, candidates: Candidates) -> Array | None:
    """Each frame's factor on the variance; None unless the frames clearly differ."""
    count, energies = math.prod(channel.series), white_energies(plane)
    seen = np.unique(energies.frames)
    if len(seen) < 2:
        return None
    guess = np.ones(count)
    order = np.lexsort((energies.purest, energies.frames))
    sizes = np.bincount(energies.frames)[seen]
    guess[seen] = energies.purest[order[np.cumsum(sizes) - sizes + sizes * 3 // 10]]
    guess[seen] /= np.median(guess[seen])

    simple = replace(candidates, curve=False, place=False)
    own = ranked_levels(energies, replace(simple, by_frame=guess))[0]
    factors = own.fit.by_frame[seen]
    if factors.max() < LEAST_SPREAD * factors.min():
        return None
    # Frames are sampled at different places, so a level that follows the place competes too.
    if own.cost >= ranked_levels(energies, replace(candidates, curve=False))[0].cost:
        return None
    return _in_every_frame(channel, own, plane.blocks.size)


def _in_every_frame(channel: Channel, level: Level, size: tuple[int, int]) -> Array | None:
    """Measure all frames at the same places, so that the picture affects all alike."""
    count = math.prod(channel.series)
    numbers = np.unique(np.linspace(0, count - 1, min(count, MOST_FRAMES)).round().astype(int))
    boxes = list(dict.fromkeys(box for _, box in channel.sample_tiles))
    boxes = boxes[: max(1, min(_PLACES, MOST_FRAMES // len(numbers)))]
    frames = [tuple(map(int, np.unravel_index(each, channel.series))) for each in numbers]
    blocks = Blocks.of(Sample.of(channel, itertools.product(frames, boxes)), size, 30000)
    plane = luminance(blocks)
    plane = plane.on(blocks.subset(np.ptp(plane.centred, axis=1) > 0))
    energies = white_energies(plane)
    seen, firsts = np.unique(np.sort(energies.frames), return_index=True)
    if len(seen) < 2:
        return None
    expected = level.law.variance(energies.means) + 1e-30
    ratios = (energies.purest / expected)[np.argsort(energies.frames, kind="stable")]
    guess = np.ones(count)
    guess[seen] = [np.quantile(each, 0.4) for each in np.split(ratios, firsts[1:])]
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


def luminance(blocks: Blocks) -> Plane:
    """The planes' sum, scaled so that independent noise keeps its level."""
    sample = blocks.sample
    if len(sample.pixels) == 1:
        return Plane.of(blocks, 0)
    return Plane(
        blocks, sample.pixels.sum(axis=0) / np.float32(math.sqrt(3)), sample.brightness.mean(axis=0)
    )


def differences(sample: Sample, series: tuple[int, ...], factors: Array | None) -> Sample | None:
    """Pairs of frames as one: their difference, with the first one's noise, and their mean."""
    if math.prod(series) < 2:
        return None
    axis = int(np.argmax(series))
    index = np.array(np.unravel_index(sample.frames, series))
    partners = np.array(partner_of(tuple(index), series))
    others = sample.find(np.ravel_multi_index(partners, series, mode="clip"), sample.origins)
    first = np.flatnonzero(
        (others >= 0) & (index[axis] < partners[axis]) & (partners[axis] < series[axis])
    )
    second = others[first]
    pixels: Floats = sample.pixels[:, first] - sample.pixels[:, second]
    # A frame that was stored twice says nothing.
    differs = (abs(pixels) > 0).any(axis=(0, 2, 3))
    if not differs.any():
        return None
    first, second, pixels = first[differs], second[differs], pixels[:, differs]
    ratios = np.ones(len(first))
    if factors is not None:
        ratios = factors[sample.frames[second]] / factors[sample.frames[first]]
    return replace(
        sample,
        pixels=pixels / np.sqrt(1 + ratios).astype(np.float32)[:, None, None],
        brightness=(sample.pixels[:, first] + sample.pixels[:, second]) / 2,
        is_repeat=True,
        origins=sample.origins[first],
        frames=sample.frames[first],
        mended=None
        if sample.mended is None
        else (sample.mended[first] + sample.mended[second]) / 2,
    )


def cancels_the_picture(single: Plane, difference: Plane) -> bool:
    def picture(plane: Plane) -> float:
        order = plane.basis.order
        return float(np.mean(np.log(plane.band(order >= LOW_ORDER) + plane.resolution)))

    return picture(difference) < picture(single) + math.log(CANCELLED)
