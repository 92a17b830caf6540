"""The plant's place in the ring: it sends samples, takes commands, and obeys the supervisor."""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bench.marshal import Marshal
from bench.processes.ends import Berth, Relay, joined
from bench.timing.monitor import Monitor
from nodes.runtime.bus import Link
from nodes.runtime.faults import Faults
from nodes.runtime.messages import Imu, encode
from nodes.runtime.stage import stall_at
from nodes.runtime.tap import Tap
from nodes.runtime.tether import Tether
from scenarios.plan import Plan

REPORT_EVERY = 0.2  # s


class Station:
    def __init__(self, plan: Plan, faults: Faults, link: Link, tap: Tap, tether: Tether) -> None:
        self.link, self.tap, self.tether = link, tap, tether
        self.marshal = Marshal(plan, faults, tap.record)
        self.monitor = Monitor(plan.period_ns, tap.record)
        # Passes a command on, and says when it will have arrived, in ns.
        self.on_command: Callable[[Sequence[float]], int] | None = None
        self.details: dict[str, Any] = {}  # for the summary
        self._answered, self._reported_at = -1, float("-inf")

    def publish(self, message: Any) -> None:
        data = encode(message)
        self.link.send(data)
        self.tap.batch.append((message.topic, message.t, data))

    def sample(self, imu: Imu, due: int, woke: int) -> None:
        """Start a tick."""
        marshal = self.marshal
        if marshal.faults and (stall := stall_at(marshal.faults, imu.tick, imu.t)):
            time.sleep(stall)
        imu.alarm, imu.stamps = marshal.alarm, (due, woke, time.monotonic_ns())
        self.publish(imu)
        self.monitor.open(imu.tick, imu.t, imu.stamps)

    def collect(self, deadline: int, tick: int | None = None, others: Sequence[int] = ()) -> None:
        """Take commands until the deadline, the answer to `tick`, or input on one of `others`."""
        hop, link = self.marshal.hop, self.link
        while tick is None or self._answered < tick:
            until = min(deadline, hop.next_release or deadline) if hop.faults else deadline
            arrived = link.receive_until(until, others)
            commands, now = arrived, link.received_at
            if hop.faults:
                commands = hop.relay(arrived, now := time.monotonic_ns())
            for command in commands:
                if command.topic == "rotors":
                    self.marshal.accept(command)
                    self._answered = command.tick
                    delivered = 0
                    if self.on_command and command is commands[-1]:
                        delivered = self.on_command(self.marshal.speed_hz)
                    elif self.on_command:  # a newer one has overtaken it, so it is never sent
                        continue
                    self.monitor.answer(command, now, delivered)
            if not arrived and (until == deadline or time.monotonic_ns() < until):
                return

    def report(self) -> None:
        """Feed the recorder, and now and then show the supervisor that the plant lives."""
        marshal = self.marshal
        self.tap.flush_if_full()
        if marshal.t - self._reported_at >= REPORT_EVERY:
            self._reported_at = marshal.t
            timing = self.monitor.live() if self.monitor.ticks else {}
            self.tether.status(t=marshal.t, phase=marshal.phase, **timing)

    def obey(self, may_land: bool) -> None:
        """Act on orders. One to land is one to stop, unless stopping would be a crash."""
        orders, marshal = self.tether.orders, self.marshal
        if self.tether.orphaned:
            orders.setdefault("land", {"alarm": "fault: the supervisor died"})
        if "land" in orders:
            (marshal.land if may_land else marshal.stop)(orders["land"]["alarm"])
        if "stop" in orders:
            marshal.stop(orders["stop"]["alarm"])


@contextlib.contextmanager
def stationed(
    tether: Tether, plan: Plan, berth: Berth, faults: Faults, record: Relay
) -> Iterator[Station]:
    """Join the ring, and on leaving tell the supervisor how the flight ended."""
    order = {"alarm": "interrupted: the plant was asked to terminate"}
    signal.signal(signal.SIGTERM, lambda *_: tether.orders.setdefault("land", order))
    with joined(tether, berth) as tap:
        record.tap = tap
        station = Station(plan, faults, Link(berth.folder, "plant"), tap, tether)
        yield station
        station.monitor.close()
        tether.tell("ended", alarm=station.marshal.close().alarm, details=station.details)
