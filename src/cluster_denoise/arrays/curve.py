"""A piecewise linear function that is quick to evaluate at every pixel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..simd.jit import kernel
from ..type_aliases import Array, Floats

#: The table has 256 steps in each octave of the distance from the first knot, for 20 octaves.
_FRACTION_BITS, _OCTAVES = 23 - 8, 20
_ONE = int(np.float32(1).view(np.int32))


@dataclass(frozen=True, eq=False)
class Curve:
    """Interpolates linearly between ``values`` at rising ``knots``, and is constant beyond them.

    ``np.interp`` searches the knots for each pixel, which takes longer than some filters. So
    float32 is looked up in a fine table, whose index is the upper bits of a float.
    """

    knots: Array
    values: Array

    def __call__(self, points: Array) -> Array:
        if np.asarray(points).dtype != np.float32:
            return np.asarray(np.interp(points, self.knots, self.values))
        out = np.asarray(points - np.float32(self.knots[0]), order="C")
        _look_up(out.reshape(-1), np.float32(1 / self._unit), self._table)
        return out

    @cached_property
    def _unit(self) -> float:
        return max(float(self.knots[-1] - self.knots[0]) / (2**_OCTAVES - 1), 1e-30)

    @cached_property
    def _table(self) -> Floats:
        steps = np.arange((_OCTAVES << 23 - _FRACTION_BITS) + 2, dtype=np.int32)
        distances = (_ONE + (steps << _FRACTION_BITS)).view(np.float32).astype(float) - 1
        return self(self.knots[0] + self._unit * distances).astype(np.float32)


@kernel
def _look_up(distances: Floats, scale: np.float32, table: Floats) -> None:
    """Replace each distance d from the first knot by the table's value at 1 + d · ``scale``."""
    for index in range(len(distances)):
        place = min(max(distances[index] * scale, np.float32(0)), np.float32(2**_OCTAVES - 1))
        if not np.isnan(distances[index]):
            bits = np.float32(place + np.float32(1)).view(np.int32) - _ONE
            step = np.uint32(bits >> _FRACTION_BITS)
            fraction = np.float32(bits % (1 << _FRACTION_BITS)) / np.float32(1 << _FRACTION_BITS)
            below, above = table[step], table[step + np.uint32(1)]
            distances[index] = below + fraction * (above - below)
