"""Turn a result and its maps into layers that lie exactly on their source."""

import math
import re
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import dask
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.types import LayerDataTuple

from ...arrays.checks import is_lazy
from ...filters.base import MapSpec
from ...result import Result
from ...type_aliases import Array
from ..maps.specs import specs_of
from ..maps.style import content_settings, label_colormap, opacity_of
from ..maps.summary import SUMMARY, MapSummary

#: The metadata key of a result layer's provenance record.
RECORD = "cluster_denoise"
#: The metadata keys of the id that a result shares with its maps, and of its source layer's id.
RUN, SOURCE = "cluster_denoise_run", "cluster_denoise_source"

_PLACEMENT = ("scale", "translate", "units", "axis_labels")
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
    name, run = f"{source.name} {result.method.name}", uuid.uuid4().hex
    settings = settings_like(source)
    settings["name"] = name
    settings["metadata"] |= {RECORD: record, RUN: run, SOURCE: str(source.unique_id)}
    return [
        (result.image, settings, "image"),
        *map_layers(source, result, specs_of(record), run, name),
    ]


def map_layers(
    source: Image, result: Result, specs: dict[str, MapSpec], run: str, name: str
) -> list[LayerDataTuple]:
    """Return layer data for a result's maps, whose names follow ``name``."""
    return [
        _map_layer(result.maps[summary.name], summary, source, result, f"{name} {summary.name}")
        for summary in _summaries(source, result, specs, run)
    ]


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


def remove_layers(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    """Remove those of ``layers`` that are still there. In one go, napari tidies up only once."""
    if present := [layer for layer in layers if layer in viewer.layers]:
        with viewer.layers.batched_update():
            for layer in present:
                if layer in viewer.layers:  # a listener may have removed it meanwhile
                    viewer.layers.remove(layer)


def map_values(layer: Layer) -> Any:
    """Return the map in a layer, without the axes that it was only repeated along."""
    summary = layer.metadata[SUMMARY]
    if layer.data.ndim == len(summary.axes):
        return layer.data
    axes = summary.image_axes[: layer.data.ndim]
    return layer.data[tuple(slice(None) if name in summary.axes else 0 for name in axes)]


def placement_of(layer: Layer, first_axis: int = 0) -> dict[str, Any]:
    """Return copies of the settings that place a layer's axes, from ``first_axis`` on."""
    kept = np.s_[first_axis:]
    settings = {key: getattr(layer, key)[kept] for key in _PLACEMENT}
    settings["shear"] = layer.shear[np.triu_indices(layer.ndim, 1)[0] >= first_axis]
    settings["rotate"] = layer.rotate[kept, kept]
    settings["affine"] = layer.affine.affine_matrix[kept, kept]
    return {
        key: value.copy() if hasattr(value, "copy") else value for key, value in settings.items()
    }


def _inherited_settings(source: Image, first_axis: int = 0) -> dict[str, Any]:
    """Return copies of the source's placement and metadata, without what tells of its own run."""
    # A shallow copy: other plugins keep live objects in the metadata.
    own = (RECORD, RUN, SOURCE, SUMMARY)
    metadata = {key: value for key, value in source.metadata.items() if key not in own}
    return placement_of(source, first_axis) | {"metadata": metadata}


def _summaries(
    source: Image, result: Result, specs: dict[str, MapSpec], run: str
) -> list[MapSummary]:
    """Measure each map. In lazy data, the middle chunk stands for the rest."""
    size = _pixel_size(source, result.axes)
    summaries, parts = [], []
    middle = middle_chunk(result.image)
    for name, values in result.maps.items():
        axes = result.map_axes[name]
        objects = result.objects if name == "objects" else None
        summaries.append(
            MapSummary(name, specs[name], run, result.axes, axes, size, objects=objects)
        )
        part = values[tuple(at for at, a in zip(middle, result.axes, strict=True) if a in axes)]
        parts.append(part[..., :3] if source.rgb and "S" in axes else part)
    if not summaries:
        return []
    image, *parts = dask.compute(result.image[middle], *parts)
    return [
        replace(summary.measured(part, image), is_whole=image.shape == result.image.shape)
        for summary, part in zip(summaries, parts, strict=True)
    ]


def middle_chunk(array: Any) -> tuple[slice, ...]:
    """Return the place of a lazy array's middle chunk, or else that of the whole array."""
    chunks = array.chunks if is_lazy(array) else [(length,) for length in array.shape]
    return tuple(
        slice(sum(sizes[: len(sizes) // 2]), sum(sizes[: len(sizes) // 2 + 1])) for sizes in chunks
    )


def _pixel_size(source: Image, axes: str) -> dict[str, float]:
    """Return a pixel's area or volume under its name and unit, or nothing if it is not known."""
    spatial = [axis for axis, letter in enumerate(axes) if letter in "ZYX"]
    units = [source.units[axis] for axis in spatial]
    if len(spatial) < 2 or not all((1 * unit).check("[length]") for unit in units):
        return {}
    stretch = np.linalg.det(source.affine.linear_matrix[np.ix_(spatial, spatial)])
    size = math.prod((1 * unit).m_as(units[-1]) for unit in units) * source.scale[spatial].prod()
    # In ASCII, which every spreadsheet reads alike.
    unit = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", f"{units[-1]:~}^{len(spatial)}")
    return {f"{'area' if len(spatial) == 2 else 'volume'} ({unit})": float(abs(size * stretch))}


def _map_layer(
    values: Array, summary: MapSummary, source: Image, result: Result, name: str
) -> LayerDataTuple:
    layer_axes = result.axes[: source.ndim]
    lacking = [axis for axis, letter in enumerate(layer_axes) if letter not in summary.axes]
    # napari itself repeats a layer along the leading axes that it lacks.
    first_axis = len(lacking) if _can_drop(source, lacking) else 0
    if lacking and not first_axis:
        values = np.broadcast_to(np.expand_dims(values, lacking), result.image.shape[: source.ndim])
        values = values.astype(values.dtype)  # a copy, which can be painted on
    settings = _inherited_settings(source, first_axis) | content_settings(summary)
    settings |= {"name": name, "visible": False, "opacity": opacity_of(summary)}
    settings["metadata"][SUMMARY] = summary
    if summary.spec.colormap is None:
        values = values.astype(np.uint8) if values.dtype == bool else values
        return values, settings | {"colormap": label_colormap(summary)}, "labels"
    if source.rgb and "S" in summary.axes:
        return values[..., :3], settings | {"rgb": True}, "image"  # alpha's residual of 0 hides all
    return values, settings | {"rgb": False, "colormap": summary.spec.colormap}, "image"


def _can_drop(source: Image, axes: list[int]) -> bool:
    """Return whether ``axes`` are the leading ones, and a step along them moves no other."""
    origin = np.array(source.data_to_world(np.zeros(source.ndim)))
    moves = (source.data_to_world(step) - origin for step in np.eye(source.ndim)[axes])
    return axes == list(range(len(axes))) and not any(move[len(axes) :].any() for move in moves)
