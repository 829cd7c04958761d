"""The controls of the workbench."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FloatSlider,
    LineEdit,
    PushButton,
    Widget,
)
from napari.components import ViewerModel
from napari.layers import Image, Labels
from qtpy.QtWidgets import QComboBox, QVBoxLayout, QWidget

from ...errors import InvalidValueError
from ...filters import FILTERS, resolve_filter
from ...filters.base import Filter
from ...noise.model import Noise
from ...recipe import Recipe
from ..control_groups import (
    AXES_HELP,
    OPTIONS,
    FilterFields,
    JointBox,
    MapBoxes,
    float32_box,
    intensity_box,
)
from ..controls import control_for, set_value
from ..layer_input import axes_of
from .plots import collapsible
from .preview import TEMPORARY
from .state import WorkbenchState

_NOISES = [
    ("find it", None),
    ("Gaussian", "gaussian"),
    ("photon (Poisson)", "poisson"),
    ("MRI, as scanners make it", "mri"),
    ("MRI (Rician)", "rician"),
    ("impulses", "impulse"),
]
#: How far a recipe may extend the slider, whose integer steps would overflow at some point.
_MAX_STRENGTH = 1000
_AXIS_NAMES = {"Z": "volume", "T": "time series", "C": "channels", "Q": "separate images"}


def _rows(*widgets: Any, **options: Any) -> Container[Widget]:
    rows: Container[Widget] = Container(**options)
    rows.extend(widgets)  # unlike the constructor, this aligns the labels
    rows.margins = (0, 0, 0, 0)
    for box in rows.native.findChildren(QComboBox):  # a long name must not widen the dock
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(8)
    return rows


class Form:
    """The workbench's controls: ``top`` is always visible, and ``settings`` fills a tab.

    ``on_change`` is called when a control changes that affects the denoised image.
    """

    def __init__(self, viewer: ViewerModel, on_change: Callable[[], None]) -> None:
        self._viewer = viewer
        self._on_change = on_change
        self._recipe_noise: Noise | None = None
        self._guessed_axes: tuple[Any, str] = (None, "")
        self.layer = ComboBox(
            label="layer", choices=lambda _: self.images(), tooltip="The image to denoise."
        )
        self.stack = ComboBox(
            label="stack", choices=self._stack_choices, tooltip=AXES_HELP.partition(" Type")[0]
        )
        self.axes = LineEdit(label="axes", tooltip=AXES_HELP)
        self.strength = FloatSlider(
            label="strength", value=1, min=0, max=3, step=0.05, tooltip=OPTIONS["strength"].help
        )
        self.joint = JointBox()
        self.top = _rows(self.layer, self.stack, self.joint, self.strength)

        methods = [("auto", "auto"), *((kind.title, kind.name) for kind in FILTERS)]
        self.method = ComboBox(label="method", choices=methods, tooltip="Auto suits most images.")
        self.noise = ComboBox(
            label="noise", choices=self._noise_choices, tooltip="Overrides the kind found."
        )
        self.sigma = control_for("sigma", OPTIONS["sigma"])
        self.region = ComboBox(
            label="region",
            choices=lambda _: [("whole image", None), *self._layers(Labels)],
            tooltip="Denoise only where a Labels layer is painted, and measure the noise there.",
        )
        self.preserve_intensity, self.float32 = intensity_box(), float32_box()
        self.keep = CheckBox(
            text="keep earlier results",
            tooltip="Otherwise a new run updates the last result, unless you have renamed it.",
        )
        self.all_selected = CheckBox(
            text="all selected layers",
            tooltip="Denoise each image that is selected in the layer list.",
        )
        self.tune = PushButton(
            text="Tune", tooltip="Search the parameters that suit this image best."
        )
        self._main = _rows(self.method, self.noise, self.sigma, self.region)
        self._boxes = _rows(
            self.preserve_intensity, self.float32, self.keep, self.all_selected, labels=False
        )
        self._axes_row = _rows(self.axes)
        self._fields: dict[type[Filter], tuple[FilterFields, Container[Widget], MapBoxes]] = {}

        self.settings = QWidget()
        self.advanced, self._maps = collapsible("Advanced"), collapsible("Maps")
        self._section_layouts = (QVBoxLayout(), QVBoxLayout())
        for layout, section in zip(self._section_layouts, (self.advanced, self._maps), strict=True):
            layout.setContentsMargins(0, 0, 0, 0)
            inner = QWidget()
            inner.setLayout(layout)
            section.addWidget(inner)
        self.advanced.addWidget(self.tune.native)
        self.advanced.addWidget(self._axes_row.native)
        column = QVBoxLayout(self.settings)
        column.setContentsMargins(2, 6, 2, 2)
        for widget in (self._main.native, self._boxes.native, self._maps, self.advanced):
            column.addWidget(widget)
        column.addStretch()

        self.layer.changed.connect(self.follow_layer)
        self.stack.changed.connect(self._follow_stack)
        self.axes.changed.connect(self._follow_axes)
        self.method.changed.connect(self._follow_method)
        self.noise.changed.connect(self._follow_noise)
        for control in (self.top, self._main, self.preserve_intensity, self.float32, self.axes):
            control.changed.connect(self._changed)
        self._follow_method()
        self.choose_layer()

    @property
    def fields(self) -> FilterFields:
        """The controls for the chosen filter's parameters."""
        return self._fields[self._filter_class][0]

    @property
    def maps(self) -> MapBoxes:
        """The check boxes for the chosen filter's maps."""
        return self._fields[self._filter_class][2]

    @property
    def _filter_class(self) -> type[Filter]:
        return type(resolve_filter(self.method.value))

    def state(self) -> WorkbenchState:
        """Return the controls' values, or raise a refusal if they cannot be used."""
        if self.layer.value is None:
            raise InvalidValueError("There is no image to denoise. Try File > Open Sample.")
        return WorkbenchState(
            layer=self.layer.value,
            axes=self.axes.value.strip() or None,
            method=self.chosen_method(),
            noise=self.noise.value,
            sigma=self.sigma.value if self.sigma.enabled else None,
            strength=round(self.strength.value, 3),
            region=self.region.value,
            dtype="float32" if self.float32.value else None,
            maps=tuple(self.maps.chosen),
            joint=self.joint.value if self._filter_class.takes_joint else None,
            preserve_intensity=self.preserve_intensity.value,
        )

    def chosen_method(self) -> Filter | str:
        """Return the filter with its parameters, or "auto" if that is chosen and unchanged."""
        method = self._filter_class(**self.fields.values)
        return "auto" if self.method.value == "auto" and method == self._filter_class() else method

    def show_method(self, method: Filter | str) -> None:
        """Choose a filter, and fill in its parameters."""
        self.method.value = method if isinstance(method, str) else method.name
        self.fields.show(resolve_filter(method))

    def show_recipe(self, recipe: Recipe) -> None:
        """Set the controls to a recipe's settings."""
        noise, sigma = recipe.noise, recipe.sigma
        if np.ndim(sigma):  # one for each channel, which the field cannot hold
            noise, sigma = Noise(str(noise or "gaussian"), sigma=sigma), None
        if isinstance(noise, Noise):
            self._recipe_noise = noise
            self.noise.reset_choices()
        self.noise.value, self.sigma.value = noise, sigma
        self.show_method(recipe.method)
        self.strength.max = min(max(self.strength.max, recipe.strength), _MAX_STRENGTH)
        set_value(self.strength, "strength", recipe.strength)
        self.float32.value = recipe.dtype == "float32"
        self.axes.value = recipe.axes or self._guessed_axes[1]
        self.preserve_intensity.value = recipe.preserve_intensity
        self.joint.choose(recipe.joint)
        self.maps.tick(recipe.maps)

    def images(self) -> list[tuple[str, Any]]:
        """Return the name and the layer of each image that can be denoised."""
        return self._layers(Image)

    def refresh(self) -> None:
        """Update the lists of images and regions from the viewer's layers."""
        self.layer.reset_choices()
        self.region.reset_choices()

    def choose_layer(self) -> None:
        """Choose the active image if it is visible, and otherwise the topmost visible one."""
        visible = [layer for _, layer in self.images() if layer.visible]
        selected = [layer for layer in visible if layer == self._viewer.layers.selection.active]
        if visible:
            self.layer.value = (selected or visible)[-1]
        self.follow_layer()

    def follow_layer(self) -> None:
        """Guess the layer's axes again. Axes that the user typed stay if the guess is the same."""
        layer = self.layer.value
        guess = (None, "") if layer is None else (layer.unique_id, axes_of(layer))
        if guess != self._guessed_axes:
            self._guessed_axes = guess
            self.axes.value = guess[1]
        self._follow_axes()

    def _layers(self, kind: Any) -> list[tuple[str, Any]]:
        layers = (layer for layer in self._viewer.layers if isinstance(layer, kind))
        return [(layer.name, layer) for layer in layers if TEMPORARY not in layer.metadata]

    def _noise_choices(self, _widget: Any) -> list[tuple[str, Any]]:
        return [
            *_NOISES,
            *[("as in the recipe", self._recipe_noise)] * (self._recipe_noise is not None),
        ]

    def _stack_choices(self, _widget: Any) -> list[tuple[str, str]]:
        """Return the label and the letters for each likely meaning of the axes beside Y and X."""
        guess = self._guessed_axes[1]
        candidates = [guess]
        extra = [axis for axis, letter in enumerate(guess) if letter not in "YXS"]
        for letters in {1: ("Z", "T", "C"), 2: ("TZ", "CZ", "ZC", "TC", "ZT")}.get(len(extra), ()):
            letter_at = dict(zip(extra, letters, strict=True))
            candidates.append(
                "".join(letter_at.get(axis, letter) for axis, letter in enumerate(guess))
            )
        if hasattr(self, "axes"):
            candidates.append(self.axes.value.strip().upper())

        def label(axes: str) -> str:
            named = [
                _AXIS_NAMES.get(letter, _AXIS_NAMES["Q"]) for letter in axes if letter not in "YXS"
            ]
            return f"{', '.join(named) or 'one picture'} ({axes})"

        return [(label(axes), axes) for axes in dict.fromkeys(candidates)]

    def _follow_stack(self, axes: str | None) -> None:
        if axes:
            self.axes.value = axes

    def _follow_axes(self) -> None:
        with self.stack.changed.blocked():
            self.stack.reset_choices()
            self.stack.value = self.axes.value.strip().upper()
        self.stack.visible = len(self._guessed_axes[1].replace("S", "")) > 2
        self.joint.follow(self.axes.value)

    def _follow_noise(self) -> None:
        self.sigma.enabled = not isinstance(self.noise.value, Noise)

    def _follow_method(self) -> None:
        if self._filter_class not in self._fields:  # built when first needed, to open quickly
            fields = FilterFields(self._filter_class)
            controls = self._fields[self._filter_class] = (
                fields,
                _rows(*fields.widgets),
                MapBoxes(self._filter_class),
            )
            controls[1].changed.connect(self._changed)
            for layout, widget in zip(self._section_layouts, controls[1:], strict=True):
                layout.addWidget(widget.native)
        self.joint.enabled = self._filter_class.takes_joint
        for kind, (_, rows, maps) in self._fields.items():
            rows.native.setVisible(kind is self._filter_class)
            maps.native.setVisible(kind is self._filter_class)
        for section in (self.advanced, self._maps):
            if section.isExpanded():
                section.expand(animate=False)

    def _changed(self) -> None:
        self._on_change()
