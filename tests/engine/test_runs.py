"""Every filter: repeatable runs, tiles, threads and progress."""

import dataclasses
import json
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pictures import noisy, noisy_rgb

import cluster_denoise as cd
from cluster_denoise.engine import scheduler
from cluster_denoise.filters import FILTERS

DEMANDING = [
    *(kind() for kind in FILTERS),
    cd.Fuels(iterations=3, combine="median"),
    cd.Mask.published(),
    cd.Density(radius=2.5, tolerance=22, min_density=12),
]


def with_holes_and_padding(image):
    image = image + np.random.default_rng(0).random(image.shape, np.float32)
    image[-3:, 3:20], image[:5, -12:] = np.nan, 0
    return image


@pytest.mark.parametrize("chosen", DEMANDING, ids=repr)
@pytest.mark.parametrize(
    ("image", "tile"),
    [
        (noisy((18, 45)), (1, 9, 1)),
        (noisy((70, 90)), (1, 11, 7)),
        (noisy_rgb((50, 80)), (1, 23, 37)),
        (noisy((14, 24, 41)), (5, 13, 37)),
    ],
)
def test_tiles_and_threads_change_no_bit(chosen, image, tile, monkeypatch):
    assert_tiles_change_nothing(with_holes_and_padding(image), chosen, tile, monkeypatch)


def assert_tiles_change_nothing(image, chosen, tile, monkeypatch, **options):
    whole = cd.denoise(image, chosen, maps="all", threads=1, **options)
    monkeypatch.setattr(scheduler, "tile_shape", lambda *_: tile)
    tiled = cd.denoise(image, chosen, maps="all", threads=3, **options)
    assert_array_equal(tiled.image, whole.image)
    for name, values in whole.maps.items():
        assert_array_equal(tiled.maps[name], values, err_msg=name)


GRAIN = np.outer(*[np.linspace(2, 0.2, 8)] * 2)
MODELS = [
    cd.Noise("poisson", gain=1.5, offset=20, impulses=0.02, profile=[[[[0.7, 1], [1.2, 0.9]]]]),
    cd.Noise("rician", sigma=12, impulses=0.02, stuck_at=(1, 255)),
    cd.Noise(
        "gaussian", sigma=9, spectrum=[GRAIN], across_slices=[[0.3]], curve=[[[0, 5], [200, 12]]]
    ),
]


@pytest.mark.parametrize("noise", MODELS, ids=lambda noise: noise.kind)
@pytest.mark.parametrize(
    ("image", "tile"), [(noisy((130, 140)), (1, 47, 37)), (noisy((30, 24, 41)), (7, 13, 22))]
)
def test_tiles_change_no_bit_under_real_noise(method, noise, image, tile, monkeypatch):
    image = with_holes_and_padding(image)
    assert_tiles_change_nothing(image, method, tile, monkeypatch, noise=noise)


@pytest.mark.parametrize("image", [noisy((40, 44)), noisy_rgb((40, 44))])
def test_a_result_says_how_to_repeat_it(method, image):
    first = cd.denoise(image, method, strength=1.2, maps="all")
    stored = cd.Noise(**json.loads(json.dumps(dataclasses.asdict(first.noise))))
    assert stored == first.noise == pickle.loads(pickle.dumps(first.noise))
    again = cd.denoise(image, first.method, noise=stored, strength=1.2)
    assert_array_equal(np.asarray(again), first.image)
    assert again.maps == {}
    assert first.method == type(first.method)()


def test_strength_scales_sigma(method):
    image = noisy((30, 32))
    stronger = cd.denoise(image, method, sigma=8, strength=2)
    assert_array_equal(stronger.image, cd.denoise(image, method, sigma=16).image)


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_counts_up_and_can_cancel(method, threads):
    movie = np.stack([noisy((20, 20))] * 30)
    calls = []
    cd.denoise(movie, method, axes="TYX", threads=threads, progress=lambda *c: calls.append(c))
    total = calls[0][1]
    assert calls == [(done, total) for done in range(total + 1)]
    assert total >= 30

    def cancel(done, _total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cd.denoise(movie, method, axes="TYX", threads=threads, progress=cancel)
    assert not [each for each in threading.enumerate() if each.name.startswith("cluster-denoise")]


def test_importing_loads_no_heavy_library():
    code = "import sys, cluster_denoise; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"napari", "qtpy", "PyQt6", "dask", "sklearn"} & set(loaded)


def test_it_runs_without_a_cache_folder():
    # This locator serves only notebooks, so Numba finds no place for a cache.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = (
        "import cluster_denoise as cd; print(cd.denoise([[1., 2, 3]], 'mask', sigma=9).image[0, 1])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"2.0"
