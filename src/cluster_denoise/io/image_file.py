"""An image with all that its file says about it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InvalidValueError
from ..type_aliases import Array

_METRES = {
    "angstrom": 1e-10,
    "nm": 1e-9,
    "um": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1,
    "inch": 0.0254,
}
_SPELLINGS = {
    "angstrom": ("å", "a", "ang"),
    "nm": ("nanometer", "nanometre"),
    "um": ("µm", "\u03bcm", "\\u00b5m", "micron", "micrometer", "micrometre"),
    "mm": ("millimeter", "millimetre"),
    "cm": ("centimeter", "centimetre"),
    "m": ("meter", "metre"),
    "inch": ("in", "inches"),
}
_SECONDS = {"us": 1e-6, "µs": 1e-6, "usec": 1e-6, "microsecond": 1e-6, "min": 60, "minute": 60}
_SECONDS |= {"ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "h": 3600, "hr": 3600, "hour": 3600}


@dataclass(frozen=True, eq=False)
class ImageFile:
    """What `read` returns. ``np.asarray`` of it is its data.

    Attributes
    ----------
    data, axes, spacing
        As `denoise` takes them. ``spacing`` is ``None`` where the file has none.
    unit
        Of ``spacing`` and ``origin``, such as ``"um"`` or ``"mm"``.
    origin
        The first pixel's place along each spatial axis, if the file says.
    affine
        For NIfTI and DICOM: from an (X, Y, Z) index to right, anterior and superior.
    time_step
        Seconds from one frame to the next.
    white_is_zero
        Low values are meant to look white. They are not inverted.
    series_count
        How many images the file or folder holds.
    no_data
        The value that the file declares as no data. `denoise` leaves such pixels as they are.
    is_mri
        Whether the file or its sidecars say that it is a magnitude MR image.
    metadata
        What else `write` carries over to the same format.
    """

    data: Any = field(repr=False)
    axes: str
    spacing: tuple[float | None, ...] | None = None
    unit: str | None = None
    origin: tuple[float, ...] | None = None
    affine: Array | None = field(default=None, repr=False)
    time_step: float | None = None
    channel_names: tuple[str, ...] = ()
    dpi: tuple[float, float] | None = None
    icc_profile: bytes | None = field(default=None, repr=False)
    white_is_zero: bool = False
    series_count: int = 1
    path: Path | None = None
    notes: tuple[str, ...] = ()
    metadata: dict[str, Any] = field(default_factory=dict, repr=False)
    no_data: float | None = None
    is_mri: bool = False

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype=dtype, copy=copy)


def by_axis(image: ImageFile, values: tuple[Any, ...] | None) -> dict[str, Any]:
    """``spacing`` or ``origin`` by letter, without the unknown ones."""
    letters = [letter for letter in image.axes if letter in "ZYX"]
    pairs = zip(letters, values or (), strict=False)
    return {letter: value for letter, value in pairs if value is not None}


def in_order(axes: str, values: dict[str, Any]) -> tuple[Any, ...] | None:
    """Sizes by letter as a ``spacing``. Those that are not positive count as unknown."""
    sizes = (values.get(letter) for letter in axes if letter in "ZYX")
    spacing = tuple(float(size) if size and 0 < size < np.inf else None for size in sizes)
    return spacing if any(spacing) else None


def rearranged(image: ImageFile, axes: str, renamed: str | None = None) -> ImageFile:
    """With its axes (first ``renamed``) in this order. Missing ones get a length of 1."""
    own, data = renamed or image.axes, image.data
    single = tuple(axis for axis, letter in enumerate(own) if letter not in axes)
    data = data[tuple(0 if axis in single else slice(None) for axis in range(len(own)))]
    own = "".join(letter for letter in own if letter in axes)
    added = "".join(letter for letter in axes if letter not in own)
    data = data[(..., *[None] * len(added))].transpose([(own + added).index(a) for a in axes])
    origin = by_axis(image, image.origin)
    return replace(
        image,
        data=data,
        axes=axes,
        spacing=in_order(axes, by_axis(image, image.spacing)),
        origin=tuple(origin.get(a, 0.0) for a in axes if a in "ZYX") if origin else None,
    )


def standard_letters(image: ImageFile, allowed: str, name: str) -> str:
    """The axes in letters that a format knows: others become T or C, or "-" if of length 1."""
    letters = list(image.axes)
    for axis, letter in enumerate(letters):
        if letter not in allowed:
            free = [each for each in ("CT" if letter == "S" else "TC") if each not in letters]
            if image.data.shape[axis] > 1 and not free:
                raise InvalidValueError(
                    f"{name} holds the axes {allowed}, and this image has {image.axes}; "
                    "write a plain .tif or .npy instead"
                )
            letters[axis] = free[0] if image.data.shape[axis] > 1 else "-"
    return "".join(letters)


def unit_name(text: object) -> str | None:
    """Our spelling of a unit of length; None for anything else."""
    word = str(text).strip().lower()
    for name, others in _SPELLINGS.items():
        if {word, word.removesuffix("s")} & {name, *others} and word != "ms":
            return name
    return None


def factor(unit: str | None, target: str | None) -> float:
    return 1.0 if unit is None or target is None else _METRES[unit] / _METRES[target]


def seconds(step: Any, unit: object) -> float | None:
    return float(step) * _SECONDS.get(str(unit).lower(), 1) if step and float(step) > 0 else None
