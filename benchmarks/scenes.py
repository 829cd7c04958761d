"""Seeded test images and noises with a known truth, for ``regret.py`` and for the tests.

A function in ``SCENES`` takes a random generator and a side length, and draws a clean image. One in
``NOISES`` takes a generator and such an image, scaled from 0 to 1. It returns the noisy image, the
clean one, and the true model as options of ``denoise``. The functions' names seed the cases.
"""

import zlib
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import data, draw

import cluster_denoise as cd
from cluster_denoise import samples
from training import instruments
from training.micrographs import micrograph
from training.scenes import crowded


def _smooth(rng, shape, width):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap")
    return field / field.std()


def _crop(rng, image, side):
    top, left = (rng.integers(0, max(1, length - side + 1)) for length in image.shape)
    return image[top : top + side, left : left + side]


@cache
def _head():
    return samples.mri().clean


def photo(rng, side):
    """Crop a photo, halved in size to take out its own grain."""
    image = rng.choice([data.camera, data.coins, data.brick])().astype(float)
    return _crop(rng, ndimage.gaussian_filter(image, 0.7)[::2, ::2], side)


def texture(rng, side):
    return _crop(rng, rng.choice([data.grass, data.gravel])().astype(float), side)


def brain(rng, side):
    image = np.pad(_head()[rng.integers(50, 110)].astype(float), 20)
    return ndimage.zoom(image, side / max(image.shape), order=1)


def discs(rng, side):
    pitch = rng.integers(10, 25)
    grid = np.mgrid[0:side:pitch, 0:side:pitch].reshape(2, -1)
    away = np.ones((side, side), bool)
    away[tuple((grid + rng.integers(0, pitch // 2, grid.shape)).clip(0, side - 1))] = False
    return ndimage.gaussian_filter(1.0 * (ndimage.distance_transform_edt(away) < 0.38 * pitch), 0.8)


def foam(rng, side):
    return np.tanh(rng.uniform(2, 6) * _smooth(rng, (side, side), rng.uniform(2, 4)))


def spots(rng, side):
    lit = rng.random((side, side)) < 10 ** rng.uniform(-2.6, -2)
    return ndimage.gaussian_filter(lit * rng.uniform(0.3, 1, lit.shape), rng.uniform(0.6, 1.6))


def lattice(rng, side):
    y, x = np.mgrid[:side, :side] * 2 * np.pi / rng.uniform(6, 14)
    turns = rng.uniform(0, np.pi) + np.pi / 3 * np.arange(3)
    waves = sum(np.cos(y * np.sin(turn) + x * np.cos(turn)) for turn in turns)
    return np.exp(waves / 2) * (1 + 0.15 * _smooth(rng, x.shape, 20))


def fibres(rng, side):
    image = np.zeros((side, side))
    for _ in range(side // 6):
        y, x, shade = draw.line_aa(*rng.integers(0, side, 4))
        image[y, x] += shade * rng.uniform(0.3, 1)
    return ndimage.gaussian_filter(image, rng.uniform(0.5, 1.2))


def tiles(rng, side):
    away = rng.random((side, side)) > 10 ** rng.uniform(-2.7, -2)
    nearest = ndimage.distance_transform_edt(away, return_indices=True)[1]
    return ndimage.gaussian_filter(rng.random(away.shape)[tuple(nearest)], rng.uniform(0, 0.8))


def terrain(rng, side):
    """Draw a Gaussian field with a power-law spectrum: the image that is most like noise."""
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2))
    spectrum = np.fft.fft2(rng.normal(size=frequency.shape))
    return np.fft.ifft2(spectrum / (frequency + 0.01) ** rng.uniform(1.3, 2)).real


def _level(rng):
    return 1000 * 10 ** rng.uniform(-1.7, -0.7)


def _drawn(rng, clean, kind, **fields):
    """Return a case whose noise is drawn from its true model."""
    model = cd.Noise(kind, **fields)
    return model.sample(clean, rng), clean, {"noise": model}


def white(rng, scene):
    return _drawn(rng, 1000 * scene + 1000, "gaussian", sigma=_level(rng))


def faint(rng, scene):
    """Add weak Gaussian noise, and round to 8 bits."""
    noisy, clean, truth = _drawn(rng, 200 * scene + 20, "gaussian", sigma=rng.uniform(1, 3))
    return np.rint(noisy).astype("u1"), clean, {"sigma": np.hypot(truth["noise"].sigma, 12**-0.5)}


def counts(rng, scene):
    """Draw photon counts."""
    noisy, *rest = _drawn(rng, 10 ** rng.uniform(0, 2.3) * (scene + 0.03), "poisson", gain=1)
    return np.rint(noisy).astype("u2"), *rest


def camera(rng, scene):
    """Simulate a camera: photon counts with gain, baseline and read noise."""
    photons = 10 ** rng.uniform(1, 2.7) * (scene + 0.03)
    gain, baseline = 10 ** rng.uniform(0, 1.3), rng.choice([100, 400])
    read, clean = min(gain * rng.uniform(0.5, 2), 20), gain * photons + baseline
    counted = cd.Noise("poisson", gain=gain, offset=baseline).sample(clean, rng)
    noisy = np.round(cd.Noise("gaussian", sigma=read).sample(counted, rng))
    model = cd.Noise("poisson", gain=gain, offset=baseline - read**2 / gain)
    return noisy.astype("u2"), clean, {"noise": model}


def multiplier(rng, scene):
    """Simulate a photomultiplier without an offset: few photons, each with a random gain."""
    photons = 10 ** rng.uniform(0, 1) * (scene + rng.uniform(0.1, 0.8))
    evenness, gain = rng.uniform(1, 4), rng.uniform(3, 30)
    noisy = np.rint(rng.gamma(evenness * rng.poisson(photons), gain / evenness))
    return noisy, gain * photons, {"noise": cd.Noise("poisson", gain=gain * (1 + 1 / evenness))}


def hot(rng, scene):
    """Add hot pixels to ``camera``. The run with the true model gets the image without them."""
    noisy, clean, model = camera(rng, scene)
    stuck = rng.random(scene.shape) < 10 ** rng.uniform(-3.5, -2.3)
    with_hot_pixels = np.where(stuck, noisy.max() * rng.uniform(1.5, 4, scene.shape), noisy)
    return with_hot_pixels.astype("u2"), clean, {**model, "image": noisy}


def _correlated(rng, scene, width):
    """Blur white noise, as an instrument would. The model's spectrum is only near to that."""
    from scipy.fft import dctn

    clean, sigma = 1000 * scene + 1000, _level(rng)
    squares = _smooth(rng, (512, 512), width).reshape(32, 16, 32, 16)
    spectrum = (dctn(squares, axes=(1, 3), norm="ortho") ** 2).mean(axis=(0, 2))
    model = cd.Noise("gaussian", sigma=sigma, spectrum=[spectrum])
    return clean + sigma * _smooth(rng, scene.shape, width), clean, {"noise": model}


def grain(rng, scene):
    """Add noise that is correlated along both axes."""
    return _correlated(rng, scene, rng.uniform(0.5, 0.9))


def lines(rng, scene):
    """Add noise that is correlated along rows."""
    return _correlated(rng, scene, (0, rng.uniform(0.7, 1.5)))


def varying(rng, scene):
    """Add Gaussian noise that is strongest near the centre."""
    y, x = (np.linspace(-1, 1, length) + rng.uniform(-0.4, 0.4) for length in scene.shape)
    sigma = 0.7 * _level(rng) * (0.6 + np.exp(-np.add.outer(y**2, x**2) / 0.4))
    profile = [sigma[None] / sigma.mean()]
    return _drawn(rng, 1000 * scene + 1000, "gaussian", sigma=sigma.mean(), profile=profile)


def rician(rng, scene):
    clean, sigma = 1000 * scene, _level(rng) / 1.5
    parts = cd.Noise("gaussian", sigma=sigma).sample([clean, 0 * clean], rng)
    return np.hypot(*parts).round().astype("i2"), clean, {"noise": cd.Noise("rician", sigma=sigma)}


def dense(rng, side):
    """Draw fine detail without a flat place, as in training."""
    return crowded(rng, side)


def binned(rng, side):
    """Draw a micrograph, binned fourfold."""
    return micrograph(rng, 4 * side).reshape(side, 4, side, 4).mean(axis=(1, 3))


def processed(rng, scene):
    """Pass through one of training's instruments that filter, compress or reconstruct.

    No model is true. The clean image is the mean of many exposures, and the yardstick is white
    noise of the true level.
    """
    scene = scene[: min(scene.shape), : min(scene.shape)]
    expose = rng.choice([instruments.camera, instruments.compressed, instruments.tomograph])(
        rng, scene
    )
    noisy, clean = expose(), np.mean([expose() for _ in range(40)], axis=0)
    return noisy, clean, {"sigma": np.std(noisy - clean)}


SCENES = (photo, texture, brain, discs, foam, spots, lattice, fibres, tiles, terrain)
NOISES = (white, faint, counts, camera, multiplier, hot, grain, lines, varying)
PAIRS = [(s.__name__, n.__name__) for s in SCENES for n in NOISES] + [("brain", "rician")]
#: Where the highest frequencies mislead: they hold no noise, or much picture.
MISLEADING = [
    *((scene.__name__, "processed") for scene in (*SCENES, dense, binned)),
    *((scene, noise) for scene in ("dense", "binned") for noise in ("white", "counts", "camera")),
]


class Case(NamedTuple):
    """A noisy image, its clean original, and the true model as options of ``denoise``."""

    noisy: np.ndarray
    clean: np.ndarray
    truth: dict

    def error(self, image):
        """Return the mean squared error in dB."""
        return 10 * np.log10(np.mean((np.asarray(image, float) - self.clean) ** 2))

    def measure(self):
        """Return a blind run's gain and regret in dB (see ``regret.py``), and its noise model."""
        blind = cd.denoise(self.noisy, dtype="float32")
        informed = cd.denoise(**{"image": self.noisy, **self.truth}, dtype="float32")
        error = self.error(blind)
        return self.error(self.noisy) - error, error - self.error(informed), blind.noise


def case(scene, noise, side, seed):
    """Generate the case for the names of a scene and a noise."""
    rng = np.random.default_rng([seed, side, zlib.crc32(f"{scene} {noise}".encode())])
    picture = globals()[scene](rng, side)
    return Case(*globals()[noise](rng, (picture - picture.min()) / np.ptp(picture)))
