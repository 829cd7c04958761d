"""Find the pixels of a layer that are pointed at, or that belong to shapes or objects."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes
from scipy import ndimage
from skimage import draw

from ....arrays.box import Box
from ....type_aliases import Array
from ...layers.headers import pixels_of
from ...maps.summary import SUMMARY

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


def shape_places(viewer: ViewerModel, layer: Image, shapes: Shapes) -> dict[str, Place]:
    """Return, by name, the shapes that have pixels: those selected if they are several, or all."""
    chosen = (
        sorted(shapes.selected_data) if len(shapes.selected_data) > 1 else range(shapes.nshapes)
    )
    places = {f"shape {at + 1}": _shape_place(viewer, layer, shapes, at) for at in chosen}
    return {name: place for name, place in places.items() if place}


def object_places(
    viewer: ViewerModel, layer: Image, labels: Labels, chosen: Sequence[int]
) -> dict[str, Place]:
    """Return, by name, the objects in the frame on show: the ``chosen`` ones, or else all."""
    axes, shape = labels.metadata[SUMMARY].axes, pixels_of(layer).shape
    point = (
        np.round(layer.world_to_data(viewer.dims.point))
        .astype(int)
        .clip(0, np.subtract(shape[: layer.ndim], 1))
    )
    frame = [
        slice(None) if letter in "ZYX" else slice(at, at + 1)
        for letter, at in zip(axes, point, strict=True)
    ]
    marks, places = np.asarray(labels.data[*frame]), {}
    for number, cuts in enumerate(ndimage.find_objects(marks), 1):
        if cuts and (number in chosen or not chosen):
            start = [cut.start + (own.start or 0) for cut, own in zip(cuts, frame, strict=True)]
            places[f"object {number}"] = _with_colours(
                layer, np.array(start), marks[cuts] == number
            )
    return places


def _shape_place(viewer: ViewerModel, layer: Image, shapes: Shapes, index: int) -> Place | None:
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
    place = _with_colours(layer, start, (mask if shown[0] < shown[1] else mask.T).reshape(size))
    return place if place.box.within(Box.whole(shape)) == place.box else None


def _with_colours(layer: Image, start: Array, mask: Array) -> Place:
    if layer.rgb:  # a filter needs the alpha too, but a mean does not
        start = np.append(start, 0)
        mask = mask[..., None] & (np.arange(pixels_of(layer).shape[-1]) < 3)
    return Place(Box(tuple(start.tolist()), tuple((start + mask.shape).tolist())), mask)
