"""The workbench: the "Denoise" dock widget.

``Form`` holds the controls, and gives their values as a ``WorkbenchState``. After a change in the
form or the viewer, ``Workbench`` hands that state to the ``Preview`` and to the open tab. Each of
them computes on its own ``LatestWorker``, and they share the noise estimate through one
``RunCache``. ``Jobs`` runs the long work that has a progress bar.
"""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QCheckBox,
    QFrame,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...errors import RefusalError
from ...type_aliases import Progress
from ..notifications import notify_error
from .background_tab import BackgroundTab
from .check_tab import CheckTab
from .compare_tab import CompareTab
from .form import Form
from .inspect_tab import InspectTab
from .jobs import Jobs
from .latest_worker import LatestWorker
from .maps_tab import MapsTab
from .plots import Plot, text_label
from .preview import TEMPORARY, Preview
from .reuse_tab import ReuseTab
from .run_cache import RunCache
from .state import WorkbenchState
from .subscriptions import Subscriptions

# Changes within this time, as in a drag, cause one update.
_DEBOUNCE_MILLISECONDS = 10
_FLIP_KEY = "B"
_DATA_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_DISPLAY_EVENTS = ("contrast_limits", "gamma", "colormap", "interpolation2d")


class Workbench(QWidget):
    """The dock widget, which connects the form, the preview and the tabs to the viewer.

    It listens to the viewer only while it is shown.
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer = napari_viewer
        self._cache = cache = RunCache()
        self._viewer_subscriptions, self._layer_subscriptions = Subscriptions(), Subscriptions()
        self._watched: tuple[Any, ...] = ()
        self._described_state: WorkbenchState | None = None
        self._is_stale = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_DEBOUNCE_MILLISECONDS)
        self._timer.timeout.connect(self._update)

        self.noise_label, self.status = text_label(), text_label()
        self.preview_box = QCheckBox("Live preview")
        self.preview_box.setToolTip("Denoise what is in view as you pan, zoom and change settings.")
        self.button = QPushButton("Denoise")
        self.button.setToolTip("Denoise the whole layer, into a new layer.")
        self.form = Form(viewer, self._schedule_update)
        self.jobs = Jobs(viewer, self.form, cache, self._show_job_status)
        self.preview = Preview(viewer, cache, self._show_preview_status)
        self._noise_worker = LatestWorker(self.noise_label.setText, self.noise_label.setText)
        self.inspect_tab, self.check_tab = InspectTab(viewer, cache), CheckTab(viewer, cache)
        self.compare_tab = CompareTab(viewer, cache, self.form.images)
        self.reuse_tab = ReuseTab(viewer, self.form, cache, self.jobs)
        self.maps_tab = MapsTab(viewer)
        self._pages = {
            "Settings": self.form.settings,
            "Inspect": self.inspect_tab,
            "Check": self.check_tab,
            "Compare": self.compare_tab,
            "Maps": self.maps_tab,
            "Reuse": self.reuse_tab,
        }
        self.tabs = QTabWidget()
        self._lay_out()

        self.button.clicked.connect(self._denoise_or_cancel)
        self.form.tune.changed.connect(lambda: self._start_job(self.jobs.tune))
        self.preview_box.toggled.connect(self._toggle_preview)
        self.tabs.currentChanged.connect(self._schedule_update)

    @property
    def is_busy(self) -> bool:
        """Whether an update is pending or any background work is running."""
        workers: list[Any] = [
            self._noise_worker,
            self.preview.worker,
            self.maps_tab,
            *(tab.worker for tab in self._background_tabs),
        ]
        return self._timer.isActive() or self.jobs.is_running or any(w.is_busy for w in workers)

    @property
    def _background_tabs(self) -> list[BackgroundTab]:
        return [page for page in self._pages.values() if isinstance(page, BackgroundTab)]

    def _lay_out(self) -> None:
        for title, page in self._pages.items():
            area = QScrollArea()
            area.setWidget(page)
            area.setWidgetResizable(True)
            area.setFrameShape(QFrame.Shape.NoFrame)
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            self.tabs.addTab(area, title)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 4px; margin: 0; }")
        buttons = QHBoxLayout()
        buttons.addWidget(self.preview_box)
        buttons.addWidget(self.button, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 4, 6, 4)
        column.addWidget(self.form.top.native)
        column.addWidget(self.noise_label)
        column.addLayout(buttons)
        column.addWidget(self.status)
        column.addWidget(self.tabs, 1)
        self.setMinimumWidth(330)

    def sizeHint(self) -> QSize:
        """Ask for a narrow dock of full height."""
        return QSize(350, 2000)  # as tall as the dock allows

    def showEvent(self, event: Any) -> None:
        """Subscribe to the viewer's events."""
        super().showEvent(event)
        if self._viewer_subscriptions:
            return
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        viewer, subscriptions = self._viewer, self._viewer_subscriptions
        subscriptions.connect(
            viewer.layers.events, ("inserted", "removed", "renamed"), self._layers_changed
        )
        subscriptions.connect(
            viewer.dims.events, ("point", "order", "ndisplay"), self._schedule_update
        )
        subscriptions.connect(viewer.scene.camera.events, ("center", "zoom"), self._schedule_update)
        subscriptions.connect(viewer.canvas.events, ("size",), self._schedule_update)
        subscriptions.connect(viewer.events, ("theme",), self._follow_theme)
        subscriptions.connect(viewer.cursor.events, ("position",), self._follow_pointer)
        subscriptions.bind(viewer, _FLIP_KEY, self.preview.flip)
        self._follow_theme()
        self._layers_changed()

    def hideEvent(self, event: Any) -> None:
        """Unsubscribe from the viewer, and remove the temporary layers."""
        super().hideEvent(event)
        if not event.spontaneous():  # a minimised window is still open
            self._detach()

    def changeEvent(self, event: Any) -> None:
        """Cancel the running job when the widget is removed from its dock."""
        super().changeEvent(event)
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.jobs.cancel()

    def _detach(self) -> None:
        self._viewer_subscriptions.clear()
        self._layer_subscriptions.clear()
        self._watched, self._described_state = (), None
        self._noise_worker.cancel()
        self.preview.close()
        for tab in self._background_tabs:
            tab.deactivate()
        self.inspect_tab.remove_outlines()
        self._cache.release()
        self._timer.stop()

    def _schedule_update(self, *_cause: Any) -> None:
        if self._viewer_subscriptions and not self._timer.isActive():
            self._timer.start()

    def _update(self) -> None:
        """Bring the noise label, the preview and the open tab up to date with the form."""
        self._watch_layers()
        is_stale, self._is_stale = self._is_stale, False
        try:
            state = self.form.state()
        except RefusalError as error:
            self._noise_worker.cancel()
            self._described_state = None
            self.noise_label.setText(str(error))
            self.preview.close()
            for tab in self._background_tabs:
                tab.deactivate()
            return
        if self.preview_box.isChecked():
            self.preview.update(state, is_stale=is_stale)
        if is_stale or state != self._described_state:
            self._describe_noise(state)
        current_tab = list(self._pages.values())[self.tabs.currentIndex()]
        for tab in self._background_tabs:
            if tab is current_tab:
                tab.follow(state)
            else:
                tab.deactivate()

    def _describe_noise(self, state: WorkbenchState) -> None:
        def work(_progress: Progress) -> str:
            prepared_run = self._cache.prepare(state).prepared_run
            return " ".join(
                [str(prepared_run.noise), *prepared_run.notes, *prepared_run.expected_notes]
            )

        if self._described_state is None or self._described_state.layer != state.layer:
            self.noise_label.setText("Measuring the noise…")
        self._described_state = state
        self._noise_worker.submit(work)

    def _watch_layers(self) -> None:
        """Subscribe to the chosen image and region, in place of the previous ones."""
        watched = layer, region = self.form.layer.value, self.form.region.value
        if watched == self._watched:
            return
        self._watched, self._is_stale = watched, True
        self._cache.invalidate()
        self._layer_subscriptions.clear()
        if layer is not None:
            self._layer_subscriptions.connect(layer.events, _DATA_EVENTS, self._pixels_changed)
            self._layer_subscriptions.connect(layer.events, _DISPLAY_EVENTS, self._display_changed)
        if region is not None:
            self._layer_subscriptions.connect(
                region.events, ("data", "paint"), self._pixels_changed
            )

    def _pixels_changed(self, _event: Any) -> None:
        self._cache.invalidate()
        self._is_stale = True
        self.form.follow_layer()
        self._schedule_update()

    def _display_changed(self, _event: Any) -> None:
        self.preview.copy_display_settings()

    def _layers_changed(self, event: Any = None) -> None:
        if event is not None and event.type == "removed":
            self.jobs.on_layer_removed(event.value)
            if event.value == self.preview.layer:
                self.preview.close()
                self.preview_box.setChecked(False)
        if event is None or event.type == "renamed" or TEMPORARY not in event.value.metadata:
            self.form.refresh()
            self.compare_tab.reference.reset_choices()
            self._schedule_update()

    def _follow_pointer(self, _event: Any) -> None:
        self.inspect_tab.point_at(self._viewer.cursor.position)

    def _follow_theme(self, _event: Any = None) -> None:
        for plot in self.findChildren(Plot):
            plot.set_theme(self._viewer.theme)

    def _toggle_preview(self, is_on: bool) -> None:
        if is_on:
            self.preview.resume()
        else:
            self.preview.pause()
            self._show_preview_status("")
        self._schedule_update()

    def _show_preview_status(self, text: str) -> None:
        if not self.jobs.is_running:
            self.status.setText(text)

    def _denoise_or_cancel(self) -> None:
        if self.jobs.is_running:
            return self.jobs.cancel()
        self.preview_box.setChecked(False)  # it would cover the result
        self._start_job(self.jobs.denoise)

    def _start_job(self, start: Callable[[WorkbenchState], None]) -> None:
        try:
            start(self.form.state())
        except RefusalError as error:
            notify_error(error)

    def _show_job_status(self, is_running: bool, text: str) -> None:
        self.button.setText("Cancel" if is_running else "Denoise")
        self.form.tune.enabled = not is_running
        self.status.setText(text)
