"""The ``view`` command."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
from napari.layers import Layer

from ..batch.records import FINGERPRINT_KEY, RESULT_KEY, TABLE_KEY, input_of, read_record
from ..errors import InvalidValueError
from ..io.reading import series_index
from ..napari.files.as_file import CHANNEL
from ..napari.files.reader import layer_axes, opened_layers
from ..napari.functions import denoised_layers
from ..settings import Settings
from .screen import why_no_window


def view(path: Path, series: int | str, settings: Settings) -> None:
    """Open a viewer with the layers for ``path``, and wait until it is closed."""
    if reason := why_no_window():
        raise OSError(f"{reason} Use cluster-denoise run to write the result to a file.")
    layers = layers_for(path, series, settings)
    viewer = napari.Viewer(title=path.name)
    for layer in layers:
        viewer.add_layer(layer)
    napari.run()


def layers_for(path: Path, series: int | str, settings: Settings) -> list[Layer]:
    """Return the layers of an input, its result and its maps.

    For an output of ``run`` they come from the files in its record. Any other image is denoised.
    """
    if record := read_record(path):
        source = input_of(record, path)
        stored: list[Any] = (
            opened_layers(source, record[FINGERPRINT_KEY]["series"]) if source.exists() else []
        )
        for key, name in record["files"].items():
            if key == TABLE_KEY:
                continue
            for data, look, kind in opened_layers(
                path if key == RESULT_KEY else path.with_name(name)
            ):
                stored.append((data, look | {"visible": key == RESULT_KEY}, kind))
        return [Layer.create(*layer_data) for layer_data in stored]

    index = series_index(path, series)
    layers = [Layer.create(*layer_data) for layer_data in opened_layers(path, index)]
    channels = len({layer.metadata.get(CHANNEL) for layer in layers})
    for layer in list(layers):
        axes = settings.axes and layer_axes(layer, settings.axes)
        own = replace(settings, axes=axes, maps=settings.maps or ("all",))
        if isinstance(own.strength, tuple) and CHANNEL in layer.metadata:
            if len(own.strength) != channels:
                raise InvalidValueError(
                    f"strength must be one number, or one for each of the {channels} channel(s)"
                )
            if (strength := own.strength[layer.metadata[CHANNEL]]) is None:
                continue
            own = replace(own, strength=strength)
        layers += [Layer.create(*layer_data) for layer_data in denoised_layers(layer, **vars(own))]
    return layers
