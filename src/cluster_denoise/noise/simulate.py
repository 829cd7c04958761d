"""Seeded noise of each kind, for samples, tests and benchmarks. Nothing is clipped."""

import numpy as np

from ..type_aliases import Array, Floats


def gaussian(clean: Array, sigma: float, seed: int = 0) -> Floats:
    return np.asarray(clean + np.random.default_rng(seed).normal(0, sigma, clean.shape), np.float32)


def rician(clean: Array, sigma: float, seed: int = 0) -> Floats:
    """The magnitude of a complex signal with noise of ``sigma`` in both its parts."""
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *clean.shape), np.float32)
    return np.asarray(np.hypot(clean + sigma * real, sigma * imaginary), np.float32)


def poisson(clean: Array, gain: float, seed: int = 0) -> Floats:
    """Photon counts, each worth ``gain``."""
    return np.asarray(gain * np.random.default_rng(seed).poisson(clean / gain), np.float32)


def salt_and_pepper(clean: Array, share: float, seed: int = 0) -> Array:
    """That share of the values set to 0 or 255."""
    draw = np.random.default_rng(seed).random(clean.shape)
    return np.where(draw < share, 255 * (draw < share / 2), clean).astype(clean.dtype)


def flips(clean: Array, share: float, seed: int = 0) -> Array:
    """That share of a two-valued image's pixels set to the other value."""
    other = np.where(clean == clean.min(), clean.max(), clean.min())
    return np.where(np.random.default_rng(seed).random(clean.shape) < share, other, clean)
