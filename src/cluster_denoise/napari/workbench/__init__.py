"""The "Denoise" dock widget."""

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

from ...type_aliases import Progress
from ..job import notify_of
from .applying import Jobs
from .checking import Checks
from .choices import Choices, Session
from .comparing import Comparison
from .form import Form
from .inspector import Inspector
from .latest import Latest
from .panel import Panel
from .plots import Plot, paragraph
from .preview import TEMPORARY, Preview
from .sharing import Sharing
from .wiring import Wiring

# Changes that come together, as in a drag, are answered once.
_GATHER_MILLISECONDS = 10
_FLIP_KEY = "B"
_PIXELS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = ("contrast_limits", "gamma", "colormap", "interpolation2d")


class Workbench(QWidget):
    """It listens to the viewer only while it is shown."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer = napari_viewer
        self._session = session = Session()
        self._viewer_wiring, self._layer_wiring = Wiring(), Wiring()
        self._watched: tuple[Any, ...] = ()
        self._described: Choices | None = None
        self._is_stale = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_GATHER_MILLISECONDS)
        self._timer.timeout.connect(self._update)

        self.found, self.status = paragraph(), paragraph()
        self.preview_box = QCheckBox("Live preview")
        self.preview_box.setToolTip("Denoise what is in view as you pan, zoom and change settings.")
        self.button = QPushButton("Denoise")
        self.button.setToolTip("Denoise the whole layer, into a new layer.")
        self.form = Form(viewer, self._soon)
        self.jobs = Jobs(viewer, self.form, session, self._show_state)
        self.preview = Preview(viewer, session, self._say_of_preview)
        self._describer = Latest(self.found.setText, lambda error: self.found.setText(str(error)))
        self.inspector, self.checks = Inspector(viewer, session), Checks(viewer, session)
        self.comparison = Comparison(viewer, session, self.form.images)
        self.sharing = Sharing(viewer, self.form, session, self.jobs)
        self._pages = {
            "Settings": self.form.settings,
            "Inspect": self.inspector,
            "Check": self.checks,
            "Compare": self.comparison,
            "Reuse": self.sharing,
        }
        self.tabs = QTabWidget()
        self._lay_out()

        self.button.clicked.connect(self._press)
        self.form.tune.changed.connect(lambda: self._with_choices(self.jobs.tune))
        self.preview_box.toggled.connect(self._toggle_preview)
        self.tabs.currentChanged.connect(self._soon)

    @property
    def is_busy(self) -> bool:
        runners = [self._describer, self.preview.runner, *(each.runner for each in self._panels)]
        return self._timer.isActive() or self.jobs.is_running or any(r.is_busy for r in runners)

    @property
    def _panels(self) -> list[Panel]:
        return [page for page in self._pages.values() if isinstance(page, Panel)]

    def _lay_out(self) -> None:
        for title, page in self._pages.items():
            area = QScrollArea()
            area.setWidget(page)
            area.setWidgetResizable(True)
            area.setFrameShape(QFrame.Shape.NoFrame)
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            self.tabs.addTab(area, title)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 4px 6px; margin: 0; }")
        buttons = QHBoxLayout()
        buttons.addWidget(self.preview_box)
        buttons.addWidget(self.button, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 4, 6, 4)
        column.addWidget(self.form.top.native)
        column.addWidget(self.found)
        column.addLayout(buttons)
        column.addWidget(self.status)
        column.addWidget(self.tabs, 1)
        self.setMinimumWidth(330)

    def sizeHint(self) -> QSize:
        return QSize(350, 2000)  # as tall as the dock allows

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if self._viewer_wiring:
            return
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        viewer, wiring = self._viewer, self._viewer_wiring
        wiring.connect(
            viewer.layers.events, ("inserted", "removed", "renamed"), self._layers_changed
        )
        wiring.connect(viewer.dims.events, ("point", "order", "ndisplay"), self._soon)
        wiring.connect(viewer.scene.camera.events, ("center", "zoom"), self._soon)
        wiring.connect(viewer.canvas.events, ("size",), self._soon)
        wiring.connect(viewer.events, ("theme",), self._follow_theme)
        wiring.connect(viewer.cursor.events, ("position",), self._follow_pointer)
        wiring.bind(viewer, _FLIP_KEY, self.preview.flip)
        self._follow_theme()
        self._layers_changed()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        if not event.spontaneous():  # a minimised window is still open
            self._let_go()

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.jobs.cancel()

    def _let_go(self) -> None:
        self._viewer_wiring.undo()
        self._layer_wiring.undo()
        self._watched, self._described = (), None
        self._describer.cancel()
        self.preview.close()
        for panel in self._panels:
            panel.rest()
        self.inspector.remove_outlines()
        self._session.release()
        self._timer.stop()

    def _soon(self, *_cause: Any) -> None:
        if self._viewer_wiring and not self._timer.isActive():
            self._timer.start()

    def _update(self) -> None:
        self._watch_layers()
        is_stale, self._is_stale = self._is_stale, False
        try:
            choices = self.form.choices()
        except (ValueError, TypeError) as error:
            self._describer.cancel()
            self._described = None
            self.found.setText(str(error))
            self.preview.close()
            for panel in self._panels:
                panel.rest()
            return
        if self.preview_box.isChecked():
            self.preview.update(choices, is_stale=is_stale)
        if is_stale or choices != self._described:
            self._describe(choices)
        shown = list(self._pages.values())[self.tabs.currentIndex()]
        for panel in self._panels:
            if panel is shown:
                panel.follow(choices)
            else:
                panel.rest()

    def _describe(self, choices: Choices) -> None:
        def work(_check: Progress) -> str:
            prepared_run = self._session.prepare(choices).prepared_run
            return " ".join(
                [str(prepared_run.noise), *prepared_run.notes, *prepared_run.expected_notes]
            )

        if self._described is None or self._described.layer != choices.layer:
            self.found.setText("Measuring the noise…")
        self._described = choices
        self._describer.submit(work)

    def _watch_layers(self) -> None:
        watched = layer, region = self.form.layer.value, self.form.region.value
        if watched == self._watched:
            return
        self._watched, self._is_stale = watched, True
        self._session.forget()
        self._layer_wiring.undo()
        if layer is not None:
            self._layer_wiring.connect(layer.events, _PIXELS, self._pixels_changed)
            self._layer_wiring.connect(layer.events, _LOOK, self._look_changed)
        if region is not None:
            self._layer_wiring.connect(region.events, ("data", "paint"), self._pixels_changed)

    def _pixels_changed(self, _event: Any) -> None:
        self._session.forget()
        self._is_stale = True
        self.form.follow_layer()
        self._soon()

    def _look_changed(self, _event: Any) -> None:
        self.preview.follow_look()

    def _layers_changed(self, event: Any = None) -> None:
        if event is not None and event.type == "removed":
            self.jobs.drop(event.value)
            if event.value == self.preview.layer:
                self.preview.close()
                self.preview_box.setChecked(False)
        if event is None or event.type == "renamed" or TEMPORARY not in event.value.metadata:
            self.form.refresh()
            self.comparison.reference.reset_choices()
            self._soon()

    def _follow_pointer(self, _event: Any) -> None:
        self.inspector.point_at(self._viewer.cursor.position)

    def _follow_theme(self, _event: Any = None) -> None:
        for plot in self.findChildren(Plot):
            plot.follow(self._viewer.theme)

    def _toggle_preview(self, is_on: bool) -> None:
        if is_on:
            self.preview.resume()
        else:
            self.preview.pause()
            self._say_of_preview("")
        self._soon()

    def _say_of_preview(self, text: str) -> None:
        if not self.jobs.is_running:
            self.status.setText(text)

    def _press(self) -> None:
        if self.jobs.is_running:
            return self.jobs.cancel()
        self.preview_box.setChecked(False)  # it would cover the result
        self._with_choices(self.jobs.denoise)

    def _with_choices(self, start: Callable[[Choices], None]) -> None:
        try:
            start(self.form.choices())
        except (ValueError, TypeError) as error:
            notify_of(error)

    def _show_state(self, is_running: bool, text: str) -> None:
        self.button.setText("Cancel" if is_running else "Denoise")
        self.form.tune.enabled = not is_running
        self.status.setText(text)
