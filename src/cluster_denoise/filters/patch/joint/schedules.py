"""Which passes each of the joint filter's methods runs."""

from typing import NamedTuple

import numpy as np

from ...base import FilterContext
from ...stack import Stack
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
    #: The DCT passes of ``frame``, or for a trial a cheaper form of them.
    trial: tuple[DctSettings, ...]


def schedules_for(context: FilterContext, stack: Stack, quality: str) -> Schedules:
    """Return the schedules for a stack of the channel of ``context``."""
    relative_noise = context.sigma / (context.channel.contrast or np.inf)
    is_volume = min(patch_shape(64, stack.shape[1:], stack.steps)) > 1

    def schedule(quality: str, is_volume: bool) -> Schedule:
        dct_passes, clusters = schedule_for(
            quality,
            relative_noise,
            is_volume=is_volume,
            is_white=stack.is_white,
            is_poisson=stack.is_poisson and not is_volume,  # spanning patches need every pass
        )
        if stack.is_white and is_volume:  # the methods are judged by their first estimates
            dct_passes = tuple(each._replace(stride=0.25) for each in dct_passes)
        return Schedule(dct_passes, clusters)

    # It runs twice, for the probe, and frame by frame a volume takes little time.
    spanning = schedule("fast" if is_volume and quality != "best" else quality, True)
    if not (stack.is_white or is_volume):
        spanning = _CORRELATED_SPANNING

    # Component images are small and many, and gain little from more work.
    dct_passes, clusters = schedule("fast", is_volume)
    if is_volume or not stack.is_white:
        dct_passes = tuple(each._replace(stride=0.5) for each in dct_passes)
    pixels = 64 if is_volume else 49
    clusters = tuple(c._replace(candidates=256, pixels=min(c.pixels, pixels)) for c in clusters)
    frame = schedule(quality, is_volume)
    trial = frame.dct_passes
    if not stack.is_white:
        trial = tuple(each._replace(stride=0.5) for each in trial)
    return Schedules(frame, spanning, Schedule(dct_passes, clusters), trial)
