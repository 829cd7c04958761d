"""A magicgui control for each kind of parameter."""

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

_LARGEST_SPIN = 2**31 - 1
_AUTO, _BY_HAND = "auto", "set by hand"


def control_for(name: str, declared: Parameter) -> Any:
    """A widget whose ``value`` starts as the parameter's default."""
    control = (
        OptionalControl(name, declared)
        if declared.default is None
        else _editor(name, declared, declared.default)
    )
    control.name = name
    control.label = name.replace("_", " ")
    control.tooltip = declared.help + (f" In {declared.unit}." if declared.unit else "")
    return control


class OptionalControl(Container[Widget]):
    """A number that can be left to the filter."""

    def __init__(self, name: str, declared: Parameter) -> None:
        self._words = declared.words
        self._mode: Any = (
            ComboBox(choices=[_AUTO, *declared.words, _BY_HAND])
            if declared.words
            else CheckBox(value=True, text="Auto")
        )
        self._editor = _editor(name, declared, 3)
        super().__init__(widgets=[self._mode, self._editor], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self._mode.changed.connect(self._follow_mode)
        self._follow_mode()

    @property
    def value(self) -> Any:
        if self._is_by_hand:
            return self._editor.level if isinstance(self._editor, _Level) else self._editor.value
        return self._mode.value if self._mode.value in self._words else None

    @value.setter
    def value(self, value: Any) -> None:
        if not self._words:
            self._mode.value = value is None
        else:
            self._mode.value = value if value in self._words else _BY_HAND if value else _AUTO
        if self._is_by_hand:
            self._editor.value = value

    @property
    def _is_by_hand(self) -> bool:
        return self._mode.value in (False, _BY_HAND)

    def _follow_mode(self) -> None:
        self._editor.enabled = self._is_by_hand


class _Level(LineEdit):
    """A number in the image's units, which may be 1e-12 or 60000: no spin box fits those."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name)
        self.native.setPlaceholderText(IMAGE_UNITS)

    @property
    def level(self) -> float:
        try:
            return float(self.value)
        except ValueError:
            raise InvalidValueError(
                f"{self.name} must be a number, such as 12.5 or 3e-4, or left automatic; "
                f"got {self.value!r}"
            ) from None


def _editor(name: str, declared: Parameter, value: Any) -> Any:
    if declared.kind is bool:
        return CheckBox(value=value, text=name)
    if declared.kind is str:
        return ComboBox(value=value, choices=declared.words)
    if declared.unit == IMAGE_UNITS:
        return _Level(name)
    if declared.kind is int:
        high = int(min(declared.high or _LARGEST_SPIN, _LARGEST_SPIN))
        return SpinBox(value=value, min=int(declared.low or 0), max=high, step=1 + declared.odd)
    low = 0.01 if declared.low is None else declared.low
    step = 0.05 if declared.high == 1 else 0.1
    return FloatSpinBox(value=value, min=low, max=declared.high or 100, step=step)
