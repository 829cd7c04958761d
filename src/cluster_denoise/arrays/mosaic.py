"""Detect a colour camera's raw mosaic (Bayer pattern), whose four lattices are filtered apart."""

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
        """Return a view of its pixels in a (..., Y, X) array that begins at ``origin``."""
        y, x = (self.y - origin[1]) % self.step, (self.x - origin[2]) % self.step
        return array[..., y :: self.step, x :: self.step]

    def box(self, box: Box) -> Box:
        """Return its pixels within ``box``, as a box in its own coordinates."""
        return Box(
            *((z, -((self.y - y) // self.step), -((self.x - x) // self.step)) for z, y, x in box)
        )

    def in_frame(self, places: Array) -> Array:
        """Convert rows of its own (z, y, x) to places in the frame."""
        return np.asarray(places * (1, self.step, self.step) + (0, self.y, self.x))


WHOLE = (Lattice(),)
MOSAIC = tuple(Lattice(y, x, 2) for y in range(2) for x in range(2))


def is_mosaic(samples: Iterable[Array]) -> bool:
    """Return whether (Z, Y, X) samples show a pattern with a period of 2 along both Y and X.

    In each 8x8 tile, the energy of the alternating wave is compared with that of two rival waves,
    which noise and pictures excite at least as much: one with a period of 4, and one whose sign
    turns halfway. The medians over all tiles decide.
    """
    tiles = [np.empty((0, _TILE**2), np.float32)]
    for sample in samples:
        rows, columns = (length // _TILE for length in sample.shape[1:])
        cut = sample[:, : rows * _TILE, : columns * _TILE].reshape(
            len(sample), rows, _TILE, columns, _TILE
        )
        tiles.append(cut.swapaxes(2, 3).reshape(-1, _TILE**2))
    values = np.concatenate(tiles)
    values = values - values[:, :1]
    values = values[abs(values).sum(axis=1) > 0]  # this also drops tiles with NaN
    if len(values) < _FEWEST_TILES:
        return False
    # Not a matrix product, for which BLAS would start threads.
    amplitudes = np.sort(abs(np.einsum("pv,tv->pt", _patterns(), values)), axis=1)
    own, *rivals = amplitudes[:, len(values) // 2].astype(float).reshape(3, 3) ** 2
    down, across, both = own > PATTERN_RATIO * np.maximum(*rivals)
    return bool(both or (down and across))


@cache
def _patterns() -> Array:
    """Return (9, 64): the alternating wave and its two rivals, each along Y, X and both."""
    at, flat = np.arange(_TILE), np.ones(_TILE)
    waves = [(-1.0) ** at, (-1.0) ** (at // 2), (-1.0) ** (at + at // (_TILE // 2))]
    pairs = [pair for wave in waves for pair in ((wave, flat), (flat, wave), (wave, wave))]
    return np.array([np.kron(*pair) for pair in pairs], np.float32)
