"""What a blind run takes off on evidence, and what it leaves."""

import dataclasses
import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from patterned import blobs, firing, read_noise, share_left
from scipy import ndimage

import cluster_denoise as cd

FAST = cd.PatchCluster(quality="fast")
Y, X = np.mgrid[:128, :128]
T = np.arange(12)[:, None, None]


def striped(seed=0):
    rng = np.random.default_rng(seed)
    clean = 200 + 100 * blobs(rng, 128)
    added = rng.normal(0, 5, (128, 1)) + rng.normal(0, 5, 128)
    return rng.normal(clean + added, 10).astype("f4"), clean, added


def interfered():
    rng = np.random.default_rng(1)
    ripple = 2 * np.sin(2 * np.pi * (0.11 * X + 0.23 * Y + rng.random((12, 1, 1))))[:, :64, :64]
    clean, rows, columns = firing(rng, 12), rng.normal(0, 2, (12, 64, 1)), rng.normal(0, 1, 64)
    return (
        (rng.poisson(clean) + ripple + rows + columns).astype("f4"),
        clean,
        (ripple, rows, columns),
    )


@pytest.mark.parametrize("seed", range(2))
def test_rows_and_columns_go_from_a_still(seed):
    noisy, clean, added = striped(seed)
    result = cd.denoise(noisy, maps=["pattern", "uncertainty"])
    assert share_left(result.image, clean, added) < 0.2
    assert_allclose([result.noise.rows, result.noise.columns], 5, rtol=0.3)
    assert_allclose(result.noise.sigma, 10, rtol=0.08)
    assert "offsets of the rows" in str(result.noise)
    assert np.corrcoef(result.maps["pattern"].ravel(), added.ravel())[0, 1] > 0.85
    assert np.mean(abs(result.image - clean) < 2 * result.maps["uncertainty"]) > 0.9


def test_every_filter_takes_them_off(method):
    noisy, clean, added = striped()
    assert share_left(cd.denoise(noisy, method).image, clean, added) < 0.25


def test_ripple_and_changing_rows_go_from_a_movie():
    noisy, clean, parts = interfered()
    result = cd.denoise(noisy, FAST, axes="TYX")
    assert max(abs(share_left(result.image, clean, part)) for part in parts) < 0.2
    assert_allclose(result.noise.ripple[0], [(0.23, 0.11, 2)], rtol=0.15)
    assert_allclose(result.noise.changing_rows, 2, rtol=0.15)
    assert not result.noise.changing_columns


@pytest.mark.parametrize("known", [{"sigma": 10}, {"noise": "gaussian"}, {"strength": 0}])
def test_what_is_said_about_the_noise_leaves_them_alone(known):
    assert not cd.denoise(striped()[0], "mask", maps="pattern", **known).maps["pattern"].any()


def test_a_saved_model_repeats_the_run_and_chunks_agree():
    noisy = interfered()[0]
    whole = cd.denoise(noisy, "fuels", axes="TYX", maps="pattern")
    noise = cd.Noise(**json.loads(json.dumps(dataclasses.asdict(whole.noise))))
    assert_array_equal(cd.denoise(noisy, "fuels", axes="TYX", noise=noise).image, whole.image)
    lazy = cd.denoise(da.from_array(noisy, (5, 32, 32)), "fuels", axes="TYX", maps="pattern")
    assert_array_equal(lazy.image, whole.image)
    assert_array_equal(lazy.maps["pattern"], whole.maps["pattern"])


@pytest.mark.parametrize("form", ["channels", "volume", "rgb", "far", "holes", "large"])
def test_any_kind_of_image_loses_them(form):
    noisy, clean, added = striped()
    rng, axes = np.random.default_rng(5), {"channels": "CYX", "volume": "ZYX"}.get(form)
    if form == "large":  # beyond what is surveyed, and read in bands
        clean, added = np.tile(clean, (9, 9)), rng.normal(0, 5, 9 * 128)
    elif form in ("channels", "volume"):
        clean = np.stack([clean, clean[::-1], clean.T])
    elif form == "rgb":
        clean, added = np.dstack([clean, clean[::-1], clean.T]), added[..., None]
    noisy, shift = rng.normal(clean + added, 10), 1e9 * (form == "far")
    if form == "holes":
        noisy[rng.random(noisy.shape) < 0.02], noisy[:20, :30] = np.nan, 0
    result = cd.denoise(noisy + shift, "mask", axes=axes).image - shift
    is_kept = ~(noisy > 0)
    assert_array_equal(result[is_kept], noisy[is_kept])
    assert share_left(np.where(is_kept, clean, result), clean, added) < 0.25


def straight_things():
    rng = np.random.default_rng(3)
    specimen = ndimage.gaussian_filter(1.0 * (blobs(rng, 128) > 0.5), 1.5)
    tracks = ndimage.gaussian_filter1d((rng.random(128) < 0.4) * rng.uniform(20, 100, 128), 0.8)
    shake = rng.normal(0, 3, (2, 12, 1, 1))
    return {
        "walls": ndimage.gaussian_filter(90.0 * np.isin(X, (30, 77, 90)), 1),
        "grating": 8 * np.sin(2 * np.pi * X / 7.3),
        "sharp grid": 50.0 * ((X % 7 == 0) | (Y % 9 == 0)),
        "bar code": 60.0 * rng.integers(0, 2, 128)[X],
        "layers": np.repeat(rng.normal(0, 30, 128), rng.integers(1, 8, 128))[Y],
        "tracks": tracks[X],
        "half the length": rng.normal(0, 10, 128) * (Y > 64),
        "moving grating": 8 * np.sin(2 * np.pi * (X / 9 + T / 40)),
        "fringes": 20 * specimen * np.sin(2 * np.pi * (X / 5 + T / 3)),
        "fringes on dye": 20 * np.sin(2 * np.pi * (X / 5 + T / 3)),
        "shaking lattice": 20 * (np.cos(1.1 * (X + shake[0])) + np.cos(1.1 * (Y + shake[1]))),
        "flash": 15.0 * (T == 5) + 0 * X,
    }


@pytest.mark.parametrize("name", straight_things())
def test_straight_things_in_the_picture_stay(name):
    noisy = np.random.default_rng(0).normal(200 + straight_things()[name], 10)
    result = cd.denoise(noisy, "mask", axes="TYX"[-noisy.ndim :], maps="pattern")
    assert not result.maps["pattern"].any()


def test_walls_stay_among_offsets():
    noisy, _, added = striped()
    walls = straight_things()["walls"]
    pattern = cd.denoise(noisy + walls, "mask", maps="pattern").maps["pattern"]
    assert abs(share_left(pattern, added, walls)) < 0.15


def test_each_pixel_gets_its_own_level():
    rng = np.random.default_rng(0)
    clean, read = 100 + firing(rng), read_noise(rng)
    noisy = rng.normal(100 + rng.poisson(clean - 100), read).astype("f4")
    blind = cd.denoise(noisy, FAST, axes="TYX", joint="T", maps="noise_level")
    truth = np.sqrt(read**2 + clean.mean(axis=0) - 100)
    told = cd.denoise(noisy, FAST, axes="TYX", joint="T", sigma=truth)
    assert np.std(blind.image - clean) < 1.3 * np.std(told.image - clean)
    assert np.corrcoef(blind.maps["noise_level"].mean(axis=0).ravel(), truth.ravel())[0, 1] > 0.85


def test_joint_takes_no_fixed_pattern_for_signal():
    rng = np.random.default_rng(0)
    clean = (200 + 100 * blobs(rng, 64)) * np.linspace(1, 0.9, 24)[:, None, None]
    noisy = rng.normal(clean + rng.normal(0, 8, (64, 64)), 10).astype("f4")
    joint = cd.denoise(noisy, FAST, axes="TYX", joint="T", maps="uncertainty")
    assert np.std(joint.image - clean) < np.std(cd.denoise(noisy, FAST, axes="TYX").image - clean)
    assert np.mean(abs(joint.image - clean) < 2 * joint.maps["uncertainty"]) > 0.85
    assert_allclose(joint.noise.pixel_offsets, 8, rtol=0.2)


def test_a_pattern_far_above_the_noise_of_one_frame_is_a_texture():
    rng = np.random.default_rng(0)
    noisy = rng.normal(rng.normal(500, 60, (64, 64)), 10, (8, 64, 64))
    assert not cd.denoise(noisy, "density", axes="TYX", joint="T").noise.pixel_offsets


def test_a_model_draws_its_patterns():
    noise = cd.Noise("gaussian", sigma=10, columns=4, changing_rows=6, ripple=[[(0.3, 0.2, 5)]])
    found = cd.estimate_noise(noise.sample(np.full((8, 128, 128), 100), axes="TYX"), axes="TYX")
    assert_allclose(
        [found.columns, found.changing_rows, *found.ripple[0][0]], [4, 6, 0.3, 0.2, 5], rtol=0.25
    )
