"""Endless made-up scenes. No photograph or micrograph goes in."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from cluster_denoise.type_aliases import Array

from .fields import log_uniform, smooth, texture
from .leaves import leaves
from .micrographs import micrograph


def crowded(rng: Generator, side: int) -> Array:
    """Fine detail without a flat place: a lattice, foam, or packed particles."""
    pick = rng.random()
    if pick < 0.35:
        y, x = np.mgrid[:side, :side] * 2 * np.pi / log_uniform(rng, 3, 16)
        count = rng.integers(2, 4)
        turns = rng.uniform(0, np.pi) * rng.integers(2) + np.pi / count * np.arange(count)
        image = np.exp(
            rng.uniform(0.1, 1) * sum(np.cos(y * np.sin(turn) + x * np.cos(turn)) for turn in turns)
        )
    elif pick < 0.55:
        image = 1.2 + np.tanh(rng.uniform(1, 6) * smooth(rng, side, log_uniform(rng, 1.2, 5)))
    elif pick < 0.75:
        pitch = int(log_uniform(rng, 4, 26))
        grid = np.mgrid[0:side:pitch, 0:side:pitch].reshape(2, -1)
        away = np.ones((side, side), bool)
        away[
            tuple(
                (grid + rng.integers(0, pitch * rng.uniform(0.2, 0.8) + 1, grid.shape)).clip(
                    0, side - 1
                )
            )
        ] = False
        image = ndimage.gaussian_filter(
            1.0 * (ndimage.distance_transform_edt(away) < rng.uniform(0.25, 0.45) * pitch),
            rng.uniform(0.5, 1.3),
        )
    else:
        image = ndimage.gaussian_filter(
            rng.poisson(log_uniform(rng, 0.01, 0.4), (side, side)).astype("f4"), rng.uniform(0.7, 2)
        )
    return image * np.exp(rng.uniform(0, 0.2) * smooth(rng, side, 20))


def scene(rng: Generator, side: int) -> tuple[Array, bool]:
    """Return a picture with values from 0 to about 1, and whether it is a micrograph."""
    pick = rng.random()
    image = (
        leaves if pick < 0.4 else texture if pick < 0.44 else crowded if pick < 0.6 else micrograph
    )(rng, side)
    image = image - image.min()
    return (image / (np.percentile(image, 99.9) + 0.1 * image.max() + 1e-9)).astype(
        "f4"
    ), pick >= 0.5


def binned(picture: Array, factor: int) -> Array:
    """Return a picture of the same size with finer, sharper detail: binned, and mirrored to fit."""
    side = len(picture) // factor
    small = picture[: side * factor, : side * factor].reshape(side, factor, side, factor)
    return np.pad(small.mean(axis=(1, 3)), (0, len(picture) - side), "symmetric")
