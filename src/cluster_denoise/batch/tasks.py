"""Find the images that the user named, and choose where each one's result goes."""

import glob
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InvalidValueError
from ..io.formats.dicom import is_dicom, list_series
from ..io.registry import detect_format, format_of, has_store_suffix, require_writer, split_name
from ..io.staging import is_store


@dataclass(frozen=True)
class Source:
    """One image to read: a file, a store, or a series of either or of a DICOM folder."""

    path: Path
    series: int = 0
    #: What its result is called, before the suffix.
    stem: str = ""
    #: Whether it is one of the DICOM series that were found in a folder.
    is_listed: bool = False


@dataclass(frozen=True)
class Task:
    """One image, and the path of its result."""

    source: Source
    target: Path


def sources_in(inputs: Sequence[str | Path], series: int = 0) -> list[Source]:
    """Return the images in files, patterns and folders. A missing file fails when it is read."""
    sources = []
    for given in inputs:
        # Windows' shells leave patterns as they are.
        matches = [] if Path(given).exists() else sorted(glob.glob(str(given), recursive=True))  # noqa: PTH207
        paths = [path for path in map(Path, matches) if path.is_dir() or _is_image(path)]
        for path in paths or [Path(given)]:
            if path.is_dir() and not _is_image(path):
                found = _sources_in_folder(path, series, deep=True)
                if not (found or paths):
                    raise InvalidValueError(
                        f"{path} holds no images; name a folder or file that does"
                    )
                sources += found
            else:
                sources.append(Source(path, series, split_name(path)[0]))
    # A shell's pattern also matches sidecars and the second half of a pair.
    if len(sources) > 1:
        sources = [
            source for source in sources if _is_image(source.path) or not source.path.is_file()
        ]
    if not sources:
        raise InvalidValueError(
            "none of the inputs is an image; name TIFF, NIfTI, DICOM or other images"
        )
    return list({(source.path.resolve(), source.series): source for source in sources}.values())


def _is_image(path: Path) -> bool:
    if path.is_dir():
        return is_store(path) or has_store_suffix(path)
    is_second_half = path.suffix.lower() == ".img" and any(
        path.with_suffix(suffix).exists() for suffix in (".hdr", ".HDR")
    )
    is_known = bool(format_of(path)) or is_dicom(path)
    return is_known and not is_second_half and not path.name.startswith(".")


def _sources_in_folder(folder: Path, series: int, *, deep: bool) -> list[Source]:
    """Return a folder's DICOM series; if ``deep``, also its other images and the series below."""
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    slices = set(filter(is_dicom, entries))
    sources = []
    if slices:
        found = list_series(folder)
        for one in found:
            is_a_file = len(one.files) == 1 and not one.part
            place = (one.files[0], 0) if is_a_file else (folder, one.index)
            sources.append(Source(*place, one.stem, not is_a_file))
    for path in entries if deep else ():
        if path not in slices and _is_image(path):
            sources.append(Source(path, series, split_name(path)[0]))
        elif path.is_dir():
            sources += _sources_in_folder(path, series, deep=False)
    return sources


def tasks_for(
    sources: Sequence[Source], output: Path, suffix: str | None
) -> tuple[list[Task], bool]:
    """Return the tasks for ``sources``, and whether ``output`` is a folder."""
    if format_of(output) and not (output.is_dir() and not has_store_suffix(output)):
        if len(sources) > 1:
            raise InvalidValueError(
                f"there are {len(sources)} images, so the output must be a folder; got {output}"
            )
        return [Task(sources[0], output)], False
    if output.is_file() or (
        len(sources) == 1 and output.suffix[1:].isalpha() and not output.exists()
    ):
        require_writer(output)
    suffix = suffix and "." + suffix.lstrip(".")
    if suffix:
        require_writer(Path("output" + suffix))
    names = [source.stem + (suffix or _suffix_for(source.path)) for source in sources]
    # Some disks do not tell letter cases apart.
    clashes = [name for name, count in Counter(map(str.lower, names)).items() if count > 1]
    if clashes:
        raise InvalidValueError(
            f"several inputs would be written as {clashes[0]}; run them into separate folders"
        )
    return [Task(source, output / name) for source, name in zip(sources, names, strict=True)], True


def _suffix_for(path: Path) -> str:
    """Return the suffix of an input's result: its own, if that format can be written."""
    if (named := format_of(path)) and named.writer:
        return split_name(path)[1]
    # An input of no known format is refused when it is read, so any suffix will do.
    return found.result_suffix if (found := detect_format(path)) else ".tif"
