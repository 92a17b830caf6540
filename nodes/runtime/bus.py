"""The ring of ZeroMQ sockets: each process publishes to the next and subscribes to the last."""

import select
import time
from collections.abc import Callable, Sequence
from typing import Any

from nodes.runtime.messages import decode
from nodes.runtime.zmtp import Publisher, Subscriber

RING = ("plant", "estimator", "controller", "allocator")
PATIENCE = 0.1  # s: how often a process with no input looks up to see if the run has ended


def address(folder: str, publisher: str) -> str:
    return f"ipc://{folder}/{publisher}"


def upstream_of(name: str) -> str:
    return RING[RING.index(name) - 1]


class Link:
    """One process's two sockets."""

    def __init__(self, folder: str, name: str) -> None:
        self.send = Publisher(f"{folder}/{name}").send
        self._in = Subscriber(f"{folder}/{upstream_of(name)}", PATIENCE)
        self.decode: Callable[[bytes], Any] = decode
        self.received_at = 0  # ns, when `receive` or `receive_until` last got something

    def receive(self) -> list[Any]:
        """The next message and any queued behind it; nothing if none comes soon."""
        arrived = self._in.read()
        self.received_at = time.monotonic_ns()
        return list(map(self.decode, arrived))

    def receive_until(self, deadline: int, others: Sequence[int] = ()) -> list[Any]:
        """What has come by `deadline` in ns, returning early for a message or a readable file."""
        while True:
            peer, left = self._in.peer, max(0, deadline - time.monotonic_ns())
            watched: list[Any] = [peer, *others] if peer else list(others)
            if peer not in select.select(watched, (), (), left / 1e9)[0]:
                return []
            if arrived := self.receive():
                return arrived
