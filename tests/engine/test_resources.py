"""Runs in a forked child, and the memory of thin images."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import cluster_denoise as cd

FORKING = """
import multiprocessing, numpy as np, cluster_denoise as cd
image = np.random.default_rng(0).normal(100, 10, (64, 64))
def run():
    return cd.denoise(image, "em-bilateral", sigma=10, threads=2).image
first = run()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert np.array_equal(pool.apply_async(run).get(timeout=60), first)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_child_gets_its_parents_result():
    settings = os.environ | {"OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", FORKING], env=settings, check=True)


def test_the_halo_of_a_thin_image_does_not_set_the_memory():
    image = np.random.default_rng(0).normal(100, 10, (5000, 2, 2)).astype("f4")
    cd.denoise(image[:9], sigma=10)  # loads the kernels
    tracemalloc.start()
    try:
        cd.denoise(image, sigma=10, threads=1)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
