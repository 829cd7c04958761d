"""A part of an image in memory, with enough around it to filter it exactly."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..type_aliases import Array, Extent
from .axes import Layout, Role
from .box import Box
from .channel import Channel
from .mosaic import Lattice
from .reader import ChannelReader


@dataclass(frozen=True)
class Chunk:
    """A whole image, a Dask chunk or a preview, in the image's own axes.

    Both boxes are in the whole image's coordinates.
    """

    pixels: Array
    region: Array | None
    #: What ``pixels`` and ``region`` cover: ``write_box`` and its halo.
    read_box: Box
    #: What is to be filtered.
    write_box: Box

    @classmethod
    def around(
        cls, write_box: Box, halo: Extent, image: Any, region: Any, before: Self | None = None
    ) -> Self:
        """Cut ``write_box`` and its halo from an image, which may be lazy.

        If it lies further along one axis than the chunk ``before``, what they share is not read.
        """
        read_box = write_box.grown(halo).within(Box.whole(image.shape))
        if region is not None:
            pairs = zip(read_box.slices, region.shape, strict=True)
            region = np.asarray(region[*(cut if n > 1 else slice(None) for cut, n in pairs)])
        pixels = before._moved_to(read_box, image) if before else np.asarray(image[read_box.slices])
        return cls(pixels, region, read_box, write_box)

    def _moved_to(self, box: Box, image: Any) -> Array:
        """Return the pixels in ``box``. If it begins here and leaves along one axis, read that."""
        shared = box.within(self.read_box)
        axes = np.flatnonzero(np.not_equal(shared.stop, box.stop))
        if shared.start != box.start or min(shared.shape) <= 0 or len(axes) > 1:
            return np.asarray(image[box.slices])
        kept = self.pixels[shared.relative_to(self.read_box).slices]
        if not len(axes):
            return kept
        rest = list(box.slices)
        rest[axes[0]] = slice(shared.stop[axes[0]], box.stop[axes[0]])
        return np.concatenate([kept, np.asarray(image[*rest])], axes[0])

    @classmethod
    def whole(cls, image: Array, region: Array | None) -> Self:
        """Return all of an image as one chunk."""
        return cls.around(Box.whole(image.shape), (0,) * image.ndim, image, region)

    @property
    def source(self) -> Array:
        """The input pixels of ``write_box``."""
        return self.pixels[self.write_box.relative_to(self.read_box).slices]

    def without_frame_halo(self, layout: Layout) -> Self:
        """Return the chunk without the frames and channels that only a joint run reads."""
        corners = (
            tuple(
                r if role is Role.SPATIAL else w
                for r, w, role in zip(*pair, layout.roles, strict=True)
            )
            for pair in zip(self.read_box, self.write_box, strict=True)
        )
        box = Box(*corners)
        cut = box.relative_to(self.read_box).slices
        region = None if self.region is None else self.region[cut]
        return replace(self, pixels=self.pixels[cut], region=region, read_box=box)

    def channels(self, layout: Layout) -> range:
        """Return the numbers of the channels that the chunk holds."""
        if layout.channel_axis is None:
            return range(1)
        return range(*(corner[layout.channel_axis] for corner in self.read_box))

    def reader(
        self, channel: Channel, number: int, layout: Layout, lattice: Lattice
    ) -> ChannelReader:
        """Return a reader of one lattice of ``channel``, which is the image's ``number``-th."""
        box, index = layout.spatial_box(self.read_box), self.channels(layout).index(number)

        def arranged(array: Array) -> Array:
            return lattice.of(layout.arrange(array)[index], box.start)

        region = None if self.region is None else arranged(self.region)
        first_frame = layout.first_frame(self.read_box)
        return channel.reader_for(arranged(self.pixels), region, lattice.box(box), first_frame)
