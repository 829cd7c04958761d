"""Files as calibrated layers, and layers as files."""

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
from .reading import FILE, FILE_AXES, axes_of, pixels_of

_LARGEST_LOADED = 1 << 30
_LABELS = {"T": "time", "Z": "z", "Y": "y", "X": "x"}
_COLORMAPS = ("green", "magenta", "cyan", "yellow", "red", "blue")


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerDataTuple]]:
    return _read


def _read(path: str | list[str]) -> list[LayerDataTuple]:
    paths = [Path(each) for each in ([path] if isinstance(path, str) else path)]
    if len(paths) > 1 and all(map(is_dicom, paths)):
        return _layers(read_stack(paths), paths[0].parent.name)
    return [layer for each in paths for layer in opened_layers(each)]


def opened_layers(path: str | PathLike[str], series: int = 0) -> list[LayerDataTuple]:
    """One for each channel. A large file stays on the disk."""
    image = open_image(path, series)
    if np.prod(image.data.shape, dtype=float) * image.data.dtype.itemsize > _LARGEST_LOADED:
        image = replace(image, data=as_dask(image.data, image.axes))
    else:
        image = load_pixels(image)
    return _layers(image, split_name(Path(path).absolute())[0])


def _layers(image: ImageFile, name: str) -> list[LayerDataTuple]:
    order = sorted(range(len(image.axes)), key=lambda axis: "ZYXS".find(image.axes[axis]))
    is_rgb = "S" in image.axes and image.data.shape[image.axes.index("S")] > 2
    apart = [a for a in order if image.axes[a] == "C" or (image.axes[a] == "S" and not is_rgb)]
    kept = [axis for axis in order if axis not in apart]
    data = image.data.transpose([*apart, *kept])
    letters = [image.axes[axis] for axis in kept if image.axes[axis] != "S"]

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
    channels = list(np.ndindex(data.shape[: len(apart)]))
    names = dict(enumerate(image.channel_names))
    layers = []
    for number, index in enumerate(channels):
        own = {"name": name, "colormap": "gray_r" if image.white_is_zero else "gray"}
        if len(channels) > 1:
            own = {
                "name": f"{name} {names.get(number) or f'channel {number}'}",
                "blending": "additive",
            }
            own["colormap"] = _COLORMAPS[number % len(_COLORMAPS)]
        blank = np.broadcast_to(np.zeros((), image.data.dtype), image.data.shape)
        metadata = {FILE: replace(image, data=blank), FILE_AXES: tuple(kept)}
        layers.append((data[index], settings | own | {"metadata": metadata}, "image"))
    return layers


def _orientation(image: ImageFile) -> tuple[dict[str, float], dict[str, float]]:
    """Signs and starts that show a patient as radiologists do: front or head up, left on the right.

    An oblique scan is shown along its own slices, since napari cannot cut across them.
    """
    if image.affine is None:
        return {}, by_axis(image, image.origin)
    signs, origin = {}, {}
    for letter, column in zip("XYZ", image.affine[:3, :3].T, strict=True):
        nearest = int(np.abs(column).argmax())
        towards = 1 if (letter, nearest) == ("Z", 2) else -1
        signs[letter] = towards * (1.0 if column[nearest] >= 0 else -1.0)
        origin[letter] = towards * float(image.affine[nearest, 3])
    return signs, origin


def layer_axes(layer: Image, file_axes: str) -> str:
    """Letters for a file's axes, as those of the layer that was made from it."""
    image = layer.metadata[FILE]
    with_metadata(image, axes=file_axes)
    return "".join(file_axes[axis] for axis in layer.metadata[FILE_AXES])


def file_axes(layer: Image, axes: str) -> str:
    """The reverse of ``layer_axes``."""
    if FILE not in layer.metadata or len(layer.metadata[FILE_AXES]) != len(axes):
        return axes
    own = dict(zip(layer.metadata[FILE_AXES], axes, strict=True))
    return "".join(own.get(axis, letter) for axis, letter in enumerate(layer.metadata[FILE].axes))


def write_layers(path: str, layers: Sequence[Any]) -> list[str]:
    """Several layers become the channels of one image. napari has asked before overwriting."""
    images = [_image_of(Layer.create(*layer)) for layer in layers]
    image = images[0]
    if len(images) > 1:
        if (
            len({(each.data.shape, each.axes, each.spacing) for each in images}) > 1
            or "C" in image.axes
        ):
            raise InvalidValueError(
                "layers saved as channels need the same shape and scale; save them one by one"
            )
        names = tuple(settings["name"] for _, settings, _ in layers)
        data = np.stack([each.data for each in images])
        metadata = {key: value for key, value in image.metadata.items() if key != "omero"}
        image = replace(
            image, data=data, axes="C" + image.axes, channel_names=names, metadata=metadata
        )
    for each in images:
        if each.path is not None:
            staging.require_free(Path(path), [each.path], overwrite=True)
    return [str(write(path, image, overwrite=True))]


def _image_of(layer: Image) -> ImageFile:
    """With what its file said, as long as the layer still fits that."""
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
    own = ImageFile(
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
        return replace(own, affine=affine) if affine.shape == (4, 4) else own
    lengths = [dict(zip(each.axes, each.data.shape, strict=True)) for each in (source, own)]
    fits = all(lengths[0].get(letter) == lengths[1].get(letter) for letter in "ZYX")
    if not fits:
        return replace(own, path=source.path)
    has_moved = by_axis(own, own.spacing) != by_axis(source, source.spacing)
    metadata = {key: value for key, value in source.metadata.items() if key != "omero"}
    like = replace(source, channel_names=(), metadata=metadata, unit=unit or source.unit)
    return with_metadata(data, like, axes, own.spacing if has_moved else None)
