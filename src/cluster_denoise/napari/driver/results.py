"""Put results into the viewer in their raw layers' place, and swap the two on demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.types import LayerDataTuple

from ...filters.patch import PatchCluster
from ..layers.channels import TEMPORARY
from ..layers.results import RECORD, RUN, SOURCE, remove_layers, set_if_changed
from ..maps.display import explain_map
from .state import LayerState, States

_UPDATED_SETTINGS = ("name", "scale", "translate", "rotate", "shear", "affine")

#: A layer's ``unique_id``, and the name that we gave it.
LayerKey = tuple[Any, str]


class _PlacedRun(NamedTuple):
    """The layers that one run put into the viewer."""

    image: LayerKey | None
    maps: dict[str, LayerKey]


_NO_RUN = _PlacedRun(None, {})


class ResultLayers:
    """Remembers each raw layer's result, so that the next run can update it in place."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._last_runs: dict[Any, _PlacedRun] = {}
        #: The id of the result that each raw layer was last swapped with; None if it was left out.
        self._partners: dict[Any, Any] = {}
        #: By the id of a run, what decided its pixels.
        self._made_with: dict[str, object] = {}

    def note_state(self, result: Image, state: LayerState) -> None:
        """Remember the controls with which a result was made."""
        self._made_with[result.metadata[RUN]] = _decisive(state)

    def are_outdated(self, states: States) -> bool:
        """Return whether the controls would now give other pixels than an image's results have."""
        pairs = [(state, self.result_of(state.layer)) for state in states]
        runs = [(state, result and result.metadata.get(RUN)) for state, result in pairs]
        return any(run in self._made_with for _, run in runs) and any(
            self._made_with.get(run, _decisive(state)) != _decisive(state) if run else state.is_on
            for state, run in runs
        )

    def result_of(self, raw: Image) -> Image | None:
        """Return the result that stands for ``raw``: the one on show, or else the last one."""
        results = self._results_of(raw)
        partner = self._partners.get(raw.unique_id, "")
        preferred = [layer for layer in results if layer.visible]
        preferred = preferred or [layer for layer in results if layer.unique_id == partner]
        return next(reversed(preferred or ([] if partner is None else results)), None)

    def show(self, raw_layers: Sequence[Image], *, after: bool) -> bool:
        """Show the results in place of the raw layers, or the reverse. Hidden channels stay so.

        Return whether any layer has appeared.
        """
        has_appeared = False
        for raw in raw_layers:
            if raw in self._viewer.layers and (result := self.result_of(raw)) is not None:
                self._partners[raw.unique_id] = result.unique_id
                wanted = result if after else raw
                if raw.visible or result.visible:
                    has_appeared |= not wanted.visible
                    self._show_only(raw, wanted)
        return has_appeared

    def place(
        self, channels: Sequence[tuple[Image, list[LayerDataTuple]]], *, keep: bool
    ) -> list[Image]:
        """Show an image's denoised channels and their maps; return the layer for each channel.

        A channel without layer data was left out, so its raw layer stands for it. The layers of the
        previous run are replaced, unless ``keep`` is set or the user has renamed them.
        """
        raw_layers = [raw for raw, _ in channels]
        were_shown = [any(x.visible for x in (raw, *self._results_of(raw))) for raw in raw_layers]
        placed = []
        for (raw, layers), was_shown in zip(channels, were_shown, strict=True):
            previous = _NO_RUN if keep else self._last_runs.get(raw.unique_id, _NO_RUN)
            image = self._replace(previous, raw, layers, raw_layers)
            self._partners[raw.unique_id] = image.unique_id if layers else None
            self._show_only(raw, image if was_shown or not any(were_shown) else None)
            placed.append(image)
        return placed

    def on_layer_removed(self, layer: Layer) -> None:
        """Give a raw layer its place back when the result on show is removed."""
        if RECORD in layer.metadata and layer.visible:
            for raw in self._viewer.layers:
                is_source = str(raw.unique_id) == layer.metadata.get(SOURCE)
                if is_source and not any(other.visible for other in self._results_of(raw)):
                    raw.visible = True

    def _results_of(self, raw: Image) -> list[Image]:
        results = (layer for layer in self._viewer.layers if RECORD in layer.metadata)
        return [layer for layer in results if layer.metadata.get(SOURCE) == str(raw.unique_id)]

    def _show_only(self, raw: Image, shown: Image | None) -> None:
        for layer in (raw, *self._results_of(raw)):
            if layer.visible != (layer == shown):
                layer.visible = layer == shown

    def _replace(
        self, previous: _PlacedRun, raw: Image, layers: list[LayerDataTuple], kin: Sequence[Image]
    ) -> Image:
        present: dict[LayerKey | None, Layer] = {_key(x): x for x in self._viewer.layers}
        old_image = present.get(previous.image)
        old_maps = {name: present[key] for name, key in previous.maps.items() if key in present}
        if not layers:
            remove_layers(self._viewer, [*filter(None, [old_image]), *old_maps.values()])
            return raw

        image_data, *maps_data = layers
        image = self._update_or_add(old_image, image_data, self._index_above(raw, kin))
        maps = {}
        for name, map_data in zip(image.metadata[RECORD]["maps"], maps_data, strict=True):
            layer = self._update_or_add(old_maps.pop(name, None), map_data, None)
            explain_map(self._viewer, layer)
            maps[name] = _key(layer)
        remove_layers(self._viewer, list(old_maps.values()))  # maps that this run did not make
        self._last_runs[raw.unique_id] = _PlacedRun(_key(image), maps)
        return image

    def _index_above(self, raw: Image, kin: Sequence[Image]) -> int:
        """Return the highest place where a result covers nothing and channels keep their order."""
        layers, own = self._viewer.layers, self._results_of(raw)
        for index in range(layers.index(raw) + 1, len(layers)):
            layer = layers[index]
            if layer in kin or (
                layer.visible and layer not in own and TEMPORARY not in layer.metadata
            ):
                return index
        return len(layers)

    def _update_or_add(self, old: Any, layer_data: LayerDataTuple, index: int | None) -> Any:
        """Update ``old`` if its shape and dtype fit, and otherwise add a layer in its stead."""
        data, settings, _ = layer_data
        layers = self._viewer.layers
        if old is not None:
            if (old.data.dtype, old.data.shape) == (data.dtype, data.shape):
                old.data, old.metadata = data, settings["metadata"]
                set_if_changed(old, settings, _UPDATED_SETTINGS)
                return old
            index = layers.index(old)
            layers.remove(old)
        layer = Layer.create(*layer_data)
        layers.insert(len(layers) if index is None else index, layer)
        return layer


def _decisive(state: LayerState) -> object:
    """Return a state without what changes only the maps, and without any layer."""
    method = state.settings.filter
    if isinstance(method, PatchCluster):
        method = replace(method, clusters=None, thresholds=None)
    settings = replace(state.settings, method=method, maps=())
    return settings, state.region and state.region.unique_id, state.is_on


def _key(layer: Layer) -> LayerKey:
    return layer.unique_id, layer.name
