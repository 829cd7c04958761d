"""Recognise JPEG's grid, and allow for what compression has made of the noise.

Quantisation leaves noise in few coefficients of a block, each a whole step high. A filter that is
told its root mean square takes those for detail. Chroma is stored at half the resolution, and what
is left of its noise is wider than a block, where the network cannot see it.
"""

import numpy as np

from ...type_aliases import Array
from .sample import Sample

_PERIOD = 8
#: The grid shows if third differences are this many times as large at one phase as at the others.
_BLOCKY = 1.4
#: The factor on the luminance's level, and the least level of chroma as a share of that.
ALLOWANCE, LEAST_CHROMA = 1.5, 0.35
_MOST_ROWS = 128


def shows_grid(sample: Sample) -> bool:
    """Return whether the sample has JPEG's blocks, at any phase, along both of its axes."""
    grey = sample.pixels.sum(axis=0)
    starts = sample.origins[:, 1:].T
    return all(
        _blockiness(x, at) > _BLOCKY
        for x, at in zip((grey.swapaxes(1, 2), grey), starts, strict=True)
    )


def _blockiness(slices: Array, starts: Array) -> float:
    rows = slices[:, :: 1 + slices.shape[0] * slices.shape[1] // (8 * _MOST_ROWS)]
    steps = np.nan_to_num(abs(np.diff(rows, 3, axis=2)))
    runs = steps[..., : steps.shape[2] // _PERIOD * _PERIOD].reshape(len(steps), -1, _PERIOD)
    # Each run counts alike, or a few edges would decide.
    shares = (runs / (runs.mean(axis=2, keepdims=True) + 1e-6)).sum(axis=1)
    phases = (np.arange(_PERIOD) + starts[:, None]) % _PERIOD
    sums = np.bincount(phases.ravel(), shares.ravel(), _PERIOD)
    return float(sums.max() / (np.median(sums) or np.inf))


def chroma_spectrum(luminance: Array) -> Array:
    """Return the spectrum (8, 8) of noise like the luminance's, at half the resolution."""
    power = np.pad(luminance[::2, ::2], (0, len(luminance) // 2), constant_values=luminance.min())
    return np.asarray(power / power.mean())
