"""What every process of the loop does on joining it, and on leaving."""

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import zmq

from nodes.runtime.bus import Link
from nodes.runtime.messages import Token, encode
from nodes.runtime.scheduling import Placement
from nodes.runtime.tap import Tap
from nodes.runtime.tether import Tether


@dataclass(frozen=True)
class Berth:
    """Where a process runs, and where its sockets are."""

    folder: str
    placement: Placement
    lockstep: bool = False
    rate_hz: float = 500.0
    other_cores: tuple[int, ...] = ()  # for the thread that sends to the recorder


class Relay:
    """Stands for the tap while the parts that will record through it are being built."""

    def __init__(self) -> None:
        self.tap: Tap | None = None

    def __call__(self, message: Any) -> None:
        assert self.tap
        self.tap.record(message)


@contextlib.contextmanager
def joined(tether: Tether, berth: Berth) -> Iterator[Tap]:
    """Take up the berth and connect to the recorder. Build and compile everything first."""
    os.sched_setaffinity(0, berth.other_cores or berth.placement.cores)
    recording: zmq.Context[Any] = zmq.Context()
    tap = Tap(
        recording,
        berth.folder,
        lambda: berth.lockstep and not (tether.orphaned or tether.orders),
        berth.rate_hz,
    )
    fifo = berth.placement.apply()
    while not tap.has_room(50) and not (tether.orphaned or tether.released or tether.orders):
        pass
    tether.tell("ready", fifo=fifo)
    try:
        yield tap
    finally:
        tap.flush()
        tether.tell("tapped", sent=tap.sent, dropped=tap.dropped)
        recording.destroy()


def shake_hands(link: Link, tether: Tether) -> bool:
    """Send tokens until one comes back: PUB drops what is sent before its subscriber joins."""
    while not (tether.orphaned or tether.orders):
        link.send(encode(Token(-1)))
        if link.receive_until(time.monotonic_ns() + 10_000_000):
            tether.tell("connected")
            return True
    return False
