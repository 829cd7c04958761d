"""Stand-ins for pixels without a value, so that their neighbours can still be filtered."""

import numpy as np

from .areas import fits_window
from .jit import inlined, kernel
from .types import Array, Floats, Indices

#: How far into a hole its rim is continued.
DEPTH = 6


def fill_holes(plane: Floats, fallback: float) -> None:
    """Replace NaN, ring by ring, with the median of the neighbours that have a value.

    A median, so that no impulse spreads. Deeper than ``DEPTH``, holes get ``fallback``.
    """
    missing = np.isnan(plane)
    deep = fits_window(np.pad(missing, 1, constant_values=True), (3, 3, 3))
    _fill_rings(plane, np.flatnonzero(missing & ~deep), np.ascontiguousarray(deep))
    np.copyto(plane, np.float32(fallback), where=np.isnan(plane))


@kernel
def _fill_rings(plane: Floats, ring: Indices, waiting: Array) -> None:
    """``ring`` lists the holes beside a value, and ``waiting`` marks all the others."""
    depth, height, width = plane.shape
    found = np.empty(27, np.float32)
    following = np.empty(waiting.size, np.int64)
    for _ in range(DEPTH):
        medians, reached = np.empty(len(ring), np.float32), 0
        for index, position in enumerate(ring):
            z, y, x = position // (height * width), position // width % height, position % width
            count = 0
            for k in range(max(z - 1, 0), min(z + 2, depth)):
                for j in range(max(y - 1, 0), min(y + 2, height)):
                    for i in range(max(x - 1, 0), min(x + 2, width)):
                        count = insert_in_order(found, count, plane[k, j, i])
                        if waiting[k, j, i]:
                            waiting[k, j, i] = False
                            following[reached] = (k * height + j) * width + i
                            reached += 1
            medians[index] = (found[count // 2] + found[(count - 1) // 2]) / 2
        for index, position in enumerate(ring):
            z, y, x = position // (height * width), position // width % height, position % width
            plane[z, y, x] = medians[index]
        ring = following[:reached].copy()


@inlined
def insert_in_order(ordered: Floats, count: int, value: float) -> int:
    """Add ``value`` to the first ``count`` of ``ordered``, unless it is NaN. Returns the count."""
    if np.isnan(value):
        return count
    place = count
    while place and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return count + 1
