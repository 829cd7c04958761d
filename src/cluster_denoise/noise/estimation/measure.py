"""Step 1: each block's energy in the band where noise stands out most from the picture.

Blocks are expanded in products of discrete prolate spheroidal (Slepian) sequences. Like cosines
they are orthonormal and sorted by frequency, so white noise gives independent coefficients of one
variance. Unlike cosines, the highest ones fade towards the block's border, so that a strong but
smooth edge hardly leaks into them.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from ...type_aliases import Array, Floats, Indices
from .sample import Blocks

#: The sequences' half bandwidth, in cycles per pixel. Optics pass little above it.
_BANDWIDTH = 0.22
#: Where the bands begin, as orders of a basis function: 0 is flat, and 14 a chequerboard.
TOP_ORDER, MIDDLE_ORDER, LOW_ORDER = 10, 6, 2
#: The middle band counts as pure if it exceeds the top one by less than this factor.
AS_PURE = 1.12
_FEWEST_IN_TOP = 4


@dataclass(frozen=True)
class Basis:
    #: (functions, pixels)
    functions: Floats
    #: Each function's order down and across.
    down: Indices
    across: Indices
    #: Their sum, scaled to run from 0 to 14 for a block of any size.
    order: Array

    @property
    def top(self) -> Array:
        return np.asarray(self.order >= TOP_ORDER)

    @property
    def corner(self) -> Array:
        return np.asarray(self.order >= TOP_ORDER + 2)

    @property
    def middle(self) -> Array:
        band = (self.order >= MIDDLE_ORDER) & ~self.top
        # An edge along an axis reaches the functions on that axis only, and never the top band.
        oblique = band & (self.down > 0) & (self.across > 0)
        return np.asarray(oblique if oblique.any() else band)


@lru_cache(maxsize=16)
def basis_for(size: tuple[int, int]) -> Basis:
    down, across = np.indices(size).reshape(2, -1)
    functions = np.kron(*map(_slepian_sequences, size))
    shares = [
        along / (side - 1) for along, side in zip((down, across), size, strict=True) if side > 1
    ]
    return Basis(functions.astype(np.float32), down, across, (14 * np.mean(shares, 0)).round(6))


def _slepian_sequences(length: int) -> Array:
    """One in each row: the eigenvectors of Slepian's tridiagonal matrix (1978)."""
    at = np.arange(length)
    beside = np.diag(at[1:] * (length - at[1:]) / 2, -1)
    matrix = np.diag(((length - 1) / 2 - at) ** 2 * np.cos(2 * np.pi * _BANDWIDTH)) + beside
    sequences = np.linalg.eigh(matrix)[1][:, ::-1]
    # With a constant and a slope as the first two, neither shading nor an edge along the other
    # axis adds anything to the rest.
    sequences[:, :2] = np.vander(at, 2, increasing=True)[:, :length]
    return np.asarray(np.linalg.qr(sequences)[0].T)


@dataclass(frozen=True)
class Energies:
    """What a level is fitted to: for each block, mean squares over the noise's spectrum.

    Noise alone gives ``purest`` and ``next_purest`` the expectation v, its variance per pixel.
    The picture adds little to the first, and more to the second.
    """

    purest: Array
    next_purest: Array
    #: The degrees of freedom in ``purest``.
    freedom: float
    means: Array
    places: Array
    frames: Indices
    #: What one block counts for as evidence.
    weight: float
    #: Whether the two bands tell how much of the picture is in the first; see ``fit``.
    shows_leak: bool = True
    #: Whether they come from differences between frames.
    is_repeat: bool = False


@dataclass(frozen=True)
class Plane:
    """One grey image, colour or opponent plane of a sample, and its blocks' spectra."""

    blocks: Blocks
    #: (slices, rows, columns): what holds the noise, and the brightness that sets its level.
    pixels: Floats
    brightness: Floats

    @classmethod
    def of(cls, blocks: Blocks, colour: int) -> Self:
        return cls(blocks, blocks.sample.pixels[colour], blocks.sample.brightness[colour])

    def on(self, blocks: Blocks) -> Self:
        return replace(self, blocks=blocks)

    @property
    def basis(self) -> Basis:
        return basis_for(self.blocks.size)

    @cached_property
    def centred(self) -> Floats:
        """(blocks, pixels), less a constant, and scaled up for the noise that mending took."""
        pixels = self.blocks.cut(self.pixels)
        return np.asarray((pixels - pixels[:, :1]) * self.blocks.mending_gains[:, None])

    @cached_property
    def coefficients(self) -> Floats:
        """(blocks, functions)"""
        return self.centred @ self.basis.functions.T

    @cached_property
    def squares(self) -> Array:
        return np.square(self.coefficients, dtype=np.float64)

    @cached_property
    def means(self) -> Array:
        """Each block's brightness, weighted as the top band weights its pixels' variances."""
        window = (self.basis.functions[self.basis.top] ** 2).mean(axis=0, dtype=np.float64)
        pixels = self.blocks.cut(self.brightness)
        return np.asarray(pixels[:, 0] + (pixels - pixels[:, :1]) @ (window / window.sum()))

    @cached_property
    def resolution(self) -> float:
        """Less energy than this cannot be told from none, in float32."""
        return max((float(np.finfo(np.float32).eps) * float(np.abs(self.means).mean())) ** 2, 1e-30)

    def band(self, chosen: Array, spectrum: Array | float = 1.0) -> Array:
        """Each block's mean square over ``spectrum``, in the chosen functions."""
        return np.asarray(self.squares @ (chosen / spectrum / chosen.sum()))

    def energies(self, purest: Array, next_purest: Array | None, freedom: float) -> Energies:
        blocks, shows_leak = self.blocks, next_purest is not None
        purest, following = (
            self.resolution + e for e in (purest, purest if next_purest is None else next_purest)
        )
        return Energies(
            purest,
            following,
            freedom,
            self.means,
            blocks.places,
            blocks.frames,
            blocks.weight,
            shows_leak,
            blocks.sample.is_repeat,
        )


def white_energies(plane: Plane) -> Energies:
    """If the noise is white, the top band is the purest; the middle one may be as pure."""
    basis = plane.basis
    top, middle = basis.top, basis.middle
    if top.sum() < _FEWEST_IN_TOP:  # a tiny block has too few functions for two bands
        return plane.energies(plane.band(top | middle), None, (top | middle).sum())
    purest, following = plane.band(top), plane.band(middle)
    low = (basis.order > LOW_ORDER) & (basis.order < MIDDLE_ORDER)
    share = np.mean(following / (following + purest + plane.resolution))
    if low.any() and share < AS_PURE / (1 + AS_PURE):
        return plane.energies(plane.band(top | middle), plane.band(low), (top | middle).sum())
    return plane.energies(purest, following, top.sum())
