"""Step 1, measure: stack a channel's sample as 2D slices, and cut small blocks from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import constant_areas
from ...arrays.box import Box
from ...arrays.channel import Channel
from ...arrays.sampling import partner_of, plane_axes
from ...type_aliases import Array, Extent, Floats, Frame, Indices

#: Blocks overlap until there are about this many, to make the most of a small image.
BLOCKS_WANTED = 3000
#: A block is corrected for at most this share of inpainted pixels, so that the factor stays small.
_MOST_INPAINTED = 0.5


@dataclass(frozen=True)
class Sample:
    """Slices of one size, in working units. NaN marks a pixel that says nothing about noise."""

    #: (planes, slices, rows, columns)
    pixels: Floats
    #: Each slice's first pixel as (Z, Y, X), and the flat index of its frame in the series.
    origins: Indices
    frames: Indices
    #: The shape of a frame, as (Z, Y, X).
    shape: Extent
    #: What sets the noise's level: the pixels themselves, or for differences, the frames' mean.
    brightness: Floats
    #: The slices come in this many equal groups: 4 for the lattices of a mosaic.
    lattices: int = 1
    #: (slices, rows, columns): the share of the planes in which an impulse was replaced.
    inpainted: Floats | None = None
    #: Whether ``pixels`` are differences between frames.
    is_difference: bool = False

    @classmethod
    def of(cls, channel: Channel, tiles: Iterable[tuple[Frame, Box]] | None = None) -> Self:
        """Read ``tiles``, by default the sample tiles. A mosaic is split into lattices."""
        tiles = channel.sample_tiles if tiles is None else list(tiles)
        arrays = [channel.reader.read_sample_tile(*tile) for tile in tiles]
        lattices = channel.lattices
        sample = cls.from_tiles(
            channel,
            [(frame, lattice.box(box)) for lattice in lattices for frame, box in tiles],
            [
                lattice.of(array, box.start)
                for lattice in lattices
                for array, (_, box) in zip(arrays, tiles, strict=True)
            ],
            lattices[0].box(channel.bounds).shape,
        )
        return replace(sample, lattices=len(lattices))

    @classmethod
    def from_tiles(
        cls, channel: Channel, tiles: list[tuple[Frame, Box]], arrays: list[Floats], shape: Extent
    ) -> Self:
        """Stack the (planes, Z, Y, X) ``arrays`` of the ``tiles``, padding small ones with NaN."""
        rows, columns = plane_axes(shape)
        arrays = [np.moveaxis(array, (rows + 1, columns + 1), (2, 3)) for array in arrays]
        count = sum(array.shape[1] for array in arrays)
        size = np.max([(1, 1), *(array.shape[2:] for array in arrays)], axis=0)
        pixels = np.full((channel.planes, count, *size), np.nan, np.float32)
        origins, frames = np.zeros((count, 3), np.int64), np.zeros(count, np.int64)
        first = 0
        for array, (frame, box) in zip(arrays, tiles, strict=True):
            _, depth, height, width = array.shape
            slices = slice(first, first := first + depth)
            pixels[:, slices, :height, :width] = array
            origins[slices] = box.start
            origins[slices, 3 - rows - columns] += np.arange(depth)
            frames[slices] = channel.reader.frame_number(frame)
        return cls(pixels, origins, frames, shape, pixels)

    def next_slices(self) -> Indices:
        """Return for each slice the index of the next deeper one at the same place, or -1."""
        deeper = self.origins.copy()
        deeper[:, 3 - sum(plane_axes(self.shape))] += 1
        return self.find(self.frames, deeper)

    def partners(self, series: tuple[int, ...]) -> Indices:
        """Return for each slice the index of the same one in the other frame of its pair, or -1."""
        if math.prod(series) == 1:
            return np.full(len(self.frames), -1)
        index: Any = np.unravel_index(self.frames, series)
        others = np.array(partner_of(index, series))
        exists = np.less(others.T, series).all(axis=1)
        frames = np.where(exists, np.ravel_multi_index(tuple(others), series, mode="clip"), -1)
        return self.find(frames, self.origins)

    def find(self, frames: Indices, origins: Indices) -> Indices:
        """Return for each slice the index of the one with the given frame and origin, or -1.

        ``frames`` and ``origins`` have an entry for each slice. The match lies in the same lattice.
        """
        lattices = np.arange(len(self.frames)) * self.lattices // max(len(self.frames), 1)
        own = np.column_stack([self.frames, self.origins, lattices]).tolist()
        wanted = np.column_stack([frames, origins, lattices]).tolist()
        known = {tuple(key): index for index, key in enumerate(own)}
        return np.array([known.get(tuple(key), -1) for key in wanted], np.int64)


@dataclass(frozen=True)
class Blocks:
    """Small rectangles of a sample that hold no NaN."""

    sample: Sample
    size: tuple[int, int]
    #: (3, blocks): each block's slice, first row and first column.
    corners: Indices
    #: One block's weight as evidence, below 1 where blocks overlap.
    weight: float

    @classmethod
    def of(
        cls, sample: Sample, size: tuple[int, int], wanted: int = BLOCKS_WANTED, least_step: int = 1
    ) -> Self:
        """Place blocks on a grid, overlapping if that is needed to get about ``wanted``."""
        valid = ~np.isnan(sample.pixels[0])
        if valid.shape[1] < size[0] or valid.shape[2] < size[1]:
            return cls(sample, size, np.empty((3, 0), np.int64), 1.0)
        whole = constant_areas.fits_window(valid, (1, *size))
        spacing = math.sqrt(np.count_nonzero(whole) / wanted)
        down, across = (max(least_step, min(side, round(spacing))) for side in size)
        corners = np.array(np.nonzero(whole[:, ::down, ::across]), np.int64)
        corners *= np.array([[1], [down], [across]], np.int64)
        area = math.prod(size)
        weight = min(down * across, np.count_nonzero(valid) / max(corners.shape[1], 1)) / area
        blocks = cls(sample, size, corners, min(1.0, weight))
        step = 1 + len(blocks) // (4 * wanted)
        return replace(blocks, corners=corners[:, ::step], weight=min(1.0, step * weight))

    def __len__(self) -> int:
        return int(self.corners.shape[1])

    @property
    def independent(self) -> float:
        """How many independent blocks they are worth."""
        return len(self) * self.weight

    def subset(self, chosen: Array | slice) -> Self:
        """Return the blocks that a mask or a slice selects."""
        return replace(self, corners=self.corners[:, chosen])

    def cut(self, slices: Array) -> Array:
        """Return the blocks of a (slices, rows, columns) array, as (blocks, pixels)."""
        if not len(self):
            return np.empty((0, math.prod(self.size)), slices.dtype)
        windows = sliding_window_view(slices, self.size, axis=(1, 2))
        return np.asarray(windows[*self.corners].reshape(len(self), -1))

    @cached_property
    def inpainting_gains(self) -> Floats:
        """Each block's factor 1 / sqrt(1 - p), since its inpainted share p holds no noise."""
        if self.sample.inpainted is None:
            return np.ones(len(self), np.float32)
        shares = self.cut(self.sample.inpainted).mean(axis=1)
        return np.asarray(1 / np.sqrt(1 - np.minimum(shares, _MOST_INPAINTED)))

    @cached_property
    def frames(self) -> Indices:
        """Each block's frame number."""
        return np.asarray(self.sample.frames[self.corners[0]])

    @cached_property
    def positions(self) -> Array:
        """(blocks, 3): each block's centre, in fractions of the frame along Z, Y and X."""
        centres = self.sample.origins[self.corners[0]] + 0.5
        axes = list(plane_axes(self.sample.shape))
        centres[:, axes] += self.corners[1:].T + (np.array(self.size) - 1) / 2
        return np.asarray(centres / self.sample.shape)
