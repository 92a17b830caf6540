"""Sends a process's messages to the recorder in batches."""

import random
from collections.abc import Callable
from typing import Any

import msgpack
import zmq

from nodes.runtime.bus import address
from nodes.runtime.messages import encode

BATCH_SECONDS = 0.1
QUEUED_BATCHES = 20  # beyond these, and the kernel's buffer, a batch is dropped and counted


class Tap:
    """It waits for a recorder that is behind only while `patient` says so, never in real time."""

    def __init__(self, context: zmq.Context[Any], folder: str, patient: Callable[[], bool]) -> None:
        self._patient = patient
        self._socket = context.socket(zmq.PUSH)
        self._socket.sndhwm = QUEUED_BATCHES
        self._socket.sndbuf = 65_536
        self._socket.linger = 30_000 if patient() else 1000
        self._socket.reconnect_ivl = 10
        self._socket.immediate = 1
        self._socket.connect(address(folder, "recorder"))
        self.batch: list[tuple[str, float, bytes]] = []
        self.flush_at = float("-inf")  # in sample time
        self.sent = self.dropped = 0

    def has_room(self, timeout_ms: int) -> bool:
        return bool(self._socket.poll(timeout_ms, zmq.POLLOUT))

    def record(self, message: Any) -> None:
        self.batch.append((message.topic, message.t, encode(message)))

    def flush(self, t: float = 0.0) -> None:
        self.flush_at = t + BATCH_SECONDS * random.uniform(0.7, 1.0)  # so that taps take turns
        if self.batch:
            while self._patient() and not self.has_room(100):
                pass
            try:
                self._socket.send(msgpack.packb(self.batch), zmq.NOBLOCK)
                self.sent += len(self.batch)
            except zmq.Again:
                self.dropped += len(self.batch)
            self.batch.clear()
