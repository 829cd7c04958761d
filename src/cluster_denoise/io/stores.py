"""Tell a Zarr store that is one image from one that holds more."""

import os
import re
from pathlib import Path, PurePosixPath

from .sidecars import load_json

_METADATA = {"zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata"}
#: What file managers leave in any folder.
_LITTER = ("._", ".DS_Store", "Thumbs.db")
_CHUNK_KEY = re.compile(r"(c|\d+)([./]\d+)*")


def beyond_one_image(store: Path) -> str | None:
    """Return the name of something in a store that is not part of its one image, if there is any.

    One image is an array, or a group with one OME multiscale and its levels.
    """
    arrays = _arrays_of_image(store)
    for folder, _, names in os.walk(store):
        inside = PurePosixPath(Path(folder).relative_to(store).as_posix())
        keys = [inside.relative_to(array) for array in arrays if inside.is_relative_to(array)]
        is_own_node = not inside.name or any(array.is_relative_to(inside) for array in arrays)
        for name in names:
            if name in _METADATA:
                if not is_own_node:
                    return str(inside)
            elif not name.startswith(_LITTER) and not any(
                _CHUNK_KEY.fullmatch(str(key / name)) for key in keys
            ):
                return str(inside / name)
    return None


def _arrays_of_image(store: Path) -> list[PurePosixPath]:
    """Return the paths of the first image's arrays. They are none if the metadata name no image."""
    node = load_json(store / "zarr.json")
    try:
        if (store / ".zarray").is_file() or node.get("node_type") == "array":
            return [PurePosixPath()]
        attributes = node.get("attributes") or load_json(store / ".zattrs")
        levels = attributes.get("ome", attributes)["multiscales"][0]["datasets"]
        return [PurePosixPath(level["path"]) for level in levels]
    except (AttributeError, LookupError, TypeError):
        return []
