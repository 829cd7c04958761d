"""One reused layer that shows the result for what is on the screen."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...type_aliases import Array, Progress
from ..layers import alike, set_changed
from .choices import Choices, Session
from .latest import Latest
from .view import View, view_of

#: In the metadata of the layers that are ours, and no input.
TEMPORARY = "cluster_denoise_temporary"
_FOLLOWED = ("contrast_limits", "gamma", "colormap", "interpolation2d")


def add_quietly(viewer: ViewerModel, layer: Any) -> Any:
    """Add a layer of our own, and leave the selection as it is."""
    layer.metadata = {TEMPORARY: True}
    selected = list(viewer.layers.selection)
    viewer.add_layer(layer)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(selected)
    return layer


class Preview:
    def __init__(self, viewer: ViewerModel, session: Session, say: Callable[[str], None]) -> None:
        self._viewer, self._session, self._say = viewer, session, say
        self.layer: Any = None
        self._source: Any = None
        self._is_resuming = False
        self._shown: tuple[Choices, View] | None = None
        self.runner = Latest(self._show, self._fail)

    def update(self, choices: Choices, *, is_stale: bool) -> None:
        view = view_of(self._viewer, choices.layer)
        if view is None:
            self.runner.cancel()
            return self._say("The layer is not in view.")
        if self._shown and not is_stale:
            shown, earlier = self._shown
            if shown == choices and view.window.within(earlier.window) == view.window:
                self.runner.cancel()
                return self._describe(view)

        def work(check: Progress) -> tuple[Choices, View, Array]:
            return choices, view, self._session.prepare(choices).run(view.window, check).image

        self._shown = None if is_stale else self._shown
        self._say("Updating the preview…")
        self.runner.submit(work)

    def flip(self) -> None:
        if self.layer is not None and self._shown:
            self.layer.visible = not self.layer.visible
            self._describe(self._shown[1])

    def follow_look(self) -> None:
        if self.layer is not None:
            for name in _FOLLOWED:
                setattr(self.layer, name, getattr(self._source, name))

    def pause(self) -> None:
        """Hide the layer: to remove one, napari stalls for a fifth of a second."""
        self.runner.cancel()
        self._shown = None
        if self.layer is not None:
            self.layer.visible = False

    def resume(self) -> None:
        self._is_resuming = True

    def close(self) -> None:
        self.runner.cancel()
        layer, self.layer, self._source, self._shown = self.layer, None, None, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _show(self, outcome: tuple[Choices, View, Array]) -> None:
        choices, view, image = outcome
        source = choices.layer
        if source != self._source:
            self.close()
        settings = alike(source)
        # The same transform, starting from the window's first pixel.
        corner = source.data_to_world(view.window.start[: source.ndim])
        settings["translate"] = source.affine.inverse(np.array(corner))
        if self.layer is None:
            self.layer = add_quietly(self._viewer, Image(image, name="Denoise preview", **settings))
        else:
            self.layer.data = image
            set_changed(self.layer, settings, ("scale", "rotate", "shear", "affine", "translate"))
        if self._is_resuming:
            layers, self._is_resuming = self._viewer.layers, False
            layers.move(layers.index(self.layer), len(layers))
            self.layer.visible = True
        self._source, self._shown = source, (choices, view)
        self._describe(view)

    def _describe(self, view: View) -> None:
        side = "after" if self.layer.visible else "before"
        cut = " It covers the middle of the view; zoom in for the rest." * view.is_cut
        self._say(f"Preview: {side}. Press B on the canvas to flip.{cut}")

    def _fail(self, error: Exception) -> None:
        self.close()
        self._say(str(error))
