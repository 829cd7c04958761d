"""Find what the profiles across some lines have in common.

A plane is cut into segments along its lines, and the mean over each segment gives a *profile*, with
a value for each line. A stripe is the same in neighbouring profiles, and the picture mostly is not.

Profiles (..., segments, lines) are compared in short windows and by frequency, as *spectra*
(..., segments, windows, frequencies). So a segment counts for much where it is flat, and for little
near an edge. The spectra of white offsets have the variance of those offsets.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays.smoothing import gaussian, separable
from ..type_aliases import Array, Floats

WINDOW, HOP = 32, 8
_TAPER = np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW).astype(np.float32) ** 2
_TAPER /= np.sqrt((_TAPER**2).sum())
#: In lines: what a blur of this sigma keeps is left to the picture.
_WIDEST = 12.0
_ROUNDS = 3
_THIRDS, _PEAKED = np.full(3, 1 / 3, np.float32), np.array([0.25, 0.5, 0.25], np.float32)

#: Sums values (..., segments, windows, frequencies) over the segments that share a stripe.
Pool = Callable[[Array], Array]


def spectra_of(profiles: Array) -> tuple[Array, Floats]:
    """Return the spectra, and how far each window is to be trusted: 0 where values are missing."""
    steps = np.diff(profiles, axis=-1, prepend=profiles[..., :1])
    is_known = np.isfinite(steps)
    filled = np.cumsum(np.where(is_known, steps, 0), axis=-1, dtype=np.float64)
    detail = filled.astype(np.float32) - separable(filled, [gaussian(_WIDEST)])
    trust = (_windows(is_known.astype(np.float32)) * _TAPER**2).sum(axis=-1, keepdims=True) ** 8
    return np.fft.rfft(_windows(detail) * _TAPER), trust


def profiles_of(spectra: Array, lines: int) -> Floats:
    """Undo ``spectra_of``, by adding up the overlapping windows."""
    parts = np.fft.irfft(spectra) * (_TAPER * HOP)
    parts = parts.reshape(*parts.shape[:-1], WINDOW // HOP, HOP)
    count = parts.shape[-3]
    sums = np.zeros((*parts.shape[:-3], count + WINDOW // HOP, HOP), np.float32)
    for shift in range(WINDOW // HOP):
        sums[..., shift : shift + count, :] += parts[..., shift, :]
    return sums.reshape(*sums.shape[:-2], -1)[..., WINDOW - HOP :][..., :lines]


def weights_for(spectra: Array, trust: Floats, pool: Pool) -> Floats:
    """Return the inverse of each value's variance around what it has in common with the others.

    That common part is the weighted mean, so the two are found in turns.
    """
    common: Array = np.zeros((), spectra.dtype)
    for _ in range(_ROUNDS):
        apart = separable(power(spectra - common) * trust, [_PEAKED, _THIRDS, _THIRDS])
        apart /= separable(trust, [_PEAKED, _THIRDS, _THIRDS]) + 1e-12
        # A segment without any noise must not count without limit.
        weights = trust / (apart + 1e-4 * apart.mean() + 1e-20)
        common, _ = weighted_mean(spectra, weights, pool)
    return np.asarray(weights, np.float32)


def weighted_mean(spectra: Array, weights: Floats, pool: Pool) -> tuple[Array, Array]:
    """Return the mean over the pooled segments, and its variance if they are independent."""
    total = pool(weights) + np.float32(1e-20)
    return pool(weights * spectra) / total, 1 / total


def power(spectra: Array) -> Array:
    """Return the squared magnitude."""
    return np.asarray(spectra.real**2 + spectra.imag**2)


def locally(values: Array) -> Floats:
    """Return the mean over the neighbouring windows and frequencies."""
    return separable(values, [_THIRDS, _THIRDS])


def _windows(values: Array) -> Array:
    pad = (WINDOW - HOP, WINDOW - HOP + -values.shape[-1] % HOP)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [pad], "symmetric")
    return sliding_window_view(padded, WINDOW, axis=-1)[..., ::HOP, :]
