"""Zarr may ask for some bytes of a chunk, but tifffile's store gives only whole tiles or strips."""

from typing import Any

from zarr.storage import WrapperStore


class WholeTiles(WrapperStore[Any]):  # type: ignore[misc]
    """Reads the whole chunk, and cuts the range from it."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        """Return a chunk's bytes, or those in the range."""
        chunk = await self._store.get(key, prototype)
        if chunk is None or byte_range is None:
            return chunk
        return chunk[byte_range.start : byte_range.end]
