"""Delay, jitter, bursts and loss on the way into a process."""

from collections import deque
from typing import Any

from nodes.runtime.faults import Faults


class Hop:
    """Holds one topic's messages back as the faults say, keeping their order. Times are in ns."""

    def __init__(self, topic: str, faults: Faults) -> None:
        # An IMU whose samples come late is, to the estimator, a slow hop.
        late_sensor = [f for f in faults.on(topic) if f.kind in ("delay", "bursts")]
        self.faults = faults.on(f"hop.{topic}") + late_sensor
        self._topic = topic
        self._held: deque[tuple[int, Any]] = deque()

    @property
    def next_release(self) -> int | None:
        return self._held[0][0] if self._held else None

    def relay(self, arrived: list[Any], now: int, sent: int | None = None) -> list[Any]:
        """What comes through by `now`. Without `sent`, a message's last stamp is used, if set."""
        through = []
        for message in arrived:
            if message.topic != self._topic:
                through.append(message)
            elif (delay := self.delay(message)) is not None:
                left = (message.stamps[-1] or now) if sent is None else sent
                self._held.append((left + round(delay * 1e9), message))
        while self._held and self._held[0][0] <= now:
            through.append(self._held.popleft()[1])
        return through

    def delay(self, message: Any) -> float | None:
        """Seconds that the message is held, or None if it is lost."""
        delay = 0.0
        for fault in self.faults:
            if not fault.due(message.t):
                continue
            if fault.kind == "loss":
                if fault.random.random() < fault.size:
                    fault.mark(message.tick, message.t)
                    return None
                continue
            fault.mark(message.tick, message.t)
            if fault.kind == "delay":
                delay += fault.size
            elif fault.kind == "jitter":
                delay += fault.random.uniform(0.0, fault.size)
            else:
                delay += -message.t % fault.size
        return delay
