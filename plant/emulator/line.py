"""The board's end of a serial line, on a pseudo-terminal."""

import contextlib
import os
import tty
from collections import deque

from hardware.port import mark_as_emulated
from nodes.runtime.faults import Faults

BACKLOG = 0.05  # s of bytes that the board's buffer holds; beyond it, frames are dropped


class Line:
    """Bytes towards the host take the time that the baud rate gives them. Times are in seconds."""

    def __init__(self, baud: int, faults: Faults) -> None:
        # The far end stays open too, so that the line outlives a host that is killed.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        mark_as_emulated(self._far)
        os.set_blocking(self._near, False)
        self.name = os.ttyname(self._far)
        self.plugged = True
        self._byte_time, self._faults = 10 / baud, faults.on("serial")
        self._leaving: deque[tuple[float, bytes]] = deque()
        self._free_at = 0.0
        self._tick, self._t = 0, float("-inf")

    def fileno(self) -> int:
        return self._near

    @property
    def next_delivery(self) -> float:
        return self._leaving[0][0] if self._leaving else float("inf")

    def set_time(self, tick: int, t: float) -> None:
        self._tick, self._t = tick, t
        if any(fault.kind == "unplug" and fault.strikes(tick, t) for fault in self._faults):
            self.close()

    def send(self, data: bytes, now: float) -> None:
        if self.plugged and data and self._free_at - now < BACKLOG:
            self._free_at = max(now, self._free_at) + len(data) * self._byte_time
            self._leaving.append((self._free_at, self._spoilt(data)))

    def deliver(self, now: float) -> None:
        while self._leaving and self._leaving[0][0] <= now:
            with contextlib.suppress(BlockingIOError):  # nobody is reading
                os.write(self._near, self._leaving.popleft()[1])

    def receive(self) -> bytes:
        try:
            return self._spoilt(os.read(self._near, 4096))
        except BlockingIOError:
            return b""

    def close(self) -> None:
        if self.plugged:
            self.plugged = False
            self._leaving.clear()
            os.close(self._near)
            os.close(self._far)

    def _spoilt(self, data: bytes) -> bytes:
        for fault in self._faults:
            if fault.kind != "unplug" and fault.due(self._t):
                spoilt = bytearray(data)
                for at in (fault.random.random(len(data)) < fault.size).nonzero()[0][::-1]:
                    fault.mark(self._tick, self._t)
                    if fault.kind == "loss":
                        del spoilt[at]
                    else:
                        spoilt[at] ^= 1 << int(fault.random.integers(8))
                data = bytes(spoilt)
        return data
