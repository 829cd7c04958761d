"""By default, the patch filter gives faint spots their intensity back, and invents none."""

import numpy as np
import pytest
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise.pipeline.give_back.spots import _squared_excess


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


@pytest.mark.parametrize("photons", [1, 100])
def test_noise_alone_gives_no_spot_as_high_as_the_noise(photons):
    image = np.random.default_rng(2).poisson(photons, (200, 200)).astype(np.float32)
    noise = cd.Noise("poisson", gain=1)
    error = (cd.denoise(image, noise=noise).image - photons) / photons**0.5
    assert error.std() < 0.1
    assert (abs(error) > 0.8).mean() < 1e-3


def test_the_evidence_equals_its_formula():
    rng = np.random.default_rng(0)
    lost, blurred, around = rng.normal(0, 2, (3, 3, 96)).astype(np.float32)
    variances, relative = np.float32([1, 0, 2]), rng.uniform(0.5, 2, 96).astype(np.float32)
    found = np.zeros(96, np.float32)
    _squared_excess(lost, blurred, around, variances, relative, np.float32(0.1), 2.5, found)

    local = variances[::2, None] * relative + 0.1 * np.maximum(lost[0], 0)
    z_removed = np.sqrt((lost[::2] ** 2 / local).sum(axis=0))
    z_kept = (lost[::2] * (blurred - around)[::2] / local).sum(axis=0) / z_removed
    expected = 2.5 * np.maximum(np.minimum(z_removed + z_kept, 1.7 * z_removed) - 2.5, 0) ** 2
    assert 20 < np.count_nonzero(expected) < 80
    np.testing.assert_allclose(found[:64], expected[:64], rtol=1e-4, atol=1e-4)
