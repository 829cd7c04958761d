"""Made-up volumes, whose slices lie ``step`` pixels apart."""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from cluster_denoise.type_aliases import Array

from ..fields import log_uniform, unit

Shape = tuple[int, int, int]


def _field(rng: Generator, shape: Shape, step: float, width: float, slope: float = 0) -> Array:
    """A Gaussian field, blurred by ``width``, whose amplitude falls as a power of the frequency."""
    z, y, x = fft.fftfreq(shape[0]) / step, fft.fftfreq(shape[1]), fft.rfftfreq(shape[2])
    radius = np.sqrt(z[:, None, None] ** 2 + y[:, None] ** 2 + x**2).astype("f4")
    response = np.exp(-2 * (np.pi * width * radius) ** 2) * (radius + 0.02) ** -slope
    return unit(fft.irfftn(fft.rfftn(rng.standard_normal(shape, dtype="f4")) * response, shape))


def _splat(shape: Shape, step: float, points: Array, weights: Array) -> Array:
    """Draw points (3, n) of light, each shared among the voxels around it."""
    places = points / np.array([[step], [1], [1]])
    whole, out = np.floor(places).astype(int), np.zeros(int(np.prod(shape)))
    for corner in np.ndindex(2, 2, 2):
        at = whole + np.array(corner)[:, None]
        index = np.ravel_multi_index(tuple(at), shape, mode="wrap")
        out += np.bincount(index, weights * (1 - abs(places - at)).prod(axis=0), out.size)
    return out.reshape(shape)


def _anywhere(rng: Generator, shape: Shape, step: float, count: int) -> Array:
    return rng.random((3, count)) * np.multiply(shape, (step, 1, 1))[:, None]


def filaments(rng: Generator, shape: Shape, step: float) -> Array:
    """Random walks that turn slowly, mostly within the slices."""
    count, length = int(log_uniform(rng, 3, 200) * step**0.5), int(log_uniform(rng, 30, 300))
    turns = rng.normal(0, log_uniform(rng, 0.005, 0.2), (3, count, length))
    heading = rng.normal(size=(3, count, 1)) + np.cumsum(turns, axis=2)
    heading[0] *= log_uniform(rng, 0.1, 1)
    path = np.cumsum(0.5 * heading / np.linalg.norm(heading, axis=0), axis=2)
    path += _anywhere(rng, shape, step, count)[..., None]
    light = np.exp(rng.normal(0, 0.6, count)).repeat(length)
    return _splat(shape, step, path.reshape(3, -1), light)


def puncta(rng: Generator, shape: Shape, step: float) -> Array:
    """A few to thousands of points."""
    count = int(log_uniform(rng, 5, 3000))
    light = np.exp(rng.normal(0, rng.uniform(0.2, 1), count))
    return _splat(shape, step, _anywhere(rng, shape, step, count), light)


def cells(rng: Generator, shape: Shape, step: float) -> Array:
    """Textured nuclei, or the membranes of packed cells."""
    pitch = log_uniform(rng, 9, 45)
    seeds = rng.random(shape) < step / pitch**3
    seeds[*rng.integers(shape)] = True
    distance, nearest = ndimage.distance_transform_edt(~seeds, (step, 1, 1), return_indices=True)
    light = np.exp(rng.normal(0, 0.4, shape))[*nearest]
    if rng.random() < 0.4:
        image = 1.0 * (ndimage.morphological_gradient(light, (1 + (step < 2), 2, 2)) > 0)
    else:
        edge = distance * (1 + 0.1 * _field(rng, shape, step, 7)) - rng.uniform(0.25, 0.55) * pitch
        image = light * (
            1 - np.tanh(edge * rng.uniform(0.3, 1.5)) + rng.random() * np.exp(-(edge**2))
        )
    return image * np.exp(
        rng.uniform(0.1, 0.5) * _field(rng, shape, step, 0.3, rng.uniform(0.5, 2.2))
    )


def clouds(rng: Generator, shape: Shape, step: float) -> Array:
    """Diffuse light, or foam."""
    values = _field(rng, shape, step, log_uniform(rng, 0.3, 4), rng.uniform(0.5, 2.2))
    return np.exp(rng.uniform(0.2, 1) * values) if rng.random() < 0.7 else 1 + np.tanh(4 * values)


def anatomy(rng: Generator, shape: Shape, step: float) -> Array:
    """Folded layers of a few tissues, with vessels."""
    depth = _field(rng, shape, step, rng.uniform(6, 14), 1)
    depth += rng.uniform(0.1, 0.9) * _field(rng, shape, step, log_uniform(rng, 1.5, 6))
    volume = np.zeros(shape)
    for level in np.sort(rng.uniform(-1.6, 1.3, rng.integers(2, 6))):
        inside = 0.5 + 0.5 * np.tanh((depth - level) * log_uniform(rng, 2, 25))
        grain = log_uniform(rng, 0.01, 0.15) * _field(rng, shape, step, 0.2, rng.uniform(0.8, 2.5))
        volume += inside * (rng.uniform(0.2, 1) * (1 + grain) - volume)
    return volume * (1 + rng.normal(0, 0.3) * np.tanh(filaments(rng, shape, step) / 2))


def volume(rng: Generator, shape: Shape, step: float) -> tuple[Array, float]:
    """Return a volume from 0 to about 1, and the chance that a microscope takes it."""
    wider = (2 * shape[0], *shape[1:])  # the fields wrap around, and the volume is not to
    if is_scan := rng.random() < 0.35:
        image = anatomy(rng, wider, step)
        widths = np.array([0.4, *[log_uniform(rng, 0.25, 0.9)] * 2])
    else:
        kinds = (filaments, filaments, puncta, cells, cells, clouds)
        parts = (kinds[at](rng, wider, step) for at in rng.integers(6, size=rng.integers(1, 3)))
        image = sum(
            x / (np.percentile(x, 99.8) + 0.05 * x.max()) * log_uniform(rng, 0.2, 1) for x in parts
        )
        widths = log_uniform(rng, 0.4, 2) * np.array([rng.uniform(1, 3.5) / step, 1, 1])
    image = ndimage.gaussian_filter(np.asarray(image, "f4"), widths)
    if not is_scan:  # light from out of focus
        image += log_uniform(rng, 0.02, 1.5) * ndimage.uniform_filter(image, (9, 13, 13))
    image = image[: shape[0]] - image[: shape[0]].min()
    return image / (np.percentile(image, 99.9) + 0.1 * image.max() + 1e-9), 0.1 if is_scan else 0.8
