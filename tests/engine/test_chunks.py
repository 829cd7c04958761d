"""Every filter: a lazy image gives lazy results that equal the whole run."""

import dask.array as da
import numpy as np
import pytest
import simulate
import zarr
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from pictures import noisy, noisy_rgb, scene

import cluster_denoise as cd
from cluster_denoise.filters import FILTERS


def assert_equals_whole(image, chunks, method, **options):
    whole = cd.denoise(image, method, maps="all", **options)
    lazy = cd.denoise(da.from_array(image, chunks), method, maps="all", **options)
    assert isinstance(lazy.image, da.Array)
    assert lazy.noise == whole.noise
    assert whole.maps.keys() - lazy.maps.keys() <= {"clusters", "objects"}
    out, maps = da.compute(lazy.image, lazy.maps)
    assert_array_equal(out, whole.image, strict=True)
    for name, values in maps.items():
        assert_array_equal(values, whole.maps[name], err_msg=name, strict=True)
    return lazy


def damaged(shape):
    image = noisy(shape) + np.float32(0.25)
    image[..., 100:140, :9], image[..., 300:, -14:] = np.nan, 0
    return image


def fast(method):
    return cd.PatchCluster(quality="fast") if method == "patch" else method


@pytest.mark.parametrize(
    ("image", "chunks", "axes"),
    [
        (damaged((800, 40)), ((3, 120, 1, 276, 390, 10), 7), "YX"),
        (noisy_rgb((30, 1000)).astype(np.uint8), (11, 50, 1), "YXS"),
        (simulate.poisson(scene((1200, 48)), 12), 100, "YX"),
        (np.stack([noisy((6, 40, 44)), 3 * noisy((6, 40, 44))], 1), (2, 1, 9, 13), "TCYX"),
        (noisy((300, 12, 20)), (5, 12, 20), "ZYX"),
    ],
)
def test_chunked_equals_whole(method, image, chunks, axes):
    assert assert_equals_whole(image, chunks, fast(method), axes=axes).image.npartitions > 1


def test_a_region_and_a_sigma_for_each_pixel(method):
    image, level = noisy_rgb((800, 30)), scene((800, 30))
    assert_equals_whole(image, 64, fast(method), region=level > 100, sigma=level / 10)


def test_on_a_cluster_of_processes():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster):
        for kind in FILTERS:
            assert_equals_whole(damaged((800, 40)), (130, 40), fast(kind.name))


def test_only_a_sample_is_read_at_once():
    read = []

    def chunk(block_id=None):
        read.append(block_id)
        return noisy((1, 256, 256))

    image = da.map_blocks(
        chunk, chunks=((1,) * 2000, (256,), (256,)), meta=np.empty((0, 0, 0), "f4")
    )
    result = cd.denoise(image, "fuels", axes="TYX")
    assert len(read) < 200
    read.clear()
    result.image[7].compute()
    assert read == [(7, 0, 0)]


def test_a_zarr_array_is_lazy_too():
    image = noisy((60, 70))
    result = cd.denoise(zarr.array(image, chunks=(32, 32)), "mask")
    assert isinstance(result.image, da.Array)
    assert_array_equal(np.asarray(result), cd.denoise(image, "mask").image)


def test_a_map_that_is_not_local_is_refused():
    with pytest.raises(ValueError, match=r"'clusters'.*whole image"):
        cd.denoise(da.ones((8, 8)), "density", maps="clusters")
