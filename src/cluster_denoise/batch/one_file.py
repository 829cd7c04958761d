"""Run one task so that it can be resumed, and its outputs appear whole or not at all."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io import staging
from ..io.sidecars import copy_sidecars
from ..type_aliases import Progress
from .file_job import FileJob
from .records import FINGERPRINT_KEY, fingerprint_of, load_record, record_path
from .settings import Settings
from .streaming import Stream
from .tasks import Task

#: In the stage: the fingerprint of the work that lies there.
_FINGERPRINT_FILE = "..order"


def run_task(
    task: Task, settings: Settings, inputs: Sequence[Path], progress: Progress
) -> tuple[dict[str, Any], bool]:
    """Denoise one image, and return its record and whether it had been finished before.

    Everything is made in a hidden folder beside the target, the stage, and then moved out. The
    record moves last, so it marks finished work. None of ``inputs`` is ever overwritten.
    """
    target, record = task.target, record_path(task.target)
    stage = target.with_name(f".{target.name}.partial")
    fingerprint = fingerprint_of(task, settings)
    is_resumed = settings.resume and load_record(stage / _FINGERPRINT_FILE) == fingerprint
    if (
        settings.resume
        and target.exists()
        and load_record(record).get(FINGERPRINT_KEY) == fingerprint
    ):
        shutil.rmtree(stage, ignore_errors=True)
        return load_record(record), True

    with staging.explaining_write_errors(target):
        if not (is_resumed and load_record(stage / record.name)):
            job = FileJob(task, settings, progress)
            for path in (*job.paths_written, record):
                overwrite = settings.overwrite or (path == record and not target.exists())
                staging.require_free(path, inputs, overwrite=overwrite)
            if not is_resumed:
                shutil.rmtree(stage, ignore_errors=True)
                stage.mkdir(parents=True)
            try:
                if not is_resumed:
                    (stage / _FINGERPRINT_FILE).write_text(json.dumps(fingerprint), "utf-8")
                content = job.run(stage) | {FINGERPRINT_KEY: fingerprint}
                copy_sidecars(task.source.path, target, stage)
                (stage / record.name).write_text(json.dumps(content, indent=1) + "\n", "utf-8")
            except BaseException:
                if not Stream.has_begun(stage):  # nothing there is worth resuming
                    shutil.rmtree(stage, ignore_errors=True)
                raise
        record.unlink(missing_ok=True)
        staging.publish(stage, target.parent, last=record.name)
        shutil.rmtree(stage)
    return load_record(record), False
