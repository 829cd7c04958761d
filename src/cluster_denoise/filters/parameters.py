"""A parameter, declared once: its check, its flag, its control and its docs all follow."""

import dataclasses
import inspect
import re
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays.checks import number, short_repr, whole_number
from ..errors import InvalidTypeError, InvalidValueError, RefusalError

IMAGE_UNITS = "image units"
PIXELS = "pixels"
_MOST_NUMBERS = 254


@dataclass(frozen=True)
class Parameter:
    """The type, default, limits and help text of one field."""

    kind: type
    default: Any
    help: str
    unit: str = ""
    #: Inclusive bounds. A float without a lower one must be above 0.
    low: float | None = None
    high: float | None = None
    odd: bool = False
    #: Words that are allowed, beside or instead of numbers.
    words: tuple[str, ...] = ()
    #: The values that ``tune`` tries beside the default; for image units, in sigmas.
    tried: tuple[Any, ...] = ()
    #: Whether it sets the window's size. That changes what suits the other parameters, so
    #: ``tune`` searches them anew for each value in ``tried``.
    sets_window: bool = False
    #: For a level that also follows the image's contrast: the unit of ``tried`` is sigma, or this
    #: fraction of the contrast if that is more.
    contrast_floor: float = 0.0
    #: What a control calls None.
    unset: str = "Auto"

    @property
    def is_level(self) -> bool:
        """Whether it takes the place of the noise's level."""
        return self.unit == IMAGE_UNITS and self.kind is float

    def checked(self, name: str, value: object) -> Any:
        """Return ``value`` as a plain Python value, or refuse it and say what is allowed."""
        if value is None and self.default is None:
            return None
        words = {word.lower(): word for word in self.words}
        if isinstance(value, str) and value.lower() in words:
            return words[value.lower()]
        message = f"{name} must be {self.allowed}; got {short_repr(value)}"
        if self.kind is tuple:
            return _rising(value, message)
        if self.kind is bool and isinstance(value, bool | np.bool_):
            return bool(value)
        if self.kind in (bool, str) or (self.words and isinstance(value, str)):
            raise (InvalidTypeError if self.kind is bool else InvalidValueError)(message)
        try:
            is_signed = (self.low or 0) < 0
            result = (
                whole_number(name, value, low=0)
                if self.kind is int
                else number(name, value, signed=is_signed)
            )
        except RefusalError as error:
            raise type(error)(message) from None
        too_low = result <= 0 if self.low is None else result < self.low
        too_high = self.high is not None and result > self.high
        if too_low or too_high or (self.odd and result % 2 == 0):
            raise InvalidValueError(message)
        return result

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        options = [repr(word) for word in self.words]
        if self.kind is bool:
            options = ["True", "False"]
        elif self.kind is tuple:
            options = ["a list of rising numbers", "such a list for each channel"]
        elif self.kind is not str:
            noun = "an odd" if self.odd else "a whole" if self.kind is int else "a"
            start = "above 0" if self.low is None else f"from {self.low:g}"
            end = "" if self.high is None else f" up to {self.high:g}"
            options.insert(0, f"{noun} number {start}{end}")
        return " or ".join(options + ["None"] * (self.default is None))


def _rising(value: Any, message: str) -> tuple[Any, ...] | None:
    """Return rising numbers as a tuple, or a tuple of those; None if there are none at all."""

    def is_list(each: Any) -> bool:
        return bool(np.iterable(each)) and not isinstance(each, str)

    items = list(value) if is_list(value) else [value]
    is_nested = any(map(is_list, items))
    try:
        rows = [
            tuple(number("", x, signed=True) for x in row)
            for row in (items if is_nested else [items])
        ]
    except (TypeError, ValueError):
        raise InvalidValueError(message) from None
    if any(len(row) > _MOST_NUMBERS or row != tuple(sorted(set(row))) for row in rows):
        raise InvalidValueError(message)
    return (tuple(rows) if len(rows) > 1 else rows[0]) if any(rows) else None


def lists_in(name: str, text: str) -> list[list[float]] | None:
    """Return the value of a list parameter that is typed as "25, 54", or by channel as "25; 30"."""
    try:
        rows = [list(map(float, row.replace(",", " ").split())) for row in text.split(";")]
    except ValueError:
        raise InvalidValueError(
            f"{name} must be numbers with commas between, and semicolons between channels; "
            f"got {short_repr(text)}"
        ) from None
    return rows if any(rows) else None


def parameter(kind: type, default: Any, help: str, **limits: Any) -> Any:
    """Declare a field of a filter or of ``Settings``; ``limits`` go to ``Parameter``."""
    declared = Parameter(kind, default, help, **limits)
    return dataclasses.field(default=default, metadata={Parameter: declared})


def parameters_of(owner: Any) -> dict[str, Parameter]:
    """Return the declared parameters of a dataclass by name, also while it is being defined."""
    owner = owner if isinstance(owner, type) else type(owner)
    fields = [*getattr(owner, "__dataclass_fields__", {}).items(), *vars(owner).items()]
    return {
        name: field.metadata[Parameter]
        for name, field in fields
        if isinstance(field, dataclasses.Field) and Parameter in field.metadata
    }


def with_parameters_section(docstring: str, parameters: dict[str, Parameter]) -> str:
    """Insert a numpydoc Parameters section before the first section of ``docstring``."""
    if not parameters:
        return docstring
    lines = ["Parameters", "----------"]
    for name, declared in parameters.items():
        unit = f" In {declared.unit}." if declared.unit else ""
        text = f"{declared.help}{unit} Allowed: {declared.allowed}."
        lines.append(f"{name} : {declared.kind.__name__}, default {declared.default!r}")
        lines += textwrap.wrap(text, 88, initial_indent="    ", subsequent_indent="    ")
    summary, *sections = re.split(r"\n\n(?=.+\n-{3,}\n)", inspect.cleandoc(docstring), maxsplit=1)
    return "\n\n".join([summary, "\n".join(lines), *sections])
