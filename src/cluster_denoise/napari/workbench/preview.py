"""The live preview: one reused layer that shows the denoised pixels in view."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...type_aliases import Array, Progress
from ..layers import set_if_changed, settings_like
from .latest_worker import LatestWorker
from .run_cache import RunCache
from .state import WorkbenchState
from .view import View, view_of

#: A metadata key that marks the preview and the outlines, which are never offered as input.
TEMPORARY = "cluster_denoise_temporary"
_DISPLAY_SETTINGS = ("contrast_limits", "gamma", "colormap", "interpolation2d")


def add_temporary_layer(viewer: ViewerModel, layer: Any) -> Any:
    """Add a layer marked as ``TEMPORARY`` and return it, leaving the selection as it is."""
    layer.metadata = {TEMPORARY: True}
    selected = list(viewer.layers.selection)
    viewer.add_layer(layer)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(selected)
    return layer


class Preview:
    """Keeps the preview layer up to date, and reports through ``on_status(text)``."""

    def __init__(
        self, viewer: ViewerModel, cache: RunCache, on_status: Callable[[str], None]
    ) -> None:
        self._viewer, self._cache, self._on_status = viewer, cache, on_status
        self.layer: Any = None
        self._source: Any = None
        self._is_resuming = False
        self._shown: tuple[WorkbenchState, View] | None = None
        self.worker = LatestWorker(self._show, self._fail)

    def update(self, state: WorkbenchState, *, is_stale: bool) -> None:
        """Denoise the pixels in view, unless the preview already covers them with this state.

        ``is_stale`` means that the source has changed since the last update.
        """
        view = view_of(self._viewer, state.layer)
        if view is None:
            self.worker.cancel()
            return self._on_status("The layer is not in view.")
        if self._shown and not is_stale:
            shown_state, shown_view = self._shown
            if shown_state == state and view.window.within(shown_view.window) == view.window:
                self.worker.cancel()
                return self._show_status(view)

        def work(progress: Progress) -> tuple[WorkbenchState, View, Array]:
            return state, view, self._cache.prepare(state).run(view.window, progress).image

        self._shown = None if is_stale else self._shown
        self._on_status("Updating the preview…")
        self.worker.submit(work)

    def flip(self) -> None:
        """Switch between the image before and after denoising."""
        if self.layer is not None and self._shown:
            self.layer.visible = not self.layer.visible
            self._show_status(self._shown[1])

    def copy_display_settings(self) -> None:
        """Give the preview its source's contrast limits, gamma, colormap and interpolation."""
        if self.layer is not None:
            for name in _DISPLAY_SETTINGS:
                setattr(self.layer, name, getattr(self._source, name))

    def pause(self) -> None:
        """Stop working and hide the layer. Removing it would stall napari for about 0.2 s."""
        self.worker.cancel()
        self._shown = None
        if self.layer is not None:
            self.layer.visible = False

    def resume(self) -> None:
        """Have the next result show the layer again, on top of all others."""
        self._is_resuming = True

    def close(self) -> None:
        """Stop working, and remove the layer."""
        self.worker.cancel()
        layer, self.layer, self._source, self._shown = self.layer, None, None, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _show(self, outcome: tuple[WorkbenchState, View, Array]) -> None:
        state, view, image = outcome
        source = state.layer
        if source != self._source:
            self.close()
        settings = settings_like(source)
        # Use the source's transform, shifted to the window's first pixel.
        corner = source.data_to_world(view.window.start[: source.ndim])
        settings["translate"] = source.affine.inverse(np.array(corner))
        if self.layer is None:
            self.layer = add_temporary_layer(
                self._viewer, Image(image, name="Denoise preview", **settings)
            )
        else:
            self.layer.data = image
            set_if_changed(
                self.layer, settings, ("scale", "rotate", "shear", "affine", "translate")
            )
        if self._is_resuming:
            layers, self._is_resuming = self._viewer.layers, False
            layers.move(layers.index(self.layer), len(layers))
            self.layer.visible = True
        self._source, self._shown = source, (state, view)
        self._show_status(view)

    def _show_status(self, view: View) -> None:
        side = "after" if self.layer.visible else "before"
        crop_note = " It covers the middle of the view; zoom in for the rest." * view.is_cropped
        self._on_status(f"Preview: {side}. Press B on the canvas to flip.{crop_note}")

    def _fail(self, status: str) -> None:
        self.close()
        self._on_status(status)
