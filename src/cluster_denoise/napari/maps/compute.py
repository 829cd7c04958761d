"""Make a further map for a finished result, by repeating its run from its provenance record."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.types import LayerDataTuple

from ...arrays.checks import is_lazy
from ...errors import InvalidValueError
from ...provenance import settings_of
from ...recipe import dark_of
from ...type_aliases import Progress
from ..driver.run_cache import CachedRun, RunCache
from ..driver.state import LayerState
from ..functions import denoised_layers
from ..layers.headers import pixels_of
from ..layers.results import RECORD, RUN, SOURCE, middle_chunk
from .specs import specs_of
from .summary import SUMMARY

_AGAIN = "Denoise the image again, and then choose the map."


def map_job(viewer: ViewerModel, result: Image, name: str) -> Callable[[Progress], LayerDataTuple]:
    """Return the work that makes the layer data of a map. It may run on any thread.

    The work refuses a map that would not belong to ``result``, as after an edit of the image.
    """
    record, run, pixels = result.metadata[RECORD], result.metadata[RUN], result.data
    source, region = source_of(viewer, result), _region_of(viewer, record)
    if is_lazy(pixels) and not specs_of(record)[name].is_local:
        raise InvalidValueError(
            "This map spans the whole image, so it cannot be made for a layer that is read in "
            "chunks. Load the image, or a part of it, into memory first."
        )
    options: dict[str, Any] = vars(settings_of(record)) | {"region": region, "maps": [name]}
    layer_name = f"{result.name} {name}"

    def work(progress: Progress) -> LayerDataTuple:
        options["dark"] = dark_of(record)
        image, (values, settings, kind) = denoised_layers(source, progress=progress, **options)
        if not _is_same(image[0], pixels):
            raise InvalidValueError(
                f"The image, its region or the result has changed since the run. {_AGAIN}"
            )
        settings["metadata"][SUMMARY] = replace(settings["metadata"][SUMMARY], run=run)
        return values, settings | {"name": layer_name}, kind

    return work


def run_of(viewer: ViewerModel, cache: RunCache, result: Image) -> Callable[[], CachedRun]:
    """Return the work that prepares a result's run again, from its record. It filters nothing."""
    record, source = result.metadata[RECORD], source_of(viewer, result)
    region, settings = _region_of(viewer, record), replace(settings_of(record), spacing=None)
    if pixels_of(source).shape != result.data.shape:
        raise InvalidValueError(f"“{source.name}” has changed since the run. Denoise it again.")
    return lambda: cache.prepare(LayerState(source, settings, region), dark=dark_of(record))


def source_of(viewer: ViewerModel, result: Image) -> Image:
    """Return the layer that a result was made from."""
    name = result.metadata[RECORD]["layer"]
    images = [layer for layer in viewer.layers if isinstance(layer, Image) and layer != result]
    found = [layer for layer in images if str(layer.unique_id) == result.metadata[SOURCE]]
    found += [layer for layer in images if layer.name == name]  # it may have been opened again
    if not found:
        raise InvalidValueError(f"That needs “{name}”, which is closed. Open it again.")
    return found[0]


def _region_of(viewer: ViewerModel, record: dict[str, Any]) -> Labels | None:
    if not (name := record["region"]):
        return None
    for layer in viewer.layers:
        if isinstance(layer, Labels) and layer.name == name:
            return layer
    raise InvalidValueError(f"The region of this run is not among the layers. {_AGAIN}")


def _is_same(new: Any, old: Any) -> bool:
    """Compare two results; lazy ones, in their middle chunk."""
    part = middle_chunk(new)
    return new.shape == old.shape and np.array_equal(
        np.asarray(new[part]), np.asarray(old[part]), equal_nan=True
    )
