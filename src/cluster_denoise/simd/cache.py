"""Numba's cache on disk, made so that no fault in it can fail a run."""

import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys


class _CheckedFiles(IndexDataCacheFile):
    """Puts a checksum after a kernel's pickle, since damaged machine code would load and crash."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + _checksum(content))

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        is_unchecked = content.endswith(pickle.STOP)  # as Numba itself writes them
        if not (is_unchecked or content[-8:] == _checksum(content[:-8])):
            raise pickle.UnpicklingError(f"{name} is damaged")
        return pickle.loads(content)


class MendingCache(FunctionCache):
    """A kernel's cache. If it cannot be read, the kernel is compiled and the cache replaced."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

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
