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
from ..controls import control_for
from ..parts import AXES_HELP, OPTIONS, FilterFields, MapBoxes, float32_box
from ..reading import axes_of
from .choices import Choices
from .plots import folded
from .preview import TEMPORARY

_NOISES = [
    ("find it", None),
    ("Gaussian", "gaussian"),
    ("photon (Poisson)", "poisson"),
    ("MRI, as scanners make it", "mri"),
    ("MRI (Rician)", "rician"),
    ("impulses", "impulse"),
]
_STACKS = {"Z": "volume", "T": "time series", "C": "channels", "Q": "separate images"}


def _rows(*widgets: Any, **options: Any) -> Container[Widget]:
    rows: Container[Widget] = Container(**options)
    rows.extend(widgets)  # unlike the constructor, this aligns the labels
    rows.margins = (0, 0, 0, 0)
    for box in rows.native.findChildren(QComboBox):  # a long name must not widen the dock
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(8)
    return rows


class Form:
    """``top`` holds what everyone needs, and ``settings`` the rest."""

    def __init__(self, viewer: ViewerModel, on_change: Callable[[], None]) -> None:
        self._viewer = viewer
        self._on_change = on_change
        self._frozen: Noise | None = None
        self._guess: tuple[Any, str] = (None, "")
        self.layer = ComboBox(
            label="layer", choices=lambda _: self.images(), tooltip="The image to denoise."
        )
        self.stack = ComboBox(
            label="stack", choices=self._stacks, tooltip=AXES_HELP.partition(" Type")[0]
        )
        self.axes = LineEdit(label="axes", tooltip=AXES_HELP)
        self.strength = FloatSlider(
            label="strength", value=1, min=0, max=3, step=0.05, tooltip=OPTIONS["strength"].help
        )
        self.top = _rows(self.layer, self.stack, self.strength)

        methods = [("auto", "auto"), *((kind.title, kind.name) for kind in FILTERS)]
        self.method = ComboBox(label="method", choices=methods, tooltip="Auto suits most images.")
        self.noise = ComboBox(
            label="noise", choices=self._noises, tooltip="Overrides the kind found."
        )
        self.sigma = control_for("sigma", OPTIONS["sigma"])
        self.region = ComboBox(
            label="region",
            choices=lambda _: [("whole image", None), *self._layers(Labels)],
            tooltip="Denoise only where a Labels layer is painted, and measure the noise there.",
        )
        self.float32 = float32_box()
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
        self._boxes = _rows(self.float32, self.keep, self.all_selected, labels=False)
        self._axes_row = _rows(self.axes)
        self._fields: dict[type[Filter], tuple[FilterFields, Container[Widget], MapBoxes]] = {}

        self.settings = QWidget()
        self.advanced, self._maps = folded("Advanced"), folded("Maps")
        self._holders = (QVBoxLayout(), QVBoxLayout())
        for holder, fold in zip(self._holders, (self.advanced, self._maps), strict=True):
            holder.setContentsMargins(0, 0, 0, 0)
            inner = QWidget()
            inner.setLayout(holder)
            fold.addWidget(inner)
        self.advanced.addWidget(self.tune.native)
        self.advanced.addWidget(self._axes_row.native)
        column = QVBoxLayout(self.settings)
        column.setContentsMargins(2, 6, 2, 2)
        for part in (self._main.native, self._boxes.native, self._maps, self.advanced):
            column.addWidget(part)
        column.addStretch()

        self.layer.changed.connect(self.follow_layer)
        self.stack.changed.connect(self._follow_stack)
        self.axes.changed.connect(self._follow_axes)
        self.method.changed.connect(self._follow_method)
        self.noise.changed.connect(self._follow_noise)
        for control in (self.top, self._main, self.float32, self.axes):
            control.changed.connect(self._changed)
        self._follow_method()
        self.choose_layer()

    @property
    def fields(self) -> FilterFields:
        return self._fields[self._kind][0]

    @property
    def maps(self) -> MapBoxes:
        return self._fields[self._kind][2]

    @property
    def _kind(self) -> type[Filter]:
        return type(resolve_filter(self.method.value))

    def choices(self) -> Choices:
        if self.layer.value is None:
            raise InvalidValueError("There is no image to denoise. Try File > Open Sample.")
        return Choices(
            layer=self.layer.value,
            axes=self.axes.value.strip() or None,
            method=self.chosen_method(),
            noise=self.noise.value,
            sigma=self.sigma.value if self.sigma.enabled else None,
            strength=round(self.strength.value, 3),
            region=self.region.value,
            dtype="float32" if self.float32.value else None,
            maps=tuple(self.maps.chosen),
        )

    def chosen_method(self) -> Filter | str:
        method = self._kind(**self.fields.values)
        return "auto" if self.method.value == "auto" and method == self._kind() else method

    def show_method(self, method: Filter | str) -> None:
        self.method.value = method if isinstance(method, str) else method.name
        self.fields.show(resolve_filter(method))

    def show_recipe(self, recipe: Recipe) -> None:
        noise, sigma = recipe.noise, recipe.sigma
        if np.ndim(sigma):  # one for each channel, which the field cannot hold
            noise, sigma = Noise(str(noise or "gaussian"), sigma=sigma), None
        if isinstance(noise, Noise):
            self._frozen = noise
            self.noise.reset_choices()
        self.noise.value, self.sigma.value = noise, sigma
        self.show_method(recipe.method)
        self.strength.max = max(self.strength.max, recipe.strength)
        self.strength.value = recipe.strength
        self.float32.value = recipe.dtype == "float32"
        self.axes.value = recipe.axes or self._guess[1]
        self.maps.tick(recipe.maps)

    def images(self) -> list[tuple[str, Any]]:
        return self._layers(Image)

    def refresh(self) -> None:
        """The viewer's layers have changed."""
        self.layer.reset_choices()
        self.region.reset_choices()

    def choose_layer(self) -> None:
        """Start with the image that the user is looking at."""
        visible = [layer for _, layer in self.images() if layer.visible]
        selected = [layer for layer in visible if layer == self._viewer.layers.selection.active]
        if visible:
            self.layer.value = (selected or visible)[-1]
        self.follow_layer()

    def follow_layer(self) -> None:
        """The user's own axes stay, as long as the layer says nothing new."""
        layer = self.layer.value
        guess = (None, "") if layer is None else (layer.unique_id, axes_of(layer))
        if guess != self._guess:
            self._guess = guess
            self.axes.value = guess[1]
        self._follow_axes()

    def _layers(self, kind: Any) -> list[tuple[str, Any]]:
        layers = (layer for layer in self._viewer.layers if isinstance(layer, kind))
        return [(layer.name, layer) for layer in layers if TEMPORARY not in layer.metadata]

    def _noises(self, _widget: Any) -> list[tuple[str, Any]]:
        return [*_NOISES, *[("as in the recipe", self._frozen)] * (self._frozen is not None)]

    def _stacks(self, _widget: Any) -> list[tuple[str, str]]:
        """Each reading of the axes beside the picture's own."""
        guess = self._guess[1]
        readings = [guess]
        extra = [axis for axis, letter in enumerate(guess) if letter not in "YXS"]
        for letters in {1: ("Z", "T", "C"), 2: ("TZ", "CZ", "ZC", "TC", "ZT")}.get(len(extra), ()):
            own = dict(zip(extra, letters, strict=True))
            readings.append("".join(own.get(axis, letter) for axis, letter in enumerate(guess)))
        if hasattr(self, "axes"):
            readings.append(self.axes.value.strip().upper())

        def words(axes: str) -> str:
            named = [_STACKS.get(letter, _STACKS["Q"]) for letter in axes if letter not in "YXS"]
            return f"{', '.join(named) or 'one picture'} ({axes})"

        return [(words(axes), axes) for axes in dict.fromkeys(readings)]

    def _follow_stack(self, axes: str | None) -> None:
        if axes:
            self.axes.value = axes

    def _follow_axes(self) -> None:
        with self.stack.changed.blocked():
            self.stack.reset_choices()
            self.stack.value = self.axes.value.strip().upper()
        self.stack.visible = len(self._guess[1].replace("S", "")) > 2

    def _follow_noise(self) -> None:
        self.sigma.enabled = not isinstance(self.noise.value, Noise)

    def _follow_method(self) -> None:
        if self._kind not in self._fields:  # built when first needed, to open quickly
            fields = FilterFields(self._kind)
            made = self._fields[self._kind] = (fields, _rows(*fields.widgets), MapBoxes(self._kind))
            made[1].changed.connect(self._changed)
            for holder, part in zip(self._holders, made[1:], strict=True):
                holder.addWidget(part.native)
        for kind, (_, rows, maps) in self._fields.items():
            rows.native.setVisible(kind is self._kind)
            maps.native.setVisible(kind is self._kind)
        for fold in (self.advanced, self._maps):
            if fold.isExpanded():
                fold.expand(animate=False)

    def _changed(self) -> None:
        self._on_change()
