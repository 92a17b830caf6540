"""The ring of ZeroMQ sockets: each process publishes to the next and subscribes to the last."""

import contextlib
import os
import select
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any

import zmq
import zmq.backend

from nodes.runtime.messages import INPUT, decoder_expecting
from nodes.runtime.network import Terminal
from nodes.runtime.scheduling import starting_carrier

RING = ("plant", "estimator", "controller", "allocator")
PATIENCE_MS = 100  # how often a process with no input looks up to see if the run has ended
LONGEST_TEMP_PATH = 70  # bytes; a socket's path may have 107
_EVENTS, _READABLE, _NOBLOCK = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.NOBLOCK)


def private_folder(held: contextlib.ExitStack) -> str:
    """For sockets, until `held` closes."""
    short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMP_PATH
    folder = tempfile.mkdtemp(prefix="tilthex-", dir=None if short else "/tmp")
    held.callback(shutil.rmtree, folder, ignore_errors=True)
    return folder


def address(folder: str, publisher: str) -> str:
    return f"ipc://{folder}/{publisher}"


def upstream_of(name: str) -> str:
    return RING[RING.index(name) - 1]


class Link:
    """One process's two sockets. With a `terminal`, both ways go through that instead."""

    def __init__(
        self, folder: str, name: str, period_ns: int = 0, terminal: Terminal | None = None
    ) -> None:
        """Take up the process's placement first, since ZeroMQ's thread inherits it."""
        self._period = period_ns
        self.send: Callable[[bytes], object]
        if terminal:
            self._open_terminal(terminal)
        else:
            self._join_ring(folder, name)
        self._in.rcvtimeo = PATIENCE_MS
        self._signal = self._in.getsockopt(zmq.FD)
        self._seen_empty = False
        self.decode: Callable[[bytes], Any] = decoder_expecting(INPUT[name])
        self.received_at = 0  # ns, when `receive` or `receive_until` last got something

    def _join_ring(self, folder: str, name: str) -> None:
        context: zmq.Context[Any] = zmq.Context()
        with starting_carrier():  # which the first socket does
            self._out = context.socket(zmq.PUB)
        self._out.linger = 0
        self._out.sndhwm = 10_000
        self._out.bind(address(folder, name))
        self._in = context.socket(zmq.SUB)
        self._in.linger = 0
        self._in.rcvhwm = 10_000
        self._in.reconnect_ivl = 10
        self._in.subscribe(b"")
        self._in.connect(address(folder, upstream_of(name)))
        self.send = zmq.backend.Socket.send.__get__(self._out)  # without pyzmq's Python wrapper

    def _open_terminal(self, terminal: Terminal) -> None:
        with starting_carrier():
            self._out = self._in = zmq.Context().socket(zmq.DEALER)
        terminal.open(self._out)
        self.send = self._send_or_drop

    def _send_or_drop(self, data: bytes) -> None:
        """As PUB does, it drops what has nobody to go to."""
        self._seen_empty = False  # sending can use up the signal of a message that has come
        try:  # noqa: SIM105, which is slower
            zmq.backend.Socket.send(self._out, data, _NOBLOCK)
        except zmq.Again:
            pass

    def fileno(self) -> int:
        """It becomes readable when a message comes, once `waiting` has found none."""
        return int(self._signal)

    def waiting(self) -> list[Any]:
        """What has come already."""
        return self._drain()

    def receive(self) -> list[Any]:
        """The next message and any queued behind it; nothing if none comes soon."""
        try:
            data = self._in.recv()
        except zmq.Again:
            return []
        self.received_at = now = time.monotonic_ns()
        self._seen_empty = False
        message = self.decode(data)
        stamps = getattr(message, "stamps", None)
        # Nothing can be queued behind a sample that is less than a period old.
        if stamps and now - stamps[0] < self._period:
            return [message]
        return [message, *self._drain()]

    def receive_until(self, deadline: int, others: Sequence[int] = ()) -> list[Any]:
        """What has come by `deadline` in ns, returning early for a message or a readable file.

        ZeroMQ's own timeouts are whole milliseconds, so this waits on its descriptor instead.
        """
        watched = [self._signal, *others]
        # The descriptor signals only changes, so the queue must have been seen empty first.
        queued = [] if self._seen_empty else self._drain()
        while not queued:
            left = deadline - time.monotonic_ns()
            if left <= 0 or self._signal not in select.select(watched, (), (), left / 1e9)[0]:
                return []
            try:
                data = self._in.recv(_NOBLOCK)
            except zmq.Again:
                continue
            self.received_at = time.monotonic_ns()
            return [self.decode(data), *self._drain()]
        self.received_at = time.monotonic_ns()
        return queued

    def _drain(self) -> list[Any]:
        queued = []
        while self._in.get(_EVENTS) & _READABLE:
            queued.append(self.decode(self._in.recv()))
        self._seen_empty = True
        return queued
