"""What an instrument has laid over a channel's picture, in the form in which it is taken off.

The package ``patterns`` finds it. ``ChannelReader`` takes it off whatever it reads, so the noise
estimate, every filter and every chunk see the same corrected pixels.

A *plane* is one readout of the sensor: a slice of a frame. Planes are numbered through the series.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from ..type_aliases import Array, Extent, Floats, Frame, Indices
from .box import Box
from .mosaic import Lattice


class Offsets(Protocol):
    """One kind of pattern that is added to the picture."""

    def at(self, planes: Indices, rows: Indices, columns: Indices) -> Array:
        """Return it in image units, in a shape that broadcasts to (colours, Z, Y, X)."""


class Shading(Protocol):
    """A pattern that multiplies the picture, and is found from the pixels around a box."""

    @property
    def halo(self) -> Extent:
        """Along Z, Y and X, how far those reach."""

    def take_off(self, pixels: Floats, reader: Any, frame: Frame, box: Box) -> None:
        """Correct ``pixels``, which are that box of the ``ChannelReader``, in place."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """All of a channel's patterns. It is false if nothing is taken off or replaced."""

    offsets: tuple[Offsets, ...] = ()
    shading: Shading | None = None
    #: The variance of what is wrong in the ``offsets``, in image units: a number, or (Y, X).
    variance: Any = 0.0
    #: (colours, Y, X): each of the sensor's pixels' own factor on sigma, and its known defects.
    levels: Floats | None = None
    defects: Array | None = None
    #: The sensor's pixels that the channel holds.
    lattice: Lattice = Lattice()  # noqa: RUF009

    def __bool__(self) -> bool:
        return bool(self.offsets or self.shading or self.defects is not None)

    @property
    def halo(self) -> Extent:
        """How far from a pixel its correction reads."""
        return self.shading.halo if self.shading else (0, 0, 0)

    def plus(self, offsets: Offsets, variance: Any = 0.0) -> Self:
        """Return the pattern with further offsets, whose error has this variance."""
        return replace(self, offsets=(*self.offsets, offsets), variance=self.variance + variance)

    def subtract(self, pixels: Floats, planes: Indices, box: Box, scale: float) -> None:
        """Take the offsets off a box (colours, Z, Y, X) in working units of this ``scale``."""
        step, (_, rows, columns) = self.lattice.step, map(np.arange, *box)
        for each in self.offsets:
            values = each.at(planes, rows * step + self.lattice.y, columns * step + self.lattice.x)
            pixels -= (values * np.float64(scale)).astype(np.float32)

    def in_box(self, table: Array, box: Box) -> Array:
        """Return a table (..., Y, X) of the sensor's pixels as (..., 1, Y, X), for a box."""
        return self.lattice.of(table)[..., None, *box.slices[1:]]


@dataclass(frozen=True, eq=False)
class PixelOffsets:
    """An offset for each of the sensor's pixels, as (colours, Y, X)."""

    values: Array

    def at(self, planes: Indices, rows: Indices, columns: Indices) -> Array:
        """Return the offsets of these rows and columns, which are the same in all planes."""
        return self.values.take(rows, 1).take(columns, 2)[:, None]
