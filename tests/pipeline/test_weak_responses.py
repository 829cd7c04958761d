"""Filtering frames together keeps what happens weakly, briefly or in few pixels."""

import numpy as np
from scipy import ndimage

import cluster_denoise as cd


def together(series, **options):
    axes = "TZYX" if series.ndim == 4 else "TYX"
    return cd.denoise(series.astype(np.float32), axes=axes, joint="T", **options).image


def head(side, rng):
    """A mask of the head, and the share of white matter in eight slices."""
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    field = ndimage.gaussian_filter(rng.normal(size=(8, side, side)), (1.2, 2.2, 2.2))
    return np.hypot(y, x / 0.85) < 0.8, 0.5 + 0.5 * np.tanh(3 * field / field.std())


def magnitude(clean, sigma, rng):
    return np.hypot(rng.normal(clean, sigma), rng.normal(0, sigma, clean.shape))


def test_spots_that_last_one_frame_keep_their_light():
    rng, (y, x) = np.random.default_rng(1), np.mgrid[:48, :48]
    places = rng.uniform(8, 40, (60, 2, 1, 1))
    away = np.hypot(y - places[:, 0], x - places[:, 1])
    spots = 19 * np.exp(-(away**2) / 2 / 1.2**2)
    result = together(rng.gamma(rng.poisson(20 + spots)))
    assert 0.75 < (result - 20)[away < 3.6].sum() / spots[away < 3.6].sum() < 1.1


def test_a_response_of_one_sigma_in_27_voxels_stays():
    rng = np.random.default_rng(1)
    is_on, where = np.arange(60) // 10 % 2 == 1, np.s_[4:7, 20:23, 12:15]
    clean = np.stack([700 + 1500 * ndimage.gaussian_filter(rng.normal(size=(12, 32, 32)), 2)] * 60)
    clean[is_on, *where] += 10
    result = together(rng.normal(clean, 10))
    assert (result[is_on].mean(0) - result[~is_on].mean(0))[where].mean() > 6
    assert np.std(result - clean) < 2


def test_an_activation_that_no_voxel_proves_stays():
    rng = np.random.default_rng(1)
    mask, white = head(32, rng)
    is_on, where = np.arange(120) // 10 % 2 == 1, np.s_[2:6, 12:16, 12:16]
    clean = np.stack([mask * (600 - 150 * white)] * 120)
    clean[is_on, *where] *= 1.01
    result = together(magnitude(clean, 12, rng), noise="mri")
    found, true = ((x[is_on].mean(0) - x[~is_on].mean(0))[where].mean() for x in (result, clean))
    assert found > 0.6 * true
    assert np.std((result - clean)[..., mask]) < 3


def test_a_lesion_in_a_perfusion_map_keeps_its_depth():
    rng = np.random.default_rng(1)
    mask, white = head(40, rng)
    healthy = mask * 1.5 * (1 - 0.7 * white)
    flow, core = healthy.copy(), np.s_[:, 13:19, 13:19]
    flow[:, 12:20, 12:20] *= 0.3
    clean = mask * (300 - 60 * white) - np.multiply.outer(np.arange(40) % 2, flow)
    noisy = magnitude(clean, 5, rng)
    raw, found = (x[::2].mean(0) - x[1::2].mean(0) for x in (noisy, together(noisy, noise="mri")))
    assert (healthy - found)[core].mean() > 0.7 * (healthy - flow)[core].mean()
    assert np.std((found - flow)[:, mask]) < np.std((raw - flow)[:, mask]) / 4
