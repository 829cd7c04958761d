"""Run jobs on a pool of threads."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

_Outcome = TypeVar("_Outcome")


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
            pending.append((job, pool.submit(_after, needed, job)))
            if len(pending) >= 4 * threads:
                yield pending.popleft()[1].result()
        while pending:
            yield pending.popleft()[1].result()
    finally:
        pool.shutdown(cancel_futures=True)


def _after(needed: list[Future[_Outcome]], job: Callable[[], _Outcome]) -> _Outcome:
    """Jobs begin in order, so all that are ``needed`` have begun, and waiting cannot deadlock."""
    for future in needed:
        future.result()
    return job()
