"""Choose where each image's result goes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InvalidValueError
from ..io.formats.dicom import DICOM, is_dicom
from ..io.registry import detect_format, format_of, has_store_suffix, require_writer, split_name
from .sources import Source

_MOST_LISTED = 8


@dataclass(frozen=True)
class Task:
    """One image, and the path of its result."""

    source: Source
    target: Path


def tasks_for(
    sources: Sequence[Source], output: Path, suffix: str | None, *, recursive: bool = False
) -> tuple[list[Task], bool]:
    """Return the tasks for the sources that are not left out, and whether ``output`` is a folder.

    With ``recursive``, the results lie below it as their images do below the inputs.
    """
    sources = [source for source in sources if not source.left_out]
    if format_of(output) and not (output.is_dir() and not has_store_suffix(output)):
        if len(sources) > 1:
            labels = [source.label for source in sources if source.label][:_MOST_LISTED]
            choice = f". Or pick one of the series {'; '.join(labels)}" if labels else ""
            raise InvalidValueError(
                f"there are {len(sources)} images, so the output must be a folder; "
                f"got {output}{choice}"
            )
        return [Task(sources[0], output)], False
    looks_like_a_file = len(sources) == 1 and output.suffix[1:].isalpha() and not recursive
    if output.is_file() or (looks_like_a_file and not output.exists()):
        require_writer(output)
    suffix = suffix and "." + suffix.lstrip(".")
    if suffix:
        require_writer(Path("output" + suffix))
    tasks = []
    for source in sources:
        if suffix and source.place and (".nii" in source.path.name) != (".nii" in suffix):
            raise InvalidValueError(
                f"BIDS does not allow {source.path} as {suffix}; keep its own format"
            )
        folder = output / source.folder if recursive and source.folder else output
        tasks.append(Task(source, folder / (source.stem + (suffix or _suffix_for(source.path)))))
    return tasks, True


def _suffix_for(path: Path) -> str:
    """Return the suffix of an input's result: its own, if that format can be written."""
    # An input that cannot be recognised is refused when it is read, so any suffix will do.
    try:
        if is_dicom(path):  # under any suffix
            return DICOM.result_suffix
        if (named := format_of(path)) and named.writer:
            return split_name(path)[1]
        return found.result_suffix if (found := detect_format(path)) else ".tif"
    except OSError:
        return ".tif"
