"""Find which of a layer's pixels are on the screen."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...arrays.box import Box
from ...type_aliases import Array, Extent
from ..layers.headers import pixels_of

#: The largest window, in 2D and in 3D display.
_MAX_PIXELS = {2: 1 << 22, 3: 1 << 21}


class View(NamedTuple):
    """The part of a layer that the canvas shows."""

    #: The visible pixels, with the axes of the layer's array and at full resolution.
    window: Box
    #: The layer's axes that are displayed.
    displayed: tuple[int, ...]
    #: Whether ``window`` is only the centre of what is visible.
    is_cropped: bool

    def picture(self, values: Array, is_rgb: bool) -> Array:
        """Return the middle slice of ``values`` as (rows, columns, colours), without alpha.

        ``values`` has the shape of ``window``.
        """
        values = values if is_rgb else values[..., None]
        shown = self.displayed[-2:]
        ordered = np.moveaxis(values, shown, (-3, -2))
        return np.asarray(ordered[tuple(length // 2 for length in ordered.shape[:-3])][..., :3])


def view_of(viewer: ViewerModel, layer: Image, max_pixels: int | None = None) -> View | None:
    """Return the visible part of ``layer``, cropped about its centre to ``max_pixels``.

    Return None if the layer is off the screen, or has no pixels in the current slice.
    """
    shape, dims = tuple(pixels_of(layer).shape), viewer.dims
    axis_offset = dims.ndim - layer.ndim
    displayed = tuple(axis - axis_offset for axis in dims.displayed if axis >= axis_offset)
    if len(displayed) < 2:
        return None
    point = np.round(layer.world_to_data(dims.point)).astype(int)
    start, stop = [*point, 0][: len(shape)], [*(point + 1), shape[-1]][: len(shape)]
    # The layer's own corner_pixels lag behind until the next draw.
    corners = np.array([layer.world_to_data(corner) for corner in _canvas_corners(viewer)])
    for axis in displayed:
        start[axis], stop[axis] = 0, shape[axis]
        if dims.ndisplay == 2:
            start[axis] = math.floor(corners[:, axis].min() + 0.5)
            stop[axis] = math.floor(corners[:, axis].max() + 1.5)
    window = Box(tuple(map(int, start)), tuple(map(int, stop))).within(Box.whole(shape))
    if min(window.shape) < 1:
        return None
    middle = _central_crop(window, displayed, max_pixels or _MAX_PIXELS[dims.ndisplay])
    return View(middle, displayed, middle != window)


def pixel_at(layer: Image, position: Array) -> Extent | None:
    """Return the array index of the pixel at a world position, or None outside the layer."""
    shape = pixels_of(layer).shape
    index = np.round(layer.world_to_data(position)).astype(int)
    is_inside = ((index >= 0) & (index < shape[: layer.ndim])).all()
    return (*index.tolist(), 0)[: len(shape)] if is_inside else None


def right_of_line(viewer: ViewerModel, layer: Image, window: Box, share: float) -> Array:
    """Return which pixels of ``window`` lie right of a line at ``share`` of the canvas's width.

    The mask has length 1 along the axes on which that does not depend.
    """
    camera, across = viewer.scene.camera, viewer.dims.displayed[-1] - viewer.dims.ndim
    start = np.array(window.start[: layer.ndim])
    first = layer.data_to_world(start)[across]
    places = np.full((1,) * len(window.shape), first - camera.center[-1])
    for axis, step in enumerate(np.eye(layer.ndim)):
        if slope := layer.data_to_world(start + step)[across] - first:
            offsets = slope * np.arange(window.shape[axis])
            places = places + offsets.reshape(-1, *(1,) * (places.ndim - axis - 1))
    direction = -1 if camera.orientation2d[1] == "left" else 1
    return np.asarray(direction * camera.zoom * places > (share - 0.5) * viewer.canvas.size[1])


def channel_in_view(viewer: ViewerModel, layer: Image, axes: str | None) -> int:
    """Return the channel that the slider of the layer's C axis points at, or 0 without one."""
    axis = (axes or "").upper().find("C")
    if not 0 <= axis < layer.ndim:
        return 0
    at = round(layer.world_to_data(viewer.dims.point)[axis])
    return int(np.clip(at, 0, pixels_of(layer).shape[axis] - 1))


def _canvas_corners(viewer: ViewerModel) -> Array:
    """Return the world coordinates of the canvas's corners, as (4, ndim)."""
    camera = viewer.scene.camera
    half = np.array(viewer.canvas.size) / (2 * camera.zoom)
    corners = np.tile(np.array(viewer.dims.point, float), (4, 1))
    signs = np.array(list(itertools.product((-1, 1), repeat=2)))
    corners[:, list(viewer.dims.displayed[-2:])] = camera.center[-2:] + signs * half
    return corners


def _central_crop(window: Box, axes: tuple[int, ...], max_pixels: int) -> Box:
    """Shrink ``window`` about its centre, longest axis first, to at most ``max_pixels``."""
    size = list(window.shape)
    while math.prod(size[axis] for axis in axes) > max_pixels:
        longest = max(axes, key=size.__getitem__)
        size[longest] = size[longest] * 15 // 16
    start = np.add(window.start, np.subtract(window.shape, size) // 2)
    return Box(tuple(start.tolist()), tuple((start + size).tolist()))
