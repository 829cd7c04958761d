"""Run jobs in order: on a pool of threads, or on a Dask cluster."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Container, Generator, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any, TypeVar, cast

_Outcome = TypeVar("_Outcome")
#: How many jobs are sent ahead for each thread, and to a cluster at least.
_AHEAD, _LEAST_AHEAD = 4, 64
#: For each thread: how many jobs are kept in all, with those that are held back or done.
_MOST_PENDING = 16


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Step(ABC):
    """A job that may need earlier ones to have ended."""

    @abstractmethod
    def __call__(self) -> Any:
        """Do the job."""

    @abstractmethod
    def follows(self, earlier: object) -> bool:
        """Return whether the job ``earlier`` must end before this one begins."""


@dataclass(frozen=True)
class NamedStep(Step):
    """A job that follows all earlier ones whose ``name`` is in ``after``. Many may share a name."""

    run: Callable[[], Any]
    name: Hashable
    after: Container[Hashable]

    def __call__(self) -> Any:
        return self.run()

    def follows(self, earlier: object) -> bool:
        return isinstance(earlier, NamedStep) and earlier.name in self.after


@dataclass
class _Pending:
    job: Callable[[], Any]
    #: The jobs that it still waits for.
    needed: list["_Pending"]
    future: Future[Any] | None = None

    @property
    def is_done(self) -> bool:
        return self.future is not None and self.future.done()

    @property
    def has_succeeded(self) -> bool:
        return self.future is not None and self.future.done() and not self.future.exception()


def run_in_order(
    jobs: Iterable[Callable[[], _Outcome]], threads: int
) -> Generator[_Outcome, None, None]:
    """Yield each job's outcome on the calling thread. Closing the iterator drops the rest.

    A step is held back until those that it follows have ended. Later jobs pass it meanwhile, so no
    thread waits.
    """
    if threads == 1:
        yield from map(call, jobs)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="cluster-denoise")
    coming, pending = _failing_in_turn(jobs), deque[_Pending]()
    running: set[Future[Any]] = set()

    def submit_if_ready(each: _Pending) -> None:
        while each.needed and each.needed[-1].has_succeeded:
            each.needed.pop()
        if not each.needed:
            each.future = pool.submit(copy_context().run, each.job)
            running.add(each.future)

    try:
        while True:
            running.difference_update([each for each in running if each.done()])
            for each in pending:
                if each.future is None:
                    submit_if_ready(each)
            has_room = len(running) < _AHEAD * threads and len(pending) < _MOST_PENDING * threads
            if pending and pending[0].is_done:
                yield cast(Future[_Outcome], pending.popleft().future).result()
            elif has_room and (job := next(coming, None)):
                needed = [x for x in pending if isinstance(job, Step) and job.follows(x.job)]
                pending.append(_Pending(job, needed))
            elif pending:
                wait(running, return_when=FIRST_COMPLETED)
            else:
                return
    finally:
        pool.shutdown(cancel_futures=True)


def _failing_in_turn(jobs: Iterable[Callable[[], _Outcome]]) -> Iterator[Callable[[], _Outcome]]:
    """If making a job fails, as on a damaged chunk, give one that fails: those before then end."""
    try:
        yield from jobs
    except Exception as error:
        failure = Future[_Outcome]()
        failure.set_exception(error)
        yield failure.result


def run_on_cluster(
    jobs: Iterable[partial[_Outcome]], client: Any
) -> Generator[Callable[[], _Outcome], None, None]:
    """Keep a cluster supplied with jobs, and yield in order a function that waits for each outcome.

    So a caller may go on after one has failed. Closing the iterator withdraws the rest. The
    arguments of a job may be ``shared``.
    """
    from dask.distributed import KilledWorker

    def outcome_of(future: Any) -> Any:
        try:
            return future.result()
        except KilledWorker:
            raise ChildProcessError(
                "workers keep dying on it; it may be damaged, or too large for them"
            ) from None
        finally:
            future.release()  # or the death of its worker would have it run again

    ahead, pending = max(_LEAST_AHEAD, _AHEAD * sum(client.nthreads().values())), deque[Any]()
    try:
        for number, job in enumerate(jobs):
            pending.append(client.submit(job.func, *job.args, pure=False, priority=-number))
            if len(pending) >= ahead:
                yield partial(outcome_of, pending.popleft())
        while pending:
            yield partial(outcome_of, pending.popleft())
    finally:
        client.cancel(list(pending))


def shared(value: Any, client: Any) -> Any:
    """Send a large argument of many jobs to the cluster once."""
    import dask  # slow to import

    # As a task, not as scattered data, which would be lost with its worker.
    return client.compute(dask.delayed(value, traverse=False))
