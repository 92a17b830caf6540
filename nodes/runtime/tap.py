"""Sends a process's messages to the recorder in batches."""

import random
from collections.abc import Callable
from typing import Any

import zmq

from nodes.runtime.bus import address
from nodes.runtime.messages import encode, pack

BATCH_MESSAGES = 32  # at most: few enough to send within a tick at 2 kHz
MESSAGES_PER_TICK = 3  # from the plant, which sends most
QUEUED_SECONDS = 2.0  # beyond these, and the kernel's buffer, a batch is dropped and counted


class Tap:
    """It waits for a recorder that is behind only while `patient` says so, never in real time."""

    def __init__(
        self, context: zmq.Context[Any], folder: str, patient: Callable[[], bool], rate_hz: float
    ) -> None:
        self._patient = patient
        self._socket = context.socket(zmq.PUSH)
        self._socket.sndhwm = round(QUEUED_SECONDS * rate_hz * MESSAGES_PER_TICK / BATCH_MESSAGES)
        self._socket.sndbuf = 65_536
        self._socket.linger = 30_000 if patient() else 1000
        self._socket.reconnect_ivl = 10
        self._socket.immediate = 1
        self._socket.connect(address(folder, "recorder"))
        self.batch: list[tuple[str, float, bytes]] = []
        self._full_at = BATCH_MESSAGES
        self.sent = self.dropped = 0

    def has_room(self, timeout_ms: int) -> bool:
        return bool(self._socket.poll(timeout_ms, zmq.POLLOUT))

    def record(self, message: Any) -> None:
        self.batch.append((message.topic, message.t, encode(message)))

    def flush_if_full(self) -> None:
        if len(self.batch) >= self._full_at:
            self._full_at = random.randint(BATCH_MESSAGES * 3 // 4, BATCH_MESSAGES)  # to take turns
            self.flush()

    def flush(self) -> None:
        if self.batch:
            while self._patient() and not self.has_room(100):
                pass
            try:
                self._socket.send(pack(self.batch), zmq.NOBLOCK)
                self.sent += len(self.batch)
            except zmq.Again:
                self.dropped += len(self.batch)
            self.batch.clear()
