"""The decorators that compile and cache every kernel."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Serial and without the GIL: our own pool runs the tiles, and Dask's threads may call us.
# No reassociation, which would make a pixel depend on its place in a vector.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "contract"}}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on its first call, and keep the code on disk where possible."""
    # Numba's cache notices edits only in the kernel's own file. It is named after the function, so
    # a digest in that name makes it notice edits to inlined helpers too.
    folders = (Path(__file__).parent, Path(function.__code__.co_filename).parent)
    function.__qualname__ += "_" + "".join(map(_digest_of_helpers, folders))
    compiled = _cached(function)
    # Pickle by name, so that another process uses its own kernel and the code on disk.
    compiled.__reduce_ex__ = lambda _: (
        resolve_name,
        (f"{function.__module__}:{function.__name__}",),
    )
    return cast(_Function, compiled)


def _cached(function: Callable[..., Any]) -> Any:
    """Return the function with our cache, or else with Numba's, or else with none."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(Exception):  # changed internals can raise anything
        from .cache import attach

        attach(compiled)
        return compiled
    with suppress(RuntimeError):  # no writable cache folder: compile in each process
        return numba.njit(cache=True, **_OPTIONS)(function)
    return compiled


def inlined(function: _Function) -> _Function:
    """Compile ``function`` into the kernels that call it. It may not allocate arrays.

    Define it in their folder or in ``simd``; otherwise their caches miss its changes.
    """
    return cast(_Function, numba.njit(**_inlining_options(), **_OPTIONS)(function))


@cache
def _inlining_options() -> dict[str, bool]:
    """Return those of these internal options that Numba still has. They only save time."""
    # Without the runtime, passing an array costs no atomic reference count.
    options = {
        "forceinline": True,
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache
def _digest_of_helpers(folder: Path) -> str:
    """Return a checksum of the folder's modules that define inlined functions or intrinsics."""
    digest = 0
    for path in sorted(folder.glob("*.py")):
        source = path.read_bytes()
        if b"@inlined" in source or b"@intrinsic" in source:
            digest = zlib.crc32(source, digest)
    return f"{digest:08x}"
