"""Fingerprints of all that decides a result. Earlier work is resumed only if they are the same."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..io.sidecars import sidecars_beside
from .settings import Settings
from .sources import Source
from .stamps import Stamp

#: The key of a digest of every file that is read. Records of release 0.1.0 lack it.
PARTS_KEY = "parts"


def fingerprint_of(source: Source, settings: Settings) -> dict[str, Any]:
    """Return the inputs and settings of a result, as they read back from JSON."""
    whole = source.stamp or Stamp.of_image(source.path)
    parts = [Stamp.of_files(source.files) if source.files else whole]
    parts.append(Stamp.of_files(sidecars_of(source)))
    region = None
    if settings.region:
        parts.append(mask := Stamp.of_image(settings.region))
        region = [str(settings.region.resolve()), mask.size, mask.changed]
    fingerprint = {
        "input": [str(source.path.resolve()), whole.size, whole.changed],
        "series": source.series,
        "recipe": settings.recipe.as_table(),
        "spacing": settings.spacing,
        "region": region,
        PARTS_KEY: hashlib.sha256("".join(part.digest for part in parts).encode()).hexdigest(),
    }
    return dict(json.loads(json.dumps(fingerprint)))


def sidecars_of(source: Source) -> list[Path]:
    """Return the sidecars that are read with an image."""
    paths = source.place.sidecars if source.place else sidecars_beside(source.path).values()
    return list(filter(Path.is_file, paths))


@cache
def program_fingerprint() -> dict[str, str]:
    """Return what tells this program from one whose blocks might differ from its own."""
    code = hashlib.sha256()  # the version number stays the same between releases
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        code.update(path.read_bytes())
    packages = ("napari-cluster-denoise", "numba", "numpy", "scipy", "zarr")
    return {name: version(name) for name in packages} | {"code": code.hexdigest()}
