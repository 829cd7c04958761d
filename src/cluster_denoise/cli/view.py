"""The ``view`` command."""

from pathlib import Path
from typing import Any

import napari
from napari.layers import Layer

from ..batch.one_file import load_record, record_path
from ..napari.files import layer_axes, opened_layers
from ..napari.functions import denoised_layers
from ..recipe import Recipe
from .screen import obstacle_to_a_window


def view(path: Path, series: int, recipe: Recipe) -> None:
    if obstacle := obstacle_to_a_window():
        raise OSError(f"{obstacle} Use cluster-denoise run to write the result to a file.")
    layers = layers_for(path, series, recipe)
    viewer = napari.Viewer(title=path.name)
    for layer in layers:
        viewer.add_layer(layer)
    napari.run()


def layers_for(path: Path, series: int, recipe: Recipe) -> list[Layer]:
    """For an output of ``run``, the files that its record names. Any other image is denoised."""
    if "order" in (record := load_record(record_path(path))):
        source = Path(record["order"]["input"][0])
        found: list[Any] = (
            opened_layers(source, record["order"]["series"]) if source.exists() else []
        )
        for key, name in record["files"].items():
            for data, settings, kind in opened_layers(path.with_name(name)):
                found.append((data, settings | {"visible": key == "result"}, kind))
        return [Layer.create(*each) for each in found]

    layers = [Layer.create(*each) for each in opened_layers(path, series)]
    options = recipe.options | {"maps": recipe.maps or "all"}
    for layer in list(layers):
        own: dict[str, Any] = options | {"axes": recipe.axes and layer_axes(layer, recipe.axes)}
        layers += [Layer.create(*each) for each in denoised_layers(layer, **own)]
    return layers
