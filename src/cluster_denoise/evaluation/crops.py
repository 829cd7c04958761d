"""A few parts of an image that stand for the whole."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..api import denoise
from ..arrays.axes import Layout, frame_number
from ..arrays.box import Box
from ..arrays.geometry import Geometry
from ..arrays.sampling import scattered_tiles
from ..filters.base import Filter
from ..noise.model import Noise
from ..noise.sigma_map import cropped
from ..result import Result
from ..type_aliases import Array, Extent

_PIXELS = 1 << 18
_CROPS = 4


@dataclass(frozen=True)
class Crop:
    #: (channels, frames, colours, Z, Y, X)
    noisy: Array
    clean: Array | None
    noise: Noise
    spacing: list[float | None]

    def denoised(self, method: Filter | str, noisy: Array | None = None, maps: str = "") -> Result:
        return denoise(
            self.noisy if noisy is None else noisy,
            method,
            noise=self.noise,
            axes="CTSZYX",
            spacing=self.spacing,
            maps=maps.split(),
        )


def crops_of(
    image: Array, clean: Array | None, layout: Layout, geometry: Geometry, noise: Noise
) -> list[Crop]:
    """Parts that share their noise model come as the frames of one crop."""
    arranged = layout.arrange(image)
    series, shape = arranged.shape[1:-4], arranged.shape[-3:]
    size = _crop_shape(shape)

    def cut(array: Array, places: list[tuple[tuple[int, ...], Box]]) -> Array:
        colours = slice(layout.colours)
        parts = [
            layout.arrange(array)[box.index_after(slice(None), *at, colours)] for at, box in places
        ]
        return np.stack([np.asarray(part, np.float64) for part in parts], axis=1)

    # Crops at the far borders move inwards, so that all have one size.
    places = []
    for frame, box in itertools.islice(scattered_tiles(series, shape, size), 256):
        start = tuple(stop - side for stop, side in zip(box.stop, size, strict=True))
        place = (frame, Box(start, box.stop))
        values = cut(image, [place])
        if np.isfinite(values).mean() > 0.5 and (values != values.flat[0]).mean() > 0.02:
            places.append(place)
        if len(places) * math.prod(size) >= _PIXELS:
            break
    places = places or [((0,) * len(series), Box.whole(size))]

    crops = []
    for group in [[place] for place in places] if noise.profile or noise.by_frame else [places]:
        crops.append(
            Crop(
                cut(image, group),
                None if clean is None else cut(clean, group),
                cropped(
                    noise,
                    shape,
                    group[0][1],
                    frame_number(group[0][0], series),
                ),
                [step if math.isfinite(step) else None for step in geometry.steps],
            )
        )
    return crops


def _crop_shape(shape: Extent) -> Extent:
    size = list(shape)
    while math.prod(size) > (_PIXELS if size == list(shape) else _PIXELS // _CROPS):
        size[size.index(max(size))] = -(-max(size) * 3 // 4)
    return tuple(size)
