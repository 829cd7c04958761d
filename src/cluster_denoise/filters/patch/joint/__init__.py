"""The patch filter for a series as a whole.

``tracks`` turns a cell's blocks into stacks and back, and ``hot_pixels`` repairs them.
``estimator`` is the method. By cheap ``trials`` and by the ``risk`` of each, it chooses between
``patches`` across frames and the ``components`` of the time courses. Then it puts back ``events``.
"""

import math
from collections.abc import Sequence

from ....arrays.block import Block
from ...base import BlockResult, FilterContext, JointPlan, Layers, Plan, Track
from ...explanation import Explanation
from ...stages.uncertainty import PROBE_SEED
from .estimator import estimate_tracks
from .risk import Probe
from .tracks import TrackStack, preprocessing

#: A window has at most this many frames, and at most this many in all its tracks.
_WINDOW, _FRAMES_IN_ALL_TRACKS = 80, 240
_SHORTEST_WINDOW = 12
#: A cell has at most this side, and about this many values in all. That bounds a thread's memory.
_LONGEST_SIDE, _CELL_VALUES = 160, 1 << 21

_SHARES = {
    "components": "in the few components of the pixels' time courses, where the scene stands still",
    "spanning": "with patches that span neighbouring frames, where it moves",
    "in_frame": "mostly within each frame, where frames differ too much or share their noise",
}


def joint_plan(
    contexts: Sequence[FilterContext], quality: str, frames: int, tracks: int
) -> JointPlan:
    """Return the step that filters one cell of ``tracks`` tracks together."""
    window = min(frames, _WINDOW, max(_FRAMES_IN_ALL_TRACKS // tracks, _SHORTEST_WINDOW))
    shape, planes = contexts[0].channel.shape, contexts[0].channel.planes
    cell = _cell_shape(shape, _CELL_VALUES * (1 + (shape[0] > 1)) // (window * tracks * planes))
    overlap = (max(window // 13, 2), *(min(max(side // 10, 4), 12) for side in cell))
    stages = [preprocessing(context) for context in contexts]

    def run(cell: list[Track]) -> list[Layers]:
        stacks = [TrackStack(contexts[n], stages[n], blocks) for n, blocks in cell]
        noisy = [each for each in stacks if each.has_noise]
        twins = _perturbed(noisy) if noisy and "uncertainty" in contexts[0].maps else []
        estimates = dict(zip(noisy, estimate_tracks(noisy, quality), strict=True))
        layers = {each: each.layers(estimates.get(each)) for each in stacks}
        for own, twin, probed in zip(noisy, twins, estimate_tracks(twins, quality), strict=False):
            layers[own]["uncertainty"] = own.uncertainty(estimates[own].values, twin, probed.values)
        return list(layers.values())

    halo = tuple(map(max, (0, 0, 0), *(each.halo for each in stages)))
    return JointPlan(run, (window, *cell), overlap, halo, shares=_SHARES)


def _perturbed(tracks: Sequence[TrackStack]) -> list[TrackStack]:
    """Return each track plus a probe of its noise, as it is without the strength."""
    size = 1 / tracks[0].context.strength
    probes = Probe.for_each([each.stack for each in tracks], PROBE_SEED, size)
    return [each.with_stack(probe.perturbed) for each, probe in zip(tracks, probes, strict=True)]


def frame_plan(context: FilterContext) -> Plan:
    """Return the plan that hands on a frame of the joint estimate."""

    def run(block: Block) -> BlockResult:
        maps = {name: block.joint[name][0] for name in context.maps & {"density", "noise_mask"}}
        if "noise_mask" in maps:
            maps["noise_mask"] = maps["noise_mask"] > 0.5
        return BlockResult(block.joint["estimate"], maps)

    return Plan(run, _explain, (0, 0, 0), is_preprocessed=True)


def _explain(block: Block) -> Explanation:
    shares = {words: block.joint[name][0, block.centre] for name, words in _SHARES.items()}
    parts = [f"{100 * share:.0f} % {words}" for words, share in shares.items() if share >= 0.005]
    if not parts:
        return Explanation("There is no noise to average out, so no patches are matched.")
    return Explanation(f"This pixel was filtered with other frames: {'; '.join(parts)}.")


def _cell_shape(frame: tuple[int, ...], pixels: int) -> tuple[int, ...]:
    """Return a box of about ``pixels`` that is as near to a cube as the frame allows."""
    sides = (tuple(min(length, side) for length in frame) for side in range(_LONGEST_SIDE, 23, -1))
    return next(
        (box for box in sides if math.prod(box) <= pixels), tuple(min(n, 24) for n in frame)
    )
