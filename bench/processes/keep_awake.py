"""Keeps one core from halting, and witnesses the host's pauses on it. See `docs/timing.md`.

It runs as a script with the standard library alone: under SCHED_IDLE, a large process could take
seconds just to exit. Its one argument is JSON, and it prints a line of JSON for each finding.
"""

import contextlib
import json
import mmap
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

MS = 1_000_000  # ns, as are all times here
GAP = MS // 10  # a shorter absence from the core isn't looked into
LEAST_PAUSE_SHARE = 0.05  # of an absence, that the host must have taken for it to count
LOOK_EVERY = MS // 2
# While anything else keeps running, anywhere, this naps at each look. Only a core that goes idle
# takes over work that is stuck on another, and serial data can be stuck there for a second.
BUSY_LOOKS, NAP_SECONDS = 16, 0.5
# A host that grants just these cores' worth of CPU time freezes a machine that uses all of it, for
# 100 ms at a time. So a witness off the loop's core leaves a little unused.
BREAK, BREAK_EVERY = MS, 25 * MS
CROWD_WINDOW, CROWDED_SHARE = 12 * MS, 0.6  # of the core, taken by other programs
SHORTEST_REST, LONGEST_REST = 25 * MS, 200 * MS
# The kernel counts steal late, and in steps of 10 ms. So this much is kept for later pauses, and
# may be claimed in advance while the count has moved lately.
STEAL_SLACK, STEAL_LATELY = 20 * MS, 1000 * MS
JIFFY = 10**9 // os.sysconf("SC_CLK_TCK")


class Usage(NamedTuple):
    """Running totals, or the difference of two."""

    wall: int
    own: int  # this process on the core. CPU time leaves out what the hypervisor steals
    queued: int  # this process waiting for the core
    run: int  # the run's other processes on the core

    def since(self, earlier: "Usage") -> "Usage":
        return Usage(*(now - then for now, then in zip(self, earlier, strict=True)))

    @property
    def unexplained(self) -> int:
        """Time in which neither this process nor the run had the core."""
        return self.wall - self.own - self.run


class CoreTimes(NamedTuple):
    """Running totals, as the kernel counts them."""

    idle: int
    steal: int


def proven_pause(absence: Usage, asleep: int, steal: int) -> int:
    """How much of an absence from the core was the host's.

    Time that passed while this process was neither running, queued nor `asleep` is certain. What
    else is unexplained may be another program's, so it counts only up to the kernel's `steal`.
    """
    certain = max(0, absence.wall - absence.own - absence.queued - asleep)
    return max(0, min(absence.unexplained, certain + steal))


class Witness:
    def __init__(self, core: int, pids: Sequence[int]) -> None:
        self._core = core
        self._cpu_times = {~pid << 3 | 2: 0 for pid in pids}  # by clock, as clock_getcpuclockid
        self._schedstat: int | None = None
        with contextlib.suppress(FileNotFoundError):  # some boards' kernels don't keep it
            self._schedstat = os.open("/proc/self/schedstat", os.O_RDONLY)
        self._stat = os.open("/proc/stat", os.O_RDONLY)
        self._unclaimed, self._steal = 0, self.core_times().steal
        self.usage = self._read()
        self.paused, self._stolen_at = 0, -STEAL_LATELY

    def core_times(self) -> CoreTimes:
        table = os.pread(self._stat, 65_536, 0)
        counts = table.partition(b"\ncpu%d " % self._core)[2].split(maxsplit=8)
        _user, _nice, _system, idle, iowait, _irq, _softirq, steal = map(int, counts[:8])
        return CoreTimes(JIFFY * (idle + iowait), JIFFY * steal)

    def account(self, last_seen: int, asleep: int = 0) -> None:
        """Explain the time since `last_seen`, and report it if the host paused in it."""
        before, self.usage = self.usage, self._read()
        absence, end = self.usage.since(before), self.usage.wall
        least = max(GAP // 2, LEAST_PAUSE_SHARE * (end - last_seen))
        if absence.unexplained < least:
            return
        steal = self.core_times().steal
        self._unclaimed = min(self._unclaimed, STEAL_SLACK) + steal - self._steal
        if steal > self._steal:
            self._steal, self._stolen_at = steal, end
        advance = STEAL_SLACK if end - self._stolen_at < STEAL_LATELY else 0
        taken = min(
            proven_pause(absence, asleep, max(0, self._unclaimed + advance)), end - last_seen
        )
        self._unclaimed = max(-STEAL_SLACK, self._unclaimed - taken)
        self.paused += taken
        if taken >= least:
            self.report("pause", last_seen, end, taken)

    def take_a_break(self) -> None:
        """The break itself is no pause of the host's, but being woken late from it is."""
        time.sleep(BREAK / 1e9)
        self.usage = self.usage._replace(wall=self.usage.wall + BREAK)
        self.account(self.usage.wall, GAP)

    def report(self, kind: str, *times: int) -> None:
        os.write(1, json.dumps([kind, self._core, *times]).encode() + b"\n")

    def _queued(self) -> int:
        """Without the kernel's count, all time may have been, and so only steal is a pause."""
        if self._schedstat is None:
            return time.monotonic_ns()
        return int(os.pread(self._schedstat, 99, 0).split()[1])

    def _read(self) -> Usage:
        for _ in range(5):  # again, if it lost the core half way through
            began = time.monotonic_ns()
            for clock in self._cpu_times:
                with contextlib.suppress(OSError):  # that process has ended
                    self._cpu_times[clock] = time.clock_gettime_ns(clock)
            own, queued = time.thread_time_ns(), self._queued()
            if (now := time.monotonic_ns()) - began < GAP:
                break
        return Usage(now, own, queued, sum(self._cpu_times.values()))


class Load:
    """Whether the machine has lasting work besides the run and its witnesses."""

    def __init__(self, flags: int, place: int) -> None:
        self._loadavg = os.open("/proc/loadavg", os.O_RDONLY)
        self._spinning, self._place = mmap.mmap(flags, 0), place  # a byte for each witness
        self._busy_looks, self._busy_until = 0, 0.0

    def declare(self, spinning: bool) -> None:
        self._spinning[self._place] = spinning

    def busy(self) -> bool:
        runnable = int(os.pread(self._loadavg, 99, 0).split()[3].partition(b"/")[0])
        self._busy_looks = self._busy_looks + 1 if runnable > sum(self._spinning[:]) else 0
        if self._busy_looks >= BUSY_LOOKS:
            self._busy_until = time.monotonic() + NAP_SECONDS
        return time.monotonic() < self._busy_until


def spin(witness: Witness, parent: int, should_nap: Callable[[], bool], breaks: bool) -> None:
    """Stay runnable until other programs want the core."""
    window, paused = witness.usage, witness.paused
    seen = looked = last_break = window.wall
    while True:
        os.sched_yield()
        now, asleep = time.monotonic_ns(), 0
        if now - seen < GAP and now - window.wall < CROWD_WINDOW:
            seen = now
            if now - looked < LOOK_EVERY:
                continue
            looked = now
            if not should_nap():
                continue
            time.sleep(1e-6)
            asleep = GAP
        witness.account(seen, asleep)
        if breaks and now - last_break >= BREAK_EVERY:
            witness.take_a_break()
            last_break = now
        seen = witness.usage.wall
        if (used := witness.usage.since(window)).wall >= CROWD_WINDOW:
            others = used.unexplained - (witness.paused - paused)
            if others > CROWDED_SHARE * (used.wall - used.run) or os.getppid() != parent:
                return
            window, paused = witness.usage, witness.paused


def rest(witness: Witness, parent: int) -> None:
    """Sleep until the core has time to spare again. A core with work on it is awake already."""
    step = SHORTEST_REST
    while os.getppid() == parent:
        began, idle = witness.usage.wall, witness.core_times().idle
        time.sleep(step / 1e9)
        witness.account(began, step + GAP)
        if witness.core_times().idle > idle:
            return
        witness.report("crowded", began, witness.usage.wall)
        step = min(2 * step, LONGEST_REST)


def main(core: int, parent: int, pids: Sequence[int], flags: int, place: int, naps: bool) -> None:
    """`place` counts the run's witnesses, from 0 for the one on the loop's core."""
    os.sched_setaffinity(0, [core])
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    witness, load = Witness(core, pids), Load(flags, place)
    while os.getppid() == parent:
        load.declare(spinning=True)
        spin(witness, parent, lambda: naps or load.busy(), breaks=place > 0)
        load.declare(spinning=False)
        rest(witness, parent)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
