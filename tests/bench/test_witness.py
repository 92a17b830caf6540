"""The witness's breaks, on a clock of the test's own."""

import os

import pytest

from bench.processes import keep_awake
from bench.processes.keep_awake import MS, CoreTimes, Usage

PARENT = 1
TURN = 10_000  # ns, for one turn of the witness's loop


class Machine:
    """Stands in for `os` and `time`. The witness has its core alone, and steal is plentiful."""

    def __init__(self, lifetime, woken_late_by):
        self.lifetime, self.woken_late_by = lifetime, woken_late_by
        self.now = self.used = 0

    def monotonic_ns(self):
        return self.now

    def sched_yield(self):
        self.now += TURN
        self.used += TURN

    def sleep(self, seconds):
        self.now += round(1e9 * seconds) + self.woken_late_by

    def getppid(self):
        return PARENT if self.now < self.lifetime else None

    def __getattr__(self, name):
        return getattr(os, name)


def spin_for_a_second(monkeypatch, breaks, woken_late_by=0):
    """The share of the core that was left unused, and the pauses that were reported."""
    machine, pauses = Machine(1000 * MS, woken_late_by), []

    class Witness(keep_awake.Witness):
        def _read(self):
            return Usage(wall=machine.now, own=machine.used, queued=0, run=0)

        def core_times(self):
            return CoreTimes(idle=0, steal=machine.now)

        def report(self, kind, start, end, taken):
            pauses.append(taken)

    monkeypatch.setattr(keep_awake, "time", machine)
    monkeypatch.setattr(keep_awake, "os", machine)
    keep_awake.spin(Witness(0, []), PARENT, lambda: False, breaks)
    return 1 - machine.used / machine.now, pauses


def test_on_the_loops_core_it_takes_no_break(monkeypatch):
    assert spin_for_a_second(monkeypatch, breaks=False) == (0, [])


def test_elsewhere_it_leaves_some_of_a_quota_unused_and_blames_no_host_for_that(monkeypatch):
    unused, pauses = spin_for_a_second(monkeypatch, breaks=True)
    assert 0.02 < unused < 0.05 and not pauses


def test_being_woken_late_from_a_break_is_a_pause(monkeypatch):
    _, pauses = spin_for_a_second(monkeypatch, breaks=True, woken_late_by=3 * MS)
    assert pauses and pauses == pytest.approx([3 * MS] * len(pauses))
