"""The provenance record beside each result, and the fingerprint that decides what is resumed."""

import json
from pathlib import Path
from typing import Any

from ..io.formats.dicom import is_dicom
from ..io.reading import require_exists
from ..io.staging import is_store
from .settings import Settings
from .tasks import Task

RECORD_SUFFIX = ".denoise.json"
#: The key under which a record holds the fingerprint.
FINGERPRINT_KEY = "order"
#: The key of the denoised image among a record's ``files``. Each map's key is its name.
RESULT_KEY = "result"


def record_path(target: Path) -> Path:
    """Return the path of a result's record."""
    return target.with_name(target.name + RECORD_SUFFIX)


def load_record(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file, or an empty one if it is missing or unreadable."""
    try:
        record = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def fingerprint_of(task: Task, settings: Settings) -> Any:
    """Return all that decides a task's result, as it reads back from JSON.

    Earlier work is resumed only if its fingerprint is the same.
    """
    fingerprint = {
        "input": _file_stamp(task.source.path),
        "series": task.source.series,
        "recipe": settings.recipe.as_table(),
        "spacing": settings.spacing,
        "region": settings.region and _file_stamp(settings.region),
    }
    return json.loads(json.dumps(fingerprint))


def _file_stamp(path: Path) -> list[Any]:
    """Return an input's full path, its size, and when it was last changed."""
    require_exists(path)
    entries = [path]
    if is_store(path):
        entries = [entry for entry in path.rglob("*") if entry.is_file()]
    elif path.is_dir():
        entries = list(filter(is_dicom, path.iterdir()))
    stats = [entry.stat() for entry in entries]
    newest = max((stat.st_mtime_ns for stat in stats), default=0)
    return [str(path.resolve()), sum(stat.st_size for stat in stats), newest]
