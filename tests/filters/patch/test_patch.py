import numpy as np
import pytest
import simulate
from naive_patch import cluster_pass, dct_pass, distances
from numpy.testing import assert_allclose
from pictures import psnr, scene
from scipy import ndimage
from skimage import data

import cluster_denoise as cd
from cluster_denoise import samples
from cluster_denoise.arrays.block import Block
from cluster_denoise.arrays.box import Box
from cluster_denoise.arrays.channel import Channel
from cluster_denoise.filters.patch.passes import ClusterPass, DctPass
from cluster_denoise.filters.patch.schedules import Effort
from cluster_denoise.filters.patch.shapes import in_fewer_vectors, patch_shape

CAMERA = data.camera()[60:252, 160:352].astype(np.float32)
BRAIN = samples.mri().clean[70:102, 84:116, 66:98] / 4
WHITE = np.empty(0, np.float32)
EXACT = Effort(65, 1e-4, np.inf)
SHAPES = [
    ((1, 30, 45), (1, 6, 7)),
    ((1, 25, 31), (1, 9, 10)),
    ((9, 12, 21), (3, 4, 5)),
    ((9, 12, 13), (3, 3, 4)),
]


def block_of(image, pad=(0, 0, 0)):
    channel = Channel(image[None], None)
    return channel.reader.block((), channel.bounds, pad, pad)


def flat(block, image):
    out = block.blank()
    block.crop(out)[...] = image
    return out


def inputs(shape):
    """A noisy image, and a variance that differs from pixel to pixel."""
    variance = (scene(shape) / 2 + 30).astype(np.float32)
    return scene(shape).astype(np.float32) + simulate.gaussian(
        0 * variance, 1
    ) * variance**0.5, variance


@pytest.mark.parametrize(("shape", "patch"), SHAPES)
def test_dct_pass_equals_the_naive_one(shape, patch):
    image, variance = inputs(shape)
    spectrum = np.random.default_rng(1).uniform(0.5, 2, patch).astype(np.float32)
    block = block_of(image)
    change = DctPass(patch, (2, 2, 1)).run(
        block, block.pixels[0], flat(block, variance), spectrum.ravel()
    )
    expected = dct_pass(image, variance, spectrum, (2, 2, 1))
    assert_allclose(image + block.crop(change), expected, atol=2e-3)


def clustered(shape, patch, members, effort=EXACT, is_white=True):
    image, variance = inputs(shape)
    guide = ndimage.gaussian_filter(image, 0.8)
    each = ClusterPass(shape, patch, (3, 4, 4), members, 256, (1, 1, 1), effort=effort)
    block = block_of(image, each.border_pad(is_white))
    clusters = each.clusters(block, flat(block, guide))
    corners = [
        np.column_stack(np.unravel_index(row[row >= 0], block.box.shape)) + block.box.start
        for row in clusters
    ]
    return image, variance, guide, each, block, clusters, corners


@pytest.mark.parametrize(("shape", "patch"), SHAPES)
def test_a_cluster_holds_the_nearest_candidates(shape, patch):
    _, _, guide, each, _, _, corners = clustered(shape, patch, 20)
    shifts = (each.runs[:, None] + np.arange(16)[:, None] * (0, 0, 1)).reshape(-1, 3)
    grid = [
        sorted({*range(0, n - side + 1, step), n - side})
        for n, side, step in zip(shape, patch, each.stride, strict=True)
    ]
    references = np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1).reshape(-1, 3)
    for reference, cluster in zip(references, corners, strict=True):
        candidates = reference + shifts
        candidates = candidates[((candidates >= 0) & (candidates + patch <= shape)).all(axis=1)]
        nearest = np.sort(distances(guide, patch, reference, candidates))[:20]
        found = np.sort(distances(guide, patch, reference, cluster))
        assert len(np.unique(cluster, axis=0)) == len(cluster)
        assert_allclose(found, nearest, rtol=2e-3)  # distances are compared on 11 bits


@pytest.mark.parametrize(("shape", "patch"), SHAPES)
@pytest.mark.parametrize("members", [7, 55])
@pytest.mark.parametrize("next_pixel", [0, 0.4])
def test_with_full_effort_a_cluster_pass_is_nl_ridge(shape, patch, members, next_pixel):
    image, variance, guide, each, block, clusters, corners = clustered(
        shape, patch, members, is_white=not next_pixel
    )
    correlation = np.array([1, next_pixel, 0], np.float32) if next_pixel else WHITE
    planes = (flat(block, plane) for plane in (image, guide, variance))
    change, found = each.run(block, clusters, *planes, correlation, wants_density=True)
    expected, density = cluster_pass(image, guide, variance, patch, corners, next_pixel)
    assert_allclose(image + block.crop(change), expected, atol=0.02)
    assert np.median(abs(np.log(block.crop(found) / density))) < 0.15


@pytest.mark.parametrize(("shape", "patch"), SHAPES)
@pytest.mark.parametrize(
    ("effort", "roughness"), [(Effort(1), 0), (Effort(), 0), (Effort(40, 0.0, 5), 40)]
)
def test_with_less_effort_a_cluster_pass_equals_the_naive_one(shape, patch, effort, roughness):
    image, variance, guide, each, block, clusters, corners = clustered(shape, patch, 32, effort)
    guide = guide + np.random.default_rng(2).normal(0, roughness, shape).astype(np.float32)
    planes = (flat(block, plane) for plane in (image, guide, variance))
    change, _ = each.run(block, clusters, *planes, WHITE)
    expected, _ = cluster_pass(image, guide, variance, patch, corners, 0, effort)
    # Pivots are compared on 11 bits, so near ties may go either way.
    assert np.quantile(abs(image + block.crop(change) - expected), 0.8) < 0.02
    exact, _ = cluster_pass(image, guide, variance, patch, corners, 0)
    assert abs(exact - expected).mean() > 0.02


@pytest.mark.parametrize("contrast", [1e2, 1e4, 1e7])
def test_extreme_contrast_does_not_break_the_factorisation(contrast):
    clean = (contrast * (scene((64, 64)) > 100)).astype(np.float32)
    noisy = simulate.gaussian(clean, 1)
    error = cd.denoise(noisy, "patch", sigma=1).image - clean
    assert error.std() < (noisy - clean).std()
    assert abs(error).max() < 6


@pytest.mark.parametrize(
    ("patch", "frame", "expected"),
    [
        ((1, 5, 6), (1, 99, 99), (1, 4, 8)),
        ((1, 7, 7), (1, 99, 99), (1, 6, 8)),
        ((1, 9, 9), (1, 99, 99), (1, 10, 8)),
        ((1, 9, 9), (1, 9, 99), (1, 9, 9)),
        ((1, 6, 6), (1, 99, 99), (1, 6, 6)),
        ((1, 3, 11), (1, 99, 99), (1, 3, 11)),
        ((2, 5, 6), (9, 99, 99), (2, 5, 6)),
    ],
)
def test_only_square_patches_that_still_fit_are_reshaped(patch, frame, expected):
    assert in_fewer_vectors(patch, frame) == expected


@pytest.mark.parametrize(
    ("frame", "steps", "expected"),
    [
        ((1, 99, 99), (np.inf, 1, 1), (1, 8, 8)),
        ((99, 99, 99), (1, 1, 1), (4, 4, 4)),
        ((99, 99, 99), (3, 1, 1), (2, 5, 6)),
        ((99, 99, 99), (1, 1, 20), (8, 8, 1)),
        ((2, 99, 99), (1, 1, 1), (2, 5, 6)),
        ((1, 2, 5), (np.inf, 1, 1), (1, 2, 5)),
    ],
)
def test_patches_follow_the_spacing_and_fit_the_frame(frame, steps, expected):
    assert patch_shape(64, frame, steps) == expected


@pytest.mark.parametrize("sigma", [10, 40])
def test_each_quality_beats_the_one_before(sigma):
    noisy = simulate.gaussian(CAMERA, sigma)
    methods = ["fuels", *(cd.PatchCluster(quality=q) for q in ("fast", "balanced", "best"))]
    scores = [psnr(cd.denoise(noisy, each, sigma=sigma), CAMERA) for each in methods]
    assert scores == sorted(scores)
    assert scores[1] > scores[0] + 1


@pytest.mark.parametrize("quality", ["fast", "balanced", "best"])
@pytest.mark.parametrize("clean", [CAMERA, np.full((64, 64), 9.0), BRAIN])
def test_too_high_a_sigma_costs_little(quality, clean):
    noisy, method = simulate.gaussian(clean, 20), cd.PatchCluster(quality=quality)
    right, high = (psnr(cd.denoise(noisy, method, sigma=s), clean) for s in (20, 26))
    assert high > right - 1.2


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1), (50, 1, 1)])
@pytest.mark.parametrize("slices", [2, 6])
def test_like_slices_help_each_other_at_any_spacing(spacing, slices):
    clean = np.stack([CAMERA[40:136, 40:136]] * slices)
    noisy = simulate.gaussian(clean, 25)
    together = cd.denoise(noisy, "patch", sigma=25, spacing=spacing)
    alone = cd.denoise(noisy, "patch", sigma=25, axes="TYX")
    assert psnr(together, clean) > psnr(alone, clean) + 0.4
    assert not together.notes


def test_colours_help_each_other():
    clean = data.astronaut()[60:188, 160:288]
    noisy = simulate.gaussian(clean, 25)
    apart = cd.denoise(noisy, "patch", sigma=25, axes="YXC")
    assert psnr(cd.denoise(noisy, "patch", sigma=25), clean) > psnr(apart, clean) + 1


@pytest.mark.parametrize("shape", [(96, 96), (24, 40, 40)])
def test_density_of_a_flat_image_is_even_up_to_the_border(shape):
    image = simulate.gaussian(np.full(shape, 100.0), 5)
    density = cd.denoise(image, "patch", sigma=5, maps="density").maps["density"]
    assert 24 < density.min() <= density.max() <= 64.01  # the most members of a cluster
    assert density.std() < 0.08 * density.mean()


def test_density_is_low_where_the_image_is_unusual():
    clean = np.full((96, 96), 100.0)
    clean[40:56, 40:56] = np.random.default_rng(1).uniform(0, 255, (16, 16))
    density = cd.denoise(simulate.gaussian(clean, 5), "patch", sigma=5, maps="density").maps[
        "density"
    ]
    assert 0 < np.median(density[40:56, 40:56]) < np.median(density) / 5


@pytest.mark.parametrize("patch", [(3, 1, 4, 5), (1, 2, 4, 5)])
def test_passes_over_several_frames_equal_the_naive_ones(patch):
    shape = (5, 3, 12, 21)
    image, guide = simulate.gaussian(np.full((2, *shape), 100.0), 10).astype(np.float32)
    variance, box = np.full(shape, 100, np.float32), Box.whole(shape)
    step, others = (1, ()) if patch[0] > 1 else (np.inf, (64,))
    cluster = ClusterPass(shape, patch, (1, 1, 3, 3), 16, 64, (step, 1, 1, 1), 1, 0, others, EXACT)
    block = Block.around(box, box, box, 1)
    flat = block.blank(3)
    block.crop(flat)[...] = image, guide, variance

    white, stride = np.ones(patch, np.float32), (1, 1, 2, 1)
    change = DctPass(patch, stride).run(block, flat[0], flat[2], white.ravel())
    expected = dct_pass(image, variance, white, stride)
    np.testing.assert_allclose(image + block.crop(change), expected, atol=0.01)

    clusters = cluster.clusters(block, flat[1])
    change, _ = cluster.run(block, clusters, *flat, np.empty(0, np.float32))
    corners = [block.places(row[row >= 0]) for row in clusters]
    assert any(np.ptp(each[:, 0]) for each in corners)
    expected, _ = cluster_pass(image, guide, variance, patch, corners, 0)
    np.testing.assert_allclose(image + block.crop(change), expected, atol=0.05)
