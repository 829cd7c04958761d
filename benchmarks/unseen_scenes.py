"""Kinds of scene that the learned step was not trained on. Each takes a generator."""

import numpy as np
from scipy import ndimage, special

SIDE = 192
Y, X = np.indices((SIDE, SIDE)) - SIDE / 2


def smooth(rng, width):
    field = ndimage.gaussian_filter(rng.normal(size=Y.shape), width, mode="wrap")
    return field / field.std()


def turned(rng):
    angle = rng.uniform(0, np.pi)
    return X * np.cos(angle) + Y * np.sin(angle)


def zone_plate(rng):
    return np.cos(((X - rng.uniform(-30, 30)) ** 2 + Y**2) / rng.uniform(130, 200))


def star_target(rng):
    return ndimage.gaussian_filter(np.sign(np.sin(rng.integers(20, 50) * np.arctan2(Y, X))), 0.6)


def matrix_code(rng):
    return ndimage.gaussian_filter(np.kron(rng.random((64, 64)) < 0.5, np.ones((3, 3))), 0.5)


def fingerprint(rng):
    return np.tanh(2 * np.sin(0.9 * np.hypot(X, 0.7 * Y + 20) + 4 * smooth(rng, 18)))


def laser_speckle(rng):
    return np.hypot(smooth(rng, 1.6), smooth(rng, 1.6))


def sinogram(rng):
    radii, phases, widths = rng.uniform((0, 0, 1), (80, 7, 14), (14, 3)).T[..., None, None]
    offsets = X - radii * np.sin(Y * np.pi / SIDE + phases)
    return np.sqrt(np.maximum(widths**2 - offsets**2, 0)).sum(axis=0)


def gel(rng):
    lanes = ndimage.gaussian_filter1d(rng.random((SIDE, 8)) ** 25, 1.2, axis=0).repeat(24, axis=1)
    return ndimage.gaussian_filter(lanes * (abs(X % 24 - 12) < 9), 0.8)


def quasicrystal(rng):
    angles = np.pi * np.arange(5) / 5 + rng.random()
    return sum(np.cos(0.9 * (X * np.cos(each) + Y * np.sin(each))) for each in angles)


def airy_rings(rng):
    radii = (np.hypot(X - x, Y - y) / 2.5 + 1e-6 for x, y in rng.uniform(-90, 90, (6, 2)))
    return np.log(1e-3 + sum((2 * special.j1(each) / each) ** 2 for each in radii))


def terraces(rng):
    return ndimage.gaussian_filter(np.floor(3 * smooth(rng, 20) + turned(rng) / 30), 0.4)


KINDS = (
    zone_plate,
    star_target,
    matrix_code,
    fingerprint,
    laser_speckle,
    sinogram,
    gel,
    quasicrystal,
    airy_rings,
    terraces,
)
