"""Every filter: axes, colour, spacing and regions."""

import numpy as np
import pytest
import simulate
from numpy.testing import assert_array_equal
from pictures import noisy, noisy_rgb, psnr, scene

import cluster_denoise as cd
from cluster_denoise.arrays.axes import guess_axes

IMAGE = noisy((40, 44))
VOLUME = noisy((9, 20, 22))


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 30), (30, 1), (2, 2), (3, 5), (2, 9, 9), (2, 2, 2), (1, 1, 3), (1, 7, 3)]
)
@pytest.mark.parametrize("sigma", [None, 10])
def test_tiny_images(method, shape, sigma):
    image = np.random.default_rng(0).uniform(100, 120, shape)
    result = cd.denoise(image, method, sigma=sigma, maps="all")
    assert result.image.shape == shape
    assert ((result.image > 90) & (result.image < 130)).all()


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((5, 6), "YX"),
        ((5, 6, 7), "ZYX"),
        ((5, 6, 3), "YXS"),
        ((5, 3), "YX"),
        ((2, 5, 6, 4), "ZYXS"),
        ((2, 5, 6, 7), "TZYX"),
        ((2, 2, 5, 6, 7), "QTZYX"),
        ((5, 6, 7, 1), "ZYXT"),
        ((1, 5, 6), "ZYX"),
    ],
)
def test_axes_from_the_shape(shape, axes):
    assert guess_axes(shape) == axes


@pytest.mark.parametrize("image", [IMAGE, VOLUME, noisy_rgb((20, 22))])
def test_axes_of_length_one_change_nothing(method, image):
    expected = cd.denoise(image, method).image
    for axis in range(image.ndim + 1):
        assert_array_equal(
            cd.denoise(np.expand_dims(image, axis), method).image.squeeze(), expected
        )


def test_axes_may_come_in_any_order(method):
    expected = cd.denoise(VOLUME, method, spacing=(2, 1, 1), maps="all")
    result = cd.denoise(VOLUME.T, method, axes="xyz", spacing=(1, 1, 2), maps="all")
    assert_array_equal(result.image.T, expected.image)
    for name, values in expected.maps.items():
        assert_array_equal(result.maps[name].T, values)
    rgb = noisy_rgb((20, 22))
    planar = cd.denoise(np.moveaxis(rgb, -1, 0), method, axes="SYX").image
    assert_array_equal(np.moveaxis(planar, 0, -1), cd.denoise(rgb, method).image)


@pytest.mark.parametrize(
    "local", ["close", "fuels", "mask", cd.Density(tolerance=40), cd.EMBilateral(adapt_range=0)]
)
def test_local_filters_commute_with_flips_and_transposes(local):
    image = VOLUME + np.random.default_rng(0).random(VOLUME.shape)
    turned = cd.denoise(image[::-1, :, ::-1].T, local, sigma=10).image.T[::-1, :, ::-1]
    assert (abs(turned - cd.denoise(image, local, sigma=10).image) > 1e-3).mean() < 0.001


@pytest.mark.parametrize("samples", [2, 4])
def test_alpha_is_copied(method, samples):
    colours = noisy_rgb((20, 22))[..., : samples - 1]
    image = np.dstack([colours, noisy((20, 22), seed=9)])
    result = cd.denoise(image, method, axes="YXS", maps="all")
    assert_array_equal(result.image[..., -1], image[..., -1])
    assert_array_equal(result.image[..., :-1], cd.denoise(colours, method, axes="YXS").image)
    for name, values in result.maps.items():
        assert values.shape == (image.shape if name in ("residual", "pattern") else image.shape[:2])


@pytest.mark.parametrize("sigma", [None, 10])
def test_grey_stored_as_rgb_is_filtered_as_grey(method, sigma):
    result = cd.denoise(np.dstack([IMAGE] * 3), method, sigma=sigma).image
    assert_array_equal(result, np.dstack([cd.denoise(IMAGE, method, sigma=sigma).image] * 3))


def test_an_empty_colour_stays_empty(method):
    image = noisy_rgb((40, 44))
    image[..., 2] = 0
    out, clean = cd.denoise(image, method).image, scene((40, 44))
    assert not out[..., 2].any()
    assert psnr(out[..., 0], clean) > psnr(image[..., 0], clean)


@pytest.mark.parametrize("axes", ["TYX", "CYX", "QYX"])
def test_nothing_leaks_between_frames_or_channels(method, axes):
    stack = np.stack([IMAGE, np.full_like(IMAGE, 120), IMAGE[::-1]])
    result = cd.denoise(stack, method, sigma=10, axes=axes).image
    assert (result[1] == 120).all()
    assert psnr(result[0], cd.denoise(IMAGE, method, sigma=10).image) > 33


def test_each_channel_has_its_own_noise_and_frames_share_one(method):
    channels = [simulate.gaussian(scene((64, 64)), 4), 100 * simulate.gaussian(scene((64, 64)), 15)]
    result = cd.denoise(np.stack(channels, axis=1), method, axes="YCX")
    assert result.noise.sigma == pytest.approx((4, 1500), rel=0.1)
    assert_array_equal(result.image[:, 1], cd.denoise(channels[1], method).image)
    assert isinstance(cd.denoise(np.stack([IMAGE] * 2), method, axes="TYX").noise.sigma, float)


@pytest.mark.parametrize("local", ["close", "fuels", "mask", cd.EMBilateral(adapt_range=0)])
def test_thick_slices_are_filtered_in_2d_and_it_is_said(local):
    result = cd.denoise(VOLUME, local, sigma=10, spacing=(5, 0.5, 0.5))
    assert_array_equal(result.image, cd.denoise(VOLUME, local, sigma=10, axes="TYX").image)
    assert "along Z" in result.notes[0]
    unknown = cd.denoise(VOLUME, local, sigma=10, spacing=(None, 0.5, 0.5))
    assert_array_equal(unknown.image, cd.denoise(VOLUME, local, sigma=10).image)
    assert not unknown.notes


def test_noise_is_estimated_in_the_region_and_the_rest_is_copied(method):
    image = simulate.gaussian(scene((1200, 900)), 30).astype(float) / 3
    region = np.zeros(image.shape, bool)
    region[70:150, 200:290] = True
    image[region] = simulate.gaussian(np.full((1, region.sum()), 30.0), 2)[0]
    image[100, 240] = 90
    result = cd.denoise(image, method, region=region, maps="all")
    assert result.noise.sigma == pytest.approx(2, rel=0.1)
    assert_array_equal(result.image[~region], image[~region])
    assert (result.image[region] != image[region]).any()
    assert not any(values[~region].any() for values in result.maps.values())


def test_one_region_serves_all_frames_and_colours():
    movie = np.stack([noisy_rgb((20, 22))] * 2)
    region = scene((20, 22)) > 100
    result = cd.denoise(movie, "fuels", sigma=10, axes="TYXS", region=region).image
    expected = cd.denoise(movie, "fuels", sigma=10, axes="TYXS").image
    assert_array_equal(result, np.where(region[..., None], expected, movie))
