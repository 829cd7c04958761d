"""Jobs that wait for earlier ones."""

import threading
from dataclasses import dataclass

import pytest

from cluster_denoise.engine.workers import Step, run_in_order


@dataclass
class Job(Step):
    work: object
    after: object = None

    def __call__(self):
        return self.work()

    def follows(self, earlier):
        return earlier is self.after


def test_a_step_waits_for_what_it_follows_and_for_nothing_else():
    order, free_has_run = [], threading.Event()
    slow = Job(lambda: order.append(("slow", free_has_run.wait(10))))
    later, free = Job(lambda: order.append("later"), slow), Job(free_has_run.set)
    list(run_in_order([slow, later, free], 3))
    assert order == [("slow", True), "later"]


def test_waiting_steps_leave_the_threads_to_later_jobs():
    free_has_run = threading.Event()
    slow = Job(lambda: free_has_run.wait(10))
    waiting = [Job(lambda at=at: at, slow) for at in range(12)]
    outcomes = list(run_in_order([slow, *waiting, Job(free_has_run.set)], 2))
    assert outcomes == [True, *range(12), None]


def test_jobs_end_even_if_a_later_one_cannot_be_made():
    def jobs():
        yield from (lambda at=at: at for at in range(5))
        raise OSError("damaged")

    seen = []
    with pytest.raises(OSError, match="damaged"):
        seen.extend(run_in_order(jobs(), 4))
    assert seen == list(range(5))


def test_a_failure_stops_the_steps_that_follow_it():
    ran, jobs = [], [Job(lambda: 1 / 0)]
    for _ in range(50):
        jobs.append(Job(lambda: ran.append(1), jobs[-1]))
    with pytest.raises(ZeroDivisionError):
        list(run_in_order(jobs, 4))
    assert not ran
