"""OME-TIFF data sets that span several files, any of which opens the whole set."""

import re
from pathlib import Path
from typing import Any

from ...errors import decoding
from .opening import options_for

_FILE_NAME = re.compile(r"""FileName=("[^"]*"|'[^']*')""")


def files_of_series(path: Path) -> list[tuple[Path, ...]]:
    """Return the files that hold each series of a set; nothing unless ``path`` opens a set."""
    if ".ome." not in path.name.lower():
        return []
    import tifffile

    with decoding(), tifffile.TiffFile(path.absolute(), **options_for(path)) as file:
        if not file.is_mmstack and len(set(_FILE_NAME.findall(file.ome_metadata or ""))) < 2:
            return []
        found = [_files_of(series, file, path) for series in file.series]
    return found if any(files != (path,) for files in found) else []


def note_on_other_file(file: Any, series: int) -> tuple[str, ...]:
    """Return a note if the open ``TiffFile`` holds no plane of that series itself."""
    with decoding():
        chosen = file.series[series]
        holder = chosen.keyframe.parent
        holders = (holder, *(page.parent for page in chosen if page))
        if any(each.filename == file.filename for each in holders):
            return ()
    return (f"It is one of a set of files, and this series lies in {holder.filename}.",)


def _files_of(series: Any, file: Any, path: Path) -> tuple[Path, ...]:
    holders = dict.fromkeys(page.parent for page in series if page is not None)
    folder = Path(file.filehandle.dirname)
    return tuple(
        path if each is file else path.parent / _below(Path(each.filehandle.path), folder)
        for each in holders
    )


def _below(path: Path, folder: Path) -> Path:
    return path.relative_to(folder) if path.is_relative_to(folder) else path
