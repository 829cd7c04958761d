"""A colour camera's raw mosaic, whose four interleaved lattices are filtered one by one."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..type_aliases import Array
from .box import Box

_TILE = 8
#: A mosaic's pattern has this many times the energy of its rivals. Without a pattern the ratio is
#: at most 1, and at this one the colours differ by about the noise.
PATTERN_RATIO = 8.0
_FEWEST_TILES = 9


class Lattice(NamedTuple):
    """Every ``step``-th pixel along Y and X, from the pixel (y, x) on."""

    y: int = 0
    x: int = 0
    step: int = 1

    def of(self, array: Array, origin: tuple[int, ...] = (0, 0, 0)) -> Array:
        """Its pixels in a (..., Y, X) array whose first pixel lies at ``origin``."""
        y, x = (self.y - origin[1]) % self.step, (self.x - origin[2]) % self.step
        return array[..., y :: self.step, x :: self.step]

    def box(self, box: Box) -> Box:
        """Its pixels within ``box``, in its own coordinates."""
        return Box(
            *((z, -((self.y - y) // self.step), -((self.x - x) // self.step)) for z, y, x in box)
        )

    def in_frame(self, places: Array) -> Array:
        """Rows of its own (z, y, x) as places in the frame."""
        return np.asarray(places * (1, self.step, self.step) + (0, self.y, self.x))


WHOLE = (Lattice(),)
MOSAIC = tuple(Lattice(y, x, 2) for y in range(2) for x in range(2))


def is_mosaic(pieces: Iterable[Array]) -> bool:
    """Whether (Z, Y, X) pieces show a pattern with a period of 2 along both Y and X.

    Each tile's alternating sum is set against two rivals that noise and pictures excite at least
    as much: the same with a period of 4, and the same with its sign turned halfway.
    """
    tiles = [np.empty((0, _TILE**2))]
    for piece in pieces:
        rows, columns = (length // _TILE for length in piece.shape[1:])
        cut = piece[:, : rows * _TILE, : columns * _TILE].reshape(
            len(piece), rows, _TILE, columns, _TILE
        )
        tiles.append(cut.swapaxes(2, 3).reshape(-1, _TILE**2))
    values = np.concatenate(tiles)
    values = values[np.ptp(values, axis=1) > 0]  # this also drops tiles with NaN
    if len(values) < _FEWEST_TILES:
        return False
    own, *rivals = np.sort((values @ _patterns()) ** 2, axis=0)[len(values) // 2].reshape(3, 3)
    down, across, both = own > PATTERN_RATIO * np.maximum(*rivals)
    return bool(both or (down and across))


@cache
def _patterns() -> Array:
    """(pixels, 9): the alternating wave and its two rivals, each down, across and both ways."""
    at, flat = np.arange(_TILE), np.ones(_TILE)
    waves = [(-1.0) ** at, (-1.0) ** (at // 2), (-1.0) ** (at + at // (_TILE // 2))]
    return np.transpose([np.kron(*pair) for w in waves for pair in ((w, flat), (flat, w), (w, w))])
