"""Choose a few crops of an image, so that tuning takes a bounded time."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..api import denoise
from ..arrays.axes import frame_number
from ..arrays.box import Box
from ..arrays.sampling import scattered_tiles
from ..engine.request import Request
from ..filters.base import Filter
from ..filters.parameters import parameters_of
from ..noise.model import Noise
from ..noise.sigma_map import cropped
from ..result import Result
from ..type_aliases import Array, Extent

_TOTAL_PIXELS = 1 << 18
_MIN_CROPS = 4
_MAX_CANDIDATES = 256
#: A crop is used if more than these fractions of it are finite, and differ from its first pixel.
_MIN_FINITE, _MIN_VARYING = 0.5, 0.02


@dataclass(frozen=True)
class Crop:
    """Pixels cut from an image, with their reference if there is one, and their noise model."""

    #: (channels, frames, colours, Z, Y, X)
    noisy: Array
    clean: Array | None
    noise: Noise
    spacing: list[float | None]
    #: The model that ``denoise`` gives a filter whose level is set by hand.
    noise_for_given_level: Noise

    def denoise(self, method: Filter, noisy: Array | None = None, maps: str = "") -> Result:
        """Filter the crop, or ``noisy`` in its place. ``maps`` holds names, separated by spaces."""
        return denoise(
            self.noisy if noisy is None else noisy,
            method,
            noise=self.noise_for_given_level if method.has_given_level else self.noise,
            axes="CTSZYX",
            spacing=self.spacing,
            maps=maps.split(),
        )


def sample_crops(request: Request, clean: Array | None) -> list[Crop]:
    """Return scattered crops that are neither blank nor mostly missing.

    If the noise is the same everywhere, the crops are stacked as the frames of a single ``Crop``.
    """
    image, layout, geometry = request.pixels, request.layout, request.geometry
    noise = plain = request.changed(method="auto").noise()
    has_level = any(each.is_level for each in parameters_of(request.method).values())
    if request.settings.noise is None and has_level:  # as ``Request`` would choose
        plain = request.changed(noise="gaussian").noise()
    arranged = layout.arrange(image)
    series, shape = arranged.shape[1:-4], arranged.shape[-3:]
    size = _crop_shape(shape)

    def stack(array: Array, locations: list[tuple[tuple[int, ...], Box]]) -> Array:
        colours = slice(layout.colours)
        crops = [
            layout.arrange(array)[box.index_after(slice(None), *frame, colours)]
            for frame, box in locations
        ]
        values = np.stack([np.asarray(crop, np.float64) for crop in crops], axis=1)
        return np.where(values == request.image.no_data, np.nan, values)

    # Crops at the far borders move inwards, so that all have one size.
    locations = []
    for frame, box in itertools.islice(scattered_tiles(series, shape, size), _MAX_CANDIDATES):
        start = tuple(stop - side for stop, side in zip(box.stop, size, strict=True))
        location = (frame, Box(start, box.stop))
        values = stack(image, [location])
        if (
            np.isfinite(values).mean() > _MIN_FINITE
            and (values != values.flat[0]).mean() > _MIN_VARYING
        ):
            locations.append(location)
        if len(locations) * math.prod(size) >= _TOTAL_PIXELS:
            break
    locations = locations or [((0,) * len(series), Box.whole(size))]

    crops = []
    varies = any(model.profile or model.by_frame for model in (noise, plain))
    for group in [[location] for location in locations] if varies else [locations]:
        place = (shape, group[0][1], [frame_number(group[0][0], series)])
        crops.append(
            Crop(
                stack(image, group),
                None if clean is None else stack(clean, group),
                cropped(noise, *place),
                [step if math.isfinite(step) else None for step in geometry.steps],
                cropped(plain, *place),
            )
        )
    return crops


def _crop_shape(shape: Extent) -> Extent:
    """Return the frame's shape if it is small, or else shrink it until several crops fit."""
    size = list(shape)
    while math.prod(size) > (_TOTAL_PIXELS if size == list(shape) else _TOTAL_PIXELS // _MIN_CROPS):
        size[size.index(max(size))] = -(-max(size) * 3 // 4)
    return tuple(size)
