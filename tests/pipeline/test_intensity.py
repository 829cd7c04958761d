"""``preserve_intensity``: local sums stay, whatever the filter."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from movies import with_noise
from numpy.testing import assert_allclose, assert_array_equal
from pictures import noisy, noisy_rgb
from scipy.ndimage import uniform_filter

import cluster_denoise as cd
from cluster_denoise.recipe import save_recipe
from cluster_denoise.settings import Settings

AVERAGING = ["patch", "close", "fuels", "mask", "em-bilateral"]


@pytest.mark.parametrize("name", AVERAGING)
@pytest.mark.parametrize("shape", [(40, 50), (9, 20, 22)])
def test_the_blurred_residual_goes_back(name, shape):
    image = noisy(shape)
    plain, kept = (
        cd.denoise(image, name, sigma=10, preserve_intensity=p).image for p in (False, True)
    )
    twice = uniform_filter(uniform_filter(image - plain, 3), 3)
    assert_allclose(kept, plain + (twice + uniform_filter(twice, 3)) / 2, atol=1e-3)


@pytest.mark.parametrize("joint", [None, "T"])
def test_faint_spots_keep_their_sums(joint):
    y, x = np.indices((160, 160)) % 16 - 8
    clean = np.zeros((4, 160, 160))
    clean[1] = 20 * np.exp(-(y**2 + x**2) / (2 * 1.2**2))
    image, near = with_noise(clean + 100), np.hypot(y, x) <= 3.2
    plain, kept = (
        cd.denoise(image, axes="TYX", joint=joint, preserve_intensity=p).image[1]
        for p in (False, True)
    )
    true = (image[1][near] - 100).sum()
    assert (kept[near] - 100).sum() == pytest.approx(true, rel=0.12)
    assert (kept[near] - 100).sum() > (plain[near] - 100).sum()


@pytest.mark.parametrize("joint", [None, "T"])
def test_impulses_do_not_come_back(joint):
    image = with_noise(np.full((4, 64, 64), 100.0))
    image[np.random.default_rng(1).random(image.shape) < 0.02] = 2000
    assert cd.denoise(image, axes="TYX", joint=joint, preserve_intensity=True).image.mean() < 103


def test_chunks_agree(method):
    image = noisy_rgb((30, 700))
    image[5:9, 340:360] = np.nan
    lazy, whole = (
        cd.denoise(each, method, preserve_intensity=True).image
        for each in (da.from_array(image, 50), image)
    )
    assert_array_equal(lazy, whole)


def test_the_flag_the_recipe_and_the_record(command):
    cd.write("in.tif", noisy((40, 50)))
    save_recipe(Settings(preserve_intensity=True), Path("recipe.toml"))
    for name, flags, expected in [
        ("a.tif", "--preserve-intensity", True),
        ("b.tif", "--recipe recipe.toml", True),
        ("c.tif", "--recipe recipe.toml --no-preserve-intensity", False),
    ]:
        command(f"run in.tif -o {name} {flags}")
        assert_array_equal(cd.read(name), cd.denoise(noisy((40, 50)), preserve_intensity=expected))
        record = json.loads(Path(f"{name}.denoise.json").read_text())
        assert record["preserve_intensity"] is expected


def test_text_is_refused():
    with pytest.raises(TypeError, match="True or False"):
        cd.denoise(noisy((8, 8)), preserve_intensity="false")
