"""Find large areas of one exact value: padding, a mask, a detector's gaps, or saturation.

Such an area holds no noise, so it stays exact. What it means for its neighbours depends on what
borders it:

- *Padding* borders a solid picture. It holds no measurement, and is treated as NaN is.
- A *background* lies between thin things: the paper of a scan, or the dark between single
  photons. It is part of the picture, and its neighbours are filtered with it.

Images are (colours, Z, Y, X) in their own dtype, and masks are (Z, Y, X).
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from ..simd.jit import inlined, kernel
from ..type_aliases import Array, Extent

#: An area holds a square of this side, or a line of this length.
SIDE, LENGTH = 9, 27
#: Where photons are scarce, smaller squares of background stay empty by chance.
SIDE_WITH_FEW_PHOTONS = 27
#: Along Z, Y and X, how far the decision on a pixel depends on others.
HALO = (SIDE - 1, LENGTH - 1, LENGTH - 1)
#: A value that is known to be padding counts from this run length on, as in a corner.
SHORTEST_RUN = 3
#: Strokes of print are thinner than this, even at 600 dpi.
THIN = 16
#: Areas of more values than this make a drawing. Padding, gaps and saturation make three.
MOST_VALUES = 4

Value = tuple[Any, ...]


@dataclass(frozen=True)
class Padding:
    """Which constant areas of a channel are padding: all but its backgrounds."""

    #: A value that the file declares as no data. It is padding even in a single pixel.
    no_data: float | None = None
    #: The values, with an entry for each colour, that the sample showed as each kind of area.
    known: tuple[Value, ...] = ()
    backgrounds: tuple[Value, ...] = ()
    #: In a drawing, every area is a background.
    is_drawing: bool = False
    #: Whether the slices along Z are separate frames, which no area spans.
    is_stack: bool = False

    @classmethod
    def seen_in(cls, samples: Iterable[Array], no_data: float | None) -> Self:
        """Classify the constant areas in tiles of a sample.

        A value is a background if, at most places where rows and columns leave its area, it
        returns within ``THIN`` pixels.
        """
        borders: Counter[Value] = Counter()
        thin: Counter[Value] = Counter()
        for sample in samples:
            if not may_hold_an_area(sample):
                continue
            found = _covered(sample, _shapes(sample.shape[1:], SIDE, 1))
            while found.any():
                value = tuple(sample[:, found][:, 0])
                is_value = _equals(sample, [value])
                crossings, returns = _crossings(found & is_value, is_value)
                borders[value] += crossings
                thin[value] += returns
                found &= ~is_value
                if len(borders) > MOST_VALUES:
                    return cls(no_data, is_drawing=True)
        backgrounds = tuple(value for value in borders if 2 * thin[value] > borders[value])
        return cls(
            no_data, tuple(value for value in borders if value not in backgrounds), backgrounds
        )

    def find_declared(self, raw: Array) -> Array | None:
        """Return a mask of the pixels with the file's no-data value, if it declares one."""
        if self.no_data is None:
            return None
        with np.errstate(over="ignore"):  # the value may lie beyond the image's dtype
            return np.asarray((raw == self.no_data).all(axis=0))

    def find(self, raw: Array) -> Array | None:
        """Return a mask of the padding, or None. It is exact from ``HALO`` inside a cut edge on."""
        masks = [] if (declared := self.find_declared(raw)) is None else [declared]
        if self.known and (is_known := _equals(raw, self.known)).any():
            runs = [(1, 1, SHORTEST_RUN), (1, SHORTEST_RUN, 1)]
            masks += [_spread(fits_window(is_known, run), run, is_known.shape) for run in runs]
        if not self.is_drawing and may_hold_an_area(raw, self.is_stack):
            candidates = ~_equals(raw, self.backgrounds)
            masks.append(_covered(raw, _shapes(self._extent(raw), SIDE, 1), candidates))
        found = reduce(np.logical_or, masks) if masks else None
        return found if found is not None and found.any() else None

    def find_background(self, raw: Array, side: int) -> Array | None:
        """Return a mask of the constant squares of this side, and of strips as large."""
        if not may_hold_an_area(raw, self.is_stack):
            return None
        return _covered(raw, _shapes(self._extent(raw), side, math.ceil(side**2 / LENGTH)))

    def _extent(self, raw: Array) -> Extent:
        return (1 if self.is_stack else raw.shape[1], *raw.shape[2:])


def _shapes(extent: Extent, side: int, width: int) -> list[Extent]:
    """Return a square in each plane, and strips of ``width`` along Y and X, as far as they fit."""
    flat = min(side, SIDE)
    shapes = {(1, side, side), (1, width, LENGTH), (1, LENGTH, width)}
    shapes |= {(flat, 1, side), (flat, side, 1)} if side == flat else set()
    return [shape for shape in shapes if all(np.less_equal(shape, extent))]


def _equals(raw: Array, values: Sequence[Value]) -> Array:
    found = np.zeros(raw.shape[1:], bool)
    for value in values:
        found |= reduce(np.logical_and, map(np.equal, raw, value))
    return found


def _covered(raw: Array, shapes: list[Extent], among: Array | None = None) -> Array:
    """Return a mask of the pixels that lie in a constant box of one of these shapes."""
    found = np.zeros(raw.shape[1:], bool)
    like_next = [
        (raw[:, *before, 1:] == raw[:, *before, :-1]).all(axis=0)
        for before in ((), (slice(None),), (slice(None),) * 2)
    ]
    for shape in shapes:
        fits = [
            fits_window(like_next[axis], tuple(n - (a == axis) for a, n in enumerate(shape)))
            for axis in range(3)
            if shape[axis] > 1
        ]
        found |= _spread(reduce(np.logical_and, fits), shape, found.shape)
    return found if among is None else found & among


def fits_window(flags: Array, window: Extent) -> Array:
    """Erode a mask: return, for each corner where ``window`` fits, whether all of it is set."""
    return _over_window(np.logical_and, flags, window)


def _spread(corners: Array, window: Extent, extent: Extent) -> Array:
    """Dilate a mask of corners: return the pixels that their windows cover."""
    if not corners.any():
        return np.zeros(extent, bool)
    return _over_window(np.logical_or, np.pad(corners, [(n - 1, n - 1) for n in window]), window)


def _over_window(combine: np.ufunc, flags: Array, window: Extent) -> Array:
    """Combine the flags in each window, by doubling along one axis after the other."""
    for axis, side in enumerate(window):
        before, covered = (slice(None),) * axis, 1
        while covered < side:
            step = min(covered, side - covered)
            flags = combine(flags[*before, :-step], flags[*before, step:])
            covered += step
    return flags


def _crossings(area: Array, is_value: Array) -> tuple[int, int]:
    """Count how often a row or a column leaves the area, and how often its value soon returns."""
    crossings = returns = 0
    for axis, step in itertools.product((1, 2), (1, -1)):
        inside, equal = (np.moveaxis(each, axis, 0)[::step] for each in (area, is_value))
        if len(inside) > THIN:
            leaves = inside[:-THIN] & ~equal[1 : 1 - THIN]
            crossings += int(leaves.sum())
            returns += int((leaves & _over_window(np.logical_or, equal[1:], (THIN,))).sum())
    return crossings, returns


def may_hold_an_area(raw: Array, is_stack: bool = False) -> bool:
    """Test the first colour quickly for a constant area, which spares most tiles the search."""
    patterns = raw[0]
    if raw.dtype.kind != "f":
        patterns = patterns.view(f"u{raw.dtype.itemsize}")
    elif raw.dtype not in (np.float32, np.float64):  # Numba knows no other floats
        return True
    patterns.flags.writeable = False  # fewer signatures for the kernel
    return _probe(patterns, is_stack)


@kernel
def _probe(pixels: Array, is_stack: bool) -> bool:
    """Return whether a constant line or square of half an area's size starts on a coarse grid.

    Every area holds one, so False rules all areas out.
    """
    depth, height, width = pixels.shape
    half, long = SIDE // 2, LENGTH // 2
    for z in range(depth):
        for y in range(height):
            for x in range(0, width - long, long):
                if pixels[z, y, x] == pixels[z, y, x + long] and _flat(pixels, z, y, x, 0, 0, long):
                    return True
        for y in range(0, height - long, long):
            for x in range(width):
                if pixels[z, y, x] == pixels[z, y + long, x] and _flat(pixels, z, y, x, 0, long, 0):
                    return True
        for y in range(0, height - half, half):
            for x in range(0, width - half, half):
                is_alike = pixels[z, y, x] == pixels[z, y + half, x + half]
                if is_alike and _flat(pixels, z, y, x, 0, half, half):
                    return True
    for z in range(0, 0 if is_stack else depth - half, half):
        for y in range(height):
            for x in range(width):
                if pixels[z, y, x] == pixels[z + half, y, x] and (
                    (x + half < width and _flat(pixels, z, y, x, half, 0, half))
                    or (y + half < height and _flat(pixels, z, y, x, half, half, 0))
                ):
                    return True
    return False


@inlined
def _flat(pixels: Array, z: int, y: int, x: int, deep: int, down: int, across: int) -> bool:
    for k in range(z, z + deep + 1):
        for j in range(y, y + down + 1):
            for i in range(x, x + across + 1):
                if pixels[k, j, i] != pixels[z, y, x]:
                    return False
    return True
