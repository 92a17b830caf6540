"""Runs jobs on local cores or on a Dask cluster. A job that kills its worker is reported."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from nodes.errors import BadInput, BenchFailure
from nodes.runtime.scheduling import die_with_parent

Job = TypeVar("Job")
CONNECT_SECONDS = 10


class Crash(Exception):
    """Stands for the result of a job whose process died."""


def prepare_worker() -> None:
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def on_cores(
    work: Callable[[Job], Any], jobs: Iterable[Job], workers: int | None
) -> Iterator[tuple[Job, Any]]:
    """Jobs with their results. Each worker is its own pool, so that a death is one job's alone."""
    waiting, spawn = iter(jobs), multiprocessing.get_context("spawn")
    running: dict[Future[Any], tuple[Job, ProcessPoolExecutor]] = {}

    def hand_out(pool: ProcessPoolExecutor | None) -> None:
        if (job := next(waiting, None)) is not None:
            pool = pool or ProcessPoolExecutor(1, spawn, prepare_worker)
            running[pool.submit(work, job)] = (job, pool)
        elif pool:
            pool.shutdown()

    others = set(multiprocessing.active_children())
    try:
        for _ in range(workers or len(os.sched_getaffinity(0))):
            hand_out(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                hand_out(None if died else pool)
                yield job, Crash("its process died") if died else future.result()
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()


def on_cluster(
    work: Callable[[Job], Any], jobs: Iterable[Job], address: str
) -> Iterator[tuple[Job, Any]]:
    """Dask gives a lost worker's jobs to the others, and drops one that keeps killing them."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise BadInput('--scheduler needs an extra. Run `pip install ".[cluster]"`.') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise BenchFailure(f"no Dask scheduler answered at {address}. Check the address.") from None
    with client:
        futures = {client.submit(work, job, pure=False): job for job in jobs}
        for future in as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except KilledWorker:
                yield futures[future], Crash("it killed each worker that took it")
            except Exception as error:
                raise BenchFailure(
                    f"the cluster failed: {error!r}. Check that its workers have this release "
                    "of tilthex-bench, and run the same command to resume."
                ) from None
