"""Temporary layers that cover the part of an image that is in view, with before or after."""

from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...arrays.box import Box
from ...type_aliases import Array
from ..driver.watcher import DISPLAY_SETTINGS
from ..layers.channels import TEMPORARY, channel_names
from ..layers.results import SOURCE, remove_layers, set_if_changed, settings_like
from .view import right_of_line

_PLACEMENT = ("scale", "rotate", "shear", "affine", "translate")
_HIDING_BLENDINGS = ("opaque", "translucent", "translucent_no_depth")


class Pane(NamedTuple):
    """One channel's pixels in view."""

    raw: Image
    #: The layer that is on show for this channel: ``raw``, or its result.
    look: Image
    before: Array
    after: Array


def add_temporary_layer(viewer: ViewerModel, layer: Any, index: int | None = None) -> Any:
    """Add a layer marked as ``TEMPORARY`` and return it, leaving the selection as it is."""
    layer.metadata[TEMPORARY] = True
    selection = viewer.layers.selection
    selected = list(selection)
    viewer.layers.insert(len(viewer.layers) if index is None else index, layer)
    selection.clear()
    selection.update(selected)
    return layer


class Cover:
    """One layer for each channel, above the image's own.

    The lowest is opaque, and the others mix as their channels do. So the picture keeps its
    brightness, the user's layers need not be hidden, and they show wherever the cover ends.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.layers: list[Image] = []
        self._panes: list[Pane] = []
        self._window: Box | None = None
        self._drawn: Array | None = None

    def show(self, panes: list[Pane], window: Box, side: bool | float, title: str) -> None:
        """Cover ``window``. ``side`` is as for ``draw``, and ``title`` names the layers."""
        if [pane[:2] for pane in panes] != [pane[:2] for pane in self._panes]:
            self.remove()
        self._panes, self._window, self._drawn = panes, window, self._mask(panes, window, side)
        names = [f"{title}: {name}" for name in channel_names([pane.raw for pane in panes])]
        top = 1 + max(self._viewer.layers.index(layer) for pane in panes for layer in pane[:2])
        is_new = not self.layers
        for number, pane in enumerate(panes):
            settings, data = settings_like(pane.look), _compose(pane, self._drawn)
            # Use the source's transform, shifted to the window's first pixel.
            corner = pane.raw.data_to_world(window.start[: pane.raw.ndim])
            settings["translate"] = pane.raw.affine.inverse(np.array(corner))
            if is_new:
                settings["name"] = names[number] if len(panes) > 1 else title
                settings["metadata"] = {SOURCE: str(pane.raw.unique_id)}
                layer = Image(data, **settings)
                self.layers.append(add_temporary_layer(self._viewer, layer, top + number))
            else:
                self.layers[number].data = data
                set_if_changed(self.layers[number], settings, _PLACEMENT)
        if is_new:
            self.copy_looks()

    def draw(self, side: bool | float) -> None:
        """Show after (True) or before (False), or both: split at this share of the canvas."""
        if self._window is None:
            return
        mask = self._mask(self._panes, self._window, side)
        if self._drawn is None or not np.array_equal(mask, self._drawn):
            self._drawn = mask
            for layer, pane in zip(self.layers, self._panes, strict=True):
                layer.data = _compose(pane, mask)

    def copy_looks(self) -> None:
        """Give each layer the contrast, the colours and the visibility of its channel."""
        shown = [pane.look.visible or pane.raw.visible for pane in self._panes]
        shown = shown if any(shown) else [True] * len(shown)
        for number, (layer, pane) in enumerate(zip(self.layers, self._panes, strict=False)):
            settings = {
                n: getattr(pane.look, n) for n in (*DISPLAY_SETTINGS, "blending", "opacity")
            }
            settings["visible"] = shown[number]
            if number == shown.index(True):
                settings["opacity"] = 1.0
                if settings["blending"] not in _HIDING_BLENDINGS:
                    settings["blending"] = "translucent_no_depth"
            copy_settings(layer, settings)

    def remove(self) -> None:
        """Take the layers out of the viewer."""
        layers, self.layers, self._panes, self._window = self.layers, [], [], None
        remove_layers(self._viewer, layers)

    def _mask(self, panes: list[Pane], window: Box, side: bool | float) -> Array:
        if isinstance(side, bool):
            return np.array(side)
        return right_of_line(self._viewer, panes[0].raw, window, side)


def copy_settings(layer: Layer, settings: dict[str, Any]) -> None:
    """Apply display settings where they differ, since each change redraws the layer."""
    for name, value in settings.items():
        if getattr(layer, name) != value:
            setattr(layer, name, value)


def _compose(pane: Pane, is_after: Array) -> Array:
    if is_after.all():
        return pane.after
    return np.where(is_after, pane.after, pane.before)
