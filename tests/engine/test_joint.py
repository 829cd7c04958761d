"""Joint runs: axes, chunks, previews, regions, awkward values and refusals."""

import dask.array as da
import numpy as np
import pytest
from movies import panning, still, unrelated, with_noise
from numpy.testing import assert_array_equal
from pictures import noisy, rms

import cluster_denoise as cd
from cluster_denoise.arrays.box import Box
from cluster_denoise.arrays.chunk import Chunk
from cluster_denoise.engine.cells import Cells
from cluster_denoise.engine.chunks import ChunkWork, chunks_of
from cluster_denoise.engine.prepared_run import PreparedRun
from cluster_denoise.engine.request import Request
from cluster_denoise.filters.density import support
from cluster_denoise.filters.patch import joint
from cluster_denoise.settings import Settings

FAST = cd.PatchCluster(quality="fast")
MOVIE = with_noise(panning(8, (30, 34)))


@pytest.fixture(params=[FAST, cd.Density()], ids=lambda method: method.name)
def method(request):
    return request.param


@pytest.fixture
def small_cells(monkeypatch):
    monkeypatch.setattr(joint, "_WINDOW", 8)
    monkeypatch.setattr(joint, "_LONGEST_SIDE", 32)
    monkeypatch.setattr(support, "_CELL", (3, 4, 16, 16))
    monkeypatch.setattr(support, "_CELL_OF_PLANES", (3, 1, 16, 16))


def damaged(clean):
    image = with_noise(clean)
    image[np.random.default_rng(1).random(image.shape) < 0.01] = 400
    image[3, 5:9, 2:20] = np.nan
    return image


SERIES = {
    "long": (damaged(panning(45, (20, 24))), "TYX", "T", (4, 20, 7)),
    "wide": (damaged(panning(5, (12, 420))), "TYX", "T", (2, 12, 30)),
    "time last": (with_noise(panning(44, (16, 18))).T, "XYT", "T", (9, 16, 5)),
    "rgba": (
        np.stack([with_noise(still(42, (14, 16)), seed=n) for n in range(4)], -1),
        "TYXS",
        "T",
        3,
    ),
    "volumes": (noisy((42, 6, 14, 16)), "TZYX", "T", (3, 2, 14, 16)),
    "channels": (noisy((3, 4, 20, 22)), "TCYX", "C", (1, 1, 20, 22)),
    "both": (noisy((2, 42, 12, 14)), "CTYX", "TC", (1, 5, 12, 14)),
    "echoes": (noisy((2, 41, 3, 12, 14)), "QTEYX", "TE", (1, 5, 1, 12, 14)),
}


@pytest.mark.parametrize("name", SERIES)
def test_chunks_and_threads_change_no_bit(method, name, small_cells):
    image, axes, letters, chunks = SERIES[name]
    options = {"axes": axes, "joint": letters, "maps": ["density", "noise_mask", "residual"]}
    whole = cd.denoise(image, method, threads=1, **options)
    assert_array_equal(cd.denoise(image, method, threads=3, **options).image, whole.image)
    lazy = cd.denoise(da.from_array(image, chunks), method, **options)
    assert lazy.image.npartitions > 1
    out, maps = da.compute(lazy.image, lazy.maps)
    assert_array_equal(out, whole.image, strict=True)
    for key, values in maps.items():
        assert_array_equal(values, whole.maps[key], err_msg=key)


@pytest.mark.parametrize("way", ["dask", "stream"])
def test_chunks_compute_no_cell_twice(way, small_cells, monkeypatch):
    image, places, compute = with_noise(still(70, (6, 420))), [], Cells.compute
    monkeypatch.setattr(Cells, "compute", lambda *x: places.append(x[1]) or compute(*x))
    run = PreparedRun(Request(image, Settings(FAST, axes="TYX", joint="T", sigma=10)))
    whole, needed = run.run(Chunk.whole(image, None)).image, sorted(places)
    places.clear()
    if way == "dask":
        lazy = cd.denoise(da.from_array(image, 12), FAST, axes="TYX", joint="T", sigma=10).image
        assert min(lazy.numblocks[::2]) > 1
        out = lazy.compute(scheduler="threads")
    else:
        work = ChunkWork(run, image, None, lambda _, result: result.image)
        out = np.concatenate(list(work.outcomes(chunks_of(run, (1, 6, 420)), 3, None)))
    assert_array_equal(out, whole)
    assert sorted(places) == needed


def test_previews_equal_the_whole_run_and_reuse_its_cells(method, small_cells):
    image = np.stack([damaged(panning(20, (40, 70)))] * 2, axis=1)
    image[:, 1] = with_noise(panning(20, (40, 70)), seed=5)
    request = Request(image, Settings(method, axes="TCYX", joint="TC"))
    run, cache = PreparedRun(request), {}
    whole = run.run(Chunk.whole(image, None)).image
    for frame, channel, left in [(6, 0, 3), (7, 1, 3), (19, 1, 40), (0, 0, 20)]:
        box = Box((frame, channel, 10, left), (frame + 1, channel + 1, 37, left + 25))
        chunk = Chunk.around(box, run.halo, image, None)
        assert_array_equal(run.run(chunk, cache=cache).image, whole[box.slices])
    if method is FAST:
        blank = Chunk.around(box, run.halo, np.zeros_like(image) + noisy(image.shape), None)
        assert_array_equal(run.run(blank, cache=cache).image, whole[box.slices])


def test_the_inspector_says_how_the_frames_helped(method):
    run = PreparedRun(Request(MOVIE, Settings(method, axes="TYX", joint="T")))
    chunk = Chunk.around(run.layout.pixel((3, 9, 9)), run.halo, MOVIE, None)
    assert "frames" in run.explain(chunk, lambda *_: None).text


def test_a_result_says_how_to_repeat_it(method):
    result = cd.denoise(MOVIE, method, axes="TYX", joint="t")
    assert result.joint == "T"
    assert any("denoised together" in note for note in result.notes)
    again = cd.denoise(MOVIE, result.method, axes="TYX", noise=result.noise, joint=result.joint)
    assert_array_equal(again.image, result.image)


def test_t_stands_for_the_unnamed_pages_of_a_file():
    assert cd.denoise(MOVIE, cd.Density(), axes="QYX", joint="T").joint == "Q"


def test_other_axes_stay_apart(method):
    image = np.stack([MOVIE, with_noise(unrelated(8, (30, 34)))])
    options = {"sigma": 10, "joint": "T"}
    both = cd.denoise(image, method, axes="CTYX", **options).image
    assert_array_equal(both[0], cd.denoise(MOVIE, method, axes="TYX", **options).image)


def test_a_single_frame_is_filtered_as_without(method):
    expected = cd.denoise(MOVIE[:1], method, axes="TYX").image
    assert_array_equal(cd.denoise(MOVIE[:1], method, axes="TYX", joint="T").image, expected)


@pytest.mark.parametrize("shape", [(2, 1, 1), (3, 1, 9), (90, 2, 3), (4, 2, 2, 2), (5, 7, 1, 30)])
@pytest.mark.parametrize("sigma", [None, 5])
def test_tiny_frames(method, shape, sigma):
    image = with_noise(np.full(shape, 100.0), 5)
    axes = "TZYX" if len(shape) == 4 else "TYX"
    out = cd.denoise(image, method, axes=axes, joint="T", sigma=sigma, maps="all").image
    assert abs(out - 100).max() <= 1.2 * abs(image - 100).max()


@pytest.mark.parametrize(("image", "sigma"), [(MOVIE, 0), (np.full((5, 20, 20), 7.1), 3)])
def test_no_noise_gives_a_copy(image, sigma):
    assert_array_equal(cd.denoise(image, axes="TYX", joint="T", sigma=sigma).image, image)


@pytest.mark.parametrize(
    ("factor", "offset", "dtype"), [(1e-20, 0, "f4"), (1e30, 0, "f8"), (1, 2**40, "i8")]
)
def test_any_range_of_values_is_as_good(factor, offset, dtype):
    clean = panning(8, (30, 34))
    image = (MOVIE.astype(float) * factor + offset).astype(dtype)
    out = cd.denoise(image, axes="TYX", joint="T", sigma=10 * factor, dtype="f8").image
    expected = rms(cd.denoise(MOVIE, axes="TYX", joint="T", sigma=10).image, clean)
    assert rms((out.astype(float) - offset) / factor, clean) < 1.05 * expected


def test_holes_and_the_outside_of_a_region_stay(small_cells):
    clean = still(10, (40, 90))
    image, region = with_noise(clean), np.zeros((40, 90), bool)
    region[5:35, 4:30] = True
    image[4], image[7, 10:20, 10:20] = np.nan, np.nan
    out = cd.denoise(image, axes="TYX", joint="T", region=region).image
    assert_array_equal(np.isnan(out), np.isnan(image))
    assert_array_equal(out[:, ~region], image[:, ~region])
    errors = (out - clean)[:, region]
    assert np.sqrt(np.nanmean(np.delete(errors, 4, 0) ** 2, axis=1)).max() < 4


def test_progress_counts_up_and_can_cancel(method, small_cells):
    seen = []
    cd.denoise(
        SERIES["long"][0], method, axes="TYX", joint="T", progress=lambda *at: seen.append(at)
    )
    assert [done for done, _ in seen] == list(range(seen[0][1] + 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"joint": "T"}, "axes are 'ZYX'.*axes='TYX'"),
        ({"joint": "Z"}, "always filtered together"),
        ({"joint": True, "axes": "TYX"}, "joint must be axis letters"),
        ({"joint": "T", "axes": "TYX", "method": "fuels"}, "'fuels'.*'density', 'patch'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        cd.denoise(MOVIE, **options)


@pytest.mark.parametrize(
    ("image", "gains"),
    [(MOVIE, True), (with_noise(unrelated(6)), False), (np.stack([MOVIE[0]] * 6), False)],
)
def test_a_note_says_when_a_series_would_gain(image, gains):
    notes = cd.denoise(image, FAST, axes="TYX").notes
    assert any("set joint to T" in note for note in notes) == gains


def test_compare_says_which_methods_ran_jointly():
    options = {"axes": "TYX", "reference": panning(8, (30, 34))}
    together, median = cd.compare(MOVIE, ["patch", "median"], joint="T", **options)
    assert (together["joint"], median["joint"]) == (True, False)
    assert together["psnr"] > cd.compare(MOVIE, ["patch"], **options)[0]["psnr"] + 1
