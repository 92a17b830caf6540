"""A study's jobs on this machine's cores."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

from bench.calls.screen import Screen
from bench.studies import pool
from nodes.errors import BadInput, BenchFailure

MOST_WORKERS = 1024
DIED = "a worker died. Check the free memory, and any code of your own."


def check_workers(workers: Any) -> None:
    if workers is None or (
        isinstance(workers, numbers.Integral) and 0 < int(workers) <= MOST_WORKERS
    ):
        return
    raise BadInput(
        f"workers = {workers!r} is refused. Give a whole number from 1 to {MOST_WORKERS}, or None "
        "for one on each core."
    )


def on_all_cores(
    work: Callable[[Any], Any], jobs: Sequence[Any], what: str, workers: int | None, screen: Screen
) -> list[Any]:
    with screen.counting(len(jobs), what) as progress, pool.Workers(workers) as cores:
        progress(0)
        try:
            return cores.in_order(work, jobs, progress)
        except pool.Crash:
            raise BenchFailure(DIED) from None
