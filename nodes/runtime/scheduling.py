"""Puts a process where the loop needs it. `docs/timing.md` gives the reasons."""

import contextlib
import ctypes
import gc
import os
import signal
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass

MOCAP_PRIORITY = 1  # ahead of the recorder and of other programs
NODE_PRIORITY = 35  # the estimator's, and an external program's
PRIORITY_STEP = 2  # from a node to the next, with the thread that carries its messages in between
TIMER_PRIORITY = 41  # the plant's timer and watchdog pre-empt a node that is stuck
RECORDER_NICENESS = 5  # beside a slow law, which must not itself outrank the kernel's workers
SHORTEST_SLICE_NS, LONGEST_SLICE_NS = 100_000, 100_000_000  # that Linux allows
DEFAULT_SLICE = 0
_PR_SET_PDEATHSIG, _PR_SET_TIMERSLACK = 1, 29
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # a system call that glibc names only from 2.41
# Its argument: size, policy, flags, nice, priority, runtime, deadline and period.
_SCHED_ATTR = struct.Struct("IIQiIQQQ")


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
        # All or none: a node that outranked the plant could starve its watchdog.
        if self.priority and prioritise(TIMER_PRIORITY):
            prioritise(self.priority)
        return os.sched_getscheduler(0) == os.SCHED_FIFO


def current_placement() -> Placement:
    return Placement(tuple(os.sched_getaffinity(0)), os.sched_getparam(0).sched_priority)


@contextlib.contextmanager
def placed(placement: Placement) -> Iterator[None]:
    """For this thread meanwhile, and so for the processes and threads that it starts."""
    cores, policy, priority = (
        os.sched_getaffinity(0),
        os.sched_getscheduler(0),
        os.sched_getparam(0),
    )
    os.sched_setaffinity(0, placement.cores)
    raised = placement.priority and prioritise(TIMER_PRIORITY) and prioritise(placement.priority)
    try:
        yield
    finally:
        if raised:
            os.sched_setscheduler(0, policy, priority)
        os.sched_setaffinity(0, cores)


def placed_near(
    placement: Placement | None, held: contextlib.ExitStack
) -> contextlib.AbstractContextManager[None]:
    """As `placed`, for a process that this thread will take turns with.

    Waking another core costs more than a tick's work. So without a placement, both keep to the
    core that this thread is on, until `held` closes.
    """
    if placement:
        return placed(placement)
    held.enter_context(placed(Placement((ctypes.CDLL(None).sched_getcpu(),))))
    return contextlib.nullcontext()


def prioritise(priority: int) -> bool:
    """Use SCHED_FIFO if that is allowed, and say whether it was."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except PermissionError:
        return False
    return True


@contextlib.contextmanager
def starting_carrier() -> Iterator[None]:
    """Start ZeroMQ's thread in here. It and this thread are then ordered for the least latency."""
    if os.sched_getscheduler(0) == os.SCHED_FIFO:
        own = os.sched_getparam(0).sched_priority
        prioritise(own + 1)
        yield
        prioritise(own)
    else:
        yield
        shorten_slice()


def shorten_slice() -> None:
    """Since Linux 6.12, a thread that this one wakes then waits for it. Older kernels ignore it."""
    _ask_for_slice(SHORTEST_SLICE_NS)


def give_way() -> None:
    """Let whatever wakes on this core run at once, above all the kernel's worker for serial data.

    Since Linux 6.12, a thread pre-empts one with a longer time slice. Their shares of the core stay
    as they were. Threads and processes that are started afterwards inherit it.
    """
    _ask_for_slice(LONGEST_SLICE_NS)


@contextlib.contextmanager
def giving_way() -> Iterator[None]:
    give_way()
    try:
        yield
    finally:
        _ask_for_slice(DEFAULT_SLICE)


def _ask_for_slice(nanoseconds: int) -> None:
    if call := _SCHED_SETATTR.get(os.uname().machine):
        policy, nice = os.sched_getscheduler(0), os.nice(0)
        wanted = _SCHED_ATTR.pack(_SCHED_ATTR.size, policy, 0, nice, 0, nanoseconds, 0, 0)
        ctypes.CDLL(None).syscall(call, 0, wanted, 0)


def claim_core(held: contextlib.ExitStack, lowest: bool = False) -> tuple[int, tuple[int, ...]]:
    """A core for the loop that no other run has, if there is one, and the cores for the rest.

    Claims aren't seen from another network namespace, so a loop that may be in one takes `lowest`.
    """
    cores = sorted(os.sched_getaffinity(0), reverse=not lowest)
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
