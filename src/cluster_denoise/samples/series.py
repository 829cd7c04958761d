"""Simulated series without noise: a calcium movie and a diffusion scan."""

import numpy as np

from ..type_aliases import Array

#: The share of a calcium transient that is left after one frame.
_DECAY = 0.88


def calcium_movie(frames: int = 160, side: int = 128, photons: float = 6, seed: int = 0) -> Array:
    """Return the mean photons (T, Y, X) of ring-shaped neurons that fire on a textured ground."""
    from scipy.signal import lfilter  # slow to import

    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:side, :side]
    cells = max(side**2 // 300, 1)
    row, column = rng.uniform(4, side - 4, (2, cells, 1, 1))
    radius, stretch = rng.uniform(2, 4, (cells, 1, 1)), rng.uniform(0.8, 1.2, (cells, 1, 1))
    footprints = np.exp(-((np.hypot(y - row, (x - column) * stretch) - radius) ** 2) / 3)
    spikes = (rng.random((cells, frames)) < 0.015) * rng.lognormal(0, 0.4, (cells, frames))
    traces = 0.35 + lfilter([1], [1, -_DECAY], spikes)
    ground = 0.5 + 0.1 * _smooth_field(rng, (side, side), 1.5)
    neuropil = 1 + 0.1 * _smooth_field(rng, (frames, side, side), (3, 12, 12))
    movie = ground * neuropil + np.tensordot(traces.T, footprints, 1)
    return np.asarray(photons * movie.clip(0))


def diffusion_series(t1: Array, directions: int = 30, seed: int = 0) -> Array:
    """Return (T, Z, Y, X) at b = 1000 s/mm² for the anatomy of a T1, after two volumes at b = 0.

    White matter has a signal of 1000 at b = 0, and smoothly curving fibres. With g a gradient
    direction and e a voxel's fibre, a tissue's signal is exp(-(D⊥ + (D∥ - D⊥) (g·e)²)), for
    diffusivities D in µm²/ms.
    """
    rng = np.random.default_rng(seed)
    brightness = t1 / t1.max()
    white, grey, fluid = (
        np.interp(brightness, knots, shares)
        for knots, shares in [
            ([0.68, 0.86], [0, 1]),
            ([0.3, 0.6, 0.68, 0.86], [0, 1, 1, 0]),
            ([0.05, 0.2, 0.3, 0.6], [0, 1, 1, 0]),
        ]
    )
    # A Fibonacci spiral over a half sphere, in the random order that scanners use.
    steps = rng.permutation(directions) + 0.5
    height, turn = steps / directions, steps * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    gradients = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    fibres = np.stack([_smooth_field(rng, t1.shape, 3) for _ in "zyx"])
    along = np.tensordot(gradients, fibres / np.linalg.norm(fibres, axis=0), 1) ** 2

    weighted = white * np.exp(-0.3 - 1.4 * along) + 1.3 * grey * np.exp(-0.7 - 0.2 * along)
    unweighted = white + 1.3 * grey + 2.5 * fluid
    volumes = [unweighted, unweighted, *(weighted + 2.5 * fluid * np.exp(-3))]
    return np.asarray(1000 * np.array(volumes))


def _smooth_field(
    rng: np.random.Generator, shape: tuple[int, ...], width: float | tuple[float, ...]
) -> Array:
    """Return smoothed white noise with a standard deviation of 1."""
    from scipy.ndimage import gaussian_filter

    field = gaussian_filter(rng.normal(size=shape), width)
    return np.asarray(field / field.std())
