"""The Maps tab: a result's maps with a sentence each, shown one at a time."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points
from qtpy.QtCore import QTimer, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QComboBox, QFileDialog, QVBoxLayout, QWidget

from ....arrays.checks import is_lazy
from ....batch.object_tables import write_table
from ....errors import RefusalError
from ....type_aliases import Array, Progress
from ...controls.layout import fit_to_dock, text_label
from ...driver.latest_worker import LatestWorker
from ...driver.subscriptions import Subscriptions
from ...layers.results import RECORD, RUN, SOURCE, map_values
from ...maps import display
from ...maps.compute import map_job
from ...maps.display import find_map, summary_of
from ...maps.legend import Legend
from ...maps.map_list import MapList
from ...maps.specs import specs_of
from ...maps.style import opacity_of
from ...maps.summary import SUMMARY, MapSummary

_HINT = "Press Denoise. The result's maps will be listed here."
_DEBOUNCE_MILLISECONDS = 20


class MapsTab(QWidget):
    """Follows the selected result, and works only while it is open.

    Which map is on show is read from the layers, so their eye icons and this tab always agree.
    """

    _progressed = Signal(int, int)

    def __init__(self, viewer: ViewerModel, find_objects: Callable[[Any], Any]) -> None:
        """``find_objects(result)`` gives the work that finds them, without repeating the run."""
        super().__init__()
        self._viewer, self._find_objects = viewer, find_objects
        self._subscriptions = Subscriptions()
        #: The result's layer and the id of its run, while the tab is open.
        self._result: Any = None
        self._run: str | None = None
        #: The map that was chosen but has no layer on show: it is blank, failed, or is under way.
        self._chosen: str | None = None
        #: The sentences that stand for blank maps, by run and name.
        self._sentences: dict[tuple[str | None, str], str] = {}
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_DEBOUNCE_MILLISECONDS)
        self._timer.timeout.connect(self._update)
        self._worker = LatestWorker(self._finish, self._fail)

        self.message, self.legend = text_label(_HINT), Legend()
        #: Offered when there are several results, such as one for each channel.
        self.results = QComboBox()
        fit_to_dock(self.results)
        self.results.hide()
        self.list = MapList(self.legend)
        column = QVBoxLayout(self)
        column.setContentsMargins(2, 6, 2, 2)
        column.addWidget(self.message)
        column.addWidget(self.results)
        column.addWidget(self.list)
        column.addStretch()

        self.results.textActivated.connect(self._switch_result)
        self.list.chosen.connect(self.choose)
        self._progressed.connect(self.list.show_progress)
        self.legend.outlines.clicked.connect(self._draw_outlines)
        self.legend.points.clicked.connect(self._draw_points)
        self.legend.opacity.actionTriggered.connect(self._set_opacity)
        self.legend.measure.clicked.connect(lambda: self._measure(None))
        self.legend.save.clicked.connect(self._save_table)

    @property
    def is_busy(self) -> bool:
        """Whether an update is pending, or a map is being made or measured."""
        return self._timer.isActive() or self._worker.is_busy

    def showEvent(self, event: Any) -> None:
        """Follow the layers, the frame and the pointer."""
        super().showEvent(event)
        viewer, connect = self._viewer, self._subscriptions.connect
        if not self._subscriptions:
            connect(viewer.layers, ("events",), self._schedule_update)
            connect(viewer.layers.selection.events, ("active",), self._schedule_update)
            connect(viewer.dims.events, ("point",), self._schedule_update)
            connect(viewer.cursor.events, ("position",), self._schedule_update)
        self._update()

    def hideEvent(self, event: Any) -> None:
        """Stop working. The map on show stays, as a layer like any other."""
        super().hideEvent(event)
        if not event.spontaneous():  # a minimised window is still open
            self._subscriptions.clear()
            self._timer.stop()
            self._stop()
            self._result = self._run = None

    def choose(self, name: str) -> None:
        """Show the map of this name alone, and make it first if need be. No name shows none."""
        self._update()
        if (result := self._result) is None:
            return
        self._stop()
        layer = find_map(self._viewer, result, name)
        if summary := summary_of(layer):
            self._sentences[self._run, name] = summary.sentence
        sentence = self._sentences.get((self._run, name), "")
        if layer is not None and not sentence:
            points = find_map(self._viewer, result, name, as_points=True)
            display.show_alone(self._viewer, result, layer if points is None else points)
        else:
            display.show_alone(self._viewer, result, None)
            self._chosen = name or None
            self.list.say(sentence)
            if name and not sentence:
                try:
                    self._make(result, name)
                except RefusalError as error:
                    self.list.say(str(error))
        self._update()

    def _make(self, result: Any, name: str) -> None:
        if name == "objects":
            self._start(
                "Finding the objects…", self._find_objects(result), lambda x: self._add(x.layer)
            )
        else:
            self._start("Making the map…", map_job(self._viewer, result, name), self._add)

    def _schedule_update(self, _event: Any = None) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _update(self) -> None:
        """Bring the list and the legend up to date with the viewer."""
        result = self._result = self._followed_result()
        run = None if result is None else result.metadata[RUN]
        if run != self._run:
            self._run = run
            self._stop()
            self.list.offer({} if result is None else specs_of(result.metadata[RECORD]))
        self._name_result(result)
        layer = self._shown_layer()
        if summary := summary_of(layer):
            if self._chosen:  # its eye was clicked meanwhile
                self._stop()
            self.legend.describe(layer, summary, self._frame(summary), self._value_in(summary))
        self.legend.setVisible(summary is not None)
        self.list.select(summary.name if summary else self._chosen or "")

    def _name_result(self, result: Any) -> None:
        names = [layer.name for layer in display.results_in(self._viewer)]
        if names != [self.results.itemText(row) for row in range(self.results.count())]:
            self.results.clear()
            self.results.addItems(names)
        if result is not None:
            self.results.setCurrentText(result.name)
        self.message.setText(_HINT if result is None else f"Maps of “{result.name}”")
        self.results.setVisible(len(names) > 1)
        self.message.setVisible(len(names) <= 1)

    def _switch_result(self, name: str) -> None:
        """Go to another result, and show the same map of it."""
        summary = summary_of(self._shown_layer())
        chosen = summary.name if summary else self._chosen or ""
        result = self._viewer.layers.selection.active = self._viewer.layers[name]
        self.choose(chosen if chosen in specs_of(result.metadata[RECORD]) else "")

    def _followed_result(self) -> Any:
        """Return the result that the active layer is, or belongs to, or else the last one seen."""
        results = display.results_in(self._viewer)
        found = []
        if (active := self._viewer.layers.selection.active) is not None:
            summary = summary_of(active)
            run = summary.run if summary else active.metadata.get(RUN)
            found += [layer for layer in results if layer.metadata[RUN] == run]
            found += [each for each in results if each.metadata[SOURCE] == str(active.unique_id)]
        found += [layer for layer in results if layer == self._result]
        return next(iter(found + results), None)

    def _shown_layer(self) -> Any:
        for layer in reversed(self._viewer.layers):
            if layer.visible and (summary := summary_of(layer)) and summary.run == self._run:
                return layer
        return None

    def _frame(self, summary: MapSummary) -> dict[str, int]:
        """Return the index of the frame in view, by the columns of the map's table."""
        index = self._result.world_to_data(self._viewer.dims.point)
        axes = [axis for axis, letter in enumerate(summary.image_axes) if letter != "S"]
        return {name: round(index[axes[at]]) for at, name in summary.frame_columns.items()}

    def _value_in(self, summary: MapSummary) -> Any:
        """Return the map's value under the pointer, if it is at hand."""
        layer = find_map(self._viewer, self._result, summary.name)
        if layer is None or self._viewer.dims.ndisplay == 3:
            return None
        position = self._viewer.cursor.position
        if layer.visible:
            value = layer.get_value(position, world=True)
            return None if value is None else np.asarray(value)
        index = np.rint(layer.world_to_data(position)).astype(int)
        is_inside = ((index >= 0) & (index < layer.data.shape)).all()
        return layer.data[*index] if is_inside and not is_lazy(layer.data) else None

    def _start(self, text: str, work: Callable[[Progress], Any], then: Callable[..., Any]) -> None:
        """Run ``work`` on a thread, and hand what it returns to ``then``."""

        def run(check_cancelled: Progress) -> Callable[[], None]:
            def progress(done: int, total: int) -> None:
                check_cancelled(done, total)
                self._progressed.emit(done, total)

            return partial(then, work(progress))

        self.list.say(text, is_working=True)
        self._worker.submit(run)

    def _finish(self, then: Callable[[], None]) -> None:
        run = self._run
        self._update()
        if run == self._run:  # or the result has just been replaced
            self.list.say("")
            then()
            self._update()

    def _fail(self, text: str) -> None:
        self.list.say(text)

    def _stop(self) -> None:
        self._worker.cancel()
        self._chosen = None
        self.list.say("")

    def _add(self, layer_data: Any) -> None:
        summary = layer_data[1]["metadata"][SUMMARY]
        self._sentences[self._run, summary.name] = summary.sentence
        if summary.sentence:
            return self.choose(summary.name)
        layer = display.add_on_demand(self._viewer, Layer.create(*layer_data))
        self.choose(summary.name)
        if display.is_sparse(layer):
            self._draw_points(True)

    def _draw_outlines(self, is_on: bool) -> None:
        if summary := summary_of(layer := self._shown_layer()):
            layer.contour, layer.opacity = int(is_on), 1.0 if is_on else opacity_of(summary)

    def _set_opacity(self, _action: int) -> None:
        if (layer := self._shown_layer()) is not None:
            layer.opacity = self.legend.opacity.sliderPosition() / 100

    def _draw_points(self, is_on: bool) -> None:
        shown = self._shown_layer()
        if (summary := summary_of(shown)) is None:
            return
        mask = find_map(self._viewer, self._result, summary.name)

        def add(places: Array) -> None:
            display.add_on_demand(self._viewer, display.points_layer(mask, places))
            self.choose(summary.name)

        if isinstance(shown, Points) and not is_on:
            self._viewer.layers.remove(shown)
            self.choose(summary.name)
        elif is_on and not isinstance(shown, Points):
            self._start("Finding the points…", partial(display.marked_places, mask.data), add)

    def _save_table(self) -> None:
        if (summary := summary_of(self._shown_layer())) is not None:
            name = f"{self._result.name} {summary.name}.csv"
            if path := QFileDialog.getSaveFileName(self, "Save the table", name, "CSV (*.csv)")[0]:
                self._measure(path)

    def _measure(self, path: str | None) -> None:
        """Measure the whole map as it is now, painted on or not, and save its table if asked."""
        if (summary := summary_of(shown := self._shown_layer())) is None:
            return
        layer = find_map(self._viewer, self._result, summary.name)
        if layer is None:
            return self.list.say("The mask's layer was removed. Untick Points to make it again.")
        values, image = map_values(layer), self._result.data

        def work(progress: Progress) -> MapSummary:
            measured = summary.measured(values, image, progress)
            if path:
                write_table(Path(path), measured.rows())
            return measured

        def show(measured: MapSummary) -> None:
            layer.metadata[SUMMARY] = shown.metadata[SUMMARY] = measured
            display.explain_map(self._viewer, layer)
            self.choose(summary.name)
            if path:
                self.list.say(f"{measured.sentence} Saved {path}".strip())

        self._start("Measuring…", work, show)
