"""Every filter uses the noise model."""

import numpy as np
import pytest
import simulate
from numpy.testing import assert_allclose, assert_array_equal
from pictures import brain, camera, grainy, noisy, psnr, scene

import cluster_denoise as cd
from cluster_denoise import samples

CAMERA = camera()[40:296, 130:386]
AVERAGING = ["close", "fuels", "mask", "em-bilateral", "patch"]


@pytest.mark.parametrize("name", AVERAGING)
def test_photon_noise_is_followed_and_the_mean_is_kept(name):
    image = simulate.poisson(CAMERA, 25)
    result = cd.denoise(image, name, maps="noise_level")
    white = cd.denoise(image, name, sigma=result.noise.sigma)
    assert psnr(result, CAMERA) > psnr(white, CAMERA) + 0.3
    assert result.image.mean() == pytest.approx(image.mean(), rel=0.002)
    assert np.median(result.maps["noise_level"] / np.sqrt(25 * CAMERA)) == pytest.approx(
        1, abs=0.06
    )


@pytest.mark.parametrize("dark", [0.1, 1])
def test_dark_regions_keep_their_photons(dark):
    clean = np.where(scene((300, 300)) > 150, 20, dark)
    image = simulate.poisson(clean, 1)
    corner = np.s_[230:, :]
    assert cd.denoise(image).image[corner].mean() == pytest.approx(image[corner].mean(), rel=0.01)


@pytest.mark.parametrize("name", AVERAGING)
def test_rician_bias_is_removed(name):
    clean = np.where(scene((16, 48, 48)) > 150, 150.0, 30.0)
    image = simulate.rician(clean, 20)
    out = cd.denoise(image, name, noise="rician", sigma=20).image
    assert image[..., -6:].mean() > 37
    assert out[..., -6:].mean() == pytest.approx(30, abs=2.5)
    assert out.min() >= 0


@pytest.mark.parametrize("name", AVERAGING)
def test_impulses_are_taken_out_first(name):
    plain = simulate.gaussian(CAMERA, 12)
    image = simulate.salt_and_pepper(plain, 0.04, 1)
    result = cd.denoise(image, name, maps="noise_mask")
    assert psnr(result, CAMERA) > psnr(cd.denoise(plain, name), CAMERA) - 1.2
    assert result.maps["noise_mask"][abs(image - plain) > 80].mean() > 0.97


def test_a_sigma_for_each_pixel(method):
    clean = scene((60, 80))
    sigma = np.broadcast_to(np.where(np.arange(80) < 40, 0, 20.0), clean.shape)
    image = clean + sigma * simulate.gaussian(0 * clean, 1)
    result = cd.denoise(image, method, sigma=sigma, maps="noise_level")
    assert_allclose(result.maps["noise_level"], sigma, rtol=1e-5)
    assert_allclose(result.image[:, :20], image[:, :20], atol=0.01)
    uniform = cd.denoise(image, method, sigma=20).image
    assert psnr(result.image[:, 55:], uniform[:, 55:]) > 40
    turned = cd.denoise(image.T, method, sigma=sigma.T, axes="XY")
    assert_array_equal(turned.image.T, result.image)
    assert_array_equal(cd.denoise(image, method, noise=result.noise).image, result.image)


@pytest.mark.parametrize(("clean", "widths"), [(CAMERA, 0.9), (brain()[:, 40:104, 40:104], 0.7)])
def test_correlated_noise_is_filtered_as_such(clean, widths):
    image = grainy(clean, 15, widths)
    assert psnr(cd.denoise(image), clean) > psnr(cd.denoise(image, sigma=15), clean) + 0.7


@pytest.mark.parametrize("impulses", [0, 0.03])
def test_small_spots_survive(impulses):
    y, x = (np.indices((220, 220)) + 22) % 44 - 22
    spots = np.roll(80 * np.exp(-(y**2 + x**2) / (2 * 1.3**2)), (22, 22), (0, 1))
    image = simulate.salt_and_pepper(simulate.gaussian(spots + 100, 10), impulses, 1)
    out = cd.denoise(image).image - 100
    assert out[22::44, 22::44].mean() > 0.8 * 80
    assert out[spots > 0.1].sum() > 0.9 * spots.sum()


def test_auto_offers_the_same_maps_whatever_it_runs():
    scan = samples.scan()
    result = cd.denoise(scan.noisy, maps="all")
    assert result.method == cd.Density()
    assert result.maps.keys() == cd.denoise(noisy((30, 30)), maps="all").maps.keys()
    assert (result.image != scan.clean).sum() < (scan.noisy != scan.clean).sum() / 4
    assert_array_equal(result.maps["noise_mask"], result.image != scan.noisy)
