"""Decide from the data how to filter a cell of a series, and filter it.

1. Frames that share their noise with another, such as copies, are filtered on their own.
2. Where a quick pilot shows that a movie stands still, components give the result alone.
3. They do so too if a trial shows that they beat patches throughout, in volumes or channels. That
   is so for diffusion MRI, fMRI and spectra.
4. Otherwise each frame is filtered with patches: ones that span frames where a trial shows a gain,
   and else ones within the frame, which are matched in the neighbouring frames too.
5. That estimate is the pilot for the components. The two are blended, place by place, with the
   weights of least risk.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....type_aliases import Array, Floats, Indices
from ...stack import Stack
from ..chain import Frames, filter_stack
from . import trials
from .blocks import blocks_for
from .components import (
    filter_components,
    has_few_components,
    low_rank_blocks,
    probe_components,
)
from .lined_up import LinedUp, seen_by_all
from .motion import flows, tremor
from .risk import Probe, Probed, blend_weights
from .schedules import Schedules
from .shared_noise import shares_noise

#: Fewer frames cannot show that a scene stands still.
_FEWEST_STILL_FRAMES = 32
#: If this share of the frames is blended anyway, a trial for the rest is not worth its time.
_MOST_FRAMES = 0.75
_ONE = np.ones((), np.float32)


class Estimate(NamedTuple):
    """A filtered stack (planes, T, Z, Y, X), and how it came about."""

    values: Floats
    #: These broadcast to (T, Z, Y, X): how many pixels were in effect averaged, the share of the
    #: estimate that comes from components, and 1 where the rest is from patches that span frames.
    density: Floats
    components: Floats
    spanning: Floats


def estimate_tracks(tracks: Sequence[LinedUp]) -> list[Estimate]:
    """Return an estimate of each track's stack."""
    schedules = [each.schedules for each in tracks]
    independent = ~shares_noise([each.stack for each in tracks], tracks[0].track.context.strength)
    if independent.all() and (still := _if_still(tracks)):
        return still

    def components_win() -> bool:
        stacks = [track.stack.frames(independent) for track in tracks]
        return bool(independent.any()) and trials.components_win(stacks, schedules[0])

    # A movie of planes can afford patches, and they make a better basis.
    could_stand_alone = not _is_movie([each.stack for each in tracks]) and independent.all()
    if could_stand_alone and components_win():
        return _components_only([track.stack for track in tracks], schedules[0])

    guides, spans = _first_estimates(tracks, schedules, independent)
    # The probe doubles the cost, so frames and blocks without a chance of gain are left out.
    blended = np.asarray(np.all(spans, axis=0))
    if not could_stand_alone and blended.mean() < _MOST_FRAMES and components_win():
        blended = independent
    return _blend(tracks, schedules, guides, spans, independent, blended)


def comes_to_rest(stacks: Sequence[Stack], schedules: Sequence[Schedules], shifts: Indices) -> bool:
    """Return whether the scene stands still once its frames are lined up."""
    lined_up = [seen_by_all(each, shifts) for each in stacks]
    _, steady, pilots = _piloted(lined_up, schedules)
    if any(map(flows, steady, pilots)):
        return False
    # A series whose contrast changes, as in diffusion MRI, leaves many components in a pilot.
    return has_few_components(steady, pilots) or (
        not _is_movie(stacks) and trials.components_win(lined_up, schedules[0])
    )


def _is_movie(stacks: Sequence[Stack]) -> bool:
    return len(stacks) == 1 and stacks[0].shape[1] == 1


def _if_still(tracks: Sequence[LinedUp]) -> list[Estimate] | None:
    """Return the estimates of a movie of planes, if few components hold all that happens in it."""
    stacks, schedules = [each.stack for each in tracks], [each.schedules for each in tracks]
    frames, depth, *_ = stacks[0].shape
    if frames < _FEWEST_STILL_FRAMES or depth > 1:
        return None
    tremors, stacks, pilots = _piloted(stacks, schedules)
    if any(map(flows, stacks, pilots)) or not has_few_components(stacks, pilots):
        return None
    for track, pilot in zip(tracks, pilots, strict=True):
        track.refine_variances(pilot)
    stacks = [replace(x.stack, values=own.values) for x, own in zip(tracks, stacks, strict=True)]
    found = _components_only(stacks, schedules[0], pilots)
    return [x._replace(values=x.values + own) for x, own in zip(found, tremors, strict=True)]


def _piloted(
    stacks: Sequence[Stack], schedules: Sequence[Schedules]
) -> tuple[list[Floats], list[Stack], list[Floats]]:
    """Return the stacks' tremors, the stacks without them, and a quick estimate of each."""
    tremors = list(map(tremor, stacks))
    steady = [replace(x, values=x.values - own) for x, own in zip(stacks, tremors, strict=True)]
    return tremors, steady, list(map(_pilot, steady, schedules))


def _pilot(stack: Stack, schedules: Schedules) -> Floats:
    """Threshold only the changes, or the scene's texture would let noise through."""
    scene = stack.values.mean(axis=1, keepdims=True)
    changes = replace(stack, values=stack.values - scene)
    return np.asarray(scene + filter_stack(changes, schedules.pilot, Frames.SPANNING)[0])


def _components_only(
    stacks: Sequence[Stack], schedules: Schedules, pilots: Sequence[Floats] = ()
) -> list[Estimate]:
    found, density = filter_components(stacks, blocks_for(stacks), schedules.alone, pilots)
    return [Estimate(values, density, _ONE, _ONE) for values in found]


def _first_estimates(
    tracks: Sequence[LinedUp], schedules: Sequence[Schedules], independent: Array
) -> tuple[list[Probed], list[Array]]:
    """Return each track's DCT estimate, and a mask of the frames whose patches span frames."""
    guides, spans = [], []
    probes = Probe.for_each([track.stack for track in tracks])
    for track, own, probe in zip(tracks, schedules, probes, strict=True):
        guide, across = trials.threshold_both_ways(probe, own)
        spanning = trials.spanning_frames(probe, guide, across) & independent
        spanning &= spanning.sum() > 1
        if spanning.any():
            weights = blend_weights(probe, guide, across) * spanning[:, None, None, None]
            guide = guide.mix(across, weights)
        track.refine_variances(guide.values)
        guides.append(guide)
        spans.append(spanning)
    return guides, spans


def _blend(
    tracks: Sequence[LinedUp],
    schedules: Sequence[Schedules],
    estimates: Sequence[Probed],
    spans: Sequence[Array],
    independent: Array,
    blended: Array,
) -> list[Estimate]:
    """Improve the ``estimates`` with patches, and in the frames ``blended`` with components."""
    probes = Probe.for_each([track.stack for track in tracks])
    stacks = [probe.stack.frames(blended) for probe in probes]
    blocks = low_rank_blocks(stacks, [each.frames(blended).values for each in estimates])
    probed = blended & bool(blocks)
    densities = [
        _filter_with_patches(*each, independent, probed)
        for each in zip(probes, schedules, estimates, spans, strict=True)
    ]
    shares = [np.zeros(track.stack.shape, np.float32) for track in tracks]
    if blocks:
        probes = [probe.frames(blended) for probe in probes]
        pilots = [each.frames(blended) for each in estimates]
        components, density = probe_components(probes, blocks, schedules[0].components, pilots)
        for index, (probe, pilot, other) in enumerate(zip(probes, pilots, components, strict=True)):
            weights = blend_weights(probe, pilot, other) * (other.values != pilot.values).any(
                axis=0
            )
            shares[index][blended] = weights
            densities[index][blended] = 1 / (
                (1 - weights) / densities[index][blended] + weights / density
            )
            estimates[index].values[:, blended] += weights * (other.values - pilot.values)
    return [
        Estimate(estimate.values, density, share, spanning[:, None, None, None] * _ONE)
        for estimate, density, share, spanning in zip(
            estimates, densities, shares, spans, strict=True
        )
    ]


def _filter_with_patches(
    probe: Probe,
    schedules: Schedules,
    estimate: Probed,
    spanning: Array,
    independent: Array,
    probed: Array,
) -> Floats:
    """Replace ``estimate``, which is the guide, by the patch filter's. Return the density."""
    density = np.empty(probe.stack.shape, np.float32)
    for frames, schedule, how in [
        (spanning, schedules.spanning, Frames.SPANNING),
        (independent & ~spanning, schedules.frame, Frames.SEARCHING),
        (~independent, schedules.frame, Frames.SEPARATE),
    ]:
        if frames.any():
            own, guide = probe.frames(frames), estimate.frames(frames)
            # A frame on its own gets the same first estimate as it would without joint.
            is_enough = how is Frames.SPANNING or schedules.trial == schedule.dct_passes
            plain, perturbed = guide if is_enough else (None, None)
            if probed[frames].any():
                estimate.perturbed[:, frames], _ = filter_stack(
                    own.perturbed, schedule, how, perturbed
                )
            values, density[frames] = filter_stack(own.stack, schedule, how, plain)
            estimate.values[:, frames] = values
    return density
