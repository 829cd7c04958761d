"""Filter into OME-Zarr stores block by block, with a ledger of the blocks that are done."""

import itertools
import math
import re
import shutil
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.axes import Layout, Role
from ..arrays.box import Box, split
from ..arrays.checks import is_lazy
from ..arrays.chunk import Chunk
from ..engine.joint import CellCache
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..engine.threads import run_in_order
from ..io.formats import omezarr
from ..io.image_file import ImageFile
from ..io.staging import flush, flush_entry
from ..io.writing import conform_to_format
from ..result import Result
from ..type_aliases import Array, Extent
from .outputs import ImageOutput, MapOutput, Output

_BLOCK_PIXELS = 1 << 24
# Zarr writes no chunk that is all zero, so the store itself cannot tell what is done.
_LEDGER = "..done"
#: A block's number, its changed pixels, and the bytes of its chunks.
_LEDGER_LINE = re.compile(rb"^(\d+) (\d+) (\d+) done\r?$", re.MULTILINE)
#: In the stage: the fingerprint of the work that lies there.
STAGE_FINGERPRINT = "..order"


_Line = tuple[int, int, int]


def count_changed(before: Array, after: Array, layout: Layout) -> int:
    """Return how many pixels differ in any sample. A change of dtype alone is no change."""
    same = before.astype(after.dtype, copy=False) if after.dtype.kind == "f" else before
    differs = same != after
    if before.dtype.kind == "f":
        differs &= ~np.isnan(before)
    if layout.sample_axis is not None:
        differs = differs.any(axis=layout.sample_axis)
    return int(np.count_nonzero(differs))


class _SynchronousArray:
    """A Dask array that is computed on the calling thread, which may be a Dask worker's."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape = array, array.shape

    def __getitem__(self, index: Any) -> Any:
        return self._array[index].compute(scheduler="synchronous")


@dataclass(frozen=True)
class _Store:
    """The Zarr array of one output."""

    array: Any
    #: The array's own folder.
    folder: Path
    #: The letters of the array that is written, and of the store.
    axes: str
    stored_axes: str
    #: The map that it holds, unless it holds the denoised image.
    map_name: str | None

    def put(self, result: Result, box: Box, all_axes: str) -> None:
        """Write its part of the result for ``box``, which has the axes ``all_axes``."""
        values = result.image if self.map_name is None else result.maps[self.map_name]
        cuts = dict(zip(all_axes, box.slices, strict=True))
        kept = "".join(letter for letter in self.axes if letter in self.stored_axes)
        values = values[tuple(slice(None) if a in kept else 0 for a in self.axes)]
        order = [kept.index(letter) for letter in self.stored_axes]
        self.array[tuple(cuts[letter] for letter in self.stored_axes)] = values.transpose(order)

    def read_lazily(self) -> Any:
        """Return all that it holds as a Dask array, with the axes that ``put`` takes."""
        import dask.array  # slow to import

        kept = [letter for letter in self.axes if letter in self.stored_axes]
        values = dask.array.from_zarr(self.array).transpose(*map(self.stored_axes.index, kept))
        return values[tuple(slice(None) if letter in kept else None for letter in self.axes)]

    def chunk_files(self, box: Box, all_axes: str) -> list[Path]:
        """Return the files that exist of the chunks in ``box``."""
        cuts = dict(zip(all_axes, box.slices, strict=True))
        indices = (
            range(cuts[letter].start // size, -(-cuts[letter].stop // size))
            for letter, size in zip(self.stored_axes, self.array.chunks, strict=True)
        )
        keys = map(self.array.metadata.encode_chunk_key, itertools.product(*indices))
        return list(filter(Path.is_file, (self.folder / key for key in keys)))


@dataclass(frozen=True)
class _Worker:
    """All that a block needs. It travels to other processes, and holds no pixels of a store."""

    source: Any
    region: Any
    prepared_run: PreparedRun
    stores: Sequence[_Store]
    stage: Path
    fingerprint: bytes

    def chunk_files(self, box: Box) -> list[Path]:
        """Return the files of a block in all stores."""
        axes = self.prepared_run.layout.axes
        return [file for store in self.stores for file in store.chunk_files(box, axes)]


def _filter_block(
    worker: _Worker, number: int, box: Box, threads: int = 1, cache: CellCache | None = None
) -> _Line:
    """Filter one block into the stores, and return its line for the ledger once it is on disk."""
    layout = worker.prepared_run.layout
    chunk = Chunk.around(box, worker.prepared_run.halo, worker.source, worker.region)
    result = worker.prepared_run.run(chunk, threads, None, cache)
    # A cluster's worker outlives a run that is killed, and the next may have other settings.
    if (worker.stage / STAGE_FINGERPRINT).read_bytes() != worker.fingerprint:
        raise FileExistsError(f"another run has taken over {worker.stage}")
    for store in worker.stores:
        store.put(result, box, layout.axes)
    files = worker.chunk_files(box)
    folders = {
        folder for file in files for folder in file.parents if worker.stage in folder.parents
    }
    for path in (*files, *folders):
        flush_entry(path)
    return number, count_changed(chunk.source, result.image, layout), _size_of(files)


def _size_of(files: Sequence[Path]) -> int:
    return sum(file.stat().st_size for file in files)


class Stream:
    """A run into stores in a stage. It goes on from the blocks that the stage has already."""

    def __init__(
        self,
        source: Any,
        request: Request,
        prepared_run: PreparedRun,
        image: ImageOutput,
        maps: Sequence[MapOutput],
        stage: Path,
    ) -> None:
        stage = stage.absolute()  # a cluster's workers have other working folders
        self._request, self._ledger = request, stage / _LEDGER
        self._templates: dict[Path, ImageFile] = {}
        stores = []
        outputs: list[Output] = [image, *maps]
        for output in outputs:
            path = stage / output.path.name
            self._templates[path] = template = conform_to_format(path, output.template)
            if not self.has_begun(stage):  # a store may have been cut off as it was made
                shutil.rmtree(path, ignore_errors=True)
            array = omezarr.require_array(path, template)
            flush(path)
            map_name = output.name if isinstance(output, MapOutput) else None
            stores.append(_Store(array, path / "0", output.template.axes, template.axes, map_name))
        #: The stores of maps that no block can make, since they span all frames.
        self._spanning = [s for s in stores if s.map_name and s.map_name not in prepared_run.maps]
        stores = [store for store in stores if all(store is not s for s in self._spanning)]
        region = _SynchronousArray(request.region) if is_lazy(request.region) else request.region
        fingerprint = (stage / STAGE_FINGERPRINT).read_bytes()
        self._worker = _Worker(source, region, prepared_run, stores, stage, fingerprint)
        image_store, layout = stores[0], prepared_run.layout
        chunks = dict(zip(image_store.stored_axes, image_store.array.chunks, strict=True))
        sizes = tuple(chunks.get(a, 1) for a in layout.axes)
        if prepared_run.joint:
            self._blocks = _joint_blocks(prepared_run, sizes)
        else:
            most = min(_BLOCK_PIXELS, math.prod(layout.shape) // 8)
            shape = _block_shape(layout, sizes, prepared_run.halo, most)
            self._blocks = split(Box.whole(layout.shape), shape)

    @staticmethod
    def has_begun(stage: Path) -> bool:
        """Return whether a stage holds a finished block."""
        return (stage / _LEDGER).exists()

    def run(self, client: Any) -> int:
        """Filter the blocks that are left, and return how many pixels have changed in all."""
        done = self._read_ledger()
        left = [(number, box) for number, box in enumerate(self._blocks) if number not in done]
        self._request.progress(len(done), len(self._blocks))
        with closing(self._outcomes(left, client)) as outcomes:
            for number, changed, size in outcomes:
                with self._ledger.open("a") as ledger:
                    ledger.write(f"\n{number} {changed} {size} done")
                done[number] = changed
                self._request.progress(len(done), len(self._blocks))
        self._write_course_map()
        for path, image in self._templates.items():
            for leftover in path.rglob("*.partial"):  # of a writer that was killed
                leftover.unlink()
            omezarr.finish_store(path, image, is_map=path != next(iter(self._templates)))
        return sum(done.values())

    def _write_course_map(self) -> None:
        """Make a joint run's map ``clusters`` from the finished image."""
        prepared_run, image = self._worker.prepared_run, self._worker.stores[0]
        if prepared_run.course_map is not None:
            labels = prepared_run.course_map.labels(image.read_lazily(), self._request.region)
            result = prepared_run.result(None, {"clusters": labels.compute(scheduler="threads")})
            layout = prepared_run.layout
            self._spanning[0].put(result, Box.whole(layout.shape), layout.axes)

    def _read_ledger(self) -> dict[int, int]:
        """Return the changed pixels of each finished block whose chunks are still there."""
        text = self._ledger.read_bytes() if self._ledger.exists() else b""
        lines = (map(int, line) for line in _LEDGER_LINE.findall(text))
        return {
            number: changed
            for number, changed, size in lines
            if number < len(self._blocks)
            and _size_of(self._worker.chunk_files(self._blocks[number])) == size
        }

    def _outcomes(self, left: list[tuple[int, Box]], client: Any) -> Generator[_Line, None, None]:
        if client is None and self._request.joint:
            # One after the other, so that each block reuses the cells of the one before.
            how = (self._request.threads, CellCache())
            yield from (_filter_block(self._worker, *block, *how) for block in left)
            return
        if client is None:
            jobs = (partial(_filter_block, self._worker, *block) for block in left)
            yield from run_in_order(jobs, self._request.threads)
            return
        import dask
        from dask.distributed import KilledWorker, as_completed

        # As a task, not as scattered data, which would be lost with its worker.
        worker = client.compute(dask.delayed(self._worker, traverse=False))
        futures = [client.submit(_filter_block, worker, *block, pure=False) for block in left]
        try:
            for future in as_completed(futures, loop=client.loop):
                outcome = future.result()
                future.release()  # or its worker's death has the block written again, too late
                yield outcome
        except KilledWorker:
            raise ChildProcessError(
                "workers keep dying on one block; give them more memory, and go on with resume"
            ) from None
        finally:
            client.cancel(futures)


def _joint_blocks(prepared_run: PreparedRun, chunks: Extent) -> list[Box]:
    """Return blocks of about one window of frames, in an order that runs along time first."""
    layout, halo, time = prepared_run.layout, list(prepared_run.halo), prepared_run.time_axis
    least = list(chunks)
    for axis in layout.axes_with(Role.SERIES, Role.CHANNEL):
        least[axis] *= halo[axis] // chunks[axis] + 1
        least[axis], halo[axis] = min(least[axis], layout.shape[axis]), 0
    shape = _block_shape(layout, tuple(least), tuple(halo), 2 * _BLOCK_PIXELS)
    shape = tuple(
        n if role is Role.SPATIAL or role is Role.SAMPLE else own
        for n, own, role in zip(shape, least, layout.roles, strict=True)
    )
    blocks = split(Box.whole(layout.shape), shape)
    return sorted(blocks, key=lambda box: [at for axis, at in enumerate(box.start) if axis != time])


def _block_shape(layout: Layout, chunks: Extent, halo: Extent, most: int) -> Extent:
    """Return a block shape of whole chunks of the store, grown where that saves the most halo."""
    shape = [
        length if role is Role.SAMPLE else chunk
        for length, chunk, role in zip(layout.shape, chunks, layout.roles, strict=True)
    ]
    while axes := [a for a, n in enumerate(layout.shape) if shape[a] < n]:
        axis = max(axes, key=lambda a: halo[a] / shape[a])
        if math.prod(shape) // shape[axis] * (shape[axis] + chunks[axis]) > most:
            break
        shape[axis] += chunks[axis]
    return tuple(shape)
