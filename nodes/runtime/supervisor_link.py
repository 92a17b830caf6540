"""A child process's line to the supervisor, and its way of knowing that the run is over."""

import contextlib
import os
import select
import socket
import threading
import time
from typing import Any

import msgpack

LARGEST_NOTE = 65_536  # bytes
GRACE_SECONDS = 5.0


def send_note(line: socket.socket, kind: str, **fields: Any) -> None:
    """Never blocks, and never fails: the other end may be stopped or dead."""
    with contextlib.suppress(OSError):
        line.send(msgpack.packb({"kind": kind, **fields}), socket.MSG_DONTWAIT)


def read_note(line: socket.socket) -> dict[str, Any] | None:
    """The next note, or None once the other end has gone."""
    try:
        data = line.recv(LARGEST_NOTE)
    except ConnectionResetError:  # it died with notes unread; its own last notes are still queued
        data = line.recv(LARGEST_NOTE)
    return msgpack.unpackb(data) if data else None


class SupervisorLink:
    """A thread listens, so that the loop has only attributes to look at.

    `lifeline` is a pipe that closes when the processes that this one serves have gone. It works
    without the supervisor, so a run winds itself up even if the supervisor is killed.
    """

    def __init__(self, line: int, lifeline: int | None) -> None:
        self._line = socket.socket(fileno=line)
        self._lifeline = lifeline
        self.orders: dict[str, dict[str, Any]] = {}
        self.orphaned = False
        self.released = False
        threading.Thread(target=self._listen, daemon=True).start()

    def tell(self, kind: str, **fields: Any) -> None:
        send_note(self._line, kind, **fields)

    def status(self, **fields: Any) -> None:
        """Left out while the supervisor is behind, to keep room for the notes that matter."""
        if select.select((), [self._line], (), 0)[1]:
            self.tell("status", **fields)

    def _listen(self) -> None:
        watched: list[Any] = [self._line] + ([] if self._lifeline is None else [self._lifeline])
        while watched:
            for ready in select.select(watched, (), ())[0]:
                if ready is not self._line:
                    self.released = True
                elif (note := read_note(self._line)) is not None:
                    self.orders[note["kind"]] = note
                    continue
                else:
                    self.orphaned = True
                watched.remove(ready)
        if self.released:  # nobody is left to end a process that is stuck
            time.sleep(GRACE_SECONDS)
            os._exit(1)
