"""The table of file formats, and the look-up of a path's format."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import USER_ERRORS, InvalidValueError
from ..image import ImageFile
from .details import Detail


@dataclass(frozen=True)
class Writer:
    """How a format is written."""

    #: ``conform(image, suffix)`` returns the image with the axes and dtype that the format needs,
    #: or refuses it. It reads no pixels, so it can check a blank image before a long run.
    conform: Callable[[ImageFile, str], ImageFile]
    #: ``write(path, image)`` writes what ``conform`` returned.
    write: Callable[[Path, ImageFile], None]
    #: ``holds(path, image)`` returns the kinds of metadata that ``write`` keeps of that image.
    holds: Callable[[Path, ImageFile], Collection[Detail]] = lambda _path, _image: ()
    #: Whether it holds the float, label and boolean arrays of maps.
    holds_maps: bool = True


@dataclass(frozen=True)
class Format:
    """A file format: how it is recognised, read and written."""

    #: In lower case, with the dot.
    suffixes: tuple[str, ...]
    #: ``read(path, series)`` returns the image; its ``data`` may be a ``LazyFileArray``. Its
    #: refusals call the file "it", since the caller puts the name in front.
    read: Callable[[Path, int], ImageFile]
    writer: Writer | None = None
    #: Tells by its content whether a folder, or a file without a known suffix, has this format.
    recognises: Callable[[Path], bool] | None = None
    #: Whether an image is a folder of chunks, which can be written one by one.
    is_store: bool = False
    #: The suffix of a batch's result, where that cannot have the input's own.
    result_suffix: str = ".ome.tif"
    #: Returns the other files that hold a part of a file's pixels or metadata.
    linked: Callable[[Path], list[Path]] = lambda _path: []


_FORMATS: dict[str, Format] = {}


def register(file_format: Format) -> Format:
    """Add a format to the table, and return it."""
    _FORMATS.update(dict.fromkeys(file_format.suffixes, file_format))
    return file_format


def split_name(path: Path) -> tuple[str, str]:
    """Return a path's stem and its longest known suffix, which is empty if there is none."""
    name = path.name
    length = max((len(suffix) for suffix in _FORMATS if name.lower().endswith(suffix)), default=0)
    return name[: len(name) - length], name[len(name) - length :]


def format_of(path: Path) -> Format | None:
    """Return the format that a path's suffix names."""
    return _FORMATS.get(split_name(path)[1].lower())


def linked_files(path: Path) -> list[Path]:
    """Return the other files that are read with an image. A damaged one fails later."""
    with suppress(*USER_ERRORS):
        if (named := format_of(path)) and path.is_file():
            return list(filter(Path.is_file, named.linked(path)))
    return []


def has_store_suffix(path: Path) -> bool:
    """Return whether a path's suffix names a format that is stored as a folder of chunks."""
    named = format_of(path)
    return named is not None and named.is_store


def detect_format(path: Path) -> Format | None:
    """Return the format of a file or folder by its suffix, or else by its content."""
    named = format_of(path)
    if named and (named.is_store or not path.is_dir()):
        return named
    for candidate in dict.fromkeys(_FORMATS.values()):
        if candidate.recognises and candidate.recognises(path):
            return candidate
    return None


def require_format(path: Path) -> Format:
    """Return the format in which to read a path, or refuse it."""
    if found := detect_format(path):
        return found
    raise InvalidValueError(f"its suffix is none of {', '.join(_FORMATS)}")


def require_writer(target: Path) -> Writer:
    """Return the writer that a path's suffix names, or refuse the path."""
    if (named := format_of(target)) and named.writer:
        return named.writer
    writable = ", ".join(suffix for suffix, known in _FORMATS.items() if known.writer)
    raise InvalidValueError(f"cannot write {target}: its suffix must be one of {writable}")
