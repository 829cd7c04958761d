"""Scenes like fluorescence micrographs."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from cluster_denoise.type_aliases import Array

from .fields import field, log_uniform, smooth, texture, unit


def _splat(side: int, points: Array, weights: Array) -> Array:
    """Draw points (2, n) of light, at twice the resolution so that they fall between pixels."""
    big = 2 * side
    index = np.round(points * 2).astype(int) % big
    image = np.bincount(index[0] * big + index[1], weights, big * big).reshape(big, big)
    return ndimage.gaussian_filter(image.astype("f4"), 0.7, mode="wrap")[::2, ::2]


def filaments(rng: Generator, side: int) -> Array:
    """Random walks that turn slowly, with light that varies along them."""
    count, length = int(log_uniform(rng, 3, 700)), int(log_uniform(rng, 15, 700))
    count = min(count, 60000 // length)
    heading = rng.uniform(0, 7) + rng.normal(0, log_uniform(rng, 0.08, 4), (count, 1))
    heading = heading + np.cumsum(
        ndimage.gaussian_filter1d(rng.normal(0, log_uniform(rng, 0.004, 0.25), (count, length)), 4),
        1,
    )
    path = rng.uniform(0, side, (2, count, 1)) + 0.4 * np.cumsum(
        [np.sin(heading), np.cos(heading)], 2
    )
    light = np.exp(
        rng.normal(0, 0.6, (count, 1))
        + rng.uniform(0, 0.6)
        * unit(ndimage.gaussian_filter1d(rng.normal(size=(count, length)), rng.uniform(2, 20)))
    )
    return _splat(side, path.reshape(2, -1), light.ravel())


def puncta(rng: Generator, side: int) -> Array:
    """A few to thousands of points."""
    count = int(log_uniform(rng, 3, 4000))
    return _splat(
        side, rng.uniform(0, side, (2, count)), np.exp(rng.normal(0, rng.uniform(0.2, 1), count))
    )


def cells(rng: Generator, side: int) -> Array:
    """Nuclei, or the membranes of packed cells."""
    seeds = rng.random((side, side)) < log_uniform(rng, 5e-5, 5e-3)
    seeds[tuple(rng.integers(side, size=2))] = True
    distance, nearest = ndimage.distance_transform_edt(~seeds, return_indices=True)
    light = np.exp(rng.normal(0, 0.4, (side, side)))[tuple(nearest)]
    if rng.random() < 0.3:
        image = 1.0 * (ndimage.morphological_gradient(light, 2) > 0)
    else:
        edge = (
            distance * (1 + 0.12 * smooth(rng, side, 10))
            - rng.uniform(0.15, 0.55) * side / seeds.sum() ** 0.5
        )
        image = light * (
            1 / (1 + np.exp(edge.clip(-30, 30) * rng.uniform(0.5, 3)))
            + rng.integers(2) * rng.random() * np.exp(-(edge**2) / 2)
        )
    warp = np.mgrid[:side, :side] + [rng.uniform(0, 4) * smooth(rng, side, 9) for _ in "yx"]
    return ndimage.map_coordinates(image, warp, order=1, mode="reflect") * np.exp(
        rng.uniform(0.1, 0.6) * field(rng, side, rng.uniform(0.3, 1.8))
    )


def clouds(rng: Generator, side: int) -> Array:
    """Diffuse light."""
    return np.exp(
        rng.uniform(0.2, 1)
        * (
            texture(rng, side) if rng.random() < 0.4 else field(rng, side, rng.uniform(0.3, 2))
        ).clip(-3, 3)
    )


def micrograph(rng: Generator, side: int) -> Array:
    """A few kinds of structure, in and out of focus, seen through a point spread function."""
    image = np.zeros((side, side))
    for _ in range(rng.integers(1, 4)):
        part = (filaments, filaments, puncta, cells, cells, clouds)[rng.integers(6)](rng, side)
        part = ndimage.gaussian_filter(part, log_uniform(rng, 0.3, 2) * (rng.random() < 0.3))
        if rng.random() < 0.5:
            part = part / (
                1
                + np.exp(
                    (
                        rng.uniform(1, 8)
                        * (smooth(rng, side, rng.uniform(8, 40)) + rng.uniform(-1, 0.5))
                    ).clip(-30, 30)
                )
            )
        image = image + part / (np.percentile(part, 99.8) + 0.05 * part.max() + 1e-9) * log_uniform(
            rng, 0.2, 1
        )
    image = ndimage.gaussian_filter(image, log_uniform(rng, 0.3, 2.2))
    return image + log_uniform(rng, 0.02, 1.5) * ndimage.gaussian_filter(image, rng.uniform(3, 14))
