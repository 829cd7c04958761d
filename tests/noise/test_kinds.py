"""Blind estimates of each kind of noise."""

import dataclasses
import json
import re

import numpy as np
import pytest
import simulate
from pictures import brain, camera, grainy, scene
from scipy import ndimage
from skimage import data

import cluster_denoise as cd

CAMERA, BRAIN = camera(), brain()


@pytest.mark.parametrize("peak", [1, 8, 150])
def test_photon_counts(peak):
    noise = cd.estimate_noise(simulate.poisson(CAMERA, 255 / peak) + 40)
    assert noise.kind == "poisson"
    assert noise.gain == pytest.approx(255 / peak, rel=0.12)
    assert noise.offset == pytest.approx(40, abs=12)
    assert (noise.impulses, noise.spectrum, noise.profile) == (0, (), ())


def test_a_camera_with_read_noise_an_offset_and_clipping():
    image = simulate.gaussian(simulate.poisson(12 * scene((400, 400)) - 400, 20), 40) + 500
    noise = cd.estimate_noise(np.minimum(image, 2450).astype(np.uint16))
    assert noise.kind == "poisson"
    assert noise.gain == pytest.approx(20, rel=0.12)
    assert noise.offset == pytest.approx(500 - 40**2 / 20, abs=50)


def test_clipped_gaussian_noise_is_neither_photons_nor_a_magnitude():
    noise = cd.estimate_noise(np.clip(simulate.gaussian(BRAIN, 12), 0, 255).astype(np.uint8))
    assert (noise.kind, noise.sigma) == ("gaussian", pytest.approx(12, rel=0.1))


@pytest.mark.parametrize("sigma", [6, 20, 38])
def test_rician(sigma):
    noise = cd.estimate_noise(np.rint(simulate.rician(BRAIN, sigma)).astype(np.uint16))
    assert (noise.kind, noise.sigma) == ("rician", pytest.approx(sigma, rel=0.05))


def test_rician_noise_without_air_is_found_only_as_mri():
    image = simulate.rician(scene((24, 64, 64)), 30)
    assert cd.estimate_noise(image).kind != "rician"
    noise = cd.estimate_noise(image, "mri")
    assert (noise.kind, noise.sigma) == ("rician", pytest.approx(30, rel=0.05))


@pytest.mark.parametrize("sigma", [0, 12])
def test_salt_and_pepper(sigma):
    noise = cd.estimate_noise(simulate.salt_and_pepper(simulate.gaussian(CAMERA, sigma), 0.05))
    assert (noise.kind, noise.stuck_at) == ("impulse", (0, 255))
    assert noise.impulses == pytest.approx(0.05, rel=0.35)
    assert noise.sigma == pytest.approx(sigma, abs=2.5)


def test_hot_pixels_do_not_hide_photon_noise():
    image = simulate.poisson(CAMERA, 3)
    image[7::61, 9::53] += 900
    noise = cd.estimate_noise(image)
    assert (noise.kind, noise.gain) == ("poisson", pytest.approx(3, rel=0.1))
    assert 0 < noise.impulses < 0.002


def test_single_photons_of_varying_size_are_no_impulses():
    rng = np.random.default_rng(0)
    photons = rng.poisson(np.where(scene((256, 256)) > 150, 5, 0.08))
    noise = cd.estimate_noise(rng.gamma(4 * photons, 5) + rng.normal(4, 0.7, photons.shape))
    assert (noise.kind, noise.impulses) == ("poisson", 0)


@pytest.mark.parametrize("widths", [(0.6, 0.6), (1, 1), (0, 0.8)])
def test_correlated_noise_has_its_whole_sigma(widths):
    noise = cd.estimate_noise(grainy(CAMERA, 14, widths))
    assert noise.spectrum
    assert noise.sigma == pytest.approx(14, rel=0.2)


def test_correlation_across_slices():
    noise = cd.estimate_noise(grainy(BRAIN, 10, (0.8, 0, 0)))
    assert not noise.spectrum
    assert noise.across_slices[0][0] == pytest.approx(0.67, abs=0.05)


@pytest.mark.parametrize("texture", [data.grass(), data.gravel(), data.brick()])
def test_a_texture_is_kept_and_the_model_is_uncertain(texture):
    result = cd.denoise(texture)
    assert np.std(result.image - texture.astype(float)) < 0.2 * texture.std()
    assert result.noise.uncertain
    assert "a guess" in str(result.noise)


@pytest.mark.parametrize("kind", ["gaussian", "rician"])
def test_a_level_that_varies_across_the_image(kind):
    grid = np.indices(BRAIN.shape) / np.reshape(BRAIN.shape, (3, 1, 1, 1))
    sigma = 8 + 14 * np.exp(-((grid[1:] - 0.5) ** 2).sum(axis=0) / 0.12)
    noisy = getattr(simulate, kind)(BRAIN / sigma, 1) * sigma
    result = cd.denoise(noisy, "mask", maps="noise_level")
    assert result.noise.kind == kind
    assert np.median(abs(result.maps["noise_level"] / sigma - 1)) < 0.06


def test_each_channel_has_its_own_kind():
    image = np.stack([simulate.poisson(CAMERA, 6), simulate.gaussian(CAMERA, 9)])
    result = cd.denoise(image, "fuels", axes="CYX")
    assert result.noise.kinds == ("poisson", "gaussian")
    for channel, out in zip(image, result.image, strict=True):
        np.testing.assert_array_equal(out, cd.denoise(channel, "fuels").image)
    assert cd.Noise(**json.loads(json.dumps(dataclasses.asdict(result.noise)))) == result.noise


def test_what_is_given_is_kept_and_the_rest_is_fitted():
    image = simulate.poisson(CAMERA, 6) + 100

    def used(**options):
        return cd.denoise(image, "mask", **options).noise

    calibrated = used(noise=cd.Noise("poisson", gain=5, offset=90))
    assert (calibrated.gain, calibrated.offset) == (5, 90)
    assert calibrated.sigma == pytest.approx(np.sqrt(5 * (image.mean() - 90)), rel=0.01)
    fitted = used(noise="poisson")
    doubled = used(noise="poisson", sigma=2 * fitted.sigma)
    assert doubled.gain == pytest.approx(4 * fitted.gain)
    assert used(noise="gaussian").kind == "gaussian"
    assert used(noise="rician", sigma=3) == cd.Noise("rician", sigma=3)


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (cd.Noise("gaussian", sigma=0), "No noise"),
        (cd.Noise("poisson", sigma=1234.5, gain=2), "Photon.*of 1230.*Brighter"),
        (cd.Noise("impulse", sigma=0, impulses=0.05), "^About 5 % of the pixels"),
        (cd.Noise("rician", sigma=2, profile=[[[[0.5, 2]]]]), "MRI.*from 0.5 to 2 times"),
    ],
)
def test_the_model_in_words(noise, words):
    assert re.search(words, str(noise))


@pytest.mark.parametrize(
    "fields", [{"gain": 2}, {"impulses": 2}, {"spectrum": [[1, 2]]}, {"profile": [[[[-1]]]]}]
)
def test_bad_models_are_refused(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        cd.Noise("gaussian", **fields)


def beads(shape, width, peak, background, seed):
    points = np.zeros(shape)
    points[tuple(np.random.default_rng(seed).integers(0, length, 40) for length in shape)] = 1
    glow = ndimage.gaussian_filter(points, width) * (2 * np.pi * width**2) ** (len(shape) / 2)
    return peak * glow + background


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "setting", [((200, 200), 1, 50, 0), ((24, 64, 64), 2.5, 10, 0), ((256, 256), 2, 500, 2)]
)
def test_beads_on_a_dark_background_are_photon_counts(setting, seed):
    clean = beads(*setting, seed)
    image = simulate.poisson(clean, 1, seed)
    result = cd.denoise(image)
    assert result.noise.kind == "poisson"
    assert np.std(result.image - clean) < 0.8 * np.std(image - clean)
    assert result.image.mean() == pytest.approx(image.mean(), rel=0.01)


def test_binary_photon_frames_keep_their_mean_if_the_kind_is_given():
    image = simulate.poisson(np.full((128, 128), 0.05), 1).clip(0, 1)
    out = cd.denoise(image, noise="poisson").image
    assert out.mean() == pytest.approx(image.mean(), rel=0.02)
    assert out.std() < image.std() / 4


def test_saturated_hot_pixels_on_photon_counts():
    image = simulate.poisson(CAMERA / 10, 1)
    image[np.random.default_rng(1).random(image.shape) < 1e-3] = 4095
    assert (cd.denoise(image, "fuels").image > 100).sum() < 3


@pytest.mark.parametrize("sigma", [2, 4])
def test_grass_is_not_taken_for_spatially_varying_noise(sigma):
    clean = CAMERA[::2, ::2]
    assert np.std(cd.denoise(simulate.gaussian(clean, sigma)).image - clean) < sigma


def test_a_drawing_has_no_noise():
    grid = np.zeros((256, 256), np.uint8)
    grid[::10], grid[:, ::10] = 200, 100
    np.testing.assert_array_equal(cd.denoise(grid).image, grid)


def test_a_model_as_the_first_release_saved_it_still_loads():
    saved = """{"kind": "impulse", "sigma": [5.0, 6.0], "gain": null, "offset": 0.0,
        "impulses": [0.04, 0.02], "stuck_at": [0, 255], "opponent": 1.0, "uncertain": false,
        "kinds": [], "curve": [], "spectrum": [], "across_slices": [], "profile": []}"""
    image = simulate.salt_and_pepper(simulate.gaussian(np.stack([CAMERA[:64, :64]] * 2), 5), 0.03)
    noise = cd.Noise(**json.loads(saved))
    result = cd.denoise(image, "fuels", axes="CYX", noise=noise)
    assert result.noise == noise
    assert result.image.min() > 150
