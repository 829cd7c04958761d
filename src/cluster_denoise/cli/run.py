"""The ``run`` command: a cluster if one is asked for, progress bars, and what came of each file."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ..arrays.checks import whole_number
from ..batch.many_files import Outcome, run_tasks
from ..batch.settings import Settings
from ..batch.summary import write_summary
from ..batch.tasks import Task
from ..engine.notes import RoundingWarning
from ..errors import InvalidValueError
from ..noise.model import Noise
from .errors import print_error


def run_all(
    tasks: Sequence[Task],
    settings: Settings,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> bool:
    """Run the tasks, write a summary into ``folder`` if given, and return whether none failed."""
    console = Console(stderr=True)
    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    bars = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    outcomes = []
    # The warning's text is printed among the notes. This is the main thread, so it may filter.
    no_repeats = warnings.catch_warnings(action="ignore", category=RoundingWarning)
    with no_repeats, _cluster(workers, scheduler) as client, bars:
        bar = bars.add_task("", total=len(tasks))

        def show(number: int, share: float) -> None:
            bars.update(bar, completed=number + share, description=tasks[number].source.path.name)

        for outcome in run_tasks(tasks, replace(settings, client=client), show):
            outcomes.append(outcome)
            if not outcome.error:
                print(_describe_success(outcome), flush=True)

    failures = [outcome for outcome in outcomes if outcome.error]
    if len(tasks) > 1 and failures:
        typer.echo(f"{len(failures)} of {len(tasks)} images failed:", err=True)
    for failure in failures:
        print_error(failure.error, failure.traceback)
    if folder is not None and len(failures) < len(tasks):
        print(f"Summary: {write_summary(folder, outcomes)}")
    return not failures


def _describe_success(outcome: Outcome) -> str:
    record, task = outcome.record, outcome.task
    if outcome.was_finished:
        return f"{task.target} is finished already."
    facts = [f"Axes {record['axes']}, method {record['method']}.", str(Noise(**record["noise"]))]
    return f"{task.source.path} -> {task.target}\n  " + " ".join([*facts, *record["notes"]])


@contextmanager
def _cluster(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Yield a Dask client for ``--workers`` or ``--scheduler``, or None without either."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise InvalidValueError(
            "--workers starts a cluster and --scheduler joins one; give only one"
        )
    import dask  # slow to import
    from dask.distributed import Client, LocalCluster

    with ExitStack() as stack:
        # An image that was read whole travels in the task graph, on purpose.
        stack.enter_context(
            dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"})
        )
        address: Any = scheduler
        if workers is not None:
            cluster = LocalCluster(
                n_workers=whole_number("--workers", workers, low=1),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.ERROR,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
            address = stack.enter_context(cluster)
        try:
            client = Client(address, timeout=15, set_as_default=False)
        except OSError:
            raise OSError(f"no Dask scheduler answers at {scheduler}; check its address") from None
        yield stack.enter_context(client)
