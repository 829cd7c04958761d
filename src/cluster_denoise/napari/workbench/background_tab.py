"""The base class of the Inspect, Check and Compare tabs."""

from typing import Any

from napari.components import ViewerModel
from qtpy.QtWidgets import QVBoxLayout, QWidget

from .latest_worker import LatestWorker
from .plots import Plot, text_label
from .run_cache import RunCache
from .state import WorkbenchState


class BackgroundTab(QWidget):
    """A tab that computes on a worker, and only while it is open.

    A subclass submits work to ``worker``, and draws the result in ``_show``.
    """

    def __init__(self, viewer: ViewerModel, cache: RunCache, hint: str) -> None:
        super().__init__()
        self._viewer, self._cache, self._hint = viewer, cache, hint
        self._state: WorkbenchState | None = None
        self.message = text_label(hint)
        self.worker = LatestWorker(self._show, self.message.setText)
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(2, 6, 2, 2)
        self._column.addWidget(self.message)
        self._column.addStretch()

    def follow(self, state: WorkbenchState) -> None:
        """Take note that the form or the view has changed while this tab is open."""
        self._state = state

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
