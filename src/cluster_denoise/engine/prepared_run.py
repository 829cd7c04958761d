"""Resolve all that is global to a run once, then filter any chunk of the image tile by tile."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays.axes import Layout
from ..arrays.channel import Channel
from ..arrays.chunk import Chunk
from ..arrays.mosaic import Lattice
from ..filters.base import Filter, FilterContext, MapSpec, Plan
from ..filters.density import Density
from ..filters.explanation import Explanation
from ..filters.stages.noise_model import with_noise_model
from ..noise.estimate import complete
from ..noise.field import NoiseField
from ..noise.model import Noise, split
from ..result import Result
from ..type_aliases import Extent, Progress
from . import notes
from .request import Request
from .scheduler import TileScheduler, total_halo
from .threads import run_in_order
from .writer import ChannelWriter, Output, is_dim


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

    @classmethod
    def of(cls, request: Request, channels: Sequence[Channel] | None = None) -> Self:
        """Sample the image, estimate what the request leaves open, and make the plans.

        ``channels`` may come from an earlier request with the same image, axes and region.
        """
        layout = request.layout
        channels = channels or request.channels()
        noise = complete(request.noise, channels)
        is_scan = noise.kind == "impulse" and all(channel.binary_levels for channel in channels)
        method = Density() if request.is_auto and is_scan else request.method
        models = split(noise, len(channels) * layout.colours)

        def context_of(channel: Channel, number: int) -> FilterContext:
            own = models[number * layout.colours :][: layout.colours]
            field = NoiseField(channel, own, request.strength)
            return FilterContext(
                channel, request.geometry, field, request.strength, frozenset(request.maps)
            )

        def plan_of(lattice: Lattice, number: int) -> LatticePlan:
            context = contexts[number]
            if lattice.step > 1:
                context = context_of(context.channel.on_lattice(lattice), number)
            return LatticePlan(lattice, context, with_noise_model(method.plan(context), context))

        contexts = [context_of(channel, number) for number, channel in enumerate(channels)]
        plans = [
            [plan_of(each, n) for each in channel.lattices] for n, channel in enumerate(channels)
        ]
        all_notes = notes.before_the_run(
            request, method, contexts, [each[0].plan for each in plans]
        )
        return cls(layout, method, noise, request.maps, request.dtype, all_notes, contexts, plans)

    @property
    def halo(self) -> Extent:
        """Along each of the image's axes, how far a chunk must reach beyond its ``write_box``."""
        halos = (
            map(mul, total_halo(plan), (1, lattice.step, lattice.step))
            for plans in self.plans
            for lattice, _, plan in plans
        )
        return self.layout.along_axes(tuple(map(max, (0, 0, 0), *halos)))

    def run(self, chunk: Chunk, threads: int = 1, progress: Progress | None = None) -> Result:
        """Filter a chunk, and return the result for its ``write_box``."""
        output = Output(chunk, self.layout, self.dtype, self.maps)
        schedulers = [each for _, each in self._schedulers(chunk, output, threads)]
        total, done = sum(each.job_count for each in schedulers), 0
        report = progress or (lambda done, total: None)
        report(done, total)
        rounding_notes: list[str] = []
        for scheduler in schedulers:
            rounding = np.zeros(2)
            for jobs in scheduler.stages():
                with closing(run_in_order(jobs, min(threads, scheduler.job_count))) as outcomes:
                    for outcome in outcomes:
                        rounding += outcome
                        done += 1
                        report(done, total)
            scheduler.finish_maps()
            rounding_notes += notes.on_rounding(rounding[0], rounding[1], self.dtype)
        if output.image.shape != self.layout.shape:  # a part cannot speak for the whole image
            return self.result(output.image, output.maps, ())
        notes.warn_of(rounding_notes)
        unchanged = [notes.NOTHING_CHANGED] * (not output.has_changed)
        return self.result(output.image, output.maps, [*dict.fromkeys(rounding_notes), *unchanged])

    def explain(self, chunk: Chunk, progress: Progress) -> Explanation:
        """Return the filter's reasoning, for a chunk whose ``write_box`` is one pixel."""
        output = Output(chunk, self.layout, self.dtype, {})
        ((lattice, scheduler),) = self._schedulers(chunk, output, 1)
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
        return Result(image, maps, self.method, self.noise, self.layout.axes, all_notes)

    @cached_property
    def expected_notes(self) -> tuple[str, ...]:
        """What a whole run would add to the notes, as far as the sample tells."""
        firsts = [each[0] for each in self.plans]
        if all(
            plan.averages and plan.follows_noise and context.noise.is_none
            for _, context, plan in firsts
        ):
            return (notes.NOTHING_CHANGED,)
        rounded = (
            notes.on_rounding(*notes.expected_rounding(context), self.dtype)
            for _, context, plan in firsts
            if self.dtype.kind != "f" and plan.averages and is_dim(context.channel)
        )
        return tuple(dict.fromkeys(note for each in rounded for note in each))

    def _schedulers(
        self, chunk: Chunk, output: Output, threads: int
    ) -> list[tuple[Lattice, TileScheduler]]:
        found = []
        for index, number in enumerate(chunk.channels(self.layout)):
            for lattice, context, plan in self.plans[number]:
                window = lattice.box(output.window)
                if all(window.shape):
                    reader = chunk.reader(context.channel, index, self.layout, lattice)
                    writer = ChannelWriter(output, index, lattice, reader, context, plan)
                    found.append((lattice, TileScheduler(reader, plan, window, writer, threads)))
        return found
