"""Read files as calibrated layers: napari's reader."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.types import LayerDataTuple
from napari.utils import Colormap
from napari.utils.notifications import show_info

from ...image import ImageFile, by_axis
from ...io.acquisition import NAMED_COLOURS
from ...io.formats.dicom import is_dicom, read_stack
from ...io.lazy_array import as_dask
from ...io.reading import load_pixels, open_image
from ...io.registry import split_name
from ...io.writing import with_metadata
from ..layers.headers import FILE, FILE_AXES
from ..layers.placement import IS_PLACED, placement
from .as_file import CHANNEL

_MAX_LOADED_BYTES = 1 << 30
_SAMPLED_PIXELS = 1 << 19
_LABELS = {"T": "time", "Z": "z", "Y": "y", "X": "x"}
#: For channels whose file gives them no colour.
_COLORMAPS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_COLORMAP_NAMES = {colour: name for name, colour in NAMED_COLOURS.items()}


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerDataTuple]]:
    """Return the reader function. The manifest has already matched the file's suffix."""
    return _read


def _read(path: str | list[str]) -> list[LayerDataTuple]:
    """Read each file as its own layers; several DICOM files are the slices of one volume."""
    paths = [Path(name) for name in ([path] if isinstance(path, str) else path)]
    if len(paths) > 1 and all(map(is_dicom, paths)):
        opened = {paths[0].parent: _channel_layers(read_stack(paths), paths[0].parent.name)}
    else:
        opened = {file: opened_layers(file) for file in paths}
    for file, layers in opened.items():
        image = layers[0][1]["metadata"][FILE]
        others = "“Others…” in Plugins > Cluster Denoise > Denoise lists them all."
        notes = [
            f"It holds {image.series_count} series, and this is the first. {others}"
            if note.code == "other-series"
            else note
            for note in image.notes
        ]
        if notes:
            show_info(f"{file.name}: {' '.join(notes)}")
    return [layer for layers in opened.values() for layer in layers]


def opened_layers(
    path: str | PathLike[str], series: int = 0, series_name: str = ""
) -> list[LayerDataTuple]:
    """Read a file, and return one layer for each channel. A file over 1 GB is read lazily."""
    image = open_image(path, series)
    if np.prod(image.data.shape, dtype=float) * image.data.dtype.itemsize > _MAX_LOADED_BYTES:
        image = replace(image, data=as_dask(image.data, image.axes))
    else:
        image = load_pixels(image)
    return _channel_layers(image, f"{split_name(Path(path).absolute())[0]} {series_name}".strip())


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
    scale, translation = placement(image)
    settings = {
        "rgb": is_rgb,
        "axis_labels": [_LABELS.get(letter, "index") for letter in letters],
        "scale": [(scale | {"T": image.time_step or 1}).get(letter, 1) for letter in letters],
        "translate": [translation.get(letter, 0) for letter in letters],
        "units": [units.get(letter) or "pixel" for letter in letters],
    }
    blank = np.broadcast_to(np.zeros((), image.data.dtype), image.data.shape)
    header = replace(image, data=blank, metadata=image.metadata | {IS_PLACED: True})
    channels = list(np.ndindex(data.shape[: len(channel_axes)]))
    names, layers = dict(enumerate(image.channel_names)), []
    colormaps = _colormaps(image, len(channels))
    for number, (index, colormap) in enumerate(zip(channels, colormaps, strict=True)):
        display = {"name": name, "colormap": colormap}
        if len(channels) > 1:
            display["name"] = f"{name} {names.get(number) or f'channel {number}'}"
            display["blending"] = "additive"
        if not is_rgb and (limits := _limits_without_outliers(data[index])):
            display["contrast_limits"] = limits
        metadata = {FILE: header, FILE_AXES: tuple(kept_axes)}
        if [image.axes[axis] for axis in channel_axes] == ["C"]:
            metadata[CHANNEL] = number
        layers.append((data[index], settings | display | {"metadata": metadata}, "image"))
    return layers


def _limits_without_outliers(pixels: Any) -> tuple[float, float] | None:
    """Return contrast limits for pixels that napari's own would show as nearly black."""
    if not isinstance(pixels, np.ndarray) or pixels.dtype.kind not in "iuf":
        return None
    sample = pixels.flat[:: pixels.size // _SAMPLED_PIXELS | 1]
    if not (sample := sample[np.isfinite(sample)]).size:
        return None
    low, high, top = map(float, np.quantile(sample.astype(float), (0, 0.9999, 1)))
    span = 255 if pixels.dtype == np.uint8 else top - low
    return (low, high) if 0 < high - low < span / 4 else None


def _colormaps(image: ImageFile, count: int) -> list[Any]:
    """Return each channel's own colour, unless it has none or the file gives all of them one."""
    colours = [channel.colour for channel in image.channel_info]
    if count == 1 and (image.white_is_zero or len(colours) != 1 or not colours[0]):
        return ["gray_r" if image.white_is_zero else "gray"]
    if len(colours) != count or (count > 1 and len(set(colours)) == 1):
        colours = [None] * count
    free = [name for name in _COLORMAPS if NAMED_COLOURS[name] not in colours] or _COLORMAPS
    others = cycle(free)
    return [
        _COLORMAP_NAMES.get(colour) or Colormap(["black", colour], name=colour)
        if colour
        else next(others)
        for colour in colours
    ]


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
