import naive
import numpy as np
import pytest
import simulate
from pictures import B, assert_same, noisy, noisy_rgb, scene

import cluster_denoise as cd


@pytest.mark.parametrize(("sharpen", "value"), [(True, 10.75), (False, 11.25)])
def test_worked_block(sharpen, value):
    assert cd.denoise(B, cd.Mask(threshold=5, sharpen=sharpen)).image[2, 2] == value


@pytest.mark.parametrize(
    ("shape", "spacing", "radii"),
    [((17, 19), None, (1, 1)), ((5, 6, 7), None, (1, 1, 1)), ((5, 6, 7), (4, 1, 1), (0, 1, 1))],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
@pytest.mark.parametrize("sharpen", [False, True])
@pytest.mark.parametrize("clamp", [False, True])
def test_equals_naive(shape, spacing, radii, dtype, sharpen, clamp):
    image = noisy(shape).astype(dtype)
    method = cd.Mask(threshold=11, sharpen=sharpen, clamp=clamp)
    result = cd.denoise(image, method, spacing=spacing, maps="all", dtype="float32")
    assert_same(result, naive.mask(image, radii, 11, sharpen, clamp))


def test_default_threshold_follows_sigma():
    image = noisy((12, 13))
    assert_same(cd.denoise(image, "mask", sigma=8, maps="all"), naive.mask(image, (1, 1), 20))


@pytest.mark.parametrize(("sigma", "candidates"), [(7, range(10, 51)), (20, range(20, 61))])
def test_edge_quality_takes_the_threshold_with_the_highest_q(sigma, candidates):
    image = np.clip(simulate.gaussian(scene((48, 50)), sigma), 1, 255).astype(np.uint8)
    best = max(
        candidates,
        key=lambda t: naive.edge_quality(naive.mask(image, (1, 1), t, sharpen=True)[1]["edges"]),
    )
    result = cd.denoise(image, cd.Mask.published(), sigma=sigma, dtype="float32", maps="all")
    assert_same(result, naive.mask(image, (1, 1), best, sharpen=True, clamp=True))


def test_sharpened_colours_stay_within_the_input_dtype():
    image = noisy_rgb((20, 20)).astype(np.uint8)
    out = cd.denoise(image, cd.Mask(threshold=4, sharpen=True), dtype="float32").image
    assert (out.min(), out.max()) == (0, 255)
