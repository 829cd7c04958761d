"""Filtering into OME-Zarr stores block by block, with a list of the blocks that are done."""

import math
import shutil
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.box import Box, split
from ..arrays.checks import is_lazy
from ..arrays.chunk import Chunk
from ..engine.prepared_run import PreparedRun
from ..engine.request import Request
from ..engine.threads import run_in_order
from ..io import files
from ..io.image_file import ImageFile
from ..type_aliases import Array, Extent

_BLOCK_PIXELS = 1 << 24
# Zarr writes no chunk that is all zero, so the store itself cannot tell what is done.
_LEDGER = "..done"


def changed_pixels(before: Array, after: Array, layout: Layout) -> int:
    # A change of dtype alone is no change.
    same = before.astype(after.dtype, copy=False) if after.dtype.kind == "f" else before
    differs = same != after
    if before.dtype.kind == "f":
        differs &= ~np.isnan(before)
    if "S" in layout.axes:
        differs = differs.any(axis=layout.axes.index("S"))
    return int(np.count_nonzero(differs))


class _InThisThread:
    """A Dask array that is read without a scheduler, since we run inside one."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape = array, array.shape

    def __getitem__(self, index: Any) -> Any:
        return self._array[index].compute(scheduler="synchronous")


@dataclass(frozen=True)
class _Store:
    array: Any
    #: The letters of the array that is written, and of the store.
    axes: str
    stored_axes: str

    def put(self, values: Array, box: Box, all_axes: str) -> None:
        cuts = dict(zip(all_axes, box.slices, strict=True))
        kept = "".join(letter for letter in self.axes if letter in self.stored_axes)
        values = values[tuple(slice(None) if a in kept else 0 for a in self.axes)]
        order = [kept.index(letter) for letter in self.stored_axes]
        self.array[tuple(cuts[letter] for letter in self.stored_axes)] = values.transpose(order)


@dataclass(frozen=True)
class _Worker:
    """All that a block needs. It travels to other processes, and holds no pixels of a store."""

    source: Any
    region: Any
    prepared_run: PreparedRun
    stores: dict[str, _Store]


def _filter_block(worker: _Worker, number: int, box: Box) -> tuple[int, int]:
    layout = worker.prepared_run.layout
    part = Chunk.around(box, worker.prepared_run.halo, worker.source, worker.region)
    result = worker.prepared_run.run(part)
    for name, values in {"": result.image, **result.maps}.items():
        worker.stores[name].put(values, box, layout.axes)
    return number, changed_pixels(part.source, result.image, layout)


class Stream:
    def __init__(
        self,
        source: Any,
        request: Request,
        prepared_run: PreparedRun,
        images: dict[str, ImageFile],
        targets: dict[str, Path],
        stage: Path,
    ) -> None:
        from ..io.formats import omezarr  # slow to import

        self._omezarr, self._request, self._ledger = omezarr, request, stage / _LEDGER
        self._outputs = {
            targets[name]: files.conform_to_format(targets[name], images[name]) for name in images
        }
        if not self.has_begun(stage):  # a store may have been cut off as it was made
            for path in self._outputs:
                shutil.rmtree(path, ignore_errors=True)
        stores = {
            name: _Store(omezarr.pixels_at(path.absolute(), image), images[name].axes, image.axes)
            for name, (path, image) in zip(images, self._outputs.items(), strict=True)
        }
        region = _InThisThread(request.region) if is_lazy(request.region) else request.region
        self._worker = _Worker(source, region, prepared_run, stores)
        chunks = dict(zip(stores[""].stored_axes, stores[""].array.chunks, strict=True))
        layout = prepared_run.layout
        shape = _block_shape(
            layout, tuple(chunks.get(a, 1) for a in layout.axes), prepared_run.halo
        )
        self._blocks = split(Box.whole(layout.shape), shape)

    @staticmethod
    def has_begun(stage: Path) -> bool:
        return (stage / _LEDGER).exists()

    def run(self, client: Any) -> int:
        """Do the blocks that are left. Returns how many pixels have changed in all."""
        done = self._done()
        left = [(number, box) for number, box in enumerate(self._blocks) if number not in done]
        self._request.progress(len(done), len(self._blocks))
        with closing(self._outcomes(left, client)) as outcomes:
            for number, changed in outcomes:
                with self._ledger.open("a") as ledger:
                    ledger.write(f"\n{number} {changed} done")
                done[number] = changed
                self._request.progress(len(done), len(self._blocks))
        for path, image in self._outputs.items():
            for leftover in path.rglob("*.partial"):  # of a writer that was killed
                leftover.unlink()
            self._omezarr.describe(path, image)
        return sum(done.values())

    def _done(self) -> dict[int, int]:
        lines = self._ledger.read_text().splitlines() if self._ledger.exists() else []
        return {
            int(line.split()[0]): int(line.split()[1]) for line in lines if line.endswith("done")
        }

    def _outcomes(
        self, left: list[tuple[int, Box]], client: Any
    ) -> Generator[tuple[int, int], None, None]:
        if client is None:
            jobs = (partial(_filter_block, self._worker, *each) for each in left)
            yield from run_in_order(jobs, self._request.threads)
            return
        import dask
        from dask.distributed import KilledWorker, as_completed

        # As a task, not as scattered data, which would be lost with its worker.
        worker = client.compute(dask.delayed(self._worker, traverse=False))
        futures = [client.submit(_filter_block, worker, *each, pure=False) for each in left]
        try:
            for future in as_completed(futures, loop=client.loop):
                outcome = future.result()
                future.release()  # or its worker's death has the block written again, too late
                yield outcome
        except KilledWorker:
            raise RuntimeError(
                "workers keep dying on one block; give them more memory, and use --resume"
            ) from None
        finally:
            client.cancel(futures)


def _block_shape(layout: Layout, chunks: Extent, halo: Extent) -> Extent:
    """Whole chunks of the store, grown where that saves the most halo."""
    shape = [
        n if a == "S" else own for n, own, a in zip(layout.shape, chunks, layout.axes, strict=True)
    ]
    most = min(_BLOCK_PIXELS, math.prod(layout.shape) // 8)
    while axes := [a for a, n in enumerate(layout.shape) if shape[a] < n]:
        axis = max(axes, key=lambda a: halo[a] / shape[a])
        if math.prod(shape) // shape[axis] * (shape[axis] + chunks[axis]) > most:
            break
        shape[axis] += chunks[axis]
    return tuple(shape)
