"""The controls of the workbench."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.components import ViewerModel
from napari.layers import Image, Labels
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ....errors import InvalidValueError
from ....filters import FILTERS, resolve_filter
from ....filters.base import Filter
from ....filters.patch import PatchCluster
from ....settings import OPTIONS, Settings
from ...controls.fields import set_value
from ...controls.groups import FilterFields, MapBoxes, OptionFields, float32_box
from ...controls.layer_choice import offered_layers
from ...controls.layout import Rows, collapsible, in_columns
from ...driver.findings import Findings, needs_float32
from ...driver.run_cache import RunCache
from ...driver.state import LayerState, States
from ...layers.channels import channel_layers, raw_layer_of
from ...layers.dealing import dealt_out
from .dark_field import DarkField
from .image_panel import ImagePanel, LayerSettings
from .noise_fields import NoiseFields

_NO_IMAGE = (
    "There is no image to denoise. Drop a file on napari, or a DICOM or OME-Zarr folder here, or "
    "try File > Open Sample."
)
_WHY_FLOAT32 = (
    "The result will be float32: the image is so dim that rounding would add noise again."
)


class Form:
    """The workbench's controls: ``image`` is always visible, and ``settings`` fills a tab.

    ``on_change`` is called when a control changes that affects the denoised image.
    """

    def __init__(self, viewer: ViewerModel, on_change: Callable[[], None]) -> None:
        self._viewer = viewer
        self._on_change = on_change
        self.image = ImagePanel(viewer, on_change)
        self.layer, self.axes, self.joint = self.image.layer, self.image.axes, self.image.joint
        self.noise_fields = NoiseFields(on_change)
        self.noise, self.sigma = self.noise_fields.kind, self.noise_fields.sigma

        self.dark = DarkField(on_change)
        methods = [("auto", "auto"), *((kind.title, kind.name) for kind in FILTERS)]
        self.method = ComboBox(label="method", choices=methods, tooltip="Auto suits most images.")
        self.region = ComboBox(
            label="region",
            choices=lambda _: [("whole image", None), *offered_layers(viewer, Labels)],
            tooltip="Denoise only where a Labels layer is painted, and measure the noise there.",
        )
        self.options, self.float32 = OptionFields(), float32_box()
        #: Whether the box float32 follows the image, which it does until it is set otherwise.
        self._is_dtype_open = True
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
        self._fields: dict[type[Filter], tuple[FilterFields, Rows, MapBoxes]] = {}
        self.settings = QWidget()
        self.camera, self._maps, self.advanced = map(collapsible, ("Camera", "Maps", "Advanced"))
        self._section_layouts = (QVBoxLayout(), QVBoxLayout())
        self._lay_out()

        self.method.changed.connect(self._follow_method)
        self.image.stripes_offer.accepted.connect(
            partial(set_value, self.options["stripes"], "stripes")
        )
        self.float32.changed.connect(self._fix_dtype)
        self.float32.native.clicked.connect(self._fix_dtype)
        for control in (self.method, self.region, *self.options.values(), self.float32):
            control.changed.connect(self._changed)
        self._follow_method()

    @property
    def strength(self) -> Any:
        """The slider of the first channel."""
        return self.image.channel_rows.rows[0].strength

    @property
    def fields(self) -> FilterFields:
        """The controls for the chosen filter's parameters."""
        return self._fields[self.filter_class][0]

    @property
    def maps(self) -> MapBoxes:
        """The check boxes for the chosen filter's maps."""
        return self._fields[self.filter_class][2]

    @property
    def filter_class(self) -> type[Filter]:
        """The chosen filter."""
        return type(resolve_filter(self.method.value))

    def states(self, layer: Image | None = None) -> States:
        """Return the controls' values for each layer of the chosen image, or that of ``layer``.

        Raise a refusal if they cannot be used.
        """
        if self.layer.value is None:
            raise InvalidValueError(_NO_IMAGE)
        return self._states_of(self.image.settings(layer or self.layer.value))

    def states_for_files(self) -> States:
        """Return the states of the chosen image, or one without a layer if there is no image."""
        if self.layer.value is not None:
            return self.states()
        no_layer: Any = None
        strength = self.image.channel_rows.for_any_image
        return self._states_of([LayerSettings(no_layer, None, None, strength)])

    def _states_of(self, layers: Sequence[LayerSettings]) -> States:
        noise, sigma = self.noise_fields.values()
        settings = Settings(
            self.chosen_method(),
            noise,
            sigma=sigma,
            dark=self.dark.value,
            dtype="float32" if self.float32.value else None,
            maps=tuple(self.maps.chosen),
            **self.options.chosen,
        )
        settings = replace(settings, axes=layers[0].axes)
        states, shares = [], dealt_out(settings, [each.layer for each in layers])
        for (layer, axes, joint, strength), own in zip(layers, shares, strict=True):
            is_on, joint = strength is not None, joint if self.filter_class.takes_joint else None
            own |= {"axes": axes, "joint": joint, "strength": strength if is_on else 1.0}
            states.append(LayerState(layer, replace(settings, **own), self.region.value, is_on))
        return tuple(states)

    def state(self) -> LayerState:
        """Return the controls' values for the chosen layer."""
        return next(state for state in self.states() if state.layer == self.layer.value)

    def images_to_denoise(self) -> list[States]:
        """Return the states of the chosen image, or those of all selected images."""
        images: list[States] = []
        for _, layer in self.images() if self.all_selected.value else ():
            raw = raw_layer_of(self._viewer, layer)
            is_listed = any(raw == state.layer for states in images for state in states)
            if layer in self._viewer.layers.selection and not is_listed:
                images.append(self.states(raw))
        return images or [self.states()]

    def dtype_settler(self, cache: RunCache) -> Callable[[States], States]:
        """Return a function for a worker that gives an image the dtype that the box would get."""
        is_open = self._is_dtype_open

        def settle(states: States) -> States:
            if not is_open:
                return states
            dtype = "float32" if needs_float32(cache, states) else None
            return tuple(x._replace(settings=replace(x.settings, dtype=dtype)) for x in states)

        return settle

    def show_findings(self, findings: Findings) -> None:
        """Show the noise and the automatic values, and tick float32 for a dim image."""
        if self._is_dtype_open:
            self.float32.value, self._is_dtype_open = findings.needs_float32, True
        is_widened = findings.needs_float32 and self.float32.value
        self.image.show_findings(findings, [_WHY_FLOAT32] * is_widened)
        self.fields.show_automatic(findings.automatic)
        self.sigma.show_automatic(findings.automatic["sigma"])

    def show_message(self, text: str) -> None:
        """Show ``text`` while there are no findings."""
        if self._is_dtype_open and self.layer.value is None:  # it was ticked for the last image
            self.float32.value, self._is_dtype_open = False, True
        self.image.show_message(text)
        self.fields.show_automatic({})
        self.sigma.show_automatic([])

    def chosen_method(self) -> Filter | str:
        """Return the filter with its parameters, or "auto" if that is chosen and unchanged."""
        method = self.filter_class(**self.fields.values)
        return "auto" if self.method.value == "auto" and method == self.filter_class() else method

    @property
    def thresholds(self) -> Any:
        """The control for the boundaries between the patch filter's classes."""
        return self._fields_of(PatchCluster)[0]["thresholds"]

    def classes_for(self, layer: Image) -> PatchCluster:
        """Return the patch filter with the classes that the controls ask for in a raw layer."""
        layers = channel_layers(self._viewer, layer)
        settings = Settings(PatchCluster(**self._fields_of(PatchCluster)[0].values))
        return cast(PatchCluster, dealt_out(settings, layers)[layers.index(layer)]["method"])

    def show_method(self, method: Filter | str) -> None:
        """Choose a filter, and fill in its parameters."""
        self.method.value = method if isinstance(method, str) else method.name
        self.fields.show(resolve_filter(method))

    def show_recipe(self, recipe: Settings) -> None:
        """Set the controls to a recipe's settings."""
        self.image.set_axes(recipe.axes)
        self.image.channel_rows.set_all(recipe.strength)  # early, since it may refuse
        self.noise_fields.show_recipe(recipe)
        self.dark.show_dark(recipe.dark)
        self.show_method(recipe.method)
        self.float32.value, self._is_dtype_open = recipe.dtype == "float32", False
        for name, control in self.options.items():
            set_value(control, name, getattr(recipe, name))
        self.joint.value = recipe.joint
        self.maps.tick(recipe.maps)

    def images(self) -> list[tuple[str, Any]]:
        """Return the name and the layer of each image that can be denoised."""
        return offered_layers(self._viewer, Image)

    def refresh(self) -> None:
        """Update the lists of images and regions from the viewer's layers."""
        self.layer.reset_choices()
        self.region.reset_choices()
        self.image.follow()

    def _lay_out(self) -> None:
        self.camera.addWidget(Rows(*self.noise_fields.camera))
        self.camera.addWidget(self.dark)
        for layout, section in zip(self._section_layouts, (self.advanced, self._maps), strict=True):
            layout.setContentsMargins(0, 0, 0, 0)
            inner = QWidget()
            inner.setLayout(layout)
            section.addWidget(inner)
        self.advanced.addWidget(self.tune.native)
        self.advanced.addWidget(Rows(self.axes, self.joint.channels))
        ticks = [each for name, each in self.options.items() if OPTIONS[name].kind is bool]
        others = (each for each in self.options.values() if each not in ticks)
        boxes = (*ticks, self.float32, self.keep, self.all_selected)
        column = QVBoxLayout(self.settings)
        column.setContentsMargins(2, 6, 2, 2)
        column.addWidget(Rows(self.method, self.noise, self.sigma, self.region, *others))
        column.addWidget(in_columns((box.native for box in boxes), 2))
        for section in (self.camera, self._maps, self.advanced):
            column.addWidget(section)
        column.addStretch()

    def _fix_dtype(self) -> None:
        self._is_dtype_open = False

    def _fields_of(self, kind: type[Filter]) -> tuple[FilterFields, Rows, MapBoxes]:
        if kind not in self._fields:  # built when first needed, to open quickly
            fields, maps = FilterFields(kind), MapBoxes(kind)
            rows = Rows(*fields.widgets)
            self._fields[kind] = fields, rows, maps
            for control in fields.widgets:
                control.changed.connect(self._changed)
            for layout, widget in zip(self._section_layouts, (rows, maps.native), strict=True):
                layout.addWidget(widget)
        return self._fields[kind]

    def _follow_method(self) -> None:
        self._fields_of(self.filter_class)
        self.joint.enabled = self.joint.channels.enabled = self.filter_class.takes_joint
        for kind, (_, rows, maps) in self._fields.items():
            rows.setVisible(kind is self.filter_class)
            maps.native.setVisible(kind is self.filter_class)
        for section in (self.advanced, self._maps):
            if section.isExpanded():
                section.expand(animate=False)

    def _changed(self) -> None:
        self._on_change()
