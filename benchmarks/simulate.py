"""Short forms of ``Noise.sample``, for the benchmarks and the tests."""

import numpy as np

import cluster_denoise as cd


def gaussian(clean, sigma, seed=0):
    return np.float32(cd.Noise("gaussian", sigma=sigma).sample(clean, seed, axes=_grey(clean)))


def rician(clean, sigma, seed=0):
    return np.float32(cd.Noise("rician", sigma=sigma).sample(clean, seed, axes=_grey(clean)))


def poisson(clean, gain, seed=0):
    return np.float32(cd.Noise("poisson", gain=gain).sample(clean, seed, axes=_grey(clean)))


def salt_and_pepper(clean, share, seed=0):
    noise = cd.Noise("impulse", sigma=0, impulses=share, stuck_at=(0, 255))
    return noise.sample(clean, seed, axes=_grey(clean)).astype(clean.dtype)


def flips(clean, share, seed=0):
    """Set a random ``share`` of a binary image's pixels to its other value."""
    return cd.Noise("impulse", sigma=0, impulses=share).sample(clean, seed).astype(clean.dtype)


def _grey(clean):
    """Return axes without alpha, so that every value gets noise."""
    return "Q" * (np.ndim(clean) - 2) + "YX"
