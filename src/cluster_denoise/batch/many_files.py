"""Denoise file after file, here or on a cluster, whatever goes wrong with one of them."""

import os
import traceback
from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ..engine.workers import run_on_cluster
from ..type_aliases import Progress
from .failures import describe_failure, setting_of
from .names import check_names
from .one_file import Done, preview_task, run_task
from .options import Options
from .pictures import Pictures, pictures_of
from .records import record_path
from .stamps import files_of
from .tasks import Task

#: In stored bytes. On a cluster, such a file goes to one worker whole; a larger one is shared out.
_LARGEST_SMALL_FILE = 32 << 20


@dataclass(frozen=True, kw_only=True)
class Outcome(Done):
    """What came of a task: what was done, or an error."""

    task: Task
    #: One line that names the file; empty if all went well.
    error: str = ""
    #: The option that would mend it, if there is one.
    setting: str = ""
    #: As text, since the exception itself would keep the image in memory.
    traceback: str = ""
    #: For a report, if one is asked for.
    pictures: Pictures | None = None

    @property
    def title(self) -> str:
        """The input, with its series' name, such as a plate's well, once that is known."""
        source, name = self.task.source, self.record.get("series_name")
        return f"{source}: {name}" if name and source.label.isdigit() else str(source)


class _Cancelled(BaseException):
    """Carries the exception of a ``progress`` function past all that catches a file's failure."""


def run_tasks(
    tasks: Sequence[Task],
    options: Options,
    progress: Callable[[int, float], object],
    refusals: Mapping[Task, Exception] | None = None,
    picture_side: int = 0,
) -> Generator[Outcome, None, None]:
    """Run the tasks, and yield their outcomes in the same order. No failure stops the rest.

    ``progress`` gets the number of the task, and the share of it that is done. An exception that
    it raises cancels the batch, and is passed on. ``refusals`` come from ``check_names``, which
    is called if they are not given. With a ``picture_side``, the outcomes have pictures.
    """
    refusals = check_names(tasks, options) if refusals is None else refusals
    client = options.client if len(tasks) > 1 else None
    series = Counter(task.source.path for task in tasks)
    small = {t for t in tasks if client and t not in refusals and _is_small(t, series)}
    jobs = (_job_for(task, options, picture_side) for task in tasks if task in small)
    with closing(run_on_cluster(jobs, client)) as waits:
        for number, task in enumerate(tasks):

            def report(done: int, total: int, number: int = number) -> None:
                try:
                    progress(number, done / max(total, 1))
                except Exception as error:
                    raise _Cancelled(error) from None

            try:
                report(0, 1)
                if task in refusals:
                    raise refusals[task]
                if task in small:
                    outcome = replace(next(waits)(), task=task)
                else:
                    outcome = _attempt(task, options.for_source(task.source), picture_side, report)
            except _Cancelled as cancelled:
                raise cancelled.args[0] from None
            except Exception as error:
                outcome = _failure(task, error)
            yield outcome


def preview_tasks(
    tasks: Sequence[Task], options: Options, refusals: Mapping[Task, Exception]
) -> Generator[Outcome, None, None]:
    """Yield what ``run_tasks`` would do, as far as that shows without filtering."""
    for task in tasks:
        try:
            if task in refusals:
                raise refusals[task]
            outcome = Outcome(
                **vars(preview_task(task, options.for_source(task.source))), task=task
            )
        except Exception as error:
            outcome = _failure(task, error)
        yield outcome


def _attempt(task: Task, options: Options, picture_side: int, progress: Progress) -> Outcome:
    try:
        done = run_task(task, options, progress)
    except Exception as error:
        return _failure(task, error)
    pictures = pictures_of(task, options, done.record, picture_side) if picture_side else None
    return Outcome(**vars(done), task=task, pictures=pictures)


def _failure(task: Task, error: BaseException) -> Outcome:
    message = describe_failure(error, task.source.path, task.target)
    if task.source.label:
        message = f"series {task.source.label}: {message}"
    trace = "".join(traceback.format_exception(error))
    return Outcome(task=task, error=message, setting=setting_of(error), traceback=trace)


def _is_small(task: Task, series: Mapping[Path, int]) -> bool:
    """Return whether a task is for one of a cluster's threads. ``series`` counts a file's tasks."""
    source = task.source
    try:
        files = source.files or ([] if source.stamp else files_of(source.path))
        size = sum(file.stat().st_size for file in files) if files else (source.stamp or (0,))[0]
    except OSError:  # it fails here then, with the usual message
        return False
    return size // (1 if source.files else series[source.path]) <= _LARGEST_SMALL_FILE


def _job_for(task: Task, options: Options, picture_side: int) -> partial[Outcome]:
    # If its worker dies just after the result is out, the next must find it finished.
    resume = options.resume or not os.path.lexists(record_path(task.target))
    region = (own := options.for_source(task.source).region) and own.absolute()
    options = replace(options, region=region, resume=resume, threads=1, client=None)
    return partial(_attempt, _absolute(task), options, picture_side, lambda done, total: None)


def _absolute(task: Task) -> Task:
    """Return the task with paths that hold in a worker's own working folder."""
    source, place = task.source, task.source.place
    if place:
        sidecars = tuple(map(Path.absolute, place.sidecars))
        place = replace(place, root=place.root.absolute(), sidecars=sidecars)
    files = tuple(map(Path.absolute, source.files))
    source = replace(source, path=source.path.absolute(), files=files, place=place)
    return Task(source, task.target.absolute())
