"""Open a TIFF with the metadata that describes it best, and parse a file of many series once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import check_series, decoding
from .damage import require_whole_file

#: A file with more series than this stays parsed, or opening each in turn would take n² steps.
_MANY_SERIES = 8
#: At most one such file, closed, by its path and state.
_parsed: dict[object, Any] = {}
_taking = threading.Lock()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield an open ``TiffFile`` that is known to be whole."""
    import tifffile

    status = path.stat()
    key = (path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with _taking:
        file = known = _parsed.pop(key, None)
    with decoding():
        file = known or tifffile.TiffFile(path.absolute(), **options_for(path))
        file.filehandle.open()
    try:
        if known is None:
            with decoding():
                count = len(file.series)
            check_series(0, count)
            require_whole_file(file)
        yield file
    finally:
        file.close()
    if known or (count > _MANY_SERIES and not any(each.is_multifile for each in file.series)):
        with _taking:
            _parsed.clear()
            _parsed[key] = file


def options_for(path: Path) -> dict[str, Any]:
    """Return the arguments with which tifffile follows a file's OME-XML, wherever that lies.

    Micro-Manager's own index has no calibration, and makes stage positions an axis.
    """
    import tifffile

    with tifffile.TiffFile(path.absolute()) as file:
        xml = file.ome_metadata
    if (other := metadata_file(path, xml)) is None:
        return {"is_mmstack": False} if xml else {}
    if not other.is_file():
        return {}
    text = other.read_text("utf-8") if other.suffix == ".ome" else tifffile.tiffcomment(other)
    return {"is_mmstack": False, "omexml": text}


def linked(path: Path) -> list[Path]:
    """Return the file that holds a TIFF's OME-XML, if that is another."""
    import tifffile

    if ".ome." not in path.name.lower():
        return []
    with decoding(), tifffile.TiffFile(path.absolute()) as file:
        return list(filter(None, [metadata_file(path, file.ome_metadata)]))


def metadata_file(path: Path, xml: str | None) -> Path | None:
    """Return the file beside ``path`` that holds its OME-XML, if its own only names one."""
    from xml.etree import ElementTree

    if not xml or "BinaryOnly" not in xml:
        return None
    element = ElementTree.fromstring(xml).find("{*}BinaryOnly")
    name = "" if element is None else Path(element.get("MetadataFile", "")).name
    return path.with_name(name) if name else None
