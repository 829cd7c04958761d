"""Decide from the data how to filter a cell of a series, and filter it.

1. Frames that share their noise with another, such as copies, are filtered on their own.
2. If a trial shows that components beat patches throughout, in volumes or channels, they give the
   result alone. That is so for diffusion MRI, fMRI and spectra.
3. Otherwise each frame is filtered with patches: ones that span frames where a trial shows a gain,
   and else ones within the frame, which are matched in the neighbouring frames too.
4. That estimate is the pilot for the components. The two are blended, place by place, with the
   weights of least risk.
5. Events are restored.
"""

from collections.abc import Sequence

import numpy as np

from ....type_aliases import Array, Floats
from . import events, trials
from .components import blocks_for, filter_components, low_rank_blocks, probe_components
from .patches import Frames, filter_stack
from .risk import Probe, Probed, blend_weights
from .schedules import Schedules, schedules_for
from .shared_noise import shares_noise
from .stack import Stack
from .tracks import Estimate, TrackStack

#: If this share of the frames is blended anyway, a trial for the rest is not worth its time.
_MOST_FRAMES = 0.75
_ONE = np.ones((), np.float32)


def estimate_tracks(tracks: Sequence[TrackStack], quality: str) -> list[Estimate]:
    """Return an estimate of each track's stack."""
    if not tracks:
        return []
    schedules = [schedules_for(track.context, track.stack, quality) for track in tracks]
    independent = ~shares_noise([track.stack for track in tracks], tracks[0].context.strength)

    def components_win() -> bool:
        stacks = [track.stack.frames(independent) for track in tracks]
        return bool(independent.any()) and trials.components_win(stacks, schedules[0])

    # A movie of planes can afford patches, and they make a better basis even where it is still.
    is_movie = len(tracks) == 1 and tracks[0].stack.shape[1] == 1
    could_stand_alone = not is_movie and independent.all()
    if could_stand_alone and components_win():
        return _components_only([track.stack for track in tracks], schedules[0])

    guides, spans = _first_estimates(tracks, schedules, independent)
    # The probe doubles the cost, so frames and blocks without a chance of gain are left out.
    blended = np.asarray(np.all(spans, axis=0))
    if not could_stand_alone and blended.mean() < _MOST_FRAMES and components_win():
        blended = independent
    return list(
        map(_restore, tracks, _blend(tracks, schedules, guides, spans, independent, blended))
    )


def _components_only(stacks: Sequence[Stack], schedules: Schedules) -> list[Estimate]:
    found, density = filter_components(stacks, blocks_for(stacks), schedules.components)
    found = events.refit_areas(stacks, list(map(events.restore_significant, stacks, found)))
    return [Estimate(values, density, _ONE, _ONE) for values in found]


def _first_estimates(
    tracks: Sequence[TrackStack], schedules: Sequence[Schedules], independent: Array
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
    tracks: Sequence[TrackStack],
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


def _restore(track: TrackStack, estimate: Estimate) -> Estimate:
    stack, values = track.stack, estimate.values
    in_frame = (1 - estimate.components) * (1 - estimate.spanning)
    if stack.is_poisson:
        values = events.restore_means(stack, values)
    values = events.restore_changes(stack, events.refit_courses(stack, values, in_frame), in_frame)
    return estimate._replace(values=events.restore_significant(stack, values))
