"""Scenes and cameras with patterns."""

import numpy as np
from scipy import ndimage, signal


def blobs(rng, side=96):
    """Cells on an uneven ground, from about 0 to 1."""
    cells = ndimage.distance_transform_edt(rng.random((side, side)) > 0.002) < 5
    ground = ndimage.gaussian_filter(rng.normal(size=(side, side)), 6)
    return ndimage.gaussian_filter(1.0 * cells, 1.2) + 2 * (ground - ground.min())


def firing(rng, frames=30, side=64):
    """Photons (T, Y, X) of cells that fire."""
    y, x = np.mgrid[:side, :side]
    photons = np.full((frames, side, side), 4.0)
    for row, column in rng.uniform(5, side - 5, (6, 2)):
        course = signal.lfilter([1], [1, -0.85], rng.random(frames) < 0.06)
        cell = ndimage.gaussian_filter(1.0 * (np.hypot(y - row, x - column) < 4.5), 1)
        photons += 10 * (0.5 + course)[:, None, None] * cell
    return photons


def read_noise(rng, side=64):
    """An sCMOS sensor's, with a tail of very noisy pixels."""
    return (
        1.5
        * np.exp(rng.normal(0, 0.45, (side, side)))
        * np.where(rng.random((side, side)) < 0.01, 5, 1)
    )


def shadows(rng, side, degrees=0):
    """Factors that run in a direction and fade."""
    walks = signal.lfilter([1], [1, -0.993], rng.normal(size=(2 * side, 2 * side + 300)))[:, 300:]
    turned = ndimage.rotate(ndimage.gaussian_filter1d(walks, 1, axis=0), degrees, reshape=False)
    shade = turned[side // 2 :, side // 2 :][:side, :side]
    return np.exp(0.12 * (shade - shade.mean()) / shade.std())


def share_left(result, clean, added):
    """How much of what was added is still in a result."""
    added = np.broadcast_to(added - added.mean(), clean.shape)
    return np.mean((result - clean) * added) / np.mean(added**2)
