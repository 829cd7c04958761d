"""One dock widget for each filter."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from magicgui.widgets import ComboBox, Container, Label, LineEdit, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import Qt

from .. import Close, Density, EMBilateral, Fuels, Mask, PatchCluster
from ..errors import InvalidValueError, RefusalError
from ..filters.base import Filter
from ..noise.model import Noise
from . import functions
from .control_groups import (
    AXES_HELP,
    OPTIONS,
    FilterFields,
    JointBox,
    MapBoxes,
    float32_box,
    intensity_box,
)
from .controls import control_for
from .job import Job, failure_status
from .layer_input import axes_of
from .layers import RECORD
from .notifications import notify_error


class FilterWidget(Container[Widget]):
    """A filter's controls, and a button that runs the filter in the background.

    Each subclass names one filter and its function, and is an entry in ``napari.yaml``.
    """

    _filter: ClassVar[type[Filter]]
    _function: ClassVar[functions.FilterFunction]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._viewer = napari_viewer
        self._job: Job | None = None
        self._layer = ComboBox(name="layer", choices=self._images, tooltip="The image to denoise.")
        self._axes = LineEdit(name="axes", tooltip=AXES_HELP)
        self._joint = JointBox() if self._filter.takes_joint else None
        self._fields = FilterFields(self._filter)
        self._controls = {name: control_for(name, declared) for name, declared in OPTIONS.items()}
        self._float32 = float32_box()
        self._intensity = intensity_box()
        self._maps = MapBoxes(self._filter)
        self._button = PushButton(name="call_button", text="Denoise", tooltip="Run the filter.")
        self._status = Label(name="status", label="", tooltip="What the last run found.")
        self._status.native.setWordWrap(True)
        self._status.native.setTextFormat(Qt.TextFormat.PlainText)

        rows = [self._layer, self._axes, *self._fields.widgets, *self._controls.values()]
        if self._joint is not None:
            rows.insert(2, self._joint)
        super().__init__()
        self.extend(
            [*rows, self._intensity, self._float32, self._maps, self._button]
        )  # this also aligns the labels
        self.native.layout().addWidget(self._status.native)
        self.native.layout().addStretch()

        self._button.changed.connect(self._run)
        self._layer.changed.connect(self._follow_layer)
        self._choose_layer()
        if self._joint is not None:
            self._axes.changed.connect(self._joint.follow)
            self._joint.follow(self._axes.value)

    def _images(self, _widget: Any = None) -> list[tuple[str, Image]]:
        return [(layer.name, layer) for layer in self._viewer.layers if isinstance(layer, Image)]

    def _choose_layer(self) -> None:
        """Choose the active image if it is visible, and otherwise the topmost visible one."""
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
            name: control.value for name, control in self._controls.items()
        }
        if self._axes.value == self._guessed_axes:
            self._follow_layer()  # the layer's labels may have changed since
        return arguments | {
            "axes": self._axes.value.strip() or None,
            "joint": None if self._joint is None else self._joint.value,
            "preserve_intensity": self._intensity.value,
            "dtype": "float32" if self._float32.value else None,
            "maps": self._maps.chosen,
        }

    def _run(self) -> None:
        layer = self._layer.value
        try:
            if layer is None:
                raise InvalidValueError("There is no image to denoise. Try File > Open Sample.")
            work: Callable[..., Any] = partial(type(self)._function, layer, **self._arguments())
        except RefusalError as error:
            notify_error(error)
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
        if (failure := failure_status(outcome)) is not None:
            self._status.value = failure
            return
        record = functions.add_layers(self._viewer, outcome)[0].metadata[RECORD]
        self._status.value = " ".join([str(Noise(**record["noise"])), *record["notes"]])


class CloseWidget(FilterWidget):
    """The dock widget of the CLOSE cluster filter."""

    _filter, _function = Close, functions.close


class FuelsWidget(FilterWidget):
    """The dock widget of the FUELS filter."""

    _filter, _function = Fuels, functions.fuels


class MaskWidget(FilterWidget):
    """The dock widget of the adaptive mask filter."""

    _filter, _function = Mask, functions.mask


class DensityWidget(FilterWidget):
    """The dock widget of the density filter."""

    _filter, _function = Density, functions.density


class EMBilateralWidget(FilterWidget):
    """The dock widget of the EM bilateral filter."""

    _filter, _function = EMBilateral, functions.em_bilateral


class PatchClusterWidget(FilterWidget):
    """The dock widget of the patch cluster filter."""

    _filter, _function = PatchCluster, functions.patch
