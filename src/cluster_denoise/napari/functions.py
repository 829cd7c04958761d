"""Denoising a layer: one function for each filter, and ``add_denoised``."""

import inspect
from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.types import LayerDataTuple

from .. import Close, Density, EMBilateral, Fuels, Mask, PatchCluster
from ..api import denoise
from ..filters.base import Filter
from ..filters.parameters import parameters_of
from ..provenance import record_of
from .layers import result_layers
from .reading import described, options_for

FilterFunction = Callable[..., list[LayerDataTuple]]


def add_denoised(
    viewer: ViewerModel, layer: Image, method: str | Filter = "auto", **options: Any
) -> list[Layer]:
    """Denoise ``layer``, add the result and its maps to ``viewer``, and return those layers.

    ``method`` and ``options`` are those of `cluster_denoise.denoise`. ``axes`` and ``spacing``
    default to what the layer says, and ``region`` may be a Labels layer.
    """
    return add_layers(viewer, denoised_layers(layer, method, **options))


def denoised_layers(layer: Image, method: str | Filter, **options: Any) -> list[LayerDataTuple]:
    region = options.get("region")
    options = options_for(layer, **options)
    result = denoise(described(layer), method, **options)
    origin = layer.source
    record = record_of(
        result,
        options.get("strength", 1),
        options["spacing"],
        layer=layer.name,
        path=origin.path,
        reader=origin.reader_plugin,
        sample=origin.sample,
        region=region.name if isinstance(region, Labels) else region is not None,
    )
    return result_layers(layer, result, record)


def add_layers(viewer: ViewerModel, layers: list[LayerDataTuple]) -> list[Layer]:
    added = [viewer.add_layer(Layer.create(*layer)) for layer in layers]
    viewer.layers.selection.active = added[0]
    return added


def _filter_function(filter_class: type[Filter]) -> FilterFunction:
    """``(layer, *, <the filter's fields>, <the options of denoise>)``."""
    fields = parameters_of(filter_class)

    def function(layer: Image, **arguments: Any) -> list[LayerDataTuple]:
        signature.bind(layer, **arguments)
        values = {name: arguments.pop(name) for name in fields.keys() & arguments.keys()}
        return denoised_layers(layer, filter_class(**values), **arguments)

    keywords = [
        parameter
        for source in (filter_class, denoise)
        for parameter in inspect.signature(source).parameters.values()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]
    own = inspect.signature(function)
    signature = own.replace(parameters=[own.parameters["layer"], *keywords])
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__name__ = function.__qualname__ = filter_class.name.replace("-", "_")
    function.__doc__ = (
        f"Run the {filter_class.title} on an Image layer; return the result, then its maps.\n\n"
        + "".join(f"{name}\n    {declared.help}\n" for name, declared in fields.items())
        + "\nThe other arguments are those of `cluster_denoise.denoise`."
    )
    return function


close = _filter_function(Close)
fuels = _filter_function(Fuels)
mask = _filter_function(Mask)
density = _filter_function(Density)
em_bilateral = _filter_function(EMBilateral)
patch = _filter_function(PatchCluster)
