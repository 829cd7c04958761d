"""The provenance record beside each result, and whether the files that it lists are whole."""

import os
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any

from ..io.errors import FileError
from ..io.registry import has_store_suffix
from ..io.sidecars import RECORD_SUFFIX, SUFFIXES, load_json
from ..io.writing import paths_written
from .stamps import digest_of

#: The key under which a record holds the fingerprint.
FINGERPRINT_KEY = "order"
#: The key of the denoised image among a record's ``files``. Each map's key is its name.
RESULT_KEY = "result"
#: Among those, the table of the objects, which is no image.
TABLE_KEY = "objects_table"
#: The key of each written file's size and digest, by its name. A record may lack it.
CONTENTS_KEY = "contents"


class State(Enum):
    """What has become of a file that a record lists."""

    WHOLE = auto()
    #: Gone or empty, so that nothing is lost if it is made again.
    LOST = auto()
    CHANGED = auto()


def record_path(target: Path) -> Path:
    """Return the path of a result's record."""
    return target.with_name(target.name + RECORD_SUFFIX)


def read_record(target: Path) -> dict[str, Any]:
    """Return the record of a batch's result, empty if it has none. A damaged one is refused."""
    path = record_path(target)
    if not os.path.lexists(path):
        return {}
    record = load_json(path)
    if FINGERPRINT_KEY not in record and {"format", "method"} <= record.keys():
        return {}  # of a layer that was saved from napari
    from .record_schema import is_sound  # pydantic is slow to import

    if not is_sound(record):
        raise FileError(f"the record {path} is damaged; delete it, or make its result again", path)
    return record


def load_record(target: Path) -> dict[str, Any]:
    """Return the record of a batch's result, or an empty one unless it is sound and its own."""
    try:
        record = read_record(target)
    except FileError:
        return {}
    return record if record and record["files"][RESULT_KEY] == target.name else {}


def input_of(record: dict[str, Any], target: Path) -> Path:
    """Return where the input of the result at ``target`` lay, if the two have moved together."""
    folder = os.path.realpath(target.parent)
    return Path(os.path.normpath(Path(folder, record[FINGERPRINT_KEY]["input"][0])))


def results_in(folder: Path, recursive: bool) -> Iterator[Path]:
    """Yield the images that have a record."""
    for parent, folders, names in os.walk(folder):
        inner = (name for name in folders if not (name[0] == "." or has_store_suffix(Path(name))))
        folders[:] = sorted(inner) if recursive else []
        for name in sorted(names):
            target = Path(parent, name.removesuffix(RECORD_SUFFIX))
            if name.endswith(RECORD_SUFFIX) and not name.startswith("._") and target.exists():
                yield target


def contents_of(paths: Iterable[Path]) -> dict[str, dict[str, Any]]:
    """Return what a record says of its files. A store may be huge, so it gets only its size."""
    return {
        path.name: {"bytes": _size(path)} | ({} if path.is_dir() else {"sha256": digest_of(path)})
        for path in paths
    }


def states_of(record: dict[str, Any], target: Path) -> dict[Path, State]:
    """Return the state of each file that the record of ``target`` lists."""
    images = (target.with_name(name) for name in record["files"].values())
    paths = [path for image in images for path in paths_written(image, None)]
    paths += map(target.with_name, record.get(CONTENTS_KEY, ()))
    written = record_path(target).stat().st_mtime_ns
    contents = record.get(CONTENTS_KEY, {})
    return {path: state_of(path, contents.get(path.name), written) for path in dict.fromkeys(paths)}


def state_of(path: Path, entry: dict[str, Any] | None, written: int = 0) -> State:
    """Compare a file with its entry in a record. It is read only if changed since ``written``."""
    if not path.exists():
        return State.LOST
    if path.suffix in SUFFIXES and written:  # users add to a sidecar, and the result stays right
        return State.LOST if _size(path) == 0 and (entry or {}).get("bytes") else State.WHOLE
    if (size := _size(path)) == 0:
        return State.LOST
    if entry is None:
        return State.WHOLE
    if path.is_dir():  # other programs add labels to a store
        return State.WHOLE if size >= entry["bytes"] else State.CHANGED
    is_same = size == entry["bytes"] and (
        path.stat().st_mtime_ns < written or digest_of(path) == entry.get("sha256")
    )
    return State.WHOLE if is_same else State.CHANGED


def _size(path: Path) -> int:
    files = filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files)
