"""The workbench: the "Denoise" dock widget.

The ``form`` holds the controls, and gives their values as a ``LayerState`` for each channel.
After a change in the form or the viewer, the ``Driver`` hands those states to the preview and to
the noise estimate, and ``Workbench`` hands them to the open one of the ``tabs``.
"""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import QSize
from qtpy.QtWidgets import (
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...errors import USER_ERRORS
from ...evaluation.tune import tune
from ...filters.base import Filter
from ...io.formats.dicom import is_dicom
from ...type_aliases import Progress
from ..controls.action_bar import ActionBar
from ..controls.layout import side_by_side, text_label
from ..driver.driver import Driver
from ..driver.state import States
from ..files.open_dialogs import OpenButton, dropped_paths, open_path
from ..files.save_dialog import ask_and_save
from ..job import notify_error
from ..layers.as_image import image_of
from ..preview.view import channel_in_view
from .form.form import Form
from .tabs.base import BackgroundTab
from .tabs.check import CheckTab
from .tabs.compare import CompareTab
from .tabs.export import ExportTab
from .tabs.inspect import InspectTab
from .tabs.maps import MapsTab
from .tabs.objects import ObjectsTab
from .tabs.pages import Tabs
from .tabs.plots import Plot
from .tabs.trace import TraceTab


class Workbench(QWidget):
    """The dock widget, which connects the form and the tabs to the viewer.

    It listens to the viewer only while it is shown.
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer = napari_viewer
        self.button, self.save_button = QPushButton("Denoise"), QPushButton("Save…")
        self.button.setToolTip("Denoise the whole image. The result takes its place in the view.")
        self.save_button.setToolTip("Save the result, with all its channels and its calibration.")
        self.open_button = OpenButton(viewer)
        self.bar = ActionBar(self.button, self.save_button)
        self.driver = driver = Driver(
            self, viewer, self.bar, lambda: self.form.states(), lambda: self.form.filter_class
        )
        self.form = Form(viewer, driver.watcher.schedule)
        self.jobs, self.preview, self.status = driver.jobs, driver.canvas.preview, driver.status
        self.preview_box, self.noise_label = self.bar.preview_box, self.form.image.notes

        cache = driver.cache
        self.inspect_tab = InspectTab(viewer, cache)
        self.check_tab = CheckTab(viewer, driver, self.preview_box)
        self.compare_tab = CompareTab(viewer, cache, self.form.images)
        self.objects_tab = ObjectsTab(viewer, driver, self.form)
        self.maps_tab = MapsTab(viewer, self.objects_tab.job_for)
        self.trace_tab = TraceTab(viewer, driver, self.objects_tab, self.preview_box)
        self.export_tab = ExportTab(viewer, self.form, driver)
        self.outdated = text_label("⚠ The result is out of date: the controls have changed.")
        self.outdated.setStyleSheet("font-weight: bold")
        self.tabs = Tabs(
            {
                "Settings": self.form.settings,
                "Check": self.check_tab,
                "Maps": self.maps_tab,
                "Objects": self.objects_tab,
                "Trace": self.trace_tab,
                "Export": self.export_tab,
            },
            {"Inspect": self.inspect_tab, "Compare": self.compare_tab},
        )
        self._lay_out()
        self._connect()

    @property
    def is_busy(self) -> bool:
        """Whether an update is pending or any background work is running."""
        parts: list[Any] = [
            self.driver,
            self.maps_tab,
            self.open_button,
            self.export_tab,
            self.form.dark,
        ]
        return any(part.is_busy for part in (*parts, *self._background_tabs))

    @property
    def _background_tabs(self) -> list[BackgroundTab]:
        return [page for page in self.tabs.pages.values() if isinstance(page, BackgroundTab)]

    def open_tab(self, title: str) -> None:
        """Bring the tab with this title to the front."""
        self.tabs.open(title)

    def sizeHint(self) -> QSize:
        """Ask for a dock of full height, which is wider on a wide screen."""
        screen = self.screen()
        assert screen is not None
        return QSize(min(max(screen.size().width() // 4, 380), 520), 2000)

    def dragEnterEvent(self, event: Any) -> None:
        """Accept files and folders."""
        event.setAccepted(bool(dropped_paths(event)))

    def dropEvent(self, event: Any) -> None:
        """Open what was dropped, as the Open button does."""
        paths = dropped_paths(event)
        # Each slice of a DICOM series stands for all of them.
        if paths and all(map(is_dicom, paths)) and len({path.parent for path in paths}) == 1:
            paths = paths if len(paths) == 1 else [paths[0].parent]
        for path in paths:
            open_path(self._viewer, path)

    def _lay_out(self) -> None:
        self.setAcceptDrops(True)
        self.outdated.hide()
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 4, 6, 4)
        # Only rows of fixed height lie above the button, and messages lie below the sliders.
        column.addWidget(side_by_side(self.form.layer.native, self.open_button))
        column.addWidget(self.bar)
        column.addWidget(self.form.image)
        column.addWidget(self.tabs, 1)
        column.addWidget(self.outdated)
        column.addWidget(self.status)

    def _connect(self) -> None:
        driver, watcher, form = self.driver, self.driver.watcher, self.form
        self.button.clicked.connect(lambda: self._act(self._denoise))
        self.save_button.clicked.connect(lambda: self._act(self._save))
        form.tune.changed.connect(lambda: self._act(self._tune))
        self.tabs.turned.connect(watcher.schedule)
        self.jobs.running.connect(self._follow_job)
        driver.updated.connect(self._update)
        driver.found.connect(form.show_findings)
        driver.not_found.connect(form.show_message)
        watcher.attached.connect(self._fill_dock)
        watcher.detached.connect(self._detach)
        watcher.layers_changed.connect(self._follow_layers)
        watcher.selection_changed.connect(form.layer.follow_selection)
        watcher.due_soon.connect(form.image.follow)
        watcher.pixels_changed.connect(self._forget_pixels)
        watcher.pointer_moved.connect(self._follow_pointer)
        watcher.theme_changed.connect(self._follow_theme)

    def _update(self, states: States) -> None:
        """Bring the open tab up to date with the chosen channel."""
        state = next((each for each in states if each.layer == self.form.layer.value), None)
        is_on = state is not None and state.is_on
        if state and isinstance(strengths := state.settings.strength, tuple):
            at = channel_in_view(self._viewer, state.layer, state.settings.axes)
            is_on = strengths[at] is not None
        current_tab = self.tabs.page
        for tab in self._background_tabs:
            if state is None or not is_on:
                tab.clear("This channel is switched off." if state else None)
            elif tab is current_tab:
                tab.follow(state)
            else:
                tab.deactivate()
        if current_tab is self.check_tab:
            self.check_tab.judge(states)
        is_outdated = self.driver.results.are_outdated(states)
        self.outdated.setVisible(is_outdated)
        self.save_button.setText("Save old result…" if is_outdated else "Save…")
        has_result = any(self.driver.results.result_of(each.layer) for each in states)
        self.save_button.setEnabled(has_result and not self.jobs.is_running)

    def _fill_dock(self) -> None:
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _detach(self) -> None:
        for tab in self._background_tabs:
            tab.clear()

    def _forget_pixels(self) -> None:
        for tab in self._background_tabs:
            tab.invalidate()

    def _follow_layers(self) -> None:
        self.form.refresh()
        self.compare_tab.reference.reset_choices()

    def _follow_pointer(self) -> None:
        self.inspect_tab.point_at(self._viewer.cursor.position)
        self.trace_tab.point_at(self._viewer.cursor.position)

    def _follow_theme(self) -> None:
        for plot in self.findChildren(Plot):
            plot.set_theme(self._viewer.theme)

    def _follow_job(self, is_running: bool) -> None:
        self.form.tune.enabled = not is_running
        self.driver.watcher.schedule()

    def _act(self, action: Callable[[], None]) -> None:
        self.driver.watcher.flush()  # the selection may just have changed
        try:
            action()
        except USER_ERRORS as error:
            notify_error(error)

    def _denoise(self) -> None:
        form = self.form
        settle = form.dtype_settler(self.driver.cache)
        self.jobs.denoise(
            form.images_to_denoise(), keep=form.keep.value, word="denoised", settle=settle
        )

    def _save(self) -> None:
        raw_layers = [state.layer for state in self.form.states()]
        layers = [self.driver.results.result_of(raw) or raw for raw in raw_layers]
        ask_and_save(self, self.jobs, raw_layers[0], layers)

    def _tune(self) -> None:
        """Search for the parameters that suit the chosen layer, and fill them into the form."""
        state = self.form.state()

        def work(progress: Progress) -> Filter:
            prepared_run = self.driver.cache.prepare(state).prepared_run
            image = image_of(state.layer, state.settings.axes)
            return tune(image, prepared_run.method, noise=prepared_run.noise, progress=progress)

        def show(method: Filter) -> str:
            self.form.show_method(method)
            self.form.image.channel_rows.reset_strengths()
            return "Filled in the parameters that suit this image best."

        self.jobs.start("Tuning", work, show, [state.layer])
