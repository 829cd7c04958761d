"""Use the frames around a pixel to tell the sensor's faults from fine detail.

A hot pixel that stands out by a sigma or two cannot be seen in a single frame, but joint filtering
would keep it as a sharp spot. It shows in the mean over frames.
"""

import numpy as np

from ....type_aliases import Array, Floats

#: The frames are averaged in this many parts, and a hot pixel must stand out in each.
_PARTS = 3
#: In standard errors. Noise does not reach this in all parts.
_SIGNIFICANCE = 4.0
#: A hot pixel's height is at least this many times the range of its neighbours. Optics cannot do
#: that: a spot that is one pixel wide at half maximum lifts them by over an eighth of its height.
_SHARPNESS = 8.0
#: Up to this many errors of that range are put down to noise, but the height must still be the
#: second figure times the range, which a scene's own grain does not reach.
_RANGE_OF_NOISE, _OUTLIER = 4.5, 2.0
_RING = [(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]


def keep_what_lasts(raw: Floats, repaired: Floats, variances: Floats) -> None:
    """Undo, in place, the repair of pixels that have the same value in the frames around them.

    Those are fine detail, not impulses. But in a series of planes, a pixel that was repaired in
    most frames is a fault of the sensor; in a volume, such a fault would run through all slices.
    Both images are (colours, T, Z, Y, X).
    """
    _, frames, slices = raw.shape[:3]
    is_repaired = raw != repaired
    if frames < _PARTS or not is_repaired.any():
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


def replace_hot_pixels(colours: Floats, variances: Floats) -> None:
    """Set the pixels that are hot or dead in every frame to their neighbours' median, in place.

    ``colours`` is (colours, T, Z, Y, X). A sensor's pixel is the same in all slices, so it must
    also stand out in most of those.
    """
    _, frames, _, height, width = colours.shape
    if frames < _PARTS or min(height, width) < 3:
        return
    variances = np.broadcast_to(variances, colours.shape[1:])
    error = np.sqrt(variances.mean(axis=0) / frames)
    for plane in colours:
        mean = plane.mean(axis=0)
        ring = np.sort(_rings(mean), axis=0)
        excess = mean - (ring[3] + ring[4]) / 2
        spread = ring[-1] - ring[0]
        least = np.maximum(_SHARPNESS * (spread - _RANGE_OF_NOISE * error), _OUTLIER * spread)
        is_sharp = abs(excess) > np.maximum(least, _SIGNIFICANCE * error)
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
        plane[..., rows, columns] = np.where(is_hot, levels, own)


def _rings(image: Floats) -> list[Array]:
    """Return the eight neighbours in the slice of each pixel of (Z, Y, X)."""
    _, height, width = image.shape
    padded = np.pad(image, [(0, 0), (1, 1), (1, 1)], "reflect")
    return [padded[:, y : y + height, x : x + width] for y, x in _RING]
