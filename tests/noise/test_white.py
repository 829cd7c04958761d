"""Estimates of white Gaussian noise."""

import numpy as np
import pytest
import simulate
from pictures import scene
from scipy import ndimage
from skimage import data

import cluster_denoise as cd


@pytest.mark.parametrize("clean", [data.camera(), data.brick(), data.coins(), scene((30, 60, 70))])
@pytest.mark.parametrize("sigma", [8, 25, 50])
def test_sigma_is_found_despite_texture(clean, sigma):
    noise = cd.estimate_noise(simulate.gaussian(clean, sigma))
    assert (noise.kind, noise.sigma) == ("gaussian", pytest.approx(sigma, rel=0.07))


@pytest.mark.parametrize("shape", [(1, 3000), (12, 300), (24, 24), (60, 60, 5), (3000, 3000)])
def test_any_shape(shape):
    noise = cd.estimate_noise(simulate.gaussian(np.full(shape, 100, np.uint8), 10))
    assert noise.sigma == pytest.approx(10, rel=0.12)


def test_saturation_and_padding_are_ignored():
    bright = np.clip(simulate.gaussian(data.camera() * 1.6, 10), 0, 255).astype(np.uint8)
    assert (bright == 255).mean() > 0.3
    assert cd.estimate_noise(np.pad(bright, 200)).sigma == pytest.approx(10, rel=0.1)


def test_a_small_picture_in_much_padding_is_found():
    image = np.zeros((4096, 4096), np.float32)
    image[700:800, 1900:2000] = simulate.gaussian(scene((100, 100)), 10)
    assert cd.estimate_noise(image).sigma == pytest.approx(10, rel=0.1)


def test_impulses_are_not_taken_for_gaussian_noise():
    image = simulate.salt_and_pepper(simulate.gaussian(data.camera(), 5), 0.05, seed=1)
    assert cd.estimate_noise(image, "gaussian").sigma == pytest.approx(5, rel=0.15)


def test_colour_noise_is_measured_in_each_opponent_plane():
    clean = np.stack([scene((128, 128))] * 3, axis=-1) * [1, 0.8, 0.5]
    shared = simulate.gaussian(np.zeros((128, 128, 1)), 8, seed=1)
    noise = cd.estimate_noise(simulate.gaussian(clean, 6) + shared)
    assert noise.sigma == pytest.approx((10, 10, 10), rel=0.06)
    assert noise.opponent == pytest.approx((np.sqrt(36 + 3 * 64) / 10, 0.6, 0.6), rel=0.06)


def test_the_fuels_papers_estimator():
    image = np.clip(simulate.gaussian(scene((90, 80)), 7), 0, 255).astype(np.uint8)
    pixels = image.astype(float)
    gradient = np.hypot(ndimage.sobel(pixels, 0), ndimage.sobel(pixels, 1))[1:-1, 1:-1]
    variance = ndimage.generic_filter(pixels, lambda window: window.var(ddof=1), 3)[1:-1, 1:-1]
    expected = np.sqrt(variance[gradient < 16].mean())
    assert cd.estimate_noise(image, "sobel").sigma == pytest.approx(expected)


def test_an_unknown_kind_lists_those_that_exist():
    with pytest.raises(ValueError, match=r"kind.*'sobel'.*'pink'"):
        cd.estimate_noise(data.camera(), "pink")
