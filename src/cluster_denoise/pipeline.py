"""Settle each channel's global quantities, then filter any part of the image tile by tile."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul
from typing import Any, NamedTuple, Self

import numpy as np

from . import notes
from .core.axes import Layout
from .core.channel import Channel
from .core.mosaic import Lattice
from .core.part import Part
from .core.tiles import run_in_order
from .core.types import Extent, Progress
from .filters.base import Filter, MapSpec, Plan, Scene
from .filters.density import Density
from .filters.explanation import Explanation
from .filters.real_noise import adapted
from .noise.estimate import complete
from .noise.field import NoiseField
from .noise.model import Noise, split
from .output import ChannelWriter, Output, is_dim
from .request import Request
from .result import Result
from .work import ChannelWork, reach_of


class Share(NamedTuple):
    """The work on one lattice of a channel: all its pixels, or one colour of a mosaic."""

    lattice: Lattice
    scene: Scene
    plan: Plan


@dataclass(frozen=True)
class Settled:
    """A run with all that is global decided. Whole images, chunks and previews agree exactly."""

    layout: Layout
    method: Filter
    noise: Noise
    maps: Mapping[str, MapSpec]
    dtype: np.dtype[Any]
    notes: tuple[str, ...]
    scenes: Sequence[Scene]
    shares: Sequence[Sequence[Share]]

    @classmethod
    def of(cls, request: Request, channels: Sequence[Channel] | None = None) -> Self:
        """``channels`` may come from an earlier request with the same image, axes and region."""
        layout = request.layout
        channels = channels or request.channels()
        noise = complete(request.noise, channels)
        is_scan = noise.kind == "impulse" and all(channel.two_values for channel in channels)
        method = Density() if request.is_auto and is_scan else request.method
        models = split(noise, len(channels) * layout.colours)

        def scene_of(channel: Channel, number: int) -> Scene:
            own = models[number * layout.colours :][: layout.colours]
            field = NoiseField(channel, own, request.strength)
            return Scene(
                channel, request.geometry, field, request.strength, frozenset(request.maps)
            )

        def share_of(lattice: Lattice, number: int) -> Share:
            scene = scenes[number]
            if lattice.step > 1:
                scene = scene_of(scene.channel.on(lattice), number)
            return Share(lattice, scene, adapted(method._plan(scene), scene))

        scenes = [scene_of(channel, number) for number, channel in enumerate(channels)]
        shares = [
            [share_of(each, n) for each in channel.lattices] for n, channel in enumerate(channels)
        ]
        said = notes.before_the_run(request, method, scenes, [each[0].plan for each in shares])
        return cls(layout, method, noise, request.maps, request.dtype, said, scenes, shares)

    @property
    def halo(self) -> Extent:
        """Along each of the image's axes, how much a part needs beyond what is wanted of it."""
        reaches = (
            map(mul, reach_of(share.plan), (1, share.lattice.step, share.lattice.step))
            for shares in self.shares
            for share in shares
        )
        return self.layout.along_axes(tuple(map(max, (0, 0, 0), *reaches)))

    def run(self, part: Part, threads: int = 1, progress: Progress | None = None) -> Result:
        output = Output(part, self.layout, self.dtype, self.maps)
        works = self._works(part, output, threads)
        total, done = sum(work.count for _, work in works), 0
        report = progress or (lambda done, total: None)
        report(done, total)
        rounded: list[str] = []
        for _, work in works:
            rounding = np.zeros(2)
            for jobs in work.rounds():
                with closing(run_in_order(jobs, min(threads, work.count))) as outcomes:
                    for outcome in outcomes:
                        rounding += outcome
                        done += 1
                        report(done, total)
            work.finish()
            rounded += notes.on_rounding(rounding[0], rounding[1], self.dtype)
        if output.image.shape != self.layout.shape:
            return self.result(output.image, output.maps, ())
        notes.warn_of(rounded)
        unchanged = [notes.NOTHING_CHANGED] * (not output.has_changed)
        return self.result(output.image, output.maps, [*dict.fromkeys(rounded), *unchanged])

    def explain(self, part: Part, progress: Progress) -> Explanation:
        """The filter's reasoning at the one pixel that is wanted of ``part``."""
        ((lattice, work),) = self._works(part, Output(part, self.layout, self.dtype, {}), 1)
        found = work.explain(progress)
        path, patches = (
            at if at is None else lattice.in_frame(at) for at in (found.path, found.patches)
        )
        patch = tuple(map(mul, found.patch, (1, lattice.step, lattice.step)))
        return replace(found, path=path, patches=patches, patch=patch)

    def result(
        self, image: Any, maps: dict[str, Any], outcome: Sequence[str] | None = None
    ) -> Result:
        """``outcome`` holds the notes on a finished run; without it, those that are expected."""
        said = (*self.notes, *(self.expected_notes if outcome is None else outcome))
        return Result(image, maps, self.method, self.noise, self.layout.axes, said)

    @cached_property
    def expected_notes(self) -> tuple[str, ...]:
        """What a whole run would add to the notes, as far as the sample tells."""
        shares = [each[0] for each in self.shares]
        if all(
            share.plan.averages and share.plan.follows_noise and share.scene.noise.is_none
            for share in shares
        ):
            return (notes.NOTHING_CHANGED,)
        rounded = (
            notes.on_rounding(*notes.expected_rounding(share.scene), self.dtype)
            for share in shares
            if self.dtype.kind != "f" and share.plan.averages and is_dim(share.scene.channel)
        )
        return tuple(dict.fromkeys(note for each in rounded for note in each))

    def _works(self, part: Part, output: Output, threads: int) -> list[tuple[Lattice, ChannelWork]]:
        works = []
        for local, number in enumerate(part.channels(self.layout)):
            for lattice, scene, plan in self.shares[number]:
                window = lattice.box(self.layout.box(part.wanted))
                if all(window.shape):
                    channel = part.reading(scene.channel, local, self.layout, lattice)
                    writer = ChannelWriter(output, local, lattice, channel, scene.noise, plan)
                    works.append((lattice, ChannelWork(channel, plan, window, writer, threads)))
        return works
