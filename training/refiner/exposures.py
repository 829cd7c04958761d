"""Noisy exposures, each with its mean and with a noise model that is about right.

Blind estimates alone would teach the network that detail which they miss is noise.
"""

import io
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, ndimage

import cluster_denoise as cd
from cluster_denoise.arrays.colour import ColourBasis
from cluster_denoise.noise.model import join, scale_level, split
from cluster_denoise.type_aliases import Array

from ..fields import log_uniform, smooth
from ..instruments import bumps, camera, filtered, transfer

#: Where the mean has no formula, it is that of this many exposures.
_REPEATS = 16
_SPECTRUM_SIDE = 16


class Exposure(NamedTuple):
    """The images are (colours, ..., Y, X)."""

    noisy: Array
    clean: Array
    model: cd.Noise


def _spectrum(noise: Array) -> Array:
    """Return the power of noise in a DCT, smoothed a little."""
    side = _SPECTRUM_SIDE
    blocks = noise.reshape(-1, side, noise.shape[-1] // side, side)
    power = (fft.dctn(blocks, axes=(1, 3), norm="ortho") ** 2).mean(axis=(0, 2))
    return np.exp(ndimage.gaussian_filter(np.log(power / power.mean() + 1e-3), 0.6, mode="nearest"))


def _each_filtered(images: Array, response: Array) -> Array:
    planes = images.reshape(-1, *images.shape[-2:])
    return np.reshape([filtered(each, response) for each in planes], images.shape)


def additive(rng: Generator, picture: Array) -> Exposure:
    """Gaussian noise, white or filtered, whose level may vary with the place."""
    side, sigma = picture.shape[-1], float(np.exp(rng.normal(np.log(0.085), 0.75)))
    sigma = log_uniform(rng, 0.003, 2) if rng.random() < 0.15 else sigma
    noise, tables = rng.standard_normal(picture.shape, dtype="f4"), dict[str, Any]()
    if rng.random() < 0.28:
        response = transfer(rng, side)
        noise = _each_filtered(noise, response) / np.sqrt(np.mean(response**2))
        tables["spectrum"] = (_spectrum(noise),)
        if rng.random() < 0.5:
            picture = _each_filtered(picture, response / response.max())
    elif rng.random() < 0.1:  # a little coarse noise, of which the model knows nothing
        noise += rng.uniform(0.02, 0.1) * smooth(rng, side, rng.uniform(1, 3))
    if rng.random() < 0.15:
        pixels = np.exp(rng.uniform(0.1, 0.4) * rng.standard_normal((side, side)))
        factors = bumps(rng, side) if rng.random() < 0.75 else pixels
        noise, tables["profile"] = noise * factors, (np.broadcast_to(factors, (1, side, side)),)
    model = cd.Noise("gaussian", sigma=100 * sigma, **tables)
    return Exposure(100 * (picture + sigma * noise), 100 * picture, model)


def microscope(rng: Generator, picture: Array) -> Exposure:
    """Photons, perhaps amplified by chance, with read noise, and perhaps filtered."""
    peak = float(np.exp(rng.normal(np.log(35), 1.2)))
    peak = log_uniform(rng, 0.15, 3000) if rng.random() < 0.25 else peak
    clean = peak * (picture.clip(0) + log_uniform(rng, 0.004, 0.5))
    noisy, gain = rng.poisson(clean).astype("f4"), 1.0
    if rng.random() < 0.3:
        shape = log_uniform(rng, 1, 10)
        noisy, gain = rng.gamma(noisy * shape + 1e-9, 1 / shape), 1 + 1 / shape
    read = log_uniform(rng, 0.05, 2.5) * (rng.random() < 0.6) * min(1, peak**0.5 / 3)
    noisy = noisy + read * rng.standard_normal(picture.shape, dtype="f4")
    offset, tables = -(read**2) / gain, {}
    if rng.random() < 0.25:
        response = transfer(rng, picture.shape[-1])
        response = response / response.flat[0]
        noisy, clean = _each_filtered(noisy, response), _each_filtered(clean, response)
        gain *= float(np.mean(response**2))
        tables["spectrum"] = (_spectrum((noisy - clean) / np.sqrt(clean.clip(0) - offset + 0.02)),)
    sigma = np.sqrt(gain * (clean.mean() - offset))
    model = cd.Noise("poisson", sigma=sigma, gain=gain, offset=offset, **tables)
    return Exposure(noisy, clean, model)


def _measured(exposures: Array) -> Exposure:
    """Return the first exposure, the others' mean, and a model with a curve and spectra."""
    noisy, clean = exposures[0], exposures[1:].mean(axis=0)
    noise = (exposures[:4] - exposures[4:8]).swapaxes(0, 1) / np.sqrt(2)
    sigmas = noise.std(axis=(1, 2, 3)) + 0.1
    basis = ColourBasis.balancing(sigmas.tolist())
    planes, models = basis.split(noise.astype("f4")), []
    for own, mean, sigma, plane, usual in zip(
        noise, clean, sigmas, planes, basis.sigmas, strict=True
    ):
        parts, variances = np.array_split(mean.argsort(axis=None), 8), (own**2).mean(axis=0)
        curve = [
            (mean.flat[at].mean() + 1e-3 * number, np.sqrt(variances.flat[at].mean() + 0.05))
            for number, at in enumerate(parts)
        ]
        tables = {"curve": (curve,), "spectrum": (_spectrum(plane + 1e-3),)}
        models.append(
            cd.Noise("gaussian", sigma=sigma, opponent=plane.std() / usual + 0.01, **tables)
        )
    return Exposure(noisy, clean, join(models))


def grey_camera(rng: Generator, picture: Array) -> Exposure:
    """A camera's luminance, after all its processing."""
    expose = camera(rng, picture[0])
    return _measured(np.array([[expose()] for _ in range(_REPEATS)]))


def colour_camera(rng: Generator, picture: Array) -> Exposure:
    """A colour mosaic, demosaicing, the maker's smoothing, a tone curve, sharpening and JPEG."""
    side, full, read = picture.shape[-1], log_uniform(rng, 80, 3000), log_uniform(rng, 0.5, 5)
    low, high, gamma = rng.uniform(0, 0.25), rng.uniform(0.4, 1), rng.uniform(1.8, 2.4)
    light = (low + (high - low) * picture.clip(0)) ** gamma
    balance = np.array([rng.uniform(1.2, 2.3), 1, rng.uniform(1.2, 2.3)])[:, None, None]
    sampled = (np.indices((side, side)) % 2).sum(axis=0) == np.arange(3)[:, None, None]
    level = np.sqrt(full * light / balance + read**2) * balance / full
    level = (level * sampled / sampled.mean(axis=(1, 2), keepdims=True)).astype("f4")
    blur, chroma_blur = log_uniform(rng, 0.5, 1.1), log_uniform(rng, 0.8, 4)
    kept, saturation = log_uniform(rng, 0.3, 1) ** rng.integers(2), rng.uniform(0.7, 2)
    sharpen, quality = rng.uniform(0, 1), int(rng.uniform(85, 99)) * (rng.random() < 0.7)
    subsampling = int(rng.integers(1, 3))

    def blurred(values: Array, width: float) -> Array:
        return ndimage.gaussian_filter(values, width, axes=(-2, -1), truncate=2.5)

    light = blurred(light, blur * rng.uniform(0.4, 1)).astype("f4")

    def expose() -> Array:
        noise = level * rng.standard_normal(picture.shape, dtype="f4")
        grey = noise.mean(axis=0)
        noise = saturation * blurred(noise - grey, chroma_blur)
        noise += kept * blurred(grey, blur) + (1 - kept) * blurred(grey, 1.6)
        image = 255 * (light + noise + 0.002).clip(0) ** (1 / gamma)
        image += sharpen * (image.mean(axis=0) - blurred(image.mean(axis=0), 1))
        image = image.round().clip(0, 255)
        if not quality:
            return image
        file, pixels = io.BytesIO(), np.moveaxis(image, 0, 2).astype("u1")
        Image.fromarray(pixels).save(file, "JPEG", quality=quality, subsampling=subsampling)
        return np.moveaxis(np.asarray(Image.open(file), "f4"), 2, 0)

    return _measured(np.array([expose() for _ in range(_REPEATS)]))


def as_image(colours: Array) -> Array:
    """Return (colours, ..., Y, X) in the form that ``denoise`` takes."""
    return np.asarray(colours[0] if len(colours) == 1 else np.moveaxis(colours, 0, -1), "f4")


def roughly(rng: Generator, exposure: Exposure, blind_share: float) -> cd.Noise:
    """Return the model with its level a little off, or a blind one if that is no further off."""
    if rng.random() < blind_share:
        blind = cd.estimate_noise(as_image(exposure.noisy))
        ratio = np.mean(blind.sigma) / np.mean(exposure.model.sigma)
        if (
            0.8 < ratio < 1.2
            and blind.kind in ("gaussian", "poisson")
            and not np.any(blind.impulses)
        ):
            return replace(blind, hot_pixels=0, specks=0)
    factor = float(np.exp(rng.normal(0, 0.04 if exposure.model.curve == () else 0.1)))
    return join([scale_level(x, factor) for x in split(exposure.model, len(exposure.noisy))])
