import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pictures import B, assert_same, noisy, noisy_rgb
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise.filters.close.breakdown import RATIOS, default_ratio

VALUES = [10, 12, 13, 17, 21, 24, 25, 40, 43]
TABLE_1 = {
    9: [0.12558, 0.07487, 0.04202, 0.02327, 0.01233],
    25: [0.24018, 0.14213, 0.07977, 0.04190, 0.02142],
    49: [0.39274, 0.23983, 0.13676, 0.07327, 0.03674],
    81: [0.54936, 0.35467, 0.20754, 0.11204, 0.05709],
    225: [0.88267, 0.69215, 0.46286, 0.27163, 0.14472],
}


def assert_clusters(values, scatter, clusters):
    """Put each value in the centre of a 3x3 window in turn, and see which cluster it gets."""
    stack = np.array([np.roll(values, 4 - place) for place in range(9)], float).reshape(9, 3, 3)
    method = cd.Close(size=3, scatter=scatter, min_cluster=1)
    result = cd.denoise(stack, method, sigma=1, axes="TYX", maps="all")
    for place, value in enumerate(values):
        own = next(cluster for cluster in clusters if value in cluster)
        assert result.image[place, 1, 1] == pytest.approx(float(sum(own) / len(own)), abs=1e-4)
        assert result.maps["density"][place, 1, 1] == len(own)
        assert result.maps["clusters"][place, 1, 1] == len(clusters)


@pytest.mark.parametrize(
    ("scatter", "cuts"),
    [(1, range(1, 9)), (4, [3, 4, 7]), (6, [4, 7]), (10, [4, 7]), (20, [7]), (40, [])],
)
def test_worked_clusterings(scatter, cuts):
    clusters = [part.tolist() for part in np.split(np.array(VALUES), list(cuts))]
    assert naive.close_clusters(VALUES, scatter) == clusters
    assert_clusters(VALUES, scatter, clusters)


@given(st.lists(st.integers(1, 30), min_size=9, max_size=9), st.integers(1, 24))
def test_ties_are_broken_as_defined(values, doubled_scatter):
    scatter = doubled_scatter / 2
    assert_clusters(values, scatter, naive.close_clusters(values, scatter))


@pytest.mark.parametrize(("shape", "size"), [((8, 9), 5), ((3, 4, 5), 3), ((3, 4), 13)])
@pytest.mark.parametrize("unit", [2.0**-8, 1, 4096])
def test_ties_and_far_outliers_in_wider_windows(shape, size, unit):
    rng = np.random.default_rng(size)
    image = rng.choice([0, 1, 3, 4, 5, 7, 9, 10, 12, 16, 2**28], shape) * np.float32(unit)
    for scatter in (2 * unit, 3 * unit, 4.5 * unit):
        method = cd.Close(size=size, scatter=scatter, min_cluster=1)
        result = cd.denoise(image, method, maps="all", axes="ZYX"[-len(shape) :])
        expected, maps = naive.close(image, (size // 2,) * len(shape), scatter, 1)
        np.testing.assert_allclose(result.image, expected, atol=1e-5 * unit)
        np.testing.assert_array_equal(result.maps["clusters"], maps["clusters"])


@pytest.mark.parametrize(
    ("scatter", "value", "clusters", "members"),
    [(3, 10.7647, 3, 17), (10, 10.7647, 2, 17), (30, 18.4, 1, 25)],
)
def test_worked_block(scatter, value, clusters, members):
    result = cd.denoise(B, cd.Close(size=5, scatter=scatter), maps="all")
    assert result.image[2, 2] == pytest.approx(value, abs=1e-4)
    assert (result.maps["clusters"][2, 2], result.maps["density"][2, 2]) == (clusters, members)


@pytest.mark.parametrize(
    ("shape", "size", "spacing", "radii"),
    [
        ((9, 19), None, None, (2, 2)),
        ((5, 6), 7, None, (3, 3)),
        ((4, 5), 15, None, (7, 7)),
        ((4, 5, 6), None, None, (1, 1, 1)),
        ((3, 4, 5), 5, (2.5, 1, 1), (1, 2, 2)),
        ((2, 6, 7), None, (3, 1, 1), (0, 2, 2)),
    ],
)
@pytest.mark.parametrize("fraction", [0, 1])
def test_equals_naive(shape, size, spacing, radii, fraction):
    image = noisy(shape) + fraction * np.random.default_rng(0).random(shape, np.float32)
    method = cd.Close(size=size, scatter=22)
    result = cd.denoise(image, method, spacing=spacing, maps="all")
    assert_same(result, naive.close(image, radii, 22, 3))
    np.testing.assert_array_equal(cd.denoise(image, method, spacing=spacing).image, result.image)


def test_colour_is_filtered_in_opponent_planes():
    image = noisy_rgb((7, 8)) + np.random.default_rng(0).random((7, 8, 3))
    planes = [naive.close(image @ axis, (1, 1), 21, 3) for axis in naive.OPPONENT]
    expected = np.stack([out for out, _ in planes], axis=-1) @ naive.OPPONENT
    maps = planes[0][1] | {"noise_mask": np.any([each["noise_mask"] for _, each in planes], axis=0)}
    assert_same(cd.denoise(image, cd.Close(size=3, scatter=21), maps="all"), (expected, maps))


def test_a_tiny_scatter_is_the_identity_a_huge_one_the_mean_and_offsets_commute():
    image = noisy((20, 21))

    def run(pixels, scatter):
        return cd.denoise(pixels, cd.Close(scatter=scatter, min_cluster=1)).image

    np.testing.assert_array_equal(run(image, 1), image)
    np.testing.assert_allclose(run(image, 300), ndimage.uniform_filter(image, 5), atol=1e-3)
    np.testing.assert_allclose(run(image + 1000, 25), run(image, 25) + 1000, atol=1e-3)


@pytest.mark.parametrize("n_pixels", TABLE_1)
def test_breakdown_probability_gives_the_papers_table(n_pixels):
    ours = [cd.breakdown_probability(n_pixels, ratio) for ratio in (2.6, 2.8, 3.0, 3.2, 3.4)]
    np.testing.assert_allclose(ours, TABLE_1[n_pixels], atol=0.003)


@pytest.mark.parametrize(("n_pixels", "ratio"), RATIOS.items())
def test_default_ratio_is_the_least_that_breaks_under_5_percent(n_pixels, ratio):
    below, at = (cd.breakdown_probability(n_pixels, each) for each in (ratio - 0.02, ratio))
    assert at <= 0.05 < below


def test_default_scatter_follows_sigma():
    image = noisy((20, 21))
    assert cd.breakdown_probability(121, default_ratio(121)) == pytest.approx(0.05, abs=0.003)
    by_hand = cd.denoise(image, cd.Close(scatter=31.5)).image
    np.testing.assert_array_equal(cd.denoise(image, "close", sigma=10).image, by_hand)
    assert cd.Close.published() == cd.Close(size=5, min_cluster=1)


def test_without_noise_equal_values_are_one_cluster_and_none_is_stray():
    step = np.repeat([[10, 90]], 8, axis=1).repeat(9, axis=0).astype(np.uint8)
    result = cd.denoise(step, "close", sigma=0, maps="all")
    np.testing.assert_array_equal(result.image, step)
    assert result.maps["clusters"][4, 5:11].tolist() == [1, 2, 2, 2, 2, 1]
    assert result.maps["density"][4, 5:11].tolist() == [25, 20, 15, 15, 20, 25]
    assert not result.maps["noise_mask"].any()
