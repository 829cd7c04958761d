"""Small seeded series."""

import numpy as np
from pictures import camera
from scipy import ndimage


def with_noise(clean, sigma=10, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def still(frames, shape=(48, 56)):
    return panning(frames, shape, speed=0)


def panning(frames, shape=(48, 56), speed=0.7):
    """A photo that drifts by ``speed`` pixels a frame."""
    photo = ndimage.gaussian_filter(np.asarray(camera(), float), 0.7)
    y, x = np.indices(shape)
    places = ([y + 120 + 0.4 * speed * t, x + 180 + speed * t] for t in range(frames))
    return np.stack([ndimage.map_coordinates(photo, at, mode="reflect") for at in places])


def unrelated(frames, shape=(64, 64)):
    """A new pattern of blobs in every frame."""
    fields = ndimage.gaussian_filter(
        np.random.default_rng(9).normal(size=(frames, *shape)), (0, 2.5, 2.5)
    )
    return 100 + 60 * np.tanh(25 * fields)


def errors_by_frame(image, clean):
    return np.sqrt(((np.asarray(image) - clean) ** 2).reshape(len(clean), -1).mean(axis=1))
