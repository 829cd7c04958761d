"""Make the examples: the described blocks of one exposure, and the truth from a second."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from cluster_denoise.noise.network import tokens
from cluster_denoise.type_aliases import Array

from ..instruments import instrument
from ..scenes import binned, scene

#: An image has this many blocks along each side.
GRID = 12
_SCENES_PER_FILE, _IMAGES_PER_SCENE = 100, 6


class Examples(NamedTuple):
    """The first axis of each array runs over the images."""

    #: (images, GRID, GRID, columns)
    described: Array
    #: (images, GRID, GRID): log sigma.
    levels: Array
    #: (images, 64): the log amplitude of the noise in an 8x8 DCT, with a mean power of 1.
    spectra: Array


def _blocks(image: Array) -> Array:
    return image.reshape(GRID, tokens.SIDE, GRID, tokens.SIDE).swapaxes(1, 2)


def _truth(first: Array, second: Array) -> tuple[Array, Array]:
    noise = _blocks(first - second) / np.sqrt(2)
    variances = (noise**2).mean(axis=(2, 3)) + 0.03  # exposures are whole numbers
    even = (noise / np.sqrt(variances)[..., None, None]).reshape(-1, 2, 8, 2, 8)
    power = (fft.dctn(even, axes=(2, 4), norm="ortho") ** 2).mean(axis=(0, 1, 3)) + 1e-9
    return np.log(variances) / 2, np.log(power / power.mean() + 1e-3).ravel() / 2


def make(seed: int, number: int) -> Examples:
    """Return the examples of one file."""
    found = []
    for index in range(_SCENES_PER_FILE):
        rng = np.random.default_rng([seed, number, index])
        whole, is_micrograph = scene(rng, GRID * tokens.SIDE)
        for turns in range(_IMAGES_PER_SCENE):
            picture = np.rot90(whole, turns)
            picture = binned(picture, int(rng.integers(2, 5))) if rng.random() < 0.2 else picture
            picture = picture.max() - picture if rng.random() < 0.2 else picture
            expose = instrument(rng, picture, is_micrograph)
            first, second = expose(), expose()
            described = tokens.describe(_blocks(first).reshape(-1, tokens.SIDE, tokens.SIDE))
            if np.isfinite(described).all() and np.mean(described[:, tokens.SPREAD] > 0) > 0.3:
                found.append((described.reshape(GRID, GRID, -1), *_truth(first, second)))
    return Examples(*(np.array(column, np.float32) for column in zip(*found, strict=True)))
