"""A part of an image in memory, with enough around it to filter it exactly."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .axes import Layout
from .channel import Channel
from .mosaic import Lattice
from .tiles import Box
from .types import Array, Extent


@dataclass(frozen=True)
class Part:
    """All is in the image's own axes, and boxes are in the whole image's coordinates."""

    pixels: Array
    region: Array | None
    #: What the arrays cover, and what is to be filtered.
    held: Box
    wanted: Box

    @classmethod
    def around(cls, wanted: Box, halo: Extent, image: Any, region: Any) -> Self:
        """Cut from an image, which may be lazy."""
        held = wanted.grown(halo).within(Box.whole(image.shape))
        if region is not None:
            cuts = (
                cut if n > 1 else slice(None)
                for cut, n in zip(held.slices, region.shape, strict=True)
            )
            region = np.asarray(region[*cuts])
        return cls(np.asarray(image[held.slices]), region, held, wanted)

    @classmethod
    def whole(cls, image: Array, region: Array | None) -> Self:
        return cls.around(Box.whole(image.shape), (0,) * image.ndim, image, region)

    @property
    def source(self) -> Array:
        """The pixels that are wanted, as they were."""
        return self.pixels[self.wanted.relative_to(self.held).slices]

    def channels(self, layout: Layout) -> range:
        """The numbers of the channels that the part holds."""
        if "C" not in layout.axes:
            return range(1)
        return range(*(end[layout.axes.index("C")] for end in self.held))

    def reading(self, channel: Channel, local: int, layout: Layout, lattice: Lattice) -> Channel:
        """``channel``, reading from one lattice of the part's channel number ``local``."""
        held = layout.box(self.held)
        data, region = (
            None if array is None else lattice.of(layout.arrange(array)[local], held.start)
            for array in (self.pixels, self.region)
        )
        assert data is not None
        return channel.holding(data, region, lattice.box(held), layout.first_frame(self.held))
