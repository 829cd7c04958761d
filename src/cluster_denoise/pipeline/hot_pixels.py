"""Use the frames around a pixel to tell the sensor's faults from fine detail.

A hot pixel that stands out by a sigma or two cannot be seen in a single frame, but joint filtering
would keep it as a sharp spot. It shows in the mean over frames.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..filters.track import Track
from ..noise.estimation.defects import follow_picture
from ..noise.estimation.impulses import FEWEST_OUTLIERS
from ..noise.estimation.specks import FAINT_HEIGHT
from ..type_aliases import Array, Floats
from .stage import Setup, Stage

#: The frames are averaged in this many parts, and a hot pixel must stand out in each.
_PARTS = 3
#: In standard errors. Noise does not reach this in all parts.
_SIGNIFICANCE = 4.0
#: A hot pixel's height is at least this many times the range of its neighbours, which a scene's
#: own grain does not reach.
_OUTLIER = 2.0
#: And it is this many times the part of that range that noise does not explain.
_SHARPNESS = 8.0
#: Noise gives eight neighbours a range of up to this many standard errors.
_RANGE_OF_NOISE = 4.5
#: Optics lift a spot's side neighbours over its diagonal ones: by 12 % of its height for a Gaussian
#: spot with a sigma of half a pixel. A hot pixel stays under this share.
_MOST_GLOW = 0.04
#: A spot that grows and fades is real. A hot pixel's course correlates less than this with itself
#: one frame later.
_MOST_CORRELATION = 0.5
#: Where more than this share of the pixels are impulses, they often repeat by chance.
_DENSE_SHARE = 0.05
_RING = [(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]


class HotPixels(Stage):
    """Repairs the blocks of a series that is filtered together."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        #: Whether the blind estimate has seen any tall marks, and has left them in on purpose.
        self._trusts_model = setup.settings.noise is None and setup.settings.sigma is None
        self._trusts_model &= not self.noise.has_specks

    @staticmethod
    def is_needed(setup: Setup) -> bool:
        return setup.context.is_joint and setup.needs.averages and any(setup.context.noise.sigmas)

    def run(self, track: Track) -> None:
        if sum(len(block.frames) for block in track.blocks) < _PARTS:
            return
        raw, colours = (track.crop(x.pixels for x in each) for each in (track.raw, track.blocks))
        known = [block.variance for block in track.blocks if block.variance is not None]
        variances = np.float32(self.context.sigma**2) * (track.crop(known) if known else 1)
        _keep_what_lasts(raw, colours, variances)
        if not self.noise.is_biased:
            _replace_hot_pixels(colours, variances, keeps_tall=self._trusts_model)
        track.blocks = [replace(block, pixels=block.pixels.copy()) for block in track.blocks]
        track.paste(colours, [block.pixels for block in track.blocks])


def _keep_what_lasts(raw: Floats, repaired: Floats, variances: Any) -> None:
    """Undo, in place, the repair of pixels that have the same value in the frames around them.

    Those are fine detail, not impulses. But in a series of planes, a pixel that was repaired in
    most frames is a fault of the sensor; in a volume, such a fault would run through all slices.
    Both images are (colours, T, Z, Y, X).
    """
    _, frames, slices = raw.shape[:3]
    is_repaired = raw != repaired
    if not 0 < is_repaired.mean() < _DENSE_SHARE:
        return
    if slices == 1:
        is_repaired &= is_repaired.mean(axis=1, keepdims=True) < 0.5
    colour, frame, *place = np.nonzero(is_repaired)
    count = min(frames, 5)
    first = np.clip(frame - count // 2, 0, frames - count)
    own = raw[colour, frame, *place]
    distances = np.sort([abs(raw[colour, first + step, *place] - own) for step in range(count)], 0)
    sigmas = np.sqrt(np.broadcast_to(variances, raw.shape[1:])[frame, *place])
    # All but one of the other frames must agree, which dense impulses rarely do by chance.
    lasts = distances[max(count - 2, 2)] < _SIGNIFICANCE * sigmas
    repaired[colour, frame, *place] = np.where(lasts, own, repaired[colour, frame, *place])


def _replace_hot_pixels(colours: Floats, variances: Any, *, keeps_tall: bool) -> None:
    """Set the pixels that are hot or dead in every frame to their neighbours' median, in place.

    ``colours`` is (colours, T, Z, Y, X). A sensor's pixel is the same in all slices, so it must
    also stand out in most of those. None goes if they follow the picture, or with ``keeps_tall``,
    if several are tall enough to show in one frame.
    """
    _, frames, _, height, width = colours.shape
    if min(height, width) < 3:
        return
    variances = np.broadcast_to(variances, colours.shape[1:])
    error = np.sqrt(variances.mean(axis=0) / frames)
    for plane in colours:
        mean = plane.mean(axis=0)
        around = _rings(mean)
        glow = (
            sum(each if sum(at) % 2 else -each for at, each in zip(_RING, around, strict=True)) / 4
        )
        ring = np.sort(around, axis=0)
        excess = mean - (ring[3] + ring[4]) / 2
        spread = ring[-1] - ring[0]
        least = np.maximum(_SHARPNESS * (spread - _RANGE_OF_NOISE * error), _OUTLIER * spread)
        is_sharp = abs(excess) > np.maximum(least, _SIGNIFICANCE * error)
        is_sharp &= glow * np.sign(excess) < _MOST_GLOW * abs(excess)
        rows, columns = np.nonzero(is_sharp.mean(axis=0) > 0.5)
        if not len(rows):
            continue
        padded = np.pad(plane, [(0, 0), (0, 0), (1, 1), (1, 1)], "reflect")
        levels = np.median([padded[..., rows + y, columns + x] for y, x in _RING], axis=0)
        own = plane[..., rows, columns]
        scores = (own - levels) / np.sqrt(variances[..., rows, columns])
        scores *= np.sign(scores.sum(axis=(0, 1)))
        is_hot = np.all(
            [
                part.mean(axis=(0, 1)) * np.sqrt(part[..., 0].size) > _SIGNIFICANCE
                for part in np.array_split(scores, _PARTS)
            ],
            axis=0,
        )
        # A stuck pixel is steady itself, and one with a dark current is steady above the scene.
        is_hot &= _is_steady(own) | _is_steady(own - levels)
        marks = np.zeros((1, height, width), bool)
        marks[0, rows, columns] = is_hot & (excess.mean(axis=0)[rows, columns] > 0)
        tall = np.sum(is_hot & (scores.mean(axis=(0, 1)) > 2 * FAINT_HEIGHT))
        is_picture = follow_picture(mean.mean(axis=0, keepdims=True), marks)
        if not (is_picture or (keeps_tall and tall >= FEWEST_OUTLIERS)):
            plane[..., rows, columns] = np.where(is_hot, levels, own)


def _is_steady(courses: Floats) -> Array:
    """Return which of the time courses (T, Z, pixels) vary no more smoothly than noise."""
    centred = (courses - courses.mean(axis=0)).astype(np.float64)
    lagged = (centred[1:] * centred[:-1]).sum(axis=(0, 1))
    return np.asarray(lagged <= _MOST_CORRELATION * (centred**2).sum(axis=(0, 1)))


def _rings(image: Floats) -> list[Array]:
    """Return the eight neighbours in the slice of each pixel of (Z, Y, X)."""
    _, height, width = image.shape
    padded = np.pad(image, [(0, 0), (1, 1), (1, 1)], "reflect")
    return [padded[:, y : y + height, x : x + width] for y, x in _RING]
