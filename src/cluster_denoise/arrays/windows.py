"""Overlapping windows along one axis, with weights that fade from each into the next."""

from typing import NamedTuple

import numpy as np

from ..type_aliases import Floats


class Window(NamedTuple):
    """The indices from ``start`` up to ``stop``, and a weight above 0 for each."""

    start: int
    stop: int
    weights: Floats


def windows_along(length: int, longest: int, overlap: int) -> list[Window]:
    """Cover an axis with the fewest windows of about equal size that overlap by ``overlap``.

    The weights rise as sin² across an overlap, so those of two windows sum to 1.
    """
    if length <= longest:
        return [Window(0, length, np.ones(length, np.float32))]
    count = -(-(length - overlap) // (longest - overlap))
    cuts = [(length - overlap) * index // count for index in range(count + 1)]
    rise = np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / max(overlap, 1)) ** 2
    found = []
    for index in range(count):
        start, stop = cuts[index], cuts[index + 1] + overlap
        weights = np.ones(stop - start, np.float32)
        if index:
            weights[:overlap] *= rise
        if index < count - 1:
            weights[len(weights) - overlap :] *= rise[::-1]
        found.append(Window(start, stop, weights))
    return found
