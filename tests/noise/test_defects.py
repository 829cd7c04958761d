"""Sharp marks are removed only if they behave as defects do, and a bias only if there is one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

import cluster_denoise as cd

Y, X = np.mgrid[-96:96, -96:96]
TISSUE = np.hypot(Y, X / 0.8) < 75


@pytest.mark.parametrize("joint", [None, "T"])
@pytest.mark.parametrize("only_in_tissue", [True, False])
def test_cells_of_one_pixel_stay_and_hot_pixels_go(only_in_tissue, joint):
    rng, scene = np.random.default_rng(1), 20 + 400 * ndimage.gaussian_filter(1.0 * TISSUE, 2)
    marks = (rng.random(scene.shape) < 0.005) & (TISSUE | (not only_in_tissue))
    added = marks * rng.uniform(400, 3000, scene.shape)
    noisy = rng.poisson([scene + added] * (4 if joint else 1)).astype(np.float32)
    result = cd.denoise(noisy, axes="TYX", joint=joint).image[0]
    kept = np.mean((result - scene)[marks] > added[marks] / 2)
    assert kept > 0.9 if only_in_tissue else kept < 0.1


@pytest.mark.parametrize("in_cells", [0.2, 0])
def test_the_photons_of_a_dim_emccd_movie_stay(in_cells):
    rng = np.random.default_rng(1)
    photons = rng.poisson([0.01 + in_cells * TISSUE[::2, ::2]] * 20)
    noisy = (rng.gamma(photons + 1e-9, 60) + rng.normal(100, 3, photons.shape)).astype("f4")
    result = cd.denoise(noisy, axes="TYX", joint="T").image
    assert np.mean(result - 100) == pytest.approx(np.mean(noisy - 100), rel=0.15)


@pytest.mark.parametrize("frames", [1, 8])
def test_frames_of_0_and_1_keep_their_mean(frames):
    noisy = 1.0 * (np.random.default_rng(1).random((frames, 192, 192)) < 0.001 + 0.03 * TISSUE)
    result = cd.denoise(noisy, axes="TYX").image
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.3)
    assert frames == 1 or result[:, TISSUE].std() < noisy[:, TISSUE].std() / 2


@pytest.mark.parametrize("values", [np.array([True]), np.array([255], "u1"), np.arange(1, 201)])
def test_a_mask_of_points_stays(values):
    mask = np.zeros((192, 192), values.dtype)
    mask.flat[np.random.default_rng(1).choice(mask.size, 200, replace=False)] = values
    assert_array_equal(cd.denoise(mask).image, mask)


@pytest.mark.parametrize("period", [4, 5])
def test_a_lattice_is_no_noise(period):
    waves = np.cos(2 * np.pi * X / period) * np.cos(2 * np.pi * Y / period)
    clean = 100 + 30 * waves + 0.3 * data.camera()[60:252, 150:342]
    result = cd.denoise(np.random.default_rng(1).normal(clean, 3))
    assert not result.noise.impulses
    assert np.std(result.image - clean) < 3


def scan(dark, coils):
    rng, radius = np.random.default_rng(1), np.hypot(Y, X)[None, ::3, ::3].repeat(12, 0)
    clean = dark + 120 * ndimage.gaussian_filter(1.0 * (radius < 60), 0.7)
    parts = rng.normal(0, 10, (2 * coils, *clean.shape))
    parts[0] += clean
    return np.sqrt((parts**2).sum(axis=0)), radius > 70


@pytest.mark.parametrize("dark", [35, 60, 100])
def test_dark_tissue_is_no_air(dark):
    noisy, where = scan(dark, 1)
    assert cd.denoise(noisy, noise="mri").image[where].mean() == pytest.approx(dark, rel=0.1)


@pytest.mark.parametrize("coils", [4, 12])
def test_the_air_of_many_coils_is_air(coils):
    noisy, where = scan(0, coils)
    assert cd.denoise(noisy, noise="mri").image[where].mean() < noisy[where].mean() / 4
