"""Numba's cache on disk, made so that no fault in it can fail a run.

All of this builds on Numba's internals. If they have changed, importing the module or calling
``attach`` raises an exception, and ``jit`` uses Numba's own cache.
"""

import inspect
import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

#: The methods that are called or overridden here, with the number of their parameters.
_INTERNALS = {
    FunctionCache.load_overload: 3,
    FunctionCache._load_overload: 3,
    FunctionCache.save_overload: 3,
    FunctionCache.flush: 1,
    IndexDataCacheFile._save_data: 3,
    IndexDataCacheFile._load_data: 2,
    IndexDataCacheFile._data_path: 2,
    IndexDataCacheFile._dump: 2,
    IndexDataCacheFile._open_for_write: 2,
    type(rtsys).initialize: 2,
}
if any(len(inspect.signature(method).parameters) != count for method, count in _INTERNALS.items()):
    raise ImportError("the methods of Numba's cache have changed")


def attach(compiled: Any) -> None:
    """Give a function from ``numba.njit`` a cache that mends itself."""
    _replace(compiled, "_cache", _MendingCache(compiled.py_func))


def _replace(owner: Any, name: str, value: Any) -> None:
    """Set an attribute that must exist, since Numba would ignore a new one."""
    getattr(owner, name)
    setattr(owner, name, value)


class _CheckedFiles(IndexDataCacheFile):
    """Puts a checksum after a kernel's pickle, since damaged machine code would load and crash."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + _checksum(content))

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        if content[-8:] != _checksum(content[:-8]):
            raise pickle.UnpicklingError(f"{name} is damaged")
        return pickle.loads(content)


class _MendingCache(FunctionCache):
    """A kernel's cache. If it cannot be read, the kernel is compiled and the cache replaced."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        files = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)
        _replace(self, "_cache_file", files)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Return the compiled kernel, or None to have it compiled.

        Numba would first import all of its compiler, which takes longer than a small image does.
        Compiled code needs only the memory runtime.
        """
        try:
            rtsys.initialize(target_context)
            return self._load_overload(signature, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the compiled kernel, if the disk and the index allow it."""
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
