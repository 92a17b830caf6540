"""The plant's account of every tick, kept while the loop runs."""

from collections import deque
from typing import Any

from nodes.runtime.faults import Record
from nodes.runtime.messages import STAMPS, Timing

RECENT = 200  # ticks behind the live latency figures


class Monitor:
    """Records exactly one `Timing` for each tick that is opened."""

    def __init__(self, period_ns: int, record: Record) -> None:
        self._period, self._record = period_ns, record
        self._open: deque[tuple[int, float, tuple[int, ...]]] = deque()
        self._recent: deque[int] = deque(maxlen=RECENT)
        self.ticks = self.missed = 0

    def open(self, tick: int, t: float, stamps: tuple[int, ...]) -> None:
        """`stamps` ends at "plant sent", or sooner if the sample never left."""
        self._open.append((tick, t, stamps))
        self.ticks += 1

    def answer(self, command: Any, now: int, delivered: int = 0) -> None:
        """A command has come. Ticks before it that are still open are lost."""
        while self._open and self._open[0][0] < command.tick:
            self._lose()
        if self._open and self._open[0][0] == command.tick:
            tick, t, own = self._open.popleft()
            stamps = command.stamps
            if len(stamps) != len(STAMPS) - 1:  # an external node needn't stamp
                known = stamps[:-2] if stamps[: len(own)] == own else own
                stamps = (known + (0,) * len(STAMPS))[: len(STAMPS) - 3] + stamps[-2:]
            self._record(Timing(tick, t, (*stamps, now), delivered))
            latency = (delivered or now) - own[0]
            self._recent.append(latency)
            self.missed += latency > self._period

    def close(self) -> None:
        while self._open:
            self._lose()

    def live(self) -> dict[str, float]:
        recent = sorted(self._recent) or [0]
        p50, p99 = recent[len(recent) // 2], recent[len(recent) * 99 // 100]
        return {"ticks": self.ticks, "missed": self.missed, "p50": p50 / 1e3, "p99": p99 / 1e3}

    def _lose(self) -> None:
        tick, t, stamps = self._open.popleft()
        self._record(Timing(tick, t, stamps + (0,) * (len(STAMPS) - len(stamps))))
        self.missed += 1
