"""Every filter: dtypes, memory layouts and awkward values."""

import numpy as np
import pytest
import simulate
from pictures import noisy, psnr, scene
from skimage import data

import cluster_denoise as cd

IMAGE = noisy((48, 56))
DTYPES = ["u1", "i2", "u2", ">u2", "i4", "u4", "i8", ">u8", "f2", "f4", ">f4", "f8", "g"]


@pytest.mark.parametrize("dtype", DTYPES)
def test_dtype_and_units_are_kept(method, dtype):
    exact = cd.denoise(IMAGE, method, sigma=10).image
    result = cd.denoise(IMAGE.astype(dtype), method, sigma=10, maps=["residual"])
    assert result.image.dtype == np.dtype(dtype)
    expected = np.floor(exact + 0.5) if np.dtype(dtype).kind != "f" else exact.astype(dtype)
    np.testing.assert_array_equal(result.image, expected)
    np.testing.assert_allclose(result.maps["residual"], IMAGE - expected, atol=1e-4)


def test_bool_and_int8(method):
    assert cd.denoise(IMAGE > 100, method).image.dtype == bool
    signed = cd.denoise((IMAGE - 128).astype(np.int8), method, sigma=10).image
    assert psnr(signed + 128.0, cd.denoise(IMAGE, method, sigma=10).image) > 50


def test_another_dtype_is_rounded_half_up_and_clipped(method):
    image = np.array([[-3.2, -0.5, 0.5, 1.5, 2.5, 254.5, 300.0]])
    keep = cd.Density(min_density=1) if method == "density" else method
    out = cd.denoise(image, keep, sigma=0, dtype="uint8").image
    assert out.tolist() == [[0, 0, 1, 2, 3, 255, 255]]


def test_memory_layout_does_not_matter(method, tmp_path):
    volume = noisy((6, 20, 22))
    expected = cd.denoise(volume, method).image
    np.save(tmp_path / "volume.npy", volume)
    for variant in (
        np.load(tmp_path / "volume.npy", mmap_mode="r"),
        np.asfortranarray(volume),
        volume.repeat(2, axis=2)[..., ::2],
        volume[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
        volume.tolist(),
    ):
        result = cd.denoise(variant, method).image
        np.testing.assert_array_equal(result, expected)
        np.testing.assert_array_equal(variant, volume)
        assert not np.shares_memory(result, variant)


@pytest.mark.parametrize(
    ("factor", "offset", "dtype"),
    [
        (8, -1000, "i2"),
        (16, 0, "u2"),
        (1e-14, 0, "f4"),
        (1e18, 0, "f4"),
        (1e200, 0, "f8"),
        (1, 10**9, "f8"),
        (1, 10**9, "i4"),
        (1, 2**64 - 256, "u8"),
        (1, -(2**62), "i8"),
    ],
)
def test_any_range_of_values_is_as_good(method, factor, offset, dtype):
    offset = np.array(offset, dtype)
    result = cd.denoise(IMAGE.astype(dtype) * factor + offset, method).image
    clean = scene(IMAGE.shape)
    usual = psnr(cd.denoise(IMAGE, method), clean)
    assert psnr((result - offset) / factor, clean) == pytest.approx(usual, abs=0.15)


@pytest.mark.parametrize("value", [0, 7, 0.1, -1e20])
@pytest.mark.parametrize("sigma", [None, 5])
@pytest.mark.parametrize("shape", [(20, 21), (5, 9, 10), (20, 21, 3)])
def test_a_constant_image_is_copied(method, value, sigma, shape):
    image = np.full(shape, value)
    np.testing.assert_array_equal(cd.denoise(image, method, sigma=sigma, maps="all").image, image)


def test_sigma_zero_copies_except_for_density(method):
    image = IMAGE.astype(float) / 7
    copied = np.array_equal(cd.denoise(image, method, sigma=0).image, image)
    assert copied == (method != "density")


@pytest.mark.parametrize(
    "given", [cd.Close(scatter=30), cd.Mask(threshold=25), cd.EMBilateral(sigma_range=25)]
)
def test_a_given_level_ignores_sigma_and_strength(given):
    result = cd.denoise(IMAGE, given, sigma=0).image
    assert (result != IMAGE).mean() > 0.5
    np.testing.assert_array_equal(cd.denoise(IMAGE, given, sigma=50, strength=2).image, result)


def test_a_clean_image_is_almost_unchanged(method):
    assert psnr(cd.denoise(data.camera(), method), data.camera()) > 35


@pytest.mark.parametrize("shape", [(60, 64), (12, 30, 32)])
def test_holes_stay_and_their_neighbours_are_denoised(method, shape):
    whole = noisy(shape)
    image = whole.copy()
    image[np.random.default_rng(9).random(shape) < 0.02] = np.nan
    image[..., 5:15, 5:25] = np.nan
    image[..., 20, 20], image[..., 0, 0] = np.inf, -np.inf
    holes = ~np.isfinite(image)
    result = cd.denoise(image, method, maps="all")
    np.testing.assert_array_equal(result.image[holes], image[holes])
    assert all(np.isfinite(each).all() for each in [result.image[~holes], *result.maps.values()])
    clean = scene(shape)[~holes]
    assert (
        psnr(result.image[~holes], clean) > psnr(cd.denoise(whole, method).image[~holes], clean) - 1
    )


def test_fill_values_do_not_spread(method):
    image = IMAGE.copy()
    image[:8, :8] = np.finfo(np.float32).min
    out = cd.denoise(image, method).image
    np.testing.assert_array_equal(out[:8, :8], image[:8, :8])
    assert abs(out[8:]).max() < 300
    assert psnr(out[8:], scene(IMAGE.shape)[8:]) > psnr(IMAGE[8:], scene(IMAGE.shape)[8:])


@pytest.mark.parametrize("shape", [(64, 64), (20, 32, 32)])
def test_zero_padding_stays_zero(method, shape):
    inner = simulate.gaussian(np.full(shape, 25.0), 10)
    image = np.pad(inner, [(4, 11)] * len(shape))
    result = cd.denoise(image, method)
    assert not result.image[image == 0].any()
    assert result.noise.sigma == pytest.approx(10, rel=0.07)


def test_a_bright_spot_outside_the_sample_is_not_clipped(method):
    image = simulate.gaussian(np.full((1100, 1200), 100.0), 5)
    spots = np.s_[::97, ::89]
    for y, x in np.ndindex(3, 3):
        image[y + 40 :, x + 40 :][spots] = 1000 + np.arange(11 * 14).reshape(11, 14) * 100
    out = cd.denoise(image, method, sigma=5).image
    np.testing.assert_allclose(out[41:, 41:][spots], image[41:, 41:][spots], rtol=0.01)
