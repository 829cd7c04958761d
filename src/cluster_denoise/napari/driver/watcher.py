"""Listen to the viewer and to the chosen layers, for as long as a widget is shown."""

from collections.abc import Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels
from qtpy.QtCore import QEvent, QObject, QTimer, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QWidget

from ..layers.channels import TEMPORARY
from .subscriptions import Subscriptions

# Changes within this time, as in a drag, cause one update.
_DEBOUNCE_MILLISECONDS = 10
_DATA_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
DISPLAY_SETTINGS = ("contrast_limits", "gamma", "colormap", "interpolation2d")


class Watcher(QObject):
    """Turns napari's many events into the few that a widget acts on."""

    #: The widget has been shown, hidden, or taken out of its dock.
    attached, detached, closed = Signal(), Signal(), Signal()
    #: Something has changed lately, so the widget should update: first its controls, then the rest.
    due_soon, due = Signal(), Signal()
    #: The pixels or the placement of a watched layer have changed.
    pixels_changed = Signal()
    #: The look or the visibility of this watched layer has changed.
    display_changed = Signal(object)
    #: A layer has been added, removed or renamed, or the viewer's axes were labelled.
    layers_changed = Signal()
    layer_removed = Signal(object)
    selection_changed, pointer_moved, theme_changed = Signal(), Signal(), Signal()

    def __init__(self, host: QWidget, viewer: ViewerModel) -> None:
        super().__init__(host)
        self._viewer = viewer
        self._of_viewer, self._of_layers = Subscriptions(), Subscriptions()
        self._watched: tuple[Any, ...] = ()
        #: For each watched layer, what it showed when it was last sliced.
        self._slices: dict[Any, object] = {}
        self._refreshed: set[Any] = set()
        self._is_selection_new = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_DEBOUNCE_MILLISECONDS)
        self._timer.timeout.connect(self._fire)
        host.installEventFilter(self)

    @property
    def is_pending(self) -> bool:
        """Whether an update is about to be due."""
        return self._timer.isActive()

    def schedule(self, *_cause: Any) -> None:
        """Have an update follow shortly."""
        if self._of_viewer and not self._timer.isActive():
            self._timer.start()

    def flush(self) -> None:
        """Have a pending update happen now."""
        if self._timer.isActive():
            self._timer.stop()
            self._fire()

    def watch(self, raw: Sequence[Image], results: Sequence[Image], region: Labels | None) -> None:
        """Subscribe to these layers, in place of the previous ones."""
        if (watched := (*raw, *results, region)) == self._watched:
            return
        self._watched = watched
        self._of_layers.clear()
        self._slices = {layer.unique_id: self._slice_of(layer) for layer in raw}
        for layer in raw:
            self._of_layers.connect(layer.events, _DATA_EVENTS, self._on_pixels)
            self._of_layers.connect(layer.events, ("set_data",), self._on_sliced)
        for layer in results:
            self._of_layers.connect(layer.events, ("data", "set_data"), self.schedule)
        for layer in (*raw, *results):
            names = (*DISPLAY_SETTINGS, "visible", "opacity", "blending")
            self._of_layers.connect(layer.events, names, self._on_display)
        if region is not None:
            self._of_layers.connect(region.events, ("data", "paint"), self._on_pixels)

    def eventFilter(self, host: Any, event: Any) -> bool:
        """Attach when the widget is shown, and detach when it is hidden."""
        kind = event.type()
        if kind == QEvent.Type.Show and not self._of_viewer:
            self._attach()
        elif kind == QEvent.Type.Hide and not event.spontaneous():  # not just minimised
            self._of_viewer.clear()
            self._of_layers.clear()
            self._watched = ()
            self.detached.emit()
            self._timer.stop()
        elif kind == QEvent.Type.ParentChange and host.parent() is None:
            self.closed.emit()
        return False

    def _attach(self) -> None:
        viewer, connect = self._viewer, self._of_viewer.connect
        connect(viewer.layers.events, ("inserted", "removed", "renamed"), self._on_layers)
        connect(viewer.layers.selection.events, ("changed",), self._on_selection)
        connect(viewer.dims.events, ("point", "order", "ndisplay"), self.schedule)
        connect(viewer.dims.events, ("axis_labels",), self._on_labels)
        connect(viewer.scene.camera.events, ("center", "zoom", "orientation"), self.schedule)
        connect(viewer.canvas.events, ("size",), self.schedule)
        connect(viewer.canvas.grid.events, ("enabled",), self.schedule)
        connect(viewer.events, ("theme",), self._on_theme)
        connect(viewer.cursor.events, ("position",), self._on_pointer)
        for signal in (self.attached, self.theme_changed, self.layers_changed):
            signal.emit()
        self.schedule()

    def _fire(self) -> None:
        if self._is_selection_new:
            self._is_selection_new = False
            self.selection_changed.emit()
        if self._refreshed:
            self._refreshed.clear()
            self.pixels_changed.emit()
        self.due_soon.emit()
        self.due.emit()

    def _slice_of(self, layer: Image) -> object:
        dims = self._viewer.dims
        tile = (layer.data_level, layer.corner_pixels.tolist()) if layer.multiscale else None
        return dims.point, dims.order, dims.ndisplay, dims.thickness, tile

    def _on_sliced(self, event: Any) -> None:
        """Take a new slice of the same place for ``layer.refresh()``, which has no event."""
        key, now = event.source.unique_id, self._slice_of(event.source)
        if self._slices.get(key) == now:
            self._refreshed.add(key)
            self.schedule()
        self._slices[key] = now

    def _on_display(self, event: Any) -> None:
        if event.type == "visible":  # showing a layer refreshes it too
            self._refreshed.discard(event.source.unique_id)
        self.display_changed.emit(event.source)

    def _on_layers(self, event: Any) -> None:
        if event.type == "removed":
            self.layer_removed.emit(event.value)
        if event.type == "renamed" or TEMPORARY not in event.value.metadata:
            self._on_labels(event)

    def _on_labels(self, _event: Any) -> None:
        self.layers_changed.emit()
        self.schedule()

    def _on_selection(self, _event: Any) -> None:
        self._is_selection_new = True
        self.schedule()

    def _on_pixels(self, _event: Any) -> None:
        self.pixels_changed.emit()
        self.schedule()

    def _on_theme(self, _event: Any) -> None:
        self.theme_changed.emit()

    def _on_pointer(self, _event: Any) -> None:
        self.pointer_moved.emit()
