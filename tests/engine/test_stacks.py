"""Small frames are filtered as one volume. Each must come out as it would alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pictures import scene

import cluster_denoise as cd
from cluster_denoise.engine import stacks
from cluster_denoise.engine.scheduler import TileScheduler

SHAPE = (2, 11, 30, 37)
LEVELS = tuple(np.linspace(0.7, 1.4, 22))
NOISES = {
    "poisson": cd.Noise("poisson", sigma=10, gain=1, hot_pixels=8, impulses=0.002),
    "uneven": cd.Noise("gaussian", sigma=8, by_frame=(LEVELS,), profile=([[[0.8, 1.2]]],)),
    "correlated": cd.Noise("rician", sigma=8, spectrum=([[2, 1], [1, 0.3]],)),
}


def series():
    movie = np.random.default_rng(0).poisson(np.broadcast_to(scene(SHAPE[2:]) + 5, SHAPE))
    movie = movie.astype(np.float32)
    movie[0, 3, 5:9, 5:20] = np.nan
    movie[1, 4, 12:, :12] = 0
    movie[1, :, 20, 20:31] = 77  # an area only if the frames were slices
    movie[0, 7, 9, 9] = 2000
    return movie


def assert_stacks_change_nothing(monkeypatch, image, method, **options):
    stacked, original = [], TileScheduler.stacked
    monkeypatch.setattr(TileScheduler, "stacked", lambda *x: stacked.append(1) or original(*x))
    together, count = cd.denoise(image, method, **options), len(stacked)
    monkeypatch.setattr(stacks, "_STACK_PIXELS", 0)
    alone = cd.denoise(image, method, **options)
    assert len(stacked) == count > 0
    assert_array_equal(together.image, alone.image)
    for name, values in alone.maps.items():
        assert_array_equal(together.maps[name], values, name)


@pytest.mark.parametrize("method", ["patch", "close", "fuels", "mask", "density", "em-bilateral"])
@pytest.mark.parametrize("noise", NOISES)
def test_every_filter_and_map(monkeypatch, method, noise):
    options = {"noise": NOISES[noise], "axes": "PTYX", "maps": "all", "threads": 2}
    assert_stacks_change_nothing(monkeypatch, series(), method, **options)


def test_colour_with_alpha_a_region_and_frames_that_are_not_the_last_series_axis(monkeypatch):
    rng = np.random.default_rng(1)
    image = rng.normal(scene((20, 24))[..., None], 9, (7, 2, 20, 24, 4)).clip(0, 255)
    options = {"sigma": 9, "axes": "TPYXS", "region": rng.random(image.shape[:-1]) < 0.7}
    assert_stacks_change_nothing(monkeypatch, image.astype(np.uint8), "patch", **options)
