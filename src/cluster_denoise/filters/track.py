"""What passes through the pipeline: one box of one channel, in one frame or in several."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays.block import Block
from ..noise.field import Factors
from ..type_aliases import Array, Floats, Indices
from .context import FilterContext
from .stack import Stack

#: No pixel's variance is taken to be below this share of the typical one.
_LEAST_VARIANCE = np.float32(1e-6)


class Together(NamedTuple):
    """A series as the joint filter saw it: with its frames lined up."""

    stack: Stack
    estimate: Floats
    #: How much of each pixel was filtered with other frames. It broadcasts to (T, Z, Y, X).
    share: Floats
    #: Moves each frame back to where it was.
    put_back: Callable[[Array], Array]


class Track:
    """Each stage reads what the earlier ones have left here, and leaves its own work.

    The stages before the filter replace ``blocks``, which are laid out for the kernels. From the
    filter on, arrays are plain: they end with the axes (T, Z, Y, X), and cover ``box``.
    """

    #: The result so far, as (colours, T, Z, Y, X) in working units.
    estimate: Floats

    def __init__(self, context: FilterContext, blocks: list[Block], wanted: slice = np.s_[:]):
        self.context = context
        #: Whether the frames are 2D and filtered together. One block may then hold all, along Z.
        self._has_frames_as_slices = context.is_joint and context.channel.shape[0] == 1
        #: A block for each frame: as it was read, and as the stages have left it.
        self.raw, self.blocks = blocks, list(blocks)
        #: The frames to filter. Any others only support them.
        self.wanted = wanted
        #: In the blocks' coordinates: the tile, and the box in which the present stage works.
        self.tile = self.box = blocks[0].core
        #: For each block, a first guess of the image without noise.
        self.clean = [block.pixels for block in blocks]
        self.maps: dict[str, Array] = {}
        #: For the error bars: the same track with a little more noise.
        self.twin: Track | None = None
        #: In a joint run: the scene's place in each frame, if it is given, and the filter's work.
        self.shifts: Indices | None = None
        self.together: Together | None = None

    def crop(self, flats: Iterable[Array]) -> Array:
        """Return a flat array for each frame as one plain array."""
        frames = [self.blocks[0].crop(flat, self.box) for flat in flats]
        if self._has_frames_as_slices:
            return np.concatenate(frames, -3)[..., None, :, :]
        return np.stack(frames, -4) if len(frames) > 1 else frames[0][..., None, :, :, :]

    def paste(self, array: Array, flats: Sequence[Array]) -> None:
        """Write a plain array into the flat ones, as the inverse of ``crop``."""
        for flat, part in zip(flats, np.split(array, len(flats), -4), strict=True):
            target = self.blocks[0].crop(flat, self.box)
            target[...] = part.reshape(target.shape)

    def in_tile(self, array: Array) -> Array:
        """Return the tile's part of a plain array."""
        return np.asarray(array[self.tile.relative_to(self.box).index_after(...)])

    def take(self, results: Sequence[Any]) -> None:
        """Take a filter's ``BlockResult`` for each of the wanted frames."""
        self.raw, self.blocks = self.raw[self.wanted], self.blocks[self.wanted]
        self.clean = self.clean[self.wanted]
        self.estimate = self.crop(each.pixels for each in results)
        for name in self.context.maps & results[0].maps.keys():
            self.maps[name] = self.crop(each.maps[name] for each in results)

    @cached_property
    def pixels(self) -> Floats:
        """What the filter was given, as (colours, T, Z, Y, X)."""
        return self.crop(block.pixels for block in self.blocks)

    @property
    def replaced(self) -> Array:
        """Which pixels the stages before the filter have replaced."""
        if self.raw[0].pixels is self.blocks[0].pixels and len(self.raw) == 1:
            return np.zeros(self.pixels.shape[1:], bool)
        return np.asarray((self.crop(raw.pixels for raw in self.raw) != self.pixels).any(axis=0))

    @cached_property
    def factors(self) -> Factors:
        """The noise's factors by place and frame."""
        by_colour = zip(*map(self.context.noise.factors, self.blocks), strict=True)
        return [
            self.crop(each)
            if np.ndim(each[0])
            else (each[0] if len(set(each)) == 1 else np.array(each, "f4").reshape(-1, 1, 1, 1))
            for each in by_colour
        ]

    @cached_property
    def stack(self) -> Stack:
        """``pixels`` in units of their noise. Planes without noise are left out."""
        context, values = self.context, self.normalised(self.pixels)
        spectra = [context.noise.spectra[plane] for plane in self._noisy_planes]
        known = [block.variance for block in self.blocks if block.variance is not None]
        stack = Stack(values, values, spectra, context.geometry.steps, context.noise.is_poisson)
        return with_variances(stack, self.crop(known) if known else np.float32(1))

    def normalised(self, colours: Floats) -> Floats:
        """Convert colours to the planes and units of ``stack``."""
        planes = self.context.planes[0].split(colours)
        planes = planes if len(planes) == len(self._sigmas) else planes[self._noisy_planes]
        return np.asarray(planes / self._sigmas)

    def in_colours(self, values: Floats) -> Floats:
        """Convert such planes back. Where they are those of ``stack``, ``pixels`` stay exact."""
        change = values - self.stack.values
        change *= self._sigmas
        if len(change) < len(self.pixels):
            change, noisy = np.zeros_like(self.pixels), change
            change[self._noisy_planes] = noisy
        return np.asarray(self.pixels + self.context.planes[0].colours_of(change))

    @cached_property
    def _noisy_planes(self) -> Array:
        return np.flatnonzero(np.array(self.context.planes[1], np.float32))

    @cached_property
    def _sigmas(self) -> Floats:
        return np.array(self.context.planes[1], np.float32)[self._noisy_planes, *[None] * 4]


def with_variances(stack: Stack, variances: Any) -> Stack:
    """Return a stack with other variances, which broadcast to (T, Z, Y, X)."""
    variances = np.maximum(variances, _LEAST_VARIANCE)
    return replace(stack, variances=np.broadcast_to(variances, stack.values.shape))
