"""Random fields and textures, of which scenes are made."""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from cluster_denoise.type_aliases import Array


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def unit(x: Array) -> Array:
    """Scale to a mean of 0 and a standard deviation of 1."""
    return (x - x.mean()) / (x.std() + 1e-9)


def field(rng: Generator, side: int, slope: float | None = None) -> Array:
    """A Gaussian field whose amplitude falls as a power of the frequency, stretched one way."""
    fy, fx = fft.fftfreq(side)[:, None], fft.rfftfreq(side)
    turn, stretch = rng.uniform(0, np.pi), log_uniform(rng, 1, 6) ** rng.integers(2)
    u, v = fy * np.cos(turn) + fx * np.sin(turn), fx * np.cos(turn) - fy * np.sin(turn)
    radius = np.hypot(u * stretch, v) + log_uniform(rng, 0.003, 0.08)
    white = fft.rfft2(rng.standard_normal((side, side), dtype="f4"))
    return unit(
        fft.irfft2(white * radius ** -(slope or rng.uniform(0.7, 2.5)), (side, side))
    ).astype("f4")


def smooth(rng: Generator, side: int, width: float) -> Array:
    """Blurred white noise."""
    return unit(
        ndimage.gaussian_filter(rng.standard_normal((side, side), dtype="f4"), width, mode="wrap")
    )


def waves(rng: Generator, side: int) -> Array:
    """Up to three gratings, straight or bent, as in cloth."""
    y, x = np.mgrid[:side, :side].astype("f4")
    out = np.zeros((side, side))
    period, bend = log_uniform(rng, 4.5, 30), rng.uniform(0, 8) * rng.integers(2)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        turn = rng.uniform(0, np.pi)
        along = (
            y * np.cos(turn)
            + x * np.sin(turn)
            + bend * smooth(rng, side // 4, 8).repeat(4, 0).repeat(4, 1)
        )
        out = out + np.tanh(
            log_uniform(rng, 0.5, 8)
            * (
                np.sin(ndimage.uniform_filter(along, 5) * 2 * np.pi / period)
                + rng.uniform(-0.7, 0.7)
            )
        )
    return unit(out)


def texture(rng: Generator, side: int) -> Array:
    """Any texture: gratings, ridges, clouds, blotches, or clouds of varying contrast."""
    pick = rng.random()
    if pick < 0.2:
        return waves(rng, side)
    base = field(rng, side)
    if pick < 0.28:  # stripes that wander, as in fingerprints and fur
        width = log_uniform(rng, 1, 5)
        band = ndimage.gaussian_filter(base, width) - ndimage.gaussian_filter(base, 1.5 * width)
        return unit(np.tanh(rng.uniform(1, 4) * unit(band)))
    if pick < 0.65:
        return base
    if pick < 0.8:
        return unit(np.tanh(rng.uniform(1, 5) * (base + rng.uniform(-1, 1))))
    return unit(base * np.exp(0.7 * smooth(rng, side, rng.uniform(2, 12))))
