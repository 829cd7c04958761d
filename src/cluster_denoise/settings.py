"""The settings of a run, each declared once.

Recipes, records, flags, controls and copied scripts all derive from ``Settings``. A new option
needs a ``parameter`` here, a keyword of ``denoise`` in ``api.py``, and the code that reads it.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import checks
from .arrays.checks import short_repr
from .errors import InvalidTypeError, InvalidValueError
from .filters import FILTERS, resolve_filter
from .filters.base import Filter, MapSpec, available_maps
from .filters.parameters import parameter, parameters_of
from .noise.model import KINDS_TO_FIT, Noise, per_channel
from .patterns.dark import Dark

#: As ``joint``: the frames along T, if the image has some and the filter can.
AUTO = "auto"
#: As a channel's strength, where None cannot be written: that channel is left as it is.
OFF = "off"


@dataclass(frozen=True)
class Settings:
    """The arguments of ``denoise`` that may serve many images, checked and in one form.

    ``denoise`` explains them. What depends on the image is checked by ``Request``.
    """

    method: Filter | str = "auto"
    #: A model is frozen: every image gets it. A kind, or None, is fitted to each.
    noise: Noise | str | None = None
    sigma: Any = None
    #: One for all channels, or one for each. None leaves a channel as it is.
    strength: float | tuple[float | None, ...] = 1.0
    axes: str | None = None
    spacing: Any = None
    dtype: Any = None
    maps: tuple[str, ...] = ()
    joint: str | None = None
    preserve_intensity: bool = parameter(
        bool,
        False,
        "Keep local sums, for measuring spots and transients. A little more noise stays.",
    )
    stripes: str | float | None = parameter(
        float,
        None,
        "Take off shadows or curtains that run along X, along Y, or at an angle: in degrees, "
        "anticlockwise from X.",
        words=("X", "Y"),
        low=-180,
        high=180,
        unset="none",
    )
    #: Frames are reduced to a ``Dark``.
    dark: Any = None

    def __post_init__(self) -> None:
        checked = {name: kind.checked(name, getattr(self, name)) for name, kind in OPTIONS.items()}
        checked |= {
            "noise": _noise(self.noise, self.sigma),
            "sigma": _sigma(self.sigma),
            "strength": _strength(self.strength),
            "axes": _letters("axes", self.axes, "ZYX"),
            "dtype": None if self.dtype is None else checks.real_dtype(self.dtype),
            "maps": _maps(self.maps, self.filter),
            "joint": _joint(self.joint, self.filter),
            "dark": None if self.dark is None else Dark.of(self.dark),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def filter(self) -> Filter:
        """The filter that ``method`` stands for."""
        return resolve_filter(self.method)

    def map_specs(self, is_lazy: bool = False) -> dict[str, MapSpec]:
        """Return the maps that are asked for. A lazy image can have only those that are local."""
        offered = available_maps(self.filter)
        for name in self.maps:
            if is_lazy and name != "all" and not offered[name].is_local:
                raise InvalidValueError(
                    f"maps: {name!r} of {self.filter.name!r} spans the whole image, so it cannot "
                    "be made chunk by chunk; leave it out, or load the image with np.asarray first"
                )
        names = offered if "all" in self.maps else self.maps
        return {name: offered[name] for name in names if offered[name].is_local or not is_lazy}

    def plain_values(self) -> dict[str, Any]:
        """Return all but the method, the noise and the dark frames, as numbers, text and lists."""
        values = vars(self) | {"dtype": self.dtype and self.dtype.name}
        return {
            name: list(values[name]) if isinstance(values[name], tuple) else values[name]
            for name in PLAIN_NAMES
        }


NAMES = tuple(field.name for field in dataclasses.fields(Settings))
#: Those that recipes and records hold under their own name.
PLAIN_NAMES = tuple(name for name in NAMES if name not in ("method", "noise", "sigma", "dark"))
#: Those whose check, flag and control follow from their ``parameter``.
OPTIONS = parameters_of(Settings)


def settings_in(arguments: Mapping[str, Any]) -> Settings:
    """Return the settings among a function's arguments."""
    return Settings(**{name: arguments[name] for name in NAMES if name in arguments})


def filter_with(name: Any, parameters: Mapping[str, Any]) -> Filter:
    """Return the filter of this name, with the parameters that a recipe or a record gives."""
    default = resolve_filter(name)
    checks.require_known(parameters, vars(default), " in [parameters]")
    return dataclasses.replace(default, **parameters)


def _noise(noise: Any, sigma: Any) -> Noise | str | None:
    if isinstance(noise, Noise):
        if sigma is not None:
            raise InvalidValueError(
                "sigma and a Noise were both given; set the level in Noise(sigma=...)"
            )
        return noise
    if not isinstance(noise, str | None):
        raise InvalidTypeError(
            f"noise must be a Noise or one of {KINDS_TO_FIT}; got {short_repr(noise)}"
        )
    return None if noise in (None, "auto") else Noise(str(noise)).kind


def _sigma(sigma: Any) -> Any:
    if np.iterable(sigma) and not isinstance(sigma, str) and any(map(np.ndim, sigma)):
        if isinstance(sigma, list | tuple) and len({np.shape(each) for each in sigma}) > 1:
            raise InvalidValueError("sigma's entries must be all numbers, or arrays of one shape")
        array = np.asarray(sigma)
        if array.dtype.kind not in "iuf" or not (np.isfinite(array).all() and array.min() >= 0):
            raise InvalidValueError("sigma as an array must hold finite numbers, 0 or more")
        return array
    return None if sigma is None else per_channel("sigma", sigma)


def _strength(strength: Any) -> float | tuple[float | None, ...]:
    if isinstance(strength, str) or not np.iterable(strength):
        return checks.number("strength", strength)
    values = tuple(
        None if str(each) in ("None", OFF) else checks.number("strength", each) for each in strength
    )
    if set(values) <= {None}:
        raise InvalidValueError(
            f"strength must be a number for at least one of its {len(values)} channel(s); "
            f"got {short_repr(strength)}"
        )
    return values if len(values) > 1 else float(values[0] or 0)


def _letters(name: str, letters: Any, example: str) -> str | None:
    if not isinstance(letters, str | None):
        raise InvalidTypeError(
            f"{name} must be axis letters in a string, as {example!r}; got {short_repr(letters)}"
        )
    return letters and letters.upper()


def _joint(joint: Any, method: Filter) -> str | None:
    if (letters := _letters("joint", joint, "T")) == AUTO.upper():
        return AUTO
    if letters and not method.takes_joint:
        names = ", ".join(repr(kind.name) for kind in FILTERS if kind.takes_joint)
        raise InvalidValueError(
            f"{method.name!r} filters one frame at a time, so it takes no joint; "
            f"leave joint out, or choose one of the methods 'auto', {names}"
        )
    return letters or None


def _maps(maps: Any, method: Filter) -> tuple[str, ...]:
    offered = available_maps(method)
    choices = f"{', '.join(map(repr, offered))}, or 'all'"
    if not (maps is None or np.iterable(maps)):
        raise InvalidTypeError(
            f"maps must be a list of names from {choices}; got {short_repr(maps)}"
        )
    names = (maps,) if isinstance(maps, str) else () if maps is None else tuple(maps)
    for name in names:
        if not isinstance(name, str) or name not in (*offered, "all"):
            raise InvalidValueError(
                f"maps: {method.name!r} has no map {name!r}; choose from {choices}"
            )
    return names
