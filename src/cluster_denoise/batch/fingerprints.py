"""Fingerprints of all that decides a result. Earlier work is resumed only if they are the same."""

import hashlib
import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..errors import RefusalError
from ..io.registry import linked_files
from ..io.sidecars import sidecars_beside
from ..provenance import versions
from ..recipe import as_table, from_table
from ..settings import Settings
from .options import Options
from .records import FINGERPRINT_KEY
from .sources import Source
from .stamps import Stamp

#: The key of a digest of all that is read.
PARTS_KEY = "parts"
#: The keys that only say where that lay.
_PLACES = ("input", "region")


def fingerprint_of(source: Source, target: Path, options: Options) -> dict[str, Any]:
    """Return the inputs and settings of a result, as they read back from JSON."""
    whole = source.stamp or Stamp.of_image(source.path)
    parts = [Stamp.of_files(source.files) if source.files else whole]
    parts.append(Stamp.of_files([*sidecars_of(source), *_linked(source.path)]))
    region = None
    if options.region:
        parts.append(mask := Stamp.of_image(options.region))
        region = [seen_from(target, options.region), mask.size, mask.changed]
    fingerprint = {
        "input": [seen_from(target, source.path), whole.size, whole.changed],
        "series": source.series,
        "recipe": as_table(options.settings),
        **({"dark": dark.digest} if (dark := options.settings.dark) else {}),
        "spacing": options.settings.spacing,
        "region": region,
        PARTS_KEY: hashlib.sha256("".join(part.digest for part in parts).encode()).hexdigest(),
    }
    return dict(json.loads(json.dumps(fingerprint)))


def _linked(path: Path) -> list[Path]:
    status = path.stat()
    known = _linked_as_of(path.absolute(), status.st_mtime_ns, status.st_ctime_ns)
    return list(filter(Path.is_file, known))


@lru_cache(maxsize=1)  # each of a file's series asks
def _linked_as_of(path: Path, *_state: int) -> list[Path]:
    return linked_files(path)


def seen_from(target: Path, path: Path) -> str:
    """Return a path from the target's folder, so that a record can be moved or shared."""
    try:
        return Path(os.path.relpath(path.resolve(), target.parent.resolve())).as_posix()
    except ValueError:  # on another of Windows' drives
        return path.name


def decisive(fingerprint: dict[str, Any]) -> dict[str, Any]:
    """Return what decides a result: its fingerprint without paths and times, and the code."""
    kept = {key: value for key, value in fingerprint.items() if key not in _PLACES}
    return kept | {"code": versions()["code"]}


def sidecars_of(source: Source) -> list[Path]:
    """Return the sidecars that are read with an image."""
    paths = source.place.sidecars if source.place else sidecars_beside(source.path).values()
    return list(filter(Path.is_file, paths))


def stored_recipe(settings: Settings) -> dict[str, Any]:
    """Return a recipe as it reads back from JSON."""
    return dict(json.loads(json.dumps(as_table(settings))))


def recipe_in(record: dict[str, Any]) -> dict[str, Any]:
    """Return the recipe that a record was made by, with any default that it has left out."""
    with suppress(RefusalError, LookupError, TypeError, AttributeError):
        return stored_recipe(from_table(record[FINGERPRINT_KEY]["recipe"]))
    return {}


def code_in(record: dict[str, Any]) -> str | None:
    """Return the digest of the code that made a record's result, if it says."""
    return dict(record.get("versions", {})).get("code")


def differences(record: dict[str, Any], fingerprint: dict[str, Any]) -> set[str]:
    """Return the ``decisive`` keys in which a record differs."""
    known = record.get(FINGERPRINT_KEY, {}) | {"recipe": recipe_in(record)}
    known["code"] = code_in(record)
    # A record that does not name its code has no digest of contents either, only sizes and times.
    if not known["code"] and all(
        (known.get(key) or [0])[1:] == (fingerprint[key] or [0])[1:] for key in _PLACES
    ):
        known[PARTS_KEY] = fingerprint[PARTS_KEY]
    wanted = {"dark": None} | decisive(fingerprint)
    return {key for key, value in wanted.items() if known.get(key) != value}
