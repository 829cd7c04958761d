"""Send tracks through a list of stages."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..arrays.block import Block
from ..arrays.box import Box
from ..arrays.geometry import added
from ..filters.base import FilterContext, Plan
from ..filters.explanation import Explanation
from ..filters.track import Track
from ..settings import Settings
from ..type_aliases import Extent
from .stage import FILTER, Setup, Stage, Stages

_NONE = (0, 0, 0)


class Pipeline:
    """The stages that one channel needs, around a filter that reads ``filter_halo`` further.

    If each cell ``overlaps`` and fades into the next, the later stages need no pixels around them.
    """

    def __init__(
        self, stages: Stages, setup: Setup, filter_halo: Extent, *, overlaps: bool = False
    ) -> None:
        def needed(kinds: Stages) -> list[Stage]:
            return [kind(setup) for kind in kinds if kind and kind.is_needed(setup)]

        at = stages.index(FILTER)
        self.context, self.needs = setup.context, setup.needs
        self._before, self._after = needed(stages[:at]), needed(stages[at + 1 :])
        self._filter_halo = filter_halo
        #: How far around the tile the filter's result is needed.
        self._margin = added(_NONE, *(each.halo for each in self._after if not overlaps))
        before = added(_NONE, *(each.halo for each in self._before))
        #: How far around the tile pixels are read, and how far beyond the frame's borders.
        self.halo = added(before, filter_halo, self._margin)
        self.border_pad = setup.needs.border_pad and added(setup.needs.border_pad, before)
        self.of_missing = {k: v for each in self._after for k, v in each.of_missing.items()}
        self.finishers = {
            name: step for name, step in self.needs.finishers.items() if name not in self.of_missing
        }

    def prepare(self, track: Track) -> None:
        """Run the stages before the filter, each as far as the later ones read."""
        for number, stage in enumerate(self._before, 1):
            later = (each.halo for each in self._before[number:])
            _work_in(track, added(self._margin, self._filter_halo, *later))
            stage.run(track)
        for each in filter(None, (track, track.twin)):
            _work_in(each, self._margin)

    def finish(self, track: Track) -> None:
        """Run the stages after the filter. A twin goes along until a stage has used it up."""
        for stage in self._after:
            stage.run(track)
            if track.twin:
                stage.run(track.twin)

    def explained(self, found: Explanation, track: Track, frame: int, pixel: Box) -> Explanation:
        """Return the filter's reasoning at a pixel, with what the stages did there."""
        raw, given = (x[frame].crop(x[frame].pixels, pixel) for x in (track.raw, track.blocks))
        before = "An impulse was replaced here first. " * bool((raw != given).any())
        is_debiased = self.needs.averages and self.context.noise.is_biased
        after = " The Rician bias is then taken off." * is_debiased
        return replace(found, text=before + found.text + after)


def run_tracks(
    pipelines: Sequence[Pipeline], tracks: list[Track], run_filter: Callable[[list[Track]], None]
) -> None:
    """Send each track through its pipeline. The filter gets them all together."""
    for pipeline, track in zip(pipelines, tracks, strict=True):
        pipeline.prepare(track)
    run_filter(tracks)
    if twins := [track.twin for track in tracks if track.twin]:
        run_filter(twins)
    for pipeline, track in zip(pipelines, tracks, strict=True):
        pipeline.finish(track)


class FramePass(Pipeline):
    """The pipeline of one ``Plan``, whose tracks have a single frame."""

    def __init__(
        self, stages: Stages, context: FilterContext, settings: Settings, plan: Plan
    ) -> None:
        super().__init__(stages, Setup(context, settings, plan, plan.guide is not None), plan.halo)
        self.plan = plan

    @classmethod
    def chain(
        cls, stages: Stages, context: FilterContext, settings: Settings, plan: Plan
    ) -> list["FramePass"]:
        """Return the passes of a plan's guides, which end with the filter, and then its own."""
        first = stages[: stages.index(FILTER) + 1]
        guides = cls.chain(first, context, settings, plan.guide) if plan.guide else []
        return [*guides, cls(stages, context, settings, plan)]

    def run(self, block: Block) -> Track:
        """Return the finished track of a block."""
        track = Track(self.context, [block])
        run_tracks([self], [track], self._filter)
        return track

    def explain(self, block: Block) -> Explanation:
        """Return the reasoning at a block whose core is one pixel."""
        self.prepare(track := Track(self.context, [block]))
        found = self.plan.explain(replace(track.blocks[0], core=track.tile))
        return self.explained(found, track, 0, track.tile)

    def _filter(self, tracks: list[Track]) -> None:
        (track,) = tracks
        if not self._after:  # the whole block lies in one piece, which is quicker to round
            track.box = Box.whole(track.blocks[0].box.shape)
        track.take([self.plan.run(track.blocks[0])])


def _work_in(track: Track, margin: Extent) -> None:
    track.box = track.tile.grown(margin).within(track.raw[0].in_bounds)
    for block in track.blocks:
        block.core = track.box
