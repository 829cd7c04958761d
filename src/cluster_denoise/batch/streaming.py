"""Filter into OME-Zarr stores chunk by chunk, with a ledger of the chunks that are done."""

import itertools
import re
import shutil
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.box import Box
from ..arrays.checks import is_lazy
from ..arrays.chunk import Chunk
from ..engine.chunks import ChunkWork, chunks_of
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..image import ImageFile
from ..io.formats import omezarr
from ..io.staging import flush, flush_entry
from ..io.writing import conform_to_format
from ..result import Result
from ..type_aliases import Array
from .outputs import Output

# Zarr writes no chunk that is all zero, so the store itself cannot tell what is done.
_LEDGER = "..done"
#: A chunk's number, its changed pixels, and the bytes of its files.
_LEDGER_LINE = re.compile(rb"^(\d+) (\d+) (\d+) done\r?$", re.MULTILINE)
#: In the staging folder: the fingerprint of the work that lies there.
FINGERPRINT_FILE = "..order"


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
    output: Output
    #: The letters of the store's axes.
    stored_axes: str

    @property
    def axes(self) -> str:
        """The letters of the array that is written."""
        return self.output.template.axes

    def put(self, result: Result, box: Box, all_axes: str) -> None:
        """Write its part of the result for ``box``, which has the axes ``all_axes``."""
        values = self.output.values_in(result)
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
        """Return the store's files that exist for ``box``."""
        cuts = dict(zip(all_axes, box.slices, strict=True))
        indices = (
            range(cuts[letter].start // size, -(-cuts[letter].stop // size))
            for letter, size in zip(self.stored_axes, self.array.chunks, strict=True)
        )
        keys = map(self.array.metadata.encode_chunk_key, itertools.product(*indices))
        return list(filter(Path.is_file, (self.folder / key for key in keys)))


@dataclass(frozen=True)
class _Stores:
    """The stores in a staging folder. This travels to other processes, and holds no pixels."""

    stores: Sequence[_Store]
    layout: Layout
    folder: Path
    fingerprint: bytes

    def files(self, box: Box) -> list[Path]:
        """Return the files of a chunk in all stores."""
        return [file for store in self.stores for file in store.chunk_files(box, self.layout.axes)]

    def keep(self, chunk: Chunk, result: Result) -> tuple[int, int]:
        """Write a chunk to the disk, and return its changed pixels and its files' bytes."""
        # A cluster's worker outlives a run that is killed, and the next may have other settings.
        if (self.folder / FINGERPRINT_FILE).read_bytes() != self.fingerprint:
            raise FileExistsError(f"another run has taken over {self.folder}")
        for store in self.stores:
            store.put(result, chunk.write_box, self.layout.axes)
        files = self.files(chunk.write_box)
        parents = {each for file in files for each in file.parents if self.folder in each.parents}
        for path in (*files, *parents):
            flush_entry(path)
        return count_changed(chunk.source, result.image, self.layout), _size_of(files)


def _size_of(files: Sequence[Path]) -> int:
    return sum(file.stat().st_size for file in files)


class Stream:
    """A run into stores in a staging folder. It goes on from the chunks that are there already."""

    def __init__(self, source: Any, request: Request, outputs: list[Output], folder: Path) -> None:
        folder = folder.absolute()  # a cluster's workers have other working folders
        self._request, self._ledger = request, folder / _LEDGER
        self._run = run = PreparedRun(request)
        self._templates: dict[Path, ImageFile] = {}
        stores = {}
        for output in outputs:
            path = folder / output.path.name
            self._templates[path] = template = conform_to_format(path, output.template)
            if not self.has_begun(folder):  # a store may have been cut off as it was made
                shutil.rmtree(path, ignore_errors=True)
            array = omezarr.require_array(path, template)
            flush(path)
            stores[output.map_name] = _Store(array, path / "0", output, template.axes)
        #: The store of the map that no chunk can make, since it spans all frames.
        self._courses = stores.pop("clusters") if run.course_map else None
        fingerprint, image = (folder / FINGERPRINT_FILE).read_bytes(), stores[None]
        self._stores = _Stores(list(stores.values()), run.layout, folder, fingerprint)
        region = _SynchronousArray(request.region) if is_lazy(request.region) else request.region
        self._work = ChunkWork(run, source, region, self._stores.keep)
        unit = dict(zip(image.stored_axes, image.array.chunks, strict=True))
        self._boxes = chunks_of(run, tuple(unit.get(letter, 1) for letter in run.layout.axes))

    @staticmethod
    def has_begun(folder: Path) -> bool:
        """Return whether a staging folder holds a finished chunk."""
        return (folder / _LEDGER).exists()

    def run(self, client: Any) -> tuple[Result, int]:
        """Filter the chunks that are left. Return a result without pixels, and how many changed."""
        request, run, done = self._request, self._run, self._read_ledger()
        left = {number: box for number, box in enumerate(self._boxes) if number not in done}
        request.progress(len(done), len(self._boxes))
        with closing(self._work.outcomes(left.values(), request.threads, client)) as outcomes:
            for number, (changed, size) in zip(left, outcomes, strict=True):
                with self._ledger.open("a") as ledger:
                    ledger.write(f"\n{number} {changed} {size} done")
                done[number] = changed
                request.progress(len(done), len(self._boxes))
        if run.course_map and self._courses:
            labels = run.course_map.labels(self._stores.stores[0].read_lazily(), request.region)
            result = run.result(None, {"clusters": labels.compute(scheduler="threads")})
            self._courses.put(result, Box.whole(run.layout.shape), run.layout.axes)
        for path, image in self._templates.items():
            for leftover in path.rglob("*.partial"):  # of a writer that was killed
                leftover.unlink()
            omezarr.finish_store(path, image, is_map=path != next(iter(self._templates)))
        result = run.judged(run.result(None, {}), self._stores.stores[0].read_lazily())
        return result, sum(done.values())

    def _read_ledger(self) -> dict[int, int]:
        """Return the changed pixels of each finished chunk whose files are still there."""
        text = self._ledger.read_bytes() if self._ledger.exists() else b""
        lines = (map(int, line) for line in _LEDGER_LINE.findall(text))
        return {
            number: changed
            for number, changed, size in lines
            if number < len(self._boxes)
            and _size_of(self._stores.files(self._boxes[number])) == size
        }
