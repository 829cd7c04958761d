"""Explain CLOSE's result at one pixel, for the inspector."""

import numpy as np

from ...arrays.block import Block
from ...simd.vector import LANES
from ...type_aliases import Array, Floats, Indices
from ..base import FilterContext
from ..explanation import Explanation, Histogram, counted
from .kernel import average_own_cluster


def explain_window(
    context: FilterContext,
    block: Block,
    plane: Floats,
    shifts: Indices,
    scatter: float,
    min_cluster: int,
) -> Explanation:
    """Describe the clusters in the window around the block's centre."""
    values = plane[block.centre + block.offsets(shifts)]
    count, own = len(values), len(values) // 2
    # The kernel reports only the centre's cluster. In a row that repeats the values, every window
    # holds the same ones with a different centre, so one run gives each value's cluster.
    row = np.resize(values, 2 * count + 2 * LANES)
    levels = np.full(LANES, block.level_at_centre(scatter), np.float32)

    def run_kernel(min_size: int) -> tuple[Floats, Array]:
        out, maps = np.zeros_like(row), np.zeros((3, len(row)), np.int16)
        window = (np.arange(0, count, LANES), np.arange(count))
        average_own_cluster(row, *window, levels, min_size, True, out, maps)
        return out[:count], maps[:, :count]

    maps = run_kernel(1)[1]
    order = np.argsort(values, kind="stable")
    clusters, first = np.empty(count, int), 0
    for number in range(maps[0, own]):
        size = int(maps[1, order[first]])
        clusters[order[first : first + size]], first = number, first + size
    image_values = context.to_image_units(values)
    cuts = [
        (image_values[clusters == n].max() + image_values[clusters > n].min()) / 2
        for n in range(clusters.max())
    ]

    results, (found, members, strays) = run_kernel(min_cluster)
    result = float(context.to_image_units(results[own]))
    outcome = "is too small, so it gets the median" if strays[own] else "gives it the mean"
    return Explanation(
        f"The window's {count} values form {counted(found[own], 'cluster')}. The pixel's own has "
        f"{counted(members[own], 'member')} and {outcome}, {result:.4g}.",
        Histogram(image_values, clusters, np.array(cuts), float(image_values[own]), result),
    )
