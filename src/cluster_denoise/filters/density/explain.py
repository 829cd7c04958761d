"""The density filter's reasoning at one pixel."""

from typing import Any

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import window
from ...type_aliases import Extent, Floats
from ..explanation import Explanation, counted
from .kernels import trace


def explain_climb(
    block: Block, neighbourhood: Any, density: Floats, least: int, steps: int, radii: Extent
) -> Explanation:
    visited = np.full(steps + 1, -1)
    trace(block.pixels, block.centre, neighbourhood, density, least, visited)
    visited = visited[visited >= 0]
    start, end = int(density[visited[0]]), int(density[visited[-1]])
    if start >= least:
        story = f"That reaches the {least} it needs, so it keeps its value."
    else:
        climb = (
            f"It climbs {counted(len(visited) - 1, 'step')}, to {end}"
            if end > start
            else "It cannot climb"
        )
        fate = "keeps its value" if end >= least else "is noise"
        story = f"{climb}; it needs {least}, so it {fate}."
    around = density[block.centre + block.offsets(window(radii))]
    return Explanation(
        f"The pixel's density is {start}. {story}",
        weights=around.reshape([2 * half + 1 for half in radii]),
        path=block.places(visited),
    )
