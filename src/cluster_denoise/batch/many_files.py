"""Denoise file after file, here or on a cluster, whatever goes wrong with one of them."""

import traceback
import warnings
from collections import Counter, deque
from collections.abc import Callable, Container, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..engine.notes import RoundingWarning
from ..type_aliases import Progress
from .failures import describe_failure
from .names import check_names
from .one_file import Done, preview_task, run_task
from .pictures import Pictures, pictures_of
from .records import record_path
from .settings import Settings
from .stamps import Stamp
from .tasks import Task

#: In stored bytes. On a cluster, such a file goes to one worker whole; a larger one is shared out.
_LARGEST_SMALL_FILE = 32 << 20
#: How many files for each of the cluster's threads are sent ahead, and the least in all.
_AHEAD, _LEAST_AHEAD = 4, 64


@dataclass(frozen=True, kw_only=True)
class Outcome(Done):
    """What came of a task: what was done, or an error."""

    task: Task
    #: One line that names the file; empty if all went well.
    error: str = ""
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
    settings: Settings,
    progress: Callable[[int, float], object],
    refusals: Mapping[Task, Exception] | None = None,
    picture_side: int = 0,
) -> Generator[Outcome, None, None]:
    """Run the tasks, and yield their outcomes in the same order. No failure stops the rest.

    ``progress`` gets the number of the task, and the share of it that is done. An exception that
    it raises cancels the batch, and is passed on. ``refusals`` come from ``check_names``, which
    is called if they are not given. With a ``picture_side``, the outcomes have pictures.
    """
    refusals = check_names(tasks, settings) if refusals is None else refusals
    cluster = _Spread(tasks, settings, refusals, picture_side)
    try:
        for number, task in enumerate(tasks):

            def report(done: int, total: int, number: int = number) -> None:
                try:
                    progress(number, done / max(total, 1))
                except Exception as error:
                    raise _Cancelled(error) from None

            report(0, 1)
            if task in refusals:
                yield _failure(task, refusals[task])
            else:
                own = settings.for_source(task.source)
                yield cluster.outcome_of(number) or _attempt(task, own, picture_side, report)
    except _Cancelled as cancelled:
        raise cancelled.args[0] from None
    finally:
        cluster.cancel()


def preview_tasks(
    tasks: Sequence[Task], settings: Settings, refusals: Mapping[Task, Exception]
) -> Generator[Outcome, None, None]:
    """Yield what ``run_tasks`` would do, as far as that shows without filtering."""
    for task in tasks:
        try:
            if task in refusals:
                raise refusals[task]
            outcome = Outcome(
                **vars(preview_task(task, settings.for_source(task.source))), task=task
            )
        except Exception as error:
            outcome = _failure(task, error)
        yield outcome


def _attempt(task: Task, settings: Settings, picture_side: int, progress: Progress) -> Outcome:
    try:
        done = run_task(task, settings, progress)
    except Exception as error:
        return _failure(task, error)
    pictures = pictures_of(task, settings, done.record, picture_side) if picture_side else None
    return Outcome(**vars(done), task=task, pictures=pictures)


def _failure(task: Task, error: BaseException) -> Outcome:
    message = describe_failure(error, task.source.path, task.target)
    if task.source.label:
        message = f"series {task.source.label}: {message}"
    return Outcome(task=task, error=message, traceback="".join(traceback.format_exception(error)))


def _attempt_on_worker(task: Task, settings: Settings, picture_side: int) -> Outcome:
    warnings.filterwarnings("ignore", category=RoundingWarning)  # it is among the record's notes
    return _attempt(task, settings, picture_side, lambda done, total: None)


class _Spread:
    """Keeps a cluster's workers supplied with the small files of a batch, one file to a thread."""

    def __init__(
        self, tasks: Sequence[Task], settings: Settings, refused: Container[Task], picture_side: int
    ) -> None:
        self._tasks, self._settings, self._picture_side = tasks, settings, picture_side
        self._client: Any = settings.client if len(tasks) > 1 else None
        self._series = Counter(task.source.path for task in tasks)
        self._futures: dict[int, Any] = {}
        self._unsent = deque(n for n, task in enumerate(tasks) if task not in refused)
        threads = sum(self._client.nthreads().values()) if self._client else 0
        self._ahead = max(_LEAST_AHEAD, _AHEAD * threads) if self._client else 0

    def outcome_of(self, number: int) -> Outcome | None:
        """Wait for a task's outcome. None means that it is not for a single worker."""
        while self._unsent and self._unsent[0] < number + self._ahead and self._client:
            self._send(self._unsent.popleft())
        if number not in self._futures:
            return None
        from dask.distributed import KilledWorker

        task = self._tasks[number]
        try:
            outcome: Outcome = replace(self._futures[number].result(), task=task)
        except KilledWorker:
            outcome = _failure(
                task,
                ChildProcessError(
                    "workers keep dying on it; it may be damaged, or too large for them"
                ),
            )
        except Exception as error:
            outcome = _failure(task, error)
        # Or the death of its worker would have it run again.
        self._futures.pop(number).release()
        return outcome

    def cancel(self) -> None:
        """Withdraw the tasks that were sent ahead."""
        if self._futures:
            self._client.cancel(list(self._futures.values()))

    def _stored_size(self, task: Task) -> int:
        source = task.source
        if source.files:
            return Stamp.of_files(source.files).size
        return (source.stamp or Stamp.of_image(source.path)).size // self._series[source.path]

    def _send(self, number: int) -> None:
        task = self._tasks[number]
        try:
            if self._stored_size(task) > _LARGEST_SMALL_FILE:
                return
            # If its worker dies just after the result is out, the next must find it finished.
            resume = self._settings.resume or not record_path(task.target).exists()
        except Exception:  # it fails here then, with the usual message
            return
        settings = self._settings.for_source(task.source)
        region = settings.region and settings.region.absolute()
        settings = replace(settings, region=region, resume=resume, threads=1, client=None)
        self._futures[number] = self._client.submit(
            _attempt_on_worker,
            _absolute(task),
            settings,
            self._picture_side,
            pure=False,
            priority=-number,
        )


def _absolute(task: Task) -> Task:
    """Return the task with paths that hold in a worker's own working folder."""
    source, place = task.source, task.source.place
    if place:
        sidecars = tuple(map(Path.absolute, place.sidecars))
        place = replace(place, root=place.root.absolute(), sidecars=sidecars)
    files = tuple(map(Path.absolute, source.files))
    source = replace(source, path=source.path.absolute(), files=files, place=place)
    return Task(source, task.target.absolute())
