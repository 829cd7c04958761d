"""The list from which a widget's image is chosen."""

from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Image

from ..layers.channels import TEMPORARY, raw_layer_of
from .layout import fit_to_dock

NO_IMAGE = "There is no image to denoise. Drop a file on napari, or try File > Open Sample."


class LayerChoice(ComboBox):
    """Lists the viewer's images. Its value is the chosen layer, or None."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(
            name="layer",
            choices=lambda _: offered_layers(viewer, Image),
            tooltip="The image to denoise. It follows the selection in the layer list.",
        )
        self._viewer = viewer
        self.native.setPlaceholderText("no image")
        fit_to_dock(self.native)
        shown = [layer for _, layer in offered_layers(viewer, Image) if layer.visible]
        if shown:
            self.value = raw_layer_of(viewer, shown[-1])
        self.follow_selection(only_visible=True)

    def follow_selection(self, *, only_visible: bool = False) -> None:
        """Choose the selected image. A result, a map or a preview stands for its raw layer."""
        layers = self._viewer.layers
        selected = [
            raw_layer_of(self._viewer, layer)
            for layer in layers
            if layer in layers.selection and (layer.visible or not only_visible)
        ]
        images = [layer for layer in selected if layer in self.choices]
        if images and self.value not in images:
            self.value = images[-1]


def offered_layers(viewer: ViewerModel, kind: Any) -> list[tuple[str, Any]]:
    """Return the name and the layer of each layer of this kind, without the temporary ones."""
    layers = (layer for layer in viewer.layers if isinstance(layer, kind))
    return [(layer.name, layer) for layer in layers if TEMPORARY not in layer.metadata]
