import naive
import numpy as np
import pytest
import simulate
from pictures import B, assert_same, noisy, noisy_rgb, psnr, scene
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise import samples


def test_worked_block():
    result = cd.denoise(B, cd.Density(radius=2, tolerance=10, min_density=4), maps="all")
    expected = [
        [4, 6, 6, 4, 2],
        [6, 10, 9, 6, 3],
        [6, 9, 8, 5, 4],
        [6, 9, 6, 6, 5],
        [4, 5, 3, 5, 4],
    ]
    np.testing.assert_array_equal(result.maps["density"], expected)
    assert not result.maps["noise_mask"].any()
    np.testing.assert_array_equal(result.image, B)


@pytest.mark.parametrize(
    ("shape", "radius", "min_density", "steps"),
    [
        ((18, 21), 2, 4, None),
        ((18, 21), 1.5, 5, None),
        ((18, 21), 3.3, 19, None),
        ((18, 21), 50, 90, None),
        ((6, 7, 8), 2, 9, None),
        ((6, 7, 8), 2.2, 8, (1.7, 1, 0.95)),
    ],
)
def test_equals_naive(shape, radius, min_density, steps):
    image = noisy(shape)
    method = cd.Density(radius=radius, tolerance=20, min_density=min_density)
    result = cd.denoise(image, method, spacing=steps, maps="all")
    assert 0 < result.maps["noise_mask"].mean() < 1
    assert_same(result, naive.density(image, radius, 20, min_density, steps))


def test_colour_equals_naive():
    image = noisy_rgb((15, 17))
    result = cd.denoise(image, cd.Density(tolerance=45, min_density=4), maps="all")
    assert_same(result, naive.density(image, 2, 45, 4, colour=True))


@pytest.mark.parametrize("shape", [(20, 22), (6, 7, 8)])
@pytest.mark.parametrize("values", [(0, 255), (0.1, 0.7), (-(2**62) - 1, 2**62 + 1), (False, True)])
def test_a_binary_image_stays_binary_and_noise_is_flipped(shape, values):
    ink = simulate.flips((scene(shape) > 100).astype(int), 0.06)
    flipped, maps = naive.density(ink, 2, None, 4)
    result = cd.denoise(np.array(values)[ink], cd.Density(min_density=4), maps="all")
    assert maps["noise_mask"].any()
    assert_same(result, (np.array(values)[flipped.astype(int)], maps), atol=0)


def test_a_scan_beats_the_median():
    scan = samples.scan()
    wrong = (cd.denoise(scan.noisy, "density").image != scan.clean).sum()
    assert wrong < (ndimage.median_filter(scan.noisy, 3) != scan.clean).sum()


def test_marks_of_four_pixels_survive_in_any_shape():
    random = np.random.default_rng(0)
    page = np.ones((12, 12 * 200), bool)
    for mark in range(200):
        pixels = [(6, 12 * mark + 6)]
        while len(set(pixels)) < 4:
            pixels.append(tuple(pixels[random.integers(len(pixels))] + random.integers(-1, 2, 2)))
        page[*np.transpose(pixels)] = False
    assert not cd.denoise(page, "density").image[~page].any()


def test_a_third_value_that_the_sample_missed_is_left_alone():
    page = simulate.flips(np.tile(samples.scan().clean, (4, 3)), 0.01)
    for y, x in np.random.default_rng(0).integers(0, 1500, (20, 2)):
        marked = page.copy()
        marked[y, x] = 90
        result = cd.denoise(marked, "density")
        if len(np.unique(result.image)) == 3:  # the binary mode ran
            break
    assert result.image[y, x] == 90


def test_impulses_are_removed_without_parameters_and_other_pixels_stay_exact():
    sample = samples.impulses()
    result = cd.denoise(sample.noisy / 7, "density", maps=["noise_mask"])
    kept = ~result.maps["noise_mask"]
    np.testing.assert_array_equal(result.image[kept], sample.noisy[kept] / 7)
    median = ndimage.median_filter(sample.noisy, 3)
    assert psnr(7 * result.image, sample.clean) > psnr(median, sample.clean) + 2


@pytest.mark.parametrize("colours", [1, 3])
def test_joint_density_counts_the_ball_across_frames(colours):
    image = np.stack([noisy((5, 14, 19), seed=seed) for seed in range(colours)], axis=-1)
    method = cd.Density(tolerance=25)
    density = cd.denoise(image, method, axes="TYXS", joint="T", maps="density").maps["density"]
    points = np.indices(image.shape[:3]).reshape(3, -1).T
    points = np.column_stack([points, image.reshape(-1, colours) * 2 / 25])
    squared = ((points[:, None] - points) ** 2).sum(axis=-1)
    assert np.array_equal(density.ravel(), (squared <= 4 + 1e-9).sum(axis=1))


def test_joint_density_keeps_what_lasts_and_removes_what_does_not():
    movie = np.full((7, 30, 30), 50, np.uint8) + np.arange(30, dtype=np.uint8)
    movie += np.random.default_rng(0).integers(0, 3, movie.shape, np.uint8)
    lasting, line = np.s_[2:5, 10, 10:12], np.s_[3, 20, 5:25]
    movie[:, 10, 10:12] = movie[line] = 200
    movie[3, 5, 20:22] = movie[:, 25, 25] = 200  # a speck in one frame, and a hot pixel
    method = cd.Density(tolerance=30)
    assert cd.denoise(movie, method, axes="TYX").image[lasting].max() < 100
    out = cd.denoise(movie, method, axes="TYX", joint="T").image
    assert out[lasting].min() == out[line].min() == 200
    assert max(out[3, 5, 20:22].max(), out[:, 25, 25].max()) < 100


@pytest.mark.parametrize("colours", [1, 3])
def test_clusters_part_objects_whose_edges_are_soft_and_noisy(colours):
    y, x = np.indices((96, 96))
    discs = [np.hypot(y - row, x - column) for row, column in [(25, 25), (30, 70), (70, 45)]]
    clean = 100 + 40 * ndimage.gaussian_filter(np.less(discs, 14).any(axis=0).astype(float), 1.5)
    image = np.random.default_rng(0).normal(clean[..., None], 10, (96, 96, colours))
    image[[25, 60], [25, 5]] = 900
    image[90:, 90:] = np.nan
    maps = cd.denoise(image, "density", sigma=10, axes="YXS", maps="all").maps
    labels = maps["clusters"]
    assert maps["noise_mask"][25, 25]
    np.testing.assert_array_equal(labels == 0, maps["noise_mask"] | np.isnan(image[..., 0]))
    assert (labels[np.min(discs, axis=0) > 17] == 1).mean() > 0.98  # the largest comes first
    counts = [np.bincount(labels[distance < 11]) for distance in discs]
    assert all(each.max() > 0.9 * each.sum() for each in counts)
    assert len({1, *(each.argmax() for each in counts)}) == 4


def test_pure_noise_is_one_cluster_and_thick_slices_are_not_linked():
    stack = np.random.default_rng(0).normal(100, 10, (2, 48, 48))
    labels = cd.denoise(stack, "density", spacing=(9, 1, 1), maps="clusters").maps["clusters"]
    assert sorted(np.unique(plane[plane > 0]).tolist() for plane in labels) == [[1], [2]]
