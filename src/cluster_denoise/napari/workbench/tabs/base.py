"""The base class of the Inspect, Check, Compare and Trace tabs."""

from typing import Any

from napari.components import ViewerModel
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...controls.layout import text_label
from ...driver.latest_worker import LatestWorker
from ...driver.run_cache import RunCache
from ...driver.state import LayerState
from .plots import Plot


class BackgroundTab(QWidget):
    """A tab that computes on a worker, and only while it is open.

    A subclass submits work to ``worker``, and draws the result in ``_show``.
    """

    def __init__(self, viewer: ViewerModel, cache: RunCache, hint: str) -> None:
        super().__init__()
        self._viewer, self._cache, self._hint = viewer, cache, hint
        self._state: LayerState | None = None
        #: The layer that the tab's plots are about.
        self._layer_id: Any = None
        self.message = text_label(hint)
        self.worker = LatestWorker(self._show, self.message.setText)
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(2, 6, 2, 2)
        self._column.addWidget(self.message)
        self._column.addStretch()

    @property
    def is_busy(self) -> bool:
        """Whether the tab's worker is running."""
        return self.worker.is_busy

    def follow(self, state: LayerState) -> None:
        """Take note that the form or the view has changed while this tab is open."""
        if state.layer.unique_id != self._layer_id:
            self.clear()
        self._state, self._layer_id = state, state.layer.unique_id

    def invalidate(self) -> None:
        """Take note that the layer's pixels have changed."""

    def clear(self, message: str | None = None) -> None:
        """Stop working, and drop all that was found, since its layer is gone or not chosen."""
        self.deactivate()
        self._layer_id = None
        self.message.setText(message or self._hint)
        for plot in self.findChildren(Plot):
            plot.hide()

    def deactivate(self) -> None:
        """Stop working, and hide anything that the tab has drawn in the viewer."""
        self._state = None
        self.worker.cancel()

    def _add(self, widget: Any) -> Any:
        self._column.insertWidget(self._column.count() - 1, widget)
        return widget

    def _add_plot(self, height: int = 140) -> Plot:
        plot = Plot(self._viewer.theme, height)
        self._add(plot).hide()
        return plot

    def _show(self, outcome: Any) -> None:
        raise NotImplementedError
