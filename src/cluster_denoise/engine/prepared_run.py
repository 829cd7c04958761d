"""Resolve all that is global to a run once, then filter any chunk of the image tile by tile."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import mul
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays.axes import Joint, Layout, Role
from ..arrays.channel import Channel
from ..arrays.chunk import Chunk
from ..arrays.geometry import added
from ..arrays.mosaic import Lattice
from ..filters.base import Filter, FilterContext, MapSpec, Plan
from ..filters.density import Density
from ..filters.explanation import Explanation
from ..filters.stages.noise_model import with_noise_model
from ..noise.estimate import complete
from ..noise.field import NoiseField
from ..noise.model import Noise, split
from ..result import Result
from ..type_aliases import Array, Extent, Progress
from . import notes
from .courses import CourseMap
from .heap import reuse_freed_arrays
from .joint import CellCache, JointScheduler
from .joint_groups import JointGroup, joint_groups
from .request import Request
from .scheduler import TileScheduler, total_halo
from .stacks import StackScheduler, stacked_if_small
from .threads import run_in_order
from .writer import ChannelWriter, Output, is_dim

reuse_freed_arrays()


class LatticePlan(NamedTuple):
    """The plan for one lattice of a channel: all its pixels, or one colour of a raw mosaic."""

    lattice: Lattice
    context: FilterContext
    plan: Plan


@dataclass(frozen=True)
class PreparedRun:
    """A run whose noise model, filter and plans are fixed.

    Nothing in it depends on the chunk that is filtered, so whole images, Dask chunks and previews
    agree bit for bit. It can be pickled, and its pickle holds no pixels.
    """

    layout: Layout
    method: Filter
    noise: Noise
    maps: Mapping[str, MapSpec]
    dtype: np.dtype[Any]
    notes: tuple[str, ...]
    #: One for each channel.
    contexts: Sequence[FilterContext]
    #: For each channel, one for each of its lattices.
    plans: Sequence[Sequence[LatticePlan]]
    joint: Joint
    #: Empty unless frames are denoised together.
    groups: Sequence[JointGroup]
    #: A joint run's map ``clusters``, if it is asked for. It is not among ``maps``, since no chunk
    #: can make it.
    course_map: CourseMap | None = None

    @classmethod
    def of(cls, request: Request, channels: Sequence[Channel] | None = None) -> Self:
        """Sample the image, estimate what the request leaves open, and make the plans.

        ``channels`` may come from an earlier request with the same image, axes and region.
        """
        layout = request.layout
        channels = channels or request.channels()
        noise = complete(request.noise, channels, is_joint=bool(request.joint))
        is_scan = noise.kind == "impulse" and all(channel.binary_levels for channel in channels)
        method = Density() if request.is_auto and is_scan else request.method
        models = split(noise, len(channels) * layout.colours)

        def context_of(channel: Channel, number: int) -> FilterContext:
            own = models[number * layout.colours :][: layout.colours]
            field = NoiseField(channel, own, request.strength)
            maps, is_joint = frozenset(request.maps), bool(request.joint)
            return FilterContext(
                channel,
                request.geometry,
                field,
                request.strength,
                maps,
                is_joint,
                request.preserve_intensity,
            )

        def plan_of(lattice: Lattice, number: int) -> LatticePlan:
            context = contexts[number]
            if lattice.step > 1:
                context = context_of(context.channel.on_lattice(lattice), number)
            plan = with_noise_model(method.plan(context), context)
            # The maps are those of the filter that was asked for, also where another stands in.
            return LatticePlan(lattice, context, request.method.describe(plan, context))

        contexts = [context_of(channel, number) for number, channel in enumerate(channels)]
        plans = [
            [plan_of(each, n) for each in channel.lattices] for n, channel in enumerate(channels)
        ]
        all_notes = notes.before_the_run(
            request, method, contexts, [each[0].plan for each in plans]
        )
        by_lattice = [{each.lattice: each.context for each in own} for own in plans]
        groups = joint_groups(request, method, by_lattice) if request.joint else []
        course_map = CourseMap.of(request, contexts) if request.has_course_map else None
        maps = {k: v for k, v in request.maps.items() if not (course_map and k == "clusters")}
        settings = (layout, method, noise, maps, request.dtype)
        return cls(*settings, all_notes, contexts, plans, request.joint, groups, course_map)

    @property
    def halo(self) -> Extent:
        """Along each of the image's axes, how far a chunk must reach beyond its ``write_box``."""
        halos = (
            map(mul, total_halo(plan), (1, lattice.step, lattice.step))
            for plans in self.plans
            for lattice, _, plan in plans
        )
        spatial = tuple(map(max, (0, 0, 0), *halos))
        if not self.groups:
            return self.layout.along_axes(spatial)
        frames, *cell = map(max, (0, 0, 0, 0), *(group.halo for group in self.groups))
        halo = list(self.layout.along_axes(added(spatial, tuple(cell))))
        series = self.layout.axes_with(Role.SERIES)
        for axis in (series[index] for index in self.joint.series):
            halo[axis] = self.layout.shape[axis] - 1
        if self.time_axis is not None:
            halo[self.time_axis] = frames
        if self.joint.channels and self.layout.channel_axis is not None:
            halo[self.layout.channel_axis] = self.layout.channels - 1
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
        progress: Progress | None = None,
        cache: CellCache | None = None,
    ) -> Result:
        """Filter a chunk, and return the result for its ``write_box``.

        A ``cache`` spares a joint run the cells that it shares with the chunk before.
        """
        if cache is not None:
            cache.begin()
        output = Output(chunk, self.layout, self.dtype, self.maps)
        schedulers = [
            each if isinstance(each, JointScheduler) else stacked_if_small(each, threads)
            for _, each in self._schedulers(chunk, output, threads, cache)
        ]
        steps = [
            each.frame_counts if isinstance(each, StackScheduler) else [1] * each.job_count
            for each in schedulers
        ]
        steps_of_jobs, total, done = chain(*steps), sum(map(sum, steps)), 0
        report = progress or (lambda done, total: None)
        report(done, total)
        rounding_notes: list[str] = []
        for scheduler in schedulers:
            rounding = np.zeros(2)
            for jobs in scheduler.stages():
                with closing(run_in_order(jobs, min(threads, scheduler.job_count))) as outcomes:
                    for outcome in outcomes:
                        rounding += outcome
                        for _ in range(next(steps_of_jobs)):
                            done += 1
                            report(done, total)
            scheduler.finish_maps()
            rounding_notes += notes.on_rounding(rounding[0], rounding[1], self.dtype)
        if output.image.shape != self.layout.shape:  # a part cannot speak for the whole image
            return self.result(output.image, output.maps, ())
        notes.warn_of(rounding_notes)
        unchanged = [notes.NOTHING_CHANGED] * (not output.has_changed)
        tallies = [
            x for each in schedulers if isinstance(each, JointScheduler) for x in each.tallies
        ]
        outcome_notes = [*self._joint_notes(tallies), *dict.fromkeys(rounding_notes), *unchanged]
        return self.result(output.image, output.maps, outcome_notes)

    def explain(self, chunk: Chunk, progress: Progress) -> Explanation:
        """Return the filter's reasoning, for a chunk whose ``write_box`` is one pixel."""
        output = Output(chunk, self.layout, self.dtype, {})
        ((lattice, scheduler),) = self._schedulers(chunk, output, 1, explains=True)
        found = scheduler.explain(progress)
        path, patches = (
            at if at is None else lattice.in_frame(at) for at in (found.path, found.patches)
        )
        patch = tuple(map(mul, found.patch, (1, lattice.step, lattice.step)))
        return replace(found, path=path, patches=patches, patch=patch)

    def result(
        self, image: Any, maps: dict[str, Any], outcome: Sequence[str] | None = None
    ) -> Result:
        """Wrap arrays as a ``Result``, with the notes ``outcome``, or else the expected ones."""
        all_notes = (*self.notes, *(self.expected_notes if outcome is None else outcome))
        return Result(
            image,
            maps,
            self.method,
            self.noise,
            self.layout.axes,
            all_notes,
            self.joint.letters or None,
            self.contexts[0].preserves_intensity,
        )

    @cached_property
    def expected_notes(self) -> tuple[str, ...]:
        """What a whole run would add to the notes, as far as the sample tells."""
        if self._finds_no_noise:
            return (notes.NOTHING_CHANGED,)
        rounded = (
            notes.on_rounding(*notes.expected_rounding(context), self.dtype)
            for (_, context, plan), *_ in self.plans
            if self.dtype.kind != "f" and plan.averages and is_dim(context.channel)
        )
        return (*self._joint_notes([]), *dict.fromkeys(note for each in rounded for note in each))

    @property
    def _finds_no_noise(self) -> bool:
        """Whether the filter follows a noise model that has none, and so will copy the image."""
        return all(
            plan.averages and plan.follows_noise and context.noise.is_none
            for (_, context, plan), *_ in self.plans
        )

    def _joint_notes(self, tallies: Sequence[Array]) -> tuple[str, ...]:
        if not self.groups or self._finds_no_noise:
            return ()
        return (notes.on_joint(self.joint.letters, self.groups[0].plan.shares, tallies),)

    def _schedulers(
        self,
        chunk: Chunk,
        output: Output,
        threads: int,
        cache: CellCache | None = None,
        *,
        explains: bool = False,
    ) -> Sequence[tuple[Lattice, TileScheduler | JointScheduler]]:
        written = chunk.without_frame_halo(self.layout)
        by_frame = {}
        for index, number in enumerate(written.channels(self.layout)):
            for lattice, context, plan in self.plans[number]:
                window = lattice.box(output.window)
                if all(window.shape):
                    reader = written.reader(context.channel, index, self.layout, lattice)
                    writer = ChannelWriter(output, index, lattice, reader, context, plan)
                    by_frame[number, lattice] = TileScheduler(reader, plan, window, writer, threads)
        if not self.groups:
            return [(lattice, scheduler) for (_, lattice), scheduler in by_frame.items()]

        found, held = [], chunk.channels(self.layout)
        for numbers, lattice, joint_plan in self.groups:
            keys = enumerate((number, lattice) for number in numbers)
            if targets := {index: by_frame[key] for index, key in keys if key in by_frame}:
                readers = [
                    chunk.reader(own.context.channel, held.index(number), self.layout, lattice)
                    for number in numbers
                    for own in self.plans[number]
                    if own.lattice == lattice
                ]
                axes = self.joint.series
                scheduler = JointScheduler(
                    joint_plan, readers, targets, axes, threads, explains, cache
                )
                found.append((lattice, scheduler))
        return found
