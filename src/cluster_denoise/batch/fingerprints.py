"""Fingerprints of all that decides a result. Earlier work is resumed only if they are the same."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import RefusalError
from ..io.sidecars import sidecars_beside
from ..recipe import as_table, from_table
from .options import Options
from .sources import Source
from .stamps import Stamp

#: The key of a digest of every file that is read. A record may lack it.
PARTS_KEY = "parts"


def fingerprint_of(source: Source, options: Options) -> dict[str, Any]:
    """Return the inputs and settings of a result, as they read back from JSON."""
    whole = source.stamp or Stamp.of_image(source.path)
    parts = [Stamp.of_files(source.files) if source.files else whole]
    parts.append(Stamp.of_files(sidecars_of(source)))
    region = None
    if options.region:
        parts.append(mask := Stamp.of_image(options.region))
        region = [str(options.region.resolve()), mask.size, mask.changed]
    fingerprint = {
        "input": [str(source.path.resolve()), whole.size, whole.changed],
        "series": source.series,
        "recipe": as_table(options.settings),
        "spacing": options.settings.spacing,
        "region": region,
        PARTS_KEY: hashlib.sha256("".join(part.digest for part in parts).encode()).hexdigest(),
    }
    return dict(json.loads(json.dumps(fingerprint)))


def sidecars_of(source: Source) -> list[Path]:
    """Return the sidecars that are read with an image."""
    paths = source.place.sidecars if source.place else sidecars_beside(source.path).values()
    return list(filter(Path.is_file, paths))


def differences(known: dict[str, Any], fingerprint: dict[str, Any]) -> set[str]:
    """Return the keys in which a record's fingerprint differs. A default may be left out of it."""
    with suppress(RefusalError, LookupError, TypeError, AttributeError):
        known = known | {"recipe": as_table(from_table(known["recipe"]))}
    known = {PARTS_KEY: fingerprint[PARTS_KEY]} | known
    return {key for key, value in fingerprint.items() if known.get(key) != value}
