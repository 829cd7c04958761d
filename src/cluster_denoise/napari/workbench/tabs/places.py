"""Find the pixels of a layer that are pointed at, or that a drawn shape encloses."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from skimage import draw

from ....arrays.box import Box
from ....type_aliases import Array
from ...layers.headers import pixels_of

_ELLIPSE_CORNERS = 64


class Place(NamedTuple):
    """Some pixels of the slice on the canvas."""

    box: Box
    #: Which pixels of ``box`` count. It broadcasts against the box's shape.
    mask: Array


def pixel_place(viewer: ViewerModel, layer: Image, position: Array) -> Place | None:
    """Return the pixel under a world position, or None outside the layer."""
    (corner,) = _in_layer(viewer, layer, np.array([position]))
    return _place(viewer, layer, np.round(corner).astype(int), np.ones((1, 1), bool))


def shape_place(viewer: ViewerModel, layer: Image, shapes: Shapes) -> Place | None:
    """Return the pixels of the selected shape, or else of the newest; None if it has none."""
    index = max(shapes.selected_data, default=shapes.nshapes - 1)
    if not 0 <= index < shapes.nshapes or min(_displayed(viewer)) < -shapes.ndim:
        return None
    kind, drawn = shapes.shape_type[index], shapes.data[index]
    vertices = _in_layer(viewer, layer, np.array([shapes.data_to_world(at) for at in drawn]))
    if kind == "ellipse":  # it is given by its four corners
        angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
        half_axes = (vertices[[1, 3]] - vertices[0]) / 2
        vertices = vertices.mean(axis=0) + np.c_[np.cos(angles), np.sin(angles)] @ half_axes
    lengths = np.array(pixels_of(layer).shape[: layer.ndim])[_displayed(viewer)]
    if kind in ("line", "path"):
        ends = pairwise(np.round(vertices).astype(int))
        found = np.hstack([np.empty((2, 0), int), *(draw.line(*a, *b) for a, b in ends)]).T
        found = found[((found >= 0) & (found < lengths)).all(axis=1)]
    else:
        found = np.transpose(draw.polygon(*vertices.T, shape=lengths))
    if not len(found):
        return None
    corner = found.min(axis=0)
    mask = np.zeros(found.max(axis=0) - corner + 1, bool)
    mask[*(found - corner).T] = True
    return _place(viewer, layer, corner, mask)


def _displayed(viewer: ViewerModel) -> list[int]:
    """Return the two axes on the canvas, counted from the end, as they are in every layer."""
    return [axis - viewer.dims.ndim for axis in viewer.dims.displayed]


def _in_layer(viewer: ViewerModel, layer: Image, points: Array) -> Array:
    """Return world points (n, any) of the current slice along the layer's displayed axes (n, 2)."""
    shown = _displayed(viewer)
    world = np.tile(np.array(viewer.dims.point, float), (len(points), 1))
    world[:, shown] = points[:, shown]
    return np.array([layer.world_to_data(point) for point in world])[:, shown]


def _place(viewer: ViewerModel, layer: Image, corner: Array, mask: Array) -> Place | None:
    shape, shown = pixels_of(layer).shape, _displayed(viewer)
    start = np.round(layer.world_to_data(viewer.dims.point)).astype(int)
    size = np.ones(layer.ndim, int)
    start[shown], size[shown] = corner, mask.shape
    mask = (mask if shown[0] < shown[1] else mask.T).reshape(size)
    if layer.rgb:  # a filter needs the alpha too, but a mean does not
        start, size = np.append(start, 0), np.append(size, shape[-1])
        mask = mask[..., None] & (np.arange(shape[-1]) < 3)
    box = Box(tuple(start.tolist()), tuple((start + size).tolist()))
    return Place(box, mask) if box.within(Box.whole(shape)) == box else None
