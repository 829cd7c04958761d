"""Groups of controls that the workbench and the filters' own widgets share."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Widget
from napari.layers import Image

from ...filters.base import Filter, available_maps
from ...filters.parameters import IMAGE_UNITS, Parameter, parameters_of
from ...settings import AUTO, OPTIONS
from ..layers.headers import pixels_of
from .fields import OptionalControl, control_for, set_value

SIGMA = Parameter(float, None, "The noise's standard deviation. Automatic: estimated.", IMAGE_UNITS)
STRENGTH = Parameter(float, 1.0, "Above 1 removes more, below 1 less.", low=0, high=10)
AXES_HELP = (
    "One letter for each axis. Z, Y and X are filtered together, and S holds RGB; "
    "T (time) and C (channels) are series of frames. Type TYX if the stack is a movie."
)


class FilterFields:
    """A control for each of a filter's parameters, after its presets if it has any."""

    def __init__(self, filter_class: type[Filter]) -> None:
        self._controls = {
            name: control_for(name, declared)
            for name, declared in parameters_of(filter_class).items()
        }
        self.widgets: list[Any] = list(self._controls.values())
        if hasattr(filter_class, "published"):
            preset = ComboBox(
                name="preset",
                choices=[("default", filter_class()), ("published", filter_class.published())],
                tooltip="Fill in our defaults, or the paper's settings.",
            )
            preset.changed.connect(self.show)
            self.widgets.insert(0, preset)

    def __getitem__(self, name: str) -> Any:
        return self._controls[name]

    @property
    def values(self) -> dict[str, Any]:
        """The controls' values, as keyword arguments for the filter's class."""
        return {name: control.value for name, control in self._controls.items()}

    def show(self, method: Filter) -> None:
        """Set the controls to the parameters of ``method``."""
        for name, control in self._controls.items():
            set_value(control, name, getattr(method, name))

    def show_automatic(self, values: Mapping[str, list[Any]]) -> None:
        """Show in each automatic control the value that the filter will use."""
        for name, control in self._controls.items():
            if isinstance(control, OptionalControl):
                control.show_automatic(values.get(name, []))


class MapBoxes(Container[Widget]):
    """A check box for each map that a filter offers."""

    def __init__(self, filter_class: type[Filter]) -> None:
        self._boxes = [
            CheckBox(name=name, text=name.replace("_", " "), tooltip=spec.help)
            for name, spec in available_maps(filter_class).items()
        ]
        tooltip = "Further layers that show what the filter saw and did. They arrive hidden."
        super().__init__(widgets=self._boxes, labels=False, name="maps", tooltip=tooltip)
        self.margins = (0, 0, 0, 0)

    @property
    def chosen(self) -> list[str]:
        """The names of the ticked maps."""
        return [box.name for box in self._boxes if box.value]

    def tick(self, names: tuple[str, ...]) -> None:
        """Tick these maps and no others; ``"all"`` ticks every one."""
        for box in self._boxes:
            box.value = box.name in names or "all" in names


class JointBox(Container[Widget]):
    """The switches for denoising frames, or channels, together. Its value is ``joint``."""

    def __init__(self) -> None:
        self.frames = CheckBox(
            text="Use neighbouring frames",
            tooltip="Denoise the frames of a series together, which removes far more noise than "
            "one by one. For movies, diffusion and fMRI, with the patch and density filters.",
        )
        self.channels = CheckBox(
            text="Use the other channels",
            tooltip="For channels that show the same structures, such as spectral bands. "
            "Different stains would leave traces in each other.",
        )
        self._series, self._has_channels = "", False
        self._followed: object = None
        #: The value that the image starts with, and whether a recipe has given another.
        self._default: str | None = None
        self._is_given = False
        widgets = [self.frames, self.channels]
        super().__init__(widgets=widgets, labels=False, name="joint", label="")
        self.margins = (0, 0, 0, 0)
        self.tooltip = "What is denoised together."
        self._show_what_applies()

    @property
    def value(self) -> str | None:
        """The letters of the axes that are denoised together."""
        series = self._series * self.frames.value
        return series + "C" * (self._has_channels and self.channels.value) or None

    @value.setter
    def value(self, joint: str | None) -> None:
        """Take a recipe's value, even if it names axes that the image lacks."""
        letters, self._is_given = (self._default if joint == AUTO else joint) or "", joint != AUTO
        self._series = letters.replace("C", "") or self._series
        self._has_channels |= "C" in letters
        self.frames.value, self.channels.value = bool(letters.replace("C", "")), "C" in letters
        self._show_what_applies()

    @property
    def for_files(self) -> str | None:
        """The value for a recipe. Unless it was changed, each file gets what it would get here."""
        return AUTO if self.value == self._default and not self._is_given else self.value

    def follow(self, layer: Image | None, axes: str) -> None:
        """Offer what the layer's axes allow. A new time or diffusion series is switched on."""
        shape = () if layer is None else pixels_of(layer).shape
        long = "".join(a for a, length in zip(axes.upper(), shape, strict=False) if length > 1)
        series = "".join(dict.fromkeys(a for a in long if a.isalpha() and a not in "ZYXSC"))
        default = None if layer is None else default_joint(layer, axes)
        if (series, "C" in long, default) != self._followed:
            self._followed = (series, "C" in long, default)
            self._default, self._is_given = default, False
            self._series, self._has_channels = default or series, "C" in long
            self.frames.value, self.channels.value = default is not None, False
            self._show_what_applies()

    def _show_what_applies(self) -> None:
        self.frames.native.setHidden(not self._series)
        self.channels.native.setHidden(not self._has_channels)


def default_joint(layer: Image, axes: str) -> str | None:
    """Return ``joint`` for a layer in a widget: its time axis, which also holds diffusion."""
    lengths = dict(zip(axes.upper(), pixels_of(layer).shape, strict=False))
    return "T" if lengths.get("T", 1) > 1 else None


class OptionFields(dict[str, Any]):
    """A control for each of the settings that are declared as a ``parameter``, by its name."""

    def __init__(self) -> None:
        super().__init__({name: control_for(name, each) for name, each in OPTIONS.items()})

    @property
    def chosen(self) -> dict[str, Any]:
        """The controls' values, as keyword arguments for ``Settings``."""
        return {name: control.value for name, control in self.items()}


def float32_box() -> CheckBox:
    """Return the check box that asks for a float32 result."""
    return CheckBox(
        name="float32",
        text="float32 result",
        tooltip="Keep fractions, rather than round to the image's own type. For dim images.",
    )
