"""Turn a result and its maps into layers that lie exactly on their source."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.types import LayerDataTuple
from napari.utils import DirectLabelColormap

from ..arrays.checks import is_lazy
from ..arrays.sampling import subsample
from ..filters.base import MapSpec, available_maps
from ..result import Result
from ..type_aliases import Array

#: The metadata key of a result layer's provenance record.
RECORD = "cluster_denoise"

_PLACEMENT = ("scale", "translate", "rotate", "shear", "units", "axis_labels")
_DISPLAY_SETTINGS = (
    "contrast_limits",
    "gamma",
    "opacity",
    "blending",
    "rendering",
    "interpolation2d",
    "interpolation3d",
    "projection_mode",
)


def result_layers(source: Image, result: Result, record: dict[str, Any]) -> list[LayerDataTuple]:
    """Return layer data for the denoised image, then for its maps, hidden so as not to cover it."""
    name = f"{source.name} {result.method.name}"
    settings = settings_like(source)
    settings["name"] = name
    settings["metadata"][RECORD] = record
    layers = [(result.image, settings, "image")]

    specs = available_maps(result.method)
    for key, values in result.maps.items():
        if values.ndim < source.ndim:  # the axes name S, but the layer is not RGB
            values = np.expand_dims(values, result.axes.index("S"))
            values = np.broadcast_to(values, result.image.shape).astype(values.dtype)
        settings = _inherited_settings(source) | {"name": f"{name} {key}", "visible": False}
        layers.append(_map_layer(values, specs[key], key == "residual", source, settings))
    return layers


def settings_like(source: Image) -> dict[str, Any]:
    """Return the settings for a layer with the placement and the look of ``source``."""
    display = {key: getattr(source, key) for key in _DISPLAY_SETTINGS} | {"rgb": source.rgb}
    return (
        _inherited_settings(source)
        | display
        | ({} if source.rgb else {"colormap": source.colormap})
    )


def set_if_changed(layer: Layer, settings: dict[str, Any], names: Iterable[str]) -> None:
    """Apply the named settings where they differ, since each change slices the layer anew."""
    for name in names:
        current = getattr(layer, name)
        if not np.array_equal(getattr(current, "affine_matrix", current), settings[name]):
            setattr(layer, name, settings[name])


def _inherited_settings(source: Image) -> dict[str, Any]:
    """Return copies of the source's placement and metadata, without its provenance record."""
    placement = {key: getattr(source, key) for key in _PLACEMENT}
    arrays = {key: value.copy() for key, value in placement.items() if hasattr(value, "copy")}
    # A shallow copy: other plugins keep live objects in the metadata.
    metadata = {key: value for key, value in source.metadata.items() if key != RECORD}
    return placement | arrays | {"affine": source.affine.affine_matrix.copy(), "metadata": metadata}


def _map_layer(
    values: Array, spec: MapSpec, is_signed: bool, source: Image, settings: dict[str, Any]
) -> LayerDataTuple:
    if values.dtype == bool:  # single pixels need a colour that stands out
        colours = {None: "transparent", 0: "transparent", 1: "magenta"}
        settings |= {"colormap": DirectLabelColormap(color_dict=colours), "opacity": 1.0}
        values = values.astype(np.uint8)
    if spec.colormap is None:
        return values, settings, "labels"
    is_colour = values.ndim > source.ndim
    settings |= {"rgb": is_colour, "contrast_limits": contrast_limits(values, is_signed)}
    if is_colour:
        return values[..., :3], settings, "image"  # drop alpha: its residual of 0 hides all
    return values, settings | {"colormap": spec.colormap}, "image"


def contrast_limits(values: Array, is_signed: bool) -> tuple[float, float]:
    """Return a map's contrast limits: up to the 99.5th percentile of its magnitudes.

    The limits of a signed map are symmetric about zero.
    """
    if is_lazy(values):  # the middle chunk stands for the rest
        lazy: Any = values
        values = np.asarray(lazy.blocks[tuple(count // 2 for count in lazy.numblocks)])
    magnitudes = np.abs(subsample(values.reshape(-1), 1 << 16))
    high = float(np.quantile(magnitudes, 0.995)) or float(np.abs(values).max()) or 1.0
    low = float(magnitudes.min())
    return (-high if is_signed else low if low < high else 0.0), high
