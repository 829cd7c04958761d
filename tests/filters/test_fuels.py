import naive
import numpy as np
import pytest
import simulate
from pictures import B, assert_same, noisy, noisy_rgb, psnr, scene

import cluster_denoise as cd


def test_worked_block():
    result = cd.denoise(B, cd.Fuels.published(), sigma=3, maps=["clusters"])
    assert result.image[2, 2] == pytest.approx(11.2725, abs=1e-4)
    assert result.maps["clusters"][2, 2] == 1


@pytest.mark.parametrize(
    ("shape", "size", "spacing", "radii"),
    [
        ((11, 19), 3, None, (1, 1)),
        ((3, 9), 7, None, (3, 3)),
        ((4, 5, 6), 3, None, (1, 1, 1)),
        ((5, 3, 5), 5, (1, 2.5, 1), (2, 1, 2)),
    ],
)
@pytest.mark.parametrize("combine", ["mean", "median"])
def test_equals_naive(shape, size, spacing, radii, combine):
    image = noisy(shape)
    method = cd.Fuels(size=size, combine=combine, spread=5)
    result = cd.denoise(image, method, sigma=9, spacing=spacing, maps="all")
    assert_same(result, naive.fuels(image, radii, 9, 5, getattr(np, combine)))


def test_colours_are_divided_by_their_own_sigma():
    image, sigmas = noisy_rgb((9, 10)) + 0.37, np.array([6.1, 10, 17])
    planes = [naive.fuels(image / sigmas @ axis, (1, 1), 1) for axis in naive.OPPONENT]
    expected = np.stack([out for out, _ in planes], axis=-1) @ naive.OPPONENT * sigmas
    assert_same(cd.denoise(image, "fuels", sigma=sigmas, maps="all"), (expected, planes[0][1]))


def test_each_pass_estimates_sigma_anew():
    clean = scene((96, 96))
    image = simulate.gaussian(clean, 30)
    once = cd.denoise(image, "fuels", sigma=30).image
    twice = cd.denoise(image, cd.Fuels(iterations=2), sigma=30)
    blind = cd.denoise(once, "fuels", noise="gaussian")
    assert psnr(twice, blind.image) > psnr(twice, cd.denoise(once, "fuels", sigma=30).image) + 5
    assert psnr(twice, clean) > psnr(once, clean)
