"""Denoise a layer: ``add_denoised``, and one function for each filter."""

import inspect
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.types import LayerDataTuple

from .. import Close, Density, EMBilateral, Fuels, Mask, PatchCluster
from ..api import denoise
from ..errors import InvalidTypeError
from ..filters.base import Filter
from ..filters.parameters import parameters_of
from ..provenance import record_of
from ..settings import settings_in
from .docstrings import filter_function_docstring
from .files.reader import opened_layers
from .layers.as_image import image_of, region_of
from .layers.axis_roles import find_axes
from .layers.dealing import dealt_out
from .layers.headers import metadata_for_saving, pixels_of
from .layers.results import RECORD, result_layers
from .script import OPENED, origin_of, place_in_file

FilterFunction = Callable[..., list[LayerDataTuple]]


def add_denoised(
    viewer: ViewerModel,
    layer: Image | Sequence[Image],
    method: str | Filter = "auto",
    **options: Any,
) -> list[Layer]:
    """Denoise an Image layer, and add the result and its maps to a viewer.

    The new layers lie exactly on ``layer``, and inherit its units, axis labels and metadata.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        The viewer that gets the new layers.
    layer : napari.layers.Image or list of them
        The image, or its channels as `add_file` returns them. A multiscale layer is filtered at
        full resolution.
    method : str or cluster_denoise.Filter, default "auto"
        ``"auto"``, a filter's name, or a filter with its parameters, such as ``Close(size=3)``.
    **options
        The keyword arguments of `cluster_denoise.denoise`. ``axes`` defaults to what the layer's
        ``rgb``, axis labels, units, file and shape suggest, and ``spacing`` to its scale or its
        file's. ``region`` may also be a Labels layer, whose pixels other than 0 are denoised.

    Returns
    -------
    list of napari.layers.Layer
        The denoised image, which becomes the active layer, and then one hidden layer for each
        map. For a list, all the denoised images come first. An image's
        ``metadata["cluster_denoise"]`` records how it was made.

    See Also
    --------
    cluster_denoise.denoise : The same for arrays, with each option explained.

    Examples
    --------
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> from cluster_denoise.napari import add_denoised
    >>> viewer = ViewerModel()
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> layer = viewer.add_image(noisy, name="cells")
    >>> result, residual = add_denoised(viewer, layer, "fuels", maps=["residual"])
    >>> result.name, residual.name
    ('cells fuels', 'cells fuels residual')
    >>> bool(result.data.std() < noisy.std())
    True
    """
    if isinstance(layer, list | tuple) and layer:
        for each in layer:
            pixels_of(each)
        shares = dealt_out(settings_in(options | {"method": method}), layer)
        runs = [
            add_denoised(viewer, each, **options | own)
            for each, own in zip(layer, shares, strict=True)
            if own["strength"] is not None
        ]
        return [run[0] for run in runs] + [each for run in runs for each in run[1:]]
    layer = cast(Image, layer)
    pixels_of(layer)  # refuses anything but an Image layer
    if options.get("axes") is None:
        options["axes"] = find_axes(layer, viewer).letters
    layers = denoised_layers(layer, method, **options)
    layers[0][1]["metadata"][RECORD] |= place_in_file(viewer, layer)
    return add_layers(viewer, layers)


def add_file(viewer: ViewerModel, path: str | PathLike[str], series: int = 0) -> list[Layer]:
    """Open a file or folder with its calibration, as the workbench's Open button does.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        The viewer that gets the new layers.
    path : str or path-like
        Anything that `cluster_denoise.read` takes.
    series : int, default 0
        Which image of a file or folder that holds several, counted from 0.

    Returns
    -------
    list of napari.layers.Layer
        One Image layer for each channel.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari.components import ViewerModel
    >>> import cluster_denoise as cd
    >>> from cluster_denoise.napari import add_file
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = cd.write(f"{folder}/cells.tif", np.zeros((5, 32, 32)), spacing=(2, 0.5, 0.5))
    ...     (layer,) = add_file(ViewerModel(), path)
    >>> layer.scale.tolist()
    [2.0, 0.5, 0.5]
    """
    return add_layers(viewer, series_layers(path, series))


def series_layers(path: str | PathLike[str], series: int, name: str = "") -> list[LayerDataTuple]:
    """Return layer data for one series of a file. Each notes where it is from, for scripts.

    ``name`` tells the series from the file's others.
    """
    layers = opened_layers(path, series, name)
    origin = {"path": str(Path(path).absolute()), "series": series}
    for _, settings, _ in layers:
        settings["metadata"][OPENED] = origin | ({"series_name": name} if name else {})
    return layers


def denoised_layers(layer: Image, method: str | Filter, **options: Any) -> list[LayerDataTuple]:
    """Denoise ``layer``, and return layer data for the result and then for each map."""
    region = options.pop("region", None)
    image = image_of(layer, options.pop("axes", None))
    result = denoise(image, method, region=region_of(region), **options)
    region = region.name if isinstance(region, Labels) else region is not None
    record = record_of(result, **origin_of(layer), region=region)
    layers = result_layers(layer, result, record)
    for_saving = metadata_for_saving(layer, result.axes)
    for _, settings, _ in layers:
        settings["metadata"] |= for_saving
        settings["metadata"].pop(OPENED, None)
    return layers


def add_layers(viewer: ViewerModel, layers: list[LayerDataTuple]) -> list[Layer]:
    """Add layers to the viewer and return them. The first becomes the active layer."""
    added = [viewer.add_layer(Layer.create(*layer)) for layer in layers]
    viewer.layers.selection.active = added[0]
    return added


def _filter_function(filter_class: type[Filter]) -> FilterFunction:
    """Build a filter's public function.

    Its signature is ``(layer, *, <the filter's parameters>, <the options of denoise>)``.
    """
    fields = parameters_of(filter_class)

    def function(layer: Image, **arguments: Any) -> list[LayerDataTuple]:
        try:
            signature.bind(layer, **arguments)
        except TypeError as error:
            raise InvalidTypeError(f"{function.__name__}() {error}") from None
        values = {name: arguments.pop(name) for name in fields.keys() & arguments.keys()}
        return denoised_layers(layer, filter_class(**values), **arguments)

    keywords = [
        parameter
        for source in (filter_class, denoise)
        for parameter in inspect.signature(source).parameters.values()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]
    generic = inspect.signature(function)
    signature = generic.replace(parameters=[generic.parameters["layer"], *keywords])
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__name__ = function.__qualname__ = filter_class.name.replace("-", "_")
    function.__doc__ = filter_function_docstring(filter_class, function.__name__)
    return function


close = _filter_function(Close)
fuels = _filter_function(Fuels)
mask = _filter_function(Mask)
density = _filter_function(Density)
em_bilateral = _filter_function(EMBilateral)
patch = _filter_function(PatchCluster)
