"""The map objects, its table, and fixed boundaries between classes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import cluster_denoise as cd

FAST = cd.PatchCluster(quality="fast")


def discs(seed, pairs):
    """100 discs that are 2 sigmas high, of which so many pairs touch."""
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:380, :380]
    mask = np.zeros(y.shape, bool)
    for number, cell in enumerate(rng.permutation(100)[: 100 - pairs]):
        middle = 19 + 38 * np.array(divmod(cell, 10))
        radii, turn = rng.uniform(5, 8, 1 + (number < pairs)), rng.uniform(0, 7)
        for radius, side in zip(radii, (1, -1), strict=False):
            row, column = middle + side * (len(radii) - 1) * radii.mean() * np.array(
                [np.sin(turn), np.cos(turn)]
            )
            mask |= np.hypot(y - row, x - column) <= radius
    return rng.normal(100 + 20 * mask, 10), 100 + 20.0 * mask


def cells(heights=(60, 60, 60, 60), side=96):
    y, x = np.indices((side, side))
    inside = np.hypot(y % 48 - 24, x % 48 - 24) < 8
    return 100 + inside * np.take(heights, 2 * (y // 48 % 2) + x // 48 % 2), inside


def test_faint_discs_are_counted_although_they_touch():
    result = cd.denoise(discs(0, 10)[0], maps="objects")
    assert abs(result.maps["objects"].max() - 100) <= 4
    assert list(result.objects["label"]) == list(range(1, result.maps["objects"].max() + 1))


def test_the_standard_errors_hold_the_true_means():
    noisy, clean = discs(1, 0)
    result = cd.denoise(noisy, maps="objects")
    table, labels = result.objects, result.maps["objects"]
    assert_allclose(table["raw sum"], ndimage.sum(noisy, labels, table["label"]))
    truth = ndimage.mean(clean, labels, table["label"])
    assert 0.85 <= np.mean(abs(table["raw mean"] - truth) < 2 * table["raw mean SE"]) <= 0.99


def test_grain_widens_the_errors():
    rng, (clean, _) = np.random.default_rng(0), cells(side=384)
    grain = ndimage.gaussian_filter(rng.normal(size=clean.shape), 0.8)
    result = cd.denoise(clean + 10 * grain / grain.std(), FAST, maps="objects")
    table = result.objects
    errors = table["raw mean"] - ndimage.mean(clean, result.maps["objects"], table["label"])
    assert 0.7 < np.std(errors / table["raw mean SE"]) < 1.4


@pytest.mark.parametrize("photons", [1, 50])
def test_a_blank_has_no_objects(photons):
    result = cd.denoise(np.random.default_rng(0).poisson(photons, (160, 160)), maps="objects")
    assert not result.maps["objects"].any()
    assert result.objects.empty


def test_a_bead_does_not_hide_the_cells():
    clean, inside = cells(side=192)
    clean[45:51, 45:51] = 3000
    result = cd.denoise(np.random.default_rng(0).poisson(clean), FAST, maps=["clusters", "objects"])
    assert np.mean(result.maps["clusters"][inside] > 1) > 0.9
    assert len(result.objects) == 17


def test_a_filament_stays_whole_and_a_saturated_cell_counts():
    y, x = np.indices((96, 96))
    noisy = np.random.default_rng(0).normal(100 + 80 * (abs(y - 20 - 9 * np.sin(x / 9)) < 1.8), 10)
    noisy[np.hypot(y - 65, x - 50) < 12] = 255
    labels = cd.denoise(noisy, cd.PatchCluster(thresholds=140), maps="objects").maps["objects"]
    assert (labels.max(), labels[65, 50]) == (2, 2)


def test_fixed_boundaries_treat_all_images_alike():
    rng, method = np.random.default_rng(0), cd.PatchCluster(quality="fast", thresholds=(140, 200))
    for heights, classes in (((20, 60, 60, 60), [1, 2, 2, 2]), ((20, 60, 300, 900), [1, 2, 3, 3])):
        result = cd.denoise(rng.normal(cells(heights)[0], 8), method, maps=["clusters", "objects"])
        assert result.maps["clusters"][24::48, 24::48].ravel().tolist() == classes
        assert len(result.objects) == 3


@pytest.mark.parametrize(
    "given", [(3, 2), "many", (1, float("nan")), [(1,), (2,), (3,)], [1, (2,)]]
)
def test_wrong_boundaries_are_refused(given):
    with pytest.raises(ValueError, match="thresholds must be"):
        cd.denoise(np.ones((2, 8, 8)), cd.PatchCluster(thresholds=given), axes="CYX")


def test_moving_cells_are_found_in_each_frame_and_firing_ones_once():
    rng, (y, x) = np.random.default_rng(0), np.indices((64, 64))
    times = np.arange(12)[:, None, None]
    moving = sum(60.0 * (np.hypot(y - row, x - 12 - 3 * times) < 7) for row in (16, 46))
    options = {"axes": "TYX", "joint": "T", "maps": ["objects", "clusters"]}
    result = cd.denoise(rng.normal(100 + moving, 8), FAST, **options)
    assert result.objects.groupby("frame").size().tolist() == [2] * 12
    assert_allclose(result.objects["x"][::2], 12 + 3 * times.ravel(), atol=0.7)
    assert result.maps["clusters"].max() <= 4

    courses = {16: times == 3, 32: times == 8, 48: 1}  # the last is bright, and never changes
    firing = sum(60.0 * (np.hypot(y - 32, x - at) < 5) * on for at, on in courses.items())
    labels = cd.denoise(rng.normal(100 + firing, 8), FAST, **options).maps["objects"]
    assert (labels == labels[0]).all()
    assert labels[0, 32, 16::16].tolist() == [1, 2, 0]


def test_a_batch_writes_a_table_for_each_file_and_one_for_all(command, tmp_path):
    rng, (clean, _) = np.random.default_rng(0), cells()
    (tmp_path / "in").mkdir()
    for name in ("a", "=b"):
        noisy = rng.poisson([clean, 2 * clean]).astype("u2")
        image = cd.ImageFile(noisy, "CYX", (0.5, 0.5), "um", channel_names=("DAPI", "=GFP"))
        cd.write(f"in/{name}.ome.tif", image)
    line = "run in -o out --quality fast --maps objects --thresholds '130; 1000' --report"
    command(line)
    own, together = (pd.read_csv(f"out/{x}.csv") for x in ("a_objects", "denoise-objects"))
    assert (len(own), set(own["channel"])) == (4, {0})
    assert_allclose(own["area (um^2)"], own["size"] / 4)
    assert_allclose(own["'=GFP raw mean"], 320, rtol=0.03)
    assert sorted(set(together["result"])) == ["'=b.ome.tif", "a.ome.tif"]
    assert_array_equal(together[together["result"] == "a.ome.tif"]["size"], own["size"])
    assert "For a methods section" in next((tmp_path / "out").glob("*.html")).read_text()
    (tmp_path / "out/a_objects.csv").unlink()
    command(f"{line} --resume")
    assert len(pd.read_csv("out/denoise-objects.csv")) == 8
