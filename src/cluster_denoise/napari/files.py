"""Read files as calibrated layers, and write layers as files: napari's reader and writer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.types import LayerDataTuple

from ..arrays.checks import image_array, is_lazy
from ..errors import InvalidValueError
from ..io import staging
from ..io.formats.dicom import is_dicom, read_stack
from ..io.image_file import ImageFile, by_axis, spacing_for
from ..io.lazy_array import as_dask
from ..io.reading import load_pixels, open_image
from ..io.registry import split_name
from ..io.units import length_ratio, length_unit, to_seconds
from ..io.writing import with_metadata, write
from .layer_input import FILE, FILE_AXES, axes_of, pixels_of

_MAX_LOADED_BYTES = 1 << 30
_LABELS = {"T": "time", "Z": "z", "Y": "y", "X": "x"}
_COLORMAPS = ("green", "magenta", "cyan", "yellow", "red", "blue")


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerDataTuple]]:
    """Return the reader function. The manifest has already matched the file's suffix."""
    return _read


def _read(path: str | list[str]) -> list[LayerDataTuple]:
    """Read each file as its own layers; several DICOM files are the slices of one volume."""
    paths = [Path(name) for name in ([path] if isinstance(path, str) else path)]
    if len(paths) > 1 and all(map(is_dicom, paths)):
        return _channel_layers(read_stack(paths), paths[0].parent.name)
    return [layer for file in paths for layer in opened_layers(file)]


def opened_layers(path: str | PathLike[str], series: int = 0) -> list[LayerDataTuple]:
    """Read a file, and return one layer for each channel. A file over 1 GB is read lazily."""
    image = open_image(path, series)
    if np.prod(image.data.shape, dtype=float) * image.data.dtype.itemsize > _MAX_LOADED_BYTES:
        image = replace(image, data=as_dask(image.data, image.axes))
    else:
        image = load_pixels(image)
    return _channel_layers(image, split_name(Path(path).absolute())[0])


def _channel_layers(image: ImageFile, name: str) -> list[LayerDataTuple]:
    """Split an image into one layer per channel, with the axes in the order (..., Z, Y, X, S)."""
    order = sorted(range(len(image.axes)), key=lambda axis: "ZYXS".find(image.axes[axis]))
    is_rgb = "S" in image.axes and image.data.shape[image.axes.index("S")] > 2
    channel_axes = [
        a for a in order if image.axes[a] == "C" or (image.axes[a] == "S" and not is_rgb)
    ]
    kept_axes = [axis for axis in order if axis not in channel_axes]
    data = image.data.transpose([*channel_axes, *kept_axes])
    letters = [image.axes[axis] for axis in kept_axes if image.axes[axis] != "S"]

    sizes = by_axis(image, image.spacing)
    units = dict.fromkeys(sizes, image.unit) | {"T": "s" if image.time_step else None}
    signs, origin = _orientation(image)
    sizes |= {"T": image.time_step or 1}
    settings = {
        "rgb": is_rgb,
        "axis_labels": [_LABELS.get(letter, "index") for letter in letters],
        "scale": [sizes.get(letter, 1) * signs.get(letter, 1) for letter in letters],
        "translate": [origin.get(letter, 0) for letter in letters],
        "units": [units.get(letter) or "pixel" for letter in letters],
    }
    channels = list(np.ndindex(data.shape[: len(channel_axes)]))
    names = dict(enumerate(image.channel_names))
    layers = []
    for number, index in enumerate(channels):
        display = {"name": name, "colormap": "gray_r" if image.white_is_zero else "gray"}
        if len(channels) > 1:
            display = {
                "name": f"{name} {names.get(number) or f'channel {number}'}",
                "blending": "additive",
            }
            display["colormap"] = _COLORMAPS[number % len(_COLORMAPS)]
        blank = np.broadcast_to(np.zeros((), image.data.dtype), image.data.shape)
        metadata = {FILE: replace(image, data=blank), FILE_AXES: tuple(kept_axes)}
        layers.append((data[index], settings | display | {"metadata": metadata}, "image"))
    return layers


def _orientation(image: ImageFile) -> tuple[dict[str, float], dict[str, float]]:
    """Return the sign of the scale and the translation for each spatial axis letter.

    They show a patient as radiologists do: front or head up, and left on the right. An oblique scan
    is shown along its own slices, since napari cannot cut across them.
    """
    if image.affine is None:
        return {}, by_axis(image, image.origin)
    signs, origin = {}, {}
    for letter, column in zip("XYZ", image.affine[:3, :3].T, strict=True):
        nearest = int(np.abs(column).argmax())
        # The affine points right, anterior and superior; on a screen, rows run down.
        direction = 1 if (letter, nearest) == ("Z", 2) else -1
        signs[letter] = direction * (1.0 if column[nearest] >= 0 else -1.0)
        origin[letter] = direction * float(image.affine[nearest, 3])
    return signs, origin


def layer_axes(layer: Image, file_axes: str) -> str:
    """Translate axis letters in a file's order into those of a layer that was read from it."""
    image = layer.metadata[FILE]
    with_metadata(image, axes=file_axes)
    return "".join(file_axes[axis] for axis in layer.metadata[FILE_AXES])


def file_axes(layer: Image, axes: str) -> str:
    """Translate a layer's axis letters into its file's order; the inverse of ``layer_axes``."""
    if FILE not in layer.metadata or len(layer.metadata[FILE_AXES]) != len(axes):
        return axes
    letter_at = dict(zip(layer.metadata[FILE_AXES], axes, strict=True))
    return "".join(
        letter_at.get(axis, letter) for axis, letter in enumerate(layer.metadata[FILE].axes)
    )


def write_layers(path: str, layers: Sequence[Any]) -> list[str]:
    """Write layers to one file, as its channels if there are several, and return its path.

    An existing file is overwritten, since napari has already asked. A layer's own source file is
    not.
    """
    images = [_image_file_of(Layer.create(*layer)) for layer in layers]
    image = images[0]
    if len(images) > 1:
        if (
            len({(channel.data.shape, channel.axes, channel.spacing) for channel in images}) > 1
            or "C" in image.axes
        ):
            raise InvalidValueError(
                "layers saved as channels need the same shape and scale; save them one by one"
            )
        names = tuple(settings["name"] for _, settings, _ in layers)
        data = np.stack([channel.data for channel in images])
        metadata = {key: value for key, value in image.metadata.items() if key != "omero"}
        image = replace(
            image, data=data, axes="C" + image.axes, channel_names=names, metadata=metadata
        )
    for channel in images:
        if channel.path is not None:
            staging.require_free(Path(path), [channel.path], overwrite=True)
    return [str(write(path, image, overwrite=True))]


def _image_file_of(layer: Image) -> ImageFile:
    """Return a layer as an ``ImageFile``.

    It keeps the metadata of the layer's source file, as long as their spatial shapes agree.
    """
    data, axes = pixels_of(layer), axes_of(layer)
    data = image_array(data) if is_lazy(data) or hasattr(data, "chunks") else np.asarray(data)
    steps = dict(zip(axes, np.abs(layer.scale).tolist(), strict=False))
    units = dict(zip(axes, layer.units, strict=False))
    unit = length_unit(units["X"]) if "X" in units else None
    sizes = {
        letter: step * length_ratio(length_unit(units[letter]), unit)
        for letter, step in steps.items()
        if letter in "ZYX"
        and (length_unit(units[letter]) or (not unit and set(steps.values()) != {1}))
    }
    is_timed = "T" in units and "[time]" in units["T"].dimensionality
    starts = tuple(
        float(at) for at, letter in zip(layer.translate, axes, strict=False) if letter in "ZYX"
    )
    image = ImageFile(
        data,
        axes,
        spacing_for(axes, sizes),
        unit,
        starts if any(starts) else None,
        time_step=to_seconds(steps["T"], units["T"]) if is_timed else None,
    )
    source = layer.metadata.get(FILE)
    if source is None:
        # napari-nifti keeps the geometry here.
        affine = np.asarray(layer.metadata.get("affine", ()))
        return replace(image, affine=affine) if affine.shape == (4, 4) else image
    lengths = [dict(zip(file.axes, file.data.shape, strict=True)) for file in (source, image)]
    fits = all(lengths[0].get(letter) == lengths[1].get(letter) for letter in "ZYX")
    if not fits:
        return replace(image, path=source.path)
    is_rescaled = by_axis(image, image.spacing) != by_axis(source, source.spacing)
    metadata = {key: value for key, value in source.metadata.items() if key != "omero"}
    like = replace(source, channel_names=(), metadata=metadata, unit=unit or source.unit)
    return with_metadata(data, like, axes, image.spacing if is_rescaled else None)
