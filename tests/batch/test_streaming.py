"""``run`` into a Zarr store, also when it is disturbed."""

import errno
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
from dask.distributed import LocalCluster
from numpy.testing import assert_array_equal
from pictures import noisy, noisy_rgb

import cluster_denoise as cd
from cluster_denoise.batch import streaming
from cluster_denoise.engine.chunks import ChunkWork

VOLUME = noisy((100, 260, 270)).astype(np.uint16)
VOLUME[:40, :140] = 0
RUN = "run in.zarr --method close --maps noise_mask --threads 1"


def contents(store):
    return {
        entry.relative_to(store): entry.read_bytes()
        for entry in Path(store).rglob("*")
        if entry.is_file()
    }


@pytest.fixture
def undisturbed(command):
    cd.write("in.zarr", VOLUME, spacing=(1, 1, 1))
    command(f"{RUN} -o first/out.zarr")
    return contents("first")


def start(arguments):
    code = "from cluster_denoise.cli import app; app()"
    return psutil.Popen([sys.executable, "-c", code, *arguments.split()], stderr=subprocess.DEVNULL)


def wait_for_a_block(process):
    deadline = time.monotonic() + 200
    while not Path("second/.out.zarr.partial/..done").exists():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("options", [{"compression": "zlib", "tile": (128, 128)}, {}])
def test_a_tiff_streams_to_what_the_whole_run_gives(command, options):
    volume = VOLUME[30:100, 100:]
    tifffile.imwrite("in.tif", volume, metadata={"axes": "ZYX"}, **options)
    cd.write("region.tif", np.broadcast_to(np.arange(270) < 200, volume.shape).copy())
    command("run in.tif -o out.ome.zarr --method fuels --maps clusters --region region.tif")
    whole = cd.denoise(volume, "fuels", maps="clusters", region=cd.read("region.tif").data)
    assert_array_equal(cd.read("out.ome.zarr").data, whole.image)
    assert_array_equal(cd.read("out_clusters.ome.zarr").data, whole.maps["clusters"])


def test_colour_goes_to_the_channel_axis(command):
    image = noisy_rgb((40, 44)).astype(np.uint8)
    cd.write("in.png", image)
    command("run in.png -o out.zarr --method mask --maps edges")
    assert_array_equal(
        np.moveaxis(cd.read("out.zarr").data, 0, -1), cd.denoise(image, "mask").image
    )


def test_killed_and_resumed_gives_the_same_bytes(command, undisturbed, monkeypatch):
    process = start(f"{RUN} -o second/out.zarr")
    wait_for_a_block(process)
    process.kill()
    process.wait()
    assert not Path("second/out.zarr").exists()
    with pytest.raises(ValueError, match="cannot read"):
        cd.read("second/.out.zarr.partial/out.zarr")

    redone, original = [], ChunkWork._filter
    monkeypatch.setattr(ChunkWork, "_filter", lambda *a: redone.append(a[1]) or original(*a))
    command(f"{RUN} -o second/out.zarr --resume")
    assert redone
    assert all(any(box.start) for box in redone)
    assert contents("second") == undisturbed


def test_a_killed_worker_changes_no_byte(undisturbed):
    process = start(f"{RUN} -o second/out.zarr --workers 2")
    wait_for_a_block(process)
    workers = [entry for entry in process.children() if "spawn_main" in " ".join(entry.cmdline())]
    workers[0].kill()
    assert process.wait(200) == 0
    assert contents("second") == undisturbed


def test_an_existing_scheduler(command, undisturbed):
    with LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, processes=True
    ) as cluster:
        command(f"{RUN} -o second/out.zarr --scheduler {cluster.scheduler_address}")
        command(f"{RUN} -o out.tif --scheduler {cluster.scheduler_address}")
    assert contents("second") == undisturbed
    assert_array_equal(cd.read("out.tif").data, cd.read("first/out.zarr").data)


def test_a_full_disk_is_named_and_the_work_is_kept(command, undisturbed, monkeypatch):
    original, calls = streaming._Store.put, []

    def put(*arguments):
        calls.append(1)
        if len(calls) == 7:
            raise OSError(errno.ENOSPC, "No space left on device")
        original(*arguments)

    monkeypatch.setattr(streaming._Store, "put", put)
    assert "the disk is full" in command(f"{RUN} -o second/out.zarr", 1)
    assert Path("second/.out.zarr.partial/..done").read_text().count("done") == 3
    command(f"{RUN} -o second/out.zarr --resume")
    assert contents("second") == undisturbed
