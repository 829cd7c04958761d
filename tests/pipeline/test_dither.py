"""An integer result keeps the light of dim data."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise.pipeline.dither import _STEPS, _dither


def dim(shape, light=0.3):
    rng = np.random.default_rng(0)
    return (rng.poisson(light, shape) + rng.normal(100, 1.2, shape)).round().astype(np.uint16)


@pytest.mark.parametrize("method", ["patch", "fuels"])
@pytest.mark.parametrize("light", [0.1, 0.3, 0.7])
def test_light_above_a_baseline_stays(method, light):
    image = dim((128, 128), light)
    result = cd.denoise(image, method).image
    assert result.dtype == image.dtype
    assert result.mean() == pytest.approx(image.mean(), abs=0.015)


def test_sums_hold_in_small_windows_and_over_time():
    movie = dim((40, 32, 32))
    rounded, exact = (cd.denoise(movie, axes="TYX", joint="T", dtype=x).image for x in (None, "f4"))
    error = rounded - exact
    assert abs(error).max() < 1
    assert ndimage.uniform_filter(error, (1, 7, 7)).std() < 0.04
    assert error.mean(axis=0).std() < 0.04


def test_ordinary_images_are_only_rounded():
    image = np.random.default_rng(0).normal(1000, 20, (64, 64)).astype(np.uint16)
    assert_array_equal(cd.denoise(image).image, np.floor(cd.denoise(image, dtype="f8").image + 0.5))


@pytest.mark.parametrize(("shape", "axes"), [((9, 24, 300), "TYX"), ((200, 12, 12), "ZYX")])
def test_chunks_get_the_same_dither(shape, axes):
    image = dim(shape)
    lazy = cd.denoise(da.from_array(image, 4), "fuels", axes=axes).image
    assert lazy.npartitions > 1
    assert_array_equal(lazy, cd.denoise(image, "fuels", axes=axes).image)


def test_the_kernel_equals_its_formula():
    rng = np.random.default_rng(0)
    planes, marks = rng.normal(0, 0.6, (2, 3, 9, 11)).astype("f4"), rng.random((3, 9, 11)) < 0.8
    phases, (y, x) = rng.random(3), np.indices((9, 11))
    padded = np.pad(planes, [(0, 0), (0, 0), (2, 2), (2, 2)], "edge")
    places = [(0, 2), (4, 2), (2, 0), (2, 4)]
    squares = np.mean([(padded[..., y + a, x + b] - planes) ** 2 for a, b in places], axis=0)
    turns = (phases[:, None, None] + (y + 5) * _STEPS[1] + (x + 7) * _STEPS[2]) % 1
    is_flat, out = marks & (squares < 0.5), planes.copy()
    _dither(planes, phases, 5, 7, _STEPS, np.float32(1), marks, out)
    np.testing.assert_allclose(out, planes + is_flat * (turns - 0.5) * 0.998, atol=1e-6)
    assert_array_equal(marks, is_flat.any(axis=0))
