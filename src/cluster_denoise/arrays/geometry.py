"""Windows and distances on a grid whose spacing may differ between axes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..type_aliases import Array, Extent, Indices

_ROUNDING = 1e-6  # spacings often come from float32 headers


@dataclass(frozen=True)
class Geometry:
    """The length of a step along Z, Y and X, in units of the second-finest spacing.

    A plane has an infinite step along Z.
    """

    steps: tuple[float, ...]

    @classmethod
    def of(cls, spacing: Sequence[float | None]) -> "Geometry":
        """Return the geometry for the spacing of two or three axes; None is an unknown one."""
        known = sorted(step for step in spacing if step is not None) or [1.0]
        # With an axis unknown, the finest known one is the unit: (4, 1, ?) is a thick stack.
        unit = known[1] if len(known) == len(spacing) else known[0]
        steps = [1.0 if step is None else step / unit for step in spacing]
        steps = [1.0 if abs(step - 1) < _ROUNDING else step for step in steps]
        return cls((math.inf,) * (3 - len(steps)) + tuple(steps))

    @property
    def is_volume(self) -> bool:
        """Whether three axes are filtered together."""
        return math.isfinite(self.steps[0])

    def radii(self, radius: float) -> Extent:
        """Return a window's radius in pixels along each axis: min(r, ⌊r / step + ½⌋)."""
        return tuple(
            math.floor(min(radius, radius / step + 0.5 + _ROUNDING)) for step in self.steps
        )

    def box_radii(self, in_2d: int, in_3d: int) -> Extent:
        """Return the radii of a box: ``in_3d`` if the spacing allows a cube, else ``in_2d``."""
        cube = self.radii(in_3d)
        return cube if all(cube) else tuple(in_2d * (half > 0) for half in cube)

    def squared_distances(self, shifts: Indices) -> Array:
        """Return the squared length of each (z, y, x) shift."""
        steps = np.nan_to_num(self.steps, posinf=0.0)
        return np.asarray(((shifts * steps) ** 2).sum(axis=1))

    def ball(self, radius: float) -> Indices:
        """Return the shifts to the other pixels within ``radius``, in raster order."""
        shifts = neighbours(self.radii(radius))
        return np.asarray(shifts[self.squared_distances(shifts) <= radius**2 * (1 + 1e-12)])


@lru_cache(maxsize=32)
def window(radii: Extent) -> Indices:
    """Return the (z, y, x) shifts of a box with these radii, in raster order."""
    grid = np.indices([2 * half + 1 for half in radii], dtype=np.int64)
    return np.asarray(grid.reshape(len(radii), -1).T - radii)


def neighbours(radii: Extent) -> Indices:
    """Return the shifts of ``window`` without the centre."""
    shifts = window(radii)
    return np.delete(shifts, len(shifts) // 2, axis=0)


def scaled(radii: Extent, factor: int) -> Extent:
    """Multiply an extent by a number."""
    return tuple(half * factor for half in radii)


def added(*extents: Extent) -> Extent:
    """Add extents axis by axis."""
    return tuple(map(sum, zip(*extents, strict=True)))


def largest(extents: Iterable[Extent]) -> Extent:
    """Return the greatest of some extents, axis by axis."""
    return tuple(map(max, zip(*extents, strict=True)))
