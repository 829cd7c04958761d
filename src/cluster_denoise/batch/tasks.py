"""Which images were named, and where each one's result goes."""

import glob
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InvalidValueError
from ..io import files
from ..io.staging import is_store


@dataclass(frozen=True)
class Source:
    path: Path
    series: int = 0
    #: What its result is called, before the suffix.
    stem: str = ""
    #: Whether it is one of the DICOM series that were found in a folder.
    is_listed: bool = False


@dataclass(frozen=True)
class Task:
    source: Source
    target: Path


def sources_in(inputs: Sequence[str | Path], series: int = 0) -> list[Source]:
    """Files, patterns and folders as images. A name that matches nothing fails when it is read."""
    sources = []
    for given in inputs:
        # Windows' shells leave patterns as they are.
        matches = [] if Path(given).exists() else sorted(glob.glob(str(given), recursive=True))  # noqa: PTH207
        paths = [path for path in map(Path, matches) if path.is_dir() or _is_image(path)]
        for path in paths or [Path(given)]:
            if path.is_dir() and not _is_image(path):
                found = _folder(path, series, deep=True)
                if not (found or paths):
                    raise InvalidValueError(
                        f"{path} holds no images; name a folder or file that does"
                    )
                sources += found
            else:
                sources.append(Source(path, series, files.split_name(path)[0]))
    # A shell's pattern also matches sidecars and the second half of a pair.
    if len(sources) > 1:
        sources = [each for each in sources if _is_image(each.path) or not each.path.is_file()]
    if not sources:
        raise InvalidValueError(
            "none of the inputs is an image; name TIFF, NIfTI, DICOM or other images"
        )
    return list({(each.path.resolve(), each.series): each for each in sources}.values())


def _is_image(path: Path) -> bool:
    if path.is_dir():
        return is_store(path) or files.format_of(path) == "omezarr"
    is_second_half = path.suffix.lower() == ".img" and any(
        path.with_suffix(suffix).exists() for suffix in (".hdr", ".HDR")
    )
    is_known = bool(files.format_of(path)) or files.is_dicom(path)
    return is_known and not is_second_half and not path.name.startswith(".")


def _folder(folder: Path, series: int, *, deep: bool) -> list[Source]:
    """Its images and, if ``deep``, the DICOM series in the folders just below."""
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    slices = set(filter(files.is_dicom, entries))
    sources = []
    if slices:
        from ..io.formats.dicom import series_in  # slow to import

        groups = series_in(folder)
        several = sum(len(group) > 1 for group in groups) > 1
        for number, group in enumerate(groups):
            if len(group) > 1:
                sources.append(
                    Source(folder, number, folder.resolve().name + f"_{number}" * several, True)
                )
            else:
                sources.append(Source(group[0], 0, files.split_name(group[0])[0]))
    for path in entries if deep else ():
        if path not in slices and _is_image(path):
            sources.append(Source(path, series, files.split_name(path)[0]))
        elif path.is_dir():
            sources += _folder(path, series, deep=False)
    return sources


def tasks_for(
    sources: Sequence[Source], output: Path, suffix: str | None
) -> tuple[list[Task], bool]:
    """And whether ``output`` is a folder."""
    if files.format_of(output) and not (output.is_dir() and files.format_of(output) != "omezarr"):
        if len(sources) > 1:
            raise InvalidValueError(
                f"there are {len(sources)} images, so the output must be a folder; got {output}"
            )
        return [Task(sources[0], output)], False
    if output.is_file() or (
        len(sources) == 1 and output.suffix[1:].isalpha() and not output.exists()
    ):
        files.require_writable(output)
    suffix = suffix and "." + suffix.lstrip(".")
    if suffix:
        files.require_writable(Path("output" + suffix))
    names = [each.stem + (suffix or _suffix_for(each.path)) for each in sources]
    # Some disks do not tell letter cases apart.
    clashes = [name for name, count in Counter(map(str.lower, names)).items() if count > 1]
    if clashes:
        raise InvalidValueError(
            f"several inputs would be written as {clashes[0]}; run them into separate folders"
        )
    return [Task(each, output / name) for each, name in zip(sources, names, strict=True)], True


def _suffix_for(path: Path) -> str:
    if files.is_writable(path):
        return files.split_name(path)[1]
    if is_store(path):
        return ".zarr"
    return ".ome.tif" if files.format_of(path) == "vendors" else ".nii.gz"
