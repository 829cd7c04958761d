"""Find what a layer's file says about it, whichever plugin has read the pixels."""

import weakref
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from ...errors import USER_ERRORS, InvalidTypeError
from ...image import ImageFile
from ...io.reading import open_image
from ...io.registry import format_of
from ...io.writing import with_metadata
from ...type_aliases import Array

#: The metadata key of the ``ImageFile`` that a layer was read from, with blank pixels.
FILE = "cluster_denoise_file"
#: The metadata key of a tuple that gives, for each axis of the layer, its index in that file.
FILE_AXES = "cluster_denoise_file_axes"
#: The formats that name their axes, and whose readers agree that Y and X come last.
_SUFFIXES = (".tif", ".zarr", ".nd2", ".czi", ".lif", ".mrc")
#: The sources of stacks whose first axis is C, by the ``_view_key`` that their channels share.
_split_sources: dict[Hashable, Any] = {}


class Header(NamedTuple):
    """A file's metadata, and how a layer lies in that file."""

    image: ImageFile
    #: For each axis of the layer's array, its index in the file.
    file_axes: tuple[int, ...]

    @property
    def letters(self) -> str:
        """The file's letter for each axis of the layer's array."""
        return "".join(self.image.axes[axis] for axis in self.file_axes)

    @property
    def split_axis(self) -> int | None:
        """The file's channel axis, if the layer is one of several channels along it."""
        lengths = enumerate(self.image.data.shape)
        return next((axis for axis, n in lengths if n > 1 and axis not in self.file_axes), None)


def pixels_of(layer: Image) -> Any:
    """Return the layer's array at full resolution."""
    if not isinstance(layer, Image):
        raise InvalidTypeError(f"layer must be an Image layer; got {type(layer).__name__}")
    return layer.data[0] if layer.multiscale else layer.data


def source_of(layer: Image) -> Any:
    """Return napari's record of where a layer came from.

    For a duplicate, or a channel that was split off a stack, that is its original's.
    """
    if (original := layer.source.parent and layer.source.parent()) is not None:
        return source_of(original)
    if not layer.source.path and isinstance(layer.data, np.ndarray):
        return _split_sources.get(_view_key(layer.data), layer.source)
    return layer.source


def header_of(layer: Image) -> Header | None:
    """Return the header of the layer's file, unless there is none or it no longer fits."""
    shape = tuple(pixels_of(layer).shape)
    if FILE in layer.metadata:
        image, axes = layer.metadata[FILE], layer.metadata[FILE_AXES]
        return Header(image, axes) if _lengths(image, axes) == shape else None
    source = source_of(layer)
    if not source.path or (image := _read_header(source.path, layer.unique_id)) is None:
        return None
    for axes in _likely_axes(image):
        if _lengths(image, axes) == shape:
            # Another plugin may have swapped two axes of one length.
            lengths = [image.data.shape[a] for a in axes if image.axes[a] not in "YXS"]
            is_certain = source.reader_plugin == "napari" or len(set(lengths)) == len(lengths)
            if is_certain and image.axes[axes[0]] == "C":
                _note_channels(layer)
            return Header(image, axes) if is_certain else None
    return None


def metadata_for_saving(layer: Image, axes: str) -> dict[str, Any]:
    """Return the metadata with which a result of ``layer`` is saved like the layer's file.

    ``axes`` are those of the run. Where they correct the file's, the result's file gets them.
    """
    if (header := header_of(layer)) is None:
        return {}
    image, letter_at = header.image, dict(zip(header.file_axes, axes, strict=True))
    letters = [letter_at.get(axis, letter) for axis, letter in enumerate(image.axes)]
    for axis, letter in enumerate(letters):
        if axis not in letter_at and letter in axes:  # the run has given its letter to another
            letters[axis] = "Q"
    if "".join(letters) != image.axes:
        image = with_metadata(image, axes="".join(letters))
    return {FILE: image, FILE_AXES: header.file_axes}


def _note_channels(layer: Image) -> None:
    """Remember the source of a stack's channels, since napari's Split Stack forgets it."""
    if isinstance(layer.data, np.ndarray) and layer.source.path:
        channel = layer.data[0]
        if (key := _view_key(channel)) not in _split_sources:
            _split_sources[key] = layer.source
            weakref.finalize(channel.base, _split_sources.pop, key, None)


def _view_key(view: Array) -> Hashable:
    return id(view.base), view.shape, view.strides


def _lengths(image: ImageFile, axes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(image.data.shape[axis] for axis in axes)


def _likely_axes(image: ImageFile) -> list[tuple[int, ...]]:
    """Return the axes that a reader may keep: it may drop the channels, and those of length 1."""
    return [
        tuple(
            axis
            for axis, (letter, length) in enumerate(zip(image.axes, image.data.shape, strict=True))
            if letter != split and length >= shortest
        )
        for split in (None, "C", "S")
        for shortest in (1, 2)
    ]


@lru_cache(maxsize=64)
def _read_header(name: str, _layer_id: Any) -> ImageFile | None:
    """Read a header once for each layer, which keeps it even if the file is moved later."""
    path = Path(name)
    if format_of(path) not in [format_of(Path(f"a{suffix}")) for suffix in _SUFFIXES]:
        return None
    try:
        image = open_image(path)
    except USER_ERRORS:  # the layer is there all the same; only its shape is known
        return None
    return replace(image, data=np.broadcast_to(np.zeros((), image.data.dtype), image.data.shape))
