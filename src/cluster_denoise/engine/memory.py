"""Have glibc keep freed memory for the next temporary array; see mallopt(3).

Otherwise each large array starts with page faults, and is handed back while the GIL is held. Other
C libraries are left alone.
"""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
#: What glibc comes to by itself once a large block has been freed.
_USUAL = {_MMAP_THRESHOLD: 32 << 20, _TRIM_THRESHOLD: 64 << 20, _TOP_PAD: 128 << 10}
_KEEPING = _USUAL | {_TRIM_THRESHOLD: 1 << 30, _TOP_PAD: 64 << 20}

# Freeing this block saves a sixth of a short run. It is never touched, so it costs no memory.
np.empty(31 << 20, np.uint8)


@contextmanager
def reused_memory() -> Iterator[None]:
    """Keep all freed memory until the end. A cell of a joint run frees more than glibc would keep.

    Where several threads do this at once, the first to leave ends it, which only costs time. glibc
    does not tell its settings, so afterwards they are the usual ones, whatever they were before.
    """
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    for setting in _KEEPING.items():
        libc.mallopt(*setting)
    try:
        yield
    finally:
        for setting in _USUAL.items():
            libc.mallopt(*setting)
        libc.malloc_trim(0)
