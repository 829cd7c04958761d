"""Denoise file after file, whatever goes wrong with one of them."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .failures import describe_failure
from .one_file import run_task
from .settings import Settings
from .tasks import Task


@dataclass(frozen=True)
class Outcome:
    """What came of a task: its provenance record, or an error."""

    task: Task
    record: dict[str, Any] = field(default_factory=dict)
    #: Whether an earlier run had finished it.
    was_finished: bool = False
    #: One line that names the file; empty if all went well.
    error: str = ""
    #: As text, since the exception itself would keep the image in memory.
    traceback: str = ""


def run_tasks(
    tasks: Sequence[Task], settings: Settings, progress: Callable[[int, float], object]
) -> Iterator[Outcome]:
    """Run the tasks in turn, and yield the outcome of each. No failure stops the rest.

    ``progress`` gets the number of the task, and the share of it that is done. An exception that
    it raises cancels the batch, and is passed on.
    """
    inputs = [task.source.path for task in tasks] + ([settings.region] if settings.region else [])
    by_folder: dict[Path, list[Path]] = {}
    for path in inputs:
        by_folder.setdefault(path.resolve().parent, []).append(path)
    cancellations: list[Exception] = []
    for number, task in enumerate(tasks):

        def report(done: int, total: int, number: int = number) -> None:
            try:
                progress(number, done / max(total, 1))
            except Exception as error:
                cancellations.append(error)
                raise

        # Comparing the target with every input would take time in the square of their number.
        nearby = [task.source.path, *by_folder.get(task.target.resolve().parent, ())]
        try:
            report(0, 1)
            outcome = Outcome(task, *run_task(task, settings, nearby, report))
        except Exception as error:
            if cancellations:
                raise
            message = describe_failure(error, task.source.path, task.target)
            outcome = Outcome(task, error=message, traceback=traceback.format_exc())
        yield outcome
