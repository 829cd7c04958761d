"""Checks of single arguments. Each error names the argument, what it got and what would do."""

import dataclasses
import difflib
import math
import reprlib
from collections.abc import Iterable
from numbers import Real
from typing import Any, cast

import numpy as np

from ..errors import InvalidTypeError, InvalidValueError
from ..type_aliases import Array

NO_FINITE_PIXEL = "image has no finite pixel, only NaN or infinity; check how it was made"
#: No integer type of NumPy holds more.
LARGEST_INTEGER = 2**64 - 1


def short_repr(value: object) -> str:
    """Return ``value`` as it should stand in a message: short, and without NumPy's wrappers."""
    try:
        return reprlib.repr(value.item() if isinstance(value, np.generic) else value)
    except ValueError:  # Python does not write out an integer of thousands of digits
        return "a huge number"


def number(name: str, value: object, *, positive: bool = False, signed: bool = False) -> float:
    """Return the argument ``name`` as a finite float that is not negative, unless ``signed``."""
    wanted = "a finite number" + ("" if signed else " above 0" if positive else ", 0 or more")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InvalidTypeError(f"{name} must be {wanted}; got {short_repr(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result) or (not signed and (result < 0 or (positive and result == 0))):
        raise InvalidValueError(f"{name} must be {wanted}; got {short_repr(value)}")
    return result


def whole_number(name: str, value: Any, *, low: int) -> int:
    """Return the argument ``name`` as an int of at least ``low``."""
    message = f"{name} must be a whole number, {low} or more; got {short_repr(value)}"
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InvalidTypeError(message)
    if value > LARGEST_INTEGER:
        raise InvalidValueError(f"{name} is far too large; got {short_repr(value)}")
    if value < low or not float(value).is_integer():
        raise InvalidValueError(message)
    return int(value)


def require_known(keys: Iterable[str], known: Iterable[str], where: str = "") -> None:
    """Refuse the first key that is not known, and say which may have been meant."""
    known = list(known)
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(known)}"
            raise InvalidValueError(f"unknown key {key!r}{where}; {hint}")


def real_dtype(dtype: Any) -> np.dtype[Any]:
    """Return the argument ``dtype`` as a NumPy dtype of real numbers."""
    message = f"dtype must be a real type such as 'float32' or 'uint16'; got {short_repr(dtype)}"
    try:
        result: np.dtype[Any] = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):  # NumPy parses some strings as Python
        raise InvalidTypeError(message) from None
    if result.kind not in "biuf":
        raise InvalidTypeError(message)
    return result


def is_lazy(array: Any) -> bool:
    """Return whether ``array`` is a Dask array, without importing Dask."""
    return type(array).__module__.partition(".")[0] in ("dask", "resource_backed_dask_array")


def image_array(image: Any) -> Array:
    """Return the argument ``image`` as an array that can be filtered, if possible without a copy.

    An image that is stored in chunks becomes a Dask array.
    """
    if np.ma.is_masked(image):
        raise InvalidTypeError(
            "image is a masked array; pass image.astype(float).filled(np.nan), "
            "or image.data with region=~image.mask"
        )
    try:
        array = _lazy(image)
        array = np.asarray(image) if array is None else array
    except ValueError:
        raise InvalidValueError(
            "image has rows of unequal length; pass a rectangular array"
        ) from None
    if array.dtype.kind == "c":
        raise InvalidTypeError(
            f"image is complex ({array.dtype}); pass its magnitude, np.abs(image)"
        )
    if array.dtype.kind not in "biuf":
        raise InvalidTypeError(
            f"image must be an array of real numbers (bool, integer or float); "
            f"got {type(image).__name__} of dtype {array.dtype}"
        )
    if array.ndim < 2:
        raise InvalidValueError(
            f"image must have at least 2 dimensions; got shape {array.shape} "
            "(pass a single row as image[None, :])"
        )
    if array.size == 0:
        raise InvalidValueError(f"image is empty (shape {array.shape}); every axis needs a pixel")
    if array.dtype.kind == "f" and not is_lazy(array) and not _has_finite_pixel(array):
        raise InvalidValueError(NO_FINITE_PIXEL)
    if is_lazy(array) and np.isnan(array.shape).any():
        raise InvalidValueError(
            "image has chunks of unknown size; call image.compute_chunk_sizes() first"
        )
    return cast(Array, array)


def _lazy(image: Any) -> Any:
    if is_lazy(image):
        return image
    if hasattr(image, "dims") and is_lazy(getattr(image, "data", None)):  # xarray
        return image.data
    if type(image).__module__.partition(".")[0] == "zarr" and hasattr(image, "chunks"):
        import dask.array  # slow to import

        return dask.array.from_array(image, image.chunks, name=False)
    return None


def _has_finite_pixel(array: Array) -> bool:
    pieces = np.nditer(array, flags=["external_loop", "buffered"], buffersize=1 << 14)
    return any(np.isfinite(piece).any() for piece in pieces)


def non_default_fields(settings: Any) -> dict[str, Any]:
    """Return the fields of a filter or a noise model that are not at their defaults."""
    return {
        field.name: value
        for field in dataclasses.fields(settings)
        if (value := getattr(settings, field.name)) != field.default
    }
