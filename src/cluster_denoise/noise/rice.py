"""The magnitude of a signal with complex noise, in units of sigma.

One coil gives the Rice distribution. The root of the sum of squares over N coils gives the
non-central chi distribution with 2N degrees of freedom (Koay and Basser, 2006):

    mean = sqrt(2) Gamma(N + 1/2) / Gamma(N) 1F1(-1/2; N; -signal^2 / 2)
    variance = signal^2 + 2N - mean^2
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays.curve import Curve
from ..type_aliases import Array


def background_mean(coils: float = 1) -> float:
    """Return the mean magnitude where there is no signal."""
    return math.sqrt(2) * math.exp(math.lgamma(coils + 0.5) - math.lgamma(coils))


@lru_cache(maxsize=16)
def _moments(coils: float) -> tuple[Array, Array, Array]:
    """Return a table of signals, with the mean and the variance of their magnitudes."""
    from scipy.special import hyp1f1  # slow to import

    signal = np.r_[0:4:0.02, np.geomspace(4, 1000, 120)]
    mean = background_mean(coils) * hyp1f1(-0.5, coils, -(signal**2) / 2)
    squares = signal**2 + 2 * coils
    # From 50 coils on, SciPy gives infinity for some signals. There, the first-order variance
    # var(magnitude^2) / (4 mean(magnitude^2)) is within 0.1 %.
    mean = np.where(np.isfinite(mean), mean, np.sqrt(squares - (signal**2 + coils) / squares))
    return signal, mean, squares - mean**2


@lru_cache(maxsize=16)
def _by_mean(coils: float) -> tuple[Curve, Curve]:
    """Return the variance and the bias as functions of the mean."""
    signals, means, variances = _moments(coils)
    return Curve(means, variances), Curve(means, np.append((means - signals)[:-1], 0))


def variance_at(mean: Array, coils: float = 1) -> Array:
    """Return the variance of magnitudes that have this mean."""
    return _by_mean(coils)[0](mean)


def bias_at(mean: Array, coils: float = 1) -> Array:
    """Return by how much a mean magnitude exceeds its signal."""
    return np.asarray(np.minimum(_by_mean(coils)[1](mean), np.maximum(mean, 0)))


def signal_error(mean: Array, error: Array, spread: Array, coils: float = 1) -> Array:
    """Return the standard error of a signal that is found from a mean with this ``error``.

    It is the mean's error times the slope of the signal over the mean. At no signal that slope is
    infinite. There, the error comes from ``spread``, the part of ``error`` that is due to noise: it
    is about half the signal that a mean one ``spread`` higher would give.
    """
    slope, at_no_signal = _error_curves(coils)
    return np.asarray(np.maximum(error, np.minimum(slope(mean) * error, at_no_signal(spread))))


@lru_cache(maxsize=16)
def _error_curves(coils: float) -> tuple[Curve, Curve]:
    signals, means, _ = _moments(coils)
    return Curve(means[1:], np.diff(signals) / np.diff(means)), Curve(means - means[0], signals / 2)


def mean_of(signal: Array, coils: float = 1) -> Array:
    """Return the mean magnitude of a signal."""
    signals, means, _ = _moments(coils)
    return np.asarray(signal + np.interp(signal, signals, means - signals, right=0))
