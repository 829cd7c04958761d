"""The patch filter on a whole stack in memory, with T as a fourth axis."""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ....arrays.block import Block
from ....arrays.box import Box
from ....type_aliases import Extent, Floats
from ..passes import LONGEST_STEP, ClusterPass, DctPass, correlation_table
from ..schedules import DctSettings, Schedule
from ..shapes import patch_shape, strides
from .stack import Stack


class Frames(Enum):
    """How patches relate to the frames."""

    #: They span frames, and are matched in space and time alike.
    SPANNING = auto()
    #: They lie in one frame. Beside their own frame's full search, they are matched in others.
    SEARCHING = auto()
    #: Each frame is filtered on its own.
    SEPARATE = auto()


#: In a cluster's patch, a step to the next frame counts as this many pixels. Thin patches find
#: more matches where the scene moves.
_FRAME_STEP = 2.5
#: For ``SEARCHING``: the candidates in the frames that are 1, 2, ... away, on each side.
#: Volumes search fewer in their own frame too.
_IN_OTHER_PLANES, _IN_OTHER_VOLUMES = (384, 256, 128), (256, 128)


def threshold_stack(stack: Stack, settings: tuple[DctSettings, ...], time: Frames) -> Floats:
    """Return the mean of passes of DCT thresholding."""
    block = _block_for(stack, (0, 0, 0, 0))
    out = stack.values.copy()
    for plane, spectrum in enumerate(stack.spectra):
        values, variances = (_flat(block, each[plane]) for each in (stack.values, stack.variances))
        for each in settings:
            patch = _patch(stack, each.pixels, time, is_dct=True)
            power = np.tile(spectrum.power(patch[1:]).ravel(), patch[0])
            dct = DctPass(patch, strides(patch, each.stride))
            out[plane] += block.crop(dct.run(block, values, variances, power)) / len(settings)
    return out


def filter_stack(
    stack: Stack, schedule: Schedule, time: Frames, guide: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the estimate, and the last pass's ``density`` (T, Z, Y, X).

    A ``guide`` takes the place of the schedule's DCT passes.
    """
    if guide is None:
        guide = threshold_stack(stack, schedule.dct_passes, time)
    distances = (
        1.0 if time is Frames.SPANNING else math.inf,
        *(min(step, LONGEST_STEP) for step in stack.steps),
    )
    passes = [
        ClusterPass.of(
            each, index, stack.shape, _patch(stack, each.pixels, time), distances, stack.is_white
        )
        for index, each in enumerate(schedule.clusters)
    ]
    if time is Frames.SEARCHING:
        others = (_IN_OTHER_VOLUMES if stack.shape[1] > 1 else _IN_OTHER_PLANES)[
            : stack.shape[0] - 1
        ]
        passes = [replace(each, in_other_frames=others) for each in passes]
    pads = (each.border_pad(stack.is_white) for each in passes)
    block = _block_for(stack, tuple(map(max, (0, 0, 0, 0), *pads)))
    noisy, variances, guide = (_flat(block, x) for x in (stack.values, stack.variances, guide))
    for cluster_pass, settings in zip(passes, schedule.clusters, strict=True):
        removed = noisy - guide
        matched = guide[0] + settings.matching(stack.is_poisson) * removed[0]
        clusters = cluster_pass.clusters(block, matched)
        out = noisy - (1 - settings.feedback) * removed
        for plane, spectrum in reversed(list(enumerate(stack.spectra))):
            change, density = cluster_pass.run(
                block,
                clusters,
                out[plane],
                guide[plane],
                variances[plane] * settings.level**2,
                correlation_table(block, spectrum, cluster_pass.search),
                wants_density=plane == 0 and cluster_pass is passes[-1],
            )
            out[plane] += change
        guide = out + settings.guide_share * (guide - out) if settings.guide_share else out
    return np.ascontiguousarray(block.crop(guide)), block.crop(density)


def _patch(stack: Stack, pixels: int, time: Frames, *, is_dct: bool = False) -> Extent:
    frames, slices, *plane = stack.shape
    if time is not Frames.SPANNING:
        return patch_shape(pixels, (1, slices, *plane), (1.0, *stack.steps))
    if is_dct:  # the kernel transforms three axes, so the patch lies in one slice
        return patch_shape(
            pixels, (frames, 1, *plane), (1.0 if stack.is_white else _FRAME_STEP, *stack.steps)
        )
    return patch_shape(pixels, stack.shape, (_FRAME_STEP, *stack.steps))


def _block_for(stack: Stack, pad: Extent) -> Block:
    box = Box.whole(stack.shape)
    return Block.around(box, box.grown(pad), box, 1)


def _flat(block: Block, values: Floats) -> Floats:
    flat = block.blank(*values.shape[:-4])
    block.crop(flat)[...] = values
    return flat
