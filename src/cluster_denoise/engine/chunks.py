"""Filter a large image chunk by chunk, on threads or on a cluster, into memory or into stores."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from ..arrays.axes import Layout, Role
from ..arrays.box import Box, split
from ..arrays.chunk import Chunk
from ..result import Result
from ..type_aliases import Extent
from .cells import CellCache
from .memory import reused_memory
from .prepared_run import PreparedRun
from .request import Request
from .workers import NamedStep, run_in_order, run_on_cluster, shared
from .writer import Output

_CHUNK_PIXELS = 1 << 24
#: For an image in memory: a chunk's side is a multiple of this.
_SIDE = 64
#: On a cluster, a job of a joint run has at most this many chunks.
_CHUNKS_IN_TURN = 16


@dataclass(frozen=True)
class ChunkWork:
    """All that a chunk needs. It may travel to other processes."""

    prepared_run: PreparedRun
    #: The image and its region, as anything that can be sliced.
    source: Any
    region: Any
    #: Takes a chunk and its result where they were made, and gives what to send back, not None.
    keep: Callable[[Chunk, Result], Any]

    def outcomes(
        self, boxes: Iterable[Box], threads: int, client: Any
    ) -> Generator[Any, None, None]:
        """Filter these chunks, and yield what ``keep`` gives for each, in order."""
        if client is not None:
            work, runs = shared(self, client), self._runs(list(boxes), client)
            jobs = (partial(ChunkWork._filter_all, work, run) for run in runs)
            with closing(run_on_cluster(jobs, client)) as waits:
                yield from chain.from_iterable(wait() for wait in waits)
        elif self.prepared_run.joint:
            # One line of steps, so that the threads go on while chunks are read and kept.
            steps = chain.from_iterable(
                map(partial(self._joint_steps, threads, {}), self._read_in_turn(boxes))
            )
            with reused_memory(), closing(run_in_order(steps, threads)) as ends:
                yield from (outcome for outcome in ends if outcome is not None)
        else:
            yield from run_in_order((partial(self._filter, box) for box in boxes), threads)

    def _runs(self, boxes: list[Box], client: Any) -> list[list[Box]]:
        """Deal chunks out to jobs. A joint run's job computes the cells at its start again."""
        count = len(boxes)
        if self.prepared_run.joint:
            threads = max(sum(client.nthreads().values()), 1)
            count = min(math.ceil(count / _CHUNKS_IN_TURN / threads) * threads, count)
        return [
            boxes[len(boxes) * at // count : len(boxes) * (at + 1) // count] for at in range(count)
        ]

    def _filter_all(self, boxes: list[Box]) -> list[Any]:
        return list(self.outcomes(boxes, 1, None))

    def _filter(self, box: Box) -> Any:
        chunk = Chunk.around(box, self.prepared_run.halo, self.source, self.region)
        return self.keep(chunk, self.prepared_run.run(chunk))

    def _joint_steps(self, threads: int, cache: CellCache, chunk: Chunk) -> list[NamedStep]:
        """Return a chunk's steps. Only the last has an outcome."""
        schedulers, finish = self.prepared_run.begin(chunk, threads, cache)
        steps = [step for each in schedulers for group in each.jobs() for step in group]
        return [
            *steps,
            NamedStep(lambda: self.keep(chunk, finish()), None, {x.name for x in steps}),
        ]

    def _read_in_turn(self, boxes: Iterable[Box]) -> Iterator[Chunk]:
        """Yield the chunks. Most of each is halo, which comes from the one before."""
        chunk = None
        for box in boxes:
            yield (
                chunk := Chunk.around(box, self.prepared_run.halo, self.source, self.region, chunk)
            )


def run_in_chunks(request: Request, prepared_run: PreparedRun, client: Any) -> Result:
    """Have a cluster filter an image that is in memory."""
    layout = request.layout
    work = ChunkWork(prepared_run, request.pixels, request.region, lambda _, result: result)
    boxes = chunks_of(prepared_run, tuple(side or 1 for side in layout.along_axes((_SIDE,) * 3)))
    whole = Output(Chunk.whole(request.pixels, None), layout, request.dtype, prepared_run.maps)
    for done, (box, part) in enumerate(zip(boxes, work.outcomes(boxes, 1, client), strict=True), 1):
        whole.image[box.slices], cuts = part.image, dict(enumerate(box.slices))
        for name, values in whole.maps.items():
            lacks = None if values.ndim == len(cuts) else layout.sample_axis
            values[*(cut for axis, cut in cuts.items() if axis != lacks)] = part.maps[name]
        request.progress(done, len(boxes))
    return prepared_run.result(whole.image, whole.maps)


def chunks_of(prepared_run: PreparedRun, unit: Extent) -> list[Box]:
    """Cut the image into chunks that are made of whole boxes of the shape ``unit``.

    A joint run's hold about one window of frames, and follow each other along time first.
    """
    layout, halo, time = prepared_run.layout, list(prepared_run.halo), prepared_run.time_axis
    whole = Box.whole(layout.shape)
    if not prepared_run.joint:
        most = min(_CHUNK_PIXELS, math.prod(layout.shape) // 8)
        return split(whole, _grown(layout, unit, tuple(halo), most))
    least, across = list(unit), layout.axes_with(Role.SERIES, Role.CHANNEL)
    for axis in across:
        least[axis] = min(unit[axis] * (halo[axis] // unit[axis] + 1), layout.shape[axis])
        halo[axis] = 0
    grown = _grown(layout, tuple(least), tuple(halo), 2 * _CHUNK_PIXELS)
    boxes = split(whole, tuple(least[a] if a in across else n for a, n in enumerate(grown)))
    return sorted(boxes, key=lambda box: [at for axis, at in enumerate(box.start) if axis != time])


def _grown(layout: Layout, unit: Extent, halo: Extent, most: int) -> Extent:
    """Return a shape of whole units and ``most`` pixels, grown where that saves the most halo."""
    shape = list(unit)
    for axis in layout.axes_with(Role.SAMPLE):
        shape[axis] = layout.shape[axis]
    while axes := [a for a, n in enumerate(layout.shape) if shape[a] < n]:
        axis = max(axes, key=lambda a: halo[a] / shape[a])
        if math.prod(shape) // shape[axis] * (shape[axis] + unit[axis]) > most:
            break
        shape[axis] += unit[axis]
    return tuple(shape)
