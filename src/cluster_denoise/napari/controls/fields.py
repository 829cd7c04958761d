"""Build a magicgui control from a parameter's declaration."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    FloatSpinBox,
    LineEdit,
    SpinBox,
    Widget,
)

from ...errors import InvalidValueError
from ...filters.parameters import IMAGE_UNITS, Parameter, lists_in

#: The limit of a float that declares none.
_FLOAT_BOX_MAX = 100
_SPIN_BOX_MAX = 2**31 - 1
_MANUAL = "by hand"


def control_for(name: str, declared: Parameter) -> Any:
    """Return a labelled widget whose ``value`` starts as the parameter's default."""
    control = (
        ListControl(name)
        if declared.kind is tuple
        else OptionalControl(name, declared)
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
            "change it in the recipe, or apply the recipe on the command line"
        ) from None


class OptionalControl(Container[Widget]):
    """An editor for a number, beside a switch that sets it to automatic (None) or a word.

    While it is automatic, the editor shows the value that will be used, or nothing.
    """

    def __init__(self, name: str, declared: Parameter) -> None:
        self._words, self._unset = declared.words, declared.unset
        self._mode: Any = (
            ComboBox(choices=[declared.unset, *declared.words, _MANUAL])
            if declared.words
            else CheckBox(value=True, text="Auto")
        )
        self._editor = _editor(name, declared, max(declared.low or 0, 0))
        self._automatic: list[Any] = []
        super().__init__(widgets=[self._editor, self._mode], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setStretch(0, 1)
        self._mode.changed.connect(self._follow_mode)
        self._follow_mode()

    @property
    def value(self) -> Any:
        """The number that was entered, the word that was chosen, or None for automatic."""
        if self._is_manual:
            if not isinstance(self._editor, NumberEdit):
                return self._editor.value
            if (number := self._editor.number) is None:
                raise InvalidValueError(f"{self.name} must be a number, or left automatic")
            return number
        return self._mode.value if self._mode.value in self._words else None

    @value.setter
    def value(self, value: Any) -> None:
        if not self._words:
            self._mode.value = value is None
        else:
            self._mode.value = (
                value if value in self._words else self._unset if value is None else _MANUAL
            )
        if self._is_manual:
            self._editor.value = value

    def show_automatic(self, values: Sequence[Any]) -> None:
        """Say which value automatic stands for: one for each channel, or none if unknown."""
        self._automatic = list(dict.fromkeys(values))
        if not self._is_manual:
            self._follow_mode()

    @property
    def _is_manual(self) -> bool:
        return self._mode.value in (False, _MANUAL)

    def _follow_mode(self) -> None:
        editor, values = self._editor, [] if self._mode.value in self._words else self._automatic
        editor.enabled = self._is_manual
        with editor.changed.blocked():
            if isinstance(editor, NumberEdit):
                values = values[:1] if self._is_manual else values
                editor.value = ", ".join(f"{float(f'{value:.3g}'):g}" for value in values)
                editor.native.setCursorPosition(0)
            else:  # a spin box shows its special text in place of its lowest value
                editor.native.setSpecialValueText("" if values or self._is_manual else " ")
                editor.value = min(values[0], editor.max) if values else editor.min


class ListControl(Container[Widget]):
    """A text field for a list of numbers, or for a list for each channel. Empty is automatic."""

    def __init__(self, name: str) -> None:
        self._editor = NumberEdit(name, "automatic; or as 25, 54")
        super().__init__(widgets=[self._editor], labels=False)
        self.margins = (0, 0, 0, 0)

    @property
    def value(self) -> Any:
        """The numbers, as a list for each channel that was typed."""
        return lists_in(self.name, self._editor.value)

    @value.setter
    def value(self, value: Any) -> None:
        rows = value if value and np.iterable(value[0]) else [value or ()]
        self._editor.value = "; ".join(", ".join(f"{x:.12g}" for x in row) for row in rows)


class NumberEdit(LineEdit):
    """A text field for a number in image units: no spin box fits both 1e-12 and 60000."""

    def __init__(self, name: str, hint: str = IMAGE_UNITS, **options: Any) -> None:
        super().__init__(name=name, **options)
        self.native.setPlaceholderText(hint)

    @property
    def number(self) -> float | None:
        """The number, or None if the field is empty."""
        try:
            return float(self.value) if self.value.strip() else None
        except ValueError:
            raise InvalidValueError(
                f"{self.label} must be a number, such as 12.5 or 3e-4; got {self.value!r}"
            ) from None


def _editor(name: str, declared: Parameter, value: Any) -> Any:
    """Return the widget that suits the parameter's type and bounds, set to ``value``."""
    if declared.kind is bool:
        return CheckBox(value=value, text=name)
    if declared.kind is str:
        return ComboBox(value=value, choices=declared.words)
    if declared.unit == IMAGE_UNITS:
        return NumberEdit(name)
    if declared.kind is int:
        high = int(min(declared.high or _SPIN_BOX_MAX, _SPIN_BOX_MAX))
        return SpinBox(value=value, min=int(declared.low or 0), max=high, step=1 + declared.odd)
    low = 0.01 if declared.low is None else declared.low
    step = 0.05 if declared.high == 1 else 0.1
    return FloatSpinBox(value=value, min=low, max=declared.high or _FLOAT_BOX_MAX, step=step)
