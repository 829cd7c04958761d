"""The description of an image's noise."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ..arrays.checks import number, short_repr
from ..errors import InvalidTypeError, InvalidValueError
from .wording import describe

KINDS = ("gaussian", "poisson", "rician", "impulse")
#: What may be asked for. MRI is fitted as Rician noise, or as Gaussian if it is no magnitude.
KINDS_TO_FIT = (*KINDS, "mri")

#: One number for all channels, or one for each.
PerChannel: TypeAlias = float | tuple[float, ...]

_NUMBERS = ("sigma", "gain", "offset", "opponent", "impulses", "coils", "hot_pixels", "specks")
#: Fields with an entry for each channel or colour, and the dimensions of an entry.
_TABLES = {"curve": 2, "spectrum": 2, "across_slices": 1, "profile": 3, "by_frame": 1}
_LARGEST_TUPLE = 4096
MOST_COILS = 128


def _table() -> Any:
    return field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Noise:
    """A noise model, in the image's own units. ``str(noise)`` says it in words.

    It holds only numbers and text: ``Noise(**dataclasses.asdict(noise))`` gives it back, also
    after a trip through JSON. A tuple has one entry for each channel or colour.

    Attributes
    ----------
    kind
        ``"gaussian"``, ``"poisson"``, ``"rician"`` or ``"impulse"`` (impulses on top of Gaussian
        noise, which may be 0). ``"mri"`` leaves it to be fitted as an MRI scanner's.
    sigma
        The typical standard deviation of one pixel; for ``"rician"``, that of the complex signal.
        ``None`` leaves it to be estimated.
    gain, offset
        For ``"poisson"``: variance = ``gain * (value - offset)``.
    impulses, stuck_at
        The share of pixels that are impulses, and their values if those are fixed.
    stuck_by_channel
        Those values for each channel or colour, where they differ.
    hot_pixels, specks
        Sharp, lone marks are removed from this height, in sigmas: those of one or two pixels, and
        those of up to 2x2. With 0 they stay.
    coils
        For ``"rician"``: the effective number of coils whose squares were summed.
    opponent
        For RGB: the noise in the luminance and the two chroma planes, relative to what
        independent noise in the three colours would give.
    uncertain
        The estimate could not tell noise from detail, and has settled for a low level.
    kinds
        Each channel's kind, where they differ.
    curve
        Rows of (value, standard deviation), where the level follows the value by no simple law.
    spectrum, across_slices
        For correlated noise: its relative power in the cosine transform of a square (for RGB, in
        each opponent plane), and its correlation at one and two slices' distance.
    profile
        Where the level varies across the image: factors on it, as a (Z, Y, X) grid that is
        stretched over the frame. One with over 4096 cells is a NumPy array.
    by_frame
        Where the level differs from frame to frame: a factor on it for each, in the series' order.
    """

    kind: str
    _: KW_ONLY
    sigma: PerChannel | None = None
    gain: PerChannel | None = None
    offset: PerChannel = 0.0
    impulses: PerChannel = 0.0
    stuck_at: tuple[float, ...] = _table()
    opponent: PerChannel = field(default=1.0, repr=False)
    uncertain: bool = False
    kinds: tuple[str, ...] = _table()
    curve: tuple[Any, ...] = _table()
    spectrum: tuple[Any, ...] = _table()
    across_slices: tuple[Any, ...] = _table()
    profile: tuple[Any, ...] = _table()
    by_frame: tuple[Any, ...] = _table()
    coils: PerChannel = field(default=1.0, repr=False)
    hot_pixels: PerChannel = field(default=0.0, repr=False)
    specks: PerChannel = field(default=0.0, repr=False)
    stuck_by_channel: tuple[tuple[float, ...], ...] = _table()

    def __post_init__(self) -> None:
        for kind in (self.kind, *self.kinds):
            if not isinstance(kind, str) or kind not in KINDS_TO_FIT:
                raise InvalidValueError(
                    f"noise kind must be one of {KINDS_TO_FIT}; got {short_repr(kind)}"
                )
        if self.gain is not None and "poisson" not in (self.kind, *self.kinds):
            raise InvalidValueError(
                f"gain belongs to the kind 'poisson'; got it with {self.kind!r}"
            )
        checked: dict[str, Any] = {
            "kinds": tuple(self.kinds),
            "uncertain": bool(self.uncertain),
            "stuck_at": _exact_values("stuck_at", self.stuck_at),
            "stuck_by_channel": tuple(
                _exact_values("stuck_by_channel", each) for each in self.stuck_by_channel
            ),
        }
        for name in _NUMBERS:
            if (value := getattr(self, name)) is not None or name not in ("sigma", "gain"):
                checked[name] = per_channel(name, value, signed=name == "offset")
        if np.max(checked["impulses"]) > 1:
            raise InvalidValueError(
                f"impulses must be a share from 0 to 1; got {short_repr(self.impulses)}"
            )
        if not 1 <= np.min(checked["coils"]) <= np.max(checked["coils"]) <= MOST_COILS:
            raise InvalidValueError(
                f"coils must be from 1 to {MOST_COILS}; got {short_repr(self.coils)}"
            )
        for name in _TABLES:
            entries = tuple(_checked_table(name, entry) for entry in getattr(self, name))
            checked[name] = entries if any(map(len, entries)) else ()
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return describe(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Noise) or self._key != other._key:
            return False
        return all(map(np.array_equal, self.profile, other.profile))

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[Any, ...]:
        return tuple((vars(self) | {"profile": len(self.profile)}).values())


def per_channel(name: str, value: Any, *, signed: bool = False) -> PerChannel:
    """``value`` as one float, or as a tuple of several."""
    if isinstance(value, str) or not np.iterable(value):
        return number(name, value, signed=signed)
    values = tuple(number(name, item, signed=signed) for item in value)
    return values[0] if len(values) == 1 else values


def scaled(noise: Noise, factor: float) -> Noise:
    """One channel's model, with its level times ``factor``."""
    return dataclasses.replace(
        noise,
        sigma=float(np.multiply(noise.sigma or 0, factor)),
        gain=None if noise.gain is None else float(np.multiply(noise.gain, factor**2)),
        curve=tuple(np.multiply(rows, (1, factor)) for rows in noise.curve),
    )


def split(noise: Noise, count: int) -> list[Noise]:
    """A model for each of ``count`` channels or colours."""
    columns: dict[str, Sequence[Any]] = {"kind": _each("kinds", noise.kinds or noise.kind, count)}
    for name in _NUMBERS:
        columns[name] = _each(name, getattr(noise, name), count)
    for name in _TABLES:
        columns[name] = [(entry,) for entry in _each(name, getattr(noise, name) or ((),), count)]
    columns["stuck_at"] = _each(
        "stuck_by_channel", noise.stuck_by_channel or (noise.stuck_at,), count
    )
    pairs = zip(columns["kind"], columns["gain"], strict=True)
    columns["gain"] = [gain if kind == "poisson" else None for kind, gain in pairs]
    return [
        dataclasses.replace(
            noise, kinds=(), stuck_by_channel=(), **dict(zip(columns, row, strict=True))
        )
        for row in zip(*columns.values(), strict=True)
    ]


def joined(parts: Sequence[Noise]) -> Noise:
    """One model from those of all channels or colours."""
    kinds = tuple(part.kind for part in parts)
    counts = Counter(kinds)
    values: dict[str, Any] = {}
    for name in _NUMBERS:
        column = tuple(getattr(part, name) for part in parts)
        is_unset = name != "sigma" and set(column) == {getattr(Noise, name)}
        values[name] = column[0] if is_unset else tuple(value or 0.0 for value in column)
    for name in _TABLES:
        values[name] = tuple((getattr(part, name) or [()])[0] for part in parts)
    stuck = tuple(part.stuck_at for part in parts)
    return Noise(
        max(counts, key=lambda kind: (counts[kind], kind != "gaussian")),
        kinds=kinds if len(counts) > 1 else (),
        stuck_at=tuple(sorted({value for part in parts for value in part.stuck_at})),
        stuck_by_channel=stuck if len(set(stuck)) > 1 else (),
        uncertain=any(part.uncertain for part in parts),
        **values,
    )


def _each(name: str, value: Any, count: int) -> Sequence[Any]:
    values = value if isinstance(value, tuple) else (value,)
    if len(values) not in (1, count):
        raise InvalidValueError(
            f"{name} must be one number, or one for each of the image's {count} "
            f"channel(s); got {short_repr(value)}. Name a channel axis C in axes"
        )
    return values * (count // len(values))


def _exact_values(name: str, values: Any) -> tuple[float, ...]:
    """Integers stay integers, which a float might round."""
    if isinstance(values, str) or not np.iterable(values):
        raise InvalidTypeError(f"{name} must hold a list of values; got {short_repr(values)}")
    return tuple(each if type(each) is int else number(name, each, signed=True) for each in values)


def _checked_table(name: str, entry: Any) -> Any:
    """Nested tuples, or a read-only array of our own."""
    message = f"{name} must hold a {_TABLES[name]}D table of finite numbers for each channel"
    try:
        is_large = np.size(entry) > _LARGEST_TUPLE and name == "profile"
        is_ours = isinstance(entry, np.ndarray) and entry.base is None and not entry.flags.writeable
        array = entry if is_ours else np.array(entry, np.float32 if is_large else np.float64)
    except (TypeError, ValueError):
        raise InvalidValueError(f"{message}; got {short_repr(entry)}") from None
    if array.size == 0:
        return ()
    lowest = -np.inf if name in ("curve", "across_slices") else 0
    if array.ndim != _TABLES[name] or not (np.isfinite(array).all() and array.min() >= lowest):
        raise InvalidValueError(f"{message}; got {short_repr(entry)}")
    array.flags.writeable = False
    return array if is_large else _nested(array.tolist())


def _nested(values: Any) -> Any:
    return tuple(map(_nested, values)) if isinstance(values, list) else values
