"""Blind runs on images that were compressed, resampled, reconstructed or stitched."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal
from skimage import data
from skimage.transform import iradon, radon

import cluster_denoise as cd
from cluster_denoise.noise.network import model


def error(image, clean, where=...):
    return np.sqrt(np.mean((np.asarray(image, float) - clean)[where] ** 2))


def cells(rng, side=192):
    away = ndimage.distance_transform_edt(rng.random((side, side)) > 0.001)
    stroma = np.tanh(15 * ndimage.gaussian_filter(rng.normal(size=away.shape), 5))
    return ndimage.gaussian_filter(1.0 * (away < 6), 1.5), 0.35 + 0.25 * stroma


def test_the_network_gives_what_it_gave_in_training():
    with np.load(model.WEIGHTS) as stored:
        found = np.concatenate(model.forward(stored["test_input"].astype(np.float32)))
        np.testing.assert_allclose(found, stored["test_output"], atol=1e-3)


@pytest.mark.parametrize(("sigma", "quality"), [(4, 75), (6, 60), (12, 75)])
def test_jpeg(sigma, quality):
    rng, file = np.random.default_rng(1), io.BytesIO()
    clean = 235 * np.exp(-np.dstack(cells(rng)) @ [[0.7, 0.9, 0.3], [0.1, 0.9, 0.25]])
    Image.fromarray(rng.normal(clean, sigma).round().astype("u1")).save(
        file, "JPEG", quality=quality
    )
    noisy = np.array(Image.open(file))
    assert error(cd.denoise(noisy), clean) < 1.15 * error(cd.denoise(noisy, sigma=sigma), clean)


@pytest.mark.parametrize("count", [2000, 4500, 9000])
def test_dense_puncta_are_no_grain(count):
    rng, places = np.random.default_rng(count), np.zeros((192, 192))
    np.add.at(places, tuple(rng.integers(0, 192, (2, count))), 1)
    clean = 50 + 3000 * ndimage.gaussian_filter(places, 1.0)
    noisy = rng.poisson(clean).astype("u2")
    assert error(cd.denoise(noisy), clean) < 1.1 * error(noisy, clean)


def test_two_planes_with_unlike_noise_are_channels():
    rng = np.random.default_rng(1)
    clean = np.stack(cells(rng, 96)) * [[[2000]], [[10]]]
    result = cd.denoise(rng.normal(clean, [[[40]], [[1]]]))
    assert result.axes == "CYX"
    assert error(result.image, clean, 1) < 0.6
    assert cd.denoise(rng.normal(clean, 1)).axes == "ZYX"


def test_one_quiet_tile():
    clean, tile = data.camera().astype(float), np.s_[384:, 256:384]
    level = np.full(clean.shape, 15.0)
    level[tile] = 2
    result = cd.denoise(np.random.default_rng(1).normal(clean, level)).image
    assert error(result, clean, tile) < 3
    assert error(result, clean, np.s_[:256]) < 6


def test_flat_fielded_tiles():
    rng = np.random.default_rng(1)
    nuclei, stroma = cells(rng, 256)
    clean, light = 200 * nuclei + 60 * stroma, np.kron([[1, 0.15], [4, 0.5]], np.ones((128, 128)))
    noisy = rng.poisson(clean * light) / light
    known = cd.Noise("poisson", gain=1, profile=[light[None] ** -0.5])
    assert error(cd.denoise(noisy), clean) < 1.2 * error(cd.denoise(noisy, noise=known), clean)


@pytest.mark.parametrize("blur", [0, 0.8])
def test_a_pet_slice_in_silent_air(blur):
    (y, x), angles = np.mgrid[-48:48, -48:48], np.arange(0, 180, 3.0)
    body = np.hypot(x / 42, y / 30) < 1
    expected = 0.6 * radon(
        ndimage.gaussian_filter(body + 1.5 * (np.hypot(x + 18, y) < 14), 0.8), angles
    )

    def reconstruct(counts):
        image, ones = 1.0 * (np.hypot(x, y) < 47), iradon(counts * 0 + 1, angles, filter_name=None)
        for _ in range(20):
            ratios = counts / (radon(image, angles) + 1e-6)
            image *= iradon(ratios, angles, filter_name=None) / (ones + 1e-9)
        return ndimage.gaussian_filter(image, blur)

    clean, noisy = reconstruct(expected), reconstruct(np.random.default_rng(1).poisson(expected))
    masked = cd.denoise(noisy, region=ndimage.gaussian_filter(noisy, 2) > noisy.mean() / 2)
    assert error(cd.denoise(noisy), clean, body) < 1.2 * error(masked, clean, body)


@pytest.mark.parametrize("order", [1, 3])
def test_a_registered_movie(order):
    rng = np.random.default_rng(1)
    scene, shifts = 8 + 20 * cells(rng, 64)[0], rng.uniform(-1.5, 1.5, (60, 2))
    moving = [ndimage.shift(scene, by, mode="reflect") for by in shifts]
    clean, noisy = (
        np.array(
            [
                ndimage.shift(x, -by, order=order, mode="reflect")
                for x, by in zip(each, shifts, strict=True)
            ]
        )
        for each in (moving, rng.poisson(moving).astype("f4"))
    )
    blind, given = (
        cd.denoise(noisy, axes="TYX", joint="T", noise=noise)
        for noise in (None, cd.Noise("poisson", gain=1))
    )
    assert error(blind, clean) < 1.5 * error(given, clean)


def test_a_zero_filled_series():
    def fill(series):
        return abs(signal.resample(signal.resample(series, 80, axis=2), 80, axis=3))

    def run(series):
        return cd.denoise(series, axes="TZYX", joint="T", noise="mri").image

    rng, (y, x) = np.random.default_rng(1), np.mgrid[-1:1:40j, -1:1:40j]
    white = 0.5 + 0.5 * np.tanh(30 * ndimage.gaussian_filter(rng.normal(size=(6, 40, 40)), 2))
    fibres = ndimage.gaussian_filter(rng.normal(size=(3, 6, 40, 40)), (0, 3, 5, 5))
    ways = rng.normal(size=(3, 20))
    along = np.tensordot(*(each / np.linalg.norm(each, axis=0) for each in (ways, fibres)), (0, 0))
    decay = np.exp(-0.8 * (1 - white) - white * (0.3 + 1.4 * along**2))
    scan = np.concatenate([decay[:1] ** 0, decay]) * (1000 - 250 * white) * (np.hypot(y, x) < 0.8)
    clean, noisy = fill(scan), fill(scan + rng.normal(0, 50, (*scan.shape, 2)) @ [1, 1j])
    inner = np.s_[..., 24:56, 24:56]
    right = error(fill(run(noisy[..., ::2, ::2])), clean, inner)
    assert error(run(noisy), clean, inner) < 1.25 * right


def test_a_run_that_removes_next_to_nothing_says_so_first():
    rng = np.random.default_rng(1)
    clean = 3000 * ndimage.gaussian_filter(rng.poisson(0.12, (128, 128)) * 1.0, 1.0)
    first = cd.denoise(rng.normal(clean, 2), "fuels").notes[0]
    assert first.code == "little-removed"
    assert "raise the strength" in first


def test_specks_are_named_only_if_they_were_seen():
    image = np.random.default_rng(1).normal(100, 5, (800, 800))
    assert "specks" not in str(cd.estimate_noise(image))
    image[np.random.default_rng(2).random(image.shape) < 1e-4] = 900
    assert "specks" in str(cd.estimate_noise(image))
