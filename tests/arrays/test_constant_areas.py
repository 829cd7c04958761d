"""Every filter: large areas of one value, and the kernels that find and fill them."""

import dask.array as da
import numpy as np
import pytest
import simulate
from numpy.testing import assert_array_equal
from pictures import scene

import cluster_denoise as cd
from cluster_denoise.arrays import constant_areas, nan_fill
from cluster_denoise.noise import specks

Y, X = np.mgrid[:160, :160]
GAPS = ((Y >= 100) & (Y < 112)) | ((X >= 120) & (X < 124))
CORNERS = np.hypot(Y - 80, X - 80) > 76


@pytest.mark.parametrize(
    ("area", "value", "dtype"),
    [(GAPS, 65535, "u2"), (GAPS, 2**32 - 1, "u4"), (CORNERS, -2000, "i2"), (CORNERS, 0, "f4")],
)
def test_an_area_of_one_value_is_as_if_it_were_nan(method, area, value, dtype):
    counts = simulate.poisson(scene(area.shape), 1)
    image = counts.astype(dtype)
    image[area] = value
    result = cd.denoise(image, method, dtype="f8")
    expected = cd.denoise(np.where(area, np.nan, counts), method, dtype="f8")
    assert (result.image[area] == value).all()
    assert result.noise.sigma == pytest.approx(expected.noise.sigma, rel=0.01)
    assert abs(result.image - expected.image)[~area].mean() < 0.05


def test_a_gap_that_the_sample_misses_stays_exact(method):
    image = simulate.gaussian(np.full((900, 900), 100.0), 10)
    image[3:5, 400:460] = 130
    assert (cd.denoise(image, method, sigma=10).image[3:5, 400:460] == 130).all()


@pytest.mark.parametrize("name", ["fuels", "density", cd.PatchCluster(quality="fast")])
def test_chunks_agree_on_areas_specks_and_mosaics(name):
    image = simulate.gaussian(scene((1501, 90)), 5)
    image[::2, ::2] += 60
    image[731:790, 20:70], image[400:402, 30:32], image[752, 80] = 999, 3000, 4000
    whole = cd.denoise(image, name, maps="noise_mask")
    lazy = cd.denoise(da.from_array(image, (751, 90)), name, maps="noise_mask")
    assert "mosaic" in whole.notes[0]
    assert lazy.image.npartitions > 1
    assert whole.image.max() == 999
    assert_array_equal(lazy.image.compute(), whole.image)
    assert_array_equal(lazy.maps["noise_mask"].compute(), whole.maps["noise_mask"])


def naive_areas(volume):
    found = np.zeros(volume.shape, bool)
    for shape in ((1, 9, 9), (9, 1, 9), (9, 9, 1), (1, 1, 27), (1, 27, 1)):
        for corner in np.ndindex(*np.subtract(volume.shape, shape) + 1):
            box = tuple(slice(at, at + side) for at, side in zip(corner, shape, strict=True))
            found[box] |= np.ptp(volume[box]) == 0
    return found


@pytest.mark.parametrize(
    "size", [(1, 9, 9), (9, 9, 1), (9, 1, 10), (1, 1, 27), (1, 27, 2), (8,) * 3]
)
@pytest.mark.parametrize("corner", [(0, 0, 0), (1, 2, 3), (2, 1, 1)])
def test_areas_match_a_naive_search(size, corner):
    volume = np.random.default_rng(0).random((11, 30, 31))
    volume[tuple(slice(at, at + side) for at, side in zip(corner, size, strict=True))] = 0.5
    found, expected = constant_areas.Padding().find(volume[None]), naive_areas(volume)
    assert_array_equal(np.zeros(volume.shape, bool) if found is None else found, expected)


def test_holes_are_filled_as_a_naive_loop_fills_them():
    plane = np.random.default_rng(0).random((2, 24, 25), np.float32)
    plane[plane < 0.4] = np.nan
    plane[:, 3:20, 4:22] = np.nan
    expected = plane.copy()
    for _ in range(nan_fill.DEPTH):
        padded = np.pad(expected, 1, constant_values=np.nan)
        for z, y, x in np.argwhere(np.isnan(expected)):
            around = padded[z : z + 3, y : y + 3, x : x + 3]
            if not np.isnan(around).all():
                expected[z, y, x] = np.nanmedian(around)
    nan_fill.fill_nan(plane, 7)
    np.testing.assert_allclose(plane, np.nan_to_num(expected, nan=7), rtol=1e-6)


def naive_mark(plane, y, x):
    """The height and the size of the bright mark at one pixel, or None."""
    square = plane[y - 2 : y + 3, x - 2 : x + 3]
    ceiling = np.sort(square[np.abs(np.mgrid[-2:3, -2:3]).max(axis=0) == 2])[-2]
    height = plane[y, x] - ceiling
    is_member = plane > ceiling + specks.MEMBER * height
    rows, columns = np.nonzero(is_member[y - 1 : y + 2, x - 1 : x + 2])
    if height <= 20 or np.ptp(rows) > 1 or np.ptp(columns) > 1:
        return None
    top, left = y - 1 + rows.min(), x - 1 + columns.min()
    around = is_member[top - 1 : top + np.ptp(rows) + 2, left - 1 : left + np.ptp(columns) + 2]
    is_apart = (plane[y, x] - plane[[y, y, y - 2, y + 2], [x - 2, x + 2, x, x]] > 10).all()
    return (height, len(rows)) if around.sum() == len(rows) and is_apart else None


@pytest.mark.parametrize("sign", [1, -1])
def test_marks_match_a_naive_search(sign):
    rng = np.random.default_rng(0)
    plane = rng.normal(0, 1, (60, 60)).astype(np.float32)
    for y, x, rows, columns in np.c_[rng.integers(5, 52, (40, 2)), rng.integers(1, 4, (40, 2))]:
        plane[y : y + rows, x : x + columns] = rng.uniform(60, 100, (rows, columns))
    marks = specks.find_marks(sign * plane.ravel(), 60, (4 * 60, 56 * 60), 20)
    found = {
        at: (sign * h, n)
        for at, h, n in zip(marks.places, marks.heights, marks.sizes, strict=True)
        if sign * h > 0
    }
    expected = {60 * y + x: naive_mark(plane, y, x) for y in range(4, 56) for x in range(4, 56)}
    assert found == {at: mark for at, mark in expected.items() if mark}
    assert len(found) > 10
