"""Convert between the image's own values and the float32 *working units* of the kernels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..simd.jit import kernel
from ..type_aliases import Array, Floats

#: Working values stay below this, so that sums of their squares fit in float32.
LARGEST = 2.0**50


@dataclass(frozen=True)
class Units:
    """The conversion working = (value - shift) · scale.

    The scale is a power of two and the shift is one of the image's values, because any other factor
    or offset would break ties between pixels.
    """

    shift: int | float = 0
    scale: float = 1.0

    @classmethod
    def fitting(cls, values: Array) -> "Units":
        """Return units in which float32 resolves the differences among these finite values."""
        ordered = np.sort(values[values != 0])  # zero padding says nothing about the signal
        if ordered.size == 0 or ordered.dtype.kind == "b":
            return cls()
        native = float if ordered.dtype.kind == "f" else int
        # Inner quantiles first: fill values such as -3e38 must not set the scale.
        middle = native(ordered[ordered.size // 2])
        spread = 0.0
        for cut in (ordered.size // 4, ordered.size // 64, 0):
            spread = spread or min(native(ordered[-1 - cut]) - native(ordered[cut]), 1e308)
        size = spread or (abs(middle) if native is float else 1)
        scale = 1.0 if 2**-10 < size < 2**20 else 2.0 ** min(-math.frexp(size)[1], 1000)
        return cls(middle if abs(middle) > 256 * spread else 0, scale)

    @property
    def is_identity(self) -> bool:
        return self.shift == 0 and self.scale == 1

    def working(self, value: float) -> float:
        """Convert an image value to working units."""
        return (value - self.shift) * self.scale

    def original(self, working: Any) -> Any:
        """Convert working values to the image's units."""
        return working / self.scale + self.shift

    def exact(self, working: float) -> int | float:
        """Convert a working value to the image's units, as an int where a float might round it."""
        step = working / self.scale
        return self.shift + (int(step) if step.is_integer() and abs(step) < 2**53 else step)

    def length(self, difference: float) -> float:
        """Convert a difference between image values, such as a noise level, to working units."""
        return min(difference * self.scale, LARGEST)

    def load(self, values: Array, out: Floats) -> None:
        """Write an array of image values to ``out`` in working units."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.is_identity:
                out[...] = values
            elif _is_wide_integer(values.dtype):
                out[...] = _wide_difference(values, int(self.shift)) * self.scale
            else:
                out[...] = (values.astype(np.float64) - self.shift) * self.scale

    def restore(self, working: Floats, dtype: np.dtype[Any]) -> Array:
        """Convert finite working values to image values of ``dtype``."""
        if self.is_identity:
            return cast(working, dtype)
        with np.errstate(over="ignore"):
            difference = working.astype(np.float64) / self.scale
            if _is_wide_integer(dtype) and isinstance(self.shift, int):
                low, high = integer_limits(dtype)
                if low <= self.shift <= high:
                    return _wide_sum(self.shift, difference, dtype)
            largest = np.finfo(np.float64).max
            return cast(np.clip(difference + self.shift, -largest, largest), dtype)


@kernel
def count_unusable(working: Floats) -> int:
    """Count the values of a contiguous array that are NaN or not below ``LARGEST`` in size."""
    flat, count = working.reshape(-1), np.int32(0)
    for position in range(flat.size):
        count = np.int32(count + (not abs(flat[position]) < np.float32(LARGEST)))
    return int(count)


def integer_limits(dtype: np.dtype[Any]) -> tuple[int, int]:
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert ``values`` to ``dtype``: rounded half up for integers, and clipped, never wrapped."""
    if np.can_cast(values.dtype, dtype):
        return values.astype(dtype, copy=False)
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        with np.errstate(over="ignore"):
            result = values.astype(dtype)
        overflown = np.isinf(result) & np.isfinite(values)
        result[overflown] = np.copysign(largest, result[overflown])
        return result
    low, high = integer_limits(dtype)
    if values.dtype.kind != "f":
        own_low, own_high = integer_limits(values.dtype)
        return np.asarray(np.clip(values, max(low, own_low), min(high, own_high)).astype(dtype))
    is_plain = values.dtype == np.float32 and values.flags.c_contiguous and dtype.isnative
    if is_plain and dtype.kind != "b" and dtype.itemsize <= 2:  # the usual case, in one pass
        result = np.empty(values.shape, dtype)
        _round(values.reshape(-1), np.float32(low), np.float32(high), result.reshape(-1))
        return result
    if dtype.itemsize > 2 or values.dtype.itemsize < 4:
        values = values.astype(np.float64)
    return _rounded(values, low, high).astype(dtype)


def difference(first: Array, second: Array) -> Array:
    """Return ``first - second`` as float32, and 0 where both are the same NaN or infinity."""
    if _is_wide_integer(first.dtype) and first.dtype == second.dtype:
        return (first - second).astype(np.int64).astype(np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.subtract(first, second, dtype=np.result_type(first, second, np.float32))
    result[np.isnan(result)] = 0
    return cast(result, np.dtype(np.float32))


@kernel
def _round(values: Floats, low: np.float32, high: np.float32, out: Array) -> None:
    for position in range(values.size):
        value = np.floor(values[position] + np.float32(0.5))
        value = value if value > low else low
        out[position] = np.int32(value if value < high else high)


def _rounded(values: Array, low: int, high: int) -> Array:
    rounded = values + values.dtype.type(0.5)
    np.floor(rounded, out=rounded)
    np.clip(rounded, _float_within(low), _float_within(high), out=rounded)
    return np.asarray(rounded)


def _float_within(limit: int) -> float:
    """Return the float nearest to ``limit`` that is no further from zero."""
    nearest = float(limit)
    return nearest if abs(nearest) <= abs(limit) else math.nextafter(nearest, 0)


# Float64 cannot hold every 64-bit integer, so these two shift in wrapping integer arithmetic.
def _is_wide_integer(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.itemsize == 8


def _wide_difference(values: Array, shift: int) -> Array:
    wrapped = values.astype(np.uint64) - np.uint64(shift % 2**64)
    return np.where(values >= shift, wrapped.astype(np.float64), -(-wrapped).astype(np.float64))


def _wide_sum(shift: int, difference: Array, dtype: np.dtype[Any]) -> Array:
    low, high = integer_limits(dtype)
    rounded = _rounded(difference, low - shift, high - shift)
    size = np.abs(rounded).astype(np.uint64)
    return np.asarray(np.where(rounded < 0, -size, size) + np.uint64(shift % 2**64)).astype(dtype)
