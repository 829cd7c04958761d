"""An array for the libraries that read a file plane by plane."""

import threading
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..type_aliases import Array, Extent
from .lazy_array import LazyFileArray, along_axes

#: Given a plane's index and what to cut from it along its own axes, it returns those pixels.
PlaneReader = Callable[[Extent, tuple[Any, ...]], Array]
Opener = Callable[[], AbstractContextManager[PlaneReader]]
#: The file is opened anew after this many bytes, or a memory map's pages would stay resident.
_BYTES_PER_OPENING = 1 << 26


def lazy_planes(path: Path, opener: Opener, shape: Extent, dtype: Any, outer: int) -> LazyFileArray:
    """Return an array whose first ``outer`` axes run over the planes."""
    return LazyFileArray(path, partial(_Planes, opener, shape, dtype, outer), shape, dtype)


class _Planes:
    def __init__(self, opener: Opener, shape: Extent, dtype: Any, outer: int) -> None:
        self._opener, self._blank = opener, np.broadcast_to(np.zeros((), dtype), shape)
        self._outer, self._bytes = outer, 0
        self._read: PlaneReader | None = None
        self._stack, self._turn = ExitStack(), threading.Lock()
        weakref.finalize(self, self._stack.close)

    def __getitem__(self, index: Any) -> Array:
        entries, shape = along_axes(index, self._blank.ndim), self._blank.shape
        cuts = tuple(entries[self._outer :])
        numbers = [np.atleast_1d(np.arange(n)[at]) for n, at in zip(shape, entries, strict=True)]
        lengths = [len(each) for each in numbers[: self._outer]]
        plane = self._blank[(0,) * self._outer]
        out = np.empty((*lengths, *plane[cuts].shape), self._blank.dtype)
        with self._turn:
            for place in np.ndindex(*lengths) if out.size else ():
                if self._read is None or self._bytes > _BYTES_PER_OPENING:
                    self._stack.close()
                    self._read, self._bytes = self._stack.enter_context(self._opener()), 0
                at = tuple(int(along[n]) for along, n in zip(numbers, place, strict=False))
                out[place] = self._read(at, cuts)
                self._bytes += plane.nbytes
        return out.reshape(self._blank[*entries].shape)
