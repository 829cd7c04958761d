"""Fingerprints of all that decides a result. Earlier work is resumed only if they are the same."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..io.formats.dicom import is_dicom
from ..io.reading import require_exists
from ..io.sidecars import sidecar_paths
from ..io.staging import is_store
from ..io.writing import paths_written
from .settings import Settings
from .sources import Source

#: The key of a digest of every file that is read. Records of release 0.1.0 lack it.
PARTS_KEY = "parts"


def fingerprint_of(source: Source, settings: Settings) -> dict[str, Any]:
    """Return the inputs and settings of a result, as they read back from JSON."""
    region, files = settings.region, files_of(source.path)
    region_files = files_of(region) if region else []
    fingerprint = {
        "input": _stamp(source.path, files),
        "series": source.series,
        "recipe": settings.recipe.as_table(),
        "spacing": settings.spacing,
        "region": region and _stamp(region, region_files),
        # A sum and a latest time would miss a part that is exchanged for an older one.
        PARTS_KEY: _digest([*(source.files or files), *sidecars_of(source), *region_files]),
    }
    return dict(json.loads(json.dumps(fingerprint)))


def files_of(path: Path) -> list[Path]:
    """Return the files that hold an image: a store's, a DICOM folder's, or both of a pair."""
    require_exists(path)
    if not path.is_dir():
        return list(filter(Path.is_file, paths_written(path, None)))
    if is_store(path):
        return sorted(filter(Path.is_file, path.rglob("*")))
    return sorted(filter(is_dicom, path.iterdir()))


def sidecars_of(source: Source) -> list[Path]:
    """Return the sidecars that are read with an image."""
    paths = source.place.sidecars if source.place else sidecar_paths(source.path)
    return list(filter(Path.is_file, paths))


def _stamp(path: Path, files: Iterable[Path]) -> list[Any]:
    """Return an input's full path, its size, and when it was last changed."""
    stats = [file.stat() for file in files]
    newest = max((stat.st_mtime_ns for stat in stats), default=0)
    return [str(path.resolve()), sum(stat.st_size for stat in stats), newest]


def _digest(files: Iterable[Path]) -> str:
    facts = [(file.name, stat.st_size, stat.st_mtime_ns) for file in files if (stat := file.stat())]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


@cache
def program_fingerprint() -> dict[str, str]:
    """Return what tells this program from one whose blocks might differ from its own."""
    code = hashlib.sha256()  # the version number stays the same between releases
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        code.update(path.read_bytes())
    packages = ("napari-cluster-denoise", "numba", "numpy", "scipy", "zarr")
    return {name: version(name) for name in packages} | {"code": code.hexdigest()}
