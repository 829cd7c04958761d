"""The patch filter for a series as a whole.

The scene's ``motion`` is found first, and the frames are ``lined_up``. ``estimator`` is the method.
By cheap ``trials`` and by the ``risk`` of each, it chooses between patches across frames and the
``components`` of the time courses.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....arrays.box import Box
from ...base import FilterContext, JointPlan, Needs
from ...explanation import Explanation
from ...track import Together, Track
from ..chain import NO_CLUSTERS
from .estimator import Estimate, comes_to_rest, estimate_tracks
from .lined_up import LinedUp
from .motion import find_shifts
from .schedules import schedules_for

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
    contexts: Sequence[FilterContext], quality: str, is_learned: bool, frames: int, tracks: int
) -> JointPlan:
    """Return the plan that filters one cell of ``tracks`` tracks together."""
    window = min(frames, _WINDOW, max(_FRAMES_IN_ALL_TRACKS // tracks, _SHORTEST_WINDOW))
    shape, planes = contexts[0].channel.shape, contexts[0].channel.planes
    cell = _cell_shape(shape, _CELL_VALUES * (1 + (shape[0] > 1)) // (window * tracks * planes))
    overlap = (max(window // 13, 2), *(min(max(side // 10, 4), 12) for side in cell))

    def run(tracks: list[Track]) -> None:
        noisy = [track for track in tracks if len(track.stack.values)]
        for track in set(tracks).difference(noisy):
            track.estimate, ones = track.pixels, np.ones(track.stack.shape, np.float32)
            track.maps |= dict.fromkeys(_SHARES, 0 * ones) | {"density": ones}
        if not noisy:
            return
        stacks = [track.stack for track in noisy]
        schedules = [schedules_for(x.context, x.stack, quality, is_learned) for x in noisy]
        if (shifts := noisy[0].shifts) is None:
            shifts = find_shifts(stacks, partial(comes_to_rest, stacks, schedules))
        for twin in filter(None, (track.twin for track in noisy)):
            twin.shifts = shifts
        lined_up = [LinedUp(x, at, shifts, schedules[at]) for at, x in enumerate(noisy)]
        for each, estimate in zip(lined_up, estimate_tracks(lined_up), strict=True):
            _hand_over(each, estimate)

    def explain(tracks: list[Track], track: Track, frame: int, pixel: Box) -> Explanation:
        run(tracks)
        place = (frame, *pixel.relative_to(track.box).start)
        shares = {words: track.maps[name][place] for name, words in _SHARES.items()}
        parts = [
            f"{100 * share:.0f} % {words}" for words, share in shares.items() if share >= 0.005
        ]
        text = f"This pixel was filtered with other frames: {'; '.join(parts)}."
        return Explanation(text) if parts else NO_CLUSTERS

    needs = [Needs(gives_back=True)] * len(contexts)
    return JointPlan(run, explain, needs, (window, *cell), overlap, shares=_SHARES)


def _hand_over(lined_up: LinedUp, estimate: Estimate) -> None:
    """Give a track its estimate and its maps."""
    track, (values, density, components, spanning) = lined_up.track, estimate
    shares = (components, (1 - components) * spanning, (1 - components) * (1 - spanning))
    maps = dict(zip(_SHARES, shares, strict=True)) | {"density": density}
    for name, each in maps.items():
        track.maps[name] = lined_up.put_back(np.broadcast_to(each, lined_up.stack.shape))
    track.estimate = track.in_colours(lined_up.put_back(values))
    track.together = Together(lined_up.stack, values, 1 - shares[-1], lined_up.put_back)


def _cell_shape(frame: tuple[int, ...], pixels: int) -> tuple[int, ...]:
    """Return a box of about ``pixels`` that is as near to a cube as the frame allows."""
    sides = (tuple(min(length, side) for length in frame) for side in range(_LONGEST_SIDE, 23, -1))
    return next(
        (box for box in sides if math.prod(box) <= pixels), tuple(min(n, 24) for n in frame)
    )
