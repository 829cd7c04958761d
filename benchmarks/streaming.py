"""``cluster-denoise run`` from Zarr to Zarr: memory, throughput and growth with size."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
from common import arguments, row, table, timed, whole_head

import cluster_denoise as cd

#: 2 GB of uint16, and a tenth of that.
LARGE, SMALL = (1024, 1024, 1024), (410, 512, 512)
METHODS = {"fuels": cd.Fuels(), "patch --quality fast": cd.PatchCluster(quality="fast")}


def volume(head, shape):
    """Return a lazy volume of heads side by side, each with its own noise."""
    tile = np.pad(4 * head + 200, [(0, 256 - length) for length in head.shape], "edge")

    def noisy(block_info=None):
        where = block_info[None]
        rng = np.random.default_rng(where["chunk-location"])
        clean = tile[tuple(map(slice, where["chunk-shape"]))]
        return (clean + 40 * rng.standard_normal(clean.shape, np.float32)).astype(np.uint16)

    return da.map_blocks(
        noisy, chunks=da.empty(shape, chunks=256).chunks, meta=np.empty((0,) * 3, "u2")
    )


def run(source, method):
    """Run the command, and return its seconds and its peak resident memory in GB."""
    with tempfile.TemporaryDirectory(dir=source.parent) as folder:
        line = ["run", str(source), "-o", f"{folder}/out.zarr", "--method", *method.split()]
        code = "from cluster_denoise.cli import app; app()"
        started = time.perf_counter()
        process = psutil.Popen([sys.executable, "-c", code, *line], stdout=subprocess.DEVNULL)
        peak = 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        assert process.returncode == 0
        return time.perf_counter() - started, peak / 1e9


def zarr_to_zarr(data):
    head = whole_head(data)
    columns = [
        "GB resident",
        "million voxels a second",
        "share of in-memory",
        "10 times the voxels take",
    ]
    table("A 2 GB uint16 volume, blind", "method", *columns)
    with tempfile.TemporaryDirectory() as folder:
        large, small = (
            cd.write(Path(folder, f"{shape[0]}.zarr"), volume(head, shape))
            for shape in (LARGE, SMALL)
        )
        loaded = cd.read(small).data
        for name, method in METHODS.items():
            cd.denoise(loaded[:64], method)
            in_memory = loaded.size / timed(cd.denoise, loaded, method)[1]
            seconds, resident = run(large, name)
            rate = np.prod(LARGE) / seconds
            row(name, resident, rate / 1e6, rate / in_memory, seconds / run(small, name)[0])


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"zarr": zarr_to_zarr})
    for section in sections:
        section(folder)
