"""Step 1, measure: find each block's energy in the band that holds least of the picture.

Blocks are expanded in products of discrete prolate spheroidal (Slepian) sequences. Like cosines
they are orthonormal and sorted by frequency, so white noise gives independent coefficients of one
variance. Unlike cosines, the highest ones fade towards the block's border, so that a strong but
smooth edge hardly leaks into them.

With the coefficients c, a block's energy in a band of functions is the mean of c^2 over that band.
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
#: The middle band joins the noise band if its energy exceeds the top one's by less than this
#: factor.
MIDDLE_BAND_EXCESS = 1.12
#: With fewer functions than this in the top band, a block is too small for two bands.
_FEWEST_IN_TOP = 4


@dataclass(frozen=True)
class Basis:
    """The 2D Slepian functions of a block. Each band is a boolean mask over them."""

    #: (functions, pixels)
    functions: Floats
    #: Each function's order down and across.
    down: Indices
    across: Indices
    #: Their sum, scaled to run from 0 to 14 for a block of any size.
    order: Array

    @property
    def top(self) -> Array:
        """The band of the highest orders."""
        return np.asarray(self.order >= TOP_ORDER)

    @property
    def corner(self) -> Array:
        """The very highest orders, within ``top``."""
        return np.asarray(self.order >= TOP_ORDER + 2)

    @property
    def middle(self) -> Array:
        """The band below ``top``, without the functions that vary along one axis only."""
        band = (self.order >= MIDDLE_ORDER) & ~self.top
        # An edge along an axis reaches the functions on that axis only, and never the top band.
        oblique = band & (self.down > 0) & (self.across > 0)
        return np.asarray(oblique if oblique.any() else band)


@lru_cache(maxsize=16)
def basis_for(size: tuple[int, int]) -> Basis:
    """Return the basis for blocks of (rows, columns)."""
    down, across = np.indices(size).reshape(2, -1)
    functions = np.kron(*map(_slepian_sequences, size))
    shares = [
        along / (side - 1) for along, side in zip((down, across), size, strict=True) if side > 1
    ]
    return Basis(functions.astype(np.float32), down, across, (14 * np.mean(shares, 0)).round(6))


def _slepian_sequences(length: int) -> Array:
    """Return a sequence in each row: the eigenvectors of Slepian's tridiagonal matrix (1978)."""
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
    """The data to which a level is fitted: two energies for each block, as (blocks,) arrays.

    Both are relative to the noise's spectrum, so for noise alone their expectation is its variance
    per pixel. The picture adds little to ``noise_band``, and more to ``texture_band``.
    """

    noise_band: Array
    texture_band: Array
    #: The degrees of freedom of ``noise_band``: how many independent squares it averages.
    dof: float
    #: Each block's intensity.
    means: Array
    blocks: Blocks
    #: Whether the texture band tells how much of the picture is in the noise band; see ``fit``.
    shows_leak: bool = True


@dataclass(frozen=True)
class Plane:
    """One grey image, colour or opponent plane of a sample, and its blocks' spectra."""

    blocks: Blocks
    #: (slices, rows, columns): the values that hold the noise, and the intensity that sets its
    #: level.
    pixels: Floats
    brightness: Floats

    @classmethod
    def of(cls, blocks: Blocks, colour: int) -> Self:
        """Return the plane of one colour of the blocks' sample."""
        return cls(blocks, blocks.sample.pixels[colour], blocks.sample.brightness[colour])

    def with_blocks(self, blocks: Blocks) -> Self:
        """Return the same pixels, cut into other blocks."""
        return replace(self, blocks=blocks)

    def subset(self, chosen: Array) -> Self:
        """Return the same pixels, with the blocks that a mask selects."""
        return self.with_blocks(self.blocks.subset(chosen))

    @property
    def basis(self) -> Basis:
        return basis_for(self.blocks.size)

    @cached_property
    def centred(self) -> Floats:
        """(blocks, pixels), less each block's first pixel, times the inpainting correction."""
        pixels = self.blocks.cut(self.pixels)
        return np.asarray((pixels - pixels[:, :1]) * self.blocks.inpainting_gains[:, None])

    @cached_property
    def coefficients(self) -> Floats:
        """The Slepian coefficients, as (blocks, functions)."""
        return self.centred @ self.basis.functions.T

    @cached_property
    def squares(self) -> Array:
        """The squared coefficients, in float64."""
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
        """Return each block's mean of c^2 / ``spectrum`` over the ``chosen`` functions."""
        return np.asarray(self.squares @ (chosen / spectrum / chosen.sum()))

    def energies(self, noise_band: Array, texture_band: Array | None, dof: float) -> Energies:
        """Return these as ``Energies``, raised by ``resolution`` so that they stay above 0."""
        shows_leak = texture_band is not None
        texture = self.resolution + (noise_band if texture_band is None else texture_band)
        noise = self.resolution + noise_band
        return Energies(noise, texture, dof, self.means, self.blocks, shows_leak)


def white_energies(plane: Plane) -> Energies:
    """Measure the energies for white noise.

    The top band is the noise band, and the middle one the texture band. If the middle band holds
    hardly more, it joins the noise band, which adds degrees of freedom, and the low band takes its
    role.
    """
    basis = plane.basis
    top, middle = basis.top, basis.middle
    if top.sum() < _FEWEST_IN_TOP:
        return plane.energies(plane.band(top | middle), None, (top | middle).sum())
    noise_band, texture_band = plane.band(top), plane.band(middle)
    low = (basis.order > LOW_ORDER) & (basis.order < MIDDLE_ORDER)
    share = np.mean(texture_band / (texture_band + noise_band + plane.resolution))
    if low.any() and share < MIDDLE_BAND_EXCESS / (1 + MIDDLE_BAND_EXCESS):
        return plane.energies(plane.band(top | middle), plane.band(low), (top | middle).sum())
    return plane.energies(noise_band, texture_band, top.sum())
