"""Find frames that share their noise: copies, and frames that a scanner has averaged or resampled.

To a joint filter, noise that repeats is signal, and it would stay.
"""

import numpy as np

from ....type_aliases import Array, Floats
from .stack import Stack

#: Neighbours share their noise if their difference has under this share of the energy expected.
_LEAST_SHARE = 0.5


def shares_noise(stack: Stack, strength: float) -> Array:
    """Return a mask of the frames whose noise is also in a neighbouring frame.

    With h the finest diagonal Haar detail of two frames, (h₁ - h₂)² / 2 has at least the noise's
    variance if their noise is independent. It must fall short of both the noise model, which may
    be too high, and of (h₁ + h₂)² / 2, which holds the scene's own fine detail.
    """
    frames, _, height, width = stack.shape
    if frames < 2 or min(height, width) < 2:
        return np.zeros(frames, bool)
    a, b, c, d = _quarters(stack.values[0])
    detail = (a - b - c + d) / 2
    apart, together = (
        (each**2).mean(axis=(1, 2, 3)) / 2
        for each in (detail[1:] - detail[:-1], detail[1:] + detail[:-1])
    )
    model = stack.variances[0].mean(axis=(1, 2, 3)) / strength**2
    model *= stack.spectra[0].power((1, 2, 2))[0, 1, 1]
    pairs = apart < _LEAST_SHARE * np.minimum(np.minimum(model[1:], model[:-1]), together)
    return np.asarray(np.r_[pairs, False] | np.r_[False, pairs])


def _quarters(frames: Floats) -> list[Floats]:
    """Return the four pixels of each 2x2 square."""
    height, width = (length // 2 * 2 for length in frames.shape[2:])
    return [frames[..., y:height:2, x:width:2] for y in (0, 1) for x in (0, 1)]
