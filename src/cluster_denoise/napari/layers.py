"""A result and its maps, as layers that lie exactly on their source."""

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

#: The key in a result's metadata under which it says how it was made.
RECORD = "cluster_denoise"

_PLACEMENT = ("scale", "translate", "rotate", "shear", "units", "axis_labels")
_LOOK = (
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
    """The result first, then its maps. Those are hidden, or they would cover it."""
    name = f"{source.name} {result.method.name}"
    settings = alike(source)
    settings["name"] = name
    settings["metadata"][RECORD] = record
    layers = [(result.image, settings, "image")]

    specs = available_maps(result.method)
    for key, values in result.maps.items():
        if values.ndim < source.ndim:  # S was named on a layer that does not show colour
            values = np.expand_dims(values, result.axes.index("S"))
            values = np.broadcast_to(values, result.image.shape).astype(values.dtype)
        settings = _inherited(source) | {"name": f"{name} {key}", "visible": False}
        layers.append(_map_layer(values, specs[key], key == "residual", source, settings))
    return layers


def alike(source: Image) -> dict[str, Any]:
    """The settings of a layer that lies on ``source`` and looks like it."""
    look = {key: getattr(source, key) for key in _LOOK} | {"rgb": source.rgb}
    return _inherited(source) | look | ({} if source.rgb else {"colormap": source.colormap})


def set_changed(layer: Layer, settings: dict[str, Any], names: Iterable[str]) -> None:
    """Set only what differs, because each change slices the layer anew."""
    for name in names:
        now = getattr(layer, name)
        if not np.array_equal(getattr(now, "affine_matrix", now), settings[name]):
            setattr(layer, name, settings[name])


def _inherited(source: Image) -> dict[str, Any]:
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
        return values[..., :3], settings, "image"  # no alpha is removed, and 0 would hide all
    return values, settings | {"colormap": spec.colormap}, "image"


def contrast_limits(values: Array, is_signed: bool) -> tuple[float, float]:
    """Limits that show a map well: about zero for a signed one."""
    if is_lazy(values):  # the middle chunk stands for the rest
        lazy: Any = values
        values = np.asarray(lazy.blocks[tuple(count // 2 for count in lazy.numblocks)])
    sizes = np.abs(subsample(values.reshape(-1), 1 << 16))
    high = float(np.quantile(sizes, 0.995)) or float(np.abs(values).max()) or 1.0
    low = float(sizes.min())
    return (-high if is_signed else low if low < high else 0.0), high
