"""For a joint run: count each pixel's neighbours in the frames before and after its own.

The ball gains an axis, along which a step to the next frame counts as one pixel. A pixel that is
noise in its own frame is kept if these neighbours bring it to the minimum density. So a joint run
only ever keeps more, and takes no value from another frame.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays.geometry import Geometry, window
from ...type_aliases import Indices
from ..base import FilterContext, JointPlan, Layers, Track
from . import kernels

#: Frames further away than this give no support, however large the radius.
_MOST_FRAMES_APART = 2
#: Along T, Z, Y and X. The size changes no result.
_CELL = (8, 16, 128, 128)


def neighbours(geometry: Geometry, radius: float) -> list[Indices]:
    """Return the (z, y, x) shifts within the ball, in the frames that are 1, 2, ... away."""
    shifts = window(geometry.radii(radius))
    squared = geometry.squared_distances(shifts)
    steps = range(1, min(int(radius), _MOST_FRAMES_APART) + 1)
    return [shifts[squared + apart**2 <= radius**2 * (1 + 1e-12)] for apart in steps]


def joint_plan(
    contexts: Sequence[FilterContext], radius: float, tolerances: Sequence[tuple[float, float]]
) -> JointPlan:
    """Return the plan of the layer ``support``, given each channel's two tolerances."""
    geometry = contexts[0].geometry
    balls = neighbours(geometry, radius)
    shares = [
        kernels.tolerance_shares(geometry.squared_distances(ball) + apart**2, radius)
        for apart, ball in enumerate(balls, 1)
    ]

    def count(track: Track, others: Sequence[tuple[int, Track]]) -> Layers:
        noise, (scaling, fixed) = contexts[track.channel].noise, tolerances[track.channel]
        counts = []
        for frame, block in enumerate(track.blocks):
            if scaling:
                variance = noise.relative_variance(block, noise.local_means(block, True))
                block = replace(block, variance=variance)
            limits = np.maximum(block.levels(scaling), np.float32(fixed))
            total, out = block.blank(2)
            for tracks_apart, other in others:
                for at in range(max(frame - len(balls), 0), frame + len(balls) + 1):
                    apart = abs(at - frame) + tracks_apart
                    if 0 < apart <= len(balls) and at < len(other.blocks):
                        ball = (block.offsets(balls[apart - 1]), shares[apart - 1])
                        pixels = (block.pixels, other.blocks[at].pixels)
                        kernels.count_support(*pixels, block.starts(), *ball, limits, out)
                        total += out
            counts.append(block.crop(total)[None])
        return {"support": np.stack(counts)}

    def run(tracks: list[Track]) -> list[Layers]:
        return [
            count(
                track,
                [(abs(m - n), other) for m, other in enumerate(tracks) if _alike(track, other)],
            )
            for n, track in enumerate(tracks)
        ]

    def _alike(track: Track, other: Track) -> bool:
        """Values can be compared only in the same units and colours."""
        first, second = (contexts[each.channel].channel for each in (track, other))
        return (first.units, first.planes) == (second.units, second.planes)

    halo = tuple(map(max, geometry.radii(radius), *(each.noise.radii for each in contexts)))
    return JointPlan(run, _CELL, (0, 0, 0, 0), halo, frame_halo=len(balls), nan_outside=True)
