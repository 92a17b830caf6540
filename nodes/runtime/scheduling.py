"""Puts a process where the loop needs it. `docs/timing.md` gives the reasons."""

import contextlib
import ctypes
import gc
import os
import signal
import socket
from dataclasses import dataclass

MOCAP_PRIORITY = 1  # ahead of the recorder and of other programs
NODE_PRIORITY = 40
TIMER_PRIORITY = 41  # the plant's timer and watchdog pre-empt a node that is stuck
_PR_SET_PDEATHSIG, _PR_SET_TIMERSLACK = 1, 29


@dataclass(frozen=True)
class Placement:
    cores: tuple[int, ...]
    priority: int = 0  # of SCHED_FIFO; 0 for the ordinary scheduler

    def apply(self) -> bool:
        """Threads that are started afterwards inherit it. True if FIFO applied."""
        gc.collect(0)
        gc.freeze()
        gc.set_threshold(700)  # Python's default, which keeps each collection brief
        os.sched_setaffinity(0, self.cores)
        ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, 1, 0, 0, 0)
        if self.priority:
            prioritise(self.priority)
        return os.sched_getscheduler(0) == os.SCHED_FIFO


def prioritise(priority: int) -> None:
    """Use SCHED_FIFO if that is allowed."""
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


def claim_core(held: contextlib.ExitStack) -> tuple[int, tuple[int, ...]]:
    """A core for the loop that no other run has, if there is one, and the cores for the rest."""
    cores = sorted(os.sched_getaffinity(0), reverse=True)
    claim = held.enter_context(socket.socket(socket.AF_UNIX))
    chosen = cores[0]
    for core in cores:
        with contextlib.suppress(OSError):
            claim.bind(f"\0tilthex-core-{core}")  # an abstract name vanishes with its process
            chosen = core
            break
    return chosen, tuple(core for core in cores if core != chosen) or (chosen,)


def die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
