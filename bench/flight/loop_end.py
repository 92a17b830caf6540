"""The plant's end of the loop: it sends samples, takes commands, and obeys the supervisor."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from bench.flight.monitor import Monitor
from bench.flight.state import FlightState
from nodes.runtime.alarm import Alarm, fault
from nodes.runtime.bus import Link
from nodes.runtime.faults import Faults
from nodes.runtime.messages import Imu, Token, encode
from nodes.runtime.stage import stall_at
from nodes.runtime.supervisor_link import SupervisorLink
from nodes.runtime.tap import Tap
from scenarios.plan import Plan

REPORT_EVERY = 0.2  # s


class LoopEnd:
    def __init__(
        self, plan: Plan, faults: Faults, link: Link, tap: Tap, supervisor: SupervisorLink
    ) -> None:
        self.link, self.tap, self.supervisor = link, tap, supervisor
        self.state = FlightState(plan, faults, tap.record)
        self.monitor = Monitor(plan.period_ns, tap.record)
        # Passes a command on, and says when it will have arrived, in ns.
        self.on_command: Callable[[Sequence[float]], int] | None = None
        self.details: dict[str, Any] = {}  # for the summary
        self._answered, self._reported_at = -1, float("-inf")

    def shake_hands(self) -> bool:
        """Send tokens until one comes back: PUB drops what is sent before its subscriber joins."""
        while not (self.supervisor.orphaned or self.supervisor.orders):
            self.link.send(encode(Token(-1)))
            if self.link.receive_until(time.monotonic_ns() + 10_000_000):
                self.supervisor.tell("connected")
                return True
        return False

    def publish(self, message: Any) -> None:
        data = encode(message)
        self.link.send(data)
        self.tap.batch.append((message.topic, message.t, data))

    def sample(self, imu: Imu, due: int, woke: int) -> None:
        """Start a tick."""
        state = self.state
        if state.faults and (stall := stall_at(state.faults, imu.tick, imu.t)):
            time.sleep(stall)
        state.pass_on(imu)
        imu.stamps = (due, woke, time.monotonic_ns())
        self.publish(imu)
        self.monitor.open(imu.tick, imu.t, imu.stamps)

    def collect(self, deadline: int, tick: int | None = None, others: Sequence[int] = ()) -> None:
        """Take commands until the deadline, the answer to `tick`, or input on one of `others`."""
        hop, link = self.state.hop, self.link
        while tick is None or self._answered < tick:
            until = min(deadline, hop.next_release or deadline) if hop.faults else deadline
            arrived = link.receive_until(until, others)
            commands, now = arrived, link.received_at
            if hop.faults:
                commands = hop.relay(arrived, now := time.monotonic_ns())
            for command in commands:
                if command.topic == "rotors":
                    self.state.accept(command)
                    self._answered = command.tick
                    delivered = 0
                    if self.on_command and command is commands[-1]:
                        delivered = self.on_command(self.state.speed_hz)
                    elif self.on_command:  # a newer one has overtaken it, so it is never sent
                        continue
                    self.monitor.answer(command, now, delivered)
            if not arrived and (until == deadline or time.monotonic_ns() < until):
                return

    def report(self) -> None:
        """Feed the recorder, and now and then show the supervisor that the plant lives."""
        state = self.state
        self.tap.flush_if_full()
        if state.t - self._reported_at >= REPORT_EVERY:
            self._reported_at = state.t
            timing = self.monitor.live() if self.monitor.ticks else {}
            self.supervisor.status(t=state.t, phase=state.phase, **timing)

    def obey(self, may_land: bool) -> None:
        """Act on orders. One to land is one to stop, unless stopping would be a crash."""
        orders, state = self.supervisor.orders, self.state
        if self.supervisor.orphaned:
            orders.setdefault("land", {"alarm": fault("the supervisor died")})
        if "land" in orders:
            (state.land if may_land else state.stop)(Alarm(*orders["land"]["alarm"]))
        if "stop" in orders:
            state.stop(Alarm(*orders["stop"]["alarm"]))
