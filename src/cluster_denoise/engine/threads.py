"""Run jobs on a pool of threads."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Outcome = TypeVar("_Outcome")


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_in_order(
    jobs: Iterable[Callable[[], _Outcome]], threads: int
) -> Generator[_Outcome, None, None]:
    """Yield each job's outcome on the calling thread. Closing the iterator drops the rest."""
    if threads == 1:
        yield from (job() for job in jobs)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="cluster-denoise")
    pending: deque[Future[_Outcome]] = deque()
    try:
        for job in jobs:
            pending.append(pool.submit(job))
            if len(pending) >= 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
