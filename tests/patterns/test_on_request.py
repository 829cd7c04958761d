"""Shadows along a direction, and dark frames."""

import hashlib
import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from patterned import blobs, firing, read_noise, shadows

import cluster_denoise as cd

FAST = cd.PatchCluster(quality="fast")


@pytest.mark.parametrize(("stripes", "degrees"), [("X", 0), ("y", 90), (25, 25), (-60.0, -60)])
def test_shadows_go_along_their_direction(stripes, degrees):
    rng = np.random.default_rng(0)
    clean = 150 + 200 * blobs(rng, 192)
    noisy = rng.poisson(clean * shadows(rng, 192, degrees)).astype("f4")
    result = cd.denoise(noisy, FAST, stripes=stripes, maps="pattern")
    assert np.std(result.image - clean) < 0.75 * np.std(cd.denoise(noisy, FAST).image - clean)
    assert_allclose(result.image.mean(), noisy.mean(), rtol=0.005)
    assert np.corrcoef(result.maps["pattern"].ravel(), (noisy - clean).ravel())[0, 1] > 0.5


def test_an_image_without_shadows_is_hardly_changed():
    rng = np.random.default_rng(0)
    noisy = rng.poisson(150 + 200 * blobs(rng, 192))
    assert cd.denoise(noisy, "mask", stripes="X", maps="pattern").maps["pattern"].std() < 4


def test_chunks_of_shadows_agree():
    rng = np.random.default_rng(0)
    noisy = rng.poisson(np.tile(200 * shadows(rng, 100, 10), (2, 1, 22))).astype("u2")
    options = {"axes": "TYX", "stripes": 10, "sigma": 14}
    lazy = cd.denoise(da.from_array(noisy, (1, 100, 1100)), "mask", **options).image
    assert lazy.numblocks == (2, 1, 2)
    assert_array_equal(lazy, cd.denoise(noisy, "mask", **options).image)


@pytest.mark.parametrize("stripes", ["Z", 400, True, float("nan")])
def test_a_wrong_direction_is_refused(stripes):
    with pytest.raises((ValueError, TypeError), match=r"stripes must be .*'X' or 'Y'"):
        cd.denoise(np.ones((8, 8)), stripes=stripes)


def camera(frames=30):
    rng = np.random.default_rng(0)
    photons, read = firing(rng, frames), read_noise(rng)
    offsets = rng.normal(0, 2, read.shape) + rng.normal(0, 1, 64)
    offsets -= offsets.mean()
    ideal = rng.normal(100 + rng.poisson(photons), read).astype("f4")
    noisy, dark = (ideal + offsets).astype("f4"), rng.normal(100 + offsets, read, (100, 64, 64))
    noisy[:, 20, 30:32] = dark[:, 20, 30:32] = 4000
    return noisy, dark.astype("f4"), ideal, 100 + photons


def test_dark_frames_make_an_ideal_sensor():
    noisy, dark, ideal, clean = camera()
    result = cd.denoise(noisy, FAST, axes="TYX", joint="T", dark=dark, maps="noise_mask")
    best = cd.denoise(ideal, FAST, axes="TYX", joint="T").image
    assert np.std(result.image - clean) < 1.15 * np.std(best - clean)
    assert abs(np.mean(result.image - clean)) < 0.05
    assert result.maps["noise_mask"][:, 20, 30:32].all()


def test_dark_frames_serve_a_still_a_given_level_and_chunks(method):
    noisy, dark, _, clean = camera(4)
    still = cd.denoise(noisy[0], method, sigma=3, dark=dark).image
    assert abs(still - clean[0])[20, 30:32].max() < 10
    lazy = cd.denoise(da.from_array(noisy, 2), method, axes="TYX", sigma=3, dark=dark).image
    assert_array_equal(lazy, cd.denoise(noisy, method, axes="TYX", sigma=3, dark=dark).image)


def test_dark_frames_of_a_sound_camera_add_no_noise():
    rng = np.random.default_rng(0)
    noisy, dark = rng.normal(100, 5, (64, 64)), rng.normal(100, 5, (4, 64, 64))
    pattern = cd.denoise(noisy, "mask", dark=dark, maps="pattern").maps["pattern"]
    assert pattern.std() < 0.3 * dark.mean(axis=0).std()


@pytest.mark.parametrize(
    ("dark", "words"),
    [
        (
            np.ones((5, 32, 64)),
            r"dark has frames of the shape \(32, 64\), but the image's are \(64, 64\)",
        ),
        (np.ones(64), "dark must be frames"),
        ("dark.tif", r"cd.read\(path\)"),
        (np.full((3, 64, 64), np.nan), "no finite pixel"),
    ],
)
def test_wrong_dark_frames_are_refused(dark, words):
    with pytest.raises((ValueError, TypeError), match=words):
        cd.denoise(np.ones((64, 64)), dark=dark)


def test_the_command_records_the_dark_frames_and_a_recipe_names_them(command, tmp_path):
    noisy, dark, _, _ = camera(4)
    (tmp_path / "Camera").mkdir()
    cd.write("a.tif", noisy, axes="TYX")
    path = cd.write("Camera/Dark.tif", dark, axes="TYX")
    command("run a.tif -o b.tif --method mask --dark Camera/Dark.tif --stripes x")
    expected = cd.denoise(noisy, "mask", axes="TYX", dark=dark, stripes="X").image
    record = json.loads((tmp_path / "b.tif.denoise.json").read_text())
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    assert (record["dark"], record["stripes"]) == (
        {"path": "Camera/Dark.tif", "sha256": digest},
        "X",
    )
    recipe = 'format = 1\nmethod = "mask"\nstripes = "X"\ndark = "Dark.tif"'
    (tmp_path / "Camera/r.toml").write_text(recipe)
    command("run a.tif -o c.tif --recipe Camera/r.toml")
    command("run a.tif -o d.tif --recipe b.tif.denoise.json")
    for name in "bcd":
        assert_array_equal(cd.read(f"{name}.tif").data, expected)

    assert "input" in command("run a.tif -o Camera/Dark.tif --recipe Camera/r.toml --overwrite", 1)
    path.unlink()
    cd.write(path, dark[:50], axes="TYX")
    assert "have changed" in command("run a.tif -o e.tif --recipe b.tif.denoise.json", 1)
    assert "dark frames" in command("run a.tif -o c.tif --recipe Camera/r.toml --resume", 1)
    assert "no.tif" in command("run a.tif -o f.tif --dark no.tif", 1)
