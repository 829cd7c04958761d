"""Which passes each of the joint filter's methods runs."""

from typing import NamedTuple

import numpy as np

from ...base import FilterContext
from ...stack import Stack
from ..learned import suits
from ..schedules import ClusterSettings, DctSettings, Schedule, schedule_for
from ..shapes import patch_shape

#: Patches that span frames, under correlated noise. That needs wide blocks, which are slow.
_CORRELATED_SPANNING = Schedule(
    (DctSettings(3 * 10 * 10, 0.5), DctSettings(8 * 24 * 24, 0.5)),
    (ClusterSettings(160, 64, 0.9, 1024, level=1.2, guide_share=0.5),),
)


class Schedules(NamedTuple):
    """The passes for a single frame, for patches that span frames, and for component images."""

    frame: Schedule
    spanning: Schedule
    components: Schedule
    #: For components that give the result alone. Where they are blended, the learned step takes
    #: half as long again, and gains next to nothing.
    alone: Schedule
    #: The DCT passes of ``frame``, or for a trial a cheaper form of them.
    trial: tuple[DctSettings, ...]
    #: A quick estimate across frames.
    pilot: Schedule


def schedules_for(
    context: FilterContext, stack: Stack, quality: str, is_learned: bool
) -> Schedules:
    """Return the schedules for a stack of the channel of ``context``."""
    relative_noise = context.sigma / (context.channel.contrast or np.inf)
    is_volume = min(patch_shape(64, stack.shape[1:], stack.steps)) > 1
    is_learned = is_learned and quality != "fast" and suits(context)

    def schedule(quality: str, is_volume: bool, is_learned: bool = False) -> Schedule:
        found = schedule_for(
            quality,
            relative_noise,
            is_volume=is_volume,
            is_white=stack.is_white,
            is_learned=is_learned,
        )
        if stack.is_white:  # the methods are judged by their first estimates
            return found._replace(dct_passes=_with_stride(found.dct_passes, 0.25))
        return found

    # It runs twice, for the probe, and frame by frame a volume takes little time.
    spanning = schedule("fast" if is_volume and quality != "best" else quality, True)
    if not (stack.is_white or is_volume):
        spanning = _CORRELATED_SPANNING

    # Component images are small and many, and gain little from more work.
    dct_passes, clusters, _ = schedule("fast", is_volume)
    dct_passes = _with_stride(dct_passes, 0.5 if is_volume or not stack.is_white else 0.375)
    pixels = 64 if is_volume else 49
    clusters = tuple(c._replace(candidates=256, pixels=min(c.pixels, pixels)) for c in clusters)
    components = Schedule(dct_passes, clusters)
    is_refined = is_learned and stack.shape[1] == 1
    alone = Schedule(dct_passes, clusters[:1], 1) if is_refined else components

    frame = schedule(quality, is_volume, is_learned)
    trial = frame.dct_passes if stack.is_white else _with_stride(frame.dct_passes, 0.5)
    pilot = Schedule(_with_stride(spanning.dct_passes, 0.5), ())
    return Schedules(frame, spanning, components, alone, trial, pilot)


def _with_stride(passes: tuple[DctSettings, ...], stride: float) -> tuple[DctSettings, ...]:
    return tuple(each._replace(stride=stride) for each in passes)
