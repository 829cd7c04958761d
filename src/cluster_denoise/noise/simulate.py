"""Seeded noise of each kind, for samples, tests and benchmarks. Nothing is clipped."""

import numpy as np

from ..type_aliases import Array, Floats


def gaussian(clean: Array, sigma: float, seed: int = 0) -> Floats:
    """Add white Gaussian noise."""
    return np.asarray(clean + np.random.default_rng(seed).normal(0, sigma, clean.shape), np.float32)


def rician(clean: Array, sigma: float, seed: int = 0) -> Floats:
    """Return the magnitude of ``clean`` plus complex noise, with ``sigma`` in both its parts."""
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *clean.shape), np.float32)
    return np.asarray(np.hypot(clean + sigma * real, sigma * imaginary), np.float32)


def poisson(clean: Array, gain: float, seed: int = 0) -> Floats:
    """Draw photon counts with the mean ``clean``, where one photon has the value ``gain``."""
    return np.asarray(gain * np.random.default_rng(seed).poisson(clean / gain), np.float32)


def salt_and_pepper(clean: Array, share: float, seed: int = 0) -> Array:
    """Set a random ``share`` of the values to 0 or 255, half to each."""
    draw = np.random.default_rng(seed).random(clean.shape)
    return np.where(draw < share, 255 * (draw < share / 2), clean).astype(clean.dtype)


def flips(clean: Array, share: float, seed: int = 0) -> Array:
    """Set a random ``share`` of a binary image's pixels to its other value."""
    other = np.where(clean == clean.min(), clean.max(), clean.min())
    return np.where(np.random.default_rng(seed).random(clean.shape) < share, other, clean)
