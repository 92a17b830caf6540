"""A node with its inputs' faults: the part of the loop that is the same under every clock."""

from typing import Any, Protocol

from nodes.runtime.faults import Faults, LiveFault
from nodes.runtime.hop import Hop
from nodes.runtime.messages import INPUT


class Node(Protocol):
    """Typed messages in, typed messages out. It reads no clock and holds no socket."""

    def step(self, message: Any, /) -> Any: ...


class Killed(Exception):
    """A `kill` fault has struck the named node."""


def stall_at(faults: list[LiveFault], tick: int, t: float) -> float:
    """Seconds for which a process stalls at this sample. Raises if it is killed."""
    seconds = 0.0
    for fault in faults:
        if t >= fault.start and not fault.applied:
            fault.mark(tick, t)
            if fault.kind == "kill":
                raise Killed(fault.target)
            seconds += fault.duration
    return seconds


class Stage:
    def __init__(self, name: str, node: Node, faults: Faults, period_ns: int) -> None:
        self.hop = Hop(INPUT[name], faults)
        self.faults = faults.on(name)
        self.has_faults = bool(self.faults or self.hop.faults)
        self.node: Any = node
        self._takes_all = name == "estimator"
        self.period_ns = period_ns
        self._backlog: list[Any] = []
        self._stalled_until = 0

    def work(self, inputs: list[Any]) -> Any:
        """The one output for these inputs, or None.

        The estimator takes in every sample and pose. The others act on the newest input alone.
        """
        if not self._takes_all:
            return self.node.step(inputs[-1]) if inputs else None
        output = None
        for message in inputs:
            if message.topic == "imu":
                output = self.node.step(message)
            else:
                self.node.fuse(message)
        return output

    def turn(self, tick: int, inputs: list[Any]) -> Any:
        """One tick of a repeatable clock, where delays and stalls round to whole ticks."""
        if not self.has_faults:
            return self.work(inputs)
        now = tick * self.period_ns
        horizon = now + self.period_ns // 2
        self._backlog += self.hop.relay(inputs, horizon, now)
        if self._backlog and (stall := stall_at(self.faults, tick, self._backlog[-1].t)):
            self._stalled_until = now + round(stall * 1e9)
        if horizon < self._stalled_until:
            return None
        inputs, self._backlog = self._backlog, []
        return self.work(inputs)
