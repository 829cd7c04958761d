"""The noise estimator of the FUELS paper (Seemann and Tischer, 1998)."""

import numpy as np

from ...arrays.channel import Channel
from ...errors import InvalidValueError
from .sample import Sample

#: A window is flat below this Sobel magnitude, as a share of the full range: 16 in 8 bits.
_FLAT_GRADIENT = 16 / 255


def sobel_sigmas(channel: Channel) -> tuple[float, ...]:
    """Return each plane's sigma: the root of the mean sample variance of its flat 3x3 windows."""
    totals, counts = np.zeros((2, channel.planes))
    for slices in np.array_split(Sample.of(channel).pixels, 16, axis=1):  # to bound memory
        rows, columns = (max(length - 2, 0) for length in slices.shape[2:])
        around = np.array(
            [[slices[..., y : y + rows, x : x + columns] for x in range(3)] for y in range(3)],
            np.float64,
        )
        down, across = around[2] - around[0], around[:, 2] - around[:, 0]
        gradient = np.hypot(*(step[0] + 2 * step[1] + step[2] for step in (down, across)))
        variance = around.var(axis=(0, 1), ddof=1)
        flat = (gradient < _FLAT_GRADIENT * channel.full_range) & ~np.isnan(variance)
        totals += variance.sum(axis=(1, 2, 3), where=flat)
        counts += flat.sum(axis=(1, 2, 3))
    if channel.extremes[0] < channel.extremes[1] and not counts.all():
        raise InvalidValueError(
            "kind='sobel' found no flat 3x3 window in the image; use kind='gaussian'"
        )
    return tuple(np.sqrt(totals / np.maximum(counts, 1)).tolist())
