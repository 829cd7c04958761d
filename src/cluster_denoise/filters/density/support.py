"""For a joint run: count each pixel's neighbours in the frames before and after its own.

The ball gains an axis, along which a step to the next frame counts as one pixel. A pixel that is
noise in its own frame is kept if these neighbours bring it to the minimum density. So a joint run
only ever keeps more, and takes no value from another frame.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...arrays.box import Box
from ...arrays.geometry import Geometry, added, largest, window
from ...type_aliases import Floats, Indices
from ..base import JointPlan
from ..explanation import Explanation
from ..track import Track
from . import kernels

#: Frames further away than this give no support, however large the radius.
_MOST_FRAMES_APART = 2
#: Along T, Z, Y and X. The size changes no result.
_CELL, _CELL_OF_PLANES = (6, 64, 128, 128), (16, 1, 384, 512)


def neighbours(geometry: Geometry, radius: float) -> list[Indices]:
    """Return the (z, y, x) shifts within the ball, in the frames that are 1, 2, ... away."""
    shifts = window(geometry.radii(radius))
    squared = geometry.squared_distances(shifts)
    steps = range(1, min(int(radius), _MOST_FRAMES_APART) + 1)
    return [shifts[squared + apart**2 <= radius**2 * (1 + 1e-12)] for apart in steps]


def joint_plan(
    geometry: Geometry,
    radius: float,
    plans: Mapping[int, Any],
    tolerances: Mapping[int, tuple[float, float]],
) -> JointPlan:
    """Return the joint plan, given each channel's own plan and its two tolerances.

    Those plans take the counts in the other frames as a second argument.
    """
    balls, reach = neighbours(geometry, radius), geometry.radii(2 * radius)
    shares = [
        kernels.tolerance_shares(geometry.squared_distances(ball) + apart**2, radius)
        for apart, ball in enumerate(balls, 1)
    ]

    def count(tracks: list[Track], track: Track, frame: int) -> Floats:
        block, (scaling, fixed) = track.blocks[frame], tolerances[track.context.number]
        limits = np.maximum(block.levels(scaling), np.float32(fixed))
        total, out = block.blank(2)
        for other in (other for other in tracks if _are_alike(track, other)):
            for at, beside in enumerate(other.blocks):
                apart = abs(at - frame) + abs(tracks.index(other) - tracks.index(track))
                if 0 < apart <= len(balls):
                    ball = (block.offsets(balls[apart - 1]), shares[apart - 1])
                    pixels = (block.pixels, beside.pixels)
                    kernels.count_support(*pixels, block.starts(reach), *ball, limits, out)
                    total += out
        return np.asarray(total)

    def run(tracks: list[Track]) -> None:
        results = [
            [
                plans[track.context.number].run(block, count(tracks, track, frame))
                for frame, block in list(enumerate(track.blocks))[track.wanted]
            ]
            for track in tracks
        ]
        for track, own in zip(tracks, results, strict=True):
            track.take(own)

    def explain(tracks: list[Track], track: Track, frame: int, pixel: Box) -> Explanation:
        block, plan = replace(track.blocks[frame], core=pixel), plans[track.context.number]
        return cast(Explanation, plan.explain(block, count(tracks, track, frame)))

    halo = largest([added(reach, geometry.radii(radius)), *(p.halo for p in plans.values())])
    cell = _CELL if geometry.is_volume else _CELL_OF_PLANES
    return JointPlan(run, explain, list(plans.values()), cell, halo=halo, frame_halo=len(balls))


def _are_alike(track: Track, other: Track) -> bool:
    """Values can be compared only in the same units and colours."""
    first, second = track.context.channel, other.context.channel
    return (first.units, first.planes) == (second.units, second.planes)
