"""A joint run follows a scene that shakes, drifts or jumps, and invents no motion."""

import gc

import dask.array as da
import numpy as np
import pytest
from movies import still, unrelated, with_noise
from numpy.testing import assert_array_equal
from scipy import ndimage

import cluster_denoise as cd
from cluster_denoise.cancelling import cancellable
from cluster_denoise.filters.patch import joint
from cluster_denoise.filters.patch.joint.motion import find_shifts
from cluster_denoise.filters.stack import Stack
from cluster_denoise.filters.track import Track

FRAMES, SIDE, MARGIN = 40, 64, 16
TIMES = np.arange(FRAMES)[:, None]
PATHS = {
    "shake": np.random.default_rng(0).integers(-4, 5, (FRAMES, 2)),
    "drift": (TIMES - 20) * [1, -1] // [2, 4],
    "jump": (TIMES > 17) * [9, -12],
}
JOINT = {"axes": "TYX", "joint": "T", "sigma": 10}


def texture(shape):
    field = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=shape), 1.2)
    return 100 + 12 * field / field.std()


def moving(path, shape=(SIDE, SIDE)):
    scene = texture(np.add(shape, 2 * MARGIN))
    return np.stack([scene[*map(slice, MARGIN - at, MARGIN - at + shape)] for at in path])


def shifts_in(movie):
    values = (movie.reshape(1, len(movie), -1, *movie.shape[-2:]) / 10).astype(np.float32)
    return find_shifts([Stack(values, np.ones_like(values), [], (1, 1, 1), False)], lambda _: True)


def error(movie, **options):
    return cd.denoise(with_noise(movie), **JOINT | options).image - movie


@pytest.mark.parametrize("name", PATHS)
def test_a_moving_scene_ends_nearly_as_clean_as_a_still_one_and_where_it_was(name):
    path = PATHS[name]
    found = shifts_in(with_noise(moving(path)))[:, 1:]
    assert_array_equal(found - found[0], path - path[0])
    errors = error(moving(path))
    assert errors.std() < 1.35 * error(moving(0 * path)).std()
    assert max(errors[:, rim].std() for rim in (0, -1)) < 5


def test_volumes_are_followed_along_all_axes():
    path = np.random.default_rng(1).integers(-2, 3, (14, 3))
    found = shifts_in(with_noise(moving(path, (20, 32, 32))))
    assert_array_equal(found - found[0], path - path[0])


def blinking():
    spots = np.random.default_rng(2).random((FRAMES, SIDE, SIDE)) < 0.002
    return ndimage.gaussian_filter(1500.0 * spots, (0, 1.3, 1.3))


@pytest.mark.parametrize(
    "scene",
    [
        lambda: np.zeros((FRAMES, SIDE, SIDE)),
        lambda: still(FRAMES),
        lambda: unrelated(FRAMES),
        blinking,
        lambda: 40 * np.sin(np.arange(SIDE) + 2 * TIMES)[:, None].repeat(SIDE, 1),
        lambda: texture((SIDE, SIDE)) * np.where(TIMES % 7, 1, -1)[..., None],
    ],
    ids=["blank", "still", "unrelated", "blinking", "fringes", "other contrast"],
)
def test_no_motion_is_invented(scene):
    assert not shifts_in(with_noise(scene())).any()


@pytest.mark.parametrize("frames", [20, 40])
def test_a_drifting_scene_full_of_quick_spots_is_not_jolted(frames, monkeypatch):
    scene, rng = texture((SIDE, SIDE)), np.random.default_rng(5)
    spots = ndimage.gaussian_filter(
        400.0 * (rng.random((frames, SIDE, SIDE)) < 0.003), (0, 1.3, 1.3)
    )
    movie = spots + [ndimage.shift(scene, at * 8 / frames, mode="reflect") for at in range(frames)]
    assert shifts_in(with_noise(movie)).any()
    followed = error(movie).std()
    monkeypatch.setattr(joint, "find_shifts", lambda *_: np.zeros((frames, 3), int))
    assert followed <= error(movie).std()


@pytest.mark.parametrize(("reach", "is_still"), [(0, True), (1.5, False), (4, False)])
def test_only_a_scene_that_does_not_flow_is_left_to_the_components(reach, is_still):
    scene, grid = texture((SIDE, SIDE)), np.mgrid[:SIDE, :SIDE]
    swirl = np.sin(grid[::-1] * 2 * np.pi / SIDE) * reach / FRAMES
    movie = [ndimage.map_coordinates(scene, grid + at * swirl, mode="reflect") for at in TIMES]
    notes = cd.denoise(with_noise(np.stack(movie)), **JOINT).notes
    assert any("100 % in the few components" in note for note in notes) == is_still


def test_a_flash_in_a_shaking_movie_keeps_its_place_and_most_of_its_height():
    movie = moving(PATHS["shake"])
    movie[11, 30:33, 20:23] += 70
    errors = error(movie)
    assert abs(errors[11, 30:33, 20:23].mean()) < 15
    assert abs(errors[[10, 12], 24:39, 14:29]).max() < 10


def test_error_bars_hold_and_chunks_agree_in_a_shaking_movie():
    movie = moving(PATHS["shake"])
    whole = cd.denoise(with_noise(movie), **JOINT, maps="uncertainty")
    assert 0.88 < np.mean(abs(whole.image - movie) < 2 * whole.maps["uncertainty"]) < 0.999
    lazy = cd.denoise(da.from_array(with_noise(movie), (20, 32, SIDE)), **JOINT)
    assert_array_equal(lazy.image.compute(), whole.image)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_run_can_be_cancelled_within_its_first_cell(threads):
    def cancel():
        raise InterruptedError

    steps = []
    with cancellable(cancel), pytest.raises(InterruptedError):
        error(still(FRAMES), threads=threads, progress=lambda done, _: steps.append(done))
    assert steps == [0]


def test_a_tremor_below_a_pixel_costs_little():
    scene, steps = texture((SIDE, SIDE)), np.random.default_rng(4).uniform(-0.4, 0.4, (FRAMES, 2))
    movie = np.stack([ndimage.shift(scene, step, mode="reflect") for step in steps])
    assert error(movie).std() < 1.15 * error(np.stack([scene] * FRAMES)).std()


def test_a_cells_arrays_do_not_wait_for_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        error(moving(PATHS["shake"]))
        assert not [each for each in gc.get_objects() if isinstance(each, Track)]
    finally:
        gc.enable()
