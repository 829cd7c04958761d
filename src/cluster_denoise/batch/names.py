"""Check every name that a batch will write, before it starts."""

import os
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import InvalidValueError
from ..io.registry import has_store_suffix, linked_files
from ..io.sidecars import sidecar_pairs
from ..io.staging import Inputs
from ..io.writing import paths_written
from .object_tables import table_path
from .options import Options
from .outputs import map_path
from .records import FINGERPRINT_KEY, input_of, load_record, record_path
from .tasks import Task


def check_names(
    tasks: Sequence[Task],
    options: Options,
    others: Iterable[Path] = (),
    kept: Iterable[Path] = (),
) -> dict[Task, Exception]:
    """Refuse the batch if it would write one name twice, and return each task's own refusal.

    ``others`` are written too, and ``kept`` are as safe as the inputs. Earlier results are looked
    at when their task runs, under its lock.
    """
    read = [*kept]
    for path in dict.fromkeys(task.source.path for task in tasks):
        read += linked_files(path)
    for task in tasks:
        read += task.source.files
        if record := load_record(task.source.path):  # a result: its own raw file is as safe
            read += paths_written(input_of(record, task.source.path), None)
            read += [task.target] * _may_have_moved_to(task.target, record)
        region, dark = options.for_source(task.source).region, options.settings.dark
        for path in filter(None, (task.source.path, region, dark and dark.path)):
            read += paths_written(path, None)
    inputs, claims = Inputs(dict.fromkeys(read)), _Claims()
    for path in others:
        inputs.require_safe(path)
        claims.add(path, "the batch itself")

    refusals: dict[Task, Exception] = {}
    for task in tasks:
        try:
            images, sidecars = _images_of(task, options), _sidecars_of(task)
        except Exception as error:
            refusals[task] = error
            continue
        for path in (*images, record_path(task.target)):
            claims.add(path, str(task.source))
        for path, content in sidecars.items():
            claims.add(path, str(task.source), content)
        earlier = map(task.target.with_name, load_record(task.target).get("files", {}).values())
        try:
            for path in dict.fromkeys((*images, *earlier)):
                inputs.require_safe(path)
        except OSError as error:
            refusals[task] = error
    claims.require_no_nesting()
    return refusals


def _may_have_moved_to(path: Path, record: dict[str, Any]) -> bool:
    """Return whether a file that is no result has the name and the size of a record's input."""
    name, size, _ = record[FINGERPRINT_KEY]["input"]
    is_alike = path.is_file() and (path.name, path.stat().st_size) == (Path(name).name, size)
    return is_alike and not record_path(path).exists()


def _images_of(task: Task, options: Options) -> list[Path]:
    target = task.target
    maps = options.settings.map_specs(has_store_suffix(target))
    images = (target, *(map_path(target, name) for name in maps))
    images += (table_path(target),) * ("objects" in maps)
    return [path for image in images for path in paths_written(image, None)]


def _sidecars_of(task: Task) -> dict[Path, int]:
    """Return a hash of each sidecar that is copied, by its new path."""
    return {
        copy: hash(original.read_bytes())
        for original, copy in sidecar_pairs(task.source.path, task.target)
    }


class _Claims:
    """The names to be written, and for whom."""

    def __init__(self) -> None:
        self._claims: dict[str, tuple[Path, str, int | None]] = {}

    def add(self, path: Path, owner: str, content: int | None = None) -> None:
        """Refuse a second claim to a name, unless both are for the same ``content``."""
        claim = (path, owner, content)
        first = self._claims.setdefault(_key(path), claim)
        if first is not claim and (content is None or content != first[2]):
            raise InvalidValueError(
                f"{first[1]} and {owner} would both be written as {path}; "
                "run them into separate folders"
            )

    def require_no_nesting(self) -> None:
        """Refuse a name that another needs as its folder."""
        for folder in {path.parent for path, _, _ in self._claims.values()}:
            for above in (folder, *folder.parents):
                if claim := self._claims.get(_key(above)):
                    raise InvalidValueError(
                        f"{claim[1]} would be written as {above}, which other outputs need as "
                        "their folder; run them into separate folders"
                    )


def _key(path: Path) -> str:
    """Some disks tell neither letter cases apart, nor the two ways to write an accent."""
    return unicodedata.normalize("NFC", os.path.abspath(path)).lower()  # noqa: PTH100
