"""Which of a layer's pixels are on the screen."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...arrays.box import Box
from ...type_aliases import Array, Extent
from ..reading import pixels_of

_MOST_PIXELS = {2: 1 << 22, 3: 1 << 21}


class View(NamedTuple):
    #: With the axes of the layer's array, at full resolution.
    window: Box
    #: The layer's axes that are displayed.
    displayed: tuple[int, ...]
    #: Whether ``window`` is only the middle of what can be seen.
    is_cut: bool

    def picture(self, values: Array, is_rgb: bool) -> Array:
        """(rows, columns, colours) of an array that covers the window: the middle slice."""
        values = values if is_rgb else values[..., None]
        shown = self.displayed[-2:]
        ordered = np.moveaxis(values, shown, (-3, -2))
        return np.asarray(ordered[tuple(length // 2 for length in ordered.shape[:-3])][..., :3])


def view_of(viewer: ViewerModel, layer: Image, most: int | None = None) -> View | None:
    """None if the layer is off the screen, or has no slice here."""
    shape, dims = tuple(pixels_of(layer).shape), viewer.dims
    missing = dims.ndim - layer.ndim
    displayed = tuple(axis - missing for axis in dims.displayed if axis >= missing)
    if len(displayed) < 2:
        return None
    point = np.round(layer.world_to_data(dims.point)).astype(int)
    start, stop = [*point, 0][: len(shape)], [*(point + 1), shape[-1]][: len(shape)]
    # The layer's own corner_pixels lag behind until the next draw.
    corners = np.array([layer.world_to_data(each) for each in _canvas_corners(viewer)])
    for axis in displayed:
        start[axis], stop[axis] = 0, shape[axis]
        if dims.ndisplay == 2:
            start[axis] = math.floor(corners[:, axis].min() + 0.5)
            stop[axis] = math.floor(corners[:, axis].max() + 1.5)
    window = Box(tuple(map(int, start)), tuple(map(int, stop))).within(Box.whole(shape))
    if min(window.shape) < 1:
        return None
    middle = _middle(window, displayed, most or _MOST_PIXELS[dims.ndisplay])
    return View(middle, displayed, middle != window)


def pixel_at(layer: Image, position: Array) -> Extent | None:
    shape = pixels_of(layer).shape
    index = np.round(layer.world_to_data(position)).astype(int)
    is_inside = ((index >= 0) & (index < shape[: layer.ndim])).all()
    return (*index.tolist(), 0)[: len(shape)] if is_inside else None


def _canvas_corners(viewer: ViewerModel) -> Array:
    camera = viewer.scene.camera
    half = np.array(viewer.canvas.size) / (2 * camera.zoom)
    corners = np.tile(np.array(viewer.dims.point, float), (4, 1))
    signs = np.array(list(itertools.product((-1, 1), repeat=2)))
    corners[:, list(viewer.dims.displayed[-2:])] = camera.center[-2:] + signs * half
    return corners


def _middle(window: Box, axes: tuple[int, ...], most: int) -> Box:
    size = list(window.shape)
    while math.prod(size[axis] for axis in axes) > most:
        longest = max(axes, key=size.__getitem__)
        size[longest] = size[longest] * 15 // 16
    start = np.add(window.start, np.subtract(window.shape, size) // 2)
    return Box(tuple(start.tolist()), tuple((start + size).tolist()))
