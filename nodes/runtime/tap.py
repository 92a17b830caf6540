"""Sends a process's messages to the recorder in batches, and never waits for it."""

import random
from typing import Any

import msgpack
import zmq

from nodes.runtime.bus import address
from nodes.runtime.messages import encode

BATCH_SECONDS = 0.1
QUEUED_BATCHES = 20  # beyond these, and the kernel's buffer, a batch is dropped and counted


class Tap:
    def __init__(self, context: zmq.Context[Any], folder: str) -> None:
        self._socket = context.socket(zmq.PUSH)
        self._socket.sndhwm = QUEUED_BATCHES
        self._socket.sndbuf = 65_536
        self._socket.linger = 1000
        self._socket.reconnect_ivl = 10
        self._socket.immediate = 1
        self._socket.connect(address(folder, "recorder"))
        self.batch: list[tuple[str, float, bytes]] = []
        self.flush_at = float("-inf")  # in sample time
        self.dropped = 0

    def connected(self, timeout_ms: int) -> bool:
        return bool(self._socket.poll(timeout_ms, zmq.POLLOUT))

    def record(self, message: Any) -> None:
        self.batch.append((message.topic, message.t, encode(message)))

    def flush(self, t: float = 0.0) -> None:
        self.flush_at = t + BATCH_SECONDS * random.uniform(0.7, 1.0)  # so that taps take turns
        if self.batch:
            try:
                self._socket.send(msgpack.packb(self.batch), zmq.NOBLOCK)
            except zmq.Again:
                self.dropped += len(self.batch)
            self.batch.clear()
