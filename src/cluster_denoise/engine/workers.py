"""Run jobs in order: on a pool of threads, or on a Dask cluster."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

import numpy as np

_Outcome = TypeVar("_Outcome")
#: How many jobs are sent ahead for each thread, and to a cluster at least.
_AHEAD, _LEAST_AHEAD = 4, 64


# Once one large block has been freed, glibc keeps smaller ones for reuse; see mallopt(3). Otherwise
# every temporary array starts with page faults, which take a sixth of a short run. The block is
# never touched, so it costs no memory, and other C libraries ignore it.
np.empty(31 << 20, np.uint8)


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


def run_in_order(
    jobs: Iterable[Callable[[], _Outcome]], threads: int
) -> Generator[_Outcome, None, None]:
    """Yield each job's outcome on the calling thread. Closing the iterator drops the rest."""
    if threads == 1:
        yield from (job() for job in jobs)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="cluster-denoise")
    pending: deque[tuple[object, Future[_Outcome]]] = deque()
    try:
        for job in jobs:
            needed = [end for other, end in pending if isinstance(job, Step) and job.follows(other)]
            pending.append((job, pool.submit(copy_context().run, _after, needed, job)))
            if len(pending) >= _AHEAD * threads:
                yield pending.popleft()[1].result()
        while pending:
            yield pending.popleft()[1].result()
    finally:
        pool.shutdown(cancel_futures=True)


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


def _after(needed: list[Future[_Outcome]], job: Callable[[], _Outcome]) -> _Outcome:
    """Jobs begin in order, so all that are ``needed`` have begun, and waiting cannot deadlock."""
    for future in needed:
        future.result()
    return job()
