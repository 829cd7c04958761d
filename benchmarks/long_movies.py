"""Long calcium movies with ``joint``, blind: in memory, and from Zarr to Zarr."""

import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
from common import arguments, row, table, timed
from series_cases import calcium
from streaming import run
from threads import seconds_with_the_gil, serial_share

import cluster_denoise as cd

FRAMES = 1000
JOINT = {"axes": "TYX", "joint": "T"}


def in_memory(data):
    movie = calcium(data, frames=FRAMES, side=256)[0]
    denoise = partial(cd.denoise, movie, **JOINT)
    cd.denoise(movie[:80, :64, :64], **JOINT)
    table(f"A movie of {movie.shape}", "how", "seconds", "megapixels a second")

    def measure(name, function):
        seconds = timed(function)[1]
        row(name, seconds, movie.size / seconds / 1e6)
        return seconds

    alone = measure("one thread", partial(denoise, threads=1))
    measure("two threads", partial(denoise, threads=2))
    lazy = da.from_array(movie, (100, -1, -1))
    measure("a Dask array, two threads", lambda: cd.denoise(lazy, **JOINT).image.compute())
    run_alone = partial(denoise, threads=1)
    shares = serial_share(run_alone), seconds_with_the_gil(run_alone) / alone
    print("\n{:.1%} is serial, and {:.1%} holds the GIL.".format(*shares))


def zarr_to_zarr(data):
    small = calcium(data, frames=FRAMES, side=256)[0]
    table("Movies of 512x512, from Zarr to Zarr", "frames", "with", "megapixels a second", "GB")
    for repeats, ways in ((5, ["--threads 1"]), (2, ["--threads 2", "--workers 2"])):
        movie = da.tile(da.from_array(small, (50, -1, -1)), (repeats, 2, 2)).rechunk((50, -1, -1))
        with tempfile.TemporaryDirectory() as folder:
            source = cd.write(Path(folder, "movie.zarr"), movie, axes="TYX")
            for how in ways:
                seconds, resident = run(source, f"auto --joint T {how}")
                row(
                    len(movie),
                    how,
                    movie.size / seconds / 1e6,
                    resident if "threads" in how else "",
                )


if __name__ == "__main__":
    folder, sections = arguments(__doc__, {"memory": in_memory, "zarr": zarr_to_zarr})
    for section in sections:
        section(folder)
