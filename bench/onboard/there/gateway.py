"""Stands in the plant's place on the onboard computer, and passes on the real plant's messages.

It is where the two clocks are kept apart. A sample gets this computer's stamps as it arrives, and
a command loses them as it leaves. So no process ever sees a time from the other clock.
"""

import os
import time
from pathlib import Path

from bench.flight.monitor import Monitor
from bench.processes.joining import ProcessConfig, joined
from nodes.runtime.bus import Link
from nodes.runtime.messages import OnboardTiming, Timing, encode
from nodes.runtime.supervisor_link import SupervisorLink
from nodes.runtime.tap import Tap

UNSTAMPED = (0, 0)
# It looks up this often, whatever the network does. So a much longer absence is this computer's.
LOOK_UP_NS, STOOD_STILL_NS = 5_000_000, 25_000_000
TASKS = Path("/proc/self/task")


def main(supervisor: SupervisorLink, config: ProcessConfig, period_ns: int) -> None:
    with joined(supervisor, config) as tap:
        gateway = Gateway(supervisor, config, period_ns, tap)
        looked_at = time.monotonic_ns()
        while not supervisor.released:
            gateway.pass_samples_in()
            gateway.pass_commands_out()
            before, looked_at = looked_at, time.monotonic_ns()
            if looked_at - before > STOOD_STILL_NS and not config.lockstep:
                supervisor.tell("stood still", start=before, end=looked_at)
        gateway.monitor.close()


class Gateway:
    def __init__(
        self, supervisor: SupervisorLink, config: ProcessConfig, period_ns: int, tap: Tap
    ) -> None:
        self._supervisor, self._tap = supervisor, tap
        others = set(TASKS.iterdir()) - {TASKS / str(os.getpid())}
        self._network = Link(config.folder, "estimator", terminal=config.terminal)
        self._queueing = Queueing(set(TASKS.iterdir()) - others)
        self._ring = Link(config.folder, "plant", period_ns)
        self.monitor = Monitor(period_ns, self._record)
        self._told: set[str] = set()

    def pass_samples_in(self) -> None:
        arrived = self._network.waiting()
        queued = self._queueing.since_last_look()  # always: a wait counts only if a sample ends it
        for message in arrived:
            if message.topic == "imu":
                now = time.monotonic_ns()
                message.stamps = (now - queued, now, now)
                self.monitor.open(message.tick, message.t, message.stamps)
            elif message.topic == "token":
                self._tell_once("reached")
            self._ring.send(encode(message))

    def pass_commands_out(self) -> None:
        """It waits for one, but only until something comes from the network."""
        deadline = time.monotonic_ns() + LOOK_UP_NS
        for message in self._ring.receive_until(deadline, [self._network.fileno()]):
            if message.topic == "rotors":
                stamps, message.stamps = message.stamps, UNSTAMPED
                self._network.send(encode(message))
                message.stamps = stamps
                self.monitor.answer(message, self._ring.received_at)
                self._tap.flush_if_full()
            else:
                self._network.send(encode(message))
                self._tell_once("closed")

    def _record(self, timing: Timing) -> None:
        self._tap.record(OnboardTiming(timing.tick, timing.t, timing.stamps))

    def _tell_once(self, kind: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._supervisor.tell(kind)


class Queueing:
    """How long some threads have been ready to run, but kept from a core.

    A sample waits so unseen, which would pass for the network's time. Under SCHED_FIFO they
    outrank the rest, and nothing is read.
    """

    def __init__(self, tasks: set[Path]) -> None:
        ordinary = os.sched_getscheduler(0) != os.SCHED_FIFO
        counts = [task / "schedstat" for task in tasks] if ordinary else []
        self._counts = [os.open(count, os.O_RDONLY) for count in counts if count.exists()]
        self._total = 0
        self.since_last_look()

    def since_last_look(self) -> int:
        """In ns."""
        before = self._total
        self._total = sum(int(os.pread(count, 99, 0).split()[1]) for count in self._counts)
        return self._total - before
