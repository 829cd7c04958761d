"""The Objects tab: outline what a result shows, and measure the raw image there."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QComboBox, QFileDialog, QPushButton

from ....batch.object_tables import write_table
from ....errors import USER_ERRORS
from ...controls.layout import fit_to_dock, side_by_side
from ...controls.table_view import TableView
from ...driver.driver import Driver
from ...driver.state import LayerState
from ...layers.channels import channel_layers, channel_names
from ...layers.results import RECORD, RUN
from ...maps import display
from ...maps.compute import source_of
from ...maps.objects import Found, objects_job, show_objects
from ...maps.summary import SUMMARY
from ...maps.table import frame_columns
from ...preview.view import channel_in_view
from ..form.form import Form
from .base import BackgroundTab

_HINT = "Press Denoise. The result's objects will be listed here."
_BINS = 80
#: An object that is shown fills about this share of the canvas.
_SHARE_OF_CANVAS = 0.15


class ObjectsTab(BackgroundTab):
    """Finds the objects of the chosen channel whenever its result or its boundaries change."""

    def __init__(self, viewer: ViewerModel, driver: Driver, form: Form) -> None:
        super().__init__(viewer, driver.cache, _HINT)
        self._results, self._form = driver.results, form
        self.channel, self.table = QComboBox(), TableView()
        self.channel.setToolTip("The channel in which objects are outlined. All are measured.")
        fit_to_dock(self.channel)
        self.save_button, self.freeze_button = QPushButton("Save table…"), QPushButton()
        self.freeze_button.setToolTip(
            "Fixed boundaries go into a recipe, so that control and treated images are compared "
            "by the same rule."
        )
        self._add(side_by_side(self.channel, self.freeze_button, self.save_button))
        self._plot = self._add_plot(105)
        self._column.takeAt(self._column.count() - 1)
        self._column.addWidget(self.table, 1)
        #: The lines in the plot, and what was found last, with its result.
        self.lines: list[Any] = []
        self._found: tuple[Found, Image] | None = None
        self._requested: object = None
        self._shown_channel = 0
        self.channel.activated.connect(self._switch_channel)
        self.table.chosen.connect(self._go_to)
        self.save_button.clicked.connect(self._save)
        self.freeze_button.clicked.connect(self._toggle_freeze)
        self.clear()

    @property
    def selected_labels(self) -> list[int]:
        """The objects that are selected in the table, if those are several."""
        labels = set(self.table.selected("label"))
        return sorted(labels) if len(labels) > 1 else []

    def job_for(self, result: Image) -> Any:
        """Return the work that finds a result's objects, with the controls' boundaries."""
        method = self._form.classes_for(source_of(self._viewer, result))
        return objects_job(self._viewer, self._cache, result, method)

    def follow(self, state: LayerState) -> None:
        """Find the objects, unless these are the ones on show."""
        super().follow(state)
        layers = channel_layers(self._viewer, state.layer)
        if (names := channel_names(layers)) != [
            self.channel.itemText(n) for n in range(self.channel.count())
        ]:
            self.channel.clear()
            self.channel.addItems(names)
        self.channel.setCurrentIndex(layers.index(state.layer))
        self.channel.setEnabled(len(layers) > 1)
        if (result := self._results.result_of(state.layer)) is None:
            return self.clear()
        try:
            key = (result.metadata[RUN], self._form.classes_for(state.layer))
            if key != self._requested:
                self._requested, work = key, self.job_for(result)
                self.message.setText("Finding the objects…")
                self.save_button.setEnabled(False)
                self.worker.submit(lambda progress: (work(progress), result))
            elif self._found and self._shown_channel != self._channel_in_view:
                self._draw()
        except USER_ERRORS as error:
            self.clear(str(error))

    def clear(self, message: str | None = None) -> None:
        """Drop the table."""
        super().clear(message)
        self._found = self._requested = None
        self.table.show_table(pd.DataFrame())
        for button in (self.save_button, self.freeze_button):
            button.setEnabled(False)
        self.freeze_button.setText("Freeze")

    def deactivate(self) -> None:
        """Stop working. The next visit finds the objects again, and so shows them."""
        super().deactivate()
        self._requested = None

    @property
    def _channel_in_view(self) -> int:
        assert self._found
        result = self._found[1]
        return channel_in_view(self._viewer, result, result.metadata[RECORD]["axes"])

    @property
    def _rows(self) -> Any:
        assert self._found
        return self._found[0].layer[1]["metadata"][SUMMARY].objects

    def _show(self, outcome: tuple[Found, Image]) -> None:
        found, result = self._found = outcome
        if result not in self._viewer.layers:
            return self.clear()
        show_objects(self._viewer, result, found)
        rows, is_fixed = self._rows, bool(self._form.thresholds.value)
        self.table.show_table(rows)
        frames = [name for name in ("frame", "image") if name in rows]
        count = f"{len(rows)} objects"
        if frames and len(rows):
            count = f"{len(rows) / len(rows[frames].drop_duplicates()):.3g} objects a frame"
        how = "" if any(found.thresholds) else ", which are the cells that fire"
        how += ". Values are the raw image's. Click a row to see its object."
        self.message.setText(count + how if len(rows) else "No object stands out of the noise.")
        self.save_button.setEnabled(True)
        self.freeze_button.setEnabled(is_fixed or any(found.thresholds))
        self.freeze_button.setText("Automatic" if is_fixed else "Freeze")
        self._draw()

    def _draw(self) -> None:
        """Plot the histogram of the denoised values, with the boundaries as lines to drag."""
        assert self._found
        self._shown_channel = channel = self._channel_in_view
        values, thresholds = self._found[0].values[channel], self._found[0].thresholds[channel]
        self._plot.reset("Denoised values" + "; drag a boundary" * bool(thresholds))
        self._plot.showAxis("left", False)
        if not values.size:
            return
        ends = [*np.quantile(values, [0.001, 0.999]), *thresholds]
        bins = np.linspace(min(ends), max(ends), _BINS)
        if (values % 1 == 0).all():  # every bar gets as many whole numbers
            step = max(np.ceil(bins[1] - bins[0]), 1)
            bins = np.arange(np.floor(bins[0]) - 0.5, bins[-1] + step, step)
        counts, edges = np.histogram(values, bins)
        self._plot.bars(edges, np.sqrt(counts), 0)
        self.lines = [self._plot.mark(value, "{value:.5g}", 0.8) for value in thresholds]
        for line in self.lines:
            line.setMovable(True)
            line.sigPositionChangeFinished.connect(self._freeze)

    def _toggle_freeze(self) -> None:
        if self._form.thresholds.value:
            self._form.thresholds.value = None
        else:
            self._freeze()

    def _freeze(self) -> None:
        """Put the lines' places into the controls. Other channels keep what they have there."""
        if self._state is None or self._found is None:
            return
        count = max(self.channel.count(), len(self._found[0].thresholds))
        rows = list(self._form.thresholds.value or [[]])
        rows = rows if len(rows) == count else rows[:1] * count
        own = sorted({float(f"{line.value():.6g}") for line in self.lines})
        rows[max(self.channel.currentIndex(), self._shown_channel)] = own
        self._form.thresholds.value = rows

    def _switch_channel(self, index: int) -> None:
        self._form.layer.value = channel_layers(self._viewer, self._form.layer.value)[index]

    def _go_to(self, row: dict[str, Any]) -> None:
        """Bring an object to the middle of the canvas."""
        viewer, result = self._viewer, self._found and self._found[1]
        if not result or (layer := display.find_map(viewer, result, "objects")) is None:
            return
        axes = result.metadata[RECORD]["axes"].replace("S", "")
        names = dict(enumerate(axes.lower())) | frame_columns(axes)
        place = [row.get(names[axis], 0) for axis in range(len(axes))]
        shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
        place = [at if axis - len(axes) in shown else round(at) for axis, at in enumerate(place)]
        world = np.array(layer.data_to_world(place))
        viewer.dims.set_point(range(viewer.dims.ndim - len(axes), viewer.dims.ndim), world)
        viewer.scene.camera.center = world[shown]
        width = row["size"] ** (1 / sum(a in row for a in "zyx")) * abs(layer.scale[shown[-1]])
        viewer.scene.camera.zoom = _SHARE_OF_CANVAS * min(viewer.canvas.size) / max(width, 1e-30)
        layer.selected_label = int(row["label"])

    def _save(self) -> None:
        assert self._found
        name = f"{self._found[1].name} objects.csv"
        if path := QFileDialog.getSaveFileName(self, "Save the table", name, "CSV (*.csv)")[0]:
            try:
                write_table(Path(path), self._rows)
            except OSError as error:
                return self.message.setText(f"Could not save it: {error}")
            self.message.setText(f"Saved {len(self._rows)} rows as {Path(path).name}.")
