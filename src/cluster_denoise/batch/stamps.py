"""Tell whether an input has changed, from its files' sizes and times."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Self

from ..io.formats.dicom import is_dicom
from ..io.reading import require_exists
from ..io.staging import is_store
from ..io.writing import paths_written


class Stamp(NamedTuple):
    """The state of some files."""

    size: int
    #: The latest time of change, in nanoseconds.
    changed: int
    #: Of each name, size and time. The two above would miss a file exchanged for an older one.
    digest: str

    @classmethod
    def of_files(cls, files: Iterable[Path]) -> Self:
        """Look at these files."""
        facts = [(file.name, s.st_size, s.st_mtime_ns) for file in files for s in [file.stat()]]
        return cls(
            sum(size for _, size, _ in facts),
            max((changed for _, _, changed in facts), default=0),
            hashlib.sha256(json.dumps(facts).encode()).hexdigest(),
        )

    @classmethod
    def of_image(cls, path: Path) -> Self:
        """Look at the files of an image: a store's, a DICOM folder's, or both of a pair."""
        require_exists(path)
        if not path.is_dir():
            return cls.of_files(filter(Path.is_file, paths_written(path, None)))
        if is_store(path):
            return cls.of_files(sorted(filter(Path.is_file, path.rglob("*"))))
        return cls.of_files(sorted(filter(is_dicom, path.iterdir())))
