"""What instruments do to a scene. Each returns a function that takes one more exposure.

The difference of two exposures is the noise, however nonlinear the processing.
"""

import io
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, ndimage

from cluster_denoise.type_aliases import Array

from .fields import log_uniform

Exposure = Callable[[], Array]


def bumps(rng: Generator, side: int) -> Array:
    """A positive map around 1: mostly smooth, or else in steps, as of tiles or slices."""
    if rng.random() < 0.35:
        count = int(rng.integers(2, 5))
        tiles = np.exp(rng.normal(0, log_uniform(rng, 0.1, 1), (count, count)))
        if rng.random() < 0.4:  # one tile differs
            tiles[:] = 1
            tiles[*rng.integers(count, size=2)] = log_uniform(rng, 0.08, 2)
        along = np.arange(side) * count // side
        return tiles[along[:, None] * rng.integers(5).clip(0, 1), along]
    coarse = rng.normal(size=2 * (int(rng.integers(2, 6)),)).astype("f4")
    return np.exp(
        rng.uniform(0.1, 0.4)
        * np.asarray(Image.fromarray(coarse).resize((side, side), Image.BICUBIC))
    )


def transfer(rng: Generator, side: int) -> Array:
    """A frequency response: resampling, blur, a slow amplifier, zero-filling, or blotches."""
    fy, fx = abs(fft.fftfreq(side))[:, None], abs(fft.fftfreq(side))[None]
    pick = rng.random()
    if pick < 0.12:  # a shift by part of a pixel, with linear or cubic interpolation
        spike = np.arange(side) == 8.0
        lines = (ndimage.shift(1.0 * spike, x, order=rng.choice([1, 1, 3])) for x in rng.random(2))
        return np.outer(*(abs(fft.fft(line)) for line in lines))
    if pick < 0.38:
        return np.exp(-2 * (np.pi * log_uniform(rng, 0.35, 1.5)) ** 2 * (fy**2 + fx**2))
    if pick < 0.55:
        return np.exp(
            -2
            * (np.pi * log_uniform(rng, 0.4, 1.6)) ** 2
            * ((fy + 0 * fx) if rng.random() < 0.5 else (fx + 0 * fy)) ** 2
        )
    if pick < 0.85:
        return _zero_filled(rng, side)
    return 1 + rng.uniform(0.5, 4) * np.exp(
        -2 * (np.pi * rng.uniform(0.8, 2.5)) ** 2 * (fy**2 + fx**2)
    )


def _zero_filled(rng: Generator, side: int) -> Array:
    """The response of a round or square window in k-space, with a hard or a soft edge."""
    fy, fx = abs(fft.fftfreq(side))[:, None], abs(fft.fftfreq(side))[None]
    edge = log_uniform(rng, 0.2, 0.6)
    fy, fx = (f / (edge * rng.uniform(0.7, 1) ** rng.integers(2)) for f in (fy, fx))
    radius = np.hypot(fy, fx) if rng.random() < 0.5 else np.maximum(fy, fx)
    return np.exp(-rng.uniform(0, 1.5) * rng.integers(2) * radius**2) / (
        1 + np.exp(((radius - 1) / log_uniform(rng, 0.01, 0.15)).clip(-30, 30))
    )


def filtered(x: Array, response: Array) -> Array:
    return fft.irfft2(fft.rfft2(x) * response[:, : x.shape[1] // 2 + 1], x.shape)


def jpeg(x: Array, quality: int) -> Array:
    file = io.BytesIO()
    Image.fromarray(x.round().clip(0, 255).astype("u1")).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), "f4")


def additive(rng: Generator, picture: Array) -> Exposure:
    """Gaussian noise, white or filtered, whose level may vary with the place."""
    side, sigma = len(picture), log_uniform(rng, 0.001, 0.4)
    response = transfer(rng, side) if rng.random() < 0.45 else np.ones((side, side))
    if rng.random() < 0.5:
        picture = filtered(picture, response / response.max())
    level = sigma / np.sqrt(np.mean(response**2)) * (bumps(rng, side) if rng.random() < 0.3 else 1)
    step = sigma * log_uniform(rng, 0.02, 2) if rng.random() < 0.6 else sigma / 1000
    return lambda: np.round(
        (picture + level * filtered(rng.standard_normal(picture.shape, dtype="f4"), response))
        / step
    )


def microscope(rng: Generator, picture: Array) -> Exposure:
    """Photons, perhaps amplified by chance; read noise; filtering, clipping and flat-fielding."""
    side = len(picture)
    photons = log_uniform(rng, 1.5, 20000) * (picture + log_uniform(rng, 0.002, 0.3))
    shape = log_uniform(rng, 1, 10) if rng.random() < 0.35 else None
    read, gain = log_uniform(rng, 0.03, 3), log_uniform(rng, 0.6, 100)
    response = transfer(rng, side) if rng.random() < 0.35 else None
    floor = rng.uniform(0, 1) * photons.min() if rng.random() < 0.25 else -np.inf
    light = bumps(rng, side) if rng.random() < 0.2 else 1

    def expose() -> Array:
        counts = rng.poisson(photons * light).astype("f4")
        if shape:
            counts = rng.gamma(counts * shape + 1e-9, 1 / shape)
        counts = counts + read * rng.standard_normal(picture.shape, dtype="f4")
        if response is not None:
            counts = filtered(counts, response / response.max())
        return np.round(gain * np.maximum(counts / light, floor))

    return expose


def camera(rng: Generator, picture: Array) -> Exposure:
    """Photon noise, demosaicing, the maker's smoothing, a tone curve, sharpening and JPEG."""
    low, high, gamma = rng.uniform(0, 0.3), rng.uniform(0.5, 1.05), rng.uniform(1.5, 2.6)
    full = log_uniform(rng, 40, 6000)
    photons = full * (low + (high - low) * picture.clip(0)) ** gamma
    read, blur, sharpen = (
        log_uniform(rng, 0.5, 5),
        log_uniform(rng, 0.3, 1.1),
        rng.uniform(0, 1) * rng.integers(2),
    )
    kept = log_uniform(rng, 0.25, 1) ** rng.integers(2)  # of the finest noise
    quality, width = int(rng.uniform(70, 99)) if rng.random() < 0.6 else None, rng.uniform(0.8, 2.5)

    def expose() -> Array:
        noise = np.sqrt(photons + read**2) * rng.standard_normal(picture.shape, dtype="f4")
        noise = kept * noise + (1 - kept) * ndimage.gaussian_filter(noise, width)
        image = 255 * (ndimage.gaussian_filter(photons + noise, blur).clip(0) / full) ** (1 / gamma)
        image = image + sharpen * (image - ndimage.gaussian_filter(image, 1))
        return jpeg(image, quality) if quality else image.round().clip(0, 255)

    return expose


def scanner(rng: Generator, picture: Array) -> Exposure:
    """Magnitude MRI: a body in air, a filtered k-space, a varying level, and some coils."""
    side = len(picture)
    y, x = (
        (np.linspace(-1, 1, side)[:, None] - rng.uniform(-0.5, 0.5)),
        (np.linspace(-1, 1, side) - rng.uniform(-0.5, 0.5)),
    )
    body = ndimage.gaussian_filter(
        1.0 * (np.hypot(y * rng.uniform(0.7, 1.3), x) < rng.uniform(0.5, 1.6)), 0.5
    )
    if rng.random() < 0.4:  # coarse voxels: several slices side by side, sharp and ringing
        count = int(rng.integers(2, 4))
        picture = np.tile(picture[::count, ::count], (count, count))
        body = np.tile(body[::count, ::count], (count, count))
    signal = body * (picture + rng.uniform(0, 0.6)) * bumps(rng, side)
    response = _zero_filled(rng, side) if rng.random() < 0.7 else np.ones((side, side))
    signal, sigma = filtered(signal, response), log_uniform(rng, 0.001, 0.15)
    level = sigma / np.sqrt(np.mean(response**2)) * (bumps(rng, side) if rng.random() < 0.7 else 1)
    if rng.random() < 0.45:  # the air is damped or masked
        level = level * np.maximum(
            ndimage.gaussian_filter(body, rng.uniform(1, 8)), log_uniform(rng, 0.01, 0.7)
        )
    parts, step = 2 * int(rng.choice([1, 1, 1, 2, 4])), sigma * log_uniform(rng, 0.02, 0.7)

    def expose() -> Array:
        noise = [
            level * filtered(rng.standard_normal(picture.shape, dtype="f4"), response)
            for _ in range(parts)
        ]
        return np.round(np.sqrt((signal + noise[0]) ** 2 + sum(n**2 for n in noise[1:])) / step)

    return expose


def compressed(rng: Generator, picture: Array) -> Exposure:
    """White noise in a JPEG file's luminance, or in a chroma plane of half the resolution."""
    sigma, quality = log_uniform(rng, 1.5, 25), int(rng.uniform(50, 96))
    is_chroma = rng.random() < 0.4
    contrast = log_uniform(rng, 8, 80) if is_chroma else rng.uniform(80, 220)
    clean = 128 + contrast * (picture.clip(0, 1.1) - 0.5)
    blotches = rng.uniform(0.5, 4) * rng.integers(2) * is_chroma

    def expose() -> Array:
        noise = rng.standard_normal(picture.shape, dtype="f4")
        image = clean + sigma * (ndimage.gaussian_filter(noise, blotches) * (1 + blotches))
        if not is_chroma:
            return jpeg(image, quality)
        small = jpeg(ndimage.uniform_filter(image, 2)[1::2, 1::2], max(2 * quality - 110, 30))
        wide = np.asarray(Image.fromarray(small).resize(picture.shape, Image.BILINEAR))
        return np.asarray(wide + rng.normal(0, 0.3, picture.shape))  # the colours' rounding

    return expose


def tomograph(rng: Generator, picture: Array) -> Exposure:
    """PET or CT: a ramp in the spectrum, smoothing, and a level that follows the activity."""
    side, frequencies = len(picture), fft.fftfreq(len(picture))
    y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    body = np.hypot(y * rng.uniform(1, 1.5), x) < rng.uniform(0.6, 1.5)
    picture = ndimage.gaussian_filter(picture, log_uniform(rng, 0.5, 4))
    clean = ndimage.gaussian_filter(body * (picture + log_uniform(rng, 0.05, 1)), 0.8)
    radius = np.hypot(frequencies[:, None], frequencies)
    response = (radius + 0.03) ** rng.uniform(0, 0.6)
    response *= np.exp(-2 * (np.pi * log_uniform(rng, 0.25, 1.4) * radius) ** 2)
    response *= log_uniform(rng, 0.02, 0.5) / np.sqrt(np.mean(response**2))
    typical, power = np.median(clean[body]), rng.uniform(0.3, 0.9)
    level = typical * (clean.clip(0) / typical + 1e-4) ** power / (clean + 1e-2 * typical)

    def expose() -> Array:
        noise = level * filtered(rng.standard_normal(picture.shape, dtype="f4"), response)
        return np.round(1000 * (clean / typical + 1e-2) * (1 + noise / 3).clip(0) ** 3)

    return expose


#: Each instrument, and its share of the photographs and of the micrographs.
_SHARES = {
    additive: (0.26, 0.2),
    microscope: (0.08, 0.48),
    camera: (0.28, 0.06),
    compressed: (0.16, 0.07),
    scanner: (0.18, 0.14),
    tomograph: (0.04, 0.05),
}


def instrument(rng: Generator, picture: Array, is_micrograph: bool) -> Exposure:
    """Draw an instrument that suits the picture."""
    chosen = rng.choice(len(_SHARES), p=[each[is_micrograph] for each in _SHARES.values()])
    return list(_SHARES)[chosen](rng, picture)
