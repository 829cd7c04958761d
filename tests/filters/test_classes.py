"""The patch filter's map ``clusters``."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise.pipeline.classes.centres import class_centres
from cluster_denoise.pipeline.classes.labels import classify


def with_noise(clean, sigma=10, seed=0):
    return np.random.default_rng(seed).normal(clean, sigma).astype(np.float32)


def discs(count, step=20, radius=4):
    y, x = np.indices((count * step,) * 2) % step - step // 2
    return np.hypot(y, x) <= radius


def clusters(image, count=None, **options):
    method = cd.PatchCluster(quality="fast", clusters=count)
    return np.asarray(cd.denoise(image, method, maps="clusters", **options).maps["clusters"])


def naive_classify(pixels, centres, radii):
    def distance(a, b):
        return np.linalg.norm(a.astype(float) - b)

    points = np.moveaxis(pixels, 0, -1)
    labels = np.linalg.norm(points[..., None, :].astype(float) - centres, axis=-1).argmin(-1)
    for _ in range(2):
        before, labels = labels, labels.copy()
        for at in np.ndindex(labels.shape):
            around = tuple(slice(max(i - r, 0), i + r + 1) for i, r in zip(at, radii, strict=True))
            votes, own = np.bincount(before[around].ravel(), minlength=len(centres)), before[at]
            a, b = (k for k in np.argsort(-votes, kind="stable")[:3] if k != own)
            to_own, to_a, to_b = (distance(points[at], centres[k]) for k in (own, a, b))
            way = distance(centres[own], centres[a]) + distance(centres[own], centres[b])
            if votes[b] > votes[own] and way <= 1.15 * distance(centres[a], centres[b]):
                labels[at] = a if to_a <= to_b else b
            elif (votes[a] - votes[own]) / votes.sum() > (to_a - to_own) / distance(
                centres[own], centres[a]
            ):
                labels[at] = a
    return labels + 1


@pytest.mark.parametrize(
    ("shape", "radii"), [((1, 1, 20, 23), (0, 2, 2)), ((3, 5, 7, 9), (1, 1, 1))]
)
def test_the_kernels_equal_the_naive_ones(shape, radii):
    pixels = with_noise(np.indices(shape)[-1] * 30 / shape[-1], 6)
    centres = np.outer([3, 14, 27], np.ones(shape[0])).astype(np.float32)
    assert_array_equal(classify(pixels, centres, radii), naive_classify(pixels, centres, radii))


def test_faint_discs_can_be_counted():
    labels = clusters(with_noise(100 + 20 * discs(10)))
    assert set(np.unique(labels)) == {1, 2}
    regions, count = ndimage.label(labels == 2, np.ones((3, 3)))
    assert count == len(set(regions[10::20, 10::20].flat) - {0}) == 100


def test_a_rare_class_is_found():
    clean = np.zeros((256, 256))
    clean[:40, :40] = 30 * discs(2)
    assert ndimage.label(clusters(with_noise(clean)) == 2)[1] == 4


@pytest.mark.parametrize("image", [with_noise(np.zeros((96, 96))), np.full((20, 20), 7)])
def test_a_flat_image_is_one_class(image):
    assert (clusters(image) == 1).all()


def test_blurred_edges_get_no_rim_and_thin_lines_stay():
    clean = 100.0 * discs(6)
    clean[:, 80:] = 50
    clean[40, :70] = 250
    labels = clusters(with_noise(ndimage.gaussian_filter(clean, 0.6), 8), 3)
    assert (labels[:, 85:] == 2).all()
    assert (labels[50:, :75] == 2).mean() < 0.002
    assert (labels[40, 2:68] == 3).all()


def test_colours_of_one_brightness_differ():
    colours = np.array([[150, 90, 90], [90, 150, 90], [90, 90, 150]])
    labels = clusters(with_noise(colours[np.indices((60, 90))[1] // 30], 15))
    assert sorted(np.unique(labels[:, at : at + 26]).item() for at in (2, 32, 62)) == [1, 2, 3]


def test_an_mr_image_gets_its_tissues_though_they_blend():
    radius = np.hypot(*(np.indices((128, 128)) - 64.0))
    clean = np.interp(radius, [0, 54, 55], [230, 80, 0])
    noisy = np.hypot(with_noise(clean, 8), with_noise(0 * clean, 8, 1))
    assert_array_equal(np.unique(clusters(noisy, noise="mri")), [1, 2, 3, 4])


def test_a_masked_background_is_a_class_but_nan_and_the_outside_of_a_region_are_none():
    image = with_noise(100 + 60 * discs(5))
    image[:, :30], image[50:54, 60:64] = 0, np.nan
    region = np.indices(image.shape)[0] < 90
    labels = clusters(image, 3, region=region)
    assert (labels[:90, :30] == 1).all()
    assert_array_equal(labels == 0, np.isnan(image) | ~region)
    assert (labels[10, 50], labels[20, 40]) == (3, 2)


def test_frames_and_chunks_share_their_classes():
    clean = np.stack([60 * discs(4), 0 * discs(4), 60 + 0 * discs(4)]) + 100
    image = with_noise(clean)
    labels = clusters(image, axes="TYX")
    assert [np.unique(frame).tolist() for frame in labels] == [[1, 2], [1], [2]]
    assert_array_equal(clusters(da.from_array(image, (1, 80, 40)), axes="TYX"), labels)


@pytest.mark.parametrize("load", [np.asarray, da.from_array])
def test_auto_offers_every_map_for_a_scan(load):
    page = np.where(discs(5), 0, 255).astype(np.uint8)
    page[np.random.default_rng(0).random(page.shape) < 0.01] ^= 255
    result = cd.denoise(load(page), maps="all")
    assert result.method.name == "density"
    assert_array_equal(result.maps["clusters"], 1 + (result.image > 0))
    assert not result.maps["uncertainty"].any()


def test_there_are_no_more_classes_than_values():
    assert class_centres(np.array([[5.0, 1, 5, 1]]), 4, 0).tolist() == [[1], [5]]


def test_the_number_does_not_change_the_image():
    image = with_noise(100 + 40 * discs(2))
    assert_array_equal(
        cd.denoise(image, cd.PatchCluster(clusters=5), maps="all"), cd.denoise(image)
    )


@pytest.fixture(scope="module")
def firing():
    """Four equal cells on a ground that bleaches. The first and the last fire together."""
    cells, movie = ndimage.label(discs(2))[0], np.full((24, 40, 40), 100.0)
    for cell, start in zip((1, 2, 3, 4), (2, 10, 17, 2), strict=True):
        movie[start : start + 3, cells == cell] += 40
    movie += 30 * (cells > 0)
    return with_noise(movie * np.linspace(1, 0.7, 24)[:, None, None]), cells


@pytest.mark.parametrize("count", [None, 4])
def test_cells_that_fire_together_share_a_label(firing, count):
    movie, cells = firing
    labels = clusters(movie, count, axes="TYX", joint="T")
    assert labels.shape == cells.shape
    ground, *found = (np.bincount(labels[cells == cell]).argmax() for cell in range(5))
    assert ground == 1
    assert found[0] == found[3]
    assert len({ground, *found}) == 4
    assert (labels == np.array([ground, *found])[cells]).mean() > 0.97


@pytest.mark.parametrize(
    ("axes", "joint", "shape"),
    [("TCYX", "T", (3, 20, 24)), ("TCYX", "CT", (20, 24)), ("TCYX", "C", (6, 20, 24))],
)
def test_the_joint_axes_are_gone_and_chunks_agree(firing, axes, joint, shape):
    movie = firing[0][:18, :20, :24].reshape(6, 3, 20, 24)
    region = np.indices((20, 24))[1] > 2
    whole, lazy = (
        clusters(each, axes=axes, joint=joint, region=region, sigma=10)
        for each in (movie, da.from_array(movie, (3, 1, 20, 24)))
    )
    assert whole.shape == shape
    assert_array_equal(whole > 0, np.broadcast_to(region, shape))
    assert_array_equal(lazy, whole)


@pytest.mark.parametrize("suffix", ["tif", "zarr"])
def test_the_command_writes_the_map_of_courses(firing, command, suffix):
    movie = firing[0][:8]
    cd.write("in.tif", movie, axes="TYX")
    command(f"run in.tif -o out.{suffix} --joint T --maps clusters")
    expected = cd.denoise(movie, axes="TYX", joint="T", maps="clusters").maps["clusters"]
    assert_array_equal(cd.read(f"out_clusters.{suffix}"), expected)
