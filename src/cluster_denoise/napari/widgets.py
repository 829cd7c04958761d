"""One dock widget for each filter."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_error
from qtpy.QtCore import Qt

from .. import Close, Density, EMBilateral, Fuels, Mask, PatchCluster
from ..errors import InvalidValueError
from ..filters.base import Filter
from ..noise.model import Noise
from . import functions
from .controls import control_for
from .job import Job
from .layers import RECORD
from .parts import AXES_HELP, OPTIONS, FilterFields, MapBoxes, float32_box
from .reading import axes_of


class FilterWidget(Container[Widget]):
    """A filter's parameters and a button that runs its filter function on a worker."""

    _filter: ClassVar[type[Filter]]
    _function: ClassVar[functions.FilterFunction]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._viewer = napari_viewer
        self._job: Job | None = None
        self._layer = ComboBox(name="layer", choices=self._images, tooltip="The image to denoise.")
        self._axes = LineEdit(name="axes", tooltip=AXES_HELP)
        self._fields = FilterFields(self._filter)
        self._controls = {name: control_for(name, each) for name, each in OPTIONS.items()}
        self._float32 = float32_box()
        self._maps = MapBoxes(self._filter)
        self._button = PushButton(name="call_button", text="Denoise", tooltip="Run the filter.")
        self._status = Label(name="status", label="", tooltip="What the last run found.")
        self._status.native.setWordWrap(True)
        self._status.native.setTextFormat(Qt.TextFormat.PlainText)

        rows = [self._layer, self._axes, *self._fields.widgets, *self._controls.values()]
        super().__init__()
        self.extend([*rows, self._float32, self._maps, self._button])  # this also aligns the labels
        self.native.layout().addWidget(self._status.native)
        self.native.layout().addStretch()

        self._button.changed.connect(self._run)
        self._layer.changed.connect(self._follow_layer)
        self._choose_layer()

    def _images(self, _widget: Any = None) -> list[tuple[str, Image]]:
        return [(layer.name, layer) for layer in self._viewer.layers if isinstance(layer, Image)]

    def _choose_layer(self) -> None:
        """Start with the image that the user is looking at."""
        visible = [layer for _, layer in self._images() if layer.visible]
        selected = [layer for layer in visible if layer == self._viewer.layers.selection.active]
        if visible:
            self._layer.value = (selected or visible)[-1]
        self._follow_layer()

    def _follow_layer(self) -> None:
        layer = self._layer.value
        self._guessed_axes = self._axes.value = "" if layer is None else axes_of(layer)

    def _arguments(self) -> dict[str, Any]:
        arguments = self._fields.values | {
            name: each.value for name, each in self._controls.items()
        }
        if self._axes.value == self._guessed_axes:
            self._follow_layer()  # the layer's labels may have changed since
        return arguments | {
            "axes": self._axes.value.strip() or None,
            "dtype": "float32" if self._float32.value else None,
            "maps": self._maps.chosen,
        }

    def _run(self) -> None:
        layer = self._layer.value
        try:
            if layer is None:
                raise InvalidValueError("There is no image to denoise. Try File > Open Sample.")
            work: Callable[..., Any] = partial(type(self)._function, layer, **self._arguments())
        except ValueError as error:
            show_error(str(error))
            return
        self._button.enabled = False
        self._status.value = "Working. The first run also compiles the filter."
        self._job = Job(self._filter.title, lambda progress: work(progress=progress), self._finish)

    def _finish(self, outcome: Any) -> None:
        self._job = None
        try:
            self._button.enabled = True
        except RuntimeError:  # Qt has deleted the widget: it was closed during the run
            return
        if outcome is None or isinstance(outcome, Exception):
            self._status.value = str(outcome or "Cancelled.")
            return
        record = functions.add_layers(self._viewer, outcome)[0].metadata[RECORD]
        self._status.value = " ".join([str(Noise(**record["noise"])), *record["notes"]])


class CloseWidget(FilterWidget):
    _filter, _function = Close, functions.close


class FuelsWidget(FilterWidget):
    _filter, _function = Fuels, functions.fuels


class MaskWidget(FilterWidget):
    _filter, _function = Mask, functions.mask


class DensityWidget(FilterWidget):
    _filter, _function = Density, functions.density


class EMBilateralWidget(FilterWidget):
    _filter, _function = EMBilateral, functions.em_bilateral


class PatchClusterWidget(FilterWidget):
    _filter, _function = PatchCluster, functions.patch
