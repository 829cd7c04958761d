"""Run one task so that it can be resumed, and its outputs appear whole or not at all."""

import json
import shutil
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import USER_ERRORS
from ..io import staging
from ..io.errors import FileError
from ..io.sidecars import load_json
from ..provenance import versions
from ..type_aliases import Progress
from .earlier import Earlier
from .file_job import FileJob
from .fingerprints import decisive, fingerprint_of
from .options import Options
from .records import (
    CONTENTS_KEY,
    FINGERPRINT_KEY,
    State,
    contents_of,
    load_record,
    record_path,
    state_of,
)
from .streaming import FINGERPRINT_FILE, Stream
from .tasks import Task


@dataclass(frozen=True)
class Done:
    """What was done for a task, or would be."""

    #: The provenance record. Empty if the work is still to be done.
    record: dict[str, Any] = field(default_factory=dict)
    #: Whether an earlier run had finished it.
    was_finished: bool = False
    written: tuple[Path, ...] = ()
    #: Files of an earlier result that the new one does not have.
    removed: tuple[Path, ...] = ()
    #: How many series the input holds.
    series_count: int = 1


def is_finished(task: Task, options: Options) -> bool:
    """Return whether the task's result is there, just as these settings would make it."""
    with suppress(*USER_ERRORS):
        own = replace(options.for_source(task.source), resume=True)
        return Earlier(task.target, fingerprint_of(task.source, task.target, own), own).is_finished
    return False


def preview_task(task: Task, options: Options) -> Done:
    """Return what ``run_task`` would do, or refuse as it would. Nothing is written."""
    earlier = Earlier(task.target, fingerprint_of(task.source, task.target, options), options)
    if earlier.is_finished:
        return _finished(earlier)
    job = FileJob(task, options, None)
    job.sidecars = earlier.with_edits(job.sidecars)
    return _done(task, job, earlier.make_way(job.images, job.sidecars))


def run_task(task: Task, options: Options, progress: Progress) -> Done:
    """Denoise one image. The caller has checked that its outputs replace no input.

    Everything is made in a hidden staging folder beside the target, and then moved out. The
    record moves last, so it marks finished work.
    """
    target, folder = task.target, staging.hidden_beside(task.target, "partial")
    fingerprint = fingerprint_of(task.source, task.target, options)
    if options.resume and (earlier := Earlier(target, fingerprint, options)).is_finished:
        _tidy_up(folder, target, earlier.record)
        return _finished(earlier)

    job = FileJob(task, options, progress)
    with staging.explaining_write_errors(target), ExitStack() as locks:
        target.parent.mkdir(parents=True, exist_ok=True)
        for path in job.images:
            locks.enter_context(staging.locked(path))
        _recover(folder, target)
        if (earlier := Earlier(target, fingerprint, options)).is_finished:
            shutil.rmtree(folder, ignore_errors=True)
            return _finished(earlier)
        job.sidecars = earlier.with_edits(job.sidecars)
        earlier.make_way(job.images, job.sidecars)
        try:
            _fill(folder, task, job, options, fingerprint)
            # Again, since the work may have taken hours.
            removed = Earlier(target, fingerprint, options).make_way(job.images, job.sidecars)
            done = _done(task, job, removed, load_json(record_path(folder / target.name)))
            names = [path.name for path in (*job.images, *job.sidecars, record_path(target))]
            staging.publish(folder, target, names, removed)
        except BaseException:
            if not (Stream.has_begun(folder) or load_record(folder / target.name)):
                shutil.rmtree(folder, ignore_errors=True)  # nothing there is worth resuming
            raise
        shutil.rmtree(folder, ignore_errors=True)
    return done


def _fill(
    folder: Path, task: Task, job: FileJob, options: Options, fingerprint: dict[str, Any]
) -> None:
    """Write those of the outputs, and their record, that the staging folder lacks."""
    staged = folder / task.target.name
    work = decisive(fingerprint) | {"versions": versions()}
    if not (options.resume and load_json(folder / FINGERPRINT_FILE) == work):
        (folder / FINGERPRINT_FILE).unlink(missing_ok=True)  # first, in case of a kill just here
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir()
        (folder / FINGERPRINT_FILE).write_text(json.dumps(work), "utf-8")
    contents = load_record(staged).get(CONTENTS_KEY, {})
    if {state_of(folder / name, entry) for name, entry in contents.items()} == {State.WHOLE}:
        return
    record = job.run(folder)
    if fingerprint_of(task.source, task.target, options) != fingerprint:
        shutil.rmtree(folder)
        path = task.source.path
        raise FileError(f"{path} changed while it was denoised; try again when it is whole", path)
    paths = [folder / path.name for path in (*job.images, *job.sidecars)]
    record |= {CONTENTS_KEY: contents_of(paths), FINGERPRINT_KEY: fingerprint}
    record_path(staged).write_text(json.dumps(record, indent=1) + "\n", "utf-8")


def _recover(folder: Path, target: Path) -> None:
    """Mend the work of a run that was killed while it moved its files out of the staging folder.

    If the result itself is out, its record follows. Otherwise what is out goes back in.
    """
    contents = load_record(folder / target.name).get(CONTENTS_KEY, {})
    out = [
        name
        for name, entry in contents.items()
        if not (folder / name).exists() and state_of(target.with_name(name), entry) is State.WHOLE
    ]
    if target.name in out:
        record_path(folder / target.name).replace(record_path(target))
        return
    for name in out:
        target.with_name(name).replace(folder / name)


def _tidy_up(folder: Path, target: Path, record: dict[str, Any]) -> None:
    """Remove the staging folder and the locks of a run that was killed after its last step."""
    for path in map(target.with_name, record.get(CONTENTS_KEY, [target.name])):
        if staging.hidden_beside(path, "lock").exists() or (path == target and folder.exists()):
            with suppress(OSError), staging.locked(path):  # unless another run is at work
                if path == target:
                    shutil.rmtree(folder, ignore_errors=True)


def _finished(earlier: Earlier) -> Done:
    return Done(earlier.record, True, series_count=earlier.record.get("series_count", 1))


def _done(task: Task, job: FileJob, removed: list[Path], record: Any = None) -> Done:
    sidecars = [path for path, new in job.sidecars.items() if not staging.holds(path, new)]
    written = (*job.images, *sidecars, record_path(task.target))
    return Done(record or {}, False, written, tuple(removed), job.series_count)
