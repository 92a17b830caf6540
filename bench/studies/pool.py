"""Runs jobs on local cores or on a Dask cluster. A job that kills its worker is reported."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, NamedTuple, Self, TypeVar

from nodes.errors import BadInput, BenchFailure
from nodes.runtime.scheduling import die_with_parent

Job = TypeVar("Job")
Result = TypeVar("Result")
CONNECT_SECONDS = 10


class Crash(Exception):
    """Stands for the result of a job whose process died."""


class _Assignment(NamedTuple):
    place: int
    worker: ProcessPoolExecutor


class _Process(SpawnProcess):
    """It doesn't run the user's script again, as a spawned process would to find what is in it.

    So a script needs no `if __name__ == "__main__"`, and no job may refer to what is in one.
    """

    _turn = threading.Lock()

    def start(self) -> None:
        with self._turn:
            script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = script


class _Context(SpawnContext):
    Process = _Process


def prepare_worker() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the other cores have workers too
    die_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _new_worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, _Context(), prepare_worker)


class Workers:
    """Local processes, which start as they are needed and last until the `with` block ends.

    Each is an executor of its own, so that a death is one job's alone.
    """

    def __init__(self, count: int | None = None) -> None:
        self._count = count or len(os.sched_getaffinity(0))
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[Any], _Assignment] = {}
        self._not_ours = set(multiprocessing.active_children())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error or self._busy:  # Ctrl-C must not wait for a flight
            for child in set(multiprocessing.active_children()) - self._not_ours:
                child.kill()
            return
        with ThreadPoolExecutor(self._count) as together:  # each takes a moment to exit
            for worker in self._idle:
                together.submit(worker.shutdown)

    def as_finished(
        self, work: Callable[[Job], Any], jobs: Iterable[Job]
    ) -> Iterator[tuple[int, Any]]:
        """Each job's place, with its result or a `Crash`. What `work` raises is raised here."""
        waiting = enumerate(jobs)
        self._hand_out(work, waiting)
        while self._busy:
            for future in wait(self._busy, return_when=FIRST_COMPLETED).done:
                place, worker = self._busy.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                if not died:
                    self._idle.append(worker)
                self._hand_out(work, waiting)
                yield place, Crash("its process died") if died else future.result()

    def in_order(
        self,
        work: Callable[[Job], Result],
        jobs: Iterable[Job],
        progress: Callable[[int], None] | None = None,
    ) -> list[Result]:
        """Every result is needed, so a `Crash` is raised. `progress` gets the number done."""
        results = {}
        for place, result in self.as_finished(work, jobs):
            if isinstance(result, Crash):
                raise result
            results[place] = result
            if progress:
                progress(len(results))
        return [results[place] for place in sorted(results)]

    def _hand_out(self, work: Callable[[Job], Any], waiting: Iterator[tuple[int, Job]]) -> None:
        for place, job in itertools.islice(waiting, self._count - len(self._busy)):
            worker = self._idle.pop() if self._idle else _new_worker()
            try:
                future = worker.submit(work, job)
            except BrokenProcessPool as death:  # it died while it was idle
                future = Future()
                future.set_exception(death)
            self._busy[future] = _Assignment(place, worker)


def on_cores(
    work: Callable[[Job], Any], jobs: Iterable[Job], workers: int | None
) -> Iterator[tuple[Job, Any]]:
    """Jobs with their results, as each finishes."""
    listed = list(jobs)
    with Workers(workers) as cores:
        for place, result in cores.as_finished(work, listed):
            yield listed[place], result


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
