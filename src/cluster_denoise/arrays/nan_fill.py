"""Fill missing pixels with stand-in values, so that their neighbours can still be filtered."""

import numpy as np

from ..simd.jit import kernel
from ..simd.routines import insert_in_order
from ..type_aliases import Array, Floats, Indices
from .constant_areas import fits_window

#: How many pixels deep a hole is filled from its edge.
DEPTH = 6


def fill_nan(plane: Floats, fallback: float) -> None:
    """Replace NaN, ring by ring, with the median of the neighbours that have a value.

    A median, so that no impulse spreads. Deeper than ``DEPTH``, holes get ``fallback``.
    """
    missing = np.isnan(plane)
    deep = fits_window(np.pad(missing, 1, constant_values=True), (3, 3, 3))
    _fill_rings(plane, np.flatnonzero(missing & ~deep), np.ascontiguousarray(deep))
    np.copyto(plane, np.float32(fallback), where=np.isnan(plane))


@kernel
def _fill_rings(plane: Floats, ring: Indices, waiting: Array) -> None:
    """Fill ``DEPTH`` rings of a (Z, Y, X) plane, from the edges of its holes inwards.

    ``ring`` lists the flat positions of the NaN beside a value; ``waiting`` marks the others.
    """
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
