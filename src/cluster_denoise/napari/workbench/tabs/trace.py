"""The Trace tab: a pixel's or a shape's values over time, before and after denoising."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from qtpy.QtWidgets import QCheckBox, QPushButton

from ....arrays.box import Box
from ....type_aliases import Array, Progress
from ...driver.run_cache import RunCache
from ...driver.state import LayerState
from ...driver.subscriptions import Subscriptions
from ...layers.headers import pixels_of
from ...layers.results import RUN
from ...preview.view import pixel_at
from .base import BackgroundTab
from .places import Place, pixel_place, shape_place

#: Without a result, only this many frames around the current one are denoised for a trace.
_MOST_FRAMES = 200
#: And no more values than this are read at once.
_MOST_VALUES = 1 << 24
_EDGE_SCREEN_PIXELS = 2
_HINT = "Point at a pixel, or draw a shape, to see its values over time."


class Trace(NamedTuple):
    """The mean of a place in each of some frames."""

    frames: Array
    before: Array
    after: Array


def series_axis(state: LayerState) -> int | None:
    """Return the layer's time axis, or else its longest other series of frames."""
    lengths = enumerate(zip(state.settings.axes or "", pixels_of(state.layer).shape, strict=False))
    series = [(a == "T", n, axis) for axis, (a, n) in lengths if a not in "ZYXSC" and n > 1]
    return max(series)[2] if series else None


class TraceTab(BackgroundTab):
    """Plots the result's trace if there is one, and the preview's while that is on or without."""

    def __init__(
        self,
        viewer: ViewerModel,
        cache: RunCache,
        result_of: Callable[[Image], Image | None],
        preview_box: QCheckBox,
    ) -> None:
        super().__init__(viewer, cache, _HINT)
        self._result_of, self._preview_box = result_of, preview_box
        self._plot = self._add_plot(180)
        self.draw_button = self._add(QPushButton("Draw a shape"))
        self.draw_button.setToolTip("Drag out an ellipse. Any selected Shapes layer will do too.")
        self.draw_button.clicked.connect(self._add_shapes)
        self._of_shapes = Subscriptions()
        self._shapes: Any = None
        self._position: Any = None
        self._requested: object = None
        self.trace: Trace | None = None

    def follow(self, state: LayerState) -> None:
        """Trace the same place with the new settings, or the shape of a layer that is selected."""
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
        """Trace the pixel at ``position``, in world coordinates, unless a shape is traced."""
        if self._state is not None and pixel_at(self._state.layer, position) is not None:
            self._position = position
            self._request()

    def invalidate(self) -> None:
        """Have the next update read the pixels again."""
        self._requested = None

    def deactivate(self) -> None:
        """Stop working, and stop listening to the shapes."""
        super().deactivate()
        self._of_shapes.clear()
        self._shapes = self._requested = None

    def _add_shapes(self) -> None:
        if self._state is None:
            return
        # Without the leading axes, a shape is seen in every frame.
        shapes = Shapes(name="Trace shapes", ndim=2, units=self._state.layer.units[-2:])
        shapes.current_face_color, shapes.current_edge_color = "transparent", "yellow"
        shapes.current_edge_width = _EDGE_SCREEN_PIXELS / self._viewer.scene.camera.zoom
        self._viewer.add_layer(shapes).mode = "add_ellipse"

    def _request(self, _event: Any = None) -> None:
        state, dims = self._state, self._viewer.dims
        if state is None:
            return
        axis = series_axis(state)
        self.draw_button.setEnabled(axis is not None)
        if axis is None:
            return self._say("Traces are for movies and other series. This image has no frames.")
        layer = state.layer
        shown = [each - dims.ndim + layer.ndim for each in dims.displayed]
        if dims.ndisplay == 3 or axis in shown or min(shown) < 0:
            return self._say("Show single frames in 2D to trace them.")
        place, name = self._find_place(layer)
        if place is None:
            return self._say(_HINT)
        result = None if self._preview_box.isChecked() else self._result_of(layer)
        if result is not None and result.data.shape != pixels_of(layer).shape:
            result = None  # the layer has new data
        now, length = place.box.start[axis], pixels_of(layer).shape[axis]
        frames = _frames_around(now, length, place.box, has_result=result is not None)
        start, stop = list(place.box.start), list(place.box.stop)
        start[axis], stop[axis] = frames.start, frames.stop
        window = Box(tuple(start), tuple(stop))
        key = (state, window, place.mask.tobytes(), result and result.metadata[RUN])
        if key == self._requested:
            return self._mark(now)
        self._requested = key
        whose = "these settings" if result is None else f"“{result.name}”"
        part = f" Of {length} frames, {len(frames)} are shown." * (len(frames) < length)

        def work(progress: Progress) -> tuple[Trace, str, int]:
            before = np.asarray(pixels_of(layer)[window.slices])
            if result is None:
                after = self._cache.denoise(state, window, progress)
            else:
                after = np.asarray(result.data[window.slices])
            means = (_mean(values, place.mask, axis) for values in (before, after))
            return Trace(np.array(frames), *means), f"{name}, with {whose}.{part}", now

        if result is None:
            self.message.setText(f"{name}: denoising its frames…")
        self.worker.submit(work)

    def _find_place(self, layer: Image) -> tuple[Place | None, str]:
        """Return the selected or the newest shape, or else the pixel that was last pointed at."""
        viewer = self._viewer
        if self._shapes is not None and (place := shape_place(viewer, layer, self._shapes)):
            count = np.count_nonzero(place.mask[..., 0] if layer.rgb else place.mask)
            return place, f"The mean of the shape's {count} pixels"
        if self._position is None or len(self._position) != viewer.dims.ndim:
            return None, ""
        index = pixel_at(layer, self._position) or ()
        at = tuple(
            index[each - viewer.dims.ndim + layer.ndim] for each in viewer.dims.displayed if index
        )
        return pixel_place(viewer, layer, self._position), f"The pixel at {at}"

    def _say(self, text: str) -> None:
        self.worker.cancel()
        self._requested = self.trace = None
        self._plot.hide()
        self.message.setText(text)

    def _show(self, outcome: tuple[Trace, str, int]) -> None:
        self.trace, text, now = outcome
        self.message.setText(text)
        self._plot.reset("Before (grey) and after (blue), by frame")
        self._plot.line(self.trace.frames, self.trace.before, 5, 1)
        self._plot.line(self.trace.frames, self.trace.after, 0)
        self._marker = self._plot.mark(now, "", 0, dashed=True)

    def _mark(self, frame: int) -> None:
        if self.trace is not None:
            self._marker.setValue(frame)


def _frames_around(now: int, length: int, box: Box, *, has_result: bool) -> range:
    """Return the frames to trace. The stretch moves in steps, so that playing reuses it."""
    count = min(length if has_result else _MOST_FRAMES, _MOST_VALUES // math.prod(box.shape))
    count = max(count, 2)
    start = min(max(round(now / (count // 2) - 1) * (count // 2), 0), max(length - count, 0))
    return range(start, min(start + count, length))


def _mean(values: Array, mask: Array, axis: int) -> Array:
    """Return the mean of the finite values under ``mask``, for each index along ``axis``."""
    others = tuple(other for other in range(values.ndim) if other != axis)
    counted = mask & np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(values.sum(others, np.float64, where=counted) / counted.sum(others))
