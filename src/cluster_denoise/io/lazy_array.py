"""Arrays in files, which are read piece by piece."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InvalidValueError
from ..type_aliases import Array, Extent

_CHUNK_PIXELS = 1 << 22


class LazyFileArray:
    """Opens its file on first use, also after a trip to another process."""

    def __init__(
        self, opener: Callable[[], Any], shape: Extent, dtype: Any, *, reopens: bool = False
    ) -> None:
        """A memory map ``reopens`` for each piece, so that what was read does not stay resident."""
        self._opener, self._reopens = opener, reopens
        self._array: Any = None
        self.shape, self.ndim = tuple(map(int, shape)), len(shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")

    def __getitem__(self, index: Any) -> Array:
        array = self._opener() if self._array is None else self._array
        self._array = None if self._reopens else array
        return np.array(array[index], self.dtype, copy=True if self._reopens else None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_array": None}


def lazily(array: Any, axes: str) -> Any:
    """As a Dask array, in the file's own chunks or else in planes."""
    import dask.array  # slow to import

    sizes = [n if letter in "YXS" else 1 for n, letter in zip(array.shape, axes, strict=True)]
    while math.prod(sizes) > _CHUNK_PIXELS:
        sizes[sizes.index(max(sizes))] = -(-max(sizes) // 2)
    meta = np.empty((0,) * len(sizes), array.dtype)
    return dask.array.from_array(array, getattr(array, "chunks", sizes), name=False, meta=meta)


def require_memory(shape: Extent, dtype: Any, remedy: str, more_per_pixel: int = 0) -> None:
    import psutil

    needed = math.prod(map(int, shape)) * (np.dtype(dtype).itemsize + more_per_pixel)
    if needed > (available := psutil.virtual_memory().available):
        raise InvalidValueError(
            f"its {'x'.join(map(str, shape))} pixels need {needed / 1e9:.1f} GB of memory, "
            f"and {available / 1e9:.1f} GB are free; {remedy}"
        )


#: For formats that can only be read whole.
CONVERT_FIRST = "convert it to TIFF or OME-Zarr, which are read in pieces"
