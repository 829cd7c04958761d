"""Keep the cover filled with the pixels in view: denoised on the spot, or from finished results."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...type_aliases import Progress
from ..driver.latest_worker import LatestWorker
from ..driver.run_cache import RunCache
from ..driver.state import States
from ..layers.headers import pixels_of
from .cover import Cover, Pane
from .view import View, view_of

#: Raw layers, each with its result, or with itself if it has none.
Pairs = tuple[tuple[Image, Image], ...]


class Preview:
    """Computes on a worker, and reports through ``on_status(text)``.

    ``side()`` says what to draw, as for ``Cover.draw``.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        cache: RunCache,
        side: Callable[[], bool | float],
        on_status: Callable[[str], None],
    ) -> None:
        self._viewer, self._cache, self._side, self._on_status = viewer, cache, side, on_status
        self.cover = Cover(viewer)
        #: What the cover was made from, and for which view.
        self._shown: tuple[object, View] | None = None
        self.worker = LatestWorker(self._show, self._fail)

    @property
    def layer(self) -> Any:
        """The layer of the first channel, or None."""
        return next(iter(self.cover.layers), None)

    def show_denoised(self, states: States) -> None:
        """Denoise the pixels in view, unless the cover already holds them with these states."""

        def panes(view: View, progress: Progress) -> list[Pane]:
            afters = [self._cache.denoise(state, view.window, progress) for state in states]
            return [
                Pane(state.layer, state.layer, _read(state.layer, view), after)
                for state, after in zip(states, afters, strict=True)
            ]

        self._update(states, states[0].layer, panes, "Denoise preview")

    def show_results(self, pairs: Pairs) -> None:
        """Read the pixels in view from raw layers and their results."""

        def panes(view: View, _progress: Progress) -> list[Pane]:
            return [Pane(raw, made, _read(raw, view), _read(made, view)) for raw, made in pairs]

        self._update(pairs, pairs[0][0], panes, "Split view")

    def invalidate(self) -> None:
        """Have the next update compute anew, since the pixels have changed."""
        self.worker.cancel()
        self._shown = None

    def close(self) -> None:
        """Stop working, and remove the cover."""
        self.invalidate()
        self.cover.remove()

    def _update(
        self, key: object, layer: Image, panes: Callable[[View, Progress], list[Pane]], title: str
    ) -> None:
        self.cover.draw(self._side())
        view = view_of(self._viewer, layer)
        if view is None:
            self.worker.cancel()
            return self._on_status("The layer is not in view.")
        if self._shown:
            shown_key, shown_view = self._shown
            if shown_key == key and view.window.within(shown_view.window) == view.window:
                self.worker.cancel()
                return self._show_status(view)
        self._on_status("Updating the preview…")
        self.worker.submit(lambda progress: (key, view, panes(view, progress), title))

    def _show(self, outcome: tuple[object, View, list[Pane], str]) -> None:
        key, view, panes, title = outcome
        if all(layer in self._viewer.layers for pane in panes for layer in pane[:2]):
            self.cover.show(panes, view.window, self._side(), title)
            self._shown = key, view
            self._show_status(view)

    def _show_status(self, view: View) -> None:
        self._on_status("It covers the middle of the view; zoom in for the rest." * view.is_cropped)

    def _fail(self, status: str) -> None:
        self.close()
        self._on_status(status)


def _read(layer: Image, view: View) -> Any:
    return np.asarray(pixels_of(layer)[view.window.slices])
