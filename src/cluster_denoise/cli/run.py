"""The ``run`` command: a cluster if one is asked for, progress bars, and what came of each file."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ..arrays.checks import whole_number
from ..batch.fingerprints import sidecars_of
from ..batch.many_files import Outcome
from ..batch.plan import Batch, BatchResult
from ..engine.notes import FIRST
from ..errors import InvalidValueError
from ..noise.model import Noise
from .errors import print_error

#: They serve a dashboard, which our own cluster lacks, and take time from the workers' cores.
_WITHOUT_MONITORS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


def run_batch(batch: Batch, workers: int | None, scheduler: str | None) -> BatchResult:
    """Run a batch, and print what came of each file."""
    console = Console(stderr=True)
    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    bars = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    bar = bars.add_task("", total=len(batch.tasks))

    def show(number: int, share: float) -> None:
        bars.update(bar, completed=number + share, description=batch.tasks[number].source.path.name)

    def tell(outcome: Outcome) -> None:
        if not outcome.error:
            print(_describe_success(outcome), flush=True)

    with _cluster(workers, scheduler) as client, bars:
        result = batch.run(show, tell, client)
    _print_shortfall(result, "failed")
    for title, path in (("Summary", result.summary), ("Report", result.report)):
        if path:
            print(f"{title}: {path}")
    return result


def print_plan(batch: Batch) -> BatchResult:
    """Print what a run would read, write and remove, one path to a line."""
    outcomes = []
    for outcome in batch.preview():
        outcomes.append(outcome)
        source = outcome.task.source
        if outcome.was_finished:
            print(f"skip   {source}")
        elif not outcome.error:
            region, dark = batch.options.for_source(source).region, batch.options.settings.dark
            others = [file for file in source.files if source.path not in (file, *file.parents)]
            _print_paths(
                "read", [source, *others, *sidecars_of(source), region, dark and dark.path]
            )
            _print_paths("write", outcome.written)
            _print_paths("remove", outcome.removed)
    result = batch.result_of(outcomes)
    if len(result.failures) < len(outcomes):
        recipe = batch.new_recipe
        _print_paths("write", [*batch.dataset_files, recipe, result.summary, result.report])
    _print_shortfall(result, "would fail")
    return result


def _print_paths(verb: str, paths: Iterable[object]) -> None:
    for path in filter(None, paths):
        print(f"{verb:<6} {path}")


def _print_shortfall(result: BatchResult, verb: str) -> None:
    """Print what was left out, and what failed."""
    for line in result.left:
        print(f"Left out: {line}")
    if any(
        outcome.series_count > 1 and not outcome.task.source.is_listed
        for outcome in result.outcomes
    ):
        print("--series all does every series, into a folder.")
    if len(result.outcomes) > 1 and result.failures:
        typer.echo(f"{len(result.failures)} of {len(result.outcomes)} images {verb}:", err=True)
    for failure in result.failures:
        print_error(failure.error, failure.setting, failure.traceback)
    for error in result.errors:
        print_error(error, "", "")


def _describe_success(outcome: Outcome) -> str:
    record, task = outcome.record, outcome.task
    if outcome.was_finished:
        return f"{task.target} is finished already."
    facts = [f"Axes {record['axes']}, method {record['method']}.", str(Noise(**record["noise"]))]
    codes = (each["code"] for each in record["note_details"])
    first = [text for text, code in zip(record["notes"], codes, strict=True) if code in FIRST]
    return f"{outcome.title} -> {task.target}\n  " + " ".join(
        dict.fromkeys([*first, *facts, *record["notes"]])
    )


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
            stack.enter_context(dask.config.set(_WITHOUT_MONITORS))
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
