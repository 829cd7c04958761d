"""Build a magicgui control from a parameter's declaration."""

from typing import Any

from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FloatSpinBox,
    LineEdit,
    SpinBox,
    Widget,
)

from ..errors import InvalidValueError
from ..filters.parameters import IMAGE_UNITS, Parameter

#: What an optional field holds when Auto is first switched off.
_FIRST_MANUAL_VALUE = 3
#: The limit of a float that declares none.
_FLOAT_BOX_MAX = 100
_SPIN_BOX_MAX = 2**31 - 1
_AUTO, _MANUAL = "auto", "set by hand"


def control_for(name: str, declared: Parameter) -> Any:
    """Return a labelled widget whose ``value`` starts as the parameter's default."""
    control = (
        OptionalControl(name, declared)
        if declared.default is None
        else _editor(name, declared, declared.default)
    )
    control.name = name
    control.label = name.replace("_", " ")
    control.tooltip = declared.help + (f" In {declared.unit}." if declared.unit else "")
    return control


def set_value(control: Any, name: str, value: Any) -> None:
    """Set a control to a recipe's value, or refuse one that lies outside the control's range."""
    try:
        control.value = value
    except ValueError:  # magicgui's
        raise InvalidValueError(
            f"{name} = {value!r} is outside the range of its control; "
            "change it, or apply the recipe with cluster-denoise run --recipe"
        ) from None


class OptionalControl(Container[Widget]):
    """An editor for a number, beside a switch that sets it to automatic (None) or a word."""

    def __init__(self, name: str, declared: Parameter) -> None:
        self._words = declared.words
        self._mode: Any = (
            ComboBox(choices=[_AUTO, *declared.words, _MANUAL])
            if declared.words
            else CheckBox(value=True, text="Auto")
        )
        self._editor = _editor(name, declared, _FIRST_MANUAL_VALUE)
        super().__init__(widgets=[self._mode, self._editor], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self._mode.changed.connect(self._follow_mode)
        self._follow_mode()

    @property
    def value(self) -> Any:
        """The number that was entered, the word that was chosen, or None for automatic."""
        if self._is_manual:
            return (
                self._editor.number
                if isinstance(self._editor, _ImageUnitsEdit)
                else self._editor.value
            )
        return self._mode.value if self._mode.value in self._words else None

    @value.setter
    def value(self, value: Any) -> None:
        if not self._words:
            self._mode.value = value is None
        else:
            self._mode.value = value if value in self._words else _MANUAL if value else _AUTO
        if self._is_manual:
            self._editor.value = value

    @property
    def _is_manual(self) -> bool:
        return self._mode.value in (False, _MANUAL)

    def _follow_mode(self) -> None:
        self._editor.enabled = self._is_manual


class _ImageUnitsEdit(LineEdit):
    """A text field for a number in image units: no spin box fits both 1e-12 and 60000."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name)
        self.native.setPlaceholderText(IMAGE_UNITS)

    @property
    def number(self) -> float:
        try:
            return float(self.value)
        except ValueError:
            raise InvalidValueError(
                f"{self.name} must be a number, such as 12.5 or 3e-4, or left automatic; "
                f"got {self.value!r}"
            ) from None


def _editor(name: str, declared: Parameter, value: Any) -> Any:
    """Return the widget that suits the parameter's type and bounds, set to ``value``."""
    if declared.kind is bool:
        return CheckBox(value=value, text=name)
    if declared.kind is str:
        return ComboBox(value=value, choices=declared.words)
    if declared.unit == IMAGE_UNITS:
        return _ImageUnitsEdit(name)
    if declared.kind is int:
        high = int(min(declared.high or _SPIN_BOX_MAX, _SPIN_BOX_MAX))
        return SpinBox(value=value, min=int(declared.low or 0), max=high, step=1 + declared.odd)
    low = 0.01 if declared.low is None else declared.low
    step = 0.05 if declared.high == 1 else 0.1
    return FloatSpinBox(value=value, min=low, max=declared.high or _FLOAT_BOX_MAX, step=step)
