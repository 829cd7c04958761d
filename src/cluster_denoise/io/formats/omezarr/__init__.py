"""OME-Zarr 0.4 and 0.5, and plain Zarr arrays."""

from ...registry import Format, Writer, register
from ...staging import is_store
from .reading import read
from .writing import conform, finish_store, holds, require_array, write

__all__ = ["finish_store", "require_array"]

register(
    Format(
        (".ome.zarr", ".zarr"),
        read,
        Writer(conform, write, holds),
        recognises=is_store,
        is_store=True,
        result_suffix=".zarr",
    )
)
