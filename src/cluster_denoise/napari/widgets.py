"""One dock widget for each filter."""

from typing import Any, ClassVar

from magicgui.widgets import Container, LineEdit, PushButton, Widget
from napari.components import ViewerModel
from qtpy.QtWidgets import QSizePolicy

from .. import Close, Density, EMBilateral, Fuels, Mask, PatchCluster
from ..errors import InvalidValueError, RefusalError
from ..filters.base import Filter
from ..settings import Settings
from .controls.action_bar import ActionBar
from .controls.fields import control_for
from .controls.groups import (
    AXES_HELP,
    SIGMA,
    STRENGTH,
    FilterFields,
    JointBox,
    MapBoxes,
    OptionFields,
    float32_box,
)
from .controls.layer_choice import NO_IMAGE, LayerChoice
from .controls.layout import Rows, scrolling, text_label
from .controls.theme import quiet
from .driver.driver import Driver
from .driver.findings import Findings
from .driver.state import LayerState, States
from .job import notify_error
from .layers.axis_roles import suggest_axes
from .layers.channels import channel_layers


class FilterWidget(Container[Widget]):
    """A filter's controls, with a preview and a button that runs the filter in the background.

    Each subclass names one filter, and says what it is for.
    """

    _filter: ClassVar[type[Filter]]
    _purpose: ClassVar[str]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self._viewer = viewer = napari_viewer
        self._layer, self._axes = LayerChoice(viewer), LineEdit(name="axes", tooltip=AXES_HELP)
        self._joint = JointBox() if self._filter.takes_joint else None
        self._fields = FilterFields(self._filter)
        self._sigma, self._strength = control_for("sigma", SIGMA), control_for("strength", STRENGTH)
        self._float32, self._options = float32_box(), OptionFields()
        self._maps = MapBoxes(self._filter)
        self._button = PushButton(name="call_button", text="Denoise", tooltip="Run the filter.")
        self._noise_label = quiet(text_label())
        self._guessed_axes: object = None

        rows: list[Any] = [self._layer, self._axes, *([] if self._joint is None else [self._joint])]
        rows += [*self._fields.widgets, self._sigma, self._strength]
        rows += [*self._options.values(), self._float32, self._maps]
        super().__init__(widgets=[*rows, self._button], labels=False)
        # The container keeps the controls by name, but its labels would be clipped and ragged.
        self._bar = ActionBar(self._button.native)
        self._driver = driver = Driver(
            self.native, viewer, self._bar, self._states, lambda: self._filter
        )
        self._status = driver.status
        page = scrolling(Rows(*rows), self._noise_label)
        for widget in (text_label(self._purpose), self._bar, page, self._status):
            self.native.layout().addWidget(widget, int(widget is page))
        self.native.setMinimumWidth(400)  # napari's title for the dock is that long

        self._button.changed.connect(self._run)
        for control in rows:
            control.changed.connect(self._changed)
        driver.found.connect(self._show_findings)
        driver.not_found.connect(self._show_message)
        driver.watcher.attached.connect(self._fill_dock)
        driver.watcher.layers_changed.connect(self._layer.reset_choices)
        driver.watcher.selection_changed.connect(self._layer.follow_selection)
        driver.watcher.due_soon.connect(self._follow_layer)
        self._follow_layer()

    @property
    def is_busy(self) -> bool:
        """Whether an update is pending or any background work is running."""
        return self._driver.is_busy

    def _changed(self) -> None:
        self._follow_layer()
        self._driver.watcher.schedule()

    def _fill_dock(self) -> None:
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _follow_layer(self) -> None:
        """Find the layer's axes again. Axes that the user typed stay if the finding is the same."""
        layer = self._layer.value
        letters = "" if layer is None else suggest_axes(layer, self._viewer).letters
        if (guess := (layer and layer.unique_id, letters)) != self._guessed_axes:
            self._guessed_axes, self._axes.value = guess, letters
        if self._joint is not None:
            self._joint.follow(layer, self._axes.value.strip())

    def _states(self) -> States:
        """Return the chosen layer's state. The other channels of its image are switched off."""
        if (layer := self._layer.value) is None:
            raise InvalidValueError(NO_IMAGE)
        settings = Settings(
            self._filter(**self._fields.values),
            sigma=self._sigma.value,
            strength=self._strength.value,
            axes=self._axes.value.strip() or None,
            dtype="float32" if self._float32.value else None,
            maps=tuple(self._maps.chosen),
            joint=None if self._joint is None else self._joint.value,
            **self._options.chosen,
        )
        channels = channel_layers(self._viewer, layer)
        return tuple(LayerState(each, settings, is_on=each == layer) for each in channels)

    def _show_findings(self, findings: Findings) -> None:
        layers = channel_layers(self._viewer, self._layer.value) if self._layer.value else []
        if len(layers) > 1:
            findings = findings.of_channel(layers.index(self._layer.value))
        sentences = list(map(" ".join, findings.channels))
        if len(sentences) > 1:
            sentences = [f"Channel {number}: {text}" for number, text in enumerate(sentences)]
        self._noise_label.setText(" ".join([*sentences, *findings.notes]))
        self._fields.show_automatic(findings.automatic)
        self._sigma.show_automatic(findings.automatic["sigma"])

    def _show_message(self, text: str) -> None:
        self._noise_label.setText(text)
        self._fields.show_automatic({})
        self._sigma.show_automatic([])

    def _run(self) -> None:
        self._driver.watcher.flush()  # the selection or the layer's labels may just have changed
        try:
            chosen = tuple(state for state in self._states() if state.is_on)
            self._driver.jobs.denoise([chosen], keep=True)
        except RefusalError as error:
            notify_error(error)


def _widget_for(kind: type[Filter], purpose: str) -> type[FilterWidget]:
    """Return a filter's widget, which ``napari.yaml`` names."""
    return type(f"{kind.__name__}Widget", (FilterWidget,), {"_filter": kind, "_purpose": purpose})


CloseWidget = _widget_for(
    Close,
    "For flat regions with sharp steps and one-pixel lines, such as drawings and masks. "
    "It never averages across a gap in the values.",
)
FuelsWidget = _widget_for(
    Fuels,
    "A very quick filter for mild noise that keeps edges. It averages on each side of an "
    "edge apart.",
)
MaskWidget = _widget_for(
    Mask,
    "The quickest filter, for light smoothing. It moves each pixel towards its similar "
    "neighbours, and can sharpen.",
)
DensityWidget = _widget_for(
    Density,
    "For hot pixels, impulses and specks on scans. It replaces those, and leaves every "
    "other pixel exact.",
)
EMBilateralWidget = _widget_for(
    EMBilateral,
    "A bilateral filter for photos and other smooth images. It smooths dark and bright "
    "regions each as they need.",
)
PatchClusterWidget = _widget_for(
    PatchCluster,
    "The best filter for most micrographs, MRI and photos, and the slowest. It rebuilds "
    "each patch from similar ones.",
)
