"""Tell which of a viewer's layers are the channels of one image."""

from collections.abc import Hashable, Sequence
from itertools import takewhile

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..files.as_file import CHANNEL
from ..maps.summary import SUMMARY
from .headers import FILE, header_of, pixels_of, source_of
from .results import RECORD, RUN, SOURCE

#: A metadata key that marks the preview and the outlines, which are never offered as input.
TEMPORARY = "cluster_denoise_temporary"
#: The blendings with which channels are laid over each other.
_MIXING = ("additive", "minimum")


def channel_layers(viewer: ViewerModel, layer: Image) -> list[Image]:
    """Return the layers that make one image with ``layer``, in the order of its channels.

    They lie exactly on each other, and either come from one file or array, or are single images
    that the user has laid over each other in different colours.
    """
    if not _may_be_a_channel(layer):
        return [layer]
    alike = [
        other for other in viewer.layers if _may_be_a_channel(other) and _lies_on(other, layer)
    ]
    origins = [_origin(other) for other in alike]
    own = _origin(layer)
    if origins.count(own) > 1:
        kin = [other for other, origin in zip(alike, origins, strict=True) if origin == own]
        headers = map(header_of, kin)
        if all(header and header.split_axis is not None for header in headers) or _are_mixed(kin):
            return _in_channel_order(kin)
        return [layer]
    singles = [other for other, o in zip(alike, origins, strict=True) if origins.count(o) == 1]
    mixed = [other for other in singles if other.blending in _MIXING]
    if mixed and (below := singles[: singles.index(mixed[0])]) and not _is_grey(below[-1]):
        mixed.insert(0, below[-1])  # napari leaves the lowest channel translucent
    has_own_colours = len({other.colormap.name for other in mixed}) == len(mixed)
    return mixed if layer in mixed and has_own_colours else [layer]


def channel_names(layers: Sequence[Image]) -> list[str]:
    """Return the layers' names without the words with which all of them begin."""
    names = [layer.name for layer in layers]
    words = [name.split(" ") for name in names]
    shared = sum(1 for _ in takewhile(lambda same: len(set(same)) == 1, zip(*words, strict=False)))
    short = [" ".join(each[shared:]) for each in words]
    if all(name.isdigit() for name in short):
        return [f"channel {name}" for name in short]
    return short if all(short) else names


def raw_layer_of(viewer: ViewerModel, layer: Image) -> Image:
    """Return the layer that a result, a map or a preview was made from, or else ``layer``."""
    made_from = layer.metadata.get(SOURCE)
    if SUMMARY in layer.metadata:
        run = layer.metadata[SUMMARY].run
        results = (other for other in viewer.layers if other.metadata.get(RUN) == run)
        made_from = next((result.metadata.get(SOURCE) for result in results), None)
    return next((other for other in viewer.layers if str(other.unique_id) == made_from), layer)


def _may_be_a_channel(layer: Image) -> bool:
    is_ours = not {RECORD, SUMMARY, TEMPORARY}.isdisjoint(layer.metadata)
    return isinstance(layer, Image) and not layer.rgb and not is_ours


def _lies_on(first: Image, second: Image) -> bool:
    return (
        pixels_of(first).shape == pixels_of(second).shape
        and np.array_equal(first.scale, second.scale)
        and np.array_equal(first.translate, second.translate)
    )


def _origin(layer: Image) -> Hashable:
    """Return a value that only layers from one reading of a file, or from one array, share."""
    pixels, source = pixels_of(layer), source_of(layer)
    array = id(pixels.base) if isinstance(pixels, np.ndarray) and pixels.base is not None else None
    if layer.source.parent is not None:  # a duplicate is no further channel
        return str(layer.unique_id)
    if (image := layer.metadata.get(FILE)) is not None:
        return id(image)
    if source.path or source.sample:
        return source.path, source.sample, array if source.reader_plugin == "napari" else None
    return array or layer.unique_id


def _are_mixed(layers: Sequence[Image]) -> bool:
    return sum(layer.blending not in _MIXING for layer in layers) <= 1


def _is_grey(layer: Image) -> bool:
    return layer.colormap.name in ("gray", "gray_r")


def _in_channel_order(layers: list[Image]) -> list[Image]:
    """Sort layers by their place in their file or array, since the user may have moved them."""
    if all(CHANNEL in layer.metadata for layer in layers):
        return sorted(layers, key=lambda layer: layer.metadata[CHANNEL])
    arrays = [pixels_of(layer) for layer in layers]
    if all(isinstance(a, np.ndarray) and a.base is arrays[0].base is not None for a in arrays):
        return sorted(layers, key=lambda layer: pixels_of(layer).ctypes.data)
    return layers
