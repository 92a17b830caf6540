"""What every process of the loop does on joining it, and on leaving."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import zmq

from nodes.runtime.network import Terminal
from nodes.runtime.scheduling import Placement
from nodes.runtime.supervisor_link import SupervisorLink
from nodes.runtime.tap import Tap


@dataclass(frozen=True)
class ProcessConfig:
    """Where a process runs, and where its sockets are."""

    folder: str
    placement: Placement
    lockstep: bool = False
    rate_hz: float = 500.0
    other_cores: tuple[int, ...] = ()  # for the thread that sends to the recorder
    timed: bool = False  # whether a node stamps its messages in lockstep too
    terminal: Terminal | None = None  # towards the other computer, for the process that faces it


class LateTap:
    """Stands for the tap while the parts that will record through it are being built."""

    def __init__(self) -> None:
        self.tap: Tap | None = None

    def __call__(self, message: Any) -> None:
        assert self.tap
        self.tap.record(message)


@contextlib.contextmanager
def joined(supervisor: SupervisorLink, config: ProcessConfig) -> Iterator[Tap]:
    """Take up the cores and connect to the recorder. Build and compile everything first."""
    os.sched_setaffinity(0, config.other_cores or config.placement.cores)
    recording: zmq.Context[Any] = zmq.Context()
    tap = Tap(
        recording,
        config.folder,
        lambda: config.lockstep and not (supervisor.orphaned or supervisor.orders),
        config.rate_hz,
    )
    fifo = config.placement.apply()
    while not tap.has_room(50) and not (
        supervisor.orphaned or supervisor.released or supervisor.orders
    ):
        pass
    supervisor.tell("ready", fifo=fifo)
    try:
        yield tap
    finally:
        tap.flush()
        supervisor.tell("tapped", sent=tap.sent, dropped=tap.dropped)
        recording.destroy()
