"""Show maps on the canvas: one at a time, with a colour bar and a caption, or as points."""

import math
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Image, Layer, Points

from ...errors import InvalidValueError
from ...type_aliases import Array, Progress
from ..layers.results import RECORD, RUN, placement_of
from .style import MASK_COLOUR, content_settings, settings_for
from .summary import SUMMARY, MapSummary
from .table import blocks_of

#: The key of the caption among the canvas's overlays.
CAPTION = "cluster_denoise_caption"
#: Here napari stacks overlays downwards, so the colour bar hangs under the caption.
_CORNER = "top_left"
#: A longer bar than napari's gets more labelled ticks.
_BAR_SIZE = (16, 220)
#: The metadata key of the name that a layer got when it was added just to be looked at.
_ON_DEMAND = "cluster_denoise_on_demand"
#: The metadata key of the number of slices that a layer is styled to be seen through.
_DEPTH = "cluster_denoise_depth"
#: napari is slow with more points, and they would hide the image.
_MOST_POINTS = 100_000
#: A mask is first shown as points if it marks less than this share, and this many in a slice.
_SPARSE_SHARE, _SPARSE_COUNT = 0.005, 1000
#: A ring's least and greatest diameter, in pixels of the screen.
_RING_LIMITS = (9, 10_000)


def summary_of(layer: Layer | None) -> MapSummary | None:
    """Return the summary of the map that a layer shows, or None if it is no map."""
    if layer is None or (summary := layer.metadata.get(SUMMARY)) is None:
        return None
    # A layer that napari has converted or projected keeps the metadata, but is no longer the map.
    fits = isinstance(layer, Image) == (summary.table is None)
    return summary if fits and layer.ndim >= len(summary.axes.replace("S", "")) else None


def results_in(viewer: ViewerModel) -> list[Image]:
    """Return the layers that hold a run's denoised image, topmost first."""
    return [
        layer
        for layer in reversed(viewer.layers)
        if isinstance(layer, Image)
        and RUN in layer.metadata
        and layer.ndim + layer.rgb == len(layer.metadata[RECORD]["axes"])
    ]


def find_map(viewer: ViewerModel, result: Layer, name: str, *, as_points: bool = False) -> Any:
    """Return the layer that shows one of a result's maps, or None."""
    for layer in reversed(viewer.layers):
        summary = summary_of(layer)
        is_match = summary and (summary.run, summary.name) == (result.metadata.get(RUN), name)
        if is_match and isinstance(layer, Points) == as_points:
            return layer
    return None


def add_on_demand(viewer: ViewerModel, layer: Layer) -> Layer:
    """Add a map, and keep the selection. It goes when a new run replaces its result."""
    selected = list(viewer.layers.selection)
    viewer.add_layer(layer)
    layer.metadata[_ON_DEMAND] = layer.name
    viewer.layers.selection.clear()
    viewer.layers.selection.update(selected)
    explain_map(viewer, layer)
    return layer


def show_alone(viewer: ViewerModel, result: Layer, shown: Layer | None) -> None:
    """Show one map over its result, or none, and hide all other maps."""
    for layer in viewer.layers:
        if summary_of(layer) and layer != shown and layer.visible:
            layer.visible = False
    if not result.visible:
        result.visible = True
    if shown is not None:
        index = viewer.layers.index(shown)
        # An image above it would hide it, and another channel would change its colours.
        if any(isinstance(x, Image) and x.visible for x in list(viewer.layers)[index + 1 :]):
            viewer.layers.move(index, len(viewer.layers))
        shown.visible = True
        _annotate(viewer, shown)  # a script may have added it


def explain_map(viewer: ViewerModel, layer: Layer) -> None:
    """Give a map's layer its colour bar and caption, and limits or features that fit its data."""
    if (summary := summary_of(layer)) is None:
        return
    if not isinstance(layer, Points):
        for name, value in content_settings(summary).items():
            setattr(layer, name, value)
    if isinstance(layer, Image) and summary.values is not None:
        ends = (*summary.values.extremes, *summary.values.limits)
        layer.contrast_limits_range = (min(ends), max(ends))
    layer.metadata.pop(_DEPTH, None)
    _annotate(viewer, layer)


def _annotate(viewer: ViewerModel, layer: Layer) -> None:
    """Switch on a map's colour bar and the caption."""
    if isinstance(layer, Image):
        summary = layer.metadata[SUMMARY]
        layer.colorbar.position, layer.colorbar.size = _CORNER, _BAR_SIZE
        layer.colorbar.visible = not (layer.rgb or summary.sentence)
    if CAPTION not in viewer.canvas.overlays:
        viewer.canvas.overlays[CAPTION] = TextOverlay(position=_CORNER, font_size=11)
        viewer.layers.events.connect(partial(_on_layers_event, viewer))
        viewer.canvas.grid.events.enabled.connect(partial(_update_caption, viewer))
        viewer.dims.events.ndisplay.connect(partial(_suit_display, viewer))
    _suit_display(viewer)
    _update_caption(viewer)


def _suit_display(viewer: ViewerModel, _event: Any = None) -> None:
    """Give each map the look that suits 2D or 3D display, whenever that changes."""
    for layer in viewer.layers:
        if (summary := summary_of(layer)) and not isinstance(layer, Points):
            is_deep = viewer.dims.ndisplay == 3 and "Z" in summary.axes
            depth = min(layer.data.shape[: layer.ndim][-3:]) if is_deep else 1
            if layer.metadata.get(_DEPTH, 1) != depth:
                layer.metadata[_DEPTH] = depth
                for name, value in settings_for(summary, depth).items():
                    setattr(layer, name, value)


def _on_layers_event(viewer: ViewerModel, event: Any) -> None:
    if event.type in ("metadata", "removed"):
        _remove_outdated(viewer)
    if event.type in ("metadata", "removed", "inserted", "reordered", "visible"):
        _update_caption(viewer)


def _remove_outdated(viewer: ViewerModel) -> None:
    """Remove the maps that were added on demand for a result that is gone, unless renamed."""
    runs = {layer.metadata.get(RUN) for layer in viewer.layers}
    for layer in list(viewer.layers):
        summary = summary_of(layer)
        is_ours = layer.metadata.get(_ON_DEMAND) == layer.name
        if summary and is_ours and summary.run not in runs and layer in viewer.layers:
            viewer.layers.remove(layer)


def _update_caption(viewer: ViewerModel, _event: Any = None) -> None:
    """Name the topmost visible map. In a grid, one caption could not serve every cell."""
    visible = [
        summary for layer in viewer.layers if layer.visible and (summary := summary_of(layer))
    ]
    caption = viewer.canvas.overlays[CAPTION]
    lines = [summary.caption for summary in visible[-1:]]
    results = [result for result in results_in(viewer) if result.visible]
    if visible and len(results) > 1:  # a map belongs to one channel
        lines += [f"of {each.name}" for each in results if each.metadata[RUN] == visible[-1].run]
    caption.text = "\n".join(lines)
    caption.visible = bool(visible) and not viewer.canvas.grid.enabled


def is_sparse(mask: Layer) -> bool:
    """Return whether a mask marks so few pixels that they are hard to see without rings."""
    summary = mask.metadata[SUMMARY]
    if not (summary.is_mask and summary.is_whole):
        return False
    count = summary.table.query("label == 1")["size"].sum()
    slices = math.prod(mask.data.shape[:-2])
    return bool(count < min(_SPARSE_SHARE * mask.data.size, _SPARSE_COUNT * slices, _MOST_POINTS))


def marked_places(mask: Any, progress: Progress) -> Array:
    """Return the indices (n, ndim) of the pixels that a mask marks."""
    found: list[Array] = []
    count = 0
    for place, (block,) in blocks_of([mask], progress):
        count += int(np.count_nonzero(block))
        if count > _MOST_POINTS:
            raise InvalidValueError(
                f"Over {_MOST_POINTS:,} pixels are marked, which is too many to draw as points."
            )
        found.append(np.argwhere(block) + [each.start for each in place])
    return np.concatenate(found)


def points_layer(mask: Layer, places: Array) -> Points:
    """Return rings around the pixels that a mask's layer marks, which are seen at any zoom."""
    return Points(
        places,
        name=f"{mask.name} points",
        ndim=mask.ndim,
        size=3,
        face_color="transparent",
        border_color=MASK_COLOUR,
        border_width=0.15,
        canvas_size_limits=_RING_LIMITS,
        blending="translucent_no_depth",
        metadata={SUMMARY: mask.metadata[SUMMARY]},
        **placement_of(mask),
    )
