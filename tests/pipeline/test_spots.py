"""By default, the patch filter gives faint spots their intensity back, and invents none."""

import numpy as np
import pytest
from scipy import ndimage

import cluster_denoise as cd


def spots(shape, height):
    """Spots with a sigma of 1.2 pixels, at irregular places, and the pixels near them."""
    rng, centres = np.random.default_rng(0), np.zeros(shape)
    places = np.mgrid[*(slice(10, side - 6, 20) for side in shape)].reshape(len(shape), -1)
    centres[*(places + rng.integers(-3, 4, places.shape))] = 1
    clean = ndimage.gaussian_filter(centres, 1.2)
    return height * clean / clean.max(), ndimage.distance_transform_edt(centres == 0) <= 3.2


@pytest.mark.parametrize(
    ("shape", "height", "least"),
    [((260, 260), 2, 0.6), ((200, 200), 3, 0.8), ((200, 200), 5, 0.88), ((40, 60, 60), 2, 0.6)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_faint_spots_keep_most_of_their_sum(shape, height, least, sign):
    clean, near = spots(shape, 10 * height * sign)
    image = np.random.default_rng(1).normal(100 + clean, 10)
    result = cd.denoise(image, sigma=10).image
    assert least < (result[near] - 100).sum() / (image[near] - 100).sum() < 1.05


def test_a_spot_of_one_colour_is_kept_in_that_colour():
    red, near = spots((200, 200), 30)
    image = np.random.default_rng(1).normal(100 + red[..., None] * [1, 0, 0], 10)
    kept = (cd.denoise(image, sigma=10).image[near] - 100).sum(axis=0) / red[near].sum()
    assert kept[0] > 0.7
    assert abs(kept[1:]).max() < 0.1


@pytest.mark.parametrize(
    ("photons", "shape", "joint"),
    [
        (2, (400, 400), None),
        (100, (400, 400), None),
        (10, (40, 64, 64), None),
        (5, (70, 48, 48), "T"),
        (2, (70, 48, 48), "T"),
    ],
)
def test_noise_alone_gives_no_spots_and_no_flashes(photons, shape, joint):
    image = np.random.default_rng(2).poisson(photons, shape).astype(np.float32)
    options = {"axes": "TYX", "joint": "T"} if joint else {}
    error = abs(cd.denoise(image, **options).image - photons) / photons**0.5
    floor = 1.4826 * np.median(error)
    assert floor < 0.08
    assert ndimage.label(error > min(0.6, 10 * floor))[1] <= 1


def test_faint_spots_in_one_half_make_none_in_the_other():
    clean, _ = spots((300, 300), 25)
    clean[:, 140:] = 0
    result = cd.denoise(np.random.default_rng(3).normal(100 + clean, 10), sigma=10).image
    counts = [ndimage.label(half > 106)[1] for half in (result[:, :140], result[:, 150:])]
    assert counts[0] > 80
    assert counts[1] <= counts[0] / 10
