"""The jobs are the standard library's functions, which a new process can import."""

import multiprocessing
import os
import signal
import time
from functools import partial
from operator import call

import pytest

from bench.studies.pool import Crash, Workers, on_cores

DIE, LINGER = partial(os._exit, 1), partial(time.sleep, 60)


def ended(pid):
    deadline = time.monotonic() + 10
    while pid in [child.pid for child in multiprocessing.active_children()]:
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def test_the_same_workers_serve_one_batch_after_another_and_end_with_the_block():
    with Workers(2) as workers:
        first, second = (set(workers.in_order(call, [os.getpid] * 4)) for _ in range(2))
    assert len(first) == 2 and second == first
    assert all(map(ended, first))


def test_results_come_in_the_order_of_the_jobs_and_not_of_their_finishing():
    counts = []
    with Workers(2) as workers:
        jobs = [partial(time.sleep, 0.5), partial(pow, 2, 3), partial(pow, 3, 2)]
        assert workers.in_order(call, jobs, counts.append) == [None, 8, 9]
    assert counts == [1, 2, 3]


def test_a_death_is_one_jobs_alone():
    (_, before), (job, crash), (_, after) = on_cores(call, [os.getpid, DIE, os.getpid], 1)
    assert job is DIE and isinstance(crash, Crash) and before != after


def test_a_worker_that_dies_between_batches_is_a_crash_too():
    with pytest.raises(Crash), Workers(1) as workers:
        (pid,) = workers.in_order(call, [os.getpid])
        os.kill(pid, signal.SIGKILL)
        assert ended(pid)
        workers.in_order(call, [os.getpid])


@pytest.mark.parametrize(
    ("job", "raised"),
    [
        (DIE, Crash),
        (partial(int, "x"), ValueError),
        (partial(os.kill, os.getpid(), signal.SIGINT), KeyboardInterrupt),
    ],
)
def test_a_failure_or_ctrl_c_does_not_wait_for_the_other_jobs(job, raised):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(raised), Workers(2) as workers:
            pids = workers.in_order(call, [os.getpid] * 2)
            workers.in_order(call, [LINGER, job])
    finally:
        signal.signal(signal.SIGINT, usual)
    assert all(map(ended, pids))
