"""Arrays that stay in their files until they are sliced, and the check that one fits in memory."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InvalidValueError
from ..type_aliases import Array, Extent
from .errors import decoding, naming_file

#: The remedy for a file that is too large, in a format that can only be read whole.
CONVERT_FIRST = "convert it to TIFF or OME-Zarr, which are read in pieces"
_CHUNK_PIXELS = 1 << 22


class LazyFileArray:
    """An array in the file ``path``, read when it is sliced. Damage is refused by name then.

    ``opener()`` returns a library's array. It is called on first use, and again after pickling.
    With ``reopens`` it is called for each slice, so that a memory map's pages do not stay resident.
    """

    def __init__(
        self,
        path: Path,
        opener: Callable[[], Any],
        shape: Extent,
        dtype: Any,
        *,
        reopens: bool = False,
        chunks: Extent | None = None,
    ) -> None:
        self._path, self._opener, self._reopens = path, opener, reopens
        self._array: Any = None
        self._opening = threading.Lock()  # an opener may read the whole file
        self.shape, self.ndim = tuple(map(int, shape)), len(shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.chunks = chunks

    def __getitem__(self, index: Any) -> Array:
        np.broadcast_to(False, self.shape)[index]  # a wrong index must not be blamed on the file
        with naming_file(self._path), decoding():
            with self._opening:
                array = self._opener() if self._array is None else self._array
                self._array = None if self._reopens else array
            return np.array(array[index], self.dtype, copy=True if self._reopens else None)

    def converted(self, function: Callable[[Array], Array], dtype: Any) -> "LazyFileArray":
        """Return the array with ``function``, which gives ``dtype``, applied to each value."""
        opener = partial(_Converted, self, function)
        return LazyFileArray(self._path, opener, self.shape, dtype, chunks=self.chunks)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_array": None, "_opening": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _opening=threading.Lock())


@dataclass(frozen=True)
class _Converted:
    stored: LazyFileArray
    function: Callable[[Array], Array]

    def __getitem__(self, index: Any) -> Array:
        return self.function(self.stored[index])


def along_axes(index: Any, ndim: int) -> list[Any]:
    """Return an index of numbers, slices and ``...`` with one entry for each axis."""
    entries = list(index) if isinstance(index, tuple) else [index]
    at = next((at for at, each in enumerate(entries) if each is ...), len(entries))
    rest = entries[at + 1 :]
    return [*entries[:at], *[slice(None)] * (ndim - at - len(rest)), *rest]


def picked(path: Path, array: Any, axis: int, at: int) -> Any:
    """Return one index along an axis of an array in the file ``path``, which may be lazy."""
    if isinstance(array, np.ndarray):
        return array.take(at, axis)
    shape = array.shape[:axis] + array.shape[axis + 1 :]
    return LazyFileArray(path, partial(_Picked, array, axis, at), shape, array.dtype)


@dataclass(frozen=True)
class _Picked:
    whole: LazyFileArray
    axis: int
    at: int

    def __getitem__(self, index: Any) -> Array:
        entries = along_axes(index, self.whole.ndim - 1)
        return self.whole[*entries[: self.axis], self.at, *entries[self.axis :]]


def as_dask(array: Any, axes: str) -> Any:
    """Return an array as a Dask array, in the file's own chunks or else in planes."""
    import dask.array  # slow to import

    sizes = [n if letter in "YXS" else 1 for n, letter in zip(array.shape, axes, strict=True)]
    while math.prod(sizes) > _CHUNK_PIXELS:
        sizes[sizes.index(max(sizes))] = -(-max(sizes) // 2)
    meta = np.empty((0,) * len(sizes), array.dtype)
    chunks = getattr(array, "chunks", None) or sizes
    return dask.array.from_array(array, chunks, name=False, meta=meta)


def require_memory(shape: Extent, dtype: Any, remedy: str, extra_per_pixel: int = 0) -> None:
    """Refuse an array that, with ``extra_per_pixel`` bytes to work in, exceeds the free memory."""
    import psutil

    needed = math.prod(map(int, shape)) * (np.dtype(dtype).itemsize + extra_per_pixel)
    if needed > (available := psutil.virtual_memory().available):
        raise InvalidValueError(
            f"its {'x'.join(map(str, shape))} pixels need {needed / 1e9:.1f} GB of memory, "
            f"and {available / 1e9:.1f} GB are free; {remedy}"
        )
