"""Typical work for the default filter. Each is a list of (noisy, clean, options of ``denoise``)."""

from functools import cache, partial

import numpy as np
from common import images, mni152

#: The value of one photon in the simulated data.
GAIN = 4


def micrographs(data, kind):
    return list(images(data / "microscopy" / kind).values())


def side_by_side(frames):
    return np.block([frames[first : first + 4] for first in range(0, 16, 4)])


def with_photon_noise(clean):
    return (GAIN * np.random.default_rng(0).poisson(clean / GAIN)).astype(np.uint16)


def single_frames(data):
    pairs = zip(micrographs(data, "noisy"), micrographs(data, "reference"), strict=True)
    return [(noisy, clean, {}) for noisy, clean in pairs]


def one_tiled(data, index):
    """One micrograph, 4 by 4 times."""
    noisy, clean, _ = single_frames(data)[index]
    return [(np.tile(noisy, (4, 4)), np.tile(clean, (4, 4)), {})]


def all_tiled(data):
    """All sixteen as one image. They come from several microscopes, so no noise model fits it."""
    return [(*(side_by_side(micrographs(data, kind)) for kind in ("noisy", "reference")), {})]


def stack(data):
    """64 slices, which fade from each micrograph to the next."""
    frames = np.array(micrographs(data, "reference"), np.float32)
    clean = np.stack(
        [
            (1 - z % 4 / 4) * frames[z // 4] + z % 4 / 4 * frames[(z // 4 + 1) % 16]
            for z in range(64)
        ]
    )
    return [(with_photon_noise(clean), clean, {"axes": "ZYX"})]


def head(data):
    """MNI152 with Rician noise of 6 % of its range."""
    clean = mni152(data)
    real, imaginary = 15 * np.random.default_rng(0).standard_normal((2, *clean.shape), np.float32)
    return [(np.hypot(clean + real, imaginary), clean, {})]


def small_frames(data):
    """2,000 crops of 32x32 pixels."""
    whole = side_by_side(micrographs(data, "reference")).astype(np.float32)
    crops = whole.reshape(64, 32, 64, 32).swapaxes(1, 2).reshape(-1, 32, 32)
    clean = np.random.default_rng(1).permutation(crops)[:2000]
    return [(with_photon_noise(clean), clean, {"axes": "TYX"})]


def photos(data, folder, quality, sigma):
    rng, options = np.random.default_rng(0), {"sigma": sigma, "quality": quality}
    return [
        (rng.normal(clean, sigma).astype(np.float32), clean, options)
        for clean in images(data / folder).values()
    ]


_MAKERS = {
    "micrographs": single_frames,
    "confocal-2048": partial(one_tiled, index=2),
    "widefield-2048": partial(one_tiled, index=12),
    "mixed-2048": all_tiled,
    "stack": stack,
    "head": head,
    "small-frames": small_frames,
} | {
    f"{folder}-{quality}-{sigma}": partial(photos, folder=folder, quality=quality, sigma=sigma)
    for folder in ("set12", "textured")
    for quality in ("balanced", "fast")
    for sigma in (10, 25, 50)
}
WORKLOADS = {name: cache(maker) for name, maker in _MAKERS.items()}
