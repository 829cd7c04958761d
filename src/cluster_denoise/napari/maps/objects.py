"""Find the objects of a result that is in the viewer, and measure all its channels under them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.types import LayerDataTuple

from ...arrays.checks import is_lazy
from ...engine.objects import finder, table
from ...errors import InvalidValueError
from ...filters.patch import PatchCluster
from ...settings import Settings
from ...type_aliases import Array, Progress
from ..driver.run_cache import RunCache
from ..driver.state import LayerState
from ..layers.channels import channel_layers, channel_names
from ..layers.results import RECORD, RUN, SOURCE, map_layers
from . import display
from .compute import run_of, source_of
from .summary import SUMMARY

#: The picture shows through the labels.
_OPACITY = 0.45


class Found(NamedTuple):
    """A result's objects."""

    #: The Labels layer, whose summary has the table.
    layer: LayerDataTuple
    #: For each channel within the result's layer: its boundaries, and some denoised values.
    thresholds: list[tuple[float, ...]]
    values: list[Array]


def objects_job(
    viewer: ViewerModel, cache: RunCache, result: Image, method: PatchCluster
) -> Callable[[Progress], Found]:
    """Return the work that finds the objects, with the classes that ``method`` asks for."""
    if is_lazy(pixels := result.data):
        raise InvalidValueError(
            "Objects span the whole frame, so they cannot be found in a layer that is read in "
            "chunks. Load the image, or a part of it, into memory first."
        )
    source, prepare = source_of(viewer, result), run_of(viewer, cache, result)
    layers = channel_layers(viewer, source)
    others = [prepare if x == source else _run_for(viewer, cache, x, result) for x in layers]
    names, run_id, name = channel_names(layers), result.metadata[RUN], f"{result.name} objects"

    def work(progress: Progress) -> Found:
        cached = prepare()
        request, contexts = cached.request.changed(method=method), cached.prepared_run.contexts
        request.progress = progress
        labels, thresholds = finder.find_objects(request, contexts, pixels)
        measured = table.channels_of(request, contexts)
        if len(layers) > 1:
            pairs = zip(names, others, strict=True)
            measured = [(name, run().prepared_run.contexts[0]) for name, run in pairs]
        made = replace(
            cached.prepared_run.result(pixels, {"objects": labels}, ()),
            objects=table.object_table(request, labels, measured),
            map_axes={"objects": request.layout.axes.replace("S", "")},
        )
        ((values, settings, kind),) = map_layers(source, made, dict(PatchCluster.maps), run_id, "")
        images = zip(contexts, request.layout.arrange(pixels), strict=True)
        samples = [x.channel.units.original(finder.sample_of(x, own)) for x, own in images]
        return Found((values, settings | {"name": name}, kind), thresholds, samples)

    return work


def show_objects(viewer: ViewerModel, result: Image, found: Found) -> Any:
    """Show the objects over their result, in place of earlier ones. Return the layer."""
    values, settings, _ = found.layer
    if (layer := display.find_map(viewer, result, "objects")) is None:
        layer = display.add_on_demand(viewer, Layer.create(*found.layer))
        layer.opacity = _OPACITY
    else:
        layer.data, layer.metadata[SUMMARY] = values, settings["metadata"][SUMMARY]
        display.explain_map(viewer, layer)
    display.show_alone(viewer, result, layer)
    return layer


def _run_for(
    viewer: ViewerModel, cache: RunCache, channel: Image, like: Image
) -> Callable[[], Any]:
    """Return the work that gives another channel's noise: its result's, or else an estimate."""
    for result in display.results_in(viewer):
        if result.metadata[SOURCE] == str(channel.unique_id):
            return run_of(viewer, cache, result)
    state = LayerState(channel, Settings("mask", axes=like.metadata[RECORD]["axes"]))
    return lambda: cache.prepare(state)
