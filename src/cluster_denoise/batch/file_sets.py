"""Give each series of a set of OME-TIFF files one task, however many of its files are inputs."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import USER_ERRORS
from ..io.formats.tiff import files_of_series


@dataclass(eq=False)
class FileSet:
    """A set, and how much of it a search has dealt with."""

    #: The file by which it was found.
    path: Path
    #: The files of each series.
    series: list[tuple[Path, ...]]
    taken: set[int] = field(default_factory=set)

    def first_in(self, path: Path) -> int | None:
        """Return the first series with a plane in that file, unless one of those is taken."""
        own = [n for n, files in enumerate(self.series) if path.name in (f.name for f in files)]
        return None if self.taken.intersection(own or self.taken) else min(own, default=0)


class FileSets:
    """The sets that a search has met. Opening one opens all its files, so that is done once."""

    def __init__(self) -> None:
        self._of_file: dict[str, FileSet] = {}

    def of(self, path: Path) -> FileSet | None:
        """Return the set of a file, if it has one. A damaged file has none, and fails later."""
        if (known := self._of_file.get(_key(path))) is None and (series := series_in(path)):
            known = FileSet(path, series)
            members = {path, *(file for files in series for file in files)}
            self._of_file |= dict.fromkeys(map(_key, members), known)
        return known

    def left(self) -> Iterator[tuple[Path, int]]:
        """Yield each series that was not taken, with the file by which its set was found."""
        for each in dict.fromkeys(self._of_file.values()):
            yield from ((each.path, n) for n in range(len(each.series)) if n not in each.taken)


def series_in(path: Path) -> list[tuple[Path, ...]]:
    """Return ``files_of_series``, or nothing for a file that cannot be read."""
    try:
        return files_of_series(path) if path.is_file() else []
    except USER_ERRORS:
        return []


def _key(path: Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100  (links to one file stay apart)
