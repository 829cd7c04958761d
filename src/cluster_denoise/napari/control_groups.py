"""Groups of controls that the workbench and the filters' own widgets share."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Widget

from ..filters.base import Filter, available_maps
from ..filters.parameters import IMAGE_UNITS, Parameter, parameters_of
from .controls import control_for, set_value

OPTIONS = {
    "sigma": Parameter(
        float, None, "The noise's standard deviation. Automatic: estimated.", IMAGE_UNITS
    ),
    "strength": Parameter(float, 1.0, "Above 1 removes more, below 1 less.", low=0, high=10),
}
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

    @property
    def values(self) -> dict[str, Any]:
        """The controls' values, as keyword arguments for the filter's class."""
        return {name: control.value for name, control in self._controls.items()}

    def show(self, method: Filter) -> None:
        """Set the controls to the parameters of ``method``."""
        for name, control in self._controls.items():
            set_value(control, name, getattr(method, name))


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


class JointBox(ComboBox):
    """The choice of the axes whose frames are denoised together. Its value is ``joint``."""

    def __init__(self) -> None:
        self._axes, self._extra = "", ""
        tooltip = (
            "Denoise the frames of a series together, which removes far more noise than one by "
            "one. For movies, diffusion, fMRI and spectra, with the patch and density filters."
        )
        super().__init__(name="joint", label="together", choices=self._offered, tooltip=tooltip)

    def follow(self, axes: str) -> None:
        """Offer the series and channel axes among ``axes``, and hide if there is none."""
        self._axes = "".join(
            dict.fromkeys(a for a in axes.upper() if a.isalpha() and a not in "ZYXS")
        )
        self._extra = self._extra if set(self._extra) <= set(self._axes) else ""
        self.reset_choices()
        self.visible = bool(self._axes)

    def choose(self, joint: str | None) -> None:
        """Choose a recipe's value, even if it names axes that the image lacks."""
        self._extra = (joint or "").upper()
        self.reset_choices()
        self.value = self._extra or None
        self.visible = bool(self._axes or self._extra)

    def _offered(self, _widget: Any = None) -> list[tuple[str, str | None]]:
        names = {"T": "time", "C": "channels"}
        options = dict.fromkeys(filter(None, [*self._axes, self._axes, self._extra]))
        return [("no, frame by frame", None)] + [
            (f"{' and '.join(names.get(a, 'images') for a in each)} ({each})", each)
            for each in options
        ]


def intensity_box() -> CheckBox:
    """Return the check box for ``preserve_intensity``."""
    return CheckBox(
        name="preserve_intensity",
        text="preserve intensity",
        tooltip="Keep local sums, for measuring spots and transients. A little more noise stays.",
    )


def float32_box() -> CheckBox:
    """Return the check box that asks for a float32 result."""
    return CheckBox(
        name="float32",
        text="float32 result",
        tooltip="Keep fractions, rather than round to the image's own type. For dim images.",
    )
