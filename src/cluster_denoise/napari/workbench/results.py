"""Put results into the viewer, reusing the layers of the previous run on the same source."""

from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.types import LayerDataTuple

from ..layers import RECORD, set_if_changed
from ..maps.display import explain_map

_UPDATED_SETTINGS = ("name", "scale", "translate", "rotate", "shear", "affine")

#: A layer's ``unique_id``, and the name that we gave it.
LayerKey = tuple[Any, str]


class _PlacedRun(NamedTuple):
    """The layers that one run put into the viewer."""

    image: LayerKey | None
    maps: dict[str, LayerKey]


class ResultLayers:
    """Remembers each source's result layers, so that the next run can update them in place."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._last_runs: dict[Any, _PlacedRun] = {}

    def place(self, source: Image, layers: list[LayerDataTuple], *, keep: bool) -> Layer:
        """Show a denoised image and its maps, and return the image's layer.

        They replace the previous run's layers, unless ``keep`` is set. A layer that the user has
        renamed is never replaced.
        """
        previous = None if keep else self._last_runs.get(source.unique_id)
        previous = previous or _PlacedRun(None, {})
        present: dict[LayerKey | None, Layer] = {
            _key(layer): layer for layer in self._viewer.layers
        }
        old_maps = {name: present[key] for name, key in previous.maps.items() if key in present}

        image_data, *maps_data = layers
        image = self._update_or_add(present.get(previous.image), image_data)
        image.visible = True
        maps = {}
        for name, map_data in zip(image.metadata[RECORD]["maps"], maps_data, strict=True):
            layer = self._update_or_add(old_maps.pop(name, None), map_data)
            explain_map(self._viewer, layer)
            maps[name] = _key(layer)
        for layer in old_maps.values():  # maps that this run did not make
            self._viewer.layers.remove(layer)
        self._last_runs[source.unique_id] = _PlacedRun(_key(image), maps)
        return image

    def _update_or_add(self, old: Layer | None, layer_data: LayerDataTuple) -> Layer:
        """Update ``old`` if its shape and dtype fit, and otherwise add a layer in its stead."""
        data, settings, _ = layer_data
        if old is not None:
            if (old.data.dtype, old.data.shape) == (data.dtype, data.shape):
                old.data, old.metadata = data, settings["metadata"]
                set_if_changed(old, settings, _UPDATED_SETTINGS)
                return old
            self._viewer.layers.remove(old)
        return self._viewer.add_layer(Layer.create(*layer_data))


def _key(layer: Layer) -> LayerKey:
    return layer.unique_id, layer.name
