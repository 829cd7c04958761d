"""Tell whether an input has changed, by its content."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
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
    #: Of their contents, in order. Times change with a copy, and may stay after an edit.
    digest: str

    @classmethod
    def of_files(cls, files: Iterable[Path]) -> Self:
        """Read these files, unless they are as they were when this process last read them."""
        facts = [(file.absolute(), file.stat()) for file in files]
        digests = (_digest(path, x.st_ino, x.st_mtime_ns, x.st_ctime_ns) for path, x in facts)
        return cls(
            sum(status.st_size for _, status in facts),
            max((status.st_mtime_ns for _, status in facts), default=0),
            hashlib.sha256(" ".join(digests).encode()).hexdigest(),
        )

    @classmethod
    def of_image(cls, path: Path) -> Self:
        """Read the files of an image."""
        return cls.of_files(files_of(path))


def files_of(image: Path) -> list[Path]:
    """Return the files of an image: a store's, a DICOM folder's, or both of a pair."""
    require_exists(image)
    if not image.is_dir():
        return list(filter(Path.is_file, paths_written(image, None)))
    if is_store(image):
        return sorted(filter(Path.is_file, image.rglob("*")))
    return sorted(filter(is_dicom, image.iterdir()))


def digest_of(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=1 << 16)
def _digest(path: Path, *_state: int) -> str:
    return digest_of(path)
