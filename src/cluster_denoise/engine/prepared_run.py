"""Resolve all that is global to a run once, then filter any chunk of the image."""

import math
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import cached_property
from itertools import chain
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ..arrays.axes import Role
from ..arrays.channel import Channel
from ..arrays.chunk import Chunk
from ..arrays.geometry import added, largest
from ..arrays.mosaic import Lattice
from ..filters import FOR_SCANS
from ..filters.base import FilterContext, JointPlan
from ..filters.explanation import Explanation
from ..noise.field import NoiseField
from ..noise.model import split
from ..note import Note
from ..pipeline import STAGES
from ..pipeline.runner import FramePass, Pipeline
from ..pipeline.stage import Setup
from ..result import Result
from ..type_aliases import Extent, Progress
from . import notes
from .cells import Cell, CellCache, Cells
from .courses import CourseMap
from .joint import JointScheduler
from .memory import reused_memory
from .request import Request
from .scheduler import TileScheduler, total_halo
from .stacks import stacked_if_small
from .verdict import judge
from .workers import run_in_order
from .writer import ChannelWriter, Output


class _Part(NamedTuple):
    """What is filtered in one go: one channel, or all that ``joint`` takes together."""

    #: All their pixels, or one colour of a raw mosaic.
    lattice: Lattice
    #: With a joint plan, one for each channel. Without, the one channel's passes.
    pipelines: Sequence[Any]
    joint_plan: JointPlan | None = None

    @property
    def last(self) -> dict[int, Pipeline]:
        """The pipeline that finishes each channel, by the channel's number."""
        return {each.context.number: each for each in self.pipelines}

    @property
    def halo(self) -> Extent:
        """How far from a pixel the input is read, along T, Z, Y and X."""
        halo = (0, *total_halo(self.pipelines))
        if plan := self.joint_plan:
            spatial = largest(total_halo([each]) for each in self.pipelines)
            halo = added(plan.cell, (plan.frame_halo - 1, *spatial))
        return tuple(map(mul, halo, (1, 1, self.lattice.step, self.lattice.step)))


class PreparedRun:
    """A run whose noise model, filter and pipelines are fixed.

    Nothing in it depends on the chunk that is filtered, so whole images, Dask chunks and previews
    agree bit for bit. It can be pickled, and its pickle holds no pixels.
    """

    def __init__(self, request: Request) -> None:
        """Sample the image, estimate what the request leaves open, and plan each channel."""
        self.noise = request.noise()
        # With a strength of 0, nothing is to be removed, and so no pattern either.
        choices = (request.strengths, request.corrected_channels(), request.channels())
        channels = [own if strength else raw for strength, own, raw in zip(*choices, strict=True)]
        self.layout, self.joint, self.dtype = request.layout, request.joint, request.dtype
        #: The settings that repeat the run.
        self.settings = replace(
            request.settings,
            noise=self.noise,
            sigma=None,
            axes=self.layout.axes,
            spacing=request.image.spacing,
            dtype=self.dtype,
            maps=tuple(request.maps),
            joint=self.joint.letters,
        )
        is_scan = self.noise.kind == "impulse" and all(each.binary_levels for each in channels)
        self.method = FOR_SCANS if self.settings.method == "auto" and is_scan else request.method
        self.map_axes = {name: request.map_axes(name) for name in request.maps}
        #: The maps that a chunk can make. A joint run's ``clusters`` follows from ``course_map``,
        #: and ``objects`` from the finished image.
        self.maps = {name: spec for name, spec in request.maps.items() if name != "objects"}
        if request.has_course_map:
            del self.maps["clusters"]

        colours = self.layout.colours
        models = split(self.noise, len(channels) * colours)

        def context_of(channel: Channel, number: int) -> FilterContext:
            strength = request.strengths[number] or 0.0
            noise = NoiseField(channel, models[number * colours :][:colours], strength)
            asked = (strength, frozenset(self.maps), bool(self.joint))
            return FilterContext(channel, request.geometry, noise, *asked, number)

        #: One for each channel.
        self.contexts = [context_of(channel, number) for number, channel in enumerate(channels)]
        groups: dict[tuple[Lattice, int | None], list[FilterContext]] = {}
        for number, (whole, channel) in enumerate(zip(self.contexts, channels, strict=True)):
            for lattice in () if request.strengths[number] is None else channel.lattices:
                own = context_of(channel.on_lattice(lattice), number) if lattice.step > 1 else whole
                groups.setdefault((lattice, None if self.joint.channels else number), []).append(
                    own
                )
        self._parts = [self._part(lattice, own) for (lattice, _), own in groups.items()]
        #: For each channel that is filtered, by its number, what the filter needs.
        self.needs = {n: each.needs for part in self._parts for n, each in part.last.items()}
        self.notes = notes.before_the_run(request, self.method, self.contexts, self.needs)
        self.course_map = CourseMap.of(request, self.contexts) if request.has_course_map else None

    def _part(self, lattice: Lattice, contexts: list[FilterContext]) -> _Part:
        if not self.joint:
            plan = self.method.plan(contexts[0])
            return _Part(lattice, FramePass.chain(STAGES, contexts[0], self.settings, plan))
        frames, *others = [self.layout.series[axis] for axis in self.joint.series] or [1]
        joint = self.method.joint_plan(contexts, frames, len(contexts) * math.prod(others))
        setups = (Setup(c, self.settings, n) for c, n in zip(contexts, joint.needs, strict=True))
        pipelines = [Pipeline(STAGES, x, joint.halo, overlaps=any(joint.overlap)) for x in setups]
        return _Part(lattice, pipelines, joint)

    @property
    def halo(self) -> Extent:
        """Along each of the image's axes, how far a chunk must reach beyond its ``write_box``."""
        frames, *spatial = largest(part.halo for part in self._parts)
        halo = list(self.layout.along_axes(tuple(spatial)))
        for axis, letter in enumerate(self.layout.axes):
            if letter in self.joint.letters:
                halo[axis] = frames if axis == self.time_axis else self.layout.shape[axis] - 1
        return tuple(halo)

    @property
    def time_axis(self) -> int | None:
        """The image's axis that a joint run cuts into windows of frames, if there is one."""
        series = self.layout.axes_with(Role.SERIES)
        return series[self.joint.series[0]] if self.joint.series else None

    def run(
        self,
        chunk: Chunk,
        threads: int = 1,
        progress: Progress = lambda done, total: None,
        cache: CellCache | None = None,
    ) -> Result:
        """Filter a chunk, and return the result for its ``write_box``.

        A ``cache`` spares a joint run the cells that it shares with the chunk before.
        """
        schedulers, finish = self.begin(chunk, threads, cache)
        steps = list(chain.from_iterable(each.steps for each in schedulers))
        steps_of_jobs, total, done = iter(steps), sum(steps), 0
        progress(done, total)
        with reused_memory() if self.joint else nullcontext():
            for scheduler, jobs in ((each, jobs) for each in schedulers for jobs in each.jobs()):
                with closing(run_in_order(jobs, min(threads, len(scheduler.steps)))) as outcomes:
                    for _ in outcomes:
                        for _ in range(next(steps_of_jobs)):
                            progress(done := done + 1, total)
        return finish()

    def begin(
        self, chunk: Chunk, threads: int, cache: CellCache | None
    ) -> tuple[list[Any], Callable[[], Result]]:
        """Return a chunk's schedulers, and what gives the result once all their jobs have run."""
        output = Output(chunk, self.layout, self.dtype, self.maps)
        work = list(self._schedulers(chunk, output, threads, cache))
        schedulers = [
            stacked_if_small(each, threads) if isinstance(each, TileScheduler) else each
            for _, each, _ in work
        ]
        joint = [each for each in schedulers if isinstance(each, JointScheduler)]
        if cache is not None and joint:
            cache.clear()
            cache.update(item for each in joint for item in each.slots.items())

        def finish() -> Result:
            for writer in chain.from_iterable(writers for *_, writers in work):
                writer.finish_maps()
            if output.image.shape != self.layout.shape:  # a part cannot speak for the whole image
                return self.result(output.image, output.maps, ())
            found = self._joint_notes([tally for each in joint for tally in each.tallies])
            found += [notes.NOTHING_CHANGED] * (not output.has_changed)
            return self.result(output.image, output.maps, found)

        return schedulers, finish

    def own_cells(self, chunk: Chunk, axes: Container[int]) -> dict[Hashable, Cell | None]:
        """Compute the cells that begin in a chunk, and reach past its end on exactly these axes."""
        axis_of = {at: axis for axis, at in enumerate(self.layout.along_axes((1, 2, 3)))}
        crossing = [self.time_axis in axes, *(axis_of.get(at) in axes for at in (1, 2, 3))]
        schedulers, _ = self.begin(chunk, 1, None)
        with reused_memory():
            return dict(item for each in schedulers for item in each.own_cells(crossing).items())

    def verdict(self, image: Any) -> list[Note]:
        """Return what is wrong with a whole result. It needs the input, which a pickle lacks."""
        layout, found = self.layout, []
        along = "".join(layout.axes[axis] for axis in layout.axes_with(Role.SERIES))
        for number, needs in self.needs.items():
            own = judge(self.contexts[number], layout.arrange(image)[number], needs.averages, along)
            found += [note.of_channel(number if layout.channels > 1 else None) for note in own]
        return found

    def judged(self, result: Result, image: Any) -> Result:
        """Return a result with the ``verdict`` on its ``image`` among its notes."""
        said = {(note.code, note.channel) for note in result.notes}
        if (notes.NOTHING_CHANGED.code, None) in said:
            return result
        new = (note for note in self.verdict(image) if (note.code, note.channel) not in said)
        return replace(result, notes=_in_order((*result.notes, *new)))

    def explain(self, chunk: Chunk, progress: Progress) -> Explanation:
        """Return the filter's reasoning, for a chunk whose ``write_box`` is one pixel."""
        output = Output(chunk, self.layout, self.dtype, {})
        for lattice, scheduler, (writer,) in self._schedulers(chunk, output, 1):
            reader, frame = writer.reader, (0,) * len(writer.reader.series)
            if (inside := reader.in_region(frame, writer.window)) is not None and not inside.any():
                return Explanation("This pixel lies outside the region, and stays as it is.")
            if np.isnan(reader.read(frame, writer.window)).any():
                return Explanation("This pixel has no value, or is padding, and stays as it is.")
            found = scheduler.explain(progress)
            path, patches = (
                at if at is None else lattice.in_frame(at) for at in (found.path, found.patches)
            )
            patch = tuple(map(mul, found.patch, (1, lattice.step, lattice.step)))
            return replace(found, path=path, patches=patches, patch=patch)
        return Explanation("This channel is left as it is.")

    def result(
        self, image: Any, maps: dict[str, Any], outcome: Sequence[Note] | None = None
    ) -> Result:
        """Wrap arrays as a ``Result``, with the notes ``outcome``, or else the expected ones."""
        settings = self.settings
        found = (*self.notes, *(self.expected_notes if outcome is None else outcome))
        facts = (self.layout.axes, _in_order(found), settings.joint, settings.preserve_intensity)
        return Result(
            image, maps, self.method, self.noise, *facts, settings=settings, map_axes=self.map_axes
        )

    @cached_property
    def expected_notes(self) -> tuple[Note, ...]:
        """What a whole run would add to the notes, as far as the sample tells."""
        if self._finds_no_noise:
            return (notes.NOTHING_CHANGED,)
        return tuple(self._joint_notes([]))

    @property
    def _finds_no_noise(self) -> bool:
        """Whether the filter follows a noise model that has none, and so will copy the image."""
        return not any(each.channel.pattern for each in self.contexts) and all(
            needs.averages and needs.follows_noise and self.contexts[number].noise.is_none
            for number, needs in self.needs.items()
        )

    def _joint_notes(self, tallies: Sequence[Any]) -> list[Note]:
        plan = self._parts[0].joint_plan
        if plan is None or self._finds_no_noise:
            return []
        return [notes.on_joint(self.joint.letters, plan.shares, tallies)]

    def _schedulers(
        self, chunk: Chunk, output: Output, threads: int, cache: CellCache | None = None
    ) -> Iterator[tuple[Lattice, TileScheduler | JointScheduler, list[ChannelWriter]]]:
        """Yield a scheduler, with its writers, for each part that has pixels in the output."""
        layout, written = self.layout, chunk.without_frame_halo(self.layout)
        held = written.channels(layout)
        for number in set(held) - self.needs.keys():
            output.copy_channel(held.index(number))
        for name, part in enumerate(self._parts):
            lattice, writers = part.lattice, {}
            for at, (number, last) in enumerate(part.last.items()):
                if number in held and all(lattice.box(output.window).shape):
                    reader = written.reader(last.context.channel, number, layout, lattice)
                    writers[at] = ChannelWriter(output, held.index(number), lattice, reader, last)
            if writers and part.joint_plan:
                contexts = (each.context for each in part.pipelines)
                readers = [chunk.reader(x.channel, x.number, layout, lattice) for x in contexts]
                cells = Cells(part.joint_plan, part.pipelines, readers, self.joint.series)
                yield lattice, JointScheduler(cells, writers, name, cache), list(writers.values())
            elif writers:
                yield lattice, TileScheduler(part.pipelines, writers[0], threads), [writers[0]]


def _in_order(found: Sequence[Note]) -> tuple[Note, ...]:
    return tuple(sorted(found, key=lambda note: note.code not in notes.FIRST))
