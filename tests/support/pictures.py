"""Small seeded images, and measures on them."""

import numpy as np
import simulate
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from scipy.special import erf
from skimage import data

from cluster_denoise import samples
from cluster_denoise.evaluation import metrics

#: The block of the worked examples.
B = np.array(
    [
        [13, 8, 11, 9, 38],
        [12, 11, 10, 10, 37],
        [10, 9, 13, 14, 35],
        [9, 11, 12, 32, 34],
        [11, 10, 31, 37, 33],
    ],
    float,
)


def scene(shape):
    """A ramp with a bright ball and a dark slab, between 50 and 200."""
    grid = np.indices(shape) / np.reshape(shape, (-1,) + (1,) * len(shape))
    ball = ((grid - 0.45) ** 2).sum(axis=0) < 0.09
    return np.where(ball, 190, np.where(grid[-1] > 0.8, 50, 80 + 40 * grid[-2]))


def camera():
    return data.camera().astype(np.float32)


def brain():
    """Slices through a head, with background, from 0 to 255."""
    return samples.mri().clean[80:104].astype(np.float32) / 4


def grainy(clean, sigma, widths):
    """``clean`` with noise that a Gaussian of these widths has blurred."""
    noise = ndimage.gaussian_filter(simulate.gaussian(0 * clean, 1), widths)
    return clean + noise * (sigma / noise.std())


def noisy(shape, sigma=10, seed=0):
    """``scene`` with noise and a few impulses, in whole numbers from 1 to 255."""
    image = simulate.salt_and_pepper(simulate.gaussian(scene(shape), sigma, seed), 0.02, seed + 1)
    return np.clip(np.rint(image), 1, 255).astype(np.float32)


def noisy_rgb(shape, sigma=10):
    return np.stack([noisy(shape, sigma, 2 * seed) for seed in range(3)], axis=-1)


def sky(count, width):
    """Stars that are ``width`` wide at half maximum on a sky of 200 photons, and their places."""
    rng, edges = np.random.default_rng(0), np.arange(257) - 0.5
    places = rng.uniform(4, 251, (2, count))
    down, across = (np.diff(erf((edges - at[:, None]) * 1.665 / width)) / 2 for at in places)
    return 200 + (down.T * 10 ** rng.uniform(2.3, 4, count)) @ across, tuple(
        np.rint(places).astype(int)
    )


def text_page(size):
    """Clean, anti-aliased black text on white."""
    words = "detail that is fainter than the noise may go, so keep it. Just look"
    page = Image.new("L", (256, 192), 255)
    for line, top in enumerate(range(4, 180, size * 3 // 2)):
        text = " ".join(np.roll(words.split(), 3 * line))
        ImageDraw.Draw(page).text((4, top), text, fill=0, font=ImageFont.load_default(size))
    return np.array(page)


def rms(image, reference):
    return np.sqrt(np.mean((np.asarray(image, float) - reference) ** 2))


def psnr(image, reference):
    return metrics.psnr(np.asarray(image), reference, 255)


def assert_same(result, expected, atol=1e-3):
    """``result`` has the image and the maps of a naive twin."""
    image, maps = expected
    np.testing.assert_allclose(result.image, image, rtol=0, atol=atol)
    for name, values in maps.items():
        np.testing.assert_allclose(result.maps[name], values, rtol=0, atol=atol, err_msg=name)
