"""The Trace tab: the values of a pixel, of shapes or of objects over time, raw and denoised."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QFileDialog, QPushButton

from ....arrays.box import Box
from ....batch.object_tables import write_table
from ....errors import USER_ERRORS
from ....type_aliases import Array, Progress
from ...controls.fields import NumberEdit
from ...controls.layout import side_by_side
from ...driver.driver import Driver
from ...driver.latest_worker import LatestWorker
from ...driver.state import LayerState
from ...driver.subscriptions import Subscriptions
from ...layers.as_image import seconds_between
from ...layers.headers import pixels_of
from ...layers.results import RUN
from ...maps import display
from ...maps.objects import Found, show_objects
from ...preview.view import pixel_at
from .base import BackgroundTab
from .objects import ObjectsTab
from .places import Place, object_places, pixel_place, shape_places
from .traces import MOST_VALUES, Traces, around

#: Without a result, only this many frames around the current one are denoised for a trace.
_MOST_FRAMES = 200
#: The plot has room for this many traces. The table has all.
_MOST_DRAWN = 8
_EDGE_SCREEN_PIXELS = 2
_HINT = "Point at a pixel, draw shapes, or take all objects, to see their values over time."


def series_axis(state: LayerState) -> int | None:
    """Return the layer's time axis, or else its longest other series of frames."""
    lengths = enumerate(zip(state.settings.axes or "", pixels_of(state.layer).shape, strict=False))
    series = [(a == "T", n, axis) for axis, (a, n) in lengths if a not in "ZYXSC" and n > 1]
    return max(series)[2] if series else None


class TraceTab(BackgroundTab):
    """Plots the result's traces if there is one, and the preview's while that is on or without."""

    def __init__(
        self, viewer: ViewerModel, driver: Driver, objects: ObjectsTab, preview_box: QCheckBox
    ) -> None:
        super().__init__(viewer, driver.cache, _HINT)
        self._result_of, self._objects, self._preview_box = (
            driver.results.result_of,
            objects,
            preview_box,
        )
        self.draw_button, self.objects_button = (
            QPushButton("Draw shapes"),
            QPushButton("All objects"),
        )
        self.draw_button.setToolTip("Drag out ellipses. Any selected Shapes layer will do too.")
        self.objects_button.setToolTip("Or those that are selected in the Objects tab's table.")
        self.objects_button.setCheckable(True)
        self.save_button, self.relative = (
            QPushButton("Save CSV…"),
            QCheckBox("ΔF/F, with a dark level of"),
        )
        self.relative.setToolTip(
            "F₀ is each denoised trace's 20th percentile, above the dark level."
        )
        self.dark_level = NumberEdit("dark level", "0", tooltip="The camera's value without light.")
        self._add(side_by_side(self.draw_button, self.objects_button, self.save_button, stretch=-1))
        self._add(side_by_side(self.relative, self.dark_level.native, stretch=1))
        self._plot = self._add_plot(230)
        self._finder = LatestWorker(self._show_objects, self.message.setText)
        self._of_shapes = Subscriptions()
        self._shapes: Any = None
        self._position: Any = None
        self._requested: object = None
        #: As they were measured, and the seconds between their frames.
        self.traces: Traces | None = None
        self._seconds: float | None = None
        self._now = 0
        self._marker: Any = None
        self.draw_button.clicked.connect(self._add_shapes)
        self.objects_button.toggled.connect(self._find_objects)
        self.save_button.clicked.connect(self._save)
        self.relative.toggled.connect(self._draw)
        self.dark_level.changed.connect(self._draw)

    @property
    def is_busy(self) -> bool:
        """Whether a worker is running."""
        return self.worker.is_busy or self._finder.is_busy

    def follow(self, state: LayerState) -> None:
        """Trace the same places with the new settings, or the shapes of a selected layer."""
        if self._state is not None and self._state.layer != state.layer:
            self._position = None
        super().follow(state)
        active = self._viewer.layers.selection.active
        shapes = active if isinstance(active, Shapes) else None
        if shapes != self._shapes:
            self._shapes = shapes
            self._of_shapes.clear()
            if shapes is not None:
                self._of_shapes.connect(shapes.events, ("data", "highlight"), self._request)
        self._request()

    def point_at(self, position: Array) -> None:
        """Trace the pixel at ``position``, in world coordinates, unless more is traced."""
        is_free = self._state is not None and not self.objects_button.isChecked()
        if is_free and self._state and pixel_at(self._state.layer, position) is not None:
            self._position = position
            self._request()

    def invalidate(self) -> None:
        """Have the next update read the pixels again."""
        self._requested = None

    def deactivate(self) -> None:
        """Stop working, and stop listening to the shapes."""
        super().deactivate()
        self._finder.cancel()
        self._of_shapes.clear()
        self._shapes = self._requested = None

    def _add_shapes(self) -> None:
        if self._state is None:
            return
        self.objects_button.setChecked(False)
        # Without the leading axes, a shape is seen in every frame.
        shapes = Shapes(name="Trace shapes", ndim=2, units=self._state.layer.units[-2:])
        shapes.current_face_color, shapes.current_edge_color = "transparent", "yellow"
        shapes.current_edge_width = _EDGE_SCREEN_PIXELS / self._viewer.scene.camera.zoom
        self._viewer.add_layer(shapes).mode = "add_ellipse"

    def _find_objects(self, is_on: bool) -> None:
        result = self._state and self._result_of(self._state.layer)
        if not (is_on and result) or display.find_map(self._viewer, result, "objects"):
            return self._request()
        try:
            work = self._objects.job_for(result)
        except USER_ERRORS as error:
            return self._say(str(error))
        self._say("Finding the objects…")
        self._finder.submit(lambda progress: (work(progress), result))

    def _show_objects(self, outcome: tuple[Found, Image]) -> None:
        if outcome[1] in self._viewer.layers:
            show_objects(self._viewer, outcome[1], outcome[0])
        self._request()

    def _request(self, _event: Any = None) -> None:
        state, dims = self._state, self._viewer.dims
        if state is None or self._finder.is_busy:
            return
        layer, axis = state.layer, series_axis(state)
        self.draw_button.setEnabled(axis is not None)
        self.objects_button.setEnabled(axis is not None and bool(self._result_of(layer)))
        if axis is None:
            return self._say("Traces are for movies and other series. This image has no frames.")
        shown = [each - dims.ndim + layer.ndim for each in dims.displayed]
        if dims.ndisplay == 3 or axis in shown or min(shown) < 0:
            return self._say("Show single frames in 2D to trace them.")
        if not (places := self._find_places(layer)):
            return self._say("There are no objects." if self.objects_button.isChecked() else _HINT)
        result = None if self._preview_box.isChecked() else self._result_of(layer)
        if result is not None and result.data.shape != pixels_of(layer).shape:
            result = None  # the layer has new data
        box, length = around(places), pixels_of(layer).shape[axis]
        self._now, self._seconds = box.start[axis], seconds_between(layer, axis)
        frames = range(length) if result else _frames_around(self._now, length, box)
        outlines = [
            (name, np.delete(x.box.start, axis).tolist(), x.mask.tobytes())
            for name, x in places.items()
        ]
        key = (state, frames, outlines, result and result.metadata[RUN])
        if key == self._requested:
            return self._mark()
        self._requested = key
        what = (
            next(iter(places)).capitalize()
            if len(places) == 1
            else f"The means of {len(places)} places"
        )
        text = f"{what}, with {'these settings' if result is None else f'“{result.name}”'}."
        text += f" Of {length} frames, {len(frames)} are shown." * (len(frames) < length)
        text += f" The first {_MOST_DRAWN} are drawn, and all are saved." * (
            len(places) > _MOST_DRAWN
        )

        def work(progress: Progress) -> tuple[Traces, str]:
            def read(window: Box) -> tuple[Array, Array]:
                before = np.asarray(pixels_of(layer)[window.slices])
                if result is None:
                    return before, self._cache.denoise(state, window, progress)
                return before, np.asarray(result.data[window.slices])

            return Traces.of(places, axis, frames, read, progress), text

        if result is None:
            self.message.setText(f"{what}: denoising the frames…")
        self.worker.submit(work)

    def _find_places(self, layer: Image) -> dict[str, Place]:
        """Return the objects, or the shapes, or else the pixel that was last pointed at."""
        viewer, result = self._viewer, self._result_of(layer)
        if self.objects_button.isChecked():
            if labels := result and display.find_map(viewer, result, "objects"):
                return object_places(viewer, layer, labels, self._objects.selected_labels)
            with QSignalBlocker(self.objects_button):  # they have gone with their result
                self.objects_button.setChecked(False)
        if self._shapes is not None and (places := shape_places(viewer, layer, self._shapes)):
            return places
        if self._position is None or len(self._position) != viewer.dims.ndim:
            return {}
        index = pixel_at(layer, self._position) or ()
        at = tuple(
            index[each - viewer.dims.ndim + layer.ndim] for each in viewer.dims.displayed if index
        )
        place = pixel_place(viewer, layer, self._position)
        return {f"the pixel at {at}": place} if place else {}

    def _say(self, text: str) -> None:
        self.worker.cancel()
        self._requested = self.traces = None
        self._plot.hide()
        self.save_button.setEnabled(False)
        self.message.setText(text)

    def _show(self, outcome: tuple[Traces, str]) -> None:
        self.traces, text = outcome
        self.message.setText(text)
        self._draw()

    def _as_wanted(self) -> Traces | None:
        """Return the traces as values or as ΔF/F, or None if the dark level is no number."""
        try:
            is_relative = self.traces and self.relative.isChecked()
            return (
                self.traces.relative(self.dark_level.number or 0)
                if is_relative and self.traces
                else self.traces
            )
        except USER_ERRORS as error:
            self.message.setText(str(error))
            return None

    def _draw(self) -> None:
        traces = self._as_wanted()
        self.save_button.setEnabled(traces is not None)
        if traces is None:
            return
        times = traces.frames * (self._seconds or 1)
        self._plot.reset(
            f"Raw (grey) and denoised, {'in seconds' if self._seconds else 'by frame'}"
        )
        before, after = traces.before[:_MOST_DRAWN], traces.after[:_MOST_DRAWN]
        if len(before) > 1:  # one above the other, on one scale
            lowest = np.nan_to_num(np.fmin.reduce(after, axis=1, keepdims=True))
            gap = np.nan_to_num(np.fmax.reduce(after - lowest, axis=None)) * 0.8
            before, after = (
                x - lowest + gap * np.arange(len(x))[::-1, None] for x in (before, after)
            )
        for number, (raw, denoised) in enumerate(zip(before, after, strict=True)):
            self._plot.line(times, raw, 5, 1)
            self._plot.line(times, denoised, number % 5, 2 if len(before) == 1 else 1)
        self._marker = self._plot.mark(0, "", 0, dashed=True)
        self._mark()

    def _mark(self) -> None:
        if self.traces is not None and self._marker is not None:
            self._marker.setValue(self._now * (self._seconds or 1))

    def _save(self) -> None:
        if (traces := self._as_wanted()) is None or self._state is None:
            return
        table = traces.table(self._seconds, "dF/F" if self.relative.isChecked() else "mean")
        name = f"{self._state.layer.name} traces.csv"
        if path := QFileDialog.getSaveFileName(self, "Save the traces", name, "CSV (*.csv)")[0]:
            try:
                write_table(Path(path), table)
            except OSError as error:
                return self.message.setText(f"Could not save them: {error}")
            self.message.setText(f"Saved {len(traces.names)} traces as {Path(path).name}.")


def _frames_around(now: int, length: int, box: Box) -> range:
    """Return the frames to denoise. The stretch moves in steps, so that playing reuses it."""
    count = max(min(_MOST_FRAMES, MOST_VALUES // math.prod(box.shape)), 2)
    start = min(max(round(now / (count // 2) - 1) * (count // 2), 0), max(length - count, 0))
    return range(start, min(start + count, length))
