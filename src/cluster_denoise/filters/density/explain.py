"""Explain the density filter's decision at one pixel, for the inspector."""

import numpy as np

from ...arrays.block import Block
from ...arrays.geometry import window
from ...type_aliases import Extent, Floats
from ..explanation import Explanation, counted
from .kernels import Neighbourhood, trace_climb


def explain_climb(
    block: Block,
    neighbourhood: Neighbourhood,
    density: Floats,
    min_density: int,
    steps: int,
    radii: Extent,
) -> Explanation:
    """Describe the climb from the block's centre, with the densities within ``radii`` of it."""
    visited = np.full(steps + 1, -1)
    trace_climb(block.pixels, block.centre, neighbourhood, density, min_density, visited)
    visited = visited[visited >= 0]
    start, end = int(density[visited[0]]), int(density[visited[-1]])
    if start >= min_density:
        verdict = f"That reaches the {min_density} it needs, so it keeps its value."
    else:
        climb = (
            f"It climbs {counted(len(visited) - 1, 'step')}, to {end}"
            if end > start
            else "It cannot climb"
        )
        outcome = "keeps its value" if end >= min_density else "is noise"
        verdict = f"{climb}; it needs {min_density}, so it {outcome}."
    densities = density[block.centre + block.offsets(window(radii))]
    return Explanation(
        f"The pixel's density is {start}. {verdict}",
        weights=densities.reshape([2 * half + 1 for half in radii]),
        path=block.places(visited),
    )
